"""Which feeds are running totals: gathering the evidence, and acting on the verdict."""

from dataclasses import replace

import numpy as np

from sirbayes.data._advice import warn
from sirbayes.data._calendar.clock import Clock
from sirbayes.data._calendar.timeline import Timeline
from sirbayes.data._options import ReadingOptions
from sirbayes.data._roles.measures import is_count
from sirbayes.data._series import KINDS
from sirbayes.data._signals.evidence import Evidence, Shape, Verdict, decide
from sirbayes.data._signals.feeds import Feed
from sirbayes.data._signals.gaps import blank_placeholder_zeros
from sirbayes.data._tables.table import Table
from sirbayes.data._words.dates import NO_DAY
from sirbayes.data._words.vocabulary import INFECTED
from sirbayes.errors import Choice, DataError


def settle_accumulation(
    table: Table, clock: Clock, timeline: Timeline, feeds: dict[str, Feed], options: ReadingOptions
) -> tuple[dict[str, Feed], Table]:
    feeds = _with_running_tests(feeds, clock, timeline, options)
    evidence, settled = {}, {}
    for signal, feed in feeds.items():
        if not is_count(signal):
            continue
        if blank_placeholder_zeros(feed):
            table = table.noting(f"A total of 0 in {feed.label!r} after a higher one is a blank.")
        evidence[signal] = _evidence(feed, signal, clock, timeline)
        if verdict := _settled(signal, feed, evidence[signal], options):
            settled[signal] = verdict
    for signal, verdict in decide(evidence, settled).items():
        feed, own = feeds[signal], evidence[signal]
        is_given = bool(options.form_of(signal, own.style))
        _check_not_prevalence(table, feed, verdict, is_given)
        is_unproven = verdict is None or not (verdict.is_cumulative or is_given)
        if is_unproven and (twin := feed.chosen.daily_twin) and not feed.history:
            value = twin.numbers.values[feed.row]
            feeds[signal] = replace(feed, chosen=twin, value=value, why="its name says so")
        elif verdict is None and signal == "imported" and "cases" in feeds:
            is_cumulative = feeds["cases"].is_cumulative and own.shape.could_be_cumulative
            feeds[signal] = replace(feed, is_cumulative=is_cumulative, why="of the cases")
        elif verdict is None and (feed.history or feed.chosen.per):
            feeds[signal] = replace(feed, why="nothing shows it to be a running total")
        elif verdict is None and _repeats_dates(feed):
            # The rows clash, and reading any place will say how. That is the error to show.
            feeds[signal] = replace(feed, doubt=_undecided(table, feed, signal, evidence))
        elif verdict is None:
            raise _undecided(table, feed, signal, evidence)
        else:
            feeds[signal] = replace(feed, is_cumulative=verdict.is_cumulative, why=verdict.why)
        table = _flag_doubt(table, feeds[signal], own, verdict, is_given)
    return feeds, table


def _settled(
    signal: str, feed: Feed, evidence: Evidence, options: ReadingOptions
) -> Verdict | None:
    if feed.history and feed.history.form == "changes":
        return Verdict(False, "its reports are added up")
    if form := options.form_of(signal, evidence.style):
        return Verdict(form == "cumulative", "by --counts")
    if feed.history and evidence.style != "cumulative" and evidence.shape.falls:
        return Verdict(False, "a triangle holds the count of each date")
    if signal not in KINDS:
        return Verdict(evidence.style == "cumulative", "it is taken as published")
    return None


def _with_running_tests(
    feeds: dict[str, Feed], clock: Clock, timeline: Timeline, options: ReadingOptions
) -> dict[str, Feed]:
    """The positive and the tested are running totals if both look it."""
    pair = {signal: feeds[signal] for signal in ("positive", "tested") if signal in feeds}
    if len(pair) < 2:
        return dict(feeds)
    evidence = [_evidence(feed, signal, clock, timeline) for signal, feed in pair.items()]
    looks_it = all(
        own.shape.looks_cumulative(own.is_weekly) and own.shape.rises for own in evidence
    )
    form = options.counts.get("positive", "cumulative" if looks_it else "daily")
    return feeds | {
        s: replace(feed, is_cumulative=form == "cumulative") for s, feed in pair.items()
    }


