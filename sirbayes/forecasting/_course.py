"""The course that a guided forecast keeps to, and how the fitted model is made to keep to it.

Each draw gets its own weekly totals of the leading signal: a blend of the guide's forecast and the
unguided model's. Transmission then follows their smooth part. What it cannot produce, such as a
holiday's dip, is put down to reporting.
"""

import numpy as np

from sirbayes.forecasting._guide import DEGREES, ERROR_PER_SCALE
from sirbayes.forecasting._predictors import OFFSET, YEAR
from sirbayes.model.internal import Guide

_ERRORS_KEPT = (0.95, 0.5)  # each week, of a surprise in the level and in growth
_RESPONSE = 0.5  # change in log Rt in a day, for each unit by which log infections are off course
_CLOSING = 0.05  # of the gap in log infections between the fit and the course, each day
_CLOSING_DAYS = (21, 56)
_LOG_RT_RANGE = (-3.0, 2.0)
_MOST_REPORTING = 1.5  # of the logarithm of the reporting factor


def guide_shares(guide: Guide, is_daily: bool, weeks: int) -> np.ndarray:
    """Return the guide's weight in the blend for each week ahead; benchmarks/guide_share.py.

    From daily reports the model learns the latest trend better than any weekly regression does, so
    there the guide has to earn its weight with a second past year.
    """
    if is_daily:
        near = float(np.interp(guide.weeks / YEAR, [2, 2.5], [0.1, 0.85]))
    else:
        near = 0.85 if guide.knows_seasons else 0.7
    far = 1.0 if guide.knows_seasons else 0.0
    return np.interp(np.arange(1, weeks + 1), [4, 12 if far else len(guide.median)], [near, far])


def blend(
    median: np.ndarray,
    error: np.ndarray,
    shares: np.ndarray,
    unguided: np.ndarray,
    scatter: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return each draw's expected weekly totals, shape (draw, week), by averaging log quantiles.

    Parameters
    ----------
    median, error, shares : ndarray, shape (week,)
        The guide's forecast of ln(count + 1/2), its mean absolute error, and its weight.
    unguided : ndarray, shape (draw, week)
        The model's expected totals, in persons.
    scatter : float
        The variance of log weekly reports beyond Poisson's, which the model will add afterwards.
    """
    draws, weeks = unguided.shape
    scale = error / ERROR_PER_SCALE
    noise = (scatter + 1 / (np.exp(median) + 1)) * (DEGREES - 2) / DEGREES
    scale = np.sqrt(np.maximum(scale**2 - noise, scale**2 / 4))
    surprises = _surprises(rng, draws, weeks)
    # A posterior draw that was rising gets a course that rises.
    order = surprises[:, :2].sum(axis=1).argsort()
    surprises = surprises[order[unguided[:, :2].sum(axis=1).argsort().argsort()]]
    ranks = surprises.argsort(axis=0).argsort(axis=0)
    own = np.log(np.take_along_axis(np.sort(unguided, axis=0), ranks, axis=0) + OFFSET)
    totals = np.exp(shares * (median + scale * surprises) + (1 - shares) * own)
    return np.maximum(totals - OFFSET, totals / 20)


def _surprises(rng: np.random.Generator, draws: int, weeks: int) -> np.ndarray:
    """Student t paths of scale 1, whose errors build up for some weeks and then fade."""
    heaviness = np.sqrt(DEGREES / rng.chisquare(DEGREES, draws))
    paths, response = rng.standard_normal((weeks, draws)), np.eye(weeks)[0]
    for kept in _ERRORS_KEPT:
        for week in range(1, weeks):
            paths[week] += kept * paths[week - 1]
            response[week] += kept * response[week - 1]
    return (paths * heaviness).T / np.sqrt(np.cumsum(response**2))


def _between_weeks(weekly: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Join values at the middle of each week with lines; day 0 starts the first week."""
    position = ((days - 3) / 7).clip(0, weekly.shape[1] - 1)
    left = position.astype(int)
    right = np.minimum(left + 1, weekly.shape[1] - 1)
    return weekly[:, left] + (position - left) * (weekly[:, right] - weekly[:, left])


class Helm:
    """Chooses Rt day by day, so that infections lead to the course's reports.

    Parameters
    ----------
    totals : ndarray, shape (draw, week)
        The course, in persons.
    days : ndarray, shape (day,)
        For each day ahead, the day of `totals` on which its infections are reported, on average.
    per_infection, rt, infections : ndarray, shape (draw,)
        Reports for each infection, and the last fitted day's values.
    """

    def __init__(
        self,
        totals: np.ndarray,
        days: np.ndarray,
        per_infection: np.ndarray,
        rt: np.ndarray,
        infections: np.ndarray,
    ) -> None:
        logs = np.log(totals.clip(1e-3) / 7 / per_infection[:, None])
        around = np.append(days[0] - 1, days)
        wanted = np.mean([_between_weeks(logs, around + shift) for shift in (-4, 0, 4)], axis=0)
        gap = np.log(infections.clip(1e-9)) - wanted[:, 0]
        closing_days = (np.abs(gap) / _CLOSING).clip(*_CLOSING_DAYS)
        fading = (1 - np.arange(len(around)) / closing_days[:, None]).clip(0)
        self._wanted = (wanted + gap[:, None] * fading).T[1:]
        self._log_rt = np.log(rt.astype(float).clip(1e-6))

    def rt(self, day: int, infections: np.ndarray) -> np.ndarray:
        """Call once for each day, in order, with the infections of the day before."""
        off_course = self._wanted[day] - np.log(infections.clip(1e-9))
        self._log_rt = (self._log_rt + _RESPONSE * off_course.clip(-1, 1)).clip(*_LOG_RT_RANGE)
        return np.exp(self._log_rt)


def reporting_factors(expected: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Return what brings daily `expected` (draw, 7 × week) to the weekly `totals`, gradually."""

    def shortfall(daily: np.ndarray) -> np.ndarray:
        return np.log((totals + 1e-3) / (daily.reshape(len(daily), -1, 7).sum(axis=2) + 1e-3))

    logs = _between_weeks(shortfall(expected), np.arange(expected.shape[1]))
    logs += np.repeat(shortfall(expected * np.exp(logs)), 7, axis=1)
    return np.exp(logs.clip(-_MOST_REPORTING, _MOST_REPORTING))
