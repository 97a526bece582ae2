"""How complete the latest reports of a signal are, in the form in which a model takes it."""

from dataclasses import dataclass

import numpy as np

_NEARLY_COMPLETE = 0.1  # in the log of the share


@dataclass(frozen=True, eq=False)
class Completeness:
    """The log of the share reported so far is `log_mean + factor @ z`, for standard normal z.

    Attributes
    ----------
    date : ndarray of datetime64[D], shape (report,)
        The last day of each report that can still change.
    log_mean : ndarray, shape (report,)
        Above 0 where counts are revised downwards.
    factor : ndarray, shape (report, factor)
    """

    date: np.ndarray
    log_mean: np.ndarray
    factor: np.ndarray

    def __post_init__(self) -> None:
        for name, dtype in (("date", "datetime64[D]"), ("log_mean", float), ("factor", float)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype))

    @property
    def unsettled_from(self) -> np.datetime64:
        """The date of the first report that is far from complete, or else of the last."""
        is_far = abs(self.log_mean) > _NEARLY_COMPLETE
        return self.date[is_far.argmax() if is_far.any() else -1]

    def on(self, dates: np.ndarray, step: int = 1) -> "Completeness":
        """For other dates: that of the `step` days' report that holds each; 1 for earlier ones."""
        rows = np.searchsorted(self.date, dates).clip(max=len(self.date) - 1)
        is_open = dates > self.date[0] - np.timedelta64(step, "D")
        return Completeness(
            dates, self.log_mean[rows] * is_open, self.factor[rows] * is_open[:, None]
        )
