"""Transmission that is constant, or constant between a few dates."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from sirbayes.model._dynamics import Process
from sirbayes.model._knots import Knots
from sirbayes.model._lazy import Tensor, distributions, pt
from sirbayes.model._priors import NORMAL_DEGREES, STUDENT_DEGREES, Distribution
from sirbayes.model._quantities import Dates, Scale
from sirbayes.model._rough import rough_change_days
from sirbayes.model._scope import HeavySteps, Reparameterisation, Scope
from sirbayes.model._transmission import (
    SOFTNESS,
    Transmission,
    log_r_of_growth,
    rough_log_seen,
    seen_persons,
)

if TYPE_CHECKING:
    from sirbayes.model._design import Design

CHANGE_WIDTH = 1.0  # days; an estimated change is a sigmoid, so that its date has a gradient
_LEAST_REACH = 7.0  # days; a target at the end of a very short piece would hardly set its beta


class Constant(Transmission):
    """One beta throughout.

    Parameters
    ----------
    initial_r : Prior
        Lognormal, for R0.
    """

    kind: ClassVar[str] = "constant"

    def rough_days(self, design: "Design") -> np.ndarray:
        """The day on which each piece starts, or probably does."""
        return design.levels.days

    def _unforced(
        self, scope: Scope, process: Process, log_factor: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        guess = scope.data(lambda d: np.log(self._by_piece(d, d.rough.beta)))
        count = scope.choice(lambda d: len(d.levels))
        mean, first_sd = self._first_level(process)
        is_first = np.arange(count) == 0
        jump_sd, degrees = self._jumps(scope) if count > 1 else (pt.constant(1.0), None)
        log_beta = scope.walk(
            "log_beta",
            ["level"],
            guess,
            mean * is_first,
            pt.switch(is_first, np.float64(first_sd), jump_sd),
            None if degrees is None else pt.constant(np.where(is_first, NORMAL_DEGREES, degrees)),
            default_transform=distributions.Differenced(guess),
        )
        if degrees is not None:
            scope.notes.heavy_steps.append(HeavySteps(log_beta[1:] - log_beta[:-1], jump_sd))
        starts = scope.keep("piece_days", self._piece_days(scope))
        scope.scale("step_sd", "step", [n for n in scope.variables if not n.startswith("fatality")])
        scope.notes.deferred.append(lambda: self._steer(scope, process, starts, count))
        level = pt.exp(log_beta)
        realised = pt.minimum(level, self._capped(scope))
        return self._daily(scope, level, starts), self._daily(scope, realised, starts)

    def _jumps(self, scope: Scope) -> tuple[Tensor, float | None]:
        raise NotImplementedError

    def _piece_days(self, scope: Scope) -> Tensor:
        return scope.data(lambda d: d.levels.days.astype(float))

    def _daily(self, scope: Scope, level: Tensor, starts: Tensor) -> Tensor:
        return scope.interpolate(lambda d: d.levels, level)

    def _by_piece(self, design: "Design", daily: np.ndarray) -> np.ndarray:
        pieces = np.split(daily, self.rough_days(design)[1:].astype(int))
        return np.array([piece.mean() for piece in pieces])

    def _steer(self, scope: Scope, process: Process, starts: Tensor, count: int) -> None:
        """Sample the log number infected at the end of each piece, as a random walk does.

        Growth within a piece is taken to be exponential, which is near enough for so few.
        """
        targets = pt.dvector()
        lengths = pt.concatenate([starts[1:], scope.n_days[None]]) - starts
        reach = pt.sqrt(lengths**2 + _LEAST_REACH**2)
        now, growths = pt.log(process.infected(process.initial) * seen_persons(scope)), []
        for k in range(count):
            growths.append((targets[k] - now) / reach[k])
            now += growths[-1] * lengths[k]
        log_r, slope = log_r_of_growth(process, pt.stack(growths), SOFTNESS)
        log_beta = log_r - pt.log(process.reproduction(process.initial))
        log_jacobian = pt.log(slope / reach).sum()
        first_points = scope.data(self._starts)
        scope.notes.reparameterisations.append(
            Reparameterisation(
                "log_beta", targets, {"log_beta": log_beta}, log_jacobian, first_points
            )
        )

    def _starts(self, design: "Design") -> np.ndarray:
        """The rough growth of each piece; then with the first as fast as the start, and flat."""
        rough, removal = design.rough, 1 / design.spec.dynamics.infectious_days
        undepleted = (rough.growth + removal) / rough.susceptible * rough.susceptible[0] - removal
        growth = np.tile(self._by_piece(design, undepleted), (3, 1))
        growth[1:, 0] = rough.growth[: max(design.n_days // 3, 3)].max(), 0
        lengths = np.diff(self.rough_days(design), append=design.n_days)
        before = rough_log_seen(design)[0] + np.cumsum(growth * lengths, axis=1) - growth * lengths
        return before + growth * np.hypot(lengths, _LEAST_REACH)


class Piecewise(Constant):
    """Beta is constant between change points.

    Parameters
    ----------
    change_points : list of date, or int
        Their dates, or how many dates to estimate.
    jump_sd : float or Prior
        The scale of changes in log beta.
    steps : {"student-t", "normal"}
    """

    kind: ClassVar[str] = "piecewise"

    change_points: (
        Annotated[Dates, Field(min_length=1)] | Annotated[int, Field(ge=1, le=20, strict=True)]
    )
    jump_sd: Scale = 0.7
    steps: Literal["normal", "student-t"] = "student-t"

    def knots(self, design: "Design") -> Knots:
        points = self.change_points
        if isinstance(points, int):
            return Knots.stepped(np.zeros(1 + points, dtype=int), design.n_days)
        days = [design.day_of(np.datetime64(date)) for date in points]
        return Knots.stepped(np.array([0, *sorted(days)]), design.n_days)

    def rough_days(self, design: "Design") -> np.ndarray:
        if isinstance(self.change_points, list):
            return design.levels.days
        if "change_days" not in design.guesses:
            design.guesses["change_days"] = np.append(
                0, rough_change_days(design, self.change_points)
            )
        return design.guesses["change_days"]

    def _jumps(self, scope: Scope) -> tuple[Tensor, float | None]:
        degrees = STUDENT_DEGREES if self.steps == "student-t" else None
        return scope.number("step_sd", self.jump_sd), degrees

    def _piece_days(self, scope: Scope) -> Tensor:
        if not isinstance(count := self.change_points, int):
            return super()._piece_days(scope)

        def rough_shares(design: "Design") -> np.ndarray:
            days = np.append(design.lead_in, self.rough_days(design)[1:])
            return (np.diff(days) / (design.n_days - days[:-1])).clip(1e-3, 0.999)

        guesses, shares = scope.data(rough_shares), []
        for k in range(count):
            # Breaking the remaining stick like this gives the sorted values of uniform dates.
            prior, name = Distribution("beta", 1, count - k, upper=1), f"change_share_{k + 1}"
            shares.append(scope.number(name, lambda _, prior=prior: prior))  # type: ignore[misc]
            scope.notes.starts[name] = guesses[k]
        remaining = pt.exp(pt.log1p(-pt.stack(shares)).cumsum())
        days = scope.data(lambda d: d.n_days) - scope.data(lambda d: len(d.dates)) * remaining
        return pt.concatenate([np.zeros(1), days])

    def _daily(self, scope: Scope, level: Tensor, starts: Tensor) -> Tensor:
        if isinstance(self.change_points, list):
            return super()._daily(scope, level, starts)
        middles = scope.daily(lambda d: np.arange(d.n_days) + 0.5)
        passed = pt.sigmoid((middles[:, None] - starts[1:]) / CHANGE_WIDTH)
        return level[0] + pt.dot(passed, level[1:] - level[:-1])
