"""Special functions, written without branches so that LLVM vectorises them."""

import math

import numpy as np

from sirbayes._native.source import inner

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_LOG_2 = math.log(2)
_HALF_LOG_2_PI = 0.5 * math.log(2 * math.pi)
_SMALLEST_NORMAL = 2.3e-308


@inner
def _log_of_ratio(s: float) -> float:
    """log((1 + s) / (1 - s)), for |s| up to 0.18."""
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (1.0 + z * (1 / 3)) + z2 * (1 / 5 + z * (1 / 7))
    high = (1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15))
    return 2.0 * s * (low + z4 * (high + z4 * (1 / 17 + z * (1 / 19))))


@inner
def fast_log(x: float) -> float:
    """The logarithm of a positive normal float, to 1e-15."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    return _log_of_ratio((mantissa - 1.0) / (mantissa + 1.0)) + np.int32(exponent) * _LOG_2


@inner
def log(x: float) -> float:
    edge = x if x > 1.0 else (-math.inf if x >= 0.0 else math.nan)
    return fast_log(x) if (x >= _SMALLEST_NORMAL) & (x < math.inf) else edge


@inner
def log1p(x: float) -> float:
    return _log_of_ratio(x / (2.0 + x)) if abs(x) < 0.25 else log(1.0 + x)


@inner
def _expm1_near_zero(r: float) -> float:
    """For |r| up to 0.35."""
    r2 = r * r
    r4 = r2 * r2
    low = (1.0 + r * (1 / 2)) + r2 * (1 / 6 + r * (1 / 24))
    middle = (1 / 120 + r * (1 / 720)) + r2 * (1 / 5040 + r * (1 / 40320))
    high = (1 / 362880 + r * (1 / 3628800)) + r2 * (1 / 39916800 + r * (1 / 479001600))
    return r * (low + r4 * (middle + r4 * high))


@inner
def exp(x: float) -> float:
    """To 1e-15 × |x|."""
    bounded = x if abs(x) < 708.0 else 0.0
    twos = np.floor(bounded * (1 / _LOG_2) + 0.5)
    scale = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    edge = 0.0 if x < 0.0 else x * math.inf
    return (1.0 + _expm1_near_zero(bounded - twos * _LOG_2)) * scale if abs(x) < 708.0 else edge


@inner
def expm1(x: float) -> float:
    return _expm1_near_zero(x) if abs(x) < 0.35 else exp(x) - 1.0


@inner
def log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """log Γ(x) and ψ(x) for positive x, to 1e-8: Stirling's series at x + 4, stepped back."""
    outer, middle = x * (x + 3.0), (x + 1.0) * (x + 2.0)
    product, z = outer * middle, x + 4.0
    reciprocal = 1.0 / (product * z)
    r, log_z = reciprocal * product, fast_log(z)
    r2 = r * r
    series = r * (1 / 12 - r2 * (1 / 360 - r2 * (1 / 1260 - r2 * (1 / 1680))))
    slope = r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252 - r2 * (1 / 240))))
    steps = (2.0 * x + 3.0) * (outer + middle) * reciprocal * z
    value = (z - 0.5) * log_z - z + series - fast_log(product) + _HALF_LOG_2_PI
    return value, log_z - 0.5 * r - slope - steps
