"""A finished tape, and running an expression on many draws."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sirbayes._native.source import LANES
from sirbayes.tape import instructions as ins
from sirbayes.tape._drivers import DRIVERS
from sirbayes.tape._expression import Expression
from sirbayes.tape._lower import Lowering
from sirbayes.tape._passes import PASSES
from sirbayes.tape._recorder import Recorder, Traced, Value


class Program:
    """What a recorder holds, laid out for the compiled code: constants, then inputs, then the rest.

    The inputs are the first slots that the recorder gave out.
    """

    def __init__(self, tape: Recorder, outputs: Sequence[Value]) -> None:
        slots = [tape.slots(value) for value in outputs]
        self.first_input = first = tape.n_constants + 1  # slot -1 stands for no argument
        code = tape.code()
        code[:, ins.OUT : ins.TABLE] += first
        self.code = code.astype(np.int32)
        self.table = (np.concatenate([[0], *tape.table])[1:] + first).astype(np.int32)
        self._linkers, self._most_lanes = tape.links, 1 if tape.foreign else LANES
        self.values = np.concatenate([[0.0], *tape.constants[::-1], np.zeros(tape.n_slots)])
        self.outputs = [part + first for part in slots]

    def lanes_for(self, n_points: int) -> int:
        return self._most_lanes if n_points > 2 else 1

    def links(self, lanes: int) -> np.ndarray:
        words = (word for linker in self._linkers for word in linker(lanes))
        functions = (DRIVERS[name].address for name in ("each_float", "one_float"))
        return np.array([*functions, lanes, *words], np.int64)

    def each(
        self, inputs: np.ndarray, which: slice = slice(None), precise: int | None = None
    ) -> list[np.ndarray]:
        """Return outputs, each (draw, ...), from the inputs' values, shape (draw, slot).

        If `precise` is set, only that many of the first have double precision.
        """
        wanted, slots, sizes = self.outputs[which], [np.empty(0, int)], [0, 0]
        places: dict[tuple[bool, bytes], slice] = {}  # outputs that are the same are copied once
        keys = [(precise is not None and k >= precise, x.tobytes()) for k, x in enumerate(wanted)]
        for key, part in zip(keys, wanted, strict=True):
            if key not in places:
                places[key] = slice(sizes[key[0]], sizes[key[0]] + part.size)
                sizes[key[0]] += part.size
                slots.append(part.ravel())
        results = [np.empty((len(inputs), n), kind) for n, kind in zip(sizes, "df", strict=True)]
        lanes = self.lanes_for(len(inputs))
        links, forward = self.links(lanes), PASSES[f"forward_{lanes}"].address
        tape = [forward, self.code.ctypes.data, len(self.code), self.table.ctypes.data]
        DRIVERS["each"](
            np.array([*tape, links.ctypes.data, self.first_input, lanes]),
            in_lanes(self.values, lanes),
            np.ascontiguousarray(inputs, float),
            (np.concatenate(slots) * lanes).astype(np.uint32),
            *results,
        )
        return [
            results[key[0]][:, places[key]].reshape(len(inputs), *part.shape)
            for key, part in zip(keys, wanted, strict=True)
        ]


def in_lanes(values: np.ndarray, lanes: int) -> np.ndarray:
    """Repeat each value, in memory that is aligned as vectors must be."""
    room = np.empty((len(values) + 1) * lanes)
    aligned = room[-room.ctypes.data // 8 % lanes :][: len(values) * lanes]
    aligned.reshape(-1, lanes)[:] = values[:, None]
    return aligned


class Function:
    """Named nodes of an expression as a function of others, for many draws at once.

    `fixed` has values that all draws share; `shapes` has the shapes of those that differ.
    """

    def __init__(
        self,
        expression: Expression,
        fixed: Mapping[str, np.ndarray],
        shapes: Mapping[str, tuple[int, ...]],
        outputs: Sequence[str | int],
    ) -> None:
        names, tape = expression.names, Recorder()
        nodes = [names[output] if isinstance(output, str) else output for output in outputs]
        given = {names[name] for name in (*fixed, *shapes) if name in names}
        order = expression.needed(nodes, given)
        used = {*nodes, *(index for k in order for index in expression.nodes[k].arguments)}
        self._inputs = [name for name in shapes if names.get(name) in used]
        inputs: dict[str, Traced] = {name: tape.new(shapes[name]) for name in self._inputs}
        lowering = Lowering(expression, tape, {**fixed, **inputs})
        self._program = Program(tape, [lowering.at(node) for node in nodes])
        self.foreign = lowering.foreign

    def __call__(
        self, draws: Mapping[str, np.ndarray], count: int, precise: int | None = None
    ) -> list[np.ndarray]:
        """Each of `draws`, and each output, has shape (count, ...)."""
        columns = [
            draws[name].reshape(count, math.prod(draws[name].shape[1:])) for name in self._inputs
        ]
        return self._program.each(
            np.concatenate([np.empty((count, 0)), *columns], axis=1), precise=precise
        )


def evaluate(
    expression: Expression,
    fixed: Mapping[str, np.ndarray],
    draws: Mapping[str, np.ndarray],
    outputs: Sequence[str | int],
    count: int,
    precise: int | None = None,
) -> list[np.ndarray]:
    """Make a `Function` and call it."""
    shapes = {name: values.shape[1:] for name, values in draws.items()}
    return Function(expression, fixed, shapes, outputs)(draws, count, precise)
