"""Telling from one copy of the data that its latest counts look incomplete.

Log counts are a smooth trend, a weekly pattern and noise. A matched filter measures how much of
a late-report tail the last days hold. It is judged against what the same filter gave on each
earlier date, so a series that often swings needs a deeper dip than a steady one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sirbayes.data import Counts
from sirbayes.data.internal import DAY

_FIRES_AT = 1.75  # sds; 4 to 5% of complete real series go beyond it
_WEEKLY_NOISE = 0.045  # sd of a log weekly count, beyond Poisson
_LEAST_SHORTFALL = 0.11  # of the last week's geometric mean


@dataclass(frozen=True)
class _Calendar:
    """Lengths in periods; `bend` is the usual sd of a period's change in the log growth rate."""

    step: int
    window: int
    fewest: int
    history: int
    delays: tuple[float, ...]
    bend: float


_DAILY = _Calendar(step=1, window=42, fewest=14, history=150, delays=(2, 4), bend=0.003)
_WEEKLY = _Calendar(step=7, window=8, fewest=4, history=40, delays=(0.7,), bend=0.04)


def looks_incomplete(reports: Counts, infectious_days: float) -> bool:
    """Whether the latest reports fall further below their trend than this series usually does."""
    depth, shortfall = _deepest_tail(reports)
    is_unusual = depth > _FIRES_AT and shortfall > _LEAST_SHORTFALL
    return bool(is_unusual or _falls_too_fast(reports, infectious_days))


def _falls_too_fast(reports: Counts, infectious_days: float) -> bool:
    """Whether the last week is lower than even an Rt of 0 would make it."""
    weeks_ago = (reports.date[-1] - reports.date) // (7 * DAY)
    counts, days = (np.bincount(weeks_ago, part, 2)[:2] for part in (reports.value, reports.days))
    if not days.all():
        return False
    without_spread = counts[1] / days[1] * days[0] * np.exp(-7 / infectious_days)
    return counts[0] + 3 * np.sqrt(without_spread) < without_spread


def _deepest_tail(reports: Counts) -> tuple[float, float]:
    """The depth in sds of the tail that fits best, and the last week's shortfall under it."""
    calendar = _DAILY if np.median(reports.days[-9:]) < 4 else _WEEKLY
    counts = _regular(reports, calendar.step)[-calendar.history - calendar.window :]
    if len(counts) < calendar.fewest:
        return 0, 0
    size, week = min(calendar.window, len(counts)), 7 // calendar.step
    logs = sliding_window_view(np.log(counts + 0.5), size)
    precision = np.linalg.inv(_covariance(size, calendar, _noise(counts[-size:], week)))
    found = []
    for delay in calendar.delays:
        tail = np.log(-np.expm1(-np.arange(size, 0, -1) / delay))
        tail /= -tail[-week:].mean()
        sd = (tail @ precision @ tail) ** -0.5
        dips = (logs - logs.mean(axis=1, keepdims=True)) @ precision @ tail * sd**2
        found.append((dips[-1] / _usual_dip(dips[:-week], sd, week), -np.expm1(-dips[-1])))
    return max(found)


def _noise(counts: np.ndarray, week: int) -> float:
    """The variance of a log count about its trend and weekly pattern."""
    poisson = 1 / (np.median(counts[-3 * week :]) + 0.5)
    if week == 1:
        return poisson + _WEEKLY_NOISE**2
    logs = np.log(counts + 0.5)
    return max(poisson, (1.48 * np.median(abs(np.diff(logs[week:] - logs[:-week]))) / 2) ** 2)


def _usual_dip(earlier: np.ndarray, implied_sd: float, week: int) -> float:
    """The sd of the filter on earlier dates; with few of those, the one that the model implies."""
    seen = np.quantile(abs(earlier), 0.95) / 1.96 if len(earlier) else 0
    weight = len(earlier) / (len(earlier) + 2 * week)
    sd = max(np.sqrt(weight * seen**2 + (1 - weight) * implied_sd**2), 0.7 * implied_sd)
    return sd * (1 + sd)  # the noisier a real series is, the heavier its tails


def _regular(reports: Counts, step: int) -> np.ndarray:
    """Counts for each `step` days up to the last report. Gaps are filled from either side."""
    dates, rates = reports._by_day()
    if not len(dates):
        return rates
    days = (dates - dates[-1]) // DAY
    daily = np.interp(np.arange(days[0], 1), days, rates.clip(min=0))
    return daily[len(daily) % step :].reshape(-1, step).sum(axis=1)


def _covariance(size: int, calendar: _Calendar, noise: float) -> np.ndarray:
    time = np.arange(size)
    ramps = np.maximum(time[:, None] - time, 0)
    free = 1 + np.outer(time, time) + (calendar.step == 1) * ((time[:, None] - time) % 7 == 0)
    return 10 * free + calendar.bend**2 * ramps @ ramps.T + noise * np.eye(size)
