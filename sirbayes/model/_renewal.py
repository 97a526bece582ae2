"""Renewal dynamics: infections come from earlier ones, by a generation time of any shape."""

from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from sirbayes.model._delays import Delay, lag_weights, symbolic_lag_weights
from sirbayes.model._dynamics import Draws, Dynamics, Process, columns
from sirbayes.model._lazy import Tensor, pt
from sirbayes.model._priors import Prior, centre
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design

Weights = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1, max_length=250)]

_SHORTEST_REST = 0.05  # days, of a generation time after its first


class Renewal(Dynamics):
    """Renewal dynamics, in which infection uses up the susceptible.

    Parameters
    ----------
    generation_time : Delay or list of float
        Days from a person's infection to those that they cause: a gamma distribution, or a weight
        for each day. If the first weight is 0 it is for day 0, as in EpiEstim; otherwise for day 1.
    immunity_period, immune, birth_rate, imports
        As for `Compartments`.
    """

    generation_time: Delay | Weights

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.generation_time
        if isinstance(given, Delay) and centre(given.mean) < 1.1:
            raise ValueError(
                "generation_time needs a mean of 1.1 days or more, since the model steps by days. "
                "For a faster disease, set infectious_period instead."
            )
        if isinstance(given, list) and not any(given):
            raise ValueError("generation_time needs a weight above 0.")
        return self

    def build(self, scope: Scope, fatality: Tensor) -> Process:
        return _Renewing(self, scope, fatality)

    @property
    def typical_weights(self) -> np.ndarray:
        """The share of transmission on each day from day 1, shape (lag,)."""
        given = self.generation_time
        if isinstance(given, Delay):
            return _gamma_weights(given, np.array(centre(given.mean)), np.array(centre(given.sd)))
        weights = np.trim_zeros(np.array(given[given[0] == 0 :]), "b")
        return weights / weights.sum()

    def _moments(self) -> tuple[float, float]:
        weights = self.typical_weights
        days = np.arange(1, len(weights) + 1)
        mean = float(weights @ days)
        return mean, max(float(weights @ (days - mean) ** 2), 0.05)

    @property
    def infectious_days(self) -> float:
        given = self.generation_time
        return centre(given.mean) if isinstance(given, Delay) else self._moments()[0]

    @property
    def as_compartments(self) -> tuple[float, float]:
        mean, variance = self._moments()
        gap = min(max(2 * variance - mean**2, 0) ** 0.5, mean)  # two stages with that variance
        return (mean + gap) / 2, (mean - gap) / 2

    @property
    def timing(self) -> tuple[str, str]:
        mean, variance = self._moments()
        given, sd, doubt = self.generation_time, variance**0.5, ""
        if isinstance(given, Delay):
            mean, sd = centre(given.mean), centre(given.sd)
            if isinstance(given.mean, Prior) and given.mean.mean:
                mean, doubt = given.mean.mean, f" ± {given.mean.sd:.2g}"
        phrase = f"a generation time of {mean:.3g}{doubt} days (sd {sd:.2g})"
        return phrase, "dynamics.generation_time"

    def reproduction_number(self, growth: np.ndarray) -> np.ndarray:
        weights = self.typical_weights
        return 1 / (np.exp(-np.multiply.outer(growth, np.arange(1, len(weights) + 1))) @ weights)

    def growth_rate(self, rt: np.ndarray, draws: Draws) -> np.ndarray:
        """Newton's method on the Euler–Lotka equation, which is convex in this form."""
        given, weights = self.generation_time, self.typical_weights
        if isinstance(given, Delay):
            weights = _gamma_weights(
                given, draws("generation_time_mean"), draws("generation_time_sd")
            )
        days, growth = np.arange(1, weights.shape[-1] + 1), np.zeros(len(rt))
        for _ in range(12):
            terms = weights * np.exp(-growth.clip(-2, None)[:, None] * days)
            growth += np.log(rt.clip(1e-6) * terms.sum(1)) * terms.sum(1) / (terms @ days)
        return growth


