"""Reasons to doubt a fit, each with a `kind` for programs and a `text` for people."""

import math
from collections.abc import Iterator

import numpy as np

from sirbayes.data.internal import DAY
from sirbayes.fits._misses import disagreement, misfit, year_end_lull
from sirbayes.fits._recent_reports import Caution, recent_report_cautions
from sirbayes.forecasting.internal import Future, impossibility, most_possible
from sirbayes.inference.internal import Posterior
from sirbayes.model.internal import Design, centre

_UNLEARNED = 0.85  # posterior sd over prior sd
_NEAR_ZERO_R = 0.2
_MOST_TIMING_SHIFT = 3.0  # prior sds
_FORECAST_DAYS = 28
_MOST_LAPLACE_DAYS = 730
_MOST_LAPLACE_STEP = 1.0  # in log beta
_TUNING = (
    "_noise",
    "step_sd",
    "step_factor",
    "trend_sd",
    "_drift",
    "_drift_sd",
    "initial_infected",
)


def cautions(posterior: Posterior) -> list[dict[str, str]]:
    """Return them all, the gravest first."""
    found = (
        *_not_converged(posterior),
        *misfit(posterior),
        *recent_report_cautions(posterior.design),
        *year_end_lull(posterior.design),
        *disagreement(posterior),
        *_impossible_forecast(posterior),
        *_unseen_change(posterior.design),
        *_sudden_fall(posterior),
        *_timing_moved(posterior),
        *_rough_approximation(posterior),
        *_step_too_large(posterior),
        *_much_immunity(posterior),
        *_prior_only(posterior),
        *posterior.design.cautions,
    )
    return [{"kind": kind, "text": text} for kind, text in found]


def _not_converged(posterior: Posterior) -> Iterator[Caution]:
    checks = posterior.diagnostics
    if not checks.converged:
        text = "The fit did not converge, which means that the calculation failed its own checks: "
        text += f"{'; '.join(checks.problems)}. Do not rely on it."
        yield "not-converged", f"{text} {checks.advice}"


def _impossible_forecast(posterior: Posterior) -> Iterator[Caution]:
    design, signal = posterior.design, posterior.design.leading_signal
    growth = np.median(posterior.growth_rate(posterior.path("rt")[:, -1].astype(float)))
    today = np.median(posterior.path(f"expected_{signal}")[::10, -7:].max(axis=1))
    # A forecast takes a while, so it is made only if unslowed growth comes near the limit.
    unslowed = today * np.exp(min(growth, 3) * np.arange(_FORECAST_DAYS + 7)).sum()
    if unslowed > most_possible(design) / 2:
        ahead = Future(posterior, _FORECAST_DAYS).baseline.expected[signal]
        if text := impossibility(design, ahead):
            yield "impossible-forecast", text


def _unseen_change(design: Design) -> Iterator[Caution]:
    points, stream = getattr(design.spec.transmission, "change_points", None), design.leading_signal
    delay = round(centre(design.observation(stream).delay.mean)) * DAY
    unseen_from = design.reports[stream].date[-1] - delay
    if isinstance(points, list) and np.datetime64(max(points)) > unseen_from:
        text = f"The change of {max(points)} is too recent to show: its size is only assumed."
        yield "prior-only", text


def _sudden_fall(posterior: Posterior) -> Iterator[Caution]:
    """Counts cannot fall faster than people recover, so a faster fall pins beta near zero."""
    design, period = posterior.design, posterior.design.spec.dynamics.infectious_days
    r = np.median(posterior.path("beta")[::10], axis=0) * period
    r[np.median(posterior.path("infectious")[::10], axis=0) < 100] = np.inf
    if r.min() < _NEAR_ZERO_R:
        timing, key = design.spec.dynamics.timing
        text = (
            f"Transmission all but stops around {design.dates[r.argmin()]}, where counts fall as "
            "fast as the model allows. If testing or reporting changed then, Rt is too low there. "
            f"If not, the disease may be faster than was assumed ({timing}): see {key}."
        )
        yield "sudden-fall", text


