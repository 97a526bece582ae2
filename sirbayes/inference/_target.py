"""What the optimiser and the sampler explore: one density, or several that share coordinates."""

import copy
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from sirbayes.inference._density import Density
from sirbayes.inference._graph import Graph
from sirbayes.model.internal import Role
from sirbayes.tape import instructions as ins
from sirbayes.tape.internal import DRIVERS, PASSES, in_lanes

_WORTH_A_THREAD = 4_000_000  # slots filled, which take about 3 ms


@dataclass(frozen=True)
class Hyperparameter:
    """A coordinate that sets the spread of others, which `columns` lists."""

    index: int
    role: Role
    prior_sd: float
    columns: np.ndarray

    @property
    def is_sd(self) -> bool:
        return self.role == "sd"


class Work:
    """The memory in which one thread evaluates a target, at `lanes` points at a time."""

    def __init__(self, target: "Target", lanes: int = 1) -> None:
        programs = [density.program for density in target.densities]
        self.values = [in_lanes(values, lanes) for values in target.values]
        self._links = [program.links(lanes) for program in programs]
        self._bars = in_lanes(np.zeros(max(map(len, target.values))), lanes)
        self._total = np.zeros(lanes)
        self.how = np.array(
            [0, *(PASSES[f"{way}_{lanes}"].address for way in ("forward", "backward")), lanes, 0]
        )
        rows = []
        for k, (program, own) in enumerate(zip(programs, target.indices, strict=True)):
            tape = (program.code, program.table, self._links[k], self.values[k], self._bars)
            rows.append([
                *(array.ctypes.data for array in tape),
                *(program.first_input, len(program.values), own.ctypes.data, len(own)),
                *(target.densities[k].n_exact_rows, len(program.code)),
                *map(int, program.outputs[:3]),
            ])  # fmt: skip
        self.units = np.array(rows, np.int64)
        self._density = DRIVERS["density"].address

    def handle(
        self, mode: int = ins.WITH_JACOBIAN | ins.WITH_GRADIENT, unit: int | None = None
    ) -> np.ndarray:
        self.how[0], self.how[4] = mode, self._total.ctypes.data
        units = self.units if unit is None else self.units[unit : unit + 1]
        return np.array([self._density, units.ctypes.data, len(units), self.how.ctypes.data])


