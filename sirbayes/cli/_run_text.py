"""What a finished run says in the terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes._text import chance_text
from sirbayes.cli._console import EXIT_UNRELIABLE, say, tell

if TYPE_CHECKING:
    from sirbayes.localities import Run
    from sirbayes.localities.internal import Failed, Fitted, Forecasted

MOST_ROWS = 40
_MOST_FAILURES = 10


def show_run(run: "Run") -> None:
    """Print the results, and conclude."""
    entries = run.summary["localities"]
    if len(entries) == 1 and run.localities:
        _show_one(run, run.localities[0])
    else:
        _show_many(run)
    conclude(run.path, reliable=all(entry["status"] == "ok" for entry in entries.values()))


def conclude(out: Path, *, reliable: bool = True) -> None:
    """Say where the results are; exit with status 3 if any cannot be relied on."""
    report = out / "report.html"
    say(f"Results are in {out}" + f"; open {report}" * report.is_file())
    if not reliable:
        click.get_current_context().exit(EXIT_UNRELIABLE)


def tell_problems(entries: "Mapping[str, Fitted | Forecasted | Failed]") -> None:
    """List failed localities, and each kind of warning once, from a summary's `localities`."""
    failed = [(name, e["reason"]) for name, e in entries.items() if e["status"] == "failed"]
    for name, reason in failed[:_MOST_FAILURES]:
        tell(f"Failed: {name}: {reason}")
    if len(failed) > _MOST_FAILURES:
        tell(f"summary.json has the reasons for {len(failed) - _MOST_FAILURES:,} more failures.")
    warned: dict[str, dict[str, str]] = {}
    for name, entry in entries.items():
        for warning in () if entry["status"] == "failed" else entry["warnings"]:
            warned.setdefault(warning["kind"], {})[name] = warning["text"]
    for texts in warned.values():
        name, text = next(iter(texts.items()))
        others = f" (and likewise {len(texts) - 1:,} more)" * (len(texts) > 1)
        tell(f"Warning: {name}{others}: {text}")


def _show_one(run: "Run", locality: str) -> None:
    from sirbayes.fits.internal import describe

    entry = run._fitted(locality)[locality]
    for warning in entry["warnings"]:
        tell(f"Warning: {warning['text']}")
    say(describe(locality, entry))
    ahead, reported = run.forecast(locality), run.observed(locality).columns
    for stream in entry["series"]:
        if weeks := entry["weekly_forecast"].get(stream):
            last, what = weeks[-1], f"{stream} in the week to"
        else:
            days = ahead[ahead["variable"] == stream]
            if days.empty:
                continue
            last, name = days.iloc[-1], "active cases" if stream == "active" else stream
            what = f"{'new ' * (f'new_{stream}' in reported)}{name} on"
        middle, low, high = (_amount(last[key]) for key in ("q50", "q05", "q95"))
        date = str(last["date"])[:10]
        say(f"  Forecast of {what} {date}: {middle} (90% interval {low} to {high})")


def _amount(value: float) -> str:
    """Persons are whole, but a share or a concentration may be far below 1."""
    return f"{value:.2g}" if 0 < value < 1 else f"{value:,.0f}"


def _show_many(run: "Run") -> None:
    from collections import Counter

    from sirbayes.fits.internal import DOUBTS, doubt

    entries = run._fitted()
    tell_problems(run.summary["localities"])
    shown = list(entries)
    if len(shown) > MOST_ROWS:
        sound = [name for name in shown if not doubt(entries[name])]
        # By the lower bound, or the list would be of the towns with the fewest cases.
        shown = sorted(sound, key=lambda name: -entries[name]["current"]["rt"]["q05"])[:20]
        say(f"The {len(shown)} localities whose Rt has the highest lower bound:")
    width = max(map(len, ["Locality", *shown]))
    if shown:
        say(f"{'Locality':{width}}  Date        Rt    90% interval  P(Rt > 1)")
    for name in shown:
        current = entries[name]["current"]
        rt, chance = current["rt"], current["probability_rt_above_1"]
        reason = doubt(entries[name])
        say(
            f"{name:{width}}  {current['date']}  {rt['q50']:.2f}  {rt['q05']:.2f} to "
            f"{rt['q95']:.2f}  {chance_text(chance):>9}" + (f"  {DOUBTS[reason]}" if reason else "")
        )
    counts = Counter(entry["status"] for entry in run.summary["localities"].values())
    say(
        f"Of {counts.total():,} localities, {counts['ok']:,} converged, "
        f"{counts['not-converged']:,} did not, and {counts['failed']:,} could not be fitted."
    )
