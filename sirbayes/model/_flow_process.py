"""A user's table of flows, inside a model."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from sirbayes.dynamics.internal import total
from sirbayes.model._dynamics import Process, columns
from sirbayes.model._lazy import Tensor, pt
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._flows import Flows


class Flowing(Process):
    """A state has the table's compartments. The drivers are its rates, for a beta of 1."""

    def __init__(self, part: "Flows", scope: Scope, fatality: Tensor) -> None:
        self._part, self._method = part, part.next_generation
        # `NextGeneration` is annotated for arrays, and takes tensors as well.
        numbers: dict = {
            name: scope.number(f"dynamics_{name}", value, proportion=is_share)
            for name, (value, is_share) in part.numbers.items()
        }
        daily = part.rates(numbers | {"fatality": fatality})
        if (imports := part._importation(scope)) is not None:
            daily["importation"] = imports
        if part.immunity_period is not None:
            daily["immunity_loss"] = 1 / scope.number("immunity_period", part.immunity_period)
        self._table = part.table(imports=imports is not None, waning="immunity_loss" in daily)
        self.drivers = columns(fatality, [daily[name] for name in self._table.rates])
        scope.notes.requirements.append(pt.all(self.drivers >= 0))

        rates = part.rates(numbers | {"fatality": scope.variables["initial_fatality"]})
        self._rates: dict = {name: pt.as_tensor(rate).copy() for name, rate in rates.items()}
        method = self._method
        self.period = pt.as_tensor(method.reproduction(self._rates, method.untouched))
        mean, variance = map(pt.as_tensor, method.generation_time(self._rates))
        self.stages = [(variance / mean, mean**2 / variance)]
        if scope.spec.transmission.kind == "random-walk":
            for name, flow in part.flows.items():
                if flow.source in method.infected:
                    for period in sorted(part.formulas[name].names & part.parameters.keys()):
                        scope.scale(f"dynamics_{period}", "period")
        for signal, names in part.observed.items():
            scope.keep(f"yield_{signal}", pt.as_tensor(method.yield_of(names, self._rates)[0]))

        weights = method.still_to_cause(self._rates)
        self._weights = pt.stack([weights.get(state, 0.0) for state in part.states])
        self.initial = scope.keep("state", self._initial(scope))
        self._steps = scope.keep("steps_per_day", scope.data(lambda d: d.steps_per_day))
        self.captured = [self._steps, self._weights, *self._rates.values()]

    def _initial(self, scope: Scope) -> Tensor:
        """The infected are spread over their states as a steady flow of infections would be."""
        part, (infected, immune) = self._part, self._part._start(scope)
        days = self._method.days_in_states(self._rates)
        steady = pt.stack([days.get(state, 0.0) for state in part.states])
        state: dict = {name: x * infected / self.infected(steady) for name, x in days.items()}
        for name, share in part.initial.items():
            state[name] = scope.number(f"dynamics_initial_{name}", share, proportion=True)
        if part.immune_state in part.states:
            state[part.immune_state] = state.get(part.immune_state, 0.0) + immune
        for first, *others in self._method.populations:
            state[first] = 1 - total(state[name] for name in others if name in state)
            scope.notes.requirements.append(pt.gt(state[first], 0))
        return pt.stack([state.get(name, 0.0) for name in part.states])

    def advance(self, state: Tensor, beta: Tensor, drivers: Tensor) -> tuple[Tensor, Tensor]:
        from sirbayes.model._op import integrate_arrays

        count = len(self._part.transmitting)
        rates = pt.concatenate([drivers[:, :count] * beta[:, None], drivers[:, count:]], axis=1)
        states, flows = integrate_arrays(self._table, "rk4", state, rates, self._steps)
        last = pt.specify_shape(states[-1], len(self._part.states))
        return last, pt.concatenate([states[1:], flows], axis=1)

    def infected(self, state: Tensor) -> Tensor:
        return pt.dot(self._weights, state)

    def reproduction(self, state: Tensor) -> Tensor:
        named: dict = {name: state[k] for k, name in enumerate(self._part.states)}
        return pt.as_tensor(self._method.reproduction(self._rates, named))

    def paths(self, record: Tensor) -> dict[str, Tensor]:
        part = self._part
        names = [*part.states, *(flow.rate for flow in self._table.flows)]

        def summed(wanted: Collection[str]) -> Tensor:
            found = [record[:, k] for k, name in enumerate(names) if name in wanted]
            return sum(found[1:], found[0]) if found else pt.zeros_like(record[:, 0])

        states = pt.concatenate([self.initial[None], record[:, : len(part.states)]])
        rates = pt.concatenate([self.drivers, self.drivers[-1:]])
        reproduction = pt.as_tensor(
            self._method.reproduction(
                {name: rates[:, k] for k, name in enumerate(self._table.rates)},
                {name: states[:, k] for k, name in enumerate(part.states)},
            )
        )
        return {
            "infections": summed([*part.transmitting, "importation"]),
            "infectious": summed(self._method.infectious),
            "dying": summed(part.observed.get("deaths", ())),
            "susceptible": reproduction / self.period,
            "reproduction": reproduction,
            "final_fractions": states[-1],
            **{f"observed_{signal}": summed(found) for signal, found in part.observed.items()},
        }
