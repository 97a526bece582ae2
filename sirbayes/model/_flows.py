"""Compartments of the user's own, as a table of states and flows."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sirbayes._text import did_you_mean
from sirbayes.dynamics import Flow, FlowTable
from sirbayes.dynamics.internal import Formula, NextGeneration
from sirbayes.errors import ModelError
from sirbayes.model._compartments import MOST_BETA_PER_STEP
from sirbayes.model._dynamics import Draws, Dynamics, Process, has_imported_cases
from sirbayes.model._flow_process import Flowing
from sirbayes.model._flow_signals import observing
from sirbayes.model._lazy import Tensor
from sirbayes.model._observation import Observation
from sirbayes.model._priors import Prior, Section, centre
from sirbayes.model._quantities import Number, within
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes._native.library import Library
    from sirbayes.model._design import Design

_MOST_TERMS = 100  # the integrator is compiled for each table
_TYPICAL_FATALITY = 0.01
_RESERVED = ("beta", "fatality", "importation", "immunity_loss")


def _name(text: str) -> str:
    if not (text.isascii() and text.isidentifier() and len(text) <= 40) or text in _RESERVED:
        raise ValueError(
            f"{text[:40]!r} cannot be a name. Use up to 40 letters, digits and _, begin with a "
            f"letter, and avoid {', '.join(_RESERVED)}."
        )
    return text


Name = Annotated[str, AfterValidator(_name)]
Names = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
Amount = Annotated[Number, within(0, 1e6)]
Share = Annotated[Number, within(0, 1, proportion=True)]


class Movement(Section):
    """One flow, of rate × source × the sum of `by`, each day."""

    source: str | None = None
    target: str | None = None
    rate: str | Amount
    by: Names = []  # noqa: RUF012 (pydantic copies it)


class Flows(Dynamics):
    """Your own compartments. Rt is derived from the table, by its next-generation matrix.

    Parameters
    ----------
    states : list of str
        The susceptible first. Each is a share of its population.
    flows : dict of str to dict
        Each has `source`, `target` and `rate`, per day: a number, a prior or a formula. Infections
        have `beta` as a factor of their rate, and name the infectious states in `by`.
    parameters, shares : dict of str to float or Prior
        The names in formulas: positive numbers, and numbers from 0 to 1.
    initial : dict of str to float or Prior
        Shares of the population that start in uninfected states other than the first.
    observed : dict of str to str or list of str
        The flows or the states that a signal counts. Other signals follow new infections.
    immune_state : str
        Where the `immune` start, and where `immunity_period` leads back from.
    immunity_period, immune, imports
        As for `Compartments`.
    """

    states: Annotated[list[Name], Field(min_length=2, max_length=30)]
    flows: dict[Name, Movement]
    parameters: dict[Name, Amount] = {}  # noqa: RUF012
    shares: dict[Name, Share] = {}  # noqa: RUF012
    initial: dict[str, Share] = {}  # noqa: RUF012
    observed: dict[str, Names] = {}  # noqa: RUF012
    immune_state: str = "R"
    steps_per_day: Annotated[int, Field(ge=1, le=32)] | None = None

    @classmethod
    def from_table(
        cls, table: FlowTable, rates: Mapping[str, float | Prior | str], **keys: object
    ) -> Self:
        """Take the states and flows of a `FlowTable`.

        `rates` has a number, a prior or a formula for each of its rates but `beta`. `keys` are the
        other parameters of `Flows`.
        """
        flows = {}
        for flow in table.flows:
            by, rate = list(flow.factors), rates.get(flow.rate)
            if flow.source is not None:
                if flow.source not in by:
                    raise ModelError(f"Flow {flow.name!r} needs its source among its factors.")
                by.remove(flow.source)
            elif len(by) > 1:
                raise ModelError(f"Flow {flow.name!r} has no source, so it takes one factor.")
            formula = rate if isinstance(rate, str) else flow.rate
            flows[flow.name] = Movement(source=flow.source, target=flow.target, rate=formula, by=by)
        numbers = {name: rate for name, rate in rates.items() if not isinstance(rate, str)}
        keys["parameters"] = numbers | keys.get("parameters", {})  # type: ignore[operator]
        return cls.model_validate({"states": table.compartments, "flows": flows, **keys})

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names()
        self._check_flows()
        self._check_epidemic()
        return self

    def _check_names(self) -> None:
        for names in ([*self.states, *self.flows], [*self.parameters, *self.shares]):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{twice[0]!r} names two things. Rename one.")
        if self.birth_rate != 0:
            raise ValueError("write births as a flow with no source, in place of birth_rate.")
        if self.immune != 0 or self.immunity_period or self.immune_state != "R":
            _check_known("immune_state", [self.immune_state], self.states)
        _check_known("initial", list(self.initial), self.states)
        for signal, names in self.observed.items():
            of_states = bool(names) and names[0] in self.states
            _check_known(f"observed.{signal}", names or [""], [*self.states, *self.flows])
            if any((name in self.states) != of_states for name in names):
                raise ValueError(f"observed.{signal} mixes flows and states. Keep one kind.")

    def _check_flows(self) -> None:
        for name, flow in self.flows.items():
            ends = [end for end in (flow.source, flow.target) if end is not None]
            _check_known(f"flows.{name}", ends + flow.by, self.states)
            if flow.source == flow.target or not (flow.source or flow.by):
                raise ValueError(
                    f"flows.{name} needs a source and a different target. For deaths leave out the "
                    "target; for births leave out the source, and name the parents in `by`."
                )
            formula = self.formulas[name]
            _check_known(f"flows.{name}.rate", sorted(formula.names), [*self.typical, "beta"])
            is_infection = len(ends) == 2 and flow.by and formula.is_proportional_to("beta")
            if "beta" in formula.names and not is_infection:
                raise ValueError(
                    f"flows.{name} has beta, so it is an infection: it needs a source, a target, "
                    'the infectious states in `by`, and a rate such as "beta" or "0.3 * beta".'
                )
        for name, rate in self.rates(self.typical).items():
            if not 0 <= rate < math.inf:
                raise ValueError(f"flows.{name}.rate comes to {rate:g}. A rate is 0 or more.")
        if sum(len(flow.by) or 1 for flow in self.flows.values()) > _MOST_TERMS:
            raise ValueError(f"there are more than {_MOST_TERMS} flows. Merge some states.")
        has_fatality = any("fatality" in formula.names for formula in self.formulas.values())
        if self.has_deaths and (not has_fatality or self.observed["deaths"][0] in self.states):
            raise ValueError(
                "observed.deaths must be a flow, and the rates must use `fatality`, the share of "
                'the infected who die, as in "fatality / infectious_period".'
            )

    def _check_epidemic(self) -> None:
        if self.states[0] not in [self.flows[name].source for name in self.transmitting]:
            raise ValueError(
                f"no flow infects {self.states[0]!r}. List the susceptible state first, and give "
                'its infection rate = "beta".'
            )
        table, rates = self.next_generation, self.rates(self.typical)
        for name in self.transmitting:
            flow = self.flows[name]
            if flow.source not in table.populations[0]:
                raise ValueError(
                    f"flows.{name}: beta is only for infections of people. Give the infection of "
                    "vectors a rate of its own."
                )
            if stray := set(flow.by) - set(table.infected):
                raise ValueError(f"flows.{name}.by has {min(stray)!r}, which no infection reaches.")
        with np.errstate(all="ignore"):
            days = [*table.days_in_states(rates).values()]
            if not all(0 <= x < math.inf for x in days) or not self.infectious_days > 0:
                raise ValueError(
                    f"an infection must spread, and end. Check the flows into and out of "
                    f"{', '.join(table.infected)}, and list each population's susceptible first."
                )
        firsts = [states[0] for states in table.populations]
        if derived := [state for state in self.initial if state in (*firsts, *table.infected)]:
            raise ValueError(
                f"initial.{derived[0]} cannot be set: the infected are estimated, and the first "
                "state has everyone else. For the infected, use initial_infected."
            )
        for states in table.populations:
            shares = [centre(self.initial.get(state, 0.0), True) for state in states]
            if sum(shares) + self.immune_share * (states[0] == self.states[0]) >= 1:
                raise ValueError(f"the initial shares leave nobody in {states[0]!r}. Lower them.")
        for signal, names in self.observed.items():
            if not table.yield_of(names, rates)[0] > 0:
                raise ValueError(
                    f"observed.{signal} does not follow the infection of people, so it cannot be "
                    "fitted. Name a flow or a state that does."
                )

    @property
    def numbers(self) -> dict[str, tuple[float | Prior, bool]]:
        """Each name in the formulas that the table gives, and whether it is a proportion."""
        rates = {
            f"{name}_rate": (flow.rate, False)
            for name, flow in self.flows.items()
            if isinstance(flow.rate, Prior)
        }
        named = {name: (value, False) for name, value in self.parameters.items()}
        return named | {name: (value, True) for name, value in self.shares.items()} | rates

    @property
    def typical(self) -> dict[str, np.ndarray]:
        """A typical value of each number that the rates use."""
        found = {name: np.array(centre(*given)) for name, given in self.numbers.items()}
        return found | {"fatality": np.array(_TYPICAL_FATALITY)}

    @property
    def formulas(self) -> dict[str, Formula]:
        """Each flow's rate, by the flow's name."""
        return {
            name: Formula(f"{name}_rate" if isinstance(flow.rate, Prior) else str(flow.rate))
            for name, flow in self.flows.items()
        }

    @property
    def transmitting(self) -> list[str]:
        """The flows that beta multiplies."""
        return [name for name, formula in self.formulas.items() if "beta" in formula.names]

    def rates[T](self, numbers: Mapping[str, T]) -> dict[str, T]:
        """Each flow's rate, for a beta of 1."""
        given: dict = {**numbers, "beta": np.float64(1)}
        with np.errstate(all="ignore"):
            return {name: formula.value(given) for name, formula in self.formulas.items()}

    def table(self, *, imports: bool = False, waning: bool = False) -> FlowTable:
        """With infections first. A flow's rate has its name, and each of `by` is a row."""
        transmitting, rows = self.transmitting, []
        for name in sorted(self.flows, key=lambda name: name not in transmitting):
            flow = self.flows[name]
            own = (flow.source,) if flow.source else ()
            for k, factors in enumerate([(*own, state) for state in flow.by] or [own]):
                rows.append(Flow(f"{name} {k}", flow.source, flow.target, name, factors))
        first = self.states[0]
        if imports:
            entry = next(row.target for row in rows if row.source == first)
            rows.append(Flow("importation", first, entry, "importation", (first,)))
        if waning:
            immune = self.immune_state
            rows.append(Flow("immunity_loss", immune, first, "immunity_loss", (immune,)))
        return FlowTable(tuple(self.states), tuple(rows))

    @property
    def next_generation(self) -> NextGeneration:
        """The next-generation matrix, from which Rt follows."""
        return NextGeneration(self.table(), self.transmitting)

    @property
    def waning_rate(self) -> float:
        """The rate at which immunity is lost, per day."""
        return 1 / centre(self.immunity_period or math.inf)

    def typical_start(self, infected: float, rates: Mapping[str, np.ndarray]) -> dict[str, float]:
        """Each state's share when that of infected people is `infected`, as a fit starts them."""
        method = self.next_generation
        days = method.days_in_states(rates)
        whole = sum(float(x) for state, x in days.items() if state in method.populations[0])
        start = {state: infected * float(days.get(state, 0)) / whole for state in self.states}
        start |= {state: centre(share, True) for state, share in self.initial.items()}
        if self.immune != 0:
            start[self.immune_state] += self.immune_share
        for first, *others in method.populations:
            start[first] = 1 - sum(start[state] for state in others)
            if start[first] < 0:
                raise ModelError(f"initial_infected leaves nobody in {first!r}. Lower it.")
        return start

    def build(self, scope: Scope, fatality: Tensor) -> Process:
        return Flowing(self, scope, fatality)

    def observing(self, signals: dict[str, Observation]) -> dict[str, Observation]:
        return observing(self, signals)

    @property
    def has_deaths(self) -> bool:
        return "deaths" in self.observed

    @property
    def how_to_add_deaths(self) -> str:
        return "name their flow in dynamics.observed.deaths"

    @property
    def infectious_days(self) -> float:
        table = self.next_generation
        return float(table.reproduction(self.rates(self.typical), table.untouched))

    @property
    def _moments(self) -> tuple[float, float]:
        mean, variance = self.next_generation.generation_time(self.rates(self.typical))
        return float(mean), float(variance)

    @property
    def generation_days(self) -> float:
        return self._moments[0]

    @property
    def as_compartments(self) -> tuple[float, float]:
        mean, variance = self._moments
        gap = min(max(2 * variance - mean**2, 0) ** 0.5, mean)
        return (mean + gap) / 2, round((mean - gap) / 2, 6)

    @property
    def timing(self) -> tuple[str, str]:
        days = self.generation_days
        return f"your own compartments, with a generation time of {days:.3g} days", "dynamics.flows"

    def daily_steps(self) -> int:
        """As for `Compartments`."""
        rates = self.rates(self.typical)
        exits = [
            sum(
                float(rates[name])
                for name, f in self.flows.items()
                if f.source == state and not f.by
            )
            for state in self.states
        ]
        return self.steps_per_day or min(math.ceil(max(4 / self.generation_days, *exits) / 0.6), 32)

    def kernels(self, design: "Design") -> "list[Library]":
        from sirbayes.dynamics.internal import kernel_for

        imports = self.imports != 0 or has_imported_cases(design)
        return [kernel_for(self.table(imports=imports, waning=self.immunity_period is not None))]

    def most_beta(self, design: "Design") -> float:
        rates = self.rates(self.typical)
        largest = max(float(rates[name]) for name in self.transmitting)
        return MOST_BETA_PER_STEP * design.steps_per_day / largest

    def reproduction_number(self, growth: np.ndarray) -> np.ndarray:
        mean, variance = self._moments
        return np.maximum(1 + growth * variance / mean, 0.1) ** (mean**2 / variance)

    def growth_rate(self, rt: np.ndarray, draws: Draws) -> np.ndarray:
        numbers = {name: draws(f"dynamics_{name}") for name in self.numbers}
        rates = self.rates(numbers | {"fatality": draws("initial_fatality")})
        return self.next_generation.growth_rate(rates, rt)


def _check_known(key: str, names: list[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(
                f"{key} has {name!r}, which is none of {', '.join(known)}."
                f"{did_you_mean(name, known)}"
            )
