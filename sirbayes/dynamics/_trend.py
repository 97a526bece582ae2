"""Polynomial trends of r0(t), which are only to be believed where they were fitted."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from sirbayes.errors import DataError, FitError, ModelError, SirbayesWarning


@dataclass(frozen=True)
class Trend:
    """A polynomial in time. Get one from `fit_trend`.

    Attributes
    ----------
    polynomial : numpy.polynomial.Polynomial
        Holds its coefficients on a time axis scaled to [−1, 1], where they are well behaved.
    fitted_range : tuple of float
        The first and last time of the points, in days.
    rmse : float
        Root mean squared residual.
    """

    polynomial: Polynomial
    fitted_range: tuple[float, float]
    rmse: float

    @property
    def coefficients(self) -> list[float]:
        """Of 1, t, t², … in days. Keep every digit: rounding the last ones changes the curve."""
        return self.polynomial.convert().coef.tolist()

    def __call__(
        self, time: ArrayLike, *, beyond: Literal["hold", "extrapolate"] = "hold"
    ) -> np.ndarray:
        """Return the trend, floored at 0. Outside its range, hold the end value or extrapolate."""
        if beyond not in ("hold", "extrapolate"):
            raise ModelError(f"beyond is {beyond!r}; use 'hold' or 'extrapolate'.")
        time = np.asarray(time, float)
        within = np.clip(time, *self.fitted_range)
        if beyond == "hold":
            return np.maximum(self.polynomial(within), 0)
        values = np.maximum(self.polynomial(time), 0)
        if (time != within).any():
            note = extrapolation_note(self.fitted_range, values[time != within])
            warnings.warn(note, SirbayesWarning, stacklevel=2)
        return values


def extrapolation_note(fitted_range: tuple[float, float], values: np.ndarray) -> str:
    return (
        f"The trend was fitted from t = {fitted_range[0]:g} to {fitted_range[1]:g} and is "
        f"extrapolated beyond that, to values from {values.min():.4g} to {values.max():.4g}. "
        'This is no forecast; beyond = "hold" keeps the last fitted value.'
    )


def fit_trend(time: ArrayLike, values: ArrayLike, degree: int = 1) -> Trend:
    """Fit a polynomial to `values` (r0, say) at each `time` in days, by least squares."""
    time, values = np.asarray(time, float), np.asarray(values, float)
    if time.ndim != 1 or time.shape != values.shape or not np.isfinite([time, values]).all():
        raise DataError("A trend needs one finite value for each time. Leave missing ones out.")
    if degree < 0:
        raise ModelError(f"degree is {degree}; use 0 or more.")
    distinct = len(np.unique(time))
    if distinct < max(degree + 1, 2):
        raise DataError(
            f"A trend of degree {degree} needs {max(degree + 1, 2)} different times, and there "
            f"are {distinct}. Add points or lower the degree."
        )
    polynomial, (_, rank, *_) = Polynomial.fit(time, values, degree, full=True)
    if rank != degree + 1:
        raise FitError(f"These points cannot determine a trend of degree {degree}. Lower it.")
    rmse = float(np.sqrt(np.mean((polynomial(time) - values) ** 2)))
    return Trend(polynomial, (float(time.min()), float(time.max())), rmse)
