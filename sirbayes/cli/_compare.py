"""`sirbayes compare`: localities and models side by side."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes.cli._console import (
    language_option,
    progress_bar,
    report_failure_told,
    say,
)
from sirbayes.cli._flags import out_option
from sirbayes.cli._run_text import conclude

if TYPE_CHECKING:
    import pandas as pd

    from sirbayes.localities import Comparison

_MOST_ROWS = 40
_DRAWN = ("report.html", "figures/forest.png", "figures/rt-panels.png", "figures/heat-map.png")


@click.command("compare", short_help="Compare localities, or models of the same data.")
@click.argument("runs", metavar="RUN...", nargs=-1, required=True, type=Path)
@out_option("The folder to write.")
@click.option(
    "--locality", "localities", metavar="NAME", multiple=True, help="Only this one. Repeatable."
)
@click.option("--date", metavar="DATE", help="The day to compare on; by default the latest.")
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many fits are read at once. By default, one for each core.",
)
@language_option
def command(
    runs: tuple[Path, ...],
    out: Path,
    localities: tuple[str, ...],
    date: str | None,
    workers: int | None,
    lang: str,
) -> None:
    """Set the fits of one RUN or several side by side, and rank them by Rt.

    A RUN is a folder written by `sirbayes fit`, or a fit file. Runs that fit the same data with
    different models are also scored by leave-one-out cross-validation.

    \b
    Examples:
      sirbayes compare runs/states --out comparisons/states
      sirbayes compare runs/states runs/cities --date 2020-07-01 --out comparisons/july
      sirbayes compare runs/sp-sirm runs/sp-seirm --out comparisons/models
    """
    from sirbayes.localities import compare
    from sirbayes.localities.internal import COMPARISON_FILES
    from sirbayes.storage.internal import output_folder

    output = output_folder(out, "compare", [*COMPARISON_FILES, *_DRAWN])
    with progress_bar("Reading fits") as progress:
        result = compare(
            *runs, localities=localities, date=date, workers=workers, progress=progress
        )
    with output as folder:
        result._write(folder)
        with report_failure_told():
            from sirbayes.report import write_comparison_report
            from sirbayes.report.internal import save_comparison_figures

            write_comparison_report(result, folder, lang)
            save_comparison_figures(result, folder / "figures", lang=lang)
    _show(result)
    conclude(out, reliable=bool((result.table["status"] == "ok").all()))


def _show(result: "Comparison") -> None:
    table = result.table[result.table["status"] != "failed"]
    title = f"On {result.date:%Y-%m-%d}, with 90% intervals"
    if len(table) > _MOST_ROWS:
        title += f"; the 20 of {len(table):,} whose Rt has the highest lower bound"
        table = table[table["rank_q50"].notna()].nlargest(20, "rt_q05")
    say(f"{title}:")
    header = ("Locality", "Rt", "Rank", "Infections a day per 100,000", "Peak")
    _columns([header, *(_line(row) for _, row in table.iterrows())])
    if len(result.loo):
        say("\nLeave-one-out score (higher is better):")
        scores = [
            (
                row.label,
                f"{row.elpd:,.1f}",
                f"{row.elpd_difference:,.1f} ± {row.difference_se:,.1f}"
                if row.elpd_difference
                else "best",
                row.series,
            )
            for row in result.loo[:_MOST_ROWS].itertuples()
        ]
        _columns([("Model", "ELPD", "Difference", "Of"), *scores])


def _line(row: "pd.Series") -> tuple[str, ...]:
    def band(name: str, style: str) -> str:
        middle, low, high = (row[f"{name}_{end}"] for end in ("q50", "q05", "q95"))
        return f"{middle:{style}} ({low:{style}} to {high:{style}})" if middle == middle else "-"

    peak = f"{row['peak_date_q50']:%Y-%m-%d}"
    if row["peak_date_q50"] in (row["start"], row["end"]):
        peak = "not yet" if row["peak_date_q50"] == row["end"] else "before the start"
    rank = band("rank", ".0f") if row["status"] == "ok" else "NOT CONVERGED"
    style = ".1f" if row["incidence_per_100k_q50"] >= 1 else ".2g"
    return row["label"], band("rt", ".2f"), rank, band("incidence_per_100k", style), peak


def _columns(rows: list[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())
