"""What a flow table implies about one infection: how many it causes, and when.

This is the next-generation method (van den Driessche and Watmough, 2002). F holds the flows whose
rate is beta, and V every other change of the infected states. The infection of a vector is in V,
so R counts from person to person and is proportional to beta.

The methods use only arithmetic, so a number may be a float, an array of draws or a tensor.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from sirbayes.dynamics._flows import Flow, FlowTable

type Number = np.ndarray  # or anything else that has its arithmetic
type Numbers = Mapping[str, Number]
type Matrix = dict[tuple[str, str], Number]  # by row and column; what is absent is 0

_ZERO, _ONE = np.array(0.0), np.array(1.0)
_SQUARINGS = 9
_FORGETTING = 1e-3  # per day: keeps the time spent in a last state finite


class NextGeneration:
    """`transmitting` names the rates that beta multiplies. Methods take them for a beta of 1.

    Attributes
    ----------
    populations : list of list of str
        The states between which individuals move, such as people and mosquitoes. People are first.
    infected : list of str
        The states that follow an infection and lead to more.
    """

    def __init__(self, table: FlowTable, transmitting: Collection[str]) -> None:
        self.table, states = table, table.compartments
        self.infections = [flow for flow in table.flows if flow.rate in transmitting]
        self._others = [flow for flow in table.flows if flow.rate not in transmitting]
        moves = [(f.source, f.target) for f in table.flows if f.source and f.target]
        self.populations: list[list[str]] = []
        for state in states:
            if not any(state in found for found in self.populations):
                linked = _reached([state], moves + [(b, a) for a, b in moves])
                self.populations.append([name for name in states if name in linked])
        exposed = {f.source for f in self.infections} | {found[0] for found in self.populations}
        links = [
            (factor, flow.target)
            for flow in self._others
            for factor in flow.factors
            if flow.target and not exposed & {factor, flow.target}
        ]
        self.entries = list(dict.fromkeys(str(flow.target) for flow in self.infections))
        leading = _reached((f.factors[1] for f in self.infections), [(b, a) for a, b in links])
        self.infected = [s for s in states if s in leading & _reached(self.entries, links)]
        after = _reached(self.entries, [link for link in links if link in moves])
        self.downstream = [state for state in states if state in after]

    @property
    def infectious(self) -> list[str]:
        """The states of people that infect others, or infect vectors."""
        by = {flow.factors[1] for flow in self.table.flows if len(flow.factors) == 2}
        return [s for s in self.populations[0] if s in by and s in self.infected]

    @property
    def untouched(self) -> dict[str, Number]:
        """Before any infection, everyone is in the first state of their population."""
        firsts = {found[0] for found in self.populations}
        return {state: _ONE if state in firsts else _ZERO for state in self.table.compartments}

    def matrices(self, rates: Numbers, state: Numbers) -> tuple[Matrix, Matrix]:
        """Return F and V."""
        gains = self._linearised(self.infections, rates, state, self.infected)
        changes = self._linearised(self._others, rates, state, self.infected)
        return gains, {place: -value for place, value in changes.items()}

    def reproduction(self, rates: Numbers, state: Numbers) -> Number:
        """The leading eigenvalue of F V⁻¹."""
        gains, losses = self.matrices(rates, state)
        caused = [
            _times(gains, _solved(losses, {entry: _ONE}, self.infected)) for entry in self.entries
        ]
        return _leading([[column.get(row, _ZERO) for column in caused] for row in self.entries])

    def days_in_states(self, rates: Numbers) -> dict[str, Number]:
        """How long a new infection spends in each infected state, or keeps vectors there."""
        losses = self.matrices(rates, self.untouched)[1]
        return _solved(losses, self._new_infection(rates), self.infected)

    def still_to_cause(self, rates: Numbers) -> dict[str, Number]:
        """The infections that each state has yet to cause, as a share of a new infection's."""
        gains, losses = (
            {(b, a): value for (a, b), value in matrix.items()}
            for matrix in self.matrices(rates, self.untouched)
        )
        caused = _solved(losses, _times(gains, dict.fromkeys(self.entries, _ONE)), self.infected)
        new = total(caused[s] * x for s, x in self._new_infection(rates).items() if s in caused)
        return {state: value / new for state, value in caused.items()}

    def generation_time(self, rates: Numbers) -> tuple[Number, Number]:
        """Its mean and variance, in days."""
        gains, losses = self.matrices(rates, self.untouched)
        moments, days = [], self._new_infection(rates)
        for _ in range(3):
            days = _solved(losses, days, self.infected)
            moments.append(total(_times(gains, days).values()))
        mean = moments[1] / moments[0]
        return mean, 2 * moments[2] / moments[0] - mean * mean

    def growth_rate(self, rates: Numbers, rt: np.ndarray) -> np.ndarray:
        """The exponential growth per day at each Rt, shape (draw,)."""
        gains, losses = self.matrices(rates, self.untouched)
        beta, at = rt / self.reproduction(rates, self.untouched), self.infected.index
        jacobian = np.zeros((len(rt), len(self.infected), len(self.infected)))
        for factor, matrix in ((beta, gains), (-1, losses)):
            for (row, column), value in matrix.items():
                jacobian[:, at(row), at(column)] += factor * value
        return np.linalg.eigvals(np.nan_to_num(jacobian)).real.max(axis=1)

    def yield_of(self, names: Collection[str], rates: Numbers) -> tuple[Number, Number]:
        """What one infection adds to these flows or states, and the same weighted by the delay.

        A flow is named by its rate. The first is in persons, or for states in person-days.
        """
        linear = [flow for flow in self._others if flow.factors == (flow.source,)]
        losses = {
            place: -value
            for place, value in self._linearised(linear, rates, {}, self.downstream).items()
        }
        for state in self.downstream:
            losses[state, state] = losses.get((state, state), _ZERO) + _FORGETTING
        days = _solved(losses, self._new_infection(rates), self.downstream)
        weights = [(name, _ONE) for name in names]
        weights += [(flow.factors[0], rates[flow.rate]) for flow in linear if flow.rate in names]
        amount, delayed = (
            total(found[state] * weight for state, weight in weights if state in found)
            for found in (days, _solved(losses, days, self.downstream))
        )
        return amount + float(any(flow.rate in names for flow in self.infections)), delayed

    def _new_infection(self, rates: Numbers) -> dict[str, Number]:
        """How new infections are shared among the states that they enter."""
        if len(self.entries) == 1:
            return {self.entries[0]: _ONE}
        first = [flow for flow in self.infections if flow.source == self.populations[0][0]]
        whole = total(rates[flow.rate] for flow in first)
        return {
            entry: total(rates[flow.rate] for flow in first if flow.target == entry) / whole
            for entry in self.entries
        }

    def _linearised(
        self, flows: Iterable[Flow], rates: Numbers, state: Numbers, among: Collection[str]
    ) -> Matrix:
        """How each of some states changes with each, while they are all small."""
        matrix: Matrix = {}
        for flow in flows:
            small = [name for name in flow.factors if name in among]
            if len(small) != 1:
                continue
            size = rates[flow.rate]
            for name in set(flow.factors) - set(small):
                size = size * state[name]
            for row, change in ((flow.target, size), (flow.source, -size)):
                if row is not None and row in among:
                    _add(matrix, (row, small[0]), change)
        return matrix


