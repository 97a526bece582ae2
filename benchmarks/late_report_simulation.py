"""Simulated epidemics whose counts are reported late. It shares no code with sirbayes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

START = pd.Timestamp("2022-01-02")
POPULATION = 50_000_000
INFECTIOUS_DAYS = 7


@dataclass(frozen=True)
class Epidemic:
    rt: pd.Series
    cases: pd.Series  # by date, once all are reported


def epidemic(rng: np.random.Generator, days: int, daily_cases: float) -> Epidemic:
    """SIR cases whose log Rt wanders about 0 from week to week, 5 days after infection."""
    weekly = np.zeros(days // 7 + 6)
    for week in range(1, len(weekly)):
        weekly[week] = 0.8 * weekly[week - 1] + 0.1 * rng.normal()
    rt = np.exp(np.interp(np.arange(days + 28) / 7, np.arange(len(weekly)), weekly))
    infections = rt * np.exp(np.cumsum(rt - 1) / INFECTIOUS_DAYS)
    delay = np.diff(stats.gamma.cdf(np.arange(-0.5, 28), 25 / 9, scale=9 / 5))
    mean = np.convolve(infections, delay)[28 : days + 28]
    mean *= daily_cases / np.exp(np.log(mean).mean())
    dates = pd.date_range(START, periods=days)
    cases = rng.poisson(mean * rng.gamma(50, 1 / 50, days))
    return Epidemic(pd.Series(rt[28:], dates), pd.Series(cases, dates))


def weekly_triangle(rng: np.random.Generator, cases: pd.Series, unsteady: float) -> pd.DataFrame:
    """Weekly changes, of which the first holds about 15% and the first four 80%, as for dengue.

    The log hazard of being reported varies with sd `unsteady`: slowly, and from week to week.
    """
    weeks = cases.resample("W-SAT").sum()
    hazard = -np.log1p(-np.array([0.15, 0.42, 0.38, 0.35, 0.33, 0.3, 0.3, 0.3, 0.4, 0.5]))
    slow = np.zeros(len(weeks) + 11)
    for week in range(1, len(slow)):
        slow[week] = 0.9 * slow[week - 1] + 0.44 * rng.normal()
    effort = np.exp(unsteady * (slow + rng.normal(size=len(slow))))
    rows = []
    for week, (date, left) in enumerate(weeks.items()):
        for age, rate in enumerate([*hazard, np.inf]):
            arrived = rng.binomial(left, -np.expm1(-rate * effort[week + age]))
            rows.append((date, date + pd.Timedelta(days=7 * age + 2), arrived))
            left -= arrived
    return pd.DataFrame(rows, columns=["date", "report_date", "new_cases"])
