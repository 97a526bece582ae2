"""Sampling coordinates for transmission that keep the posterior close to normal.

A change in one week's beta moves every later count, so in beta the posterior is a thin, bent
ridge. The sampler instead moves an *aim* for each level: the log number infected (as seen) some
days (`reach`) after the level is first needed (`ready`). The growth rate that would get there from
the state on that day sets beta. Errors are then corrected instead of accumulating, and each
coordinate has a local effect. The map is one-to-one and triangular, and its Jacobian is counted,
so the posterior itself is unchanged. After the last count above zero nothing pins the number
infected, so those levels are not steered.
"""

import math
from typing import Any

import numpy as np

from sirbayes._native.source import inner
from sirbayes.inference._density import layout as at
from sirbayes.model._design import MOST_BETA_PER_STEP, SOFTNESS


@inner
def _soft_positive(v: float, softness: float) -> tuple[float, float, float]:
    """Return softplus(v), the derivative of its logarithm, and the derivative of that."""
    if v > 36 * softness:
        return v, 1 / v, -1 / v**2
    grown = math.exp(v / softness)
    value, rising = softness * math.log1p(grown), grown / (1 + grown)
    slope = rising / value
    return value, slope, slope * ((1 - rising) / softness - slope)


@inner
def _infected(unit: Any, work: Any, row: int) -> float:
    return work.states[row + 1] + (work.states[row + 2] if unit.infectious == 2 else 0.0)


@inner
def _luck(unit: Any, work: Any, k: int) -> float:
    return unit.chance_sd[k] * work.theta[unit.chance_at + k]


@inner
def realise(unit: Any, work: Any, k: int, level: float) -> None:
    """Set the beta that the epidemic runs on at level k: the walk's `level`, times luck."""
    if unit.chance_sd[k]:
        factor, work.steering[k, 5], _ = _soft_positive(1 + _luck(unit, work, k), SOFTNESS)
        level *= factor
    work.level[k] = min(level, MOST_BETA_PER_STEP * unit.steps_per_day)


@inner
def realise_bar(unit: Any, work: Any, k: int) -> None:
    if work.level[k] >= MOST_BETA_PER_STEP * unit.steps_per_day:
        return
    log_realised_bar = work.level_bar[k] * work.level[k]
    work.theta_bar[unit.levels_at + k] += log_realised_bar
    if unit.chance_sd[k]:
        luck_bar = log_realised_bar * work.steering[k, 5]
        work.theta_bar[unit.chance_at + k] += luck_bar * unit.chance_sd[k]


@inner
def steer(unit: Any, work: Any, k: int) -> float:
    """Replace the aim in level k's slot by log beta. Returns the log Jacobian."""
    theta, row = work.theta, np.int64(unit.ready[k]) * unit.n_states
    period, latent = theta[at.INFECTIOUS_PERIOD], theta[at.LATENT_PERIOD]
    log_infected = math.log(
        _infected(unit, work, row) * unit.population * theta[unit.seen_share_at]
    )
    growth = (theta[unit.levels_at + k] - log_infected) / unit.reach[k]
    growth -= _luck(unit, work, k) / (period + latent)  # luck does this part of the growing
    # Where counts are few, R ranges widely and its prior matters more than a straight ridge.
    softness = SOFTNESS + unit.chance_sd[k]
    r, slope, curve = _soft_positive(1 + growth * period, softness)
    latent_slope = latent_curve = 0.0
    if latent:
        factor, latent_slope, latent_curve = _soft_positive(1 + growth * latent, softness)
        r *= factor
    level = r / (period * work.states[row])
    log_level = math.log(level)
    if unit.n_covariates:
        for c in range(unit.n_covariates):
            log_level -= theta[unit.effects_at + c] * unit.level_covariates[k, c]
        level = math.exp(log_level)
    theta[unit.levels_at + k] = log_level
    realise(unit, work, k, level)
    kept = work.steering[k]
    kept[0], kept[1], kept[2], kept[3], kept[4] = growth, slope, curve, latent_slope, latent_curve
    return math.log(period * slope + latent * latent_slope) if work.mode == at.GRADIENT else 0.0


@inner
def steer_bar(unit: Any, work: Any, k: int) -> None:
    """Carry the gradient in level k's slot, and the Jacobian's, back to the aim and the state."""
    theta, theta_bar = work.theta, work.theta_bar
    row, slot = np.int64(unit.ready[k]) * unit.n_states, unit.levels_at + k
    period, latent = theta[at.INFECTIOUS_PERIOD], theta[at.LATENT_PERIOD]
    kept = work.steering[k]
    growth, slope, curve, latent_slope, latent_curve = kept[0], kept[1], kept[2], kept[3], kept[4]
    realise_bar(unit, work, k)
    log_level_bar = theta_bar[slot]
    jacobian_bar = (work.mode == at.GRADIENT) / (period * slope + latent * latent_slope)
    v_bar = log_level_bar * slope + period * curve * jacobian_bar
    latent_v_bar = log_level_bar * latent_slope + latent * latent_curve * jacobian_bar
    theta_bar[at.INFECTIOUS_PERIOD] += (
        v_bar * growth + slope * jacobian_bar - log_level_bar / period
    )
    theta_bar[at.LATENT_PERIOD] += latent_v_bar * growth + latent_slope * jacobian_bar
    for c in range(unit.n_covariates):
        theta_bar[unit.effects_at + c] -= log_level_bar * unit.level_covariates[k, c]
    growth_bar, generation = v_bar * period + latent_v_bar * latent, period + latent
    if unit.chance_sd[k]:
        theta_bar[unit.chance_at + k] -= growth_bar / generation * unit.chance_sd[k]
        generation_bar = growth_bar * _luck(unit, work, k) / generation**2
        theta_bar[at.INFECTIOUS_PERIOD] += generation_bar
        theta_bar[at.LATENT_PERIOD] += generation_bar
    aim_bar = growth_bar / unit.reach[k]
    theta_bar[slot] = aim_bar
    theta_bar[unit.seen_share_at] -= aim_bar / theta[unit.seen_share_at]
    work.states_bar[row] -= log_level_bar / work.states[row]
    for c in range(1, unit.infectious + 1):
        work.states_bar[row + c] -= aim_bar / _infected(unit, work, row)
