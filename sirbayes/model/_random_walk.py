"""Transmission whose logarithm takes a step every few days."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from sirbayes.model._dynamics import Process
from sirbayes.model._knots import Knots
from sirbayes.model._lazy import Tensor, distributions, pm, pt
from sirbayes.model._priors import NORMAL_DEGREES, STUDENT_DEGREES, Prior
from sirbayes.model._quantities import Scale
from sirbayes.model._scope import HeavySteps, Scope
from sirbayes.model._steering import steer
from sirbayes.model._transmission import SOFTNESS, Transmission

if TYPE_CHECKING:
    from sirbayes.model._design import Design


class RandomWalk(Transmission):
    """Log beta takes a step every `step_days`, and beta is interpolated between steps.

    Parameters
    ----------
    step_days : int
        By default 7, or fewer for a short daily series of a fast disease.
    step_sd : float or Prior
        The scale of steps in log beta, for a week.
    steps : {"student-t", "normal"}
    offspring_variance : float
        Of the number that one case infects, for chance among few cases. 0 turns chance off.
    departure_sd : float or Prior
        When pooling, the typical weekly departure from the shared trend.
    initial_r : Prior
        Lognormal, for R at the start.
    """

    kind: ClassVar[str] = "random-walk"

    step_days: Annotated[int, Field(ge=1, le=365)] = 7
    step_sd: Scale = Prior(median=0.12, spread=0.45)
    steps: Literal["normal", "student-t"] = "student-t"
    offspring_variance: Annotated[float, Field(ge=0, le=100)] = 2.0
    departure_sd: Scale = Prior(median=0.05, spread=0.6)

    @property
    def step_scale(self) -> float:
        """Turns `step_sd`, which is per week, into the sd of one step."""
        return math.sqrt(self.step_days / 7)

    def knots(self, design: "Design") -> Knots:
        return design.calendar_knots(self.step_days)

    def is_heavy_tailed(self, design: "Design") -> bool:
        """Whether the steps follow Student's t."""
        # Departures from a shared trend are normal: each locality's own scale makes them flexible.
        return self.steps == "student-t" and not design.borrows

    def shared_trend(self, scope: Scope) -> Tensor:
        """The steps that all localities of a joint fit share."""
        if "trend" not in scope.variables:
            guess = scope.data(lambda d: np.zeros((d.pool_steps or (0, 0))[1]))
            sd = scope.number("trend_sd", self.step_sd) * self.step_scale
            scope.add("trend", pm.Normal.dist(0, sd, shape=guess.shape), ["step"], guess)
            scope.scale("trend_sd", "sd", ["trend"])
        return scope.variables["trend"]

    def _unforced(
        self, scope: Scope, process: Process, log_factor: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        guess = scope.data(lambda d: np.log(d.rough.beta[d.levels.days.clip(0, d.n_days - 1)]))
        mean, sd = self._steps(scope)
        first_mean, first_sd = self._first_level(process)
        means, sds = (
            pt.concatenate([pt.as_tensor(first)[None], pt.second(guess[1:], later)])
            for first, later in ((first_mean, mean), (np.float64(first_sd), sd))
        )
        is_heavy, degrees = scope.choice(self.is_heavy_tailed), None
        if is_heavy:  # but for the first level
            degrees = scope.data(
                lambda d: np.append(NORMAL_DEGREES, np.full(len(d.levels) - 1, STUDENT_DEGREES))
            )
        transform = distributions.Differenced(guess)
        log_beta = scope.walk(
            "log_beta", ["level"], guess, means, sds, degrees, default_transform=transform
        )
        if is_heavy:
            scope.notes.heavy_steps.append(HeavySteps(log_beta[1:] - log_beta[:-1], sd))

        level, luck, factor = pt.exp(log_beta), *self._chance(scope, guess)
        most = self._capped(scope)
        realised = pt.minimum(level if factor is None else level * factor, most)
        governed = [name for name in scope.variables if not name.startswith("fatality")]
        for name in ("step_sd", "step_factor"):
            scope.scale(name, "step", governed)
        scope.notes.deferred.append(
            lambda: steer(scope, process, self.step_days, log_factor, luck, factor, most)
        )
        return scope.interpolate(lambda d: d.levels, level), scope.interpolate(
            lambda d: d.levels, realised
        )

    def _steps(self, scope: Scope) -> tuple[Tensor, Tensor]:
        """The mean and the sd of the steps after the first level."""
        if not scope.choice(lambda d: d.borrows):
            return pt.constant(0.0), scope.number("step_sd", self.step_sd) * self.step_scale
        strays = scope.number("step_factor", Prior(median=1, spread=0.6))  # some more than others
        own_sd = scope.number("step_sd", self.departure_sd) * strays * self.step_scale
        if scope.choice(lambda d: d.pooled):
            own = scope.data(lambda d: (d.pool_steps or (0,))[0] + np.arange(len(d.levels) - 1))
            return self.shared_trend(scope)[own], own_sd
        trend = scope.data(lambda d: np.asarray(d.trend))
        return trend[0], pt.sqrt(own_sd**2 + trend[1] ** 2)

    def _chance(self, scope: Scope, like: Tensor) -> tuple[Tensor | None, Tensor | None]:
        """Each level's luck, and the factor by which that moves realised beta."""
        if not scope.choice(lambda d: bool(len(_chancy(d)))):
            return None, None
        guess, chancy = scope.data(lambda d: np.zeros(len(_chancy(d)))), scope.data(_chancy)
        standard = scope.add("chance", pm.Normal.dist(shape=guess.shape), ["chancy_level"], guess)
        luck = standard * scope.data(lambda d: np.asarray(d.chance_sd)[_chancy(d)])
        factor = SOFTNESS * pt.softplus((1 + luck) / SOFTNESS)
        return pt.zeros_like(like)[chancy].set(luck), pt.ones_like(like)[chancy].set(factor)


def _chancy(design: "Design") -> np.ndarray:
    """The levels with so few infections that each has a `chance` parameter."""
    return np.flatnonzero(design.chance_sd if design.chance_sd is not None else [])


def chance_sd(offspring_variance: float, infections: np.ndarray) -> np.ndarray:
    """The relative sd of realised beta over a time with this many infections; at most 0.4."""
    return np.sqrt(offspring_variance / (infections + 6.25 * offspring_variance))
