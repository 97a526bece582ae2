"""The compiled loops that put points into a tape's slots, run it, and take the results out."""

import math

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
    pointer_to,
)
from sirbayes.tape import _floats, _inversion, maths
from sirbayes.tape import instructions as ins
from sirbayes.tape.instructions import Floats, Integers


def _density(
    units: Integers, n_units: int, how: Integers, x: Floats, gradient: Floats, size: int
) -> float:
    """Sum over units, which may share coordinates; -inf where it is undefined.

    `how` has the mode, the addresses of the two passes, the number of lanes, and the address for
    each lane's density. `x` and `gradient` have a row for each lane. Returns the first's density.
    """
    mode, lanes, totals = how[0], how[3], pointer_to(how[4], x)
    for i in range(size * lanes):
        gradient[i] = 0.0
    for lane in range(lanes):
        totals[lane] = 0.0
    for unit in range(0, n_units * ins.UNIT_WIDTH, ins.UNIT_WIDTH):
        at, bar_at, first = (
            units[unit + ins.VALUES],
            units[unit + ins.BARS],
            units[unit + ins.FIRST_VARIABLE],
        )
        v, bar = pointer_to(at, x), pointer_to(bar_at, x)
        coordinates, count = (
            pointer_to(units[unit + ins.COORDINATES], units),
            units[unit + ins.N_COORDINATES],
        )
        for lane in range(lanes):
            for i in range(count):
                v[(first + i) * lanes + lane] = x[lane * size + coordinates[i]]
        rows = units[unit + (ins.N_ROWS if mode & ins.WITH_CORRECTION else ins.N_EXACT_ROWS)]
        tape = (
            units[unit + ins.CODE],
            rows,
            units[unit + ins.SLOT_TABLE],
            units[unit + ins.LINKS],
            at,
            at,
        )
        call(how[1], tape)
        if mode & ins.WITH_GRADIENT:
            for i in range(first * lanes, units[unit + ins.N_SLOTS] * lanes):
                bar[i] = 0.0
        for k in range(3):
            for lane in range(lanes if k == 0 or mode & k else 0):
                totals[lane] += v[units[unit + ins.OUTPUTS + k] * lanes + lane]
                bar[units[unit + ins.OUTPUTS + k] * lanes + lane] += 1.0
        if mode & ins.WITH_GRADIENT:
            call(how[2], (*tape, bar_at, bar_at))
            for lane in range(lanes):
                for i in range(count):
                    gradient[lane * size + coordinates[i]] += bar[(first + i) * lanes + lane]
    for lane in range(lanes):
        check = totals[lane]
        for i in range(lane * size, lane * size + size):
            check += gradient[i]
        totals[lane] = totals[lane] if math.isfinite(check) else -math.inf
    return totals[0]


def _evaluate(
    handle: Integers, how: Integers, points: Floats, densities: Floats, gradients: Floats
) -> None:
    """A handle is the address of `_density`, then its first three arguments.

    The points must fill their last set of lanes.
    """
    i = 0
    while i < len(points):
        x, gradient, how[4] = (
            points[i].ctypes.data,
            gradients[i].ctypes.data,
            densities[i:].ctypes.data,
        )
        call(handle[0], (handle[1], handle[2], handle[3], x, gradient, points.shape[1]))
        i += how[3]


def _each(
    tape: Integers,
    v: Floats,
    inputs: Floats,
    places: Integers,
    slots: Integers,
    doubles: Floats,
    singles: Floats,
) -> None:
    """Run on each row of `inputs`, put in `places`. Copy `slots` to `doubles`, then `singles`."""
    forward, lanes, at = tape[0], tape[5], v.ctypes.data
    start = 0
    while start < len(inputs):
        used = min(lanes, len(inputs) - start)
        for lane in range(used):
            for i in range(inputs.shape[1]):
                v[np.uint64(places[i] + lane)] = inputs[start + lane, i]
        call(forward, (tape[1], tape[2], tape[3], tape[4], at, at))
        for lane in range(used):
            own, first_single = v[lane:], doubles.shape[1]
            for i in range(first_single):
                doubles[start + lane, i] = own[slots[i]]
            for i in range(singles.shape[1]):
                singles[start + lane, i] = own[slots[np.uint64(first_single + i)]]
        start += lanes


def _drivers() -> Exports:
    longs, slots, singles = Pointer(np.int64), Array(np.uint32), Array(np.float32, 2)
    return {
        "each_float": Callback(_floats.each_float, (*[int] * 7, DOUBLES, DOUBLES, int)),
        "one_float": Callback(_floats.one_float, (*[int] * 4, DOUBLES)),
        "density": Callback(_density, (longs, int, longs, DOUBLES, DOUBLES, int)),
        "evaluate": EntryPoint(_evaluate, (INTEGERS, INTEGERS, MATRIX, VECTOR, MATRIX)),
        "each": EntryPoint(_each, (INTEGERS, VECTOR, MATRIX, slots, slots, MATRIX, singles)),
        "invert": EntryPoint(_inversion.invert, (*[VECTOR] * 4, MATRIX)),
    }


DRIVERS = Library(_drivers, uses=[ins, _floats, _inversion, maths])
