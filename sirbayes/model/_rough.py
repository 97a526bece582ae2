"""A rough epidemic read straight off the counts, from which the real fit starts."""

from dataclasses import dataclass

import numpy as np

from sirbayes.model._design import Design
from sirbayes.model._priors import centre


@dataclass(frozen=True)
class RoughEpidemic:
    """Smooth guesses for each modelled day, shape (day,)."""

    infections: np.ndarray  # persons a day
    infected: np.ndarray  # persons exposed or infectious
    susceptible: np.ndarray  # fraction
    fatality: np.ndarray

    @property
    def growth(self) -> np.ndarray:
        """Per day."""
        return np.gradient(np.log(self.infected))


def rough_epidemic(design: Design) -> RoughEpidemic:
    dynamics = design.spec.dynamics
    period = centre(dynamics.infectious_period)
    generation = period + centre(dynamics.latent_period) * design.has_latency
    lags = {"cases": 0.0, "deaths": generation, "active": generation - period}
    log_rates = {name: _log_rate(design, name, lags[name]) for name in design.reports}

    fatality = np.full(
        design.n_days, centre(design.spec.deaths.fatality, True) + design.least_fatality
    )
    leader = design.leading_stream
    infections = (
        np.exp(log_rates[leader]) / {"cases": 1, "active": period, "deaths": fatality}[leader]
    )
    if dynamics.immunity_period is None:
        infections *= min(1, 0.8 * design.population / infections.sum())
    if leader != "deaths" and "deaths" in log_rates:
        deaths = np.exp(log_rates["deaths"])
        overall = max(design.reports["deaths"].value.sum(), 0.5) / infections.sum()
        # A few imagined deaths at the overall ratio steady the guess where deaths are rare.
        fatality = (_blur(deaths, 14) + 0.5) / (_blur(infections, 14) + 0.5 / overall)

    share = centre(design.spec.cases.ascertainment, True)
    removed = design.reported_earlier / share + np.cumsum(infections)
    if dynamics.immunity_period is not None:
        kept = np.exp(-np.arange(design.n_days) / centre(dynamics.immunity_period))
        removed = (
            design.reported_earlier / share * kept + np.convolve(infections, kept)[: len(kept)]
        )
    susceptible = np.maximum(1 - removed / design.population, 0.05)

    # People stay infected for a while, which also bounds how fast their number can fall.
    infected = np.empty(design.n_days)
    staying = np.exp(-1 / generation)
    early_growth = max(np.log(infections[3] / infections[0]) / 3, -0.5 / generation)
    level = infections[0] / (1 / generation + early_growth)
    for day, new in enumerate(infections):
        infected[day] = level
        level = level * staying + new * generation * (1 - staying)
    if leader == "active":
        infected = np.exp(log_rates[leader]) * generation / period
    infected = np.minimum(infected, 0.7 * design.population)
    return RoughEpidemic(infections, infected, susceptible, fatality.clip(1e-5, 0.9))


def _log_rate(design: Design, stream: str, lag: float) -> np.ndarray:
    """Smoothed log daily count, moved back to the day of infection."""
    reports, reporting = design.reports[stream], design.reporting(stream)
    daily, seen = np.zeros(design.n_days), np.zeros(design.n_days)
    dates, counts = reports._by_day()
    covered = (dates - design.start).astype(int) + design.lead_in
    daily[covered], seen[covered] = counts, 1
    period = centre(design.spec.dynamics.infectious_period)
    width = min(4.0, len(covered) / 14, period / 1.5)
    rate = (_blur(daily, width) + 0.2 * _blur(daily, 5 * width) / (1 + daily.mean()))[covered]
    log_rate = np.log(rate / _blur(seen, width)[covered] + 0.02)
    days = np.arange(design.n_days) + centre(reporting.delay.mean) + lag
    shifted = np.interp(days, covered, log_rate)
    ahead = min(10, len(covered) // 3)
    slope = (log_rate[ahead] - log_rate[0]) / max(covered[ahead] - covered[0], 1)
    shifted += np.minimum(days - covered[0], 0) * np.clip(slope, -0.3 / period, 2 / period)
    return shifted - np.log(centre(reporting.ascertainment, True))


def _blur(values: np.ndarray, sd: float) -> np.ndarray:
    reach = int(4 * sd) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    return np.convolve(values, kernel / kernel.sum())[reach:-reach]


def rough_change_days(design: Design, rough: RoughEpidemic) -> np.ndarray:
    """Where a broken line through log infections is best bent, shape (change,), sorted."""
    count = design.n_estimated_changes
    days = np.arange(design.n_days)
    weight = np.sqrt(rough.infections / (rough.infections + 20))
    weight[: design.lead_in // 2] = weight[-max(design.lead_in // 3, 1) :] = 1e-3
    target = np.log(rough.infected) * weight
    depletion = np.cumsum(rough.susceptible - rough.susceptible[0])
    target -= weight * depletion / centre(design.spec.dynamics.infectious_period)
    candidates = np.unique(np.linspace(design.lead_in + 1, design.n_days - 3, 120).round())

    def best_addition(others: list[float]) -> float:
        known = np.column_stack([days**0, days, *(np.maximum(days - c, 0) for c in others)])
        basis = np.linalg.qr(known * weight[:, None])[0]
        hinges = np.maximum(days[:, None] - candidates, 0) * weight[:, None]
        hinges -= basis @ (basis.T @ hinges)
        gain = (target @ hinges) ** 2 / ((hinges**2).sum(axis=0) + 1e-9)
        return float(candidates[np.where(np.isin(candidates, others), -1, gain).argmax()])

    chosen: list[float] = []
    for _ in range(count):
        chosen.append(best_addition(chosen))
        for _ in range(4 * len(chosen)):
            chosen = [*chosen[1:], best_addition(chosen[1:])]
    return np.sort(chosen)


def rough_log_beta(design: Design) -> np.ndarray:
    """A guess at each level of transmission, shape (level,)."""
    rough, dynamics = rough_epidemic(design), design.spec.dynamics
    period = centre(dynamics.infectious_period)
    latent = centre(dynamics.latent_period) * design.has_latency
    r = np.maximum(1 + rough.growth * period, 0.1) * np.maximum(1 + rough.growth * latent, 0.1)
    beta, starts = r / (period * rough.susceptible), design.levels.days
    if design.walks:
        return np.log(beta[starts.clip(0, design.n_days - 1)])
    if design.n_estimated_changes:
        starts = np.append(0, rough_change_days(design, rough)).astype(int)
    return np.log([piece.mean() for piece in np.split(beta, starts[1:])])
