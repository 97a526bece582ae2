"""Loops over runs of slots that several instructions share, for one lane or for many."""

from sirbayes._native.source import inner, pulled
from sirbayes.tape.instructions import Floats


@inner
def convolve(
    v: Floats, weights: int, lags: int, at: int, way: int, w: Floats, out: int, n: int
) -> None:
    """Add Σ v[weights + way × d] × w[at + t + d] to w[out + t]. `lags` is a multiple of 4."""
    for d in range(0, lags, 4):  # four lags a pass, since storing is the slow part
        first = weights + way * d
        w0, w1, w2, w3 = v[first], v[first + way], v[first + 2 * way], v[first + 3 * way]
        i, j, k, m = at + d, at + d + 1, at + d + 2, at + d + 3
        for t in range(n):
            w[out + t] += w0 * w[i + t] + w1 * w[j + t] + w2 * w[k + t] + w3 * w[m + t]


@inner
def dot(x: Floats, a: int, y: Floats, b: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[a + i] * y[b + i]
    return total


@inner
def add_scaled(into: Floats, at: int, factor: float, x: Floats, a: int, n: int) -> None:
    for i in range(n):
        into[at + i] += factor * x[a + i]


@inner
def add_products(bar: Floats, at: int, out: int, v: Floats, slopes: int, n: int) -> None:
    for i in range(n):
        bar[at + i] += pulled(bar[out + i], v[slopes + i])


@inner
def sum_of(x: Floats, a: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[a + i]
    return total
