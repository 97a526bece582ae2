"""Instructions that treat every float alike, so that lanes only make their runs longer."""

import math

import numpy as np

from sirbayes._native.source import inner
from sirbayes.tape import instructions as ins
from sirbayes.tape.instructions import Floats
from sirbayes.tape.maths import exp, expm1, fast_log, log, log1p, log_gamma_and_digamma

# Beyond this a negative binomial is Poisson, and rounding would give it false peaks that trap NUTS.
_LARGEST_SIZE = 1e10


@inner
def _value_and_slope(op: int, x: float, power: float) -> tuple[float, float]:
    if op == ins.RECIPROCAL:
        return 1.0 / x, -1.0 / (x * x)
    if op == ins.EXP:
        return exp(x), exp(x)
    if op == ins.EXPM1:
        return expm1(x), expm1(x) + 1.0
    if op == ins.LOG:
        return log(x), 1.0 / x
    if op == ins.LOG1P:
        return log1p(x), 1.0 / (1.0 + x)
    if op == ins.SIGMOID:
        small = exp(-abs(x))
        large = 1.0 / (1.0 + small)
        return (large if x > 0 else small * large), small * large * large
    if op == ins.SOFTPLUS:
        small = exp(-abs(x))
        return (x if x > 0 else 0.0) + log1p(small), (1.0 if x > 0 else small) / (1.0 + small)
    if op == ins.LOG_GAMMA:
        y, digamma = log_gamma_and_digamma(x)
        return (y if x > 0 else math.inf), digamma
    if op == ins.SQRT:
        return math.sqrt(x), 0.5 / math.sqrt(x)
    if op == ins.POWER:
        return x**power, power * x ** (power - 1.0)
    if op == ins.SINE:
        return math.sin(x), math.cos(x)
    if op == ins.ARCTANGENT:
        return math.atan(x), 1.0 / (1.0 + x * x)
    return math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x)


@inner
def _run(op: int, n: int, out: int, a: int, power: float, v: Floats) -> None:
    for i in range(n):
        v[out + i], v[out + n + i] = _value_and_slope(op, v[a + i], power)


@inner
def _function(op: int, n: int, out: int, a: int, b: int, v: Floats) -> None:
    """A loop is vectorised only if its function is a constant, so the common ones are named."""
    if op == ins.RECIPROCAL:
        _run(np.int64(ins.RECIPROCAL), n, out, a, 0.0, v)
    elif op == ins.EXP:
        _run(np.int64(ins.EXP), n, out, a, 0.0, v)
    elif op == ins.EXPM1:
        _run(np.int64(ins.EXPM1), n, out, a, 0.0, v)
    elif op == ins.LOG:
        _run(np.int64(ins.LOG), n, out, a, 0.0, v)
    elif op == ins.LOG1P:
        _run(np.int64(ins.LOG1P), n, out, a, 0.0, v)
    elif op == ins.SIGMOID:
        _run(np.int64(ins.SIGMOID), n, out, a, 0.0, v)
    elif op == ins.SOFTPLUS:
        _run(np.int64(ins.SOFTPLUS), n, out, a, 0.0, v)
    else:
        _run(op, n, out, a, v[b], v)


@inner
def _holds(op: int, x: float, y: float) -> float:
    holds = ((x > y) & (op != ins.EQUAL)) | ((x == y) & (op != ins.GREATER))
    return np.floor(x) if op == ins.FLOOR else 1.0 * holds


@inner
def _negative_binomial(n: int, out: int, a: int, b: int, c: int, v: Floats, lanes: int) -> None:
    of_size = out + 2 * n
    for i in range(n):  # sizes come in long runs of one value
        size = min(v[b + i], _LARGEST_SIZE)
        if i >= lanes and v[b + i] == v[b + i - lanes]:
            v[out + i], v[of_size + i] = v[out + i - lanes], v[of_size + i - lanes]
        else:
            log_gamma, digamma = log_gamma_and_digamma(size)
            v[out + i], v[of_size + i] = size * log(size) - log_gamma, log(size) - digamma
    for i in range(n):
        mean, size, count = v[a + i], min(v[b + i], _LARGEST_SIZE), v[c + i]
        log_gamma, digamma = log_gamma_and_digamma(count + size)
        log_sum, excess = fast_log(mean + size), (count - mean) / (mean * (mean + size))
        v[out + i] += log_gamma + count * log(mean) - (count + size) * log_sum
        v[out + n + i] = excess * size
        slope = v[of_size + i] + digamma - log_sum - excess * mean
        v[of_size + i] = slope if size < _LARGEST_SIZE else 0.0


def each_float(
    op: int,
    n: int,
    out: int,
    a: int,
    b: int,
    c: int,
    lanes: int,
    v: Floats,
    bar: Floats,
    is_backward: int,
) -> float:
    """Run an instruction from `FIRST_OF_FLOATS` on, or the adjoint of `SELECT`."""
    n, out, a, b, c = n * lanes, out * lanes, a * lanes, b * lanes, c * lanes
    if op >= ins.FIRST_WITH_DERIVATIVE:
        _function(op, n, out, a, b, v)
    elif is_backward:
        for i in range(n):
            bar[(a if v[c + i] != 0.0 else b) + i] += bar[out + i]
    elif op == ins.SELECT:
        for i in range(n):
            x, y = v[a + i], v[b + i]
            v[out + i] = x if v[c + i] != 0.0 else y
    elif op == ins.NEGATIVE_BINOMIAL:
        _negative_binomial(n, out, a, b, c, v, lanes)
    else:
        for i in range(n):
            v[out + i] = _holds(op, v[a + i], v[b + i])
    return 0.0


def one_float(op: int, out: int, a: int, b: int, v: Floats) -> float:
    """A function or a comparison of one slot in one lane. `each_float` takes longer to start."""
    if op >= ins.FIRST_WITH_DERIVATIVE:
        v[out], v[out + 1] = _value_and_slope(op, v[a], v[b])
    else:
        v[out] = _holds(op, v[a], v[b])
    return 0.0
