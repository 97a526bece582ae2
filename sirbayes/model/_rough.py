"""A rough epidemic read straight off the reports, from which the real fit starts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sirbayes.data.internal import DAY
from sirbayes.model._priors import centre

if TYPE_CHECKING:
    from sirbayes.model._design import Design

_DRIFT_BLUR = 14  # days


@dataclass(frozen=True)
class RoughEpidemic:
    """Smooth guesses for each modelled day, shape (day,)."""

    infections: np.ndarray  # persons a day
    infected: np.ndarray  # persons exposed or infectious
    susceptible: np.ndarray  # fraction
    fatality: np.ndarray
    beta: np.ndarray  # per day

    @property
    def growth(self) -> np.ndarray:
        """Per day."""
        return np.gradient(np.log(self.infected))


def rough_epidemic(design: "Design") -> RoughEpidemic:
    dynamics, leader = design.spec.dynamics, design.leading_signal
    period, generation = dynamics.infectious_days, dynamics.generation_days
    fatality = np.full(
        design.n_days, centre(design.spec.deaths.fatality, True) + design.least_fatality
    )
    leading = implied_infections(design, leader)
    if leader in design.ascertainments and design.observation(leader).ascertainment == 1:
        leading /= design.ascertainments[leader]
    infections = leading / (fatality if leader == "deaths" else np.exp(rough_drift(design, leader)))
    immune = dynamics.immune_share
    if dynamics.immunity_period is None:
        infections *= min(1, 0.8 * (1 - immune) * design.population / infections.sum())
    if leader != "deaths" and "deaths" in design.reports:
        deaths = implied_infections(design, "deaths")
        overall = max(design.reports["deaths"].value.sum(), 0.5) / infections.sum()
        # A few imagined deaths at the overall ratio steady the guess where deaths are rare.
        fatality = (blur(deaths, 14) + 0.5) / (blur(infections, 14) + 0.5 / overall)

    earlier = design.reported_earlier / design.observation("cases").share_seen(design, "cases")
    kept = np.exp(-np.arange(design.n_days) / centre(dynamics.immunity_period or np.inf))
    removed = (earlier + immune * design.population) * kept
    if dynamics.immunity_period is None:
        removed += np.cumsum(infections)
    else:
        removed += np.convolve(infections, kept)[: len(kept)]
    susceptible = np.maximum(1 - removed / design.population, 0.05 * (1 - immune))

    # People stay infected for a while, which also bounds how fast their number can fall.
    staying = float(np.exp(-1 / generation))
    early_growth = max(np.log(infections[3] / infections[0]) / 3, -0.5 / generation)
    levels = [float(infections[0] / (1 / generation + early_growth))]
    for new in infections[:-1].tolist():
        levels.append(levels[-1] * staying + new * generation * (1 - staying))
    infected = leading * generation if leader == "active" else np.array(levels)
    infected = np.minimum(infected, 0.7 * design.population)
    r = dynamics.reproduction_number(np.gradient(np.log(infected)))
    beta = r / (period * susceptible)
    return RoughEpidemic(infections, infected, susceptible, fatality.clip(1e-5, 0.9), beta)


def implied_infections(design: "Design", signal: str) -> np.ndarray:
    """A signal smoothed, moved back to the day of infection and scaled to persons a day."""
    reports, part = design.reports[signal], design.observation(signal)
    period = design.spec.dynamics.infectious_days
    # Steadying terms below are in persons, so other units are converted before they are added.
    gain = part.gain(design) * part.share_seen(design, signal)
    unit = 1.0 if part.kind in ("count", "occupancy") else gain
    daily, seen = np.zeros(design.n_days), np.zeros(design.n_days)
    dates, values = part.by_day(reports)
    covered = (dates - design.start) // DAY + design.lead_in
    daily[covered], seen[covered] = values / unit, 1
    if signal in design.completeness:
        seen[covered] = np.exp(design.completeness[signal].on(dates, reports.days[-1]).log_mean)
    width = min(4.0, len(covered) / 14, period / 1.5)
    if part.kind in ("concentration", "share"):  # few samples, each of them noisy
        width = max(width, 4.0, 0.8 * float(np.median(np.diff(covered))) if len(covered) > 1 else 0)
    rate = (blur(daily, width) + 0.2 * blur(daily, 5 * width) / (1 + daily.mean()))[covered]
    log_rate = np.log(rate / blur(seen, width)[covered] + 0.02)
    days = np.arange(design.n_days) + part.lag_days(design.spec.dynamics)
    shifted = np.interp(days, covered, log_rate)
    ahead = min(10, len(covered) // 3)
    slope = (log_rate[ahead] - log_rate[0]) / max(covered[ahead] - covered[0], 1)
    before = np.maximum(np.minimum(days - covered[0], 0), -design.lead_in - 7)
    shifted += before * np.clip(slope, -0.3 / period, 2 / period)
    return np.exp(shifted) * unit / gain


def rough_drift(design: "Design", signal: str) -> np.ndarray:
    """The log of a signal's ascertainment over that on day 0, shape (day,), from the steadiest."""
    steadiest = design.spec.steadiest(design.reports)
    if steadiest in (None, signal) or not design.observation(signal).drift:
        return np.zeros(design.n_days)
    pair = (signal, steadiest)
    first = max(design.first_days(name)[0] for name in pair)
    last = min(design.day_of(design.reports[name].date[-1]) for name in pair)
    if last - first < _DRIFT_BLUR:
        return np.zeros(design.n_days)
    shared = [implied_infections(design, name)[first : last + 1] for name in pair]
    # The added term keeps the ratio steady between seasons, when both are near zero.
    own, steady = (blur(daily / daily.mean() + 0.02, _DRIFT_BLUR) for daily in shared)
    logs = np.log(own / steady)
    return np.pad(logs - logs[0], (first, design.n_days - 1 - last), mode="edge")