class Target:
    """The log posterior of some graphs, on free coordinates.

    A variable whose name `is_shared` has one value in all, and its prior is counted once. A
    `guided` target has the priors and the guidance, but none of the data's terms.
    """

    def __init__(
        self,
        graphs: Sequence[Graph],
        is_shared: Callable[[str], bool] = lambda name: False,
        cores: int = 1,
        *,
        guided: bool = False,
    ) -> None:
        self.graphs, self.cores, self.size = list(graphs), cores, 0
        self.densities: list[Density] = []
        self.indices: list[np.ndarray] = []  # for each density, its coordinates among all
        shared: dict[str, np.ndarray] = {}
        owners = []
        for unit, graph in enumerate(graphs):
            counted = [
                name for name in (graph.variables if guided else graph.terms) if name not in shared
            ]
            self.densities.append(density := Density(graph, counted, guided=guided))
            own = np.empty(density.size, np.int64)
            for name, at in density.coordinates.items():
                if name not in shared:
                    own[at] = self.size + np.arange(at.size).reshape(at.shape)
                    self.size += at.size
                    owners += [-1 if len(graphs) > 1 and is_shared(name) else unit] * at.size
                own[at] = shared.setdefault(name, own[at]) if is_shared(name) else own[at]
            self.indices.append(own)
        self.owner = np.array(owners)  # the one density that each coordinate affects, or -1
        self.is_heavy_tailed = any(density.heavy_steps for density in self.densities)
        self.values = [density.program.values for density in self.densities]
        self._correction = 0
        self._works: dict[tuple[int, int], Work] = {}  # by lanes and thread
        self._slots = np.array([len(density.program.values) for density in self.densities])

    @property
    def cost(self) -> int:
        """The slots that one gradient fills."""
        return int(self._slots.sum())

    @property
    def starts(self) -> np.ndarray:
        """Points from which to search for the mode, the likeliest first, shape (start, size)."""
        points = np.empty((len(self.densities[0].starts), self.size))
        for density, own in zip(self.densities, self.indices, strict=True):
            points[:, own] = density.starts
        return points

    def coordinates(self, name: str, unit: int = 0) -> np.ndarray:
        return self.indices[unit][self.densities[unit].coordinates[name]]

    def softened(self) -> "Target":
        """The same, but with Student-t steps as a Laplace approximation should see them."""
        other = copy.copy(self)
        other._correction, other._works = ins.WITH_CORRECTION, {}
        other.values = [values.copy() for values in self.values]
        return other

    def freeze_heavy_steps(self, point: np.ndarray) -> None:
        """In a softened target, replace each step by the normal that pulls as hard at `point`."""
        for unit, density in enumerate(self.densities):
            if density.heavy_steps:
                (steps,) = density.program.each(point[None, self.indices[unit]], slice(-1, None))
                slots = density.frozen.at + density.program.first_input
                self.values[unit][slots] = np.append(1, steps)
        self._works = {}

    def evaluate(
        self,
        points: np.ndarray,
        work: Work | None = None,
        *,
        jacobian: bool = True,
        gradient: bool = True,
        unit: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return log densities (point,) and gradients (point, size) at `points` (point, size).

        `jacobian` is that of a reparameterisation.
        """
        count, lanes = len(points), 1 if work else self.densities[0].program.lanes_for(len(points))
        sets = -(-count // lanes)
        points = np.ascontiguousarray(np.vstack([points, points[[0] * (sets * lanes - count)]]))
        densities, gradients = np.empty(len(points)), np.empty_like(points)
        mode = ins.WITH_JACOBIAN * jacobian | ins.WITH_GRADIENT * gradient | self._correction
        slots = count * (self.cost if unit is None else self._slots[unit])
        n_threads = min(self.cores, 1 + slots // _WORTH_A_THREAD)
        works = [work] if work else [self._work(lanes, k) for k in range(n_threads)]

        def run(part: int) -> None:
            rows = slice(*(sets * k // len(works) * lanes for k in (part, part + 1)))
            handle, how = works[part].handle(mode, unit), works[part].how
            DRIVERS["evaluate"](handle, how, points[rows], densities[rows], gradients[rows])

        if len(works) == 1:
            run(0)
        else:
            with ThreadPoolExecutor(len(works)) as threads:
                list(threads.map(run, range(len(works))))
        return densities[:count], gradients[:count]

    def _work(self, lanes: int, thread: int) -> Work:
        if (lanes, thread) not in self._works:
            self._works[lanes, thread] = Work(self, lanes)
        return self._works[lanes, thread]

    def parameters(self, points: np.ndarray, unit: int = 0) -> dict[str, np.ndarray]:
        """Return one graph's free variables at `points`, each with the points as first axis."""
        return self.densities[unit].parameters(points[:, self.indices[unit]])

    def hyperparameters(self) -> list[Hyperparameter]:
        """The scales that would collapse, or be biased, at a joint mode with what they govern."""
        governed: dict[int, list[np.ndarray]] = defaultdict(list)
        described: dict[int, tuple[Role, float]] = {}
        for unit, graph in enumerate(self.graphs):
            for name, (role, governs) in graph.scales.items():
                if len(self.graphs) == 1 or role in ("sd", "step"):
                    index, prior = int(self.coordinates(name, unit)), graph.priors.get(name)
                    names = [
                        other for other in governs or graph.variables if other in graph.variables
                    ]
                    governed[index] += [self.coordinates(other, unit).ravel() for other in names]
                    described[index] = role, prior.unconstrained_sd if prior else 1.0
        return [
            Hyperparameter(index, *described[index], np.setdiff1d(np.hstack(parts), list(governed)))
            for index, parts in governed.items()
        ]
