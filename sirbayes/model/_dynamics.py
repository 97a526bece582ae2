"""What every kind of dynamics has: how an epidemic starts, and moves on under a given beta."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from sirbayes.model._lazy import Tensor, pt
from sirbayes.model._priors import Distribution, Section, centre
from sirbayes.model._quantities import Number, Period, Rate, within
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes._native.library import Library
    from sirbayes.model._design import Design
    from sirbayes.model._observation import Observation

type Draws = Callable[[str], np.ndarray]  # a parameter by name, shape (draw,)


class Process:
    """Dynamics in a model. A state is a vector of fractions of the population.

    Attributes
    ----------
    initial : (state,)
    drivers : (day, column)
        Every daily input but beta.
    period : scalar
        The days for which one case transmits: R is beta times this, among the fully susceptible.
    stages : pairs of scalars
        R is about the product of (1 + growth × days) ** power, over these days and powers.
    captured : tensors
        All else that the methods read, which a loop around them must be given.
    """

    initial: Tensor
    drivers: Tensor
    period: Tensor
    stages: Sequence[tuple[Tensor, Tensor | float]]
    captured: Sequence[Tensor]

    def advance(self, state: Tensor, beta: Tensor, drivers: Tensor) -> tuple[Tensor, Tensor]:
        """Return the state after these days, and a record of them, shape (day, column)."""
        raise NotImplementedError

    def infected(self, state: Tensor) -> Tensor:
        """The fraction who are infectious or will be."""
        raise NotImplementedError

    def reproduction(self, state: Tensor) -> Tensor:
        """Rt for a beta of 1."""
        raise NotImplementedError

    def paths(self, record: Tensor) -> dict[str, Tensor]:
        """Return daily fractions, each (day,): `infections`, `infectious` and `dying`.

        Also `susceptible` and `reproduction` as each day starts and the last ends, (day + 1,).
        """
        raise NotImplementedError


class Dynamics(Section):
    """The keys that all dynamics take."""

    immunity_period: Period | None = None
    immune: Annotated[Number, within(0, 0.999, proportion=True)] = 0.0
    birth_rate: Rate = 0.0
    imports: Annotated[Number, within(0, 1e7)] = 0.0
    initial_infected: Annotated[Number, within(1e-12, 1e10)] | None = None
    lead_in_days: Annotated[int, Field(ge=0, le=365)] | None = None

    def build(self, scope: Scope, fatality: Tensor) -> Process:
        """`fatality` is the share who die of those who stop being infectious, shape (day,)."""
        raise NotImplementedError

    def observing(self, signals: "dict[str, Observation]") -> "dict[str, Observation]":
        """Return the signals' parts, changed where the dynamics say what a signal counts."""
        return signals

    @property
    def has_deaths(self) -> bool:
        """Whether deaths can be fitted."""
        return True

    @property
    def how_to_add_deaths(self) -> str:
        """What to change so that deaths can be fitted, as a phrase for a message."""
        raise NotImplementedError

    @property
    def immune_share(self) -> float:
        return centre(self.immune, True)

    @property
    def infectious_days(self) -> float:
        """The typical `Process.period`."""
        raise NotImplementedError

    @property
    def latent_days(self) -> float:
        """The mean days from infection to being infectious."""
        return 0.0

    @property
    def generation_days(self) -> float:
        """The mean days from one infection to those that it causes."""
        return self.infectious_days + self.latent_days

    @property
    def as_compartments(self) -> tuple[float, float]:
        """The infectious and latent days of the nearest SEIR model."""
        return self.infectious_days, self.latent_days

    @property
    def timing(self) -> tuple[str, str]:
        """What is assumed, as a phrase, and the keys that change it."""
        raise NotImplementedError

    def daily_steps(self) -> int:
        """How many steps of integration a day needs."""
        return 1

    def kernels(self, design: "Design") -> "list[Library]":
        """The compiled code that it needs, so that compiling can start early."""
        return []

    def most_beta(self, design: "Design") -> float:
        """Realised beta stops here, per day."""
        return 1e3

    def reproduction_number(self, growth: np.ndarray) -> np.ndarray:
        """Roughly the R that goes with each growth rate per day."""
        days = (self.infectious_days, self.latent_days)
        return np.prod([np.maximum(1 + growth * stage, 0.1) for stage in days], axis=0)

    def growth_rate(self, rt: np.ndarray, draws: Draws) -> np.ndarray:
        """The exponential growth per day that goes with each draw's Rt."""
        raise NotImplementedError

    def _start(self, scope: Scope) -> tuple[Tensor, Tensor]:
        """The fractions who are infected, and who are immune, on day 0."""

        def guess(design: "Design") -> Distribution:
            return Distribution(
                "lognormal", math.log(design.initial_infected), design.initial_spread
            )

        infected = scope.number("initial_infected", self.initial_infected or guess)
        immune = scope.data(lambda d: d.reported_earlier / d.population)
        if scope.choice(lambda d: "cases" in d.reports):
            immune /= scope.spec.signals["cases"].ascertained(scope, "cases")
        if self.immune != 0:
            immune += scope.number("immune", self.immune, proportion=True)
        scope.notes.requirements.append(immune < 1)
        # This share is infected / population while small, and never reaches 1.
        return (1 - immune) * infected / (infected + scope.population), immune

    def _importation(self, scope: Scope) -> Tensor | None:
        """A susceptible person's daily risk of infection from outside, if there is any."""
        daily = None if self.imports == 0 else scope.number("imports", self.imports)
        if scope.choice(has_imported_cases):
            seen = scope.spec.signals["cases"].ascertained(scope, "cases")
            known = scope.driver("imported_infections", scope.daily(_imported_infections) / seen)
            daily = known if daily is None else daily + known
        return None if daily is None else daily / scope.population

    def _period(self, scope: Scope, name: str, value: Period) -> Tensor:
        period = scope.number(name, value)
        if scope.spec.transmission.kind == "random-walk":
            scope.scale(name, "period")  # it scales every step of a walk
        return period


def has_imported_cases(design: "Design") -> bool:
    return "imported" in design.series.counts and "cases" in design.reports


def imported_cases(design: "Design") -> np.ndarray:
    """By day of report, shape (day + 1,). The last, for days ahead, is a fortnight's mean."""
    dates, values = design.series.counts["imported"]._by_day()
    days = (dates - design.start).astype(int) + design.lead_in
    inside = (days >= 0) & (days < design.n_days)
    daily = np.bincount(days[inside], values[inside].clip(0), design.n_days)
    daily[: design.lead_in] = daily[design.lead_in :][:7].mean()
    return np.append(daily, daily[-14:].mean())


def _imported_infections(design: "Design") -> np.ndarray:
    reported, weights = imported_cases(design), design.observation("cases").delay.typical_weights
    later = np.append(reported, np.full(len(weights) - 1, reported[-1]))
    return np.correlate(later, weights)


def columns(like: Tensor, values: Sequence[Tensor]) -> Tensor:
    """Put daily values and single numbers side by side, shape (day, column)."""
    return pt.stack([pt.second(like, value) for value in values], axis=1)
