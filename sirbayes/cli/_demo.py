"""`sirbayes demo`: a whole fit of the example data."""

from pathlib import Path

import click

from sirbayes._bundled_files import bundled_folder
from sirbayes._workers import Workers
from sirbayes.cli._console import language_option, say
from sirbayes.cli._data_options import DataArguments
from sirbayes.cli._fit import fit_and_show
from sirbayes.cli._model_options import ModelArguments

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
    """Fit the default model to daily cases and deaths in China's first wave, to 1 March 2020.

    \b
    Examples:
      sirbayes demo
      sirbayes demo --out china
    """
    say(
        "An example: COVID-19 in China, 16 January to 1 March 2020. The 15,152 cases of\n"
        "12 February came from a new case definition, not from one day's infections. The fit\n"
        "finds this jump and leaves it out.\n"
    )
    source = str(bundled_folder("data") / "china_2020.csv")
    options = {"population": _POPULATION_OF_CHINA, "active_column": "none", "end": "2020-03-01"}
    data = DataArguments((source,), ("China",), options)
    fit_and_show(data, ModelArguments(seed=1), Workers(), out, lang=lang)
