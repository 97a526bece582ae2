"""Rt by the renewal equation, as in Cori et al. (2013) and their package EpiEstim."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirbayes.classical._daily import Daily, trailing_sum
from sirbayes.classical._method import (
    Findings,
    Inputs,
    NonNegative,
    Period,
    Positive,
    Window,
)
from sirbayes.errors import ModelError

_QUANTILES = {
    "q025": 0.025, "q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "q975": 0.975,
}  # fmt: skip
_FEW_CASES = 12  # with fewer in a window, the posterior's sd is over 30% of its mean
PRIOR_MEAN = PRIOR_SD = 5.0


def gamma_interval(mean: float, sd: float, lags: int) -> np.ndarray:
    """Return the weights of lags 0 to `lags` − 1 of a gamma interval that starts at one day.

    Each lag takes the density under a triangle two days wide, which keeps the mean. That is
    the second difference of the twice-integrated density.
    """
    from scipy.special import gammainc

    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    x = np.maximum(np.arange(-2, lags), 0)
    integral = x * gammainc(shape, x / scale) - shape * scale * gammainc(shape + 1, x / scale)
    return np.maximum(np.diff(integral, 2), 0)


def sir_interval(infectious_period: float, lags: int) -> np.ndarray:
    """Return the weights of lags 0 to `lags` − 1 when a fixed share recovers each day."""
    removal = 1 / infectious_period
    return np.concatenate([[0], removal * (1 - removal) ** np.arange(lags - 1)])


def cori_posterior(
    daily: Daily,
    infectiousness: np.ndarray,
    window: int = 7,
    prior_mean: float = PRIOR_MEAN,
    prior_sd: float = PRIOR_SD,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the shape and rate of the gamma posterior of the window ending on each day."""
    count, exposure = trailing_sum(daily.new, window), trailing_sum(infectiousness, window)
    # With almost no one infectious, the answer would be the prior and not an estimate.
    usable = (count >= 0) & (exposure >= 1) & daily.complete(window) & daily.reported
    usable[:window] = False
    shape, rate = (prior_mean / prior_sd) ** 2 + count, prior_mean / prior_sd**2 + exposure
    return np.where(usable, shape, np.nan), np.where(usable, rate, np.nan)


def cori(
    inputs: Inputs,
    *,
    generation_time: Period | None = None,
    generation_sd: Positive | None = None,
    generation_weights: Sequence[NonNegative] | None = None,
    infectious_period: Period | None = None,
    window: Window = 7,
    prior_mean: Positive = PRIOR_MEAN,
    prior_sd: Positive = PRIOR_SD,
    target: str | None = None,
) -> Findings:
    """Rt with a gamma posterior for each sliding window (Cori et al., EpiEstim)."""
    from scipy.special import gammaincinv

    name = inputs.events(target)
    daily = inputs.daily(name)
    if inputs.counts(name).days[0] > 0:
        daily = replace(daily, earlier=np.empty(0))  # as in EpiEstim, no one was ill before
    history = np.concatenate([daily.earlier, daily.new])
    weights, mean = _interval(
        len(history), generation_time, generation_sd, generation_weights, infectious_period
    )
    infectiousness = np.convolve(history, weights)[len(daily.earlier) : len(history)]
    shape, rate = cori_posterior(daily, infectiousness, window, prior_mean, prior_sd)
    shape[: int(mean + 1e-9)] = np.nan  # EpiEstim waits for one mean interval

    estimated = np.isfinite(shape)
    if daily.under_way:
        early = np.arange(len(shape)) < daily.warm_up(mean) + window
        inputs.note_days(
            daily.date[estimated & early],
            "The series opens with the outbreak under way, so Rt is unreliable",
            "It depends on cases from before the data; skip those days with --start.",
        )
    inputs.note_days(
        daily.date[estimated & (trailing_sum(daily.new, window) < _FEW_CASES)],
        f"The window holds fewer than {_FEW_CASES} {name}",
        "The prior weighs on Rt there; a longer --window helps.",
    )
    columns = {"rt": shape / rate, "rt_sd": np.sqrt(shape) / rate}
    columns |= {f"rt_{key}": gammaincinv(shape, level) / rate for key, level in _QUANTILES.items()}
    return Findings(daily.date, columns, {"mean_generation_time": mean})


def _interval(
    lags: int,
    mean: float | None,
    sd: float | None,
    weights: Sequence[float] | None,
    infectious_period: float | None,
) -> tuple[np.ndarray, float]:
    """Return the weights from lag 0, and their mean in days."""
    if weights is not None:
        if mean or sd:
            raise ModelError("Give generation_weights or --generation-time, not both.")
        given = np.array(weights)
        if abs(given.sum() - 1) > 0.01 or given[0] != 0:
            raise ModelError(
                "generation_weights must start with 0, for lag 0, and add up to 1; "
                f"they add up to {given.sum():.4g}."
            )
        return given, float(given @ np.arange(len(given)) / given.sum())
    if mean is None and sd is None:
        period = infectious_period or 7.0
        return sir_interval(period, lags), period
    if mean is None or sd is None or mean <= 1:
        raise ModelError(
            "The Cori method needs both --generation-time (over 1 day) and --generation-sd. "
            "Or give neither, for the interval of an SIR model with --infectious-period."
        )
    return gamma_interval(mean, sd, lags), mean
