"""One graph's log density on unconstrained coordinates, lowered to a tape."""

import math
from collections.abc import Collection

import numpy as np

from sirbayes.inference._graph import Graph
from sirbayes.tape.internal import Lowering, Program, Recorder, Traced, Value, apply, total


class Density:
    """`counted` are the terms that belong to it, and `guided` adds the graph's guidance.

    Attributes
    ----------
    coordinates : dict of str to ndarray of int
        Where each variable's coordinates are in a point.
    starts : ndarray, shape (start, size)
    program : Program
        Its outputs are the three of a unit, and then each variable.
    """

    def __init__(self, graph: Graph, counted: Collection[str], *, guided: bool = False) -> None:
        self.graph, tape = graph, Recorder()
        starts, shapes = _starts(graph)
        free = {name: tape.new(shape) for name, shape in shapes.items()}
        self.coordinates = {name: value.at for name, value in free.items()}
        self.size, self.starts = tape.n_slots, starts
        given: dict[str, Value] = {f"free:{name}": value for name, value in free.items()}
        lowering = Lowering(graph.expression, tape, graph.data | given, graph.aliases)
        values = [lowering[f"value:{name}"] for name in graph.variables]
        self._n_value_rows = tape.n_rows

        parts = [f"{kind}:{name}" for name in counted for kind in ("term", "jacobian")]
        terms = [lowering[name] for name in [*parts, *["guidance"] * guided] if name in graph]
        if "possible" in graph and not guided:
            terms.append(apply(tape, "Log", lowering["possible"]))
        outputs = [
            _sum(tape, terms),
            _sum(tape, [lowering[f"steering:{x}"] for x in graph.steered]),
        ]
        self.n_exact_rows, correction = tape.n_rows, np.zeros(())
        self.heavy_steps: list[Value] = []
        if "correction" in graph and not guided:
            self.heavy_steps = [lowering["heavy_steps"]]
            self.frozen = tape.new((1 + self.heavy_steps[0].size,))
            lowering.give(
                {
                    "frozen": Traced(self.frozen.at[:1].reshape(())),
                    "frozen_steps": Traced(self.frozen.at[1:]),
                }
            )
            correction = lowering["correction"]  # type: ignore[assignment]
        self.foreign = list(dict.fromkeys(tape.foreign))
        self.program = Program(tape, [*outputs, correction, *values, *self.heavy_steps])

    def parameters(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return each variable at `points` (point, size), with the points as first axis."""
        which = slice(3, 3 + len(self.graph.variables))
        values = self.program.each(points, which, n_rows=self._n_value_rows)
        return dict(zip(self.graph.variables, values, strict=True))

    def undefined_terms(self) -> list[str]:
        """The variables whose log density is not finite at the first start."""
        given = {f"free:{name}": self.starts[0][at] for name, at in self.coordinates.items()}
        found = self.graph.constants(given, self.graph.aliases)
        tape, undefined = found.tape, []
        for name in self.graph.terms:
            term = found[f"term:{name}"]
            if not np.isfinite(Program(tape, [term]).each(np.empty((1, 0)))[0]).all():
                undefined.append(name)
        return undefined


def _starts(graph: Graph) -> tuple[np.ndarray, dict[str, tuple[int, ...]]]:
    found = graph.constants(aliases={f"value:{name}": f"start:{name}" for name in graph.variables})
    values = [
        found[f"starts:{name}" if name in graph.steered else f"forward:{name}"]
        for name in graph.variables
    ]
    if any(isinstance(value, Traced) for value in values):  # as after an integration
        values = [part[0] for part in Program(found.tape, values).each(np.empty((1, 0)))]
    rows = {
        name: np.asarray(value) if name in graph.steered else np.asarray(value)[None]
        for name, value in zip(graph.variables, values, strict=True)
    }
    shapes, count = (
        {name: part.shape[1:] for name, part in rows.items()},
        max(map(len, rows.values())),
    )
    flat = [part.reshape(len(part), math.prod(part.shape[1:])) for part in rows.values()]
    return np.hstack([np.broadcast_to(part, (count, part.shape[1])) for part in flat]), shapes


def _sum(tape: Recorder, values: list[Value]) -> Value:
    sums = [tape.slots(total(tape, None, value)) for value in values]
    return total(tape, None, Traced(np.array(sums, int)))