def _timing_moved(posterior: Posterior) -> Iterator[Caution]:
    """Counts say little about the generation time, so a large move shows a fault of the model."""
    if (prior := posterior.graph.priors.get("generation_time_mean")) is None:
        return
    found = float(np.median(posterior.draws("generation_time_mean")))
    if abs(math.log(found / prior.centre)) > _MOST_TIMING_SHIFT * prior.unconstrained_sd:
        text = (
            f"The fit moved the generation time from about {prior.centre:.3g} to {found:.3g} days. "
            "Counts seldom show that, so Rt may be too far from 1 or too near it. Fix it: set "
            f"dynamics.generation_time.mean = {prior.centre:.3g}."
        )
        yield "timing-moved", text


def _rough_approximation(posterior: Posterior) -> Iterator[Caution]:
    """`laplace_kl` is an average, so it passes a walk that is wrong for only a week or two."""
    design = posterior.design
    if posterior.diagnostics.method != "laplace" or not design.walks:
        return
    steps = np.abs(np.median(np.diff(posterior.draws("log_beta"), axis=1), axis=0))
    if "heavy_steps" in posterior.graph and steps.max(initial=0) > _MOST_LAPLACE_STEP:
        # The jump may belong to any of a few weeks, and Laplace sees only one of those peaks.
        date = design.date_of(design.levels.days.clip(design.lead_in)[steps.argmax() + 1])
        where = f"around abrupt changes, such as the one near {date}"
    elif len(design.dates) > _MOST_LAPLACE_DAYS:
        where = "for a week or two at a time in a series of over two years"
    else:
        return
    text = f"The quick method (Laplace) can be wrong about Rt {where}. Check with --method nuts."
    yield "rough-approximation", text


def _step_too_large(posterior: Posterior) -> Iterator[Caution]:
    steps = posterior.design.steps_per_day
    fastest = np.median(posterior.path("beta")[::10], axis=0).max()
    if fastest > posterior.design.spec.dynamics.most_beta(posterior.design) / 2:
        text = (
            f"Beta reaches {fastest:.2g} a day, too fast for {steps} integration "
            "step(s) a day, so Rt may be off. Raise dynamics.steps_per_day, and check the periods."
        )
        yield "step-too-large", text


def _much_immunity(posterior: Posterior) -> Iterator[Caution]:
    design, susceptible = posterior.design, float(np.median(posterior.paths["susceptible"][:, -1]))
    if susceptible < 0.5 and design.n_days > 365 and design.spec.dynamics.immunity_period is None:
        text = (
            f"The model has {1 - susceptible:.0%} of people immune for good. If they can be "
            "reinfected, beta and the forecast are off: set dynamics.immunity_period."
        )
        yield "much-immunity", text


def _prior_only(posterior: Posterior) -> Iterator[Caution]:
    """The scientific parameters whose posterior is about as wide as their prior."""
    design = posterior.design
    for name, prior in posterior.graph.priors.items():
        if name.endswith(_TUNING):
            continue
        if name.startswith("generation_time") and design.spec.disease:
            continue  # a preset's uncertainty is meant to be carried through, not learned
        if name.endswith("_ascertainment") and name.rpartition("_")[0] in design.ascertainments:
            continue  # nobody asked for it: it only puts one signal on another's scale
        if name == "initial_fatality" and len(design.reports) > 1:
            continue
        draws = posterior.draws(name)
        if prior.upper < math.inf:
            share = ((draws - prior.lower) / (prior.upper - prior.lower)).clip(1e-9, 1 - 1e-7)
            draws = np.log(share / (1 - share))
        elif prior.lower == 0:
            draws = np.log(draws.clip(1e-30))
        if draws.std() > _UNLEARNED * prior.unconstrained_sd:
            text = (
                f"The data say almost nothing about {_label(design, name)}, so its value is what "
                "the model assumed (its prior)."
            )
            yield "prior-only", text


def _label(design: Design, name: str) -> str:
    """A parameter's name, with a covariate's number replaced by its own name."""
    if name.startswith("effect_"):
        return f"the effect of {list(design.covariates)[int(name.removeprefix('effect_')) - 1]}"
    return name
