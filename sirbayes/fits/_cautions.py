"""Reasons to doubt a fit, each with a `kind` for programs and a `text` for people."""

import math

import numpy as np

from sirbayes.data._series import DAY
from sirbayes.inference._posterior import Posterior
from sirbayes.model._design import MOST_BETA_PER_STEP, Design
from sirbayes.model._priors import Distribution, centre

_FEW_COUNTS = 20
_UNLEARNED = 0.85  # posterior sd over prior sd
_TUNING = ("_noise", "step_sd", "step_factor", "trend_sd", "_drift", "initial_infected")


def cautions(posterior: Posterior) -> list[dict[str, str]]:
    design, checks = posterior.design, posterior.diagnostics
    found = []
    if not checks.converged:
        text = f"The fit did not converge: {'; '.join(checks.problems)}. Do not rely on it."
        found.append(("not-converged", f"{text} {checks.advice}"))
    found += _misfit(posterior)
    recent = recent_count(design)
    if recent < _FEW_COUNTS:
        text = (
            f"Only {recent:.0f} {design.leading_stream} inform the last four weeks, so the "
            "latest Rt and the forecast rest mostly on the prior and on earlier weeks."
        )
        found.append(("few-recent-counts", text))
    left_out = [n for n in design.notes if n.kind == "dump" and n.action == "left-out"]
    if latest := [
        n for n in left_out if n.series == design.leading_stream and n.date > design.end - 7 * DAY
    ]:
        text = (
            f"The {latest[-1].value:,.0f} {latest[-1].series} of {latest[-1].date} were left out "
            "as a backlog. If that rise is real, the latest Rt is too low: set "
            f"{design.leading_stream}.repair = false."
        )
        found.append(("recent-dump", text))
    if fall := _impossible_fall(design):
        text = (
            f"The latest week's cases are {fall:.0%} below the week before, a faster fall than "
            "even an Rt near 0 would give. Reports are probably late, and the latest Rt and the "
            "forecast too low. Use an earlier --end, or set cases.reporting_delay."
        )
        found.append(("recent-dip", text))
    leading = design.reports[design.leading_stream]
    if (design.end - leading.date[-1]) // DAY > 6 + np.median(leading.days[-9:]):
        text = (
            f"There is no usable report of {design.leading_stream} after {leading.date[-1]}, so "
            "Rt since then is mostly carried forward. If the zeros since are real, set "
            f"{design.leading_stream}.repair = false."
        )
        found.append(("reports-overdue", text))
    points = design.spec.transmission.change_points
    unseen_from = (
        leading.date[-1] - round(centre(design.reporting(design.leading_stream).delay.mean)) * DAY
    )
    if isinstance(points, list) and np.datetime64(max(points)) > unseen_from:
        text = f"The change of {max(points)} is too recent to show: its size is only its prior."
        found.append(("prior-only", text))
    fastest = np.median(posterior.path("beta")[::10], axis=0).max()
    if fastest > MOST_BETA_PER_STEP * design.steps_per_day / 2:
        text = (
            f"Beta reaches {fastest:.2g} a day, too fast for {design.steps_per_day} integration "
            "step(s) a day, so Rt may be off. Raise dynamics.steps_per_day, and check the periods."
        )
        found.append(("step-too-large", text))
    susceptible = float(np.median(posterior.paths["susceptible"][:, -1]))
    if susceptible < 0.5 and design.n_days > 365 and design.spec.dynamics.immunity_period is None:
        text = (
            f"The model has {1 - susceptible:.0%} of people immune for good. If they can be "
            "reinfected, beta and the forecast are off: set dynamics.immunity_period."
        )
        found.append(("much-immunity", text))
    for name in prior_only(posterior):
        text = f"The data say almost nothing about {label(design, name)}: it is only its prior."
        found.append(("prior-only", text))
    return [{"kind": kind, "text": text} for kind, text in (*found, *design.cautions)]


def label(design: Design, name: str) -> str:
    """A parameter's name, with a covariate's number replaced by its own name."""
    if name.startswith("effect_"):
        return f"the effect of {list(design.covariates)[int(name.removeprefix('effect_')) - 1]}"
    return name


def recent_count(design: Design) -> float:
    reports = design.reports[design.leading_stream]
    total = float(reports.value[reports.date > design.end - 28 * DAY].sum())
    # Prevalence counts each person on every day of their illness.
    is_prevalence = design.leading_stream == "active" and len(reports.date) > len(design.dates) / 2
    return total / centre(design.spec.dynamics.infectious_period) if is_prevalence else total


def _impossible_fall(design: Design) -> float:
    """The share by which cases fell in the latest week, if no drop in transmission explains it."""
    if "cases" not in design.reports or "reporting_delay" in design.delays("cases"):
        return 0.0
    reports, dynamics = design.reports["cases"], design.spec.dynamics
    weeks_ago = (reports.date[-1] - reports.date) // (7 * DAY)
    counts, days = (np.bincount(weeks_ago, part, 2)[:2] for part in (reports.value, reports.days))
    if not days.all():
        return 0.0
    without_spread = (
        counts[1] / days[1] * days[0] * math.exp(-7 / centre(dynamics.infectious_period))
    )
    if counts[0] + 3 * math.sqrt(without_spread) >= without_spread:
        return 0.0
    return 1 - counts[0] / days[0] / (counts[1] / days[1])


def _misfit(posterior: Posterior) -> list[tuple[str, str]]:
    """A model that cannot follow the data calls the gap noise, and its bands stay narrow."""
    design, stream = posterior.design, posterior.design.leading_stream
    reports = design.reports[stream]
    if design.walks or len(reports.value) < 21:
        return []
    mean = np.median(posterior.report_means(stream, slice(None, None, 10)), axis=0)
    residual = np.sqrt(reports.value + 0.375) - np.sqrt(mean + 0.375)
    residual /= np.sqrt(1 + mean / np.median(posterior.size(stream, reports.days), axis=0))
    persistence = np.corrcoef(residual[:-2], residual[2:])[0, 1]
    if not persistence > 0.5:
        return []
    text = (
        f"The {stream} stay above or below the model for long stretches (correlation "
        f"{persistence:.2f}), so its bands for Rt are too narrow. Add change points, or use "
        'transmission.kind = "random-walk".'
    )
    return [("misfit", text)]


def prior_only(posterior: Posterior) -> list[str]:
    """The scientific parameters whose posterior is about as wide as their prior."""
    design, names = posterior.design, []
    for name, prior in design.scalars.items():
        if not isinstance(prior, Distribution) or name.endswith(_TUNING):
            continue
        if name == "initial_fatality" and len(design.reports) > 1:
            continue
        draws = posterior.draws(name)
        if prior.upper < math.inf:
            share = ((draws - prior.lower) / (prior.upper - prior.lower)).clip(1e-9, 1 - 1e-7)
            draws = np.log(share / (1 - share))
        elif prior.lower == 0:
            draws = np.log(draws.clip(1e-30))
        if draws.std() > _UNLEARNED * prior.unconstrained_sd:
            names.append(name)
    return names
