"""The tape's instructions, each with its adjoint. They are compiled once, for every model.

A tape works on one array of floats, `v`, whose places are called slots; `bar` holds the gradient
with respect to each. An instruction is a row of `WIDTH` integers. It writes `n` slots from `out`,
and reads runs of slots that start at `a`, `b` and `c`. Functions of one argument store their
derivatives in the `n` slots after their values, so that they all have one adjoint.
"""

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
    inner,
    pointer_to,
)
from sirbayes.tape import _maths
from sirbayes.tape._maths import exp, expm1, fast_log, log, log1p, log_gamma_and_digamma

# `OUT` to `C` are slots. `TABLE` is a place in the tape's table of slots. `P` and `Q` are sizes,
# or for `INTEGRATE` and `CALL` `P` is a place in the tape's links to other compiled code.
OP, N, OUT, A, B, C, TABLE, P, Q, WIDTH = range(10)

(
    GATHER,  # the slots that the table lists
    SUM_GATHERED,  # each the sum of P slots that the table lists
    SUM,  # one slot: the sum of n
    CUMULATE,
    FILL,  # slot a, n times
    ADD,
    SUBTRACT,
    MULTIPLY,  # P is 0 if b needs no gradient
    SHIFT,  # a plus the one slot b; P likewise
    SCALE,  # a times the one slot b; P likewise
    SELECT,  # a where c is not 0, and b elsewhere
    MATRIX_PRODUCT,  # (n, P) by (P, Q)
    CONVOLVE,  # a, padded with zeros, by P weights; Q is 0 if they need no gradient
    NEGATIVE_BINOMIAL,  # of counts c with means a and sizes b, less log c!
    INTEGRATE,  # n days of a flow table from state a under rates b; c is room for their gradient
    CALL,  # a Python function
    GREATER,
    AT_LEAST,
    EQUAL,
    FLOOR,
    RECIPROCAL,
    EXP,
    EXPM1,
    LOG,
    LOG1P,
    SQRT,
    SIGMOID,
    SOFTPLUS,
    LOG_GAMMA,
    POWER,  # to the constant in slot b
    SINE,
    ARCTANGENT,
    ERFC,
) = range(33)
FIRST_WITH_DERIVATIVE = RECIPROCAL

# A unit is one tape as a density runs it: a row of `UNIT_WIDTH` addresses and sizes. Its three
# outputs are the density's terms, a Jacobian and a correction; the last rows compute the third.
(
    CODE,
    SLOT_TABLE,
    LINKS,
    VALUES,
    BARS,
    FIRST_VARIABLE,
    N_SLOTS,
    COORDINATES,
    N_COORDINATES,
    N_EXACT_ROWS,
    N_ROWS,
    OUTPUTS,
) = range(12)
UNIT_WIDTH = OUTPUTS + 3
WITH_JACOBIAN, WITH_CORRECTION, WITH_GRADIENT = 1, 2, 4

type Floats = np.ndarray  # in compiled code these are bare pointers
type Integers = np.ndarray


@inner
def _convolve(
    v: Floats, weights: int, lags: int, at: int, way: int, w: Floats, out: int, n: int
) -> None:
    """Add Σ v[weights + d] × w[at + t + way × d] to w[out + t]. `lags` is a multiple of four."""
    for d in range(0, lags, 4):  # four lags a pass, since storing is the slow part
        w0, w1, w2, w3 = v[weights + d], v[weights + d + 1], v[weights + d + 2], v[weights + d + 3]
        i = at + way * d
        j, k, m = i + way, i + 2 * way, i + 3 * way
        for t in range(n):
            w[out + t] += w0 * w[i + t] + w1 * w[j + t] + w2 * w[k + t] + w3 * w[m + t]


