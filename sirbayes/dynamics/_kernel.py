"""Compiled Euler and RK4 for any flow table, with the exact adjoint of the discrete steps.

The table is a compile-time constant, so its loops unroll and the state stays in registers.
Rates are constant within each day.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sirbayes._native.function import Function
from sirbayes._native.library import Library
from sirbayes._native.source import LANES, Callback, Exports, floats, inner, stack
from sirbayes.dynamics import _flows
from sirbayes.dynamics._flows import FlowTable
from sirbayes.errors import ModelError

type Floats = np.ndarray  # in compiled code these are bare pointers

MAX_STEPS_PER_DAY = 32

# For each stage: its weight in the step, and how far along its slope the next stage looks.
_TABLEAUX = {
    "euler": ((1.0, 0.0),),
    "rk4": ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)),
}


def kernel_for(table: FlowTable, method: str = "rk4") -> Library:
    """Callbacks that advance days `first` to `last`, and pull gradients back through them.

    forward(rates, states, flows, first, last, steps_per_day)
    backward(rates, states, rates_bar, states_bar, flows_bar, first, last, steps_per_day)

    Arrays are C-ordered: rates (day, rate), states (day + 1, compartment), flows (day, flow).
    A name ending in `_bar` is the gradient with respect to that array. Both are also there with
    names ending in `_in_lanes`, for arrays whose elements are several epidemics' side by side.
    """
    if method not in _TABLEAUX:
        raise ModelError(f"Unknown integrator {method!r}; use {' or '.join(_TABLEAUX)}.")
    return _library(table, method)


@cache
def _library(table: FlowTable, method: str) -> Library:
    return Library(_integrator, table, method, uses=[_flows])


def _integrator(table: FlowTable, method: str) -> Exports:
    n_states, n_flows, n_rates = len(table.compartments), len(table.flows), len(table.rates)
    # One extra slot holds the constant 1 for absent factors; the next stands for the outside.
    one, outside, width = n_states, n_states + 1, n_states + 2
    source, target, rate, first_factor, second_factor = table._indices.T.copy()
    source[source < 0] = target[target < 0] = outside
    second_factor[second_factor < 0] = one
    weight, reach = np.array(_TABLEAUX[method]).T.copy()
    n_stages = len(weight)
    stage_floats, day_floats = width * (n_stages + 1), width * MAX_STEPS_PER_DAY

    @inner
    def take_stage(
        s: int, y: Floats, stages: Floats, today: Floats, moved: Floats, h: float
    ) -> None:
        here, ahead = s * width, (s + 1) * width
        for c in range(width):
            stages[ahead + c] = y[c]
        for f in range(n_flows):
            size = today[rate[f]] * stages[here + first_factor[f]] * stages[here + second_factor[f]]
            moved[f] += h * weight[s] * size
            stages[ahead + source[f]] -= h * reach[s] * size
            stages[ahead + target[f]] += h * reach[s] * size

    @inner
    def take_step(y: Floats, stages: Floats, today: Floats, moved: Floats, h: float) -> None:
        for c in range(width):
            stages[c] = y[c]
        for f in range(n_flows):
            moved[f] = 0.0
        take_stage(0, y, stages, today, moved, h)
        if n_stages == 4:  # spelled out because LLVM will not unroll a loop this large
            take_stage(1, y, stages, today, moved, h)
            take_stage(2, y, stages, today, moved, h)
            take_stage(3, y, stages, today, moved, h)
        for f in range(n_flows):
            y[source[f]] -= moved[f]
            y[target[f]] += moved[f]

    @inner
    def reverse_stage(
        s: int,
        stages: Floats,
        today: Floats,
        moved_bar: Floats,
        ahead_bar: Floats,
        today_bar: Floats,
        h: float,
    ) -> None:
        """Turn `ahead_bar` from the gradient at stage s + 1 into the gradient at stage s."""
        here_bar = stack(width, stages)
        for c in range(width):
            here_bar[c] = 0.0
        for f in range(n_flows):
            size_bar = h * weight[s] * moved_bar[f]
            size_bar += h * reach[s] * (ahead_bar[target[f]] - ahead_bar[source[f]])
            a, b = stages[s * width + first_factor[f]], stages[s * width + second_factor[f]]
            today_bar[rate[f]] += size_bar * a * b
            here_bar[first_factor[f]] += size_bar * (today[rate[f]] * b)
            here_bar[second_factor[f]] += size_bar * (today[rate[f]] * a)
        for c in range(n_states):
            ahead_bar[c] = here_bar[c]

    @inner
    def add_states(total: Floats, part: Floats) -> None:
        for c in range(n_states):
            total[c] += part[c]

    @inner
    def load(into: Floats, array: Floats, offset: int, count: int) -> None:
        for i in range(count):
            into[i] = array[offset + i]

    def forward(
        rates: Floats, states: Floats, flows: Floats, first: int, last: int, steps: int
    ) -> float:
        y, stages, today = stack(width, states), stack(stage_floats, states), stack(n_rates, states)
        moved, total = stack(n_flows, states), stack(n_flows, states)
        load(y, states, first * n_states, n_states)
        y[one], y[outside] = 1.0, 0.0
        for day in range(first, last):
            load(today, rates, day * n_rates, n_rates)
            for f in range(n_flows):
                total[f] = 0.0
            for _ in range(steps):
                take_step(y, stages, today, moved, 1.0 / steps)
                for f in range(n_flows):
                    total[f] += moved[f]
            for f in range(n_flows):
                flows[day * n_flows + f] = total[f]
            for c in range(n_states):
                states[(day + 1) * n_states + c] = y[c]
        return 0.0

    def backward(
        rates: Floats,
        states: Floats,
        rates_bar: Floats,
        states_bar: Floats,
        flows_bar: Floats,
        first: int,
        last: int,
        steps: int,
    ) -> float:
        y, stages, starts = (
            stack(width, states),
            stack(stage_floats, states),
            stack(day_floats, states),
        )
        y_bar, ahead_bar = stack(width, states), stack(width, states)
        today, today_bar = stack(n_rates, states), stack(n_rates, states)
        moved, moved_bar = stack(n_flows, states), stack(n_flows, states)
        h = 1.0 / steps
        load(y_bar, states_bar, last * n_states, n_states)
        y[one], y[outside], y_bar[outside] = 1.0, 0.0, 0.0
        for day in range(last - 1, first - 1, -1):
            load(today, rates, day * n_rates, n_rates)
            load(y, states, day * n_states, n_states)
            for r in range(n_rates):
                today_bar[r] = 0.0
            # Only whole days are stored, so first replay the steps within this one.
            for step in range(steps):
                for c in range(n_states):
                    starts[step * width + c] = y[c]
                if step + 1 < steps:
                    take_step(y, stages, today, moved, h)
            for step in range(steps - 1, -1, -1):
                load(y, starts, step * width, n_states)
                take_step(y, stages, today, moved, h)
                for f in range(n_flows):
                    moved_bar[f] = flows_bar[day * n_flows + f] + y_bar[target[f]]
                    moved_bar[f] -= y_bar[source[f]]
                for c in range(width):
                    ahead_bar[c] = 0.0
                if n_stages == 4:
                    reverse_stage(3, stages, today, moved_bar, ahead_bar, today_bar, h)
                    add_states(y_bar, ahead_bar)
                    reverse_stage(2, stages, today, moved_bar, ahead_bar, today_bar, h)
                    add_states(y_bar, ahead_bar)
                    reverse_stage(1, stages, today, moved_bar, ahead_bar, today_bar, h)
                    add_states(y_bar, ahead_bar)
                reverse_stage(0, stages, today, moved_bar, ahead_bar, today_bar, h)
                add_states(y_bar, ahead_bar)
            for r in range(n_rates):
                rates_bar[day * n_rates + r] = today_bar[r]
            for c in range(n_states):
                y_bar[c] += states_bar[day * n_states + c]
                states_bar[day * n_states + c] = y_bar[c]
        return 0.0

    exports: Exports = {}
    for lanes, ending in ((1, ""), (LANES, "_in_lanes")):
        exports[f"forward{ending}"] = Callback(forward, (floats(lanes),) * 3 + (int,) * 3)
        exports[f"backward{ending}"] = Callback(backward, (floats(lanes),) * 5 + (int,) * 3)
    return exports


def integrate(
    table: FlowTable,
    initial: ArrayLike,
    daily_rates: ArrayLike,
    method: str = "rk4",
    steps_per_day: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate from `initial` (compartment,) under `daily_rates` (day, rate), in 1/day.

    Returns the states at the start of each day and at the end, shape (day + 1, compartment), and
    each flow's daily total, shape (day, flow). Both are fractions of the population.
    """
    rates = np.ascontiguousarray(daily_rates, dtype=float)
    _check_shapes(table, np.shape(initial), rates.shape)
    check_steps(steps_per_day)
    states = np.empty((len(rates) + 1, len(table.compartments)))
    flows = np.empty((len(rates), len(table.flows)))
    states[0] = initial
    _run(kernel_for(table, method)["forward"], (rates, states, flows), steps_per_day)
    return states, flows


