"""From the rows of one place, in one file or several, to checked counts."""

from collections.abc import Sequence

import numpy as np

from sirbayes.data._series import Counts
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
from sirbayes.data._silences import IMPLAUSIBLE_ZERO
from sirbayes.errors import DataError

# A sum is not stated on a date when the places that are silent then hold more than this share.
_SILENT_SHARE = 0.05
# A part that reports on fewer of its dates than this is taken to leave out its zeros.
_REGULAR_SHARE = 0.7


def counts_of(
    name: str, measure: str, parts: Sequence[Part], end: np.datetime64 | None, notes: list[str]
) -> Counts | None:
    """Join the rows of one series. What the user should know is added to `notes`."""
    if len(parts) == 1:
        dataset, unit = parts[0]
        if measure not in dataset.feeds:
            return None
        if counts := dataset.feeds[measure].unbroken_totals(unit):
            return counts
    rows = gather(measure, parts, end)
    if rows is None:
        return None
    dataset, feed, _ = rows.pieces[0]
    check_readable(rows)
    if any(other.is_cumulative != feed.is_cumulative for _, other, _ in rows.pieces):
        raise DataError(
            f"The {measure} of {name!r} are cumulative in one file and daily in another. "
            "Pass only one of them, or pass --counts if one was misread."
        )
    rows = without_duplicates(name, rows, adds_up=measure != "active" and not feed.is_cumulative)
    if feed.doubt:
        raise feed.doubt
    check_span(name, rows)
    reported = ~np.isnan(rows.value)
    if not reported.any():
        return None
    if feed.is_cumulative:
        if measure not in dataset.options.counts:
            check_accumulates(name, rows, reported)
        return _from_totals(*_dated_totals(rows[reported], end, notes))
    if measure == "active":
        check_not_negative(rows)
        day, days = rows.day, np.ones(len(rows.day), int)
    else:
        day, days = periods(name, rows, notes)
    return Counts(day[reported], days[reported], rows.value[reported])


def _dated_totals(
    rows: Rows, end: np.datetime64 | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the days on which the total is known, and the totals."""
    dataset, feed, _ = rows.pieces[0]
    if feed.lists_changes_only:
        # A place is quiet, not unreported, from its last change to the end of the file.
        last = max(piece.last_day for _, piece, _ in rows.pieces)
        last = last if end is None else min(last, int(end.astype(int)))
        day = np.arange(rows.day[0], max(last, rows.day[-1]) + 1)
        return day, rows.value[np.searchsorted(rows.day, day, side="right") - 1]
    if feed.is_weekly and dataset.timeline.period == "starting":
        notes.append("Each total includes the week that starts on its date.")
        return rows.day + 6, rows.value
    return rows.day, rows.value


def _from_totals(day: np.ndarray, total: np.ndarray) -> Counts:
    days, new = np.zeros(len(day), np.int64), total.copy()
    days[1:] = day[1:] - day[:-1]
    new[1:] -= total[:-1]
    return Counts(day.view("datetime64[D]"), days, new)


def add_up(name: str, measure: str, parts: Sequence[Counts]) -> Counts:
    """Sum the counts of places or strata, on the dates when enough of them report."""
    if len(parts) == 1:
        return parts[0]
    date = np.unique(np.concatenate([part.date for part in parts]))
    total, silent = np.zeros((2, len(date)))
    if all(part.days[0] == 0 for part in parts):
        for part in parts:
            latest = np.searchsorted(part.date, date, side="right") - 1
            carried = np.where(latest >= 0, part.total[latest], 0)
            total += carried
            silent += np.where(part.date[latest] == date, 0, carried)
        kept = _is_stated(silent, total)
        return _from_totals(date[kept].astype(int), total[kept])
    days = np.zeros(len(date), int)
    for part in parts:
        rows = np.searchsorted(date, part.date)
        if part.days[0] == 0 or np.any((days[rows] > 0) & (days[rows] != part.days)):
            raise DataError(
                f"The {measure} of the parts of {name!r} cover different periods, so they cannot "
                "be added up. Choose one part with --locality or --where."
            )
        days[rows] = part.days
        total[rows] += part.value
        silent += _unreported(rows, part.value, len(date))
    kept = _is_stated(silent, total + silent)
    return Counts(date[kept], days[kept], total[kept])


def _unreported(rows: np.ndarray, value: np.ndarray, length: int) -> np.ndarray:
    """Guess the persons that a part failed to report, from its values on these of all the rows."""
    if len(rows) < _REGULAR_SHARE * (rows[-1] - rows[0] + 1):
        return np.zeros(length)
    usual = np.interp(np.arange(length), rows, value, left=0)
    usual[rows] = 0
    return np.where(usual >= IMPLAUSIBLE_ZERO, usual, 0)


def _is_stated(silent: np.ndarray, whole: np.ndarray) -> np.ndarray:
    kept = silent <= _SILENT_SHARE * np.abs(whole)
    # Where parts are listed only when they change, hardly a date has them all.
    return kept if kept.mean() > 0.5 else np.ones(len(kept), bool)
