"""Bayesian regressions of the change in log counts on `Predictors`, one for each horizon.

The priors, in `guide_priors.csv`, are written by benchmarks/tune_guide.py. The user's history
moves each coefficient away from its prior as far as the evidence goes.
"""

import csv
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from sirbayes.forecasting._predictors import Predictors, shifted

PRIORS_FILE = Path(__file__).with_name("guide_priors.csv")
HORIZONS = (1, 2, 3, 4, 6, 9, 13, 20, 30)  # weeks; others are interpolated

_CONTRAST_WEIGHT = 5.0  # what a week's differences between localities are worth, its mean being 1
_SPREAD_PRIOR_WEEKS = 50


@dataclass(frozen=True, eq=False)
class Prior:
    """For one horizon: each growth term's `mean` and `sd`, and each spread term's coefficient."""

    mean: np.ndarray
    sd: np.ndarray
    spread: np.ndarray


@cache
def default_priors() -> dict[int, Prior]:
    rows = defaultdict(list)
    with PRIORS_FILE.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            rows[row["part"]].append([float(row[str(horizon)]) for horizon in HORIZONS])
    parts = {part: np.array(values).T for part, values in rows.items()}
    return {
        horizon: Prior(**{part: values[k] for part, values in parts.items()})
        for k, horizon in enumerate(HORIZONS)
    }


def as_matrix(terms: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.stack(list(terms.values()), axis=-1)


class Evidence:
    """What followed, `horizon` weeks after each week of the history."""

    def __init__(self, predictors: Predictors, horizon: int) -> None:
        change = shifted(predictors.observed, horizon, np.nan) - predictors.level
        at = np.nonzero(predictors.usable & np.isfinite(change))
        self._change, self._spread_terms = change[at], as_matrix(predictors.spread_terms(at))
        self._terms = as_matrix(predictors.growth_terms(horizon, at))
        noise = predictors.level_variance + shifted(predictors.noise, horizon)
        weight = 1 / (noise[at] + 0.03 * horizon)
        weight /= (np.abs(self._change) * np.sqrt(weight) / 1.5).clip(1)  # Huber's, for backlogs

        # Localities share their surprises, so fifty of them are not fifty times the evidence.
        rows = np.column_stack([self._terms, self._change])
        weighted = rows * weight[:, None]
        starts = np.flatnonzero(np.diff(at[0], prepend=-1))
        sums = np.add.reduceat(weighted, starts)
        between = sums.T @ (sums / np.add.reduceat(weight, starts)[:, None])
        products = between + _CONTRAST_WEIGHT * (weighted.T @ rows - between)
        # Nor are overlapping horizons independent. Regular seasons leave less to chance.
        products /= change.shape[1] * np.sqrt(horizon) * (1 - predictors.regularity.mean())
        self.precision, self.pull = products[:-1, :-1], products[:-1, -1]
        self._weeks = len(starts)
        # Errors ahead exceed those fitted, the more so the fewer independent spans there were.
        self._optimism = 1.07 + 0.01 * horizon

    def coefficients(self, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the growth terms, and those of the log mean absolute error."""
        growth = np.linalg.solve(
            self.precision + np.diag(prior.sd**-2), self.pull + prior.mean / prior.sd**2
        )
        spread = prior.spread.copy()
        if self._weeks:
            errors = np.abs(self._change - self._terms @ growth)
            ratio = self._optimism * np.mean(
                (errors / np.exp(self._spread_terms @ spread)).clip(max=5)
            )
            spread[0] += np.log(max(ratio, 0.1)) * self._weeks / (self._weeks + _SPREAD_PRIOR_WEEKS)
        return growth, spread


class Regression:
    """The coefficients that one history gives, for any horizon."""

    def __init__(self, predictors: Predictors, priors: Mapping[int, Prior]) -> None:
        self._horizons = list(priors)
        found = [Evidence(predictors, h).coefficients(prior) for h, prior in priors.items()]
        self._growth, self._spread = (np.array(part) for part in zip(*found, strict=True))

    def predict(
        self, predictors: Predictors, at: tuple[np.ndarray, ...], weeks: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the median log count and its mean absolute error, each (locality, week ahead)."""
        horizons = range(1, weeks + 1)
        knots = np.eye(len(self._horizons))
        shares = np.array([np.interp(horizons, self._horizons, knot) for knot in knots]).T
        changes = [
            as_matrix(predictors.growth_terms(horizon, at)) @ coefficients
            for horizon, coefficients in zip(horizons, shares @ self._growth, strict=True)
        ]
        spread = as_matrix(predictors.spread_terms(at)) @ (shares @ self._spread).T
        return (predictors.level[at] + np.array(changes)).T, np.exp(spread)
