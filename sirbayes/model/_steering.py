"""A reparameterisation of a random walk in beta that keeps its posterior close to normal.

A change in one week's beta moves every later count, so in beta the posterior is a thin, bent
ridge. The sampler instead moves a target for each level: the log number infected, as the leading
signal sees it, two steps after the level is first needed. The growth that would get there from
the state on that day sets beta. Errors are then corrected instead of accumulating, and each
coordinate has a local effect. Aiming two steps on, not one, damps the oscillation that
interpolation would otherwise start.

The map is one-to-one and triangular, and its Jacobian is counted, so the posterior is unchanged.
It runs the model's own dynamics a step at a time, and hands over their record, so that they need
not run again. After the last report above zero nothing pins the number infected, so those levels
are their own coordinates.
"""

from typing import TYPE_CHECKING

import numpy as np

from sirbayes.model._dynamics import Process
from sirbayes.model._lazy import Tensor, pt, pytensor
from sirbayes.model._priors import centre
from sirbayes.model._scope import Reparameterisation, Scope
from sirbayes.model._transmission import SOFTNESS, log_r_of_growth, rough_log_seen, seen_persons

if TYPE_CHECKING:
    from sirbayes.model._design import Design


def steer(
    scope: Scope,
    process: Process,
    step_days: int,
    log_factor: Tensor | None,
    luck: Tensor | None,
    luck_factor: Tensor | None,
    most: Tensor,
) -> None:
    """`log_factor` is daily. `luck` and its factor are by level, and `most` caps realised beta."""
    targets, reach = pt.dvector(), 2 * step_days
    is_steered = scope.data(lambda d: 1.0 * (np.arange(len(d.levels)) < _count_steered(d)))
    # Where counts are few, R ranges widely and its prior matters more than a straight ridge.
    softness = scope.data(lambda d: np.full(len(d.levels), SOFTNESS) + _or_zero(d.chance_sd))
    wanted = (targets - pt.log(seen_persons(scope))) / reach
    if luck is not None:  # it does a part of the growing
        wanted -= luck / sum(days * power for days, power in process.stages)
    by_level = {"wanted": wanted, "softness": softness, "is_steered": is_steered, "own": targets}
    if luck_factor is not None:
        by_level["luck"] = luck_factor
    if log_factor is not None:
        ahead = scope.data(lambda d: (_ready(d)[:, None] + np.arange(reach)).clip(max=d.n_days - 1))
        by_level["forcing"] = log_factor[ahead].mean(axis=1)

    def choose(state: Tensor, level: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """Return the growth, log beta and realised beta."""
        growth = level["wanted"] + pt.log(process.infected(state)) * (-1 / reach)
        log_beta = log_r_of_growth(process, growth, level["softness"])[0]
        log_beta -= pt.log(process.reproduction(state)) + level.get("forcing", 0.0)
        log_beta = pt.switch(level["is_steered"], log_beta, level["own"])
        return growth, log_beta, pt.minimum(pt.exp(log_beta) * level.get("luck", 1.0), most)

    def advance(
        state: Tensor, old: Tensor, new: Tensor, days: dict[str, Tensor]
    ) -> tuple[Tensor, Tensor]:
        beta = old + days["weight"] * (new - old)
        return process.advance(state, beta * days.get("factor", 1.0), days["drivers"])

    by_day = {"weight": scope.data(lambda d: d.levels.weight), "drivers": process.drivers}
    if log_factor is not None:
        by_day["factor"] = pt.exp(log_factor)

    # The first two levels are both needed on day 0, and the days up to the second may be few.
    growth, log_beta, realised = choose(process.initial, {k: x[:2] for k, x in by_level.items()})
    first = scope.data(lambda d: np.arange(min(d.levels.days[1], d.n_days)))
    state, record = advance(
        process.initial, realised[0], realised[1], {k: x[first] for k, x in by_day.items()}
    )
    if scope.choice(lambda d: len(d.levels) > 2):

        def block(*values: Tensor) -> list[Tensor]:
            level = dict(zip(by_level, values, strict=False))
            days = dict(zip(by_day, values[len(level) :], strict=False))
            state, old = values[len(level) + len(days) :][:2]
            growth, log_beta, new = choose(state, level)
            state, record = advance(state, old, new, days)
            return [state, new, growth, log_beta, record]

        later = scope.data(
            lambda d: (_ready(d)[2:, None] + np.arange(step_days)).clip(max=d.n_days - 1)
        )
        stages = [part for stage in process.stages for part in stage if not isinstance(part, float)]
        *_, growths, log_betas, records = pytensor.scan(
            block,
            [*(x[2:] for x in by_level.values()), *(x[later] for x in by_day.values())],
            [state, realised[1], None, None, None],
            list(dict.fromkeys([*process.captured, *stages, most])),
            return_updates=False,
        )
        growth, log_beta = pt.concatenate([growth, growths]), pt.concatenate([log_beta, log_betas])
        records = records.reshape((-1, *(record.shape[k] for k in range(1, record.ndim))))
        record = pt.concatenate([record, records])[: scope.n_days]

    slope = log_r_of_growth(process, growth, softness)[1] / reach
    log_jacobian = pt.switch(is_steered, pt.log(slope), 0.0).sum()
    values = {"log_beta": log_beta, "record": record}
    starts = scope.data(lambda d: _starts(d, reach))
    scope.notes.reparameterisations.append(
        Reparameterisation("log_beta", targets, values, log_jacobian, starts)
    )


def _or_zero(values: np.ndarray | None) -> np.ndarray | float:
    return 0.0 if values is None else values


def _ready(design: "Design") -> np.ndarray:
    """The day from which each level is needed: an interpolated one, from the knot before it."""
    return np.append(0, design.levels.days[:-1]).clip(0)


def _count_steered(design: "Design") -> int:
    informed = [
        design.day_of(reports.date[reports.value > 0][-1])
        - centre(design.observation(name).delay.mean)
        for name, reports in design.reports.items()
        if reports.value.any()
    ]
    return int(np.count_nonzero(design.levels.days <= max(informed, default=0)))


def _starts(design: "Design", reach: int) -> np.ndarray:
    """Near the rough epidemic; then flatter, and flatter and lower, in case that fails."""
    count, days = _count_steered(design), design.levels.days.clip(0, design.n_days - 1)
    targets = np.interp(
        _ready(design)[:count] + reach, np.arange(design.n_days), rough_log_seen(design)
    )
    flatter = (targets + np.median(targets)) / 2 if count else targets
    rest = np.log(design.rough.beta[days[count:]]) - 0.1
    return np.array([np.append(start, rest) for start in (targets, flatter, flatter - 1)])
