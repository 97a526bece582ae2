"""Writing a design into the record that the compiled density reads."""

import math
from typing import Any

import numpy as np

from sirbayes._native.library import Library
from sirbayes.dynamics._kernel import kernel_for
from sirbayes.inference._density import layout as at
from sirbayes.inference._density.observation import OBSERVATION
from sirbayes.model._delays import delay_length, lag_weights
from sirbayes.model._design import (
    STUDENT_DEGREES,
    TOTALS_FROM_DAYS,
    Design,
)
from sirbayes.model._priors import Distribution, centre


def kernel_of(design: Design) -> Library:
    return kernel_for(design.table, design.spec.dynamics.integrator, at.RATES)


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


def _count_steered(design: Design) -> int:
    if not design.walks:
        return len(design.levels)
    informed = [
        design.day_of(counts.date[counts.value > 0][-1]) - centre(design.reporting(name).delay.mean)
        for name, counts in design.reports.items()
        if counts.value.any()
    ]
    return int(np.count_nonzero(design.levels.days <= max(informed, default=0)))


def pack_calendar(unit: Any, design: Design, slots: dict[str, np.ndarray]) -> None:
    table, levels, n_days = design.table, design.levels, design.n_days
    kernel = kernel_of(design)
    flows = {flow.name: i for i, flow in enumerate(table.flows)}
    initial_r = design.spec.transmission.initial_r.resolve(False)
    shared_at = slots["log_beta"][0] - slots["trend"].size
    numbers = {
        "forward": kernel["forward"].address,
        "backward": kernel["backward"].address,
        "observe": OBSERVATION["observe"].address,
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


def pack_stream(packed: Any, design: Design, slots: dict[str, np.ndarray], stream: str) -> None:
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
