"""From parameters to daily rates, states and flows, and the same path in reverse."""

import math
from typing import Any

import numpy as np

from sirbayes._native.source import call, inner
from sirbayes.inference._density import layout as at
from sirbayes.inference._density.maths import sigmoid
from sirbayes.inference._density.steering import realise, realise_bar, steer, steer_bar
from sirbayes.model._design import CHANGE_WIDTH


@inner
def run(unit: Any, work: Any) -> float:
    """Integrate the epidemic. Returns the log Jacobian of steering, or -inf if it is impossible."""
    if not _set_initial_state(unit, work):
        return -math.inf
    _set_other_rates(unit, work)
    arrays = (work.rates.ctypes.data, work.states.ctypes.data, work.flows.ctypes.data)
    total = work.level[unit.n_levels] = 0.0
    for k in range(unit.n_levels):
        if work.mode == at.PATHS or k >= unit.n_steered:
            realise(unit, work, k, math.exp(work.theta[unit.levels_at + k]))
        else:
            total += steer(unit, work, k)
        first, last = np.int64(unit.ready[k]), np.int64(unit.ready[k + 1])
        for day in range(first, last):
            work.rates[day * at.N_RATES] = _base(unit, work, day) * work.multiplier[day]
        call(unit.forward, (arrays[0], arrays[1], arrays[2], first, last, unit.steps_per_day))
    for c in range(unit.n_states):  # too long a step can blow up after the last report, unseen
        if not -1e-9 <= work.states[unit.n_days * unit.n_states + c] < 1e3:
            return -math.inf
    return total


@inner
def remove_chance(unit: Any, work: Any) -> None:
    """Once the epidemic has run, set beta to what it would be without luck, for reporting."""
    for k in range(unit.n_levels):
        work.level[k] = math.exp(work.theta[unit.levels_at + k])
    for day in range(unit.n_days):
        work.rates[day * at.N_RATES] = _base(unit, work, day) * work.multiplier[day]


@inner
def run_bar(unit: Any, work: Any) -> None:
    """Carry `flows_bar` and `states_bar` back into `theta_bar`."""
    for k in range(unit.n_levels + 1):
        work.level_bar[k] = 0.0
    for j in range(unit.n_changes):
        work.change_day_bar[j] = 0.0
    rates, states = work.rates.ctypes.data, work.states.ctypes.data
    bars = (work.rates_bar.ctypes.data, work.states_bar.ctypes.data, work.flows_bar.ctypes.data)
    for k in range(unit.n_levels - 1, -1, -1):
        first, last = np.int64(unit.ready[k]), np.int64(unit.ready[k + 1])
        call(
            unit.backward,
            (rates, states, bars[0], bars[1], bars[2], first, last, unit.steps_per_day),
        )
        for day in range(first, last):
            _base_bar(unit, work, day, work.rates_bar[day * at.N_RATES] * work.multiplier[day])
        if k < unit.n_steered:
            steer_bar(unit, work, k)
        else:
            realise_bar(unit, work, k)
    _other_rates_bar(unit, work)
    _initial_state_bar(unit, work)


@inner
def _base(unit: Any, work: Any, day: int) -> float:
    """Beta before covariates."""
    if unit.n_changes:
        base = work.level[0]
        for j in range(unit.n_changes):
            passed = sigmoid((day + 0.5 - work.change_day[j]) / CHANGE_WIDTH)
            base += (work.level[j + 1] - work.level[j]) * passed
        return base
    left, weight = unit.level_left[day], unit.level_weight[day]
    # A piece's right neighbour is not set yet, and may hold NaN from a rejected proposal.
    right = work.level[left + np.uint32(1)] if weight else 0.0
    return (1 - weight) * work.level[left] + weight * right


@inner
def _base_bar(unit: Any, work: Any, day: int, base_bar: float) -> None:
    if unit.n_changes:
        work.level_bar[0] += base_bar
        for j in range(unit.n_changes):
            passed = sigmoid((day + 0.5 - work.change_day[j]) / CHANGE_WIDTH)
            work.level_bar[j + 1] += base_bar * passed
            work.level_bar[j] -= base_bar * passed
            jump = work.level[j + 1] - work.level[j]
            work.change_day_bar[j] -= base_bar * jump * passed * (1 - passed) / CHANGE_WIDTH
    else:
        left, weight = unit.level_left[day], unit.level_weight[day]
        work.level_bar[left] += (1 - weight) * base_bar
        work.level_bar[left + np.uint32(1)] += weight * base_bar


@inner
def _set_initial_state(unit: Any, work: Any) -> bool:
    theta = work.theta
    immune = unit.reported_earlier / (theta[at.CASES_ASCERTAINMENT] * unit.population)
    # This share is initial_infected / population while small, and never reaches 1.
    share = theta[at.INITIAL_INFECTED] / (theta[at.INITIAL_INFECTED] + unit.population)
    for c in range(unit.n_states):
        work.states[c] = 0.0
    work.states[0] = (1 - immune) * (1 - share)
    work.states[1] = (1 - immune) * share * unit.exposed_share
    work.states[unit.infectious] = (1 - immune) * share * (1 - unit.exposed_share)
    work.states[unit.infectious + 1] = immune
    return immune < 1


