"""Gamma delays as weights on daily lags."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sirbayes.model._priors import Prior, centre
from sirbayes.model._spec import Delay

DELAY_POINTS_PER_DAY = 4


def delay_length(delay: Delay) -> int:
    """How many daily lags hold all but about a thousandth of a delay, over its prior too."""
    if delay.mean == 0:
        return 1
    mean, sd = (
        centre(part) * (1.5 if isinstance(part, Prior) else 1) for part in (delay.mean, delay.sd)
    )
    return min(math.ceil(mean + (3 + 3 * min(sd / mean, 2)) * sd) + 2, 250)


def delay_grid(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return delays at which to evaluate a density, (point,), and their shares, (lag, point).

    Both events fall at any time of their day, so a delay of 4.25 days counts three quarters as a
    lag of 4 and a quarter as a lag of 5. That keeps the mean.
    """
    points = (np.arange((length - 1) * DELAY_POINTS_PER_DAY) + 0.5) / DELAY_POINTS_PER_DAY
    return points, np.maximum(1 - np.abs(points - np.arange(length)[:, None]), 0)


def lag_weights(mean: ArrayLike, sd: ArrayLike, length: int) -> np.ndarray:
    """Return the share of a gamma delay at each daily lag, shape (..., length)."""
    mean, sd = np.asarray(mean, float)[..., None], np.asarray(sd, float)[..., None]
    if length == 1:
        return np.ones_like(mean)
    points, shares = delay_grid(length)
    log_density = ((mean / sd) ** 2 - 1) * np.log(points) - mean / sd**2 * points
    density = np.exp(log_density - log_density.max(axis=-1, keepdims=True))
    return density / density.sum(axis=-1, keepdims=True) @ shares.T
