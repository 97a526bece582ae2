"""A finished tape, and running an expression on many draws."""

from collections.abc import Mapping, Sequence

import numpy as np

from sirbayes._native.source import LANES
from sirbayes.tape import instructions as ins
from sirbayes.tape._drivers import DRIVERS
from sirbayes.tape._expression import Expression
from sirbayes.tape._lower import Lowering
from sirbayes.tape._narrow import narrowed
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

    def narrow(self) -> np.ndarray:
        """Drop what the outputs do not need, and the gradient. Say which slots are still read."""
        needed = np.zeros(len(self.values), bool)
        for slots in self.outputs:
            needed[slots] = True
        self.code = narrowed(self.code, self.table, needed)
        return needed[self.first_input :]

    def lanes_for(self, n_points: int) -> int:
        return self._most_lanes if n_points > 2 else 1

    def links(self, lanes: int) -> np.ndarray:
        words = (word for linker in self._linkers for word in linker(lanes))
        functions = (DRIVERS[name].address for name in ("each_float", "one_float"))
        return np.array([*functions, lanes, *words], np.int64)

    def each(
        self,
        inputs: np.ndarray,
        which: slice = slice(None),
        precise: int | None = None,
        *,
        places: np.ndarray | None = None,
        n_rows: int | None = None,
    ) -> list[np.ndarray]:
        """Return outputs, each (draw, ...), from the inputs' values, shape (draw, slot).

        If `precise` is set, only that many of the first have double precision. `places` says which
        inputs are given, if not all, and `n_rows` how much of the tape these outputs need.
        """
        places = np.arange(inputs.shape[1]) if places is None else places
        wanted, slots, sizes = self.outputs[which], [np.empty(0, int)], [0, 0]
        columns: dict[tuple[bool, bytes], slice] = {}  # equal outputs are copied once
        keys = [(precise is not None and k >= precise, x.tobytes()) for k, x in enumerate(wanted)]
        for key, part in zip(keys, wanted, strict=True):
            if key not in columns:
                columns[key] = slice(sizes[key[0]], sizes[key[0]] + part.size)
                sizes[key[0]] += part.size
                slots.append(part.ravel())
        results = [np.empty((len(inputs), n), kind) for n, kind in zip(sizes, "df", strict=True)]
        lanes = self.lanes_for(len(inputs))
        links, forward = self.links(lanes), PASSES[f"forward_{lanes}"].address
        tape = [forward, self.code.ctypes.data, len(self.code[:n_rows]), self.table.ctypes.data]
        DRIVERS["each"](
            np.array([*tape, links.ctypes.data, lanes]),
            in_lanes(self.values, lanes),
            np.ascontiguousarray(inputs, float),
            ((self.first_input + places) * lanes).astype(np.uint32),
            (np.concatenate(slots) * lanes).astype(np.uint32),
            *results,
        )
        return [
            results[key[0]][:, columns[key]].reshape(len(inputs), *part.shape)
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

    `fixed` has values that all draws share; `shapes` has the shapes of those that differ. With
    `since`, the outputs are vectors, and are wanted only from that index.

    Attributes
    ----------
    reads : dict of str to int
        How many of each input's last elements are read. A vector may be given without the others.
    shapes : list of tuple
        Of the whole outputs.
    """

    def __init__(
        self,
        expression: Expression,
        fixed: Mapping[str, np.ndarray],
        shapes: Mapping[str, tuple[int, ...]],
        outputs: Sequence[str | int],
        since: int = 0,
    ) -> None:
        names, tape = expression.names, Recorder()
        nodes = [names[output] if isinstance(output, str) else output for output in outputs]
        given = {names[name] for name in (*fixed, *shapes) if name in names}
        order = expression.needed(nodes, given)
        used = {*nodes, *(index for k in order for index in expression.nodes[k].arguments)}
        inputs = {name: tape.new(shapes[name]) for name in shapes if names.get(name) in used}
        lowering = Lowering(expression, tape, {**fixed, **inputs})
        values = [lowering.at(node) for node in nodes]
        self.foreign, self.shapes = lowering.foreign, [value.shape for value in values]
        places = [value.at.ravel() for value in inputs.values()]
        if since:
            self._program = Program(tape, [Traced(tape.slots(x).ravel()[since:]) for x in values])
            is_read = self._program.narrow()
            places = [at[np.logical_or.accumulate(is_read[at])] for at in places]
        else:
            self._program = Program(tape, values)
        self.reads = dict(zip(inputs, map(len, places), strict=True))
        self._places = np.concatenate([np.empty(0, int), *places])

    def __call__(
        self, draws: Mapping[str, np.ndarray], count: int, precise: int | None = None
    ) -> list[np.ndarray]:
        """Each of `draws`, and each output, has shape (count, ...)."""
        columns = [
            draws[name].reshape(count, -1)[:, -size:] for name, size in self.reads.items() if size
        ]
        inputs = np.concatenate([np.empty((count, 0)), *columns], axis=1)
        return self._program.each(inputs, precise=precise, places=self._places)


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
