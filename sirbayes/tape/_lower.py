"""Walking an expression at known shapes, which records its tape."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sirbayes.tape import instructions as ins
from sirbayes.tape._arrays import known, moved
from sirbayes.tape._expression import Expression, Loop, Node
from sirbayes.tape._recorder import Recorder, Traced, Unsupported, Value, run_of
from sirbayes.tape._triangular import ALL_RULES


class NotGiven(LookupError):
    """The named input has no value."""


class Lowering:
    """The values of an expression's nodes, found as they are asked for.

    `given` has values by name, and `aliases` names nodes that take the values of others.
    """

    def __init__(
        self,
        expression: Expression,
        tape: Recorder,
        given: Mapping[str, Value],
        aliases: Mapping[str, str] = {},
        *,
        falls_back: bool = True,
    ) -> None:
        self.expression, self.tape, self._falls_back = expression, tape, falls_back
        names = expression.names
        self.values: dict[int, Value | list[Value]] = {}
        self.give(given)
        self._aliases = {names[name]: names[other] for name, other in aliases.items()}
        self.foreign: list[int] = []  # the nodes that PyTensor had to run

    def give(self, given: Mapping[str, Value]) -> None:
        names = self.expression.names
        self.values |= {names[name]: value for name, value in given.items() if name in names}

    def __getitem__(self, name: str) -> Value:
        return self.at(self.expression.names[name])

    def at(self, index: int) -> Value:
        values, nodes = self.values, self.expression.nodes
        with np.errstate(all="ignore"):
            for i in self.expression.needed([index], values, self._aliases):
                if i in self._aliases:
                    values[i] = values[self._aliases[i]]
                else:
                    values[i] = self._value(i, nodes[i], [values[j] for j in nodes[i].arguments])
        return values[index]  # type: ignore[return-value]

    def _value(self, index: int, node: Node, arguments: list) -> Value | list[Value]:
        if node.op == "constant":
            return node.settings  # type: ignore[return-value]
        if node.op == "output":
            return arguments[0][node.settings]
        if node.op == "input":
            raise NotGiven(node.settings)
        if node.op == "random":  # a mixture's density asks for the shapes of its components
            if node.random.has_size:
                return np.full(arguments[-1], np.nan)
            return np.full(np.broadcast_shapes(*(value.shape for value in arguments)), np.nan)
        try:
            if isinstance(node.settings, Loop):
                return _loop(self.tape, node.settings, arguments)
            if node.op != "foreign":
                value = ALL_RULES[node.op](self.tape, node.settings, *arguments)
                return np.asarray(value) if isinstance(value, np.generic) else value
        except Unsupported:
            pass
        if not self._falls_back or node.origin is None:
            raise Unsupported
        from sirbayes.tape._foreign import run_by_pytensor

        self.foreign.append(index)
        outputs = run_by_pytensor(self.tape, node.origin, arguments)
        return (
            outputs
            if len(outputs) > 1 or node.settings == "Scan" or node.op == "loop"
            else outputs[0]
        )


class _Given(NamedTuple):
    """A loop's arguments."""

    passes: int
    sequences: Sequence[Value]
    histories: Sequence[Value]
    others: Sequence[Value]


def _loop(tape: Recorder, loop: Loop, arguments: Sequence[Value]) -> list[Value]:
    count, first_history = int(known(arguments[0])), 1 + loop.n_sequences
    sequences = arguments[1:first_history]
    histories = arguments[first_history : first_history + len(loop.lags)]
    others = list(arguments[first_history + len(loop.lags) + loop.n_collected :])
    for k, value in enumerate(others):  # or each pass would gather it again
        if isinstance(value, Traced):
            others[k] = run_of(tape.run(value), value.shape)
            others[k].positive = value.positive  # type: ignore[union-attr]
    given = _Given(count, sequences, histories, others)
    mark = tape.n_slots, len(tape.rows), len(tape.table), tape.table_size
    try:
        return _repeated(tape, loop, given)
    except Unsupported:  # such as an index that comes from a sequence
        tape.n_slots, tape.table_size = mark[0], mark[3]
        del tape.rows[mark[1] :], tape.table[mark[2] :]
        return _unrolled(tape, loop, given)


