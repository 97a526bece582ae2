"""`sirbayes fit`: fit one locality or many, and write a run folder."""

from pathlib import Path

import click

from sirbayes.cli._console import progress_bar, tell
from sirbayes.cli._data_options import DataArguments, data_options
from sirbayes.cli._model_options import ModelArguments, model_options
from sirbayes.cli._run_text import show_run


@click.command("fit", short_help="Estimate Rt and forecast, for one locality or many.")
@click.option("--out", type=Path, metavar="DIR", required=True, help="The run folder to write.")
@model_options()
@click.option(
    "--horizon", type=int, metavar="DAYS", default=28, show_default=True, help="Days to forecast."
)
@data_options
def command(data: DataArguments, model: ModelArguments, out: Path, horizon: int) -> None:
    """Fit a model to DATA, and write estimates, a forecast and a report.

    \b
    Examples:
      sirbayes fit caso.csv --locality Aracaju --out runs/aracaju
    """
    fit_and_show(data, model, out, horizon)


def fit_and_show(data: DataArguments, model: ModelArguments, out: Path, horizon: int = 28) -> None:
    from sirbayes.localities import open_run
    from sirbayes.localities._fit_one import fit_one
    from sirbayes.localities._request import Request

    spec, covariates = model.load_spec(), model.read_covariates()
    series = data.read_one()
    request = Request.checked(1, spec, covariates, model.method, model.draws, model.seed, horizon)
    tell(series.reading)
    with progress_bar("Sampling") as progress:
        fit_one(series, out, request, None, progress, lambda folder: None)
    show_run(open_run(out))