def total(terms: Iterable[Number]) -> Number:
    first, *rest = list(terms) or [_ZERO]
    return sum(rest, first)


def _add[K](entries: dict[K, Number], key: K, value: Number) -> None:
    entries[key] = entries[key] + value if key in entries else value


def _reached(starts: Iterable[str], links: Sequence[tuple[str, str]]) -> set[str]:
    found = set(starts)
    while more := {b for a, b in links if a in found} - found:
        found |= more
    return found


def _times(matrix: Matrix, vector: Numbers) -> dict[str, Number]:
    product: dict[str, Number] = {}
    for (row, column), value in matrix.items():
        if column in vector:
            _add(product, row, value * vector[column])
    return product


def _solved(matrix: Matrix, vector: Numbers, states: Sequence[str]) -> dict[str, Number]:
    """Gauss–Jordan elimination. A matrix of exit rates needs no pivoting."""
    rows = {a: {b: x for (row, b), x in matrix.items() if row == a} for a in states}
    right = {state: vector[state] for state in states if state in vector}
    for pivot in states:
        for state in states:
            if state != pivot and pivot in rows[state]:
                factor = -rows[state].pop(pivot) / rows[pivot].get(pivot, _ZERO)
                for column in rows[pivot].keys() - {pivot}:
                    _add(rows[state], column, factor * rows[pivot][column])
                if pivot in right:
                    _add(right, state, factor * right[pivot])
    return {state: value / rows[state].get(state, _ZERO) for state, value in right.items()}


def _leading(matrix: list[list[Number]]) -> Number:
    """The leading eigenvalue, from a high power. A shift keeps that power from cycling."""
    if len(matrix) == 1:
        return matrix[0][0]
    places = range(len(matrix))
    shift = total(x for row in matrix for x in row) / len(matrix) ** 2 + 1e-30
    power = [[matrix[i][j] + shift * (i == j) for j in places] for i in places]
    for _ in range(_SQUARINGS):
        size = total(x for row in power for x in row)
        power = [[x / size for x in row] for row in power]
        power = [[total(row[k] * power[k][j] for k in places) for j in places] for row in power]
    vector = [total(row) for row in power]
    return total(row[k] * vector[k] for row in matrix for k in places) / total(vector)