def _gamma_weights(delay: Delay, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Nobody transmits on their day of infection, so the gamma is of the time after one day."""
    return lag_weights(np.maximum(mean - 1, _SHORTEST_REST), sd, delay.length)


class _Renewing(Process):
    """A state is the susceptible fraction, then the infections of recent days, oldest first."""

    _count = 1  # of groups

    def __init__(self, part: Renewal, scope: Scope, fatality: Tensor) -> None:
        given = part.generation_time
        if isinstance(given, Delay):
            mean = part._period(scope, "generation_time_mean", given.mean)
            sd = part._period(scope, "generation_time_sd", given.sd)
            rest = pt.maximum(mean - 1, _SHORTEST_REST)
            weights = symbolic_lag_weights(rest, sd, given.length)
        else:
            weights = pt.constant(part.typical_weights)
        self._length = length = len(part.typical_weights)
        days = np.arange(1.0, length + 1)
        self.period = scope.keep("generation_days", (weights * days).sum())
        variance = pt.maximum((weights * days**2).sum() - self.period**2, 0.05)
        self.stages = [(variance / self.period, self.period**2 / variance)]
        self._weights = weights[::-1]
        self._yet_to_transmit = self._weights.cumsum()
        self._fatality, self._imports = fatality, part._importation(scope)

        self._renewal, self._contacts = pt.constant(np.float64(0)), pt.constant(np.ones((1, 1)))
        if part.immunity_period is not None or part.birth_rate != 0:
            waning = 1 / scope.number("immunity_period", part.immunity_period or np.inf)
            self._renewal = waning + scope.number("birth_rate", part.birth_rate)
        self.drivers = columns(fatality, [0.0 if self._imports is None else self._imports])

        infected, immune = part._start(scope)
        recent = scope.data(lambda d: np.exp(-_early_growth(d) * days[::-1]))
        recent = pt.specify_shape(recent, length)
        recent *= infected / (recent * self._yet_to_transmit).sum()
        self.initial = scope.keep("state", pt.concatenate([(1 - immune - infected)[None], recent]))
        self.captured = [self._weights, self.period, self._renewal, self._yet_to_transmit]

    def advance(self, state: Tensor, beta: Tensor, drivers: Tensor) -> tuple[Tensor, Tensor]:
        r = (beta * self.period)[:, None]
        record, recent = self._renew(state[:1], state[None, 1:], r, pt.ones_like(r), drivers[:, 0])
        last = pt.concatenate([record[-1, :1], recent[0]])
        return pt.specify_shape(last, self._length + 1), record

    def _renew(self, *start_and_days: Tensor) -> tuple[Tensor, Tensor]:
        """Return the record, and the recent infections at its end. See `Renew`."""
        from sirbayes.model._renewal_op import renew

        operation = renew(self._count, self._length)
        *daily, recent = operation(*start_and_days, self._weights, self._contacts, self._renewal)
        return pt.concatenate(daily, axis=1), recent

    def infected(self, state: Tensor) -> Tensor:
        return pt.dot(self._yet_to_transmit, state[1:])

    def reproduction(self, state: Tensor) -> Tensor:
        return state[0] * self.period

    def paths(self, record: Tensor) -> dict[str, Tensor]:
        from pytensor.tensor.signal import convolve1d

        susceptible = pt.concatenate([self.initial[:1], record[:, 0]])
        history = pt.concatenate([self.initial[2:], record[:, 1]])
        return {
            "infections": record[:, 1],
            "infectious": convolve1d(history, self._yet_to_transmit[::-1], mode="valid"),
            "dying": record[:, 2] * self._fatality,
            "susceptible": susceptible,
            "reproduction": susceptible * self.period,
        }


def _early_growth(design: "Design") -> float:
    """Per day, before day 0. It only shapes the infections that the model starts from."""
    infections, days = design.rough.infections, max(design.lead_in, 3)
    growth = np.log(infections[days] / infections[0]) / days
    return float(
        np.clip(growth * design.spec.dynamics.generation_days, -0.5, 2)
        / design.spec.dynamics.generation_days
    )
