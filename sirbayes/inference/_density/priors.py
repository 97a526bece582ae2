"""From free coordinates to parameters, and the priors on them."""

import math
from typing import Any

from sirbayes._native.source import inner
from sirbayes.inference._density import layout as at
from sirbayes.inference._density.maths import fast_log, sigmoid
from sirbayes.model._design import WEEKDAY_SD


@inner
def read_coordinates(unit: Any, work: Any, x: Any, gradient: Any) -> float:
    """Fill `theta` and its slope. Returns the scalars' log prior, with their Jacobians."""
    total = 0.0
    for slot in range(unit.n_slots):
        work.theta_bar[slot] = 0.0
        index, family = unit.coordinate[slot], unit.family[slot]
        if index < 0:
            work.theta[slot] = unit.fixed[slot]
        elif family == at.RAW:
            work.theta[slot], work.slope[slot] = x[index], 1.0
        else:
            prior = unit.prior[slot]
            work.theta[slot], work.slope[slot], density, pull = _scalar(family, prior, x[index])
            total += prior[4] * density
            gradient[index] += prior[4] * pull
    return total


@inner
def _scalar(family: int, prior: Any, x: float) -> tuple[float, float, float, float]:
    """Return the value, its slope in x, the log density of x, and that density's slope."""
    a, b, lower, upper = prior[0], prior[1], prior[2], prior[3]
    z = (x - a) / b
    if family == at.NORMAL:
        return x, 1.0, -0.5 * z * z, -z / b
    if upper == math.inf:
        value = math.exp(x)
        if family == at.LOGNORMAL:
            return value, value, -0.5 * z * z, -z / b
        if family == at.GAMMA:
            return value, value, a * x - b * value, a - b * value
        z = (value - a) / b
        return value, value, x - 0.5 * z * z, 1 - z * value / b
    p, q = sigmoid(x), sigmoid(-x)
    value, slope = lower + (upper - lower) * p, (upper - lower) * p * q
    if family == at.LOGIT_NORMAL:
        return value, slope, -0.5 * z * z, -z / b
    if family == at.BETA_PRIOR:
        return value, slope, a * math.log(p) + b * math.log(q), a * q - b * p
    z = (value - a) / b
    return value, slope, math.log(p * q) - 0.5 * z * z, q - p - z * slope / b


@inner
def _step(size: float, variance: float, degrees: float) -> tuple[float, float, float]:
    """Return a step's log density, and its derivatives in the size and in the variance."""
    square = size * size / variance
    if degrees == 0:
        weight, density = 1.0, -0.5 * square
    else:
        weight = (degrees + 1) / (degrees + square)
        density = -0.5 * (degrees + 1) * fast_log(1 + square / degrees)
    density -= 0.5 * fast_log(variance)
    return density, -weight * size / variance, 0.5 * (weight * square - 1) / variance


@inner
def normal_walk(work: Any, first: int, count: int, lag: int, sd_at: int, scale: float) -> float:
    """Slots from `first` each differ from the one `lag` before by a normal step (0: from zero)."""
    theta, theta_bar = work.theta, work.theta_bar
    sd = theta[sd_at] * scale
    squares = 0.0
    for slot in range(first, first + count):
        z = (theta[slot] - (theta[slot - lag] if lag else 0.0)) / sd
        squares += z * z
        theta_bar[slot] -= z / sd
        if lag:
            theta_bar[slot - lag] += z / sd
    theta_bar[sd_at] += (squares - count) / theta[sd_at]
    return -0.5 * squares - count * math.log(sd)


@inner
def transmission_prior(unit: Any, work: Any) -> float:
    theta, theta_bar, first = work.theta, work.theta_bar, unit.levels_at
    period = theta[at.INFECTIOUS_PERIOD]
    z = (theta[first] + math.log(period) - unit.log_r_mean) / unit.log_r_sd
    total = -0.5 * z * z
    theta_bar[first] -= z / unit.log_r_sd
    theta_bar[at.INFECTIOUS_PERIOD] -= z / unit.log_r_sd / period
    for slot in range(unit.chance_at, unit.chance_at + unit.n_levels):
        total -= 0.5 * theta[slot] ** 2
        theta_bar[slot] -= theta[slot]
    own_variance = (theta[at.STEP_SD] * theta[at.STEP_FACTOR] * unit.step_scale) ** 2
    for k in range(unit.n_levels - 1):
        size = theta[first + k + 1] - theta[first + k] - theta[unit.trend_at + k]
        density, size_bar, variance_bar = _step(
            size, own_variance + unit.trend_variance[k], unit.degrees
        )
        total += density
        theta_bar[first + k + 1] += size_bar
        theta_bar[first + k] -= size_bar
        theta_bar[unit.trend_at + k] -= size_bar
        theta_bar[at.STEP_SD] += variance_bar * 2 * own_variance / theta[at.STEP_SD]
        theta_bar[at.STEP_FACTOR] += variance_bar * 2 * own_variance / theta[at.STEP_FACTOR]
    if unit.n_shared_steps:
        count = unit.n_shared_steps
        total += normal_walk(work, unit.shared_trend_at, count, 0, at.TREND_SD, unit.step_scale)
    return total


@inner
def fatality_prior(unit: Any, work: Any) -> float:
    if unit.n_fatality_knots == 1:
        return 0.0
    # The slot before the walk holds the logit of the initial fatality.
    origin, initial = unit.fatality_at - 1, work.theta[at.INITIAL_FATALITY]
    work.theta[origin] = math.log(initial / (1 - initial))
    count, scale = unit.n_fatality_knots - 1, unit.fatality_step_scale
    total = normal_walk(work, unit.fatality_at, count, 1, at.FATALITY_STEP_SD, scale)
    work.theta_bar[at.INITIAL_FATALITY] += work.theta_bar[origin] / (initial * (1 - initial))
    return total


@inner
def weekday_prior(stream: Any, work: Any) -> float:
    total = 0.0
    for slot in range(stream.weekday_at, stream.weekday_at + 6):
        total -= 0.5 * (work.theta[slot] / WEEKDAY_SD) ** 2
        work.theta_bar[slot] -= work.theta[slot] / WEEKDAY_SD**2
    if stream.n_weekday_knots > 1:
        count, sd_at = 6 * (stream.n_weekday_knots - 1), stream.scalars_at + at.WEEKDAY_DRIFT
        total += normal_walk(work, stream.weekday_at + 6, count, 6, sd_at, 1.0)
    return total
