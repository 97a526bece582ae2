"""The reports of a whole, from those of its places or groups."""

from collections.abc import Sequence

import numpy as np

from sirbayes.data._series import Counts
from sirbayes.data._silences import IMPLAUSIBLE_ZERO
from sirbayes.errors import DataError

# A sum is not stated on a date when the places that are silent then hold more than this share.
_SILENT_SHARE = 0.05
# A part that reports on fewer of its dates than this is taken to leave out its zeros.
_REGULAR_SHARE = 0.7


def from_totals(day: np.ndarray, total: np.ndarray) -> Counts:
    days, new = np.zeros(len(day), np.int64), total.copy()
    days[1:] = day[1:] - day[:-1]
    new[1:] -= total[:-1]
    return Counts(day.view("datetime64[D]"), days, new)


def add_up(
    name: str, signal: str, parts: Sequence[Counts], unassigned: Sequence[Counts] = ()
) -> Counts:
    """Sum the parts on the dates when enough of them report, or average shares and concentrations.

    Those of the parts that are `unassigned` have rows only while they hold someone.
    """
    if len(parts) == 1:
        return parts[0]
    date = np.unique(np.concatenate([part.date for part in parts]))
    if all(part.days[0] == 0 for part in parts):
        return _sum_of_totals(date, parts, unassigned)
    is_mean = parts[0].kind in ("share", "concentration")
    days = np.zeros(len(date), int)
    total, slack, silent, weight = np.zeros((4, len(date)))
    for part in parts:
        rows = np.searchsorted(date, part.date)
        if part.days[0] == 0 or np.any((days[rows] > 0) & (days[rows] != part.days)):
            raise _different_periods(name, signal)
        days[rows] = part.days
        size = part.size if is_mean and part.size is not None else 1
        weight[rows] += size
        total[rows] += size * part.value
        if part.upper is not None:
            slack[rows] += size * np.nan_to_num(part.upper - part.value)
        if not is_mean and part not in unassigned:
            silent += _unreported(rows, part.value, len(date))
    if np.any(days[1:] > np.diff(date).astype(int)):
        raise _different_periods(name, signal)
    if is_mean:
        total, slack = total / weight, slack / weight
    upper = np.where(slack > 0, total + slack, np.nan) if slack.any() else None
    has_sizes = all(part.size is not None for part in parts)
    whole = Counts(date, days, total, parts[0].kind, upper, weight if has_sizes else None)
    return whole._take(_is_stated(silent, total + silent))


def _sum_of_totals(
    date: np.ndarray, parts: Sequence[Counts], unassigned: Sequence[Counts]
) -> Counts:
    total, silent = np.zeros((2, len(date)))
    for part in parts:
        latest = np.searchsorted(part.date, date, side="right") - 1
        is_reported = part.date[latest] == date
        carried = np.where(
            is_reported if part in unassigned else latest >= 0, part.total[latest], 0
        )
        total += carried
        silent += np.where(is_reported, 0, carried)
    kept = _is_stated(silent, total)
    return from_totals(date[kept].astype(int), total[kept])


def _different_periods(name: str, signal: str) -> DataError:
    return DataError(
        f"The {signal} of the parts of {name!r} cover different periods, so they cannot be added "
        "up. Choose one part with --locality or --where."
    )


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
