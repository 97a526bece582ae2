"""Weeks, and what was reported in them. A week is named by its last day."""

import numpy as np

from sirbayes.data import Counts, Series
from sirbayes.data.internal import DAY, weekday_of

WEEK = 7 * DAY
SATURDAY = 5  # Monday is 0
RECENT_WEEKS = 8  # whose reports say on which day the next weeks will close


def closing_weekday(series: Series, recent_weeks: int | None = None) -> int:
    """Return Saturday, or if reports seldom end then, the nearest earlier weekday when they do.

    Data by ISO week, or without weekends, have no total that ends on a Saturday.
    """
    date = next(iter(series.counts.values())).date
    if recent_weeks:
        date = date[date > date[-1] - recent_weeks * WEEK]
    tally = np.bincount(weekday_of(date), minlength=7)
    backwards = (SATURDAY - np.arange(7)) % 7
    return int(backwards[np.argmax(2 * tally[backwards] >= tally.max())])


def last_week_end(date: np.datetime64, weekday: int) -> np.datetime64:
    """Return the latest such weekday on or before `date`."""
    return date - int((weekday_of(date) - weekday) % 7) * DAY


def weekly_totals(counts: Counts, week_ends: np.ndarray) -> np.ndarray:
    """Return the persons reported in each week; NaN unless whole reports cover it exactly."""
    first = np.searchsorted(counts.date, week_ends - WEEK, side="right")
    after = np.searchsorted(counts.date, week_ends, side="right")
    total, covered = (np.append(0, np.cumsum(part)) for part in (counts.value, counts.days))
    opening = np.minimum(first, len(counts.date) - 1)
    is_exact = (
        (covered[after] - covered[first] == 7)
        & (counts.days[opening] > 0)
        & (counts.date[opening] - counts.days[opening] * DAY == week_ends - WEEK)
    )
    return np.where(is_exact, total[after] - total[first], np.nan)


def past_weeks(counts: Counts, last: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
    """Return the end and the total of every week up to `last`, oldest first."""
    week_ends = last - np.arange(max((last - counts.date[0]) // WEEK, 0), -1, -1) * WEEK
    return week_ends, weekly_totals(counts, week_ends)


def daily_shares(counts: Counts, dates: np.ndarray) -> np.ndarray:
    """Return each ascending date's even share of the report that covers it, or NaN if none does."""
    covered, shares = counts._by_day()
    found = np.full(len(dates), np.nan)
    found[np.isin(dates, covered)] = shares[np.isin(covered, dates)]
    return found
