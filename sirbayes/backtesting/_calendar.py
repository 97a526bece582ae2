"""Which past dates to forecast from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sirbayes.data import Series
from sirbayes.data.internal import DAY
from sirbayes.errors import DataError, ModelError
from sirbayes.forecasting.internal import WEEK, closing_weekday, counted, last_week_end

WEEKS_BEFORE_FIRST = 6  # since the first count: enough for a fit, even of weekly reports
_FEWEST_WEEKS = 2


@dataclass(frozen=True)
class Calendar:
    """The range of origins, one in `every` weeks, and how many of the `latest` to keep."""

    first: np.datetime64 | None = None
    last: np.datetime64 | None = None
    every: int = 1
    latest: int | None = None
    has_truth: bool = False  # given apart, so that the data's own last week can be an origin too

    def __post_init__(self) -> None:
        if self.first is not None and self.last is not None and self.first > self.last:
            raise ModelError(
                f"--first-origin {self.first} is after --last-origin {self.last}. Swap them."
            )
        for flag, count in (("--every", self.every), ("--origins", self.latest)):
            if count is not None and count < 1:
                raise ModelError(f"{flag} is {count}; use 1 or more.")

    def includes(self, start: np.datetime64, end: np.datetime64) -> bool:
        """Say whether any day from `start` to `end` is in range."""
        is_early = self.first is not None and end < self.first
        return not (is_early or (self.last is not None and start > self.last))

    def weekly(self, series: Series) -> list[np.datetime64]:
        """Return every week's end with enough data before it and something to score after it."""
        events = counted(series.counts).values()
        onsets = [counts.date[counts.value > 0][0] for counts in events if counts.value.max() > 0]
        if not onsets:
            raise DataError(
                f"{series.locality!r} has no new cases, admissions or other counts, which are what "
                "a backtest scores. Check the columns with `sirbayes inspect`."
            )
        wait = WEEKS_BEFORE_FIRST if self.first is None else _FEWEST_WEEKS
        last = last_week_end(series.end, closing_weekday(series))
        if not self.has_truth and self.last is None:
            last -= WEEK
        dates = np.arange(last, min(onsets) + wait * WEEK - 2 * DAY, -WEEK)[::-1]
        if not len(dates):
            raise DataError(
                f"{series.locality!r} has counts only from {min(onsets)} to {series.end}. A "
                f"backtest needs {wait} weeks to fit and one more to score."
            )
        return list(dates)

    def choose(self, dates: Mapping[str, list[np.datetime64]]) -> dict[str, list[np.datetime64]]:
        """Thin out each locality's possible origins, keeping the same weeks for all."""
        kept = {
            name: sorted(date for date in own if self.includes(date, date))
            for name, own in dates.items()
        }
        if not any(kept.values()):
            return {}
        anchor = min(own[0] for own in kept.values() if own)
        return {
            name: [d for d in own if (d - anchor) // WEEK % self.every == 0][-(self.latest or 0) :]
            for name, own in kept.items()
        }
