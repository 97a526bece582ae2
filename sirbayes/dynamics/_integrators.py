"""Solvers of y' = f(t, y): three with a fixed step, and an adaptive one to judge them by."""

import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from math import nextafter
from typing import Literal

import numpy as np

from sirbayes.errors import FitError, ModelError

type Derivative = Callable[[float, np.ndarray], np.ndarray]
Integrator = Literal["euler", "rk4", "implicit-euler", "adaptive"]

MOST_STEPS = 1_000_000


def time_grid(days: float, step: float) -> np.ndarray:
    """Return 0, step, 2·step, … up to `days`; the last step is shorter if it has to be."""
    if not (0 < days < np.inf and 0 < step < np.inf):
        raise ModelError(f"days is {days:g} and step is {step:g}; both must be above 0 and finite.")
    if days / step > MOST_STEPS:
        raise ModelError(
            f"{days:g} days in steps of {step:g} is more than {MOST_STEPS:,} steps. "
            'Use a longer step; integrator = "adaptive" is accurate with any.'
        )
    steps = max(int(np.ceil(days / step - 1e-9)), 1)
    # Rounding makes the 300th step of 0.1 end on day 30, and not just after it.
    digits = 9 - int(np.floor(np.log10(step)))
    return np.append(np.round(np.arange(steps) * float(step), digits), days)


def euler_step(f: Derivative, start: float, end: float, y: np.ndarray) -> np.ndarray:
    return y + (end - start) * f(start, y)


def rk4_step(f: Derivative, start: float, end: float, y: np.ndarray) -> np.ndarray:
    h = end - start
    k1 = f(start, y)
    k2 = f(start + h / 2, y + h / 2 * k1)
    k3 = f(start + h / 2, y + h / 2 * k2)
    k4 = f(nextafter(end, start), y + h * k3)  # a rate that jumps at `end` has not jumped yet
    return y + h / 6 * (k1 + 2 * (k2 + k3) + k4)


def implicit_euler_step(f: Derivative, start: float, end: float, y: np.ndarray) -> np.ndarray:
    """Solve z = y + h·f(end, z) by Newton's method, with a finite-difference Jacobian."""
    h, t, identity = end - start, nextafter(end, start), np.eye(len(y))
    nudge = 1e-8 * max(float(abs(y).max()), 1.0)
    z = y
    for _ in range(50):
        slope = f(t, z)
        jacobian = (np.array([f(t, row) for row in z + nudge * identity]) - slope).T / nudge
        try:
            change = np.linalg.solve(identity - h * jacobian, y + h * slope - z)
        except np.linalg.LinAlgError:
            break
        z = z + change
        if abs(change).max() <= 1e-3 * nudge:
            return z
    raise FitError(
        f"Implicit Euler found no solution for the step to day {end:g}: "
        f"a step of {h:g} days is too large. Use a smaller step."
    )


_STEPS = {"euler": euler_step, "rk4": rk4_step, "implicit-euler": implicit_euler_step}


def solve(
    f: Derivative,
    initial: np.ndarray,
    times: np.ndarray,
    integrator: str = "rk4",
    jumps: Sequence[float] = (),
) -> np.ndarray:
    """Return the state at each of `times`, shape (time, state), from `initial` at the first.

    No step crosses one of `jumps`, the times at which f is discontinuous, since that would
    make every method first-order. Nothing is clipped: an unstable step shows in the result.
    """
    if integrator not in (*_STEPS, "adaptive"):
        raise ModelError(f"Unknown integrator {integrator!r}; use {', '.join(_STEPS)} or adaptive.")
    inside = [jump for jump in jumps if times[0] < jump < times[-1]]
    stops = np.union1d(times, inside)
    states = np.empty((len(stops), len(initial)))
    states[0] = initial
    with np.errstate(over="ignore", invalid="ignore"):
        if integrator == "adaptive":
            edges = np.unique(np.searchsorted(stops, [times[0], *inside, times[-1]]))
            for first, last in pairwise(edges):
                states[first : last + 1] = _adaptive(f, states[first], stops[first : last + 1])
        else:
            advance = _STEPS[integrator]
            for i, (start, end) in enumerate(pairwise(stops.tolist())):
                states[i + 1] = advance(f, start, end, states[i])
    return states[np.searchsorted(stops, times)]


def _adaptive(f: Derivative, initial: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Solve by LSODA, which also copes with the stiffness of very large rates."""
    from scipy.integrate import ODEintWarning, odeint

    before_end = nextafter(times[-1], times[0])
    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            states = odeint(
                lambda y, t: f(min(t, before_end), y),
                initial,
                times,
                rtol=1e-12,
                atol=1e-24,  # a prevalence that has all but vanished may yet grow back
                mxstep=50_000,
            )
        except ODEintWarning:
            raise FitError(
                f"The adaptive solver failed between days {times[0]:g} and {times[-1]:g}. "
                "Check that the rates stay within reason, or simulate fewer days."
            ) from None
    return np.where(abs(states) < 1e-22, abs(states), states)  # the sign of these is noise