@inner
def _dot(x: Floats, a: int, y: Floats, b: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[a + i] * y[b + i]
    return total


@inner
def _add_scaled(into: Floats, at: int, factor: float, x: Floats, a: int, n: int) -> None:
    for i in range(n):
        into[at + i] += factor * x[a + i]


@inner
def _add_products(bar: Floats, at: int, out: int, v: Floats, slopes: int, n: int) -> None:
    """A branch that was not chosen may hold NaN, which must not reach the gradient."""
    for i in range(n):
        pull = bar[out + i]
        bar[at + i] += pull * v[slopes + i] if pull != 0.0 else 0.0


@inner
def _total(x: Floats, a: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[a + i]
    return total


@inner
def _function(op: int, n: int, out: int, a: int, b: int, v: Floats) -> None:
    slope = out + n
    if op == RECIPROCAL:
        for i in range(n):
            y = 1.0 / v[a + i]
            v[out + i], v[slope + i] = y, -y * y
    elif op == EXP:
        for i in range(n):
            y = exp(v[a + i])
            v[out + i], v[slope + i] = y, y
    elif op == EXPM1:
        for i in range(n):
            y = expm1(v[a + i])
            v[out + i], v[slope + i] = y, y + 1.0
    elif op == LOG:
        for i in range(n):
            x = v[a + i]
            v[out + i], v[slope + i] = log(x), 1.0 / x
    elif op == LOG1P:
        for i in range(n):
            x = v[a + i]
            v[out + i], v[slope + i] = log1p(x), 1.0 / (1.0 + x)
    elif op == SIGMOID:
        for i in range(n):
            x = v[a + i]
            small = exp(-abs(x))
            large = 1.0 / (1.0 + small)
            v[out + i], v[slope + i] = (large if x > 0 else small * large), small * large * large
    elif op == SOFTPLUS:
        for i in range(n):
            x = v[a + i]
            small = exp(-abs(x))
            v[out + i] = (x if x > 0 else 0.0) + log1p(small)
            v[slope + i] = (1.0 if x > 0 else small) / (1.0 + small)
    elif op == LOG_GAMMA:
        for i in range(n):
            x = v[a + i]
            y, digamma = log_gamma_and_digamma(x)
            v[out + i], v[slope + i] = (y if x > 0 else math.inf), digamma
    else:
        for i in range(n):
            x = v[a + i]
            if op == SQRT:
                y = math.sqrt(x)
                v[out + i], v[slope + i] = y, 0.5 / y
            elif op == POWER:
                v[out + i], v[slope + i] = x ** v[b], v[b] * x ** (v[b] - 1.0)
            elif op == SINE:
                v[out + i], v[slope + i] = math.sin(x), math.cos(x)
            elif op == ARCTANGENT:
                v[out + i], v[slope + i] = math.atan(x), 1.0 / (1.0 + x * x)
            else:
                v[out + i], v[slope + i] = math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x)


@inner
def _negative_binomial(n: int, out: int, a: int, b: int, c: int, v: Floats) -> None:
    known = of_size = size_slope = math.nan
    for i in range(n):  # sizes come in long runs of one value
        if v[b + i] != known:
            known = v[b + i]
            log_gamma, digamma = log_gamma_and_digamma(known)
            log_size = log(known)
            of_size, size_slope = known * log_size - log_gamma, log_size - digamma
        v[out + i], v[out + 2 * n + i] = of_size, size_slope
    for i in range(n):
        mean, size, count = v[a + i], v[b + i], v[c + i]
        log_gamma, digamma = log_gamma_and_digamma(count + size)
        log_sum, excess = fast_log(mean + size), (count - mean) / (mean * (mean + size))
        v[out + i] += log_gamma + count * log(mean) - (count + size) * log_sum
        v[out + n + i] = excess * size
        v[out + 2 * n + i] += digamma - log_sum - excess * mean


def _forward(
    code: Integers, rows: int, table: Integers, links: Integers, v: Floats, at: int
) -> float:
    """`at` is the address of `v`."""
    for row in range(0, rows * WIDTH, WIDTH):
        op, n, out = code[row], np.int64(code[row + N]), np.int64(code[row + OUT])
        a, b = np.int64(code[row + A]), np.int64(code[row + B])
        c, p = np.int64(code[row + C]), np.int64(code[row + P])
        if n == 1 and ADD <= op <= SCALE:  # most of a loop's body
            x, y = v[a], v[b]
            v[out] = (
                x * y if (op == MULTIPLY) | (op == SCALE) else (x - y if op == SUBTRACT else x + y)
            )
        elif op >= FIRST_WITH_DERIVATIVE:
            _function(op, n, out, a, b, v)
        elif op == GATHER:
            first = np.int64(code[row + TABLE])
            for i in range(n):
                v[out + i] = v[table[first + i]]
        elif op == SUM_GATHERED:
            first = np.int64(code[row + TABLE])
            for i in range(n):
                total = 0.0
                for j in range(first + i * p, first + i * p + p):
                    total += v[table[j]]
                v[out + i] = total
        elif op == SUM:
            v[out] = _total(v, a, n)
        elif op == CUMULATE:
            total = 0.0
            for i in range(n):
                total += v[a + i]
                v[out + i] = total
        elif op == FILL:
            x = v[a]
            for i in range(n):
                v[out + i] = x
        elif op == ADD:
            for i in range(n):
                v[out + i] = v[a + i] + v[b + i]
        elif op == SUBTRACT:
            for i in range(n):
                v[out + i] = v[a + i] - v[b + i]
        elif op == MULTIPLY:
            for i in range(n):
                v[out + i] = v[a + i] * v[b + i]
        elif op == SHIFT:
            y = v[b]
            for i in range(n):
                v[out + i] = v[a + i] + y
        elif op == SCALE:
            y = v[b]
            for i in range(n):
                v[out + i] = v[a + i] * y
        elif op == SELECT:
            for i in range(n):
                x, y = v[a + i], v[b + i]
                v[out + i] = x if v[c + i] != 0.0 else y
        elif op == MATRIX_PRODUCT:  # b is stored transposed
            q = np.int64(code[row + Q])
            for i in range(n):
                for j in range(q):
                    v[out + i * q + j] = _dot(v, a + i * p, v, b + j * p, p)
        elif op == CONVOLVE:
            for i in range(n):
                v[out + i] = 0.0
            _convolve(v, b, p, a, -1, v, out, n)
        elif op == NEGATIVE_BINOMIAL:
            _negative_binomial(n, out, a, b, c, v)
        elif op == INTEGRATE:
            n_states = links[p + 2]
            for i in range(n_states):
                v[out + i] = v[a + i]
            flows = at + 8 * (out + (n + 1) * n_states)
            call(links[p], (at + 8 * b, at + 8 * out, flows, 0, n, links[p + 4]))
        elif op == CALL:
            call(links[p], (at + 8 * a, at + 8 * out, 0, 0))
        else:
            for i in range(n):
                x, y = v[a + i], v[b + i]
                holds = ((x > y) & (op != EQUAL)) | ((x == y) & (op != GREATER))
                v[out + i] = np.floor(x) if op == FLOOR else 1.0 * holds
    return 0.0


def _backward(
    code: Integers, rows: int, table: Integers, links: Integers, v: Floats, at: int, bar_at: int
) -> float:
    bar = pointer_to(bar_at, v)
    for row in range((rows - 1) * WIDTH, -1, -WIDTH):
        op, n, out = code[row], np.int64(code[row + N]), np.int64(code[row + OUT])
        a, b = np.int64(code[row + A]), np.int64(code[row + B])
        c, p = np.int64(code[row + C]), np.int64(code[row + P])
        if n == 1 and ADD <= op <= SCALE:
            pull = bar[out]
            if pull != 0.0:
                is_product = (op == MULTIPLY) | (op == SCALE)
                x, y = v[a], v[b]
                bar[a] += pull * y if is_product else pull
                bar[b] += pull * x if is_product else (-pull if op == SUBTRACT else pull)
        elif op >= FIRST_WITH_DERIVATIVE:
            _add_products(bar, a, out, v, out + n, n)
        elif op == GATHER:
            first = np.int64(code[row + TABLE])
            for i in range(n):
                bar[table[first + i]] += bar[out + i]
        elif op == SUM_GATHERED:
            first = np.int64(code[row + TABLE])
            for i in range(n):
                pull = bar[out + i]
                for j in range(first + i * p, first + i * p + p):
                    bar[table[j]] += pull
        elif op == SUM:
            pull = bar[out]
            for i in range(n):
                bar[a + i] += pull
        elif op == CUMULATE:
            total = 0.0
            for i in range(n - 1, -1, -1):
                total += bar[out + i]
                bar[a + i] += total
        elif op == FILL:
            bar[a] += _total(bar, out, n)
        elif (op == ADD) | (op == SUBTRACT):
            _add_scaled(bar, a, 1.0, bar, out, n)
            if p:
                _add_scaled(bar, b, 1.0 if op == ADD else -1.0, bar, out, n)
        elif op == MULTIPLY:
            _add_products(bar, a, out, v, b, n)
            if p:
                _add_products(bar, b, out, v, a, n)
        elif (op == SHIFT) | (op == SCALE):
            factor, total = (v[b] if op == SCALE else 1.0), 0.0
            for i in range(n):
                pull = bar[out + i]
                bar[a + i] += pull * factor if pull != 0.0 else 0.0
            if p:
                for i in range(n):
                    pull, x = bar[out + i], v[a + i]
                    total += pull * x if (op == SCALE) & (pull != 0.0) else pull
                bar[b] += total
        elif op == SELECT:
            for i in range(n):
                bar[(a if v[c + i] != 0.0 else b) + i] += bar[out + i]
        elif op == MATRIX_PRODUCT:
            q = np.int64(code[row + Q])
            for i in range(n):
                for j in range(q):
                    pull = bar[out + i * q + j]
                    _add_scaled(bar, a + i * p, pull, v, b + j * p, p)
                    _add_scaled(bar, b + j * p, pull, v, a + i * p, p)
        elif op == CONVOLVE:
            _convolve(v, b, p, out, 1, bar, a, n)
            for lag in range(p * code[row + Q]):
                bar[b + lag] += _dot(bar, out, v, a - lag, n)
        elif op == NEGATIVE_BINOMIAL:
            for k in range(2):
                _add_products(bar, b if k else a, out, v, out + (k + 1) * n, n)
        elif op == INTEGRATE:
            n_states = links[p + 2]
            bars = (at + 8 * c, bar_at + 8 * out, bar_at + 8 * (out + (n + 1) * n_states))
            call(links[p + 1], (at + 8 * b, at + 8 * out, *bars, 0, n, links[p + 4]))
            _add_scaled(bar, a, 1.0, bar, out, n_states)
            _add_scaled(bar, b, 1.0, v, c, n * links[p + 3])
        elif op == CALL:
            call(links[p], (at + 8 * a, at + 8 * out, bar_at + 8 * a, bar_at + 8 * out))
    return 0.0


def _density(
    units: Integers, n_units: int, how: Integers, x: Floats, gradient: Floats, size: int
) -> float:
    """Sum over units, which may share coordinates; -inf where it is undefined.

    `how` has the mode and the addresses of `_forward` and `_backward`.
    """
    mode, total = how[0], 0.0
    for i in range(size):
        gradient[i] = 0.0
    for unit in range(0, n_units * UNIT_WIDTH, UNIT_WIDTH):
        at, bar_at, first = units[unit + VALUES], units[unit + BARS], units[unit + FIRST_VARIABLE]
        v, bar = pointer_to(at, x), pointer_to(bar_at, x)
        coordinates = pointer_to(units[unit + COORDINATES], units)
        for i in range(units[unit + N_COORDINATES]):
            v[first + i] = x[coordinates[i]]
        rows = units[unit + (N_ROWS if mode & WITH_CORRECTION else N_EXACT_ROWS)]
        tape = (units[unit + CODE], rows, units[unit + SLOT_TABLE], units[unit + LINKS], at, at)
        call(how[1], tape)
        if mode & WITH_GRADIENT:
            for i in range(first, units[unit + N_SLOTS]):
                bar[i] = 0.0
        for k in range(3):
            if k == 0 or mode & k:
                total += v[units[unit + OUTPUTS + k]]
                bar[units[unit + OUTPUTS + k]] += 1.0
        if mode & WITH_GRADIENT:
            call(how[2], (*tape, bar_at))
            for i in range(units[unit + N_COORDINATES]):
                gradient[coordinates[i]] += bar[first + i]
    return total if math.isfinite(total + _total(gradient, 0, size)) else -math.inf


def _evaluate(handle: Integers, points: Floats, densities: Floats, gradients: Floats) -> None:
    """A handle is the address of `_density`, then its first three arguments."""
    for i in range(len(points)):
        x, gradient = points[i].ctypes.data, gradients[i].ctypes.data
        densities[i] = call(
            handle[0], (handle[1], handle[2], handle[3], x, gradient, points.shape[1])
        )


def _each(
    tape: Integers, v: Floats, inputs: Floats, slots: Integers, doubles: Floats, singles: Floats
) -> None:
    """Run forward on each row of `inputs`, and copy `slots` to `doubles` and then to `singles`."""
    forward, first, at = tape[0], tape[5], v.ctypes.data
    for draw in range(len(inputs)):
        for i in range(inputs.shape[1]):
            v[np.uint64(first + i)] = inputs[draw, i]
        call(forward, (tape[1], tape[2], tape[3], tape[4], at, at))
        first_single = doubles.shape[1]
        for i in range(first_single):
            doubles[draw, i] = v[slots[i]]
        for i in range(singles.shape[1]):
            singles[draw, i] = v[slots[np.uint64(first_single + i)]]


_TAPE = (Pointer(np.int32), int, Pointer(np.int32), Pointer(np.int64), DOUBLES, int)


def _forward_pass() -> Exports:
    return {"run": Callback(_forward, _TAPE)}


def _backward_pass() -> Exports:
    return {"run": Callback(_backward, (*_TAPE, int))}


def _drivers() -> Exports:
    longs, singles = Pointer(np.int64), Array(np.float32, 2)
    return {
        "density": Callback(_density, (longs, int, longs, DOUBLES, DOUBLES, int)),
        "evaluate": EntryPoint(_evaluate, (INTEGERS, MATRIX, VECTOR, MATRIX)),
        "each": EntryPoint(_each, (INTEGERS, VECTOR, MATRIX, Array(np.uint32), MATRIX, singles)),
    }


FORWARD = Library(_forward_pass, uses=[_maths])
BACKWARD = Library(_backward_pass)
DRIVERS = Library(_drivers)
