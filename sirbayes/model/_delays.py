"""Delays, as weights on daily lags."""

import math
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import model_validator

from sirbayes.model._lazy import Tensor, pt
from sirbayes.model._priors import Prior, Section, centre
from sirbayes.model._quantities import Days

if TYPE_CHECKING:
    from sirbayes.model._scope import Scope

_POINTS_PER_DAY = 4


class Delay(Section):
    """A gamma distribution of delays.

    Parameters
    ----------
    mean, sd : float or Prior
        In days. A mean of 0 is no delay.
    """

    mean: Days
    sd: Days = 0.0

    @model_validator(mode="before")
    @classmethod
    def _refuse_number(cls, given: object) -> object:
        if isinstance(given, int | float) and not isinstance(given, bool):
            raise ValueError(f"give a mean and an sd in days, such as {{mean={given}, sd=2}}.")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mean != 0 and centre(self.sd) < 0.1:
            raise ValueError("a delay needs an sd of 0.1 days or more, or a mean of 0.")
        return self

    @property
    def length(self) -> int:
        """How many daily lags hold all but about a thousandth of it, over its prior too."""
        if self.mean == 0:
            return 1
        mean, sd = (
            centre(part) * (1.5 if isinstance(part, Prior) else 1) for part in (self.mean, self.sd)
        )
        return min(math.ceil(mean + (3 + 3 * min(sd / mean, 2)) * sd) + 2, 250)

    @property
    def typical_weights(self) -> np.ndarray:
        """The share at each lag from 0 days, at the centre of any priors, shape (length,)."""
        if self.mean == 0:
            return np.ones(1)
        return lag_weights(centre(self.mean), centre(self.sd), self.length)

    def weights(self, scope: "Scope", name: str) -> Tensor:
        """The same in the model, with variables `name_mean` and `name_sd` for any priors."""
        mean, sd = (scope.number(f"{name}_{key}", getattr(self, key)) for key in ("mean", "sd"))
        return symbolic_lag_weights(mean, sd, self.length)

    def __str__(self) -> str:
        return f"{centre(self.mean):.3g} days (sd {centre(self.sd):.2g})" if self.mean else "0 days"


def _grid(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return delays at which to evaluate a density, (point,), and their shares, (lag, point).

    Both events fall at any time of their day, so a delay of 4.25 days counts three quarters as a
    lag of 4 and a quarter as a lag of 5. That keeps the mean.
    """
    points = (np.arange((length - 1) * _POINTS_PER_DAY) + 0.5) / _POINTS_PER_DAY
    return points, np.maximum(1 - np.abs(points - np.arange(length)[:, None]), 0)


def _log_density[T: (np.ndarray, Tensor)](mean: T, sd: T, points: np.ndarray) -> T:
    """Less its value at the mean, so that its exponential stays in range."""
    shape, logs = (mean / sd) ** 2, np.log(points / mean)
    return (shape - 1) * logs - shape * (points / mean - 1)


def lag_weights(mean: float | np.ndarray, sd: float | np.ndarray, length: int) -> np.ndarray:
    """Return the share of a gamma delay at each daily lag, shape (..., length)."""
    points, shares = _grid(length)
    density = np.exp(_log_density(np.asarray(mean)[..., None], np.asarray(sd)[..., None], points))
    return density / density.sum(axis=-1, keepdims=True) @ shares.T


def symbolic_lag_weights(mean: Tensor, sd: Tensor, length: int) -> Tensor:
    if all(isinstance(part, pt.TensorConstant) for part in (mean, sd)):
        return pt.constant(lag_weights(mean.data, sd.data, length))
    points, shares = _grid(length)
    density = pt.exp(_log_density(mean, sd, points))
    return pt.dot(shares, density / density.sum())


def convolved(daily: Tensor, weights: Tensor) -> Tensor:
    """Spread each day over the lags after it, keeping the same days."""
    from pytensor.tensor.signal import convolve1d

    return convolve1d(daily, weights)[: daily.shape[0]]
