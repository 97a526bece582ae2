"""Designs packed for the compiled density: what the optimiser and the sampler explore."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirbayes.dynamics._kernel import compile_kernel
from sirbayes.inference._density import layout as at
from sirbayes.inference._density.posterior import PATH_NAMES, compiled
from sirbayes.model._design import (
    POOLED_SCALARS,
    STREAMS,
    STUDENT_DEGREES,
    TOTALS_FROM_DAYS,
    Design,
    delay_length,
    lag_weights,
)
from sirbayes.model._priors import Distribution, centre

_FAMILIES = {
    "lognormal": at.LOGNORMAL,
    "logit-normal": at.LOGIT_NORMAL,
    "gamma": at.GAMMA,
    "beta": at.BETA_PRIOR,
}


def slots_of(design: Design) -> dict[str, np.ndarray]:
    """Where each parameter is in `theta`; each array has that parameter's shape."""
    slots = {name: np.array(i) for i, name in enumerate(at.SCALARS)}
    for name in design.scalars:
        slots.setdefault(name, np.array(len(slots)))
    used = len(slots)
    count = len(design.levels)
    shapes = {"chance": (), "trend": (count - 1,)} | design.vectors | {"chance": (count,)}
    for name, shape in shapes.items():
        used += name == "fatality_logit"  # one spare slot, where that walk starts
        slots[name] = used + np.arange(math.prod(shape)).reshape(shape)
        used += slots[name].size
    return slots | {"chance": slots["chance"][design.chancy_levels]}


@dataclass(frozen=True)
class Hyperparameter:
    """A coordinate that sets the spread of others, which `columns` lists."""

    index: int
    name: str
    prior_sd: float
    columns: np.ndarray


class Target:
    """The log posterior of one locality, or of several pooled ones, on free coordinates."""

    def __init__(self, designs: Sequence[Design], heavy_step_factor: float = 1.0) -> None:
        self.designs = list(designs)
        self.slots = [slots_of(design) for design in designs]
        self.coordinates: list[dict[str, np.ndarray]] = []  # like `slots`, for free parameters
        self.size = 0
        self._units = np.zeros(len(designs), at.UNIT)
        shared: dict[str, np.ndarray] = {}
        for unit, design, slots in zip(self._units, designs, self.slots, strict=True):
            _pack_calendar(unit, design, slots)
            unit["step_scale"] *= heavy_step_factor if design.heavy_tailed else 1.0
            self._assign_coordinates(unit, design, slots, shared)
            for stream in design.reports:
                _pack_stream(unit[stream], design, slots, stream)
        self._work = self.new_work()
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
            [compiled().density.address, units.ctypes.data, len(units), work.ctypes.data]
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
        compiled().evaluate(
            self.handle(self._work if work is None else work, mode, unit),
            points,
            densities,
            gradients,
        )
        return densities, gradients

    def parameters(self, points: np.ndarray, unit: int = 0) -> dict[str, np.ndarray]:
        """Return one locality's free parameters at `points`, each with the points as first axis."""
        thetas = np.empty((len(points), self._units[unit]["n_slots"]))
        handle = self.handle(self._work, at.PARAMETERS, unit)
        points = np.ascontiguousarray(points)
        compiled().parameters(handle, self._work, points, np.empty(self.size), thetas)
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
        compiled().paths(handle, self._units, self._work, thetas, paths, ends)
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


def _count_steered(design: Design) -> int:
    if not design.walks:
        return len(design.levels)
    informed = [
        design.day_of(counts.date[counts.value > 0][-1]) - centre(design.reporting(name).delay.mean)
        for name, counts in design.reports.items()
        if counts.value.any()
    ]
    return int(np.count_nonzero(design.levels.days <= max(informed, default=0)))


