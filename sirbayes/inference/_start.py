"""Where the search for the mode begins."""

import math

import numpy as np

from sirbayes.inference._target import Target
from sirbayes.model._design import WEEKDAY_BASIS, Design
from sirbayes.model._priors import Distribution, centre
from sirbayes.model._rough import rough_change_days, rough_epidemic, rough_log_beta


def starting_point(target: Target, boldness: float = 1.0) -> np.ndarray:
    """Return coordinates near the rough epidemic; `boldness` scales its first growth rate."""
    point = np.zeros(target.size)
    for unit, (design, free) in enumerate(zip(target.designs, target.coordinates, strict=True)):
        rough = rough_epidemic(design)
        ready, reach = target.steering(unit)
        seen = design.scalars[design.seen_share]
        log_infected = np.log(rough.infected * (seen if isinstance(seen, float) else seen.centre))
        aims = np.interp(ready + reach, np.arange(design.n_days), log_infected)
        values = {"initial_fatality": rough.fatality[0], **_rough_noise(design)}

        if design.n_estimated_changes:
            edges = np.concatenate([[0], rough_change_days(design, rough), [design.n_days]])
            removal = 1 / centre(design.spec.dynamics.infectious_period)
            beta = (rough.growth + removal) / rough.susceptible * rough.susceptible[0]
            pieces = np.split(beta, edges[1:-1].astype(int))
            aims = log_infected[0] + reach * (np.array([p.mean() for p in pieces]) - removal)
            edges[0] = design.lead_in
            shares = np.diff(edges)[:-1] / (design.n_days - edges[:-2])
            values |= {f"change_share_{k + 1}": share for k, share in enumerate(shares)}
        if boldness != 1 and not design.walks:
            early = rough.growth[: max(design.n_days // 3, 3)].max()
            aims[0] = log_infected[0] + boldness * early * reach[0] / 2
        elif boldness != 1 and len(aims):
            aims += (np.median(aims) - aims) * abs(1 - boldness) / 2
        point[free["log_beta"][: len(aims)]] = aims
        if len(aims) < len(design.levels):
            point[free["log_beta"][len(aims) :]] = rough_log_beta(design)[len(aims) :] - 0.1

        if "fatality_logit" in free:
            fatality = rough.fatality[design.fatality_knots.days[1:].clip(max=design.n_days - 1)]
            point[free["fatality_logit"]] = np.log(fatality / (1 - fatality))
        for stream in design.reports:
            if f"{stream}_weekday" in free:
                point[free[f"{stream}_weekday"]] = _rough_weekday(design, stream) @ WEEKDAY_BASIS
        for name, prior in design.scalars.items():
            if isinstance(prior, Distribution):
                point[free[name]] = _unconstrain(values.get(name, prior.centre), prior)
    return point


def _unconstrain(value: float, prior: Distribution) -> float:
    if prior.lower == -math.inf:
        return value
    if prior.upper == math.inf:
        return math.log(value)
    share = np.clip((value - prior.lower) / (prior.upper - prior.lower), 1e-6, 0.999)
    return math.log(share / (1 - share))


def _rough_weekday(design: Design, stream: str) -> np.ndarray:
    """Log factors from Monday to Sunday, shrunk towards 0 where counts are few."""
    reports = design.reports[stream]
    single = reports.days == 1
    weekday = design.weekdays(design.n_days)[design.first_days(stream)[single]]
    total, seen = (np.bincount(weekday, w, 7) for w in (reports.value[single], None))
    overall = (total.sum() + 1) / (seen.sum() + 1)
    return np.log((total + 20) / (seen * overall + 20))


def _rough_noise(design: Design) -> dict[str, float]:
    """Overdispersion from how each report differs from those a week before and after it."""
    guesses = {}
    for stream, reports in design.reports.items():
        lag = 7 if np.median(reports.days) == 1 and len(reports.days) > 35 else 1
        rate = reports.value / reports.days
        if len(rate) > 2 * lag + 5:
            before, here, after = rate[: -2 * lag], rate[lag:-lag], rate[2 * lag :]
            level = (before + here + after) / 3
            excess = ((here - (before + after) / 2) ** 2 / 1.5 - level) / (level + 2) ** 2
            variance = excess.sum() / (((level / (level + 2)) ** 2).sum() + 1)
            guesses[f"{stream}_noise"] = math.sqrt(max(variance, 0.01))
    return guesses
