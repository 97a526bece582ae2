"""`sirbayes nowcast`: estimate what the latest counts will become."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes.cli._console import language_option, progress_bar, report_failure_told, say, tell
from sirbayes.cli._data_options import DataArguments, data_options
from sirbayes.cli._flags import out_option
from sirbayes.cli._run_text import conclude
from sirbayes.cli._worker_options import worker_options

if TYPE_CHECKING:
    from sirbayes._workers import Workers
    from sirbayes.nowcasting import Nowcast

_MOST_LISTED = 20
_MOST_FAILURES = 5


@click.command("nowcast", short_help="Estimate the latest counts once late reports are in.")
@out_option()
@click.option(
    "--as-of",
    metavar="DATE",
    multiple=True,
    help="Use only what was reported by this date. Repeatable. By default, everything.",
)
@click.option(
    "--max-delay",
    type=int,
    metavar="DAYS",
    help="Estimate each count as it will stand at this age. By default, once it has settled.",
)
@click.option(
    "--past-weeks",
    type=int,
    metavar="N",
    default=6,
    show_default=True,
    help="Earlier weekly nowcasts to check against what followed.",
)
@click.option("--seed", type=int, metavar="N", default=0, help="For the random draws.")
@language_option
@worker_options
@data_options
def command(
    data: DataArguments,
    workers: "Workers",
    out: Path,
    as_of: tuple[str, ...],
    max_delay: int | None,
    past_weeks: int,
    seed: int,
    lang: str,
) -> None:
    """Learn the reporting delay, and estimate what the latest counts will become.

    DATA must show when counts were reported: a column of report dates beside the event dates,
    copies told apart by an as_of column, or the files of several successive days.

    Writes nowcast.csv, past_nowcasts.csv, summary.json and report.html.

    \b
    Examples:
      sirbayes nowcast line_list.csv --out runs/now
      sirbayes nowcast triangle.csv --as-of 2022-01-10 --max-delay 40 --out runs/now
    """
    from sirbayes.nowcasting import nowcast
    from sirbayes.nowcasting.internal import FILES
    from sirbayes.storage.internal import output_folder

    output, localities = output_folder(out, "nowcast", FILES), data.read_all()
    with progress_bar("Nowcasting") as progress:
        result = nowcast(
            localities,
            as_of=as_of,
            max_delay=max_delay,
            past_weeks=past_weeks,
            seed=seed,
            workers=workers.count,
            scheduler=workers.scheduler,
            time_limit=workers.time_limit,
            progress=progress,
        )
    with output as folder:
        result._write(folder)
        with report_failure_told():
            from sirbayes.report.internal import write_nowcast_report

            write_nowcast_report(result, folder, lang)
    failed = result.summary["failed"]
    for entry in failed[:_MOST_FAILURES]:
        tell(f"Failed: {entry['locality']}: {entry['reason']}")
    if len(failed) > _MOST_FAILURES:
        tell(f"summary.json has the reasons for {len(failed) - _MOST_FAILURES:,} more failures.")
    _print(result)
    conclude(out, reliable=not failed)


def _print(result: "Nowcast") -> None:
    weeks = result._latest_weeks()
    for row in weeks.nlargest(_MOST_LISTED, "q50").sort_index().to_dict("records"):
        say(
            f"{row['locality']}, 7 days to {row['date']:%Y-%m-%d}: {row['reported']:,.0f} "
            f"{row['variable']} reported, {row['q50']:,.0f} expected "
            f"(95% interval {row['q025']:,.0f} to {row['q975']:,.0f})"
        )
    if len(weeks) > _MOST_LISTED:
        say(f"nowcast.csv has {len(weeks) - _MOST_LISTED:,} more.")
    if checked := len(result.past):
        say(f"Past 95% intervals that held the later count: {result._held().sum()} of {checked}.")
