"""Instructions that treat every float alike, so that lanes only make their runs longer."""

import math

import numpy as np

from sirbayes._native.source import inner
from sirbayes.tape import _instructions as ins
from sirbayes.tape._instructions import Floats
from sirbayes.tape._maths import exp, expm1, fast_log, log, log1p, log_gamma_and_digamma


@inner
def _function(op: int, n: int, out: int, a: int, b: int, v: Floats) -> None:
    slope = out + n
    if op == ins.RECIPROCAL:
        for i in range(n):
            y = 1.0 / v[a + i]
            v[out + i], v[slope + i] = y, -y * y
    elif op == ins.EXP:
        for i in range(n):
            y = exp(v[a + i])
            v[out + i], v[slope + i] = y, y
    elif op == ins.EXPM1:
        for i in range(n):
            y = expm1(v[a + i])
            v[out + i], v[slope + i] = y, y + 1.0
    elif op == ins.LOG:
        for i in range(n):
            x = v[a + i]
            v[out + i], v[slope + i] = log(x), 1.0 / x
    elif op == ins.LOG1P:
        for i in range(n):
            x = v[a + i]
            v[out + i], v[slope + i] = log1p(x), 1.0 / (1.0 + x)
    elif op == ins.SIGMOID:
        for i in range(n):
            x = v[a + i]
            small = exp(-abs(x))
            large = 1.0 / (1.0 + small)
            v[out + i], v[slope + i] = (large if x > 0 else small * large), small * large * large
    elif op == ins.SOFTPLUS:
        for i in range(n):
            x = v[a + i]
            small = exp(-abs(x))
            v[out + i] = (x if x > 0 else 0.0) + log1p(small)
            v[slope + i] = (1.0 if x > 0 else small) / (1.0 + small)
    elif op == ins.LOG_GAMMA:
        for i in range(n):
            x = v[a + i]
            y, digamma = log_gamma_and_digamma(x)
            v[out + i], v[slope + i] = (y if x > 0 else math.inf), digamma
    else:
        for i in range(n):
            x = v[a + i]
            if op == ins.SQRT:
                y = math.sqrt(x)
                v[out + i], v[slope + i] = y, 0.5 / y
            elif op == ins.POWER:
                v[out + i], v[slope + i] = x ** v[b], v[b] * x ** (v[b] - 1.0)
            elif op == ins.SINE:
                v[out + i], v[slope + i] = math.sin(x), math.cos(x)
            elif op == ins.ARCTANGENT:
                v[out + i], v[slope + i] = math.atan(x), 1.0 / (1.0 + x * x)
            else:
                v[out + i], v[slope + i] = math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x)


@inner
def _negative_binomial(n: int, out: int, a: int, b: int, c: int, v: Floats, lanes: int) -> None:
    of_size = out + 2 * n
    for i in range(n):  # sizes come in long runs of one value
        size = v[b + i]
        if i >= lanes and size == v[b + i - lanes]:
            v[out + i], v[of_size + i] = v[out + i - lanes], v[of_size + i - lanes]
        else:
            log_gamma, digamma = log_gamma_and_digamma(size)
            v[out + i], v[of_size + i] = size * log(size) - log_gamma, log(size) - digamma
    for i in range(n):
        mean, size, count = v[a + i], v[b + i], v[c + i]
        log_gamma, digamma = log_gamma_and_digamma(count + size)
        log_sum, excess = fast_log(mean + size), (count - mean) / (mean * (mean + size))
        v[out + i] += log_gamma + count * log(mean) - (count + size) * log_sum
        v[out + n + i] = excess * size
        v[of_size + i] += digamma - log_sum - excess * mean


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
            x, y = v[a + i], v[b + i]
            holds = ((x > y) & (op != ins.EQUAL)) | ((x == y) & (op != ins.GREATER))
            v[out + i] = np.floor(x) if op == ins.FLOOR else 1.0 * holds
    return 0.0
