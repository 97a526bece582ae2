"""A PyMC model as an expression with named nodes, which is all that fitting and predicting need.

For a variable x, "value:x" is its value and "term:x" its log density. A free one also has "free:x",
its unconstrained coordinates; "backward:x" and "forward:x", from and to those; "jacobian:x"; and
"start:x". What parts keep has its plain name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from sirbayes.model.internal import Distribution, Role
from sirbayes.tape.internal import (
    Expression,
    Json,
    Lowering,
    Recorder,
    array_from_json,
    array_to_json,
)


@dataclass(frozen=True, eq=False)
class Graph:
    expression: Expression
    variables: dict[str, Sequence[str]]  # the free ones, with the names of their axes
    terms: Sequence[str]  # those, the observed variables and the potentials
    recorded: dict[str, Sequence[str]]  # deterministic variables, with their axes
    # Nodes whose values come from others while sampling, as "value:x" does from "backward:x".
    aliases: dict[str, str] = field(default_factory=dict)
    steered: Sequence[str] = ()  # variables with "starts:x" and "steering:x", a log Jacobian
    scales: dict[str, tuple[Role, Sequence[str] | None]] = field(default_factory=dict)
    drivers: Sequence[str] = ()
    per_report: dict[str, Sequence[str]] = field(default_factory=dict)  # each has "usual:name"
    is_flexible: bool = False  # whether it can follow any curve, and so has one mode
    data: dict[str, np.ndarray] = field(default_factory=dict)
    priors: dict[str, Distribution] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.expression.names

    def constants(
        self, given: Mapping[str, np.ndarray] = {}, aliases: Mapping[str, str] = {}
    ) -> Lowering:
        """Index the result by name for what depends on the data, and on `given`, alone."""
        return Lowering(self.expression, Recorder(), self.data | dict(given), aliases)

    def with_data(self, data: dict[str, np.ndarray], priors: dict[str, Distribution]) -> "Graph":
        return replace(self, data=data, priors=priors)

    def to_json(self) -> Json:
        return {
            **{name: getattr(self, name) for name in self.__dataclass_fields__},
            "expression": self.expression.to_json(),
            "data": {name: array_to_json(array) for name, array in self.data.items()},
            "priors": {name: asdict(prior) for name, prior in self.priors.items()},
        }

    @classmethod
    def from_json(cls, stored: dict) -> "Graph":
        parts: dict = {
            "expression": Expression.from_json(stored["expression"]),
            "data": {name: array_from_json(array) for name, array in stored["data"].items()},
            "priors": {name: Distribution(**prior) for name, prior in stored["priors"].items()},
        }
        return cls(**stored | parts)
