"""Three ways from counts to the contagion rate κ(t) of the SIRM model (Bezerra et al.).

Days are numbered 0 to n from the start date. A rate with index k applies from day k to k + 1.
"""

from dataclasses import dataclass

import numpy as np

from sirbayes.classical._daily import Daily, decaying_sum, ratio

PRINTED_FATALITY = 0.14
_SLOPE_DAYS = 7


@dataclass(frozen=True)
class Outbreak:
    """The counts and the constants that a recipe works from.

    `cases` is the whole history and `first` the index of day 0 in it. `deaths` is cumulative,
    from day 0, shape (n + 1,). The period is in days and the vital rates are in 1/day.
    """

    cases: Daily
    first: int
    deaths: np.ndarray
    population: float
    infectious_period: float
    birth_rate: float = 0.0
    death_rate: float = 0.0

    @property
    def total(self) -> np.ndarray:
        """Cumulative cases from day 0, shape (n + 1,)."""
        return self.cases.total[self.first :]

    @property
    def exit_rate(self) -> float:
        """The rate of leaving I by any route, which is also the critical κ at S = 1."""
        return self.death_rate + 1 / self.infectious_period


@dataclass(frozen=True)
class Recipe:
    """What a recipe finds, before any clipping.

    Attributes
    ----------
    kappa, fatality : ndarray, shape (n,)
        In 1/day, and as the probability that an infection ends in death.
    susceptible : ndarray, shape (n,), or None
        The fraction that turns κ into Rt; None to take it from the reconstruction.
    active : ndarray, shape (n + 1,)
        Persons.
    initial : tuple
        S, I, R and M on day 0, in persons.
    """

    kappa: np.ndarray
    fatality: np.ndarray
    susceptible: np.ndarray | None
    active: np.ndarray
    initial: tuple[float, float, float, float]


def staying_probability(mean_stay: float) -> float:
    """Return the daily chance q of staying ill, for a mean stay of q/(1 − q) days."""
    return mean_stay / (mean_stay + 1)


def consistent_active(cases: Daily, exit_rate: float) -> np.ndarray:
    """Solve I' = new cases − exit_rate·I exactly, with new cases level within each day."""
    return cases.kernel(np.exp(-exit_rate), -np.expm1(-exit_rate) / exit_rate)


def self_consistent(outbreak: Outbreak, window: int = 7) -> Recipe:
    """Use the kernel that the differential equations imply, so that no cap is needed."""
    people, cases, deaths = outbreak.population, outbreak.total, outbreak.deaths
    birth, death = outbreak.birth_rate, outbreak.death_rate
    active = consistent_active(outbreak.cases, outbreak.exit_rate)[outbreak.first :]
    living = decaying_sum(np.append(people - deaths[0], -np.diff(deaths)), 1 + birth - death)
    gains = np.append(people - cases[0], birth * living[:-1] - np.diff(cases))
    susceptible = _midpoints(decaying_sum(gains, 1 - death)) / people

    growth = np.diff(_centred_mean(np.log(np.where(active > 0, active, np.nan)), window))
    return Recipe(
        kappa=ratio(growth + outbreak.exit_rate, susceptible),
        fatality=ratio(outbreak.infectious_period * np.diff(deaths), _midpoints(active)),
        susceptible=susceptible,
        active=active,
        initial=(people - cases[0], active[0], max(cases[0] - deaths[0] - active[0], 0), deaths[0]),
    )


def printed(outbreak: Outbreak) -> Recipe:
    """Follow the paper's text, which does not produce its figures."""
    people = outbreak.population
    active = outbreak.cases.kernel(staying_probability(outbreak.infectious_period))
    active = active[outbreak.first :]
    day = np.arange(len(active) - 1)
    slope, _ = _lines(active, np.where(day + _SLOPE_DAYS <= len(active), day, day - 6))
    susceptible = 1 - outbreak.total[:-1] / people
    return Recipe(
        kappa=(ratio(slope, active[:-1]) + outbreak.exit_rate) / susceptible,
        fatality=np.full(len(day), PRINTED_FATALITY),
        susceptible=susceptible,
        active=active,
        initial=(people, 1.0, 0.0, 0.0),
    )


def authors_code(outbreak: Outbreak) -> Recipe:
    """Follow the authors' program, which restarts the kernel on day 0. κ still needs its cap."""
    people, cases, deaths = outbreak.population, outbreak.total, outbreak.deaths
    staying = staying_probability(outbreak.infectious_period)
    active = decaying_sum(np.diff(cases, prepend=cases[0]), staying)
    day = np.arange(len(active) - 1)
    slope, mean = _lines(active, np.where(day + _SLOPE_DAYS <= len(day), day, day - 7))
    return Recipe(
        kappa=(ratio(slope, mean) + outbreak.exit_rate) / (1 - cases[:-1] / people),
        fatality=np.nan_to_num(ratio(np.diff(deaths), (1 - staying) * active[:-1])),
        susceptible=None,
        active=active,
        initial=(people - cases[0], cases[0] - deaths[0], 0.0, deaths[0]),
    )


def _lines(values: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares slope and the mean of the week that begins at each start."""
    weeks = np.lib.stride_tricks.sliding_window_view(values, _SLOPE_DAYS)[starts]
    offset = np.arange(_SLOPE_DAYS) - _SLOPE_DAYS // 2
    return weeks @ offset / (offset @ offset), weeks.mean(axis=1)


def _centred_mean(values: np.ndarray, window: int) -> np.ndarray:
    """Average over an odd window that shrinks on both sides as it nears either end."""
    day = np.arange(len(values))
    reach = np.minimum(window // 2, np.minimum(day, day[::-1]))
    offsets = np.arange(-(window // 2), window // 2 + 1)[:, None]
    neighbours = values[np.clip(day + offsets, 0, len(values) - 1)]
    return np.where(abs(offsets) <= reach, neighbours, 0).sum(axis=0) / (2 * reach + 1)


def _midpoints(values: np.ndarray) -> np.ndarray:
    return (values[1:] + values[:-1]) / 2
