"""Simulated signals of a renewal epidemic, from code that shares nothing with sirbayes."""

import numpy as np
import pandas as pd
from scipy import stats

DAYS = 180
FALL = (75, 105)  # the days over which case-finding falls by 80%
TIMING = {
    "dynamics.generation_time": {"mean": 4, "sd": 2},
    "cases.delay": {"mean": 5, "sd": 3},
    "signals.admissions.delay": {"mean": 8, "sd": 4},
    "signals.wastewater.delay": {"mean": 7, "sd": 5},
}
_BURN_IN = 60


def _weights(mean, sd):
    shares = np.diff(stats.gamma.cdf(np.arange(61) - 0.5, (mean / sd) ** 2, scale=sd**2 / mean))
    return shares / shares.sum()


def delayed(infections, mean, sd):
    return np.convolve(infections, _weights(mean, sd))[_BURN_IN : len(infections)]


def epidemic(rng):
    """Return infections, with a burn-in that `delayed` drops, and the Rt of the days after it."""
    days = np.arange(-_BURN_IN, DAYS)
    rt = np.exp(0.16 * np.sin(2 * np.pi * (days / rng.uniform(80, 120) + rng.uniform())))
    weights, infections = _weights(4, 2)[:0:-1], [2000.0] * 59
    for today in rt:
        infections.append(rng.poisson(today * weights @ infections[-59:] / weights.sum()))
    infections = np.array(infections[59:], float)
    return infections * 2000 / infections.mean(), rt[_BURN_IN:]


def overdispersed(rng, mean, noise):
    return rng.poisson(mean * rng.gamma(noise**-2, noise**2, len(mean)))


def fading_case_finding(seed, remaining=0.2):
    """Return daily cases, weekly admissions and twice-weekly wastewater, and the true Rt."""
    rng = np.random.default_rng(seed)
    (infections, rt), days = epidemic(rng), np.arange(DAYS)
    found = 0.4 * remaining ** np.interp(days, FALL, [0, 1])
    weekday = np.resize([1.1, 1.2, 1.1, 1.1, 1.1, 0.8, 0.6], DAYS)
    admitted = pd.Series(overdispersed(rng, 0.02 * delayed(infections, 8, 4), 0.15))
    shed = 50 * delayed(infections, 7, 5) * rng.lognormal(0, 0.35, DAYS)
    table = {
        "date": pd.date_range("2024-01-08", periods=DAYS),
        "new_cases": overdispersed(rng, found * weekday * delayed(infections, 5, 3), 0.15),
        "new_admissions": admitted.rolling(7).sum().where(days % 7 == 6),
        "wastewater": np.where(np.isin(days % 7, (0, 3)), shed, np.nan),
        "population": 50_000_000,
    }
    return pd.DataFrame(table), rt
