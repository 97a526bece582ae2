"""Things that multiply transmission by a known function of the date, with unknown effects."""

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from sirbayes.model._lazy import Tensor, pm, pt
from sirbayes.model._priors import Distribution, Section
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design


class Forcing(Section):
    """A factor of beta. Write your own with one method, and use it as `RandomWalk() * Mine()`."""

    def log_factor(self, scope: Scope) -> Tensor:
        """Return the logarithm of the factor on each day, shape (day,).

        Get what depends on the date from `scope.calendar`, so that forecasts can extend it.
        """
        raise NotImplementedError


class Seasonal(Forcing):
    """A factor of beta that repeats each year: the exponential of a sum of sine waves.

    Parameters
    ----------
    harmonics : int
        How many waves. The first has one peak a year, the second two, and so on.
    amplitude_sd : float
        The prior sd of the first wave's coefficients, in log beta. The nth has 1/n of it.
    period_days : float
    """

    harmonics: Annotated[int, Field(ge=1, le=8)] = 2
    amplitude_sd: Annotated[float, Field(gt=0, le=3)] = 0.3
    period_days: Annotated[float, Field(ge=7, le=3660)] = 365.25

    def waves(self, dates: np.ndarray) -> np.ndarray:
        """Each wave at its prior sd, shape (date, wave)."""
        order = np.arange(1, self.harmonics + 1)
        angle = 2 * np.pi / self.period_days * np.multiply.outer(dates.astype(int) + 0.5, order)
        return self.amplitude_sd * np.hstack([np.cos(angle) / order, np.sin(angle) / order])

    def log_factor(self, scope: Scope) -> Tensor:
        guess = pt.constant(np.zeros(2 * self.harmonics))
        unnamed = pm.Normal.dist(shape=2 * self.harmonics)
        coefficients = scope.add("seasonal_waves", unnamed, ["wave"], guess)
        return scope.keep("log_seasonal", pt.dot(scope.calendar(self.waves), coefficients))


def covariate_effects(scope: Scope, effect_sd: float) -> list[Tensor]:
    """Each covariate's part of log beta, from 0 on day 0, shape (day,)."""
    return [_effect(scope, k, effect_sd) for k in range(scope.choice(lambda d: len(d.covariates)))]


def _effect(scope: Scope, k: int, effect_sd: float) -> Tensor:
    def values(design: "Design") -> np.ndarray:
        row = list(design.covariates.values())[k]
        return row - row[0]

    def prior(design: "Design") -> Distribution:
        return Distribution("normal", 0, effect_sd / np.ptp(values(design)), lower=-math.inf)

    return scope.number(f"effect_{k + 1}", prior) * scope.daily(values)
