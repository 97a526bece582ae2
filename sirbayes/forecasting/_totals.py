"""Weekly and running totals: what was reported, joined to draws of what was not."""

from functools import cached_property

import numpy as np

from sirbayes.data.internal import DAY, is_silent
from sirbayes.forecasting._future import Future
from sirbayes.forecasting._weeks import daily_shares
from sirbayes.inference.internal import PREDICTING, stream_of


class Totals:
    """Adds up one series' draws, each of shape (draw, day), in the weeks after `reference_date`."""

    def __init__(self, future: Future, stream: str, reference_date: np.datetime64) -> None:
        self._future, self._stream, self._reference = future, stream, reference_date
        design = future.posterior.design
        self._counts = counts = design.series.counts[stream]
        # Closing zeros that the fit took for "no report" are still to come, like absent days.
        spoken = counts.date[~is_silent(counts.value, counts.days)]
        self.reported_until = max([design.reports[stream].date[-1], *spoken[-1:]])
        self.reported_total = float(counts.total[-1])

    def cumulative(self, ahead: np.ndarray) -> np.ndarray:
        """Return the running total on each day ahead."""
        pending = self._predicted(np.arange(self.reported_until + DAY, self._future.dates[0], DAY))
        unreported = pending.sum(axis=1) + self._late.sum(axis=1)
        return self.reported_total + unreported[:, None] + ahead.cumsum(axis=1)

    def weekly(self, ahead: np.ndarray) -> np.ndarray:
        """Return the total of each week that ends in range, shape (draw, week)."""
        first = self._future.dates[0]
        begun = np.arange(self._reference + DAY, first, DAY)
        reported = daily_shares(self._counts, begun)
        is_open = np.isnan(reported) | (begun > self.reported_until)
        so_far = np.tile(reported, (len(ahead), 1))
        dates = self._future.posterior.design.reports[self._stream].date
        so_far[:, np.isin(begun, dates)] += self._late[:, np.isin(dates, begun)]
        so_far[:, is_open] = self._predicted(begun[is_open])
        days = np.hstack([so_far, ahead[:, self._future.dates > self._reference]])
        weeks = days.shape[1] // 7
        # A downward correction early in the week can outweigh the rest of it.
        return days[:, : 7 * weeks].reshape(len(days), weeks, 7).sum(axis=2).clip(0)

    @cached_property
    def _late(self) -> np.ndarray:
        """Draw what will still be added to each fitted report, shape (draw, report)."""
        posterior, rows, stream = self._future.posterior, self._future.rows, self._stream
        if stream not in posterior.design.completeness:
            return np.zeros((len(rows), len(posterior.design.reports[stream].date)))
        share = posterior.draws(f"{stream}_share_reported")[rows]
        to_come = posterior.report_means(stream, rows) * (1 / share - 1)
        rng = posterior.rng(PREDICTING, 8, stream_of(stream))
        return np.sign(to_come) * rng.poisson(abs(to_come))

    def _predicted(self, dates: np.ndarray) -> np.ndarray:
        """Draw reports for fitted days that have none, shape (draw, date)."""
        posterior, rows = self._future.posterior, self._future.rows
        days = (dates - posterior.design.start) // DAY
        expected = posterior.path(f"expected_{self._stream}")[:, days][rows]
        rng = posterior.rng(PREDICTING, 4, stream_of(self._stream))
        return posterior.predict(self._stream, expected, rows, rng) if len(days) else expected
