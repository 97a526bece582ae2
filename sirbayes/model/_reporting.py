"""Factors by which reporting, and not the epidemic, moves a signal from day to day."""

import datetime as dt
import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from sirbayes.data.internal import weekday_of
from sirbayes.model._knots import Knots
from sirbayes.model._lazy import Tensor, pt
from sirbayes.model._priors import Prior
from sirbayes.model._rough import rough_drift

if TYPE_CHECKING:
    from sirbayes.model._design import Design
    from sirbayes.model._observation import Observation, Signal

WEEKDAY_SD = 0.5
WEEKDAY_KNOT_DAYS = 91
DRIFT_DAYS = 14
# Orthonormal directions in which seven log effects can vary and still sum to zero, shape (7, 6).
WEEKDAY_BASIS = np.column_stack([
    np.concatenate([np.ones(k), [-k], np.zeros(6 - k)]) / math.sqrt(k * (k + 1))
    for k in range(1, 7)
])  # fmt: skip

_FACTOR = Prior(median=1, spread=1)
_MOST_HOLIDAYS = 366  # days in one range


def _spelled_out(given: object) -> object:
    """Turn each "first/last" into its days."""
    days: list[object] = []
    for entry in given if isinstance(given, list | tuple) else [given]:
        if isinstance(entry, str) and "/" in entry:
            try:
                first, last = map(dt.date.fromisoformat, entry.split("/"))
            except ValueError:
                raise ValueError(
                    f'{entry!r} is not a range such as "2023-12-23/2024-01-01".'
                ) from None
            if not 0 <= (last - first).days < _MOST_HOLIDAYS:
                raise ValueError(f"{entry!r} must run forward, for at most a year.")
            days += [first + dt.timedelta(k) for k in range((last - first).days + 1)]
        else:
            days.append(entry)
    return days


Holidays = Annotated[list[dt.date], BeforeValidator(_spelled_out), AfterValidator(sorted)]


def reporting_factors(part: "Observation", signal: "Signal") -> Iterator[Tensor]:
    """Each of shape (day,)."""
    scope, name = signal.scope, signal.name
    if part.drift:
        yield _drift(part, signal)
    if count := scope.choice(lambda d: min(d.weekday_knots[name], 2)):
        yield _weekday(part, signal, drifts=count > 1)
    if part.holidays:
        days = np.array(part.holidays, "datetime64[D]")
        is_holiday = scope.calendar(lambda dates: np.isin(dates, days))
        yield 1 + is_holiday * (signal.number("holiday_factor", _FACTOR) - 1)
    for k, date in enumerate(sorted(part.definition_changes or ()), 1):
        since = scope.calendar(partial(np.less_equal, np.datetime64(date)))
        yield 1 + since * (signal.number(f"definition_factor_{k}", _FACTOR) - 1)
    if part.reporting_delay.mean != 0:
        arrived = part.reporting_delay.weights(scope, f"{name}_reporting_delay").cumsum()
        oldest = part.reporting_delay.length - 1
        # Days ahead are forecast as they will be when complete.
        yield arrived[
            scope.daily(lambda d: np.append(np.arange(d.n_days)[::-1], oldest).clip(max=oldest))
        ]


def drift_knots(design: "Design") -> Knots:
    return design.calendar_knots(DRIFT_DAYS)


def rough_drift_by_knot(design: "Design", name: str) -> np.ndarray:
    return rough_drift(design, name)[drift_knots(design).days.clip(0, design.n_days - 1)]


def held_drift(design: "Design", name: str, *, on_average: bool) -> tuple[list[float], float]:
    """Hold a drift at its rough value: at the first report, or over all, by their sizes."""
    knots, reports = drift_knots(design), design.reports[name]
    days = design.first_days(name) + reports.days // 2
    sizes = reports.value + 1e-9 if on_average else np.arange(len(days)) == 0
    shares = np.bincount(knots.left[days], sizes * (1 - knots.weight[days]), len(knots))
    shares += np.bincount(knots.right[days], sizes * knots.weight[days], len(knots))
    shares /= shares.sum()
    return shares.tolist(), float(shares @ rough_drift_by_knot(design, name)) * on_average


def _drift(part: "Observation", signal: "Signal") -> Tensor:
    scope, name = signal.scope, signal.name
    assert part.drift is not None
    sd = signal.number("drift_sd", part.drift)
    guess = scope.data(lambda d: rough_drift_by_knot(d, name)[1:])
    logs = scope.walk(f"{name}_drift", [f"{name}_drift_knot"], guess, pt.constant(0.0), sd)
    scope.scale(f"{name}_drift_sd", "sd", [f"{name}_drift"])
    logs = pt.concatenate([np.zeros(1), logs])
    factor = scope.keep(f"{name}_drift_factor", scope.interpolate(drift_knots, pt.exp(logs)))
    if scope.choice(lambda d: name in d.held_drifts):
        mean = pt.dot(scope.data(lambda d: np.array(d.held_drifts[name][0])), logs)
        factor *= pt.exp(scope.data(lambda d: d.held_drifts[name][1]) - mean)
    if part.ascertainment == 1:  # nothing sees more than all, so that is the share at its highest
        return factor * scope.data(lambda d: d.ascertainments.get(name, 1.0))
    return factor


def _weekday(part: "Observation", signal: "Signal", drifts: bool) -> Tensor:
    scope, name = signal.scope, signal.name

    def knots(design: "Design") -> Knots:
        stop = design.lead_in + WEEKDAY_KNOT_DAYS * design.weekday_knots[name]
        return design.knots(design.lead_in, stop, WEEKDAY_KNOT_DAYS)

    guess = scope.data(
        lambda d: np.tile(_rough_weekday(d, name) @ WEEKDAY_BASIS, (len(knots(d)), 1))
    )
    sd = pt.constant(np.float64(WEEKDAY_SD))
    if drifts:
        is_first = scope.data(lambda d: np.tile(np.arange(len(knots(d)))[:, None] == 0, 6))
        sd = pt.switch(is_first, sd, signal.number("weekday_drift", part.weekday_drift))
        scope.scale(f"{name}_weekday_drift", "sd", [f"{name}_weekday"])
    dims = [f"{name}_weekday_knot", "weekday_contrast"]
    effects = pt.exp(
        pt.dot(scope.walk(f"{name}_weekday", dims, guess, pt.constant(0.0), sd), WEEKDAY_BASIS.T)
    )
    # Each knot's seven factors average 1, so a week's total does not depend on them.
    factors = effects * (7 / effects.sum(axis=1, keepdims=True))
    weekday = scope.calendar(weekday_of)
    left = factors[scope.daily(lambda d: knots(d).left), weekday]
    if not drifts:
        return left
    return scope.between(left, factors[scope.daily(lambda d: knots(d).right), weekday], knots)


def _rough_weekday(design: "Design", name: str) -> np.ndarray:
    """Log factors from Monday to Sunday, shrunk towards 0 where counts are few."""
    single = (
        design.reports[name]._take(design.reports[name].days == 1)
        if 1 in design.reports[name].days
        else None
    )
    if single is None:
        return np.zeros(7)
    total, seen = (np.bincount(weekday_of(single.date), w, 7) for w in (single.value, None))
    overall = (total.sum() + 1) / (seen.sum() + 1)
    return np.log((total + 20) / (seen * overall + 20))