def blur(values: np.ndarray, sd: float) -> np.ndarray:
    reach = int(4 * sd) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    return np.convolve(values, kernel / kernel.sum())[reach:-reach]


def rough_change_days(design: "Design", count: int) -> np.ndarray:
    """Where a broken line through log infections is best bent, shape (change,), sorted."""
    rough, days = design.rough, np.arange(design.n_days)
    weight = np.sqrt(rough.infections / (rough.infections + 20))
    weight[: design.lead_in // 2] = weight[-max(design.lead_in // 3, 1) :] = 1e-3
    target = np.log(rough.infected) * weight
    depletion = np.cumsum(rough.susceptible - rough.susceptible[0])
    target -= weight * depletion / design.spec.dynamics.infectious_days
    candidates = np.unique(np.linspace(design.lead_in + 1, design.n_days - 3, 120).round())

    def best_addition(others: list[float]) -> float:
        known = np.column_stack([days**0, days, *(np.maximum(days - c, 0) for c in others)])
        basis = np.linalg.qr(known * weight[:, None])[0]
        hinges = np.maximum(days[:, None] - candidates, 0) * weight[:, None]
        hinges -= basis @ (basis.T @ hinges)
        gain = (target @ hinges) ** 2 / ((hinges**2).sum(axis=0) + 1e-9)
        return float(candidates[np.where(np.isin(candidates, others), -1, gain).argmax()])

    def misfit(changes: list[float]) -> float:
        known = np.column_stack([days**0, days, *(np.maximum(days - c, 0) for c in changes)])
        basis = np.linalg.qr(known * weight[:, None])[0]
        return float(target @ target - ((target @ basis) ** 2).sum())

    def refined(changes: list[float]) -> list[float]:
        for _ in range(4 * len(changes)):
            changes = [*changes[1:], best_addition(changes[1:])]
        return changes

    # One change at a time cannot leave a pair that shares a bend, so also start from even ones.
    one_by_one: list[float] = []
    for _ in range(count):
        one_by_one = refined([*one_by_one, best_addition(one_by_one)])
    even = np.linspace(design.lead_in, design.n_days, count + 2)[1:-1].round().tolist()
    return np.sort(min(one_by_one, refined(even), key=misfit))
