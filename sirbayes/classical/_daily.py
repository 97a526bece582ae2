"""Reports laid out day by day, and the running sums and kernels that the estimators share."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from sirbayes.data import Counts
from sirbayes.data.internal import DAY

# A series that opens with this many a day, or twice as many in all, joins an outbreak under way.
_UNDER_WAY = 10
_LONGEST_PAST = 365


@dataclass(frozen=True)
class Daily:
    """New counts on consecutive days. All arrays but `earlier` have shape (day,).

    Attributes
    ----------
    date : ndarray of datetime64[D]
    new : ndarray
        Persons a day. A report of several days is spread evenly; a missing day is interpolated.
    total : ndarray
        The cumulative count.
    missing : ndarray of bool
        Days that no report covers. An estimate that rests on one is left out.
    reported : ndarray of bool
        Days on which a report ends.
    earlier : ndarray, shape (earlier day,)
        A guess at the days before the first: level at the first week's mean, for as long as
        the opening total allows. It lets a kernel start near the right size.
    under_way : bool
        Whether that guess is large enough to matter to the first estimates.
    """

    date: np.ndarray
    new: np.ndarray
    total: np.ndarray
    missing: np.ndarray
    reported: np.ndarray
    earlier: np.ndarray
    under_way: bool

    def warm_up(self, period: float) -> int:
        """Return how many first days a kernel of this mean length spends on the guessed past."""
        return int(np.ceil(2 * period)) if self.under_way else 0

    def kernel(self, retention: float, entry: float = 1.0, *, latent: float = 0.0) -> np.ndarray:
        """Return A, where A[k] = retention·A[k−1] + entry·new[k], after a mean delay `latent`."""
        inflow = np.concatenate([self.earlier, self.new])
        if latent:
            inflow = decaying_sum(inflow / (1 + latent), latent / (1 + latent))
        return decaying_sum(entry * inflow, retention)[len(self.earlier) :]

    def recent(self, days: int) -> np.ndarray:
        """Return the count of the last `days` days, C[k] − C[k−days], on each day."""
        inflow = np.concatenate([np.zeros(days), self.earlier, self.new])
        return trailing_sum(inflow, days)[-len(self.new) :]

    def complete(self, days: int) -> np.ndarray:
        """Return whether no day is missing among the last `days`, on each day."""
        padded = np.concatenate([np.zeros(days), self.missing])
        return trailing_sum(padded, days)[days:] == 0


def as_daily(counts: Counts) -> Daily:
    """Lay reports of new counts out on consecutive days. A range counts as its middle."""
    if counts.upper is not None:
        middle = (counts.value + counts.upper) / 2
        counts = replace(counts, value=np.where(np.isfinite(middle), middle, counts.value))
    covered, spread = replace(counts, days=np.maximum(counts.days, 1))._by_day()
    date = np.arange(covered[0], covered[-1] + DAY, DAY)
    missing, new = ~np.isin(date, covered), np.zeros(len(date))
    new[~missing] = spread

    has_opening = counts.days[0] == 0
    measured = np.flatnonzero(~missing)[int(has_opening) :]
    if missing.any():
        new[missing] = np.interp(np.flatnonzero(missing), measured, new[measured])
    total = np.cumsum(new)

    level = max(new[measured[:7]].mean(), 1.0) if len(measured) else 1.0
    if has_opening:
        opening = max(new[0], 0.0)
        past = np.diff(np.minimum(level * np.arange(_LONGEST_PAST + 1), opening))[::-1]
        earlier, new[0] = np.trim_zeros(past[:-1], "f"), past[-1]
        under_way = opening >= 2 * _UNDER_WAY
    else:
        under_way = new[0] >= _UNDER_WAY
        earlier = np.full(_LONGEST_PAST * int(under_way), level)
    return Daily(date, new, total, missing, np.isin(date, counts.date), earlier, bool(under_way))


def decaying_sum(inflow: np.ndarray, retention: float) -> np.ndarray:
    # scipy.signal.lfilter would do, but importing it takes a thousand times as long as this.
    sums = accumulate(inflow.tolist(), lambda held, new: retention * held + new)
    return np.fromiter(sums, float, len(inflow))


def trailing_sum(values: np.ndarray, days: int) -> np.ndarray:
    """Return the sum of each value and the `days` − 1 before it; NaN until there are enough."""
    sums = np.full(len(values), np.nan)
    if len(values) >= days:
        sums[days - 1 :] = np.convolve(values, np.ones(days), "valid")
    return sums


def shifted(values: np.ndarray, days: int) -> np.ndarray:
    """Return the value of `days` days before (after, if negative); NaN beyond the ends."""
    source = np.arange(len(values)) - days
    inside = (source >= 0) & (source < len(values))
    return np.where(inside, values[np.clip(source, 0, len(values) - 1)], np.nan)


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, giving NaN where the denominator is not positive."""
    with np.errstate(over="ignore"):
        quotient = numerator / np.where(denominator > 0, denominator, np.nan)
    return np.where(np.isfinite(quotient), quotient, np.nan)


def on_dates(values: np.ndarray, date: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the values on the `wanted` dates; NaN where `date` lacks one."""
    position = np.minimum(np.searchsorted(date, wanted), len(date) - 1)
    return np.where(date[position] == wanted, values[position], np.nan)