def _pack_calendar(unit: Any, design: Design, slots: dict[str, np.ndarray]) -> None:
    table, levels, n_days = design.table, design.levels, design.n_days
    kernel = compile_kernel(table, design.spec.dynamics.integrator, at.RATES)
    flows = {flow.name: i for i, flow in enumerate(table.flows)}
    initial_r = design.spec.transmission.initial_r.resolve(False)
    shared_at = slots["log_beta"][0] - slots["trend"].size
    numbers = {
        "forward": kernel.forward.address,
        "backward": kernel.backward.address,
        "n_days": n_days,
        "lead_in": design.lead_in,
        "steps_per_day": design.steps_per_day,
        "n_states": len(table.compartments),
        "n_flows": len(flows),
        "infectious": table.compartments.index("I"),
        "mortality_flow": flows.get("mortality", 0),
        "import_flow": flows.get("importation", 0),
        "population": design.population,
        "reported_earlier": design.reported_earlier,
        "exposed_share": design.exposed_share,
        "log_r_mean": initial_r.a,
        "log_r_sd": initial_r.b,
        "step_scale": design.step_scale,
        "degrees": STUDENT_DEGREES * design.heavy_tailed,
        "fatality_step_scale": design.fatality_step_scale,
        "n_slots": 1 + max(slot.max(initial=0) for slot in slots.values()),
        "n_levels": len(levels),
        "n_steered": _count_steered(design),
        "seen_share_at": slots[design.seen_share],
        "levels_at": slots["log_beta"][0],
        "chance_at": shared_at - len(levels),
        "shared_trend_at": shared_at,
        "trend_at": shared_at + (design.pool_steps or (0,))[0],
        "n_fatality_knots": len(design.fatality_knots),
        "fatality_at": slots.get("fatality_logit", [0])[0],
        "n_changes": design.n_estimated_changes,
        "changes_at": slots.get("change_share_1", 0),
        "n_covariates": len(design.covariates),
        "effects_at": slots.get("effect_1", 0),
    }
    for name, number in numbers.items():
        unit[name] = number
    for name, knots in (("level", levels), ("fatality", design.fatality_knots)):
        unit[f"{name}_left"][:n_days], unit[f"{name}_weight"][:n_days] = knots.left, knots.weight

    # An interpolated level is needed from the knot before it. Aiming two steps on, not one,
    # damps the oscillation that interpolation would otherwise start.
    ready = np.append(0, levels.days[:-1]).clip(0) if design.walks else levels.days
    ready = np.append(ready, n_days)
    reach = np.full(len(levels), 2 * design.spec.transmission.step_days)
    if not design.walks:
        reach = np.diff(ready) if not design.n_estimated_changes else reach
    unit["ready"][: len(ready)], unit["reach"][: len(reach)] = ready, reach
    for c, row in enumerate(design.covariate_matrix):
        unit["covariates"][c, :n_days] = row
        for k in range(len(levels) * (not design.n_estimated_changes)):
            unit["level_covariates"][k, c] = row[ready[k] : ready[k] + reach[k]].mean()


def _pack_stream(packed: Any, design: Design, slots: dict[str, np.ndarray], stream: str) -> None:
    reports, reporting, n_days = design.reports[stream], design.reporting(stream), design.n_days
    order = np.argsort(reports.days, kind="stable")
    packed["n_reports"] = count = len(order)
    packed["first"][:count] = design.first_days(stream)[order]
    packed["length"][:count], packed["count"][:count] = reports.days[order], reports.value[order]
    packed["scalars_at"] = slots[f"{stream}_ascertainment"]
    packed["totals_from"] = TOTALS_FROM_DAYS if stream in design.separate_totals else at.DAYS

    delay = reporting.delay
    packed["n_lags"] = n_lags = delay_length(delay)
    packed["lag_weights"][:n_lags] = lag_weights(centre(delay.mean), centre(delay.sd), n_lags)
    parts = (design.scalars.get(f"{stream}_delay_{part}") for part in ("mean", "sd"))
    packed["delay_is_free"] = any(isinstance(part, Distribution) for part in parts)
    if "reporting_delay" in design.delays(stream):
        packed["n_reporting_lags"] = delay_length(reporting.reporting_delay)

    if design.weekday_knots[stream]:
        knots = design.weekday_interpolation(stream)
        packed["n_weekday_knots"], packed["weekday_at"] = (
            len(knots),
            slots[f"{stream}_weekday"][0, 0],
        )
        packed["weekday_left"][:n_days] = 7 * knots.left + design.weekdays(n_days)
        packed["weekday_weight"][:n_days] = knots.weight