def _body(tape: Recorder, loop: Loop, inputs: Sequence[Value], falls_back: bool) -> list[Value]:
    given = {f"in{k}": value for k, value in enumerate(inputs)}
    lowering = Lowering(loop.body, tape, given, falls_back=falls_back)
    return [lowering[f"out{k}"] for k in range(len(loop.lags) + loop.n_collected)]


def _repeated(tape: Recorder, loop: Loop, given: _Given) -> list[Value]:
    """Lower the body once, into a frame of slots, and copy its rows for every other frame."""
    count, sequences, histories, others = given
    series = [tape.slots(value).copy() for value in (*sequences, *histories)]
    reads = [(k, 0) for k in range(len(sequences))]
    for k, lags in enumerate(loop.lags, len(sequences)):
        reads += [(k, lag - min(lags)) for lag in lags]
    frame, first_row, first_entry, table_start = (
        tape.n_slots,
        len(tape.rows),
        len(tape.table),
        tape.table_size,
    )
    inputs = [tape.new(series[k].shape[1:]) for k, _ in reads]
    n_inputs = tape.n_slots - frame
    tape.rows.append(
        [ins.GATHER, n_inputs, frame, -1, -1, -1, tape.listed(np.zeros(n_inputs, int)), 0, 0]
    )
    outputs = [tape.slots(value) for value in _body(tape, loop, [*inputs, *others], False)]
    size, passes = tape.n_slots - frame, np.arange(count)

    def in_each_frame(slots: np.ndarray) -> np.ndarray:
        return slots + np.multiply.outer(passes, size * (slots >= frame))

    results = [in_each_frame(slots) for slots in outputs]
    for history, lags, new in zip(series[len(sequences) :], loop.lags, results, strict=False):
        history[-min(lags) : count - min(lags)] = new
    table = in_each_frame(np.concatenate(tape.table[first_entry:]))
    table[:, :n_inputs] = np.hstack(
        [
            series[k][ahead : ahead + count].reshape(count, x.size)
            for (k, ahead), x in zip(reads, inputs, strict=True)
        ]
    )
    body = tape.code(first_row)
    stride = np.zeros_like(body)
    stride[:, ins.OUT : ins.TABLE] = size * (body[:, ins.OUT : ins.TABLE] >= frame)
    stride[:, ins.TABLE] = table.shape[1] * (body[:, ins.TABLE] >= 0)
    tape.rows[first_row:] = [(body + np.multiply.outer(passes, stride)).reshape(-1, ins.WIDTH)]
    tape.table[first_entry:] = [table.ravel()]
    tape.n_slots, tape.table_size = frame + count * size, table_start + table.size
    return [Traced(slots) for slots in (*series[len(sequences) :], *results[len(loop.lags) :])]


def _unrolled(tape: Recorder, loop: Loop, given: _Given) -> list[Value]:
    count, sequences, histories, others = given

    def row(value: Value, t: int) -> Value:
        return moved(tape, lambda a: a[t], value)

    results = [
        [row(history, t) for t in range(-min(lags))]
        for history, lags in zip(histories, loop.lags, strict=True)
    ]
    results += [[] for _ in range(loop.n_collected)]
    for t in range(count):
        past = [rows[lag] for rows, lags in zip(results, loop.lags, strict=False) for lag in lags]
        outputs = _body(tape, loop, [*(row(x, t) for x in sequences), *past, *others], False)
        for rows, value in zip(results, outputs, strict=True):
            rows.append(value)
    return [moved(tape, lambda *a: np.stack(a), *rows) for rows in results]
