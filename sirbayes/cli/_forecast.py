"""`sirbayes forecast`: look ahead from saved fits, with scenarios."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes._text import chance_text
from sirbayes.cli._console import (
    language_option,
    progress_bar,
    report_failure_told,
    say,
    tell,
)
from sirbayes.cli._flags import out_option
from sirbayes.cli._run_text import MOST_ROWS, conclude, tell_problems
from sirbayes.cli._worker_options import worker_options
from sirbayes.model.internal import LONGEST_HORIZON

if TYPE_CHECKING:
    from sirbayes._workers import Workers
    from sirbayes.localities.internal import Answer, Failed, Forecasted, Threshold


def _thresholds(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[str, float, str]]:
    found = []
    for text in texts:
        name, _, number = text.partition("=")
        period, _, variable = name.strip().rpartition("-")
        try:
            level = float(number)
        except ValueError:
            level = math.nan
        if not (variable and math.isfinite(level)):
            raise click.BadParameter(
                f"{text!r} is not NAME=NUMBER, such as rt=1, weekly-cases=5000 or "
                "cumulative-deaths=300."
            )
        found.append((variable, level, period or "daily"))
    return list(dict.fromkeys(found))


@click.command("forecast", short_help="Forecast from a saved fit, with scenarios.")
@click.argument("run", metavar="RUN", type=Path)
@out_option()
@click.option(
    "--horizon",
    type=click.IntRange(1, LONGEST_HORIZON),
    metavar="DAYS",
    default=28,
    show_default=True,
    help="Days to forecast.",
)
@click.option(
    "--scenario", metavar="NAME|FILE", help="A file of scenarios, or a name from `sirbayes models`."
)
@click.option(
    "--threshold",
    "thresholds",
    metavar="NAME=NUMBER",
    multiple=True,
    callback=_thresholds,
    help="Give the chance of passing this, as active=2000 or weekly-cases=5000. Repeatable.",
)
@click.option("--locality", metavar="NAME", multiple=True, help="Only this one. Repeatable.")
@language_option
@worker_options
def command(
    run: Path,
    out: Path,
    horizon: int,
    scenario: str | None,
    thresholds: "list[Threshold]",
    locality: tuple[str, ...],
    lang: str,
    workers: "Workers",
) -> None:
    """Forecast from RUN, a run folder or a .nc file, without fitting again.

    Writes forecast.csv (daily), weekly.csv, cumulative.csv, averted.csv, peaks.csv,
    thresholds.csv, hubverse.csv, summary.json, report.html and figures/. A run is never changed:
    if --out is a run folder, they go into its subfolder forecast/.

    \b
    Examples:
      sirbayes forecast runs/aracaju --horizon 42 --out runs/aracaju-ahead
      sirbayes forecast runs/aracaju --scenario interventions --out runs/what-if
      sirbayes forecast runs/states --threshold weekly-cases=5000 --out runs/states
    """
    from sirbayes.forecasting.internal import load_scenarios
    from sirbayes.localities.internal import FORECAST_FILES, Question, SavedFits, write_forecasts
    from sirbayes.report.internal import detailed_localities, figure_files, write_forecast_report
    from sirbayes.storage.internal import command_of, output_folder

    question = Question(horizon, [] if scenario is None else load_scenarios(scenario), thresholds)
    fits = SavedFits(run, locality)
    if command_of(out) == "fit":
        tell(f"{out} is a run folder, which stays as it is. Writing to {out / 'forecast'}.")
        out = out / "forecast"
    figures = figure_files([*fits.sources, *fits.failed]).values()
    output = output_folder(out, "forecast", [*FORECAST_FILES, "report.html", *figures])
    with output as folder, progress_bar("Forecasting") as progress:
        detailed = detailed_localities(fits.populations)
        summary, answers = write_forecasts(folder, fits, question, workers, progress, detailed)
        with report_failure_told():
            write_forecast_report(summary, answers, folder, lang)
    entries = summary["localities"]
    tell_problems(entries)
    if len(entries) == 1:
        _show_one(*next(iter(answers.items())))
    else:
        _show_many(entries)
    conclude(out, reliable=all(entry["status"] == "ok" for entry in entries.values()))


def _show_one(name: str, answer: "Answer") -> None:
    entry = answer.summary
    say(f"{name}, {entry['start']} to {entry['end']}: medians, with 90% intervals")
    if entry["status"] != "ok":
        say("NOT CONVERGED: do not rely on these numbers.")
    peaks = answer.tables["peaks.csv"].dropna()
    chances = answer.tables["thresholds.csv"].groupby(
        ["scenario", "variable", "period", "threshold"]
    )
    by_the_end = chances.tail(1).to_dict("records")
    for scenario, found in entry["scenarios"].items():
        say(f"{scenario}: {' '.join(found['assumptions'])}")
        for variable in entry["reported"] or ["infections"]:
            averted = found.get("averted", {}).get(variable)
            change = f"; {_change(averted)}" if averted else ""
            say(f"  New {variable}: {_interval(found['total'][variable])}{change}")
        say(f"  Rt on the last day: {_interval(found['final_rt'], '.2f')}")
        for peak in peaks[peaks["scenario"] == scenario].to_dict("records"):
            if peak["variable"] in entry["series"]:
                day, early, late = (f"{peak[f'date_{q}']:%Y-%m-%d}" for q in ("q50", "q05", "q95"))
                say(
                    f"  Peak in {peak['variable']}, {chance_text(peak['probability'])} likely: "
                    f"about {peak['height_q50']:,.0f} on {day} ({early} to {late})"
                )
        for row in by_the_end:
            if row["scenario"] == scenario:
                say(
                    f"  Chance of {row['period']} {row['variable']} above {row['threshold']:,.10g} "
                    f"by {row['date']:%Y-%m-%d}: {chance_text(row['probability_by'])}"
                )


def _show_many(entries: "dict[str, Forecasted | Failed]") -> None:
    done = {name: entry for name, entry in entries.items() if entry["status"] != "failed"}
    first = next(iter(done))
    say(f"Assumptions for {first}; summary.json has each locality's:")
    for scenario, found in done[first]["scenarios"].items():
        say(f"  {scenario}: {' '.join(found['assumptions'])}")
    if len(done) <= MOST_ROWS:
        say("Baseline medians, with 90% intervals:")
        for name, entry in done.items():
            totals = entry["scenarios"]["baseline"]["total"]
            counts = (f"{_interval(totals[k])} {k}" for k in entry["reported"] or ["infections"])
            flag = "  NOT CONVERGED" * (entry["status"] != "ok")
            say(f"  {name:{max(map(len, done))}}  to {entry['end']}: {', '.join(counts)}{flag}")
    unconverged = sum(entry["status"] != "ok" for entry in done.values())
    say(
        f"Of {len(entries):,} localities, {len(done):,} were forecast, {unconverged:,} of them "
        "from fits that did not converge."
    )


def _interval(band: dict[str, float], style: str = "z,.0f") -> str:
    return f"{band['q50']:{style}} ({band['q05']:{style}} to {band['q95']:{style}})"


def _change(averted: dict[str, float]) -> str:
    if averted["q50"] >= 0:
        return f"averted {_interval(averted)}"
    added = {"q50": -averted["q50"], "q05": -averted["q95"], "q95": -averted["q05"]}
    return f"added {_interval(added)}"
