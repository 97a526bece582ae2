"""`sirbayes fit`: fit one locality or many, and write a run folder."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes._workers import Workers
from sirbayes.cli._console import language_option, progress_bar, report_failure_told, tell
from sirbayes.cli._data_options import DataArguments, data_options
from sirbayes.cli._flags import out_option
from sirbayes.cli._model_options import ModelArguments, model_options
from sirbayes.cli._report import map_option
from sirbayes.cli._run_text import show_run
from sirbayes.cli._worker_options import worker_options

if TYPE_CHECKING:
    from collections.abc import Mapping

    from sirbayes.data import Series
    from sirbayes.localities.internal import Pool


@click.command("fit", short_help="Estimate Rt and forecast, for one locality or many.")
@out_option("The run folder to write.")
@model_options()
@click.option(
    "--horizon", type=int, metavar="DAYS", default=28, show_default=True, help="Days to forecast."
)
@click.option("--pool", is_flag=True, help="Let localities share a trend in transmission.")
@click.option(
    "--pool-form",
    type=click.Choice(["joint", "two-stage"]),
    help="How to pool. By default, joint for up to 40 localities and otherwise two-stage.",
)
@click.option("--compress", is_flag=True, help="Write the tables as .csv.gz, to save disk.")
@language_option
@map_option
@worker_options
@data_options
def command(
    data: DataArguments,
    model: ModelArguments,
    workers: Workers,
    out: Path,
    horizon: int,
    pool: bool,
    pool_form: "Pool | None",
    compress: bool,
    lang: str,
    boundaries: Path | None,
) -> None:
    """Fit a model to DATA, and write estimates, a forecast and a report.

    DATA is one or more files or http(s) URLs, or - for standard input. Without --locality,
    every locality is fitted; if such a run is stopped, the same command resumes it. The flags
    from --date-column on are needed only when a message asks for one.

    \b
    Examples:
      sirbayes fit caso.csv --locality Aracaju --out runs/aracaju
      sirbayes fit sp.csv --population 45919049 --set cases.delay.mean=4 --out runs/sp
      sirbayes fit states.csv --end 2020-09-15 --pool --out runs/states
      sirbayes fit municipalities.csv.gz --method laplace --out runs/brazil
    """
    fit_and_show(
        data,
        model,
        workers,
        out,
        horizon=horizon,
        pool=pool_form or pool,
        compress=compress,
        lang=lang,
        boundaries=boundaries,
    )


def fit_and_show(
    data: DataArguments,
    model: ModelArguments,
    workers: Workers,
    out: Path,
    *,
    horizon: int = 28,
    pool: "bool | Pool" = False,
    compress: bool = False,
    lang: str = "en",
    boundaries: Path | None = None,
) -> None:
    from sirbayes.localities import open_run
    from sirbayes.localities.internal import Request, default_draws, write_run

    options, places = model.options(), data.read_all()
    options = replace(options, draws=model.draws or default_draws(len(places)))
    request = replace(Request.checked(len(places), options, horizon, pool), compress=compress)
    _tell_reading(places)
    if boundaries is not None:
        from sirbayes.report.internal import map_areas

        map_areas(boundaries, list(places))  # so that a bad map is refused before the work

    def add_report(folder: Path) -> None:
        with report_failure_told():
            from sirbayes.report import write_report

            write_report(folder, lang, boundaries=boundaries)

    counts_draws = request.size == "single" or request.pool == "joint"
    with progress_bar("Sampling" if counts_draws else "Localities") as progress:
        write_run(places, out, request, workers, progress, add_report)
    show_run(open_run(out))


def _tell_reading(places: "Mapping[str, Series]") -> None:
    from sirbayes.errors import DataError

    for name in places:
        try:
            reading = places[name].reading
        except DataError:
            continue
        tell(reading if len(places) == 1 else f"{len(places):,} localities. For {name}: {reading}")
        return
