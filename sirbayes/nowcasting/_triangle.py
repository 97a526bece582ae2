"""The reporting triangle: each recent period's count at each age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sirbayes.data import Revisions
from sirbayes.data.internal import DAY

_SETTLED_DAYS = 100  # how far back the delay is learned, beyond the periods that are still open
_SETTLED_WEEKS = 60  # over a year, so that a summer without copies leaves last winter in view


class Changes(NamedTuple):
    """What arrived for period `row` at the ages `first` to `last`, each of shape (change,).

    A change spans several ages when no copy of the data shows those between.
    """

    row: np.ndarray
    first: np.ndarray
    last: np.ndarray
    value: np.ndarray

    def cells(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each cell that a change spans, the change's index and the cell's flat one."""
        length = self.last - self.first + 1
        change = np.repeat(np.arange(len(length)), length)
        within = np.arange(len(change)) - (np.cumsum(length) - length)[change]
        return change, (self.row * width + self.first)[change] + within


@dataclass(frozen=True, eq=False)
class Triangle:
    """Counts by period and age. The newest period is in the last row, and is `ages[0]` days old.

    Attributes
    ----------
    dates : ndarray of datetime64[D], shape (period,)
        The last day of each period, `step` days apart.
    ages : ndarray of int, shape (age,)
        Days since the period ended, up to the longest delay that counts.
    stood : ndarray of float, shape (period, age)
        The count at that age; NaN where no copy shows it.
    silent_days : int
        How many of the last days of reporting are hidden, and so still to come.
    """

    dates: np.ndarray
    step: int
    ages: np.ndarray
    stood: np.ndarray
    silent_days: int = 0

    @classmethod
    def of(cls, revisions: Revisions, max_delay: int) -> "Triangle":
        """Arrange the periods that are as long as the latest, as of the last publication."""
        date, days, _ = revisions.latest()
        published, step = revisions.published, int(days[-1])
        youngest = int((published[-1] - date[-1]) // DAY)
        ages = np.arange(min(youngest, max_delay), max_delay + 1, step)
        if ages[-1] < max_delay and (np.diff(published) < step * DAY / 2).sum() > len(ages):
            ages = np.append(ages, max_delay)  # weeks that are reported on daily

        back, off_grid = np.divmod((date[-1] - date) // DAY, step)
        longest = len(ages) - 1 + (_SETTLED_DAYS if step == 1 else _SETTLED_WEEKS)
        kept = (days == step) & (off_grid == 0) & (back < longest)
        rows = back[kept].max() - back[kept]
        dates = date[-1] - np.arange(rows[-1], -1, -1) * step * DAY
        table = np.full((len(dates), len(published)), np.nan)
        table[rows] = revisions._of_periods(date[kept], days[kept]).table()

        wanted = dates[:, None] + ages * DAY
        nearest = np.searchsorted(published[:-1] + np.diff(published) // 2, wanted)
        is_shown = (abs(published[nearest] - wanted) <= step // 2 * DAY) & (wanted <= published[-1])
        stood = np.where(is_shown, np.take_along_axis(table, nearest, axis=1), np.nan)
        # A period that was already old in its first copy still shows the epidemic's course.
        unseen = np.isnan(stood).all(axis=1)
        by_then = np.searchsorted(published, wanted[unseen, -1], side="right") - 1
        stood[unseen, -1] = table[unseen, np.maximum(by_then, np.isfinite(table[unseen]).argmax(1))]
        return cls(dates, step, ages, stood)

    @classmethod
    def total(cls, triangles: Sequence["Triangle"]) -> "Triangle":
        """Add up places with the same ages and last date, if the same copies show them."""
        fullest = max(triangles, key=lambda triangle: np.isfinite(triangle.stood).sum())
        stood = np.where(np.isnan(fullest.stood), np.nan, 0.0)
        for triangle in triangles:
            rows = min(len(stood), len(triangle.stood))
            own = triangle.stood[-rows:]
            if (np.isnan(own) == np.isnan(stood[-rows:]))[np.isfinite(own).any(axis=1)].all():
                stood[-rows:] += np.nan_to_num(own)
        return replace(fullest, stood=stood)

    @cached_property
    def changes(self) -> Changes:
        row, last = np.nonzero(np.isfinite(self.stood))
        stood, follows = self.stood[row, last], np.diff(row, prepend=-1) == 0
        first = np.where(follows, np.roll(last, 1) + 1, 0)
        return Changes(row, first, last, stood - np.where(follows, np.roll(stood, 1), 0))

    @cached_property
    def reported(self) -> np.ndarray:
        """Each period's latest count, shape (period,); NaN for one that the data lack."""
        totals = np.bincount(self.changes.row, self.changes.value, len(self.dates))
        return np.where(np.isfinite(self.stood).any(axis=1), totals, np.nan)

    @cached_property
    def to_come(self) -> np.ndarray:
        """Whether each cell lies after the last publication, shape (period, age)."""
        last = self.dates[-1] + (self.ages[0] - self.silent_days) * DAY
        return self.dates[:, None] + self.ages * DAY > last

    @property
    def open_periods(self) -> int:
        """How many of the latest periods can still change."""
        return int(self.to_come[:, -1].sum())