@inner
def _initial_state_bar(unit: Any, work: Any) -> None:
    theta, bar = work.theta, work.states_bar
    immune, crowd = work.states[unit.infectious + 1], theta[at.INITIAL_INFECTED] + unit.population
    share = theta[at.INITIAL_INFECTED] / crowd
    infected_bar = bar[1] * unit.exposed_share + bar[unit.infectious] * (1 - unit.exposed_share)
    share_bar = (1 - immune) * (infected_bar - bar[0])
    immune_bar = bar[unit.infectious + 1] - bar[0] * (1 - share) - infected_bar * share
    work.theta_bar[at.INITIAL_INFECTED] += share_bar * unit.population / crowd**2
    work.theta_bar[at.CASES_ASCERTAINMENT] -= immune_bar * immune / theta[at.CASES_ASCERTAINMENT]


@inner
def _set_other_rates(unit: Any, work: Any) -> None:
    """Set all that does not depend on the state: every rate but beta, and beta's ingredients."""
    theta, knot = work.theta, work.fatality_knot
    knot[0], knot[unit.n_fatality_knots] = theta[at.INITIAL_FATALITY], 0.0
    for k in range(1, unit.n_fatality_knots):
        knot[k] = sigmoid(theta[unit.fatality_at + k - 1])
    removal = 1 / theta[at.INFECTIOUS_PERIOD]
    progression, waning = 1 / theta[at.LATENT_PERIOD], 1 / theta[at.IMMUNITY_PERIOD]
    importation, birth = theta[at.IMPORTS] / unit.population, theta[at.BIRTH_RATE]
    death = theta[at.DEATH_RATE]
    for day in range(unit.n_days):
        left, weight = unit.fatality_left[day], unit.fatality_weight[day]
        fatality = (1 - weight) * knot[left] + weight * knot[left + np.uint32(1)]
        work.fatality[day], work.multiplier[day], row = fatality, 1.0, day * at.N_RATES
        work.rates[row + at.RECOVERY] = (1 - fatality) * removal
        work.rates[row + at.MORTALITY] = fatality * removal
        work.rates[row + at.PROGRESSION], work.rates[row + at.WANING] = progression, waning
        work.rates[row + at.IMPORTATION] = importation
        work.rates[row + at.BIRTH], work.rates[row + at.DEATH] = birth, death
    if unit.n_covariates:
        for day in range(unit.n_days):
            effect = 0.0
            for c in range(unit.n_covariates):
                effect += theta[unit.effects_at + c] * unit.covariates[c, day]
            work.multiplier[day] = math.exp(effect)
    moment = float(unit.lead_in)
    for j in range(unit.n_changes):
        moment += (unit.n_days - moment) * theta[unit.changes_at + j]
        work.change_day[j] = moment


@inner
def _other_rates_bar(unit: Any, work: Any) -> None:
    theta, theta_bar, bar = work.theta, work.theta_bar, work.rates_bar
    knot, knot_bar = work.fatality_knot, work.fatality_knot_bar
    for k in range(unit.n_fatality_knots + 1):
        knot_bar[k] = 0.0
    removal_bar = progression_bar = waning_bar = importation_bar = birth_bar = death_bar = 0.0
    for day in range(unit.n_days):
        row = day * at.N_RATES
        difference = bar[row + at.MORTALITY] - bar[row + at.RECOVERY]
        removal_bar += bar[row + at.RECOVERY] + difference * work.fatality[day]
        left, weight = unit.fatality_left[day], unit.fatality_weight[day]
        knot_bar[left] += (1 - weight) * difference
        knot_bar[left + np.uint32(1)] += weight * difference
        progression_bar += bar[row + at.PROGRESSION]
        waning_bar += bar[row + at.WANING]
        importation_bar += bar[row + at.IMPORTATION]
        birth_bar += bar[row + at.BIRTH]
        death_bar += bar[row + at.DEATH]
    removal = 1 / theta[at.INFECTIOUS_PERIOD]
    theta_bar[at.INFECTIOUS_PERIOD] -= removal_bar * removal**2
    theta_bar[at.LATENT_PERIOD] -= progression_bar / theta[at.LATENT_PERIOD] ** 2
    theta_bar[at.IMMUNITY_PERIOD] -= waning_bar / theta[at.IMMUNITY_PERIOD] ** 2
    theta_bar[at.IMPORTS] += importation_bar / unit.population
    theta_bar[at.BIRTH_RATE] += birth_bar
    theta_bar[at.DEATH_RATE] += death_bar
    theta_bar[at.INITIAL_FATALITY] += knot_bar[0] * removal
    for k in range(1, unit.n_fatality_knots):
        theta_bar[unit.fatality_at + k - 1] += knot_bar[k] * removal * knot[k] * (1 - knot[k])
    for c in range(unit.n_covariates):
        for day in range(unit.n_days):
            log_beta_bar = bar[day * at.N_RATES] * work.rates[day * at.N_RATES]
            theta_bar[unit.effects_at + c] += log_beta_bar * unit.covariates[c, day]
    day_bar = 0.0
    for j in range(unit.n_changes - 1, -1, -1):
        day_bar += work.change_day_bar[j]
        previous = work.change_day[j - 1] if j else float(unit.lead_in)
        theta_bar[unit.changes_at + j] += day_bar * (unit.n_days - previous)
        day_bar *= 1 - theta[unit.changes_at + j]
