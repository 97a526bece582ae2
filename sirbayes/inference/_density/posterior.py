"""The compiled density itself, and loops that call it for many points at once."""

import math
from typing import Any

import numpy as np

from sirbayes._native.library import Library
from sirbayes._native.source import (
    DOUBLES,
    INTEGERS,
    MATRIX,
    VECTOR,
    Array,
    Callback,
    EntryPoint,
    Exports,
    Pointer,
    call,
    inner,
    record_at,
)
from sirbayes.inference._density import epidemic, maths, priors, steering
from sirbayes.inference._density import layout as at
from sirbayes.model import _delays, _design

# The rows that `_paths` fills, each by draw and day.
PATH_NAMES = (
    "beta",
    "rt",
    "infections",
    "fatality",
    "susceptible",
    "infectious",
    "dying",
    "expected_cases",
    "expected_deaths",
    "expected_active",
)


@inner
def _locality(unit: Any, work: Any, x: Any, gradient: Any) -> float:
    total = 0.0 if work.mode == at.PATHS else priors.read_coordinates(unit, work, x, gradient)
    total += epidemic.run(unit, work)
    if work.mode == at.PARAMETERS or not math.isfinite(total):
        return total
    for i in range(unit.n_days * unit.n_flows):
        work.flows_bar[i] = 0.0
    for i in range((unit.n_days + 1) * unit.n_states):
        work.states_bar[i] = 0.0
    total += call(unit.observe, (unit, unit.cases, work, at.CASES))
    total += call(unit.observe, (unit, unit.deaths, work, at.DEATHS))
    total += call(unit.observe, (unit, unit.active, work, at.ACTIVE))
    if work.mode == at.PATHS:
        epidemic.remove_chance(unit, work)
        return total
    total += priors.transmission_prior(unit, work) + priors.fatality_prior(unit, work)
    epidemic.run_bar(unit, work)
    for slot in range(unit.n_slots):
        if unit.coordinate[slot] >= 0:
            gradient[unit.coordinate[slot]] += work.theta_bar[slot] * work.slope[slot]
    return total


def _density(units: Any, n_units: int, works: Any, x: Any, gradient: Any, size: int) -> float:
    """Sum over localities, which may share coordinates. Where it is undefined it is -inf."""
    for i in range(size):
        gradient[i] = 0.0
    total = 0.0
    for index in range(n_units):
        total += _locality(record_at(units, index), record_at(works, 0), x, gradient)
    check = total
    for i in range(size):
        check += gradient[i]
    return total if math.isfinite(check) else -math.inf


def _evaluate(handle: Any, points: Any, densities: Any, gradients: Any) -> None:
    for i in range(len(points)):
        x, gradient = points[i].ctypes.data, gradients[i].ctypes.data
        densities[i] = call(
            handle[0], (handle[1], handle[2], handle[3], x, gradient, points.shape[1])
        )


def _parameters(handle: Any, works: Any, points: Any, scratch: Any, thetas: Any) -> None:
    for i in range(len(points)):
        x, gradient = points[i].ctypes.data, scratch.ctypes.data
        density = call(handle[0], (handle[1], handle[2], handle[3], x, gradient, len(scratch)))
        for slot in range(thetas.shape[1]):
            thetas[i, slot] = works[0].theta[slot] if density > -math.inf else math.nan


def _paths(handle: Any, units: Any, works: Any, thetas: Any, paths: Any, ends: Any) -> None:
    unit, work = units[0], works[0]
    for draw in range(len(thetas)):
        for slot in range(thetas.shape[1]):
            work.theta[slot] = thetas[draw, slot]
        call(handle[0], (handle[1], handle[2], handle[3], 0, 0, 0))
        death = work.theta[at.DEATH_RATE]
        duration = 1 / (1 / work.theta[at.INFECTIOUS_PERIOD] + death)
        duration /= 1 + death * work.theta[at.LATENT_PERIOD]  # some die before becoming infectious
        for day in range(unit.n_days):
            row, flow = day * unit.n_states, day * unit.n_flows
            beta, out = work.rates[day * at.N_RATES], paths[:, draw, day]
            susceptible = 0.5 * (work.states[row] + work.states[row + unit.n_states])
            imported = work.flows[flow + unit.import_flow] if unit.import_flow else 0.0
            out[0], out[1] = beta, beta * susceptible * duration
            out[2] = (work.flows[flow] + imported) * unit.population
            out[3], out[4] = work.fatality[day], susceptible
            out[5] = work.states[row + unit.n_states + unit.infectious] * unit.population
            if unit.mortality_flow:
                out[6] = work.flows[flow + unit.mortality_flow] * unit.population
            for stream in range(3):
                out[7 + stream] = work.expected[stream, day]
        for c in range(unit.n_states):
            ends[draw, c] = work.states[unit.n_days * unit.n_states + c]
        for r in range(at.N_RATES):
            ends[draw, unit.n_states + r] = work.rates[(unit.n_days - 1) * at.N_RATES + r]


def _posterior() -> Exports:
    """A handle is four integers: the density's address, the units', their count, the work's."""
    units, works = Array(at.UNIT), Array(at.WORK)
    return {
        "density": Callback(
            _density, (Pointer(at.UNIT), int, Pointer(at.WORK), DOUBLES, DOUBLES, int)
        ),
        "evaluate": EntryPoint(_evaluate, (INTEGERS, MATRIX, VECTOR, MATRIX)),
        "parameters": EntryPoint(_parameters, (INTEGERS, works, MATRIX, VECTOR, MATRIX)),
        "paths": EntryPoint(_paths, (INTEGERS, units, works, MATRIX, Array(np.float32, 3), MATRIX)),
    }


POSTERIOR = Library(_posterior, uses=(at, epidemic, maths, priors, steering, _delays, _design))
