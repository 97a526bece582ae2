"""Compartment models as plain data: a table of flows between compartments."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sirbayes.errors import ModelError

COMPARTMENT_MODELS = ("sir", "sirm", "seir", "seirm")


@dataclass(frozen=True)
class Flow:
    """A movement from `source` to `target` of size rate × the product of `factors`, per day.

    `source` is None for births and `target` is None for people who leave the model. `rate`
    names a rate in 1/day, and `factors` names one or two compartments.
    """

    name: str
    source: str | None
    target: str | None
    rate: str
    factors: tuple[str, ...]


@dataclass(frozen=True)
class FlowTable:
    """A compartment model. States are fractions of the initial population."""

    compartments: tuple[str, ...]
    flows: tuple[Flow, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "compartments", tuple(self.compartments))
        object.__setattr__(self, "flows", tuple(self.flows))
        for names in (self.compartments, [flow.name for flow in self.flows]):
            if not names or len(set(names)) < len(names):
                raise ModelError(f"Give at least one name, and each only once: {list(names)}.")
        for flow in self.flows:
            if len(flow.factors) not in (1, 2):
                raise ModelError(f"Flow {flow.name!r} needs one or two compartments as factors.")
            for name in (flow.source, flow.target, *flow.factors):
                if name is not None and name not in self.compartments:
                    raise ModelError(
                        f"Flow {flow.name!r} uses {name!r}; the compartments are "
                        f"{', '.join(self.compartments)}."
                    )

    @cached_property
    def rates(self) -> tuple[str, ...]:
        """The names of the rates, in the order in which arrays hold them."""
        return tuple(dict.fromkeys(flow.rate for flow in self.flows))

    @cached_property
    def _indices(self) -> np.ndarray:
        """Source, target, rate and two factors of each flow, shape (flow, 5); -1 is none."""
        place = {name: i for i, name in enumerate(self.compartments)} | {None: -1}
        return np.array([
            [place[flow.source], place[flow.target], self.rates.index(flow.rate)]
            + [place[name] for name in (*flow.factors, None)[:2]]
            for flow in self.flows
        ])  # fmt: skip

    @cached_property
    def _stoichiometry(self) -> np.ndarray:
        """What one unit of each flow does to each compartment, shape (compartment, flow)."""
        places = np.arange(len(self.compartments))[:, None]
        return 1.0 * (places == self._indices[:, 1]) - (places == self._indices[:, 0])

    def sizes(self, state: ArrayLike, rates: Mapping[str, float]) -> np.ndarray:
        """Return each flow in fractions per day, shape (flow,), at a state (compartment,)."""
        padded = np.append(state, 1.0)
        values = np.array([rates[flow.rate] for flow in self.flows])
        return values * padded[self._indices[:, 3]] * padded[self._indices[:, 4]]

    def derivative(self, state: ArrayLike, rates: Mapping[str, float]) -> np.ndarray:
        """Return the change of each compartment per day, shape (compartment,)."""
        return self._stoichiometry @ self.sizes(state, rates)


def flow_table(
    compartments: str = "sirm", *, vital: bool = False, waning: bool = False, imports: bool = False
) -> FlowTable:
    """Return the flows of "sir", "sirm", "seir" or "seirm".

    The rates, all in 1/day, are `beta` and `recovery`; `progression` with E; `mortality` (from
    the disease) with M; `birth` and `death` (from other causes) with `vital`; `waning`; and
    `imports`, the risk to a susceptible person of infection from outside. The first flow is
    always `infection`.
    """
    if compartments not in COMPARTMENT_MODELS:
        raise ModelError(
            f"Unknown compartments {compartments!r}; use {', '.join(COMPARTMENT_MODELS)}."
        )
    names = tuple(compartments.upper())
    newly_infected = names[1]
    flows = [
        Flow("infection", "S", newly_infected, "beta", ("S", "I")),
        Flow("recovery", "I", "R", "recovery", ("I",)),
    ]
    if "E" in names:
        flows.append(Flow("progression", "E", "I", "progression", ("E",)))
    if "M" in names:
        flows.append(Flow("mortality", "I", "M", "mortality", ("I",)))
    if waning:
        flows.append(Flow("waning", "R", "S", "waning", ("R",)))
    if imports:
        flows.append(Flow("importation", "S", newly_infected, "imports", ("S",)))
    if vital:
        for living in (name for name in names if name != "M"):
            flows.append(Flow(f"birth_to_{living}", None, "S", "birth", (living,)))
            flows.append(Flow(f"death_in_{living}", living, None, "death", (living,)))
    return FlowTable(names, tuple(flows))
