"""Numerical pieces written so that LLVM vectorises them."""

import math
from typing import Any

import numpy as np

from sirbayes._native.source import inner
from sirbayes.model._delays import DELAY_POINTS_PER_DAY

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_LOG_2 = math.log(2)


@inner
def fast_log(x: float) -> float:
    """The logarithm of a positive normal float, to 1e-15, without the library's branches."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    series = 1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
    return 2.0 * s * series + np.int32(exponent) * _LOG_2


@inner
def log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """log Γ(x) less ½ log 2π, and ψ(x), to 1e-8: Stirling's series at x + 4, stepped back."""
    outer, middle = x * (x + 3.0), (x + 1.0) * (x + 2.0)
    product, z = outer * middle, x + 4.0
    reciprocal = 1.0 / (product * z)
    r, log_z = reciprocal * product, fast_log(z)
    r2 = r * r
    series = r * (1 / 12 - r2 * (1 / 360 - r2 * (1 / 1260 - r2 * (1 / 1680))))
    slope = r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252 - r2 * (1 / 240))))
    steps = (2.0 * x + 3.0) * (outer + middle) * reciprocal * z
    return (z - 0.5) * log_z - z + series - fast_log(product), log_z - 0.5 * r - slope - steps


@inner
def negative_binomial(counts: Any, means: Any, size: float, means_bar: Any) -> tuple[float, float]:
    """Return the log likelihood, less terms in the counts alone, and its derivative in `size`."""
    total = size_bar = 0.0
    for i in range(len(counts)):
        count, mean = counts[i], means[i]
        log_gamma, digamma = log_gamma_and_digamma(count + size)
        log_sum = fast_log(mean + size)
        total += log_gamma + count * fast_log(mean) - (count + size) * log_sum
        excess = (count - mean) / (mean * (mean + size))
        means_bar[i] = excess * size
        size_bar += digamma - log_sum - excess * mean
    log_gamma, digamma = log_gamma_and_digamma(size)
    n, log_size = len(counts), math.log(size)
    return total + n * (size * log_size - log_gamma), size_bar + n * (log_size - digamma)


@inner
def convolve(weights: Any, n_lags: int, padded: Any, at: int, direction: int, out: Any) -> None:
    """out[t] = Σ weights[d] × padded[at + t + direction × d]. Weights end in three zeros."""
    for t in range(len(out)):
        out[t] = 0.0
    for d in range(0, n_lags, 4):  # four lags a pass, since storing `out` is the slow part
        a, b = padded[at + direction * d :], padded[at + direction * (d + 1) :]
        c, e = padded[at + direction * (d + 2) :], padded[at + direction * (d + 3) :]
        wa, wb, wc, we = weights[d], weights[d + 1], weights[d + 2], weights[d + 3]
        for t in range(len(out)):
            out[t] += wa * a[t] + wb * b[t] + wc * c[t] + we * e[t]


@inner
def sigmoid(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@inner
def gamma_lags(mean: float, sd: float, n_lags: int, density: Any, weights: Any) -> None:
    """Discretise a gamma delay as `delay_grid` describes, keeping `density` for the gradient."""
    shape, rate = (mean / sd) ** 2, mean / sd**2
    n_points = (n_lags - 1) * DELAY_POINTS_PER_DAY
    total = 0.0
    for j in range(n_points):
        delay = (j + 0.5) / DELAY_POINTS_PER_DAY
        density[j] = math.exp((shape - 1) * fast_log(delay / mean) - rate * (delay - mean))
        total += density[j]
    for d in range(n_lags):
        weights[d] = 0.0
    for j in range(n_points):
        density[j] /= total
        lag = j // DELAY_POINTS_PER_DAY
        late = (j + 0.5) / DELAY_POINTS_PER_DAY - lag
        weights[lag] += (1 - late) * density[j]
        weights[lag + 1] += late * density[j]


@inner
def gamma_lags_bar(
    mean: float, sd: float, n_lags: int, density: Any, weights_bar: Any
) -> tuple[float, float]:
    """Return the gradients with respect to the mean and the sd."""
    pull = log_mean = linear_mean = shape_bar = rate_bar = 0.0
    for j in range((n_lags - 1) * DELAY_POINTS_PER_DAY):
        delay, lag = (j + 0.5) / DELAY_POINTS_PER_DAY, j // DELAY_POINTS_PER_DAY
        late, log_delay = delay - lag, fast_log(delay)
        here = density[j] * ((1 - late) * weights_bar[lag] + late * weights_bar[lag + 1])
        pull += here
        shape_bar += here * log_delay
        rate_bar -= here * delay
        log_mean += density[j] * log_delay
        linear_mean += density[j] * delay
    shape_bar = (shape_bar - pull * log_mean) * (mean / sd) ** 2
    rate_bar = (rate_bar + pull * linear_mean) * mean / sd**2
    return (2 * shape_bar + rate_bar) / mean, -2 * (shape_bar + rate_bar) / sd
