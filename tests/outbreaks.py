"""Simulated outbreaks from a stochastic model that shares no code with sirbayes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2021-01-04")
_TICKS = 10  # binomial steps a day


@dataclass(frozen=True)
class Outbreak:
    table: pd.DataFrame  # tidy: date, new_cases, new_deaths, population
    rt: np.ndarray
    active: np.ndarray


def outbreak(
    r0,
    *,
    seed,
    infected=300,
    population=5_000_000,
    period=7.0,
    fatality=0.02,
    noise=0.15,
    weekday=(1.1, 1.2, 1.1, 1.1, 1.1, 0.8, 0.6),
    burn_in=35,
):
    """Follow people through infection, removal and delayed reports. `r0` has a value a day."""
    rng = np.random.default_rng(seed)
    r0 = np.concatenate([np.full(burn_in, r0[0]), r0])
    days = len(r0)
    # Start lower, so that about `infected` are ill on the first observed day.
    ill = max(round(infected * np.exp(-(r0[0] - 1) / period * burn_in)), 5)
    susceptible = population - ill
    rt, active = np.empty(days), np.empty(days)
    infections, deaths = np.zeros(days, int), np.zeros(days, int)
    for day in range(days):
        before = susceptible
        for _ in range(_TICKS):
            caught = rng.binomial(susceptible, r0[day] / period * ill / population / _TICKS)
            removed = rng.binomial(ill, 1 / period / _TICKS)
            susceptible, ill = susceptible - caught, ill + caught - removed
            infections[day] += caught
            deaths[day] += rng.binomial(removed, fatality)
        rt[day], active[day] = r0[day] * (before + susceptible) / 2 / population, ill

    def reported(events, mean, sd):
        delays = rng.uniform(size=200_000) + rng.gamma((mean / sd) ** 2, sd**2 / mean, 200_000)
        shares = np.bincount(delays.astype(int)) / len(delays)
        counts = np.zeros(days + len(shares))
        for day, count in enumerate(events):
            counts[day : day + len(shares)] += rng.multinomial(count, shares)
        counts = counts[burn_in:days]
        factor = np.resize(weekday, len(counts)) * rng.gamma(noise**-2, noise**2, len(counts))
        # Thin or top up, so that people are not given Poisson noise a second time.
        kept = rng.binomial(counts.astype(int), np.minimum(factor, 1))
        return kept + rng.poisson(counts * np.maximum(factor - 1, 0))

    table = pd.DataFrame(
        {
            "date": pd.date_range(FIRST_DAY, periods=days - burn_in),
            "new_cases": reported(infections, 5, 3),
            "new_deaths": reported(deaths, 12, 6),
            "population": population,
        }
    )
    return Outbreak(table, rt[burn_in:], active[burn_in:])


def wave(days=120, seed=1, **options):
    """Growth at an R0 of 1.5 that turns into decline at 0.75 over two weeks, halfway through."""
    r0 = np.interp(np.arange(days), [days / 2 - 7, days / 2 + 7], [1.5, 0.75])
    return outbreak(r0, seed=seed, **options)
