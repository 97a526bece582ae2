"""The built-in compartment models."""

import math
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from sirbayes.dynamics import FlowTable, flow_table
from sirbayes.model._dynamics import Draws, Dynamics, Process, columns, has_imported_cases
from sirbayes.model._lazy import Tensor, pt
from sirbayes.model._priors import centre
from sirbayes.model._quantities import Period, Rate
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes._native.library import Library
    from sirbayes.model._design import Design

# Realised beta stops at this much for each step of a day, short of where the integrator blows up.
# Without it, a wild but unobserved last week is a cliff in the posterior, which NUTS falls off.
MOST_BETA_PER_STEP = 2.0


class Compartments(Dynamics):
    """SIR or SEIR dynamics, with or without deaths (M).

    Parameters
    ----------
    compartments : {"sir", "sirm", "seir", "seirm"}
    infectious_period, latent_period, immunity_period : float or Prior
        Mean days in I, in E and in R. By default immunity lasts for life.
    immune : float or Prior
        The share of people who are immune at the start.
    birth_rate, death_rate : float or Prior
        Per day, for each living person.
    imports : float or Prior
        Infections a day from outside.
    """

    compartments: Literal["sir", "sirm", "seir", "seirm"] = "sirm"
    infectious_period: Period = 7.0
    latent_period: Period = 3.0
    death_rate: Rate = 0.0
    integrator: Literal["rk4", "euler"] = "rk4"
    steps_per_day: Annotated[int, Field(ge=1, le=32)] | None = None

    def build(self, scope: Scope, fatality: Tensor) -> Process:
        return _Integrated(self, scope, fatality)

    @property
    def has_deaths(self) -> bool:
        return "m" in self.compartments

    @property
    def how_to_add_deaths(self) -> str:
        return f'set dynamics.compartments = "{self.compartments}m"'

    @property
    def infectious_days(self) -> float:
        return centre(self.infectious_period)

    @property
    def latent_days(self) -> float:
        return centre(self.latent_period) * ("e" in self.compartments)

    @property
    def timing(self) -> tuple[str, str]:
        latent = f"{self.latent_days:.3g} latent and " * bool(self.latent_days)
        return f"{latent}{self.infectious_days:.3g} infectious days", "dynamics.infectious_period"

    def daily_steps(self) -> int:
        """Enough that a step moves the fastest flow, at an R of 4, by about 0.6 of its source."""
        fastest = 4 / self.infectious_days
        if self.latent_days:
            fastest = max(fastest / 2, 1 / self.latent_days)
        return self.steps_per_day or min(math.ceil(fastest / 0.6), 32)

    def kernels(self, design: "Design") -> "list[Library]":
        from sirbayes.dynamics.internal import kernel_for

        return [
            kernel_for(
                self._table(self.imports != 0 or has_imported_cases(design)), self.integrator
            )
        ]

    def _table(self, imports: bool) -> FlowTable:
        vital, waning = (
            self.birth_rate != 0 or self.death_rate != 0,
            self.immunity_period is not None,
        )
        return flow_table(self.compartments, vital=vital, waning=waning, imports=imports)

    def most_beta(self, design: "Design") -> float:
        return MOST_BETA_PER_STEP * design.steps_per_day

    def growth_rate(self, rt: np.ndarray, draws: Draws) -> np.ndarray:
        death = draws("death_rate")
        removal = 1 / draws("infectious_period") + death
        if not self.latent_days:
            return (rt - 1) * removal
        onset = 1 / draws("latent_period") + death
        return (np.sqrt((onset - removal) ** 2 + 4 * onset * removal * rt) - onset - removal) / 2


class _Integrated(Process):
    def __init__(self, part: Compartments, scope: Scope, fatality: Tensor) -> None:
        self.period = part._period(scope, "infectious_period", part.infectious_period)
        death, imports = scope.number("death_rate", part.death_rate), part._importation(scope)
        self._method, self._table = part.integrator, part._table(imports is not None)
        removal = 1 / self.period
        dying = fatality * removal
        rates = {
            "recovery": removal - dying if part.has_deaths else removal,
            "mortality": dying,
            "imports": imports,
            "birth": scope.number("birth_rate", part.birth_rate),
            "death": death,
        }
        if part.immunity_period is not None:
            rates["waning"] = 1 / scope.number("immunity_period", part.immunity_period)
        self.stages, self._duration = [(self.period, 1.0)], 1 / (removal + death)
        if part.latent_days:
            latent = part._period(scope, "latent_period", part.latent_period)
            rates["progression"], self.stages = 1 / latent, [*self.stages, (latent, 1.0)]
            self._duration /= 1 + death * latent  # some die before they become infectious
        self.drivers = columns(fatality, [rates[name] for name in self._table.rates[1:]])

        infected, immune = part._start(scope)
        exposed = part.latent_days / part.generation_days
        state = {
            "S": 1 - immune - infected,
            "E": infected * exposed,
            "I": infected * (1 - exposed),
            "R": immune,
        }
        initial = pt.stack([state.get(name, 0.0) for name in self._table.compartments])
        self.initial = scope.keep("state", initial)
        self._steps = scope.keep("steps_per_day", scope.data(lambda d: d.steps_per_day))
        self.captured = [self._steps, self._duration]

    def advance(self, state: Tensor, beta: Tensor, drivers: Tensor) -> tuple[Tensor, Tensor]:
        from sirbayes.model._op import integrate_arrays

        rates = pt.concatenate([beta[:, None], drivers], axis=1)
        states, flows = integrate_arrays(self._table, self._method, state, rates, self._steps)
        last = pt.specify_shape(states[-1], len(self._table.compartments))
        return last, pt.concatenate([states[1:], flows], axis=1)

    def infected(self, state: Tensor) -> Tensor:
        return state[1] + state[2] if "E" in self._table.compartments else state[1]

    def reproduction(self, state: Tensor) -> Tensor:
        return state[0] * self._duration

    def paths(self, record: Tensor) -> dict[str, Tensor]:
        names = [*self._table.compartments, *(flow.name for flow in self._table.flows)]

        def total(*wanted: str) -> Tensor:
            found = [record[:, names.index(name)] for name in wanted if name in names]
            return sum(found[1:], found[0]) if found else pt.zeros_like(record[:, 0])

        susceptible = pt.concatenate([self.initial[:1], total("S")])
        return {
            "infections": total("infection", "importation"),
            "infectious": total("I"),
            "dying": total("mortality"),
            "susceptible": susceptible,
            "reproduction": susceptible * self._duration,
            # Too long a step can blow up after the last report, unseen.
            "final_fractions": record[-1, : len(self._table.compartments)],
        }
