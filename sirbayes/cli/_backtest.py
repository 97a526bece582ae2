"""`sirbayes backtest`: forecast from past dates and score the forecasts."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes.cli._console import (
    language_option,
    progress_bar,
    report_failure_told,
    say,
    tell,
)
from sirbayes.cli._data_options import DataArguments
from sirbayes.cli._flags import out_option
from sirbayes.cli._model_options import ModelArguments, quick_fits_options
from sirbayes.cli._run_text import conclude

if TYPE_CHECKING:
    from sirbayes._workers import Workers
    from sirbayes.backtesting import Backtest
    from sirbayes.backtesting.internal import BacktestSummary
    from sirbayes.data.internal import ReadAllKeywords

_MOST_LISTED = 5


@click.command("backtest", short_help="Score the forecasts that past data would have given.")
@out_option()
@click.option(
    "--horizon",
    type=int,
    metavar="DAYS",
    default=28,
    show_default=True,
    help="Days to forecast, in whole weeks.",
)
@click.option("--first-origin", metavar="DATE", help="Forecast from no earlier than this.")
@click.option("--last-origin", metavar="DATE", help="Forecast from no later than this.")
@click.option("--every", type=int, metavar="WEEKS", default=1, help="Weeks between origins.")
@click.option("--origins", type=int, metavar="N", help="Keep only each locality's latest N.")
@click.option(
    "--truth",
    metavar="FILE",
    help="Score against these counts, read with the same flags. By default, the latest in DATA.",
)
@language_option
@quick_fits_options
def command(
    data: DataArguments,
    model: ModelArguments,
    workers: "Workers",
    out: Path,
    horizon: int,
    first_origin: str | None,
    last_origin: str | None,
    every: int,
    origins: int | None,
    truth: str | None,
    lang: str,
) -> None:
    """Fit and forecast from past dates, and score the forecasts against what followed.

    With an as_of column, each vintage is one origin and sees only its own rows. Otherwise the end
    of each week is an origin, and later rows are hidden. The same command resumes if stopped.

    Writes forecasts.csv (hubverse layout), scores.csv, skill.csv, references.csv, summary.json,
    report.html and figures/.

    \b
    Examples:
      sirbayes backtest caso.csv --locality Aracaju --out runs/skill
      sirbayes backtest caso.csv --locality SP --locality RJ --every 4 --out runs/skill
      sirbayes backtest vintages.csv --population people.csv --truth final.csv --out runs/hub
    """
    from sirbayes.backtesting.internal import Job, checked_calendar, checked_weeks

    options, weeks = model.options(), checked_weeks(horizon)
    calendar = checked_calendar(first_origin, last_origin, every, origins, truth is not None)
    reading: ReadAllKeywords = {**data.options, "localities": data.localities}
    job = Job(data.sources, reading, truth, calendar, options, weeks, workers)
    planned = job.history.origins
    tell(f"Fits to make: {len(planned):,}, from {planned[0].date} to {planned[-1].date}.")

    def add_report(result: "Backtest", folder: Path) -> None:
        with report_failure_told():
            from sirbayes.report.internal import write_backtest_report

            write_backtest_report(result, folder, lang)

    with progress_bar("Forecasting") as progress:
        result = job.run_into(out, progress, add_report)
    _warn(result.summary)
    _print(result.summary)
    conclude(out, reliable=not (result.summary["failed"] or result.summary["not_converged"]))


def _warn(summary: "BacktestSummary") -> None:
    if resumed := summary["origins"]["resumed"]:
        tell(f"Fits kept from an interrupted backtest: {resumed:,}.")
    for note in summary["warnings"]:
        tell(f"Warning: {note}")
    for problems, label in (
        (summary["failed"], "Failed"),
        (summary["not_converged"], "Not converged, but scored"),
    ):
        for entry in problems[:_MOST_LISTED]:
            when = f" at {entry['date']}" if entry["date"] else ""
            tell(f"{label}: {entry['locality']}{when}: {entry['reason']}")
        if len(problems) > _MOST_LISTED:
            tell(f"summary.json lists {len(problems) - _MOST_LISTED:,} more.")


def _print(summary: "BacktestSummary") -> None:
    rows = [["Target", "Model", "Scored", "Relative WIS", "Log scale", "In 50%", "In 95%", "Bias"]]
    for skill in summary["skill"]:
        numbers = [
            (skill["n"], ","),
            (skill["relative_wis"], ".3f"),
            (skill["relative_log_wis"], ".3f"),
            (skill["coverage_50"], ".0%"),
            (skill["coverage_95"], ".0%"),
            (skill["bias"], "+.2f"),
        ]
        cells = ("-" if number is None else format(number, style) for number, style in numbers)
        rows.append([skill["target"], skill["model"], *cells])
    if summary["skill"]:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            names = map(str.ljust, row[:2], widths)
            say("  ".join([*names, *map(str.rjust, row[2:], widths[2:])]))
        say("Relative WIS below 1 beats the naive forecast, that each week repeats the last.")
    targets = summary["targets"]
    say(f"Weekly targets: {targets['forecast']:,} forecast, {targets['scored']:,} scored.")
    if targets["unobserved"]:
        say(f"  {targets['unobserved']:,} are not fully reported; --truth FILE can supply them.")
    if targets["negative"]:
        say(f"  {targets['negative']:,} have a negative total, after a correction.")