def _flag_doubt(
    table: Table, feed: Feed, evidence: Evidence, verdict: Verdict | None, is_given: bool
) -> Table:
    """Warn where a column is read as its name or a flag says, and the rest says otherwise."""
    label, shape = repr(feed.label), evidence.shape
    if _repeats_dates(feed):
        return table
    if not feed.is_cumulative and evidence.never_falls:
        note = f"{label} is read as new counts, though it never falls."
        remedy = "If these are totals, pass --counts cumulative."
    elif is_given and not feed.is_cumulative and evidence.twin_agrees and feed.chosen.daily_twin:
        note = f"{label} is read as new counts, as asked, though its steps are the file's own."
        remedy = "If these are totals, pass --counts cumulative."
    elif is_given and feed.is_cumulative and shape.is_surely_daily:
        note = f"{label} is read as running totals, as asked, though {shape}."
        remedy = "If these are new counts, pass --counts daily."
    elif verdict and verdict.is_doubtful:
        note = f"{label} is read as running totals by its name alone: {shape}."
        remedy = "If these are new counts, pass --counts daily; if not, --counts cumulative."
    else:
        return table
    warn(f"{note} {remedy}")
    return table.noting(note)


def _check_not_prevalence(
    table: Table, feed: Feed, verdict: Verdict | None, is_given: bool
) -> None:
    said = feed.chosen.candidate.meaning
    is_unmarked = said.words & INFECTED and said.style in (None, "total") and not is_given
    if is_unmarked and verdict and not verdict.is_cumulative and not feed.chosen.daily_twin:
        raise DataError(
            f"{table.name}: {feed.label!r} may be each day's new cases or the people ill on that "
            f"day. Pass --counts cases=daily, or --active-column {feed.label!r}.",
            choices=[Choice("counts", ("cases=daily",)), Choice("active_column", (feed.label,))],
        )


def _repeats_dates(feed: Feed) -> bool:
    """Say whether every unit has two values for some date."""
    if np.all(np.diff(feed.day)):
        return False
    steps = np.diff(feed.value)
    clash = (np.diff(feed.unit) == 0) & (np.diff(feed.day) == 0) & (np.abs(steps) > 0)
    return len(np.unique(feed.unit[1:][clash])) == len(np.unique(feed.unit))


def _evidence(feed: Feed, signal: str, clock: Clock, timeline: Timeline) -> Evidence:
    usable = ~np.isnan(feed.value) & (feed.day != NO_DAY)
    kept = slice(None) if usable.all() else np.flatnonzero(usable)
    value = feed.value[kept]
    unit, day = feed.unit[kept], feed.day[kept]
    follows = (unit[1:] == unit[:-1]) & (day[1:] > day[:-1])
    twin_agrees = None
    if twin := feed.chosen.daily_twin:
        new = twin.numbers.values[feed.row[kept]][1:]
        telling = follows & (new > 0) & (value[:-1] > 0)
        twin_agrees = bool(telling.any() and np.mean((np.diff(value) == new)[telling]) > 0.8)
    candidate = feed.chosen.candidate
    is_plain = candidate.rows is None and candidate.label.lower() == signal != "imported"
    return Evidence(
        candidate.meaning.style,
        Shape.of(value, follows),
        is_tidy=is_plain and clock.column.header.lower() == "date" and timeline.covered is None,
        is_weekly=timeline.covered is not None or feed.is_weekly,
        twin_agrees=twin_agrees,
    )


def _undecided(table: Table, feed: Feed, signal: str, evidence: dict[str, Evidence]) -> DataError:
    own = evidence[signal]
    is_contradicted = own.style == "cumulative" or own.is_tidy
    doubt = (
        "its name means a running total, yet" if is_contradicted else "its name does not say, and"
    )
    prefix = f"{signal}=" if len(evidence) > 1 or own.style else ""
    return DataError(
        f"{table.name}: cannot tell whether {feed.label!r} is cumulative or daily: {doubt} "
        f"{own.shape}. Pass --counts cumulative for running totals or --counts daily for new "
        f"counts (for this column alone, --counts {signal}=daily).",
        choices=[Choice("counts", (f"{prefix}daily", f"{prefix}cumulative"))],
    )
