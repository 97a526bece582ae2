"""Measures of misfit, each as residuals whose sum of squares is to be minimised."""

from typing import Literal

import numpy as np

Loss = Literal["least-squares", "poisson", "negative-binomial"]


def residuals(
    loss: str, observed: np.ndarray, expected: np.ndarray, size: float | None = None
) -> np.ndarray:
    """Return a residual for each count. A likelihood's are the signed roots of its deviance.

    `size` is the negative binomial's: its variance is mean + mean²/size.
    """
    from scipy.special import xlog1py

    gap = observed - expected
    if loss == "log":
        return np.log1p(observed) - np.log1p(expected)
    if loss == "least-squares":
        return gap / np.sqrt(np.mean(observed**2))  # or cases would drown out deaths
    # log1p, because a close fit leaves the deviance as a small difference of large terms.
    half_deviance = xlog1py(observed, np.maximum(gap / expected, -1 + 1e-16))
    if size is None:
        half_deviance -= gap
    else:
        half_deviance -= xlog1py(observed + size, np.maximum(gap / (expected + size), -1 + 1e-16))
    return np.sign(gap) * np.sqrt(2 * np.maximum(half_deviance, 0))


def best_size(observed: np.ndarray, expected: np.ndarray) -> float:
    """Return the maximum-likelihood size of a negative binomial with these means."""
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    def misfit(log_size: float) -> float:
        size = np.exp(log_size)
        ways = gammaln(observed + size) - gammaln(size)
        return -np.sum(ways - size * np.log1p(expected / size) - observed * np.log(expected + size))

    return float(np.exp(minimize_scalar(misfit, bounds=np.log([1e-2, 1e6]), method="bounded").x))
