"""Designs packed for the compiled density: what the optimiser and the sampler explore."""

import math
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirbayes.inference._density import layout as at
from sirbayes.inference._density.posterior import PATH_NAMES, POSTERIOR
from sirbayes.inference._packing import pack_calendar, pack_stream, slots_of
from sirbayes.model._design import (
    POOLED_SCALARS,
    STREAMS,
    STUDENT_DEGREES,
    Design,
)
from sirbayes.model._priors import Distribution

_WORTH_A_THREAD = 20_000  # days integrated, which take about 2 ms
_FAMILIES = {
    "lognormal": at.LOGNORMAL,
    "logit-normal": at.LOGIT_NORMAL,
    "gamma": at.GAMMA,
    "beta": at.BETA_PRIOR,
}


@dataclass(frozen=True)
class Hyperparameter:
    """A coordinate that sets the spread of others, which `columns` lists."""

    index: int
    name: str
    prior_sd: float
    columns: np.ndarray

    @property
    def is_sd(self) -> bool:
        """Whether it is by itself the sd of a normal walk's steps."""
        return self.name.endswith(("_weekday_drift", "fatality_step_sd", "trend_sd"))


class Target:
    """The log posterior of one locality, or of several pooled ones, on free coordinates."""

    def __init__(
        self, designs: Sequence[Design], heavy_step_factor: float = 1.0, cores: int = 1
    ) -> None:
        self.designs, self.cores = list(designs), cores
        self.slots = [slots_of(design) for design in designs]
        self.coordinates: list[dict[str, np.ndarray]] = []  # like `slots`, for free parameters
        self.size = 0
        self._units = np.zeros(len(designs), at.UNIT)
        shared: dict[str, np.ndarray] = {}
        for unit, design, slots in zip(self._units, designs, self.slots, strict=True):
            pack_calendar(unit, design, slots)
            unit["step_scale"] *= heavy_step_factor if design.heavy_tailed else 1.0
            self._assign_coordinates(unit, design, slots, shared)
            for stream in design.reports:
                pack_stream(unit[stream], design, slots, stream)
        self._work, *self._spare_work = (self.new_work() for _ in range(cores))
        self._days = np.array([design.n_days for design in designs])
        self.owner = np.full(self.size, -1)  # the one locality that each coordinate affects, or -1
        for index, free in enumerate(self.coordinates):
            for name in free.keys() - shared.keys():
                self.owner[free[name]] = index

    def freeze_heavy_steps(self, point: np.ndarray) -> None:
        """Replace each Student-t step by the normal that pulls as hard at `point`."""
        for index, (unit, design) in enumerate(zip(self._units, self.designs, strict=True)):
            if design.heavy_tailed:
                steps = np.diff(self.parameters(point[None], index)["log_beta"][0])
                unit["trend_variance"][: len(steps)] = steps**2 / (STUDENT_DEGREES + 1)
                unit["step_scale"] *= math.sqrt(STUDENT_DEGREES / (STUDENT_DEGREES + 1))
                unit["degrees"] = 0

    def new_work(self) -> np.ndarray:
        """Scratch space; each thread needs its own."""
        return np.zeros(1, at.WORK)

    def handle(
        self, work: np.ndarray, mode: int = at.GRADIENT, unit: int | None = None
    ) -> np.ndarray:
        work["mode"] = mode
        units = self._units if unit is None else self._units[unit : unit + 1]
        return np.array(
            [POSTERIOR["density"].address, units.ctypes.data, len(units), work.ctypes.data]
        )

    def evaluate(
        self,
        points: np.ndarray,
        work: np.ndarray | None = None,
        *,
        jacobian: bool = True,
        unit: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return log densities (point,) and gradients (point, size) at `points` (point, size)."""
        points = np.ascontiguousarray(points)
        densities, gradients = np.empty(len(points)), np.empty_like(points)
        mode = at.GRADIENT if jacobian else at.NO_JACOBIAN
        works = [self._work if work is None else work]
        days = self._days.sum() if unit is None else self._days[unit]
        works += self._spare_work[: len(points) * days // _WORTH_A_THREAD // 2 * (work is None)]

        def run(part: int) -> None:
            rows = slice(*(len(points) * k // len(works) for k in (part, part + 1)))
            handle = self.handle(works[part], mode, unit)
            POSTERIOR["evaluate"](handle, points[rows], densities[rows], gradients[rows])

        if len(works) == 1:
            run(0)
        else:
            with ThreadPoolExecutor(len(works)) as threads:
                list(threads.map(run, range(len(works))))
        return densities, gradients

    def parameters(self, points: np.ndarray, unit: int = 0) -> dict[str, np.ndarray]:
        """Return one locality's free parameters at `points`, each with the points as first axis."""
        thetas = np.empty((len(points), self._units[unit]["n_slots"]))
        handle = self.handle(self._work, at.PARAMETERS, unit)
        points = np.ascontiguousarray(points)
        POSTERIOR["parameters"](handle, self._work, points, np.empty(self.size), thetas)
        return {name: thetas[:, self.slots[unit][name]] for name in self.coordinates[unit]}

    def paths(self, parameters: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the first locality's daily paths, each (draw, day), and how each draw ends.

        The end holds the final state and then the last day's rates, shape (draw, state + rate).
        """
        unit, n_draws = self._units[0], len(parameters["log_beta"])
        thetas = np.tile(unit["fixed"][: unit["n_slots"]], (n_draws, 1))
        for name, draws in parameters.items():
            thetas[:, self.slots[0][name]] = draws
        paths = np.zeros((len(PATH_NAMES), n_draws, unit["n_days"]), np.float32)
        ends = np.empty((n_draws, unit["n_states"] + at.N_RATES))
        handle = self.handle(self._work, at.PATHS, 0)
        POSTERIOR["paths"](handle, self._units, self._work, thetas, paths, ends)
        return dict(zip(PATH_NAMES, paths, strict=True)), ends

    def steering(self, unit: int) -> tuple[np.ndarray, np.ndarray]:
        """The day on which each steered level is set, and how far ahead it aims, each (level,)."""
        packed = self._units[unit]
        count = packed["n_steered"]
        return packed["ready"][:count].astype(int), packed["reach"][:count]

    def hyperparameters(self) -> list[Hyperparameter]:
        """The scales that would collapse, or be biased, at a joint mode with what they govern."""
        governed: dict[int, list[np.ndarray]] = defaultdict(list)
        described: dict[int, tuple[str, float]] = {}
        for design, free in zip(self.designs, self.coordinates, strict=True):
            steered = [name for name in free if not name.startswith((*STREAMS, "fatality"))]
            steered += ["cases_ascertainment"]
            governs = {
                "step_sd": steered,
                "step_factor": steered,
                "trend_sd": ["trend"],
                "fatality_step_sd": ["fatality_logit", "initial_fatality"],
                **{f"{stream}_weekday_drift": [f"{stream}_weekday"] for stream in STREAMS},
            }
            if len(self.designs) == 1:
                noises = [f"{s}_{kind}" for s in STREAMS for kind in ("noise", "totals_noise")]
                # A period scales every step of a walk, but is an ordinary parameter otherwise.
                periods = ["infectious_period", "latent_period"] * design.walks
                governs |= {name: list(free) for name in (*periods, *noises)}
            for name, names in governs.items():
                if isinstance(prior := design.scalars.get(name), Distribution):
                    governed[int(free[name])] += [free[n].ravel() for n in names if n in free]
                    described[int(free[name])] = name, prior.unconstrained_sd
        return [
            Hyperparameter(index, *described[index], np.setdiff1d(np.hstack(parts), list(governed)))
            for index, parts in governed.items()
        ]

    def _assign_coordinates(
        self, unit: Any, design: Design, slots: dict[str, np.ndarray], shared: dict[str, np.ndarray]
    ) -> None:
        unit["coordinate"][:] = -1
        unit["fixed"][: len(at.SCALARS)] = 1.0
        unit["fixed"][at.LATENT_PERIOD] = 0.0
        if design.trend is not None:
            unit["fixed"][slots["trend"]] = design.trend[0]
            unit["trend_variance"][: len(design.levels) - 1] = design.trend[1] ** 2
        if design.chance_sd is not None:
            unit["chance_sd"][: len(design.levels)] = design.chance_sd
        if design.pool_steps and "trend" not in shared:
            unit["n_shared_steps"] = design.pool_steps[1]
        free = {}
        for name, value in (design.scalars | design.vectors).items():
            slot = slots[name]
            if isinstance(value, float):
                unit["fixed"][slot] = value
                continue
            is_new = name not in shared
            if is_new:
                free[name] = self.size + np.arange(slot.size).reshape(slot.shape)
                self.size += slot.size
            else:
                free[name] = shared[name]
            if name in ("trend", *POOLED_SCALARS):
                shared[name] = free[name]
            unit["coordinate"][slot] = free[name]
            if isinstance(value, Distribution):
                unit["family"][slot] = _family(value)
                unit["prior"][slot] = value.a, value.b, value.lower, value.upper, is_new
        self.coordinates.append(free)


def _family(prior: Distribution) -> int:
    if prior.family != "normal":
        return _FAMILIES[prior.family]
    if prior.lower == -math.inf:
        return at.NORMAL
    return at.POSITIVE_NORMAL if prior.upper == math.inf else at.UNIT_NORMAL