def pull_back(
    table: FlowTable,
    states: np.ndarray,
    daily_rates: ArrayLike,
    states_bar: ArrayLike,
    flows_bar: ArrayLike,
    method: str = "rk4",
    steps_per_day: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Carry gradients on the outputs of `integrate` back to its initial state and its rates."""
    rates, states = (np.ascontiguousarray(array, dtype=float) for array in (daily_rates, states))
    states_bar = np.broadcast_to(states_bar, states.shape).astype(float, order="C")
    flows_bar = np.broadcast_to(flows_bar, (len(rates), len(table.flows))).astype(float, order="C")
    rates_bar = np.empty_like(rates)
    arrays = (rates, states, rates_bar, states_bar, flows_bar)
    _run(kernel_for(table, method)["backward"], arrays, steps_per_day)
    return states_bar[0], rates_bar


def _check_shapes(table: FlowTable, initial: tuple[int, ...], rates: tuple[int, ...]) -> None:
    if initial != (len(table.compartments),) or rates[1:] != (len(table.rates),):
        raise ModelError(
            f"Give one initial value for each of {', '.join(table.compartments)} and one row a "
            f"day of {', '.join(table.rates)}; the shapes given are {initial} and {rates}."
        )


def check_steps(steps_per_day: int) -> None:
    if not 1 <= steps_per_day <= MAX_STEPS_PER_DAY:
        raise ModelError(f"steps_per_day is {steps_per_day}; use 1 to {MAX_STEPS_PER_DAY}.")


def _run(function: Function, arrays: tuple[np.ndarray, ...], steps_per_day: int) -> None:
    function(*(array.ctypes.data for array in arrays), 0, len(arrays[0]), steps_per_day)
