"""Scores of quantile forecasts.

The weighted interval score is that of Bracher et al. (2021), PLoS Comput Biol 17:e1008618.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sirbayes.errors import DataError
from sirbayes.forecasting._hubverse import HUB_LEVELS


def score_quantiles(quantiles: ArrayLike, observed: ArrayLike) -> pd.DataFrame:
    """Score forecasts of counts against what was later reported.

    Parameters
    ----------
    quantiles : array, shape (forecast, 23)
        Persons, at the levels 0.01, 0.025, 0.05, 0.10, …, 0.90, 0.95, 0.975 and 0.99.
    observed : array, shape (forecast,)

    Returns
    -------
    DataFrame
        `wis`, in persons, lower being better; its parts `dispersion`, `overprediction` and
        `underprediction`; `log_wis`, the same after ln(x + 1); `in_50` and `in_95`, 1 if that
        central interval holds the observation, ends included; and `bias`, from -1 (every
        quantile too low) to 1 (every quantile too high).
    """
    forecast, truth = _checked(quantiles, observed)
    parts = _parts(forecast, truth)
    return pd.DataFrame(
        {
            "wis": sum(parts.values()),
            **parts,
            "log_wis": sum(_parts(np.log1p(forecast), np.log1p(truth)).values()),
            "in_50": _covers(forecast, truth, 0.5),
            "in_95": _covers(forecast, truth, 0.95),
            "bias": _bias(forecast, truth),
        }
    )


def _checked(quantiles: ArrayLike, observed: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    forecast, truth = np.asarray(quantiles, float), np.asarray(observed, float)
    if truth.ndim != 1 or forecast.shape != (len(truth), len(HUB_LEVELS)):
        raise DataError(
            f"The quantiles have shape {forecast.shape} and the observations {truth.shape}. "
            f"Give a row of {len(HUB_LEVELS)} quantiles for each observation."
        )
    is_valid = (np.diff(forecast, prepend=0) >= 0).all(axis=1) & (truth >= 0)
    if not (is_valid := is_valid & np.isfinite(forecast[:, -1] + truth)).all():
        raise DataError(
            f"Row {is_valid.argmin()} cannot be scored. Give finite counts of 0 or more, with "
            "the quantiles in rising order."
        )
    return forecast, truth[:, None]


def _parts(forecast: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    # Each level pairs with its mirror into an interval. The median is its own, at half weight.
    count = len(HUB_LEVELS) // 2 + 1
    lower, upper = forecast[:, :count], forecast[:, ::-1][:, :count]
    weight = np.append(np.ones(count - 1), 0.5) / (count - 0.5)
    return {
        "dispersion": (HUB_LEVELS[:count] * (upper - lower)) @ weight,
        "overprediction": (lower - truth).clip(0) @ weight,
        "underprediction": (truth - upper).clip(0) @ weight,
    }


def _covers(forecast: np.ndarray, truth: np.ndarray, mass: float) -> np.ndarray:
    k = int(np.abs(HUB_LEVELS - (1 - mass) / 2).argmin())
    return ((forecast[:, k] <= truth[:, 0]) & (truth[:, 0] <= forecast[:, -1 - k])).astype(int)


def _bias(forecast: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """1 − 2τ, for the level τ nearest the median whose quantile reaches the observation."""
    levels = np.concatenate([[0], HUB_LEVELS, [1]])
    at_or_below = levels[(forecast <= truth).sum(axis=1)]
    at_or_above = levels[(forecast < truth).sum(axis=1) + 1]
    error = forecast[:, len(HUB_LEVELS) // 2] - truth[:, 0]
    return 1 - 2 * np.select([error > 0, error < 0], [at_or_below, at_or_above], 0.5)
