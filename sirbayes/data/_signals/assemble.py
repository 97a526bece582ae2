"""From the rows of one place, in one file or several, to the checked reports of each signal."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sirbayes.data._advice import warn
from sirbayes.data._roles.measures import is_count
from sirbayes.data._series import KINDS, Counts
from sirbayes.data._signals import kinds
from sirbayes.data._signals.periods import periods
from sirbayes.data._signals.rows import (
    Part,
    Rows,
    check_accumulates,
    check_not_negative,
    check_readable,
    check_span,
    gather,
    without_duplicates,
)
from sirbayes.data._signals.smoothing import looks_averaged
from sirbayes.data._signals.sums import from_totals
from sirbayes.data._words.headers import COMPANIONS
from sirbayes.errors import Choice, DataError


def signals_of(
    name: str,
    parts: Sequence[Part],
    end: np.datetime64 | None,
    population: Callable[[], float | None],
    notes: list[str],
) -> dict[str, Counts]:
    """Join the rows of one series. What the user should know is added to `notes`."""
    feeds = {signal: feed for dataset, _ in parts for signal, feed in dataset.feeds.items()}
    found = {signal: c for signal in feeds if (c := _reports(name, signal, parts, end, notes))}
    companions = {signal: found.pop(signal) for signal in COMPANIONS if signal in found}
    if "wastewater" in found:
        sampled = companions.get("wastewater_population")
        found["wastewater"] = kinds.concentration(found["wastewater"], sampled, notes)
    if positive := found.pop("positive", None):
        where = f"{parts[0][0].table.name}, {name!r}"
        is_percent = feeds["positive"].chosen.candidate.is_percent
        if shares := kinds.share(where, positive, companions, is_percent, notes):
            found["positive"] = shares
    for signal in list(found):
        if not (per := feeds[signal].chosen.per):
            continue
        rate = f"{feeds[signal].label!r} is a rate per {per:,.0f}"
        if people := population():
            found[signal] = kinds.persons(found[signal], per, people)
            notes.append(f"{rate}, and is turned into persons among {people:,.0f}.")
        elif all(feeds[other].chosen.per for other in found):
            raise DataError(
                f"{parts[0][0].table.name}: {feeds[signal].label!r} is a rate, and sirbayes needs "
                "counts of people. Give the population with --population.",
                choices=[Choice("population")],
            )
        else:
            del found[signal]
            notes.append(note := f"{rate}, and is not used. To use it, pass --population.")
            warn(note)
    return found


def _reports(
    name: str, signal: str, parts: Sequence[Part], end: np.datetime64 | None, notes: list[str]
) -> Counts | None:
    if len(parts) == 1:
        dataset, unit = parts[0]
        if counts := dataset.feeds[signal].unbroken_totals(unit):
            return counts
    rows = gather(signal, parts, end)
    if rows is None:
        return None
    dataset, feed, _ = rows.pieces[0]
    check_readable(rows)
    if any(other.is_cumulative != feed.is_cumulative for _, other, _ in rows.pieces):
        raise DataError(
            f"The {signal} of {name!r} are cumulative in one file and daily in another. "
            "Pass only one of them, or pass --counts if one was misread."
        )
    rows = without_duplicates(name, rows, adds_up=is_count(signal) and not feed.is_cumulative)
    if feed.doubt:
        raise DataError(*feed.doubt.args, choices=feed.doubt.choices)
    check_span(name, rows)
    if np.isnan(rows.value).all():
        return None
    if not is_count(signal):
        check_not_negative(rows)
    if feed.is_cumulative:
        # The next exact total covers one that is censored.
        reported = ~np.isnan(rows.value) & np.isnan(rows.upper)
        if not dataset.options.form_of(signal):
            check_accumulates(name, rows, reported)
        return from_totals(*_dated_totals(rows[reported], end, notes)) if reported.any() else None
    kind = KINDS.get(COMPANIONS.get(signal, signal), "count")
    timeline = dataset.timeline
    has_periods = timeline.covered is not None or timeline.period or timeline.starts_weeks
    if (
        kind == "count"
        or (kind != "occupancy" and has_periods)
        or (kind == "share" and feed.is_weekly)
    ):
        if end is not None and timeline.period == "rolling" and rows.day[0] <= end.astype(int):
            rows = rows[rows.day <= end.astype(int)]
        rows, day, days = periods(name, rows, notes)
    else:
        day, days = rows.day, np.ones(len(rows.day), int)
    reported = ~np.isnan(rows.value)
    if not reported.any():
        return None
    counts = Counts(day[reported], days[reported], rows.value[reported], kind)
    if not np.isnan(upper := rows.upper[reported]).all():
        counts = replace(counts, upper=upper)
        notes.append(f"{np.sum(upper >= 0):,} of {feed.label!r} are known only within bounds.")
    if KINDS.get(signal) == "count":
        _warn_of_shape(name, rows, counts, notes)
    return counts


def _warn_of_shape(name: str, rows: Rows, counts: Counts, notes: list[str]) -> None:
    dataset, feed, _ = rows.pieces[0]
    doubts = []
    has_gaps = np.any(np.diff(counts.date).astype(int) > counts.days[1:])
    if feed.may_omit_zeros and has_gaps and counts.value.min() <= 2:
        if not np.isnan(rows.value).any() and not dataset.options.period:
            doubts.append(
                f"{feed.label!r} is never 0, and some dates have no row. They count as missing. "
                "If they are zeros, pass --absent zero; if not, --absent missing."
            )
    elif not has_gaps and counts.days.max() == 1 and looks_averaged(counts.value):
        doubts.append(
            f"{feed.label!r} looks averaged or summed over 7 days. That makes Rt late and "
            "its bands too narrow. Use the daily counts; for 7-day sums, pass --period rolling."
        )
    for doubt in doubts:
        notes.append(doubt)
        if doubt not in feed.warned:  # once, and not for each of a thousand places
            feed.warned.add(doubt)
            warn(f"{name!r}: {doubt}")


def _dated_totals(
    rows: Rows, end: np.datetime64 | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the days on which the total is known, and the totals."""
    dataset, feed, _ = rows.pieces[0]
    if feed.lists_changes_only:
        # A place is quiet, not unreported, from its last change to the end of the file.
        last = max(piece.last_day for _, piece, _ in rows.pieces)
        last = last if end is None else min(last, int(end.astype(int)))
        day = np.arange(rows.day[0], max(last, rows.day[-1]) + 1, 7 if feed.is_weekly else 1)
        rows = replace(rows[np.searchsorted(rows.day, day, side="right") - 1], day=day)
    if feed.is_weekly and dataset.timeline.period == "starting":
        notes.append("Each total includes the week that starts on its date.")
        return rows.day + 6, rows.value
    return rows.day, rows.value
