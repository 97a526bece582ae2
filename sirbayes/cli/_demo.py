"""`sirbayes demo`: a whole fit of the example data."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes._bundled_files import bundled_folder
from sirbayes._workers import Workers
from sirbayes.cli._console import language_option, say
from sirbayes.cli._data_options import DataArguments
from sirbayes.cli._fit import fit_and_show
from sirbayes.cli._model_options import ModelArguments

if TYPE_CHECKING:
    from sirbayes.data.internal import ReadKeywords

_POPULATION_OF_CHINA = 1_411_778_724  # the census of 2020


@click.command("demo", short_help="Fit the example data: COVID-19 in China, early 2020.")
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    default="sirbayes-demo",
    show_default=True,
    help="The run folder to write.",
)
@language_option
def command(out: Path, lang: str) -> None:
    """Fit daily cases and deaths in China, January to April 2020.

    \b
    Examples:
      sirbayes demo
      sirbayes demo --out china
    """
    say(
        "An example: COVID-19 in China, January to April 2020. Patients were isolated early, so\n"
        "it assumes 4 infectious days. The 15,152 cases of 12 February came from a new case\n"
        "definition, not from one day's infections. The fit finds this jump and leaves it out.\n"
    )
    source = str(bundled_folder("data") / "china_2020.csv")
    options: ReadKeywords = {"population": _POPULATION_OF_CHINA, "active_column": "none"}
    data = DataArguments((source,), ("China",), options)
    model = ModelArguments(settings=("dynamics.infectious_period=4",), seed=1)
    fit_and_show(data, model, Workers(), out, lang=lang)
