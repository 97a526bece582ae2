"""The compiled integrator as a differentiable PyTensor operation."""

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pytensor.tensor as pt
from llvmlite import binding as llvm
from numba import types
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from sirbayes._native.function import Function
from sirbayes.dynamics import _kernel
from sirbayes.dynamics._flows import FlowTable
from sirbayes.errors import ModelError

type Pair = tuple[np.ndarray, np.ndarray]
type Tensor = pt.TensorVariable
type TensorLike = Tensor | np.ndarray | float

# PyTensor keys its cache on an operation's name and properties. Without this in the key, it would
# call a newer kernel through an older version's compiled wrapper.
_CACHE_VERSION = zlib.crc32(Path(__file__).read_bytes())


def integrate(
    table: FlowTable,
    initial: Mapping[str, TensorLike],
    rates: Mapping[str, TensorLike],
    days: int,
    *,
    method: Literal["rk4", "euler"] = "rk4",
    steps_per_day: int = 1,
) -> tuple[dict[str, Tensor], dict[str, Tensor]]:
    """Integrate a compartment model inside a PyMC model, with exact gradients.

    Parameters
    ----------
    table : FlowTable
    initial : mapping of compartment to scalar
        Fractions of the population; a compartment that is left out starts empty.
    rates : mapping of rate name to scalar or shape (days,)
        In 1/day, constant within each day.

    Returns
    -------
    states : dict of compartment to tensor, shape (days + 1,)
        At the start of each day, and at the end of the last.
    flows : dict of flow name to tensor, shape (days,)
        Each day's total, as a fraction of the population.
    """
    if set(rates) != set(table.rates) or not set(initial) <= set(table.compartments):
        raise ModelError(
            f"This table needs the rates {', '.join(table.rates)} and has the compartments "
            f"{', '.join(table.compartments)}; you gave {', '.join([*rates, *initial])}."
        )
    _kernel.check_steps(steps_per_day)
    _kernel.kernel_for(table, method)  # refuses an unknown method
    start = pt.stack([_double(initial.get(name, 0.0)) for name in table.compartments])
    daily = pt.stack([_double(rates[name]) + pt.zeros(days) for name in table.rates], axis=1)
    states, flows = integrate_arrays(table, method, start, daily, steps_per_day)
    return (
        {name: states[:, i] for i, name in enumerate(table.compartments)},
        {flow.name: flows[:, i] for i, flow in enumerate(table.flows)},
    )


def integrate_arrays(
    table: FlowTable, method: str, initial: Tensor, rates: Tensor, steps_per_day: Tensor | int
) -> list[Tensor]:
    """From (compartment,) and (day, rate) to states (day + 1, compartment) and (day, flow)."""
    steps = pt.cast(steps_per_day, "int64")
    return Integrate(table, method).make_node(initial, rates, steps).outputs  # type: ignore[return-value]


def _double(value: TensorLike) -> Tensor:
    return pt.cast(np.float64(value) if isinstance(value, float) else value, "float64")


class _KernelOp(Op):
    __props__ = ("table", "method")
    output_ranks: tuple[int, int]

    def __init__(self, table: FlowTable, method: str) -> None:
        self.table, self.method = table, method

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.output_ranks]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def compute(self, *inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        output_storage[0][0], output_storage[1][0] = self.compute(*inputs)


class Integrate(_KernelOp):
    """(initial state, daily rates, steps a day) to (states, flows)."""

    output_ranks = (2, 2)
    gufunc_signature = "(c),(d,r),()->(e,c),(d,f)"

    def compute(self, *inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        initial, rates, steps = inputs
        return _kernel.integrate(self.table, initial, rates, self.method, int(steps))

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, int]]:
        days = arguments[-1][1][0]
        return [(days + 1, len(self.table.compartments)), (days, len(self.table.flows))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        bars = [
            output.zeros_like() if isinstance(bar.type, DisconnectedType) else bar
            for output, bar in zip(outputs, cotangents, strict=True)
        ]
        adjoint = Adjoint(self.table, self.method).make_node(
            outputs[0], inputs[1], *bars, inputs[2]
        )
        return [*adjoint.outputs, DisconnectedType()()]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True], [True, True], [False, False]]


class Adjoint(_KernelOp):
    """(states, daily rates, and the outputs' gradients) to the inputs' gradients."""

    output_ranks = (1, 2)
    gufunc_signature = "(e,c),(d,r),(e,c),(d,f),()->(c),(d,r)"

    def compute(self, *inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states, rates, states_bar, flows_bar, steps = inputs
        return _kernel.pull_back(
            self.table, states, rates, states_bar, flows_bar, self.method, int(steps)
        )


def _by_name(function: Function, name: str, n_arguments: int) -> Any:
    """Let code that PyTensor caches call a function whose address differs in each process."""
    symbol = f"sirbayes_{hashlib.sha256(name.encode()).hexdigest()[:24]}"
    llvm.add_symbol(symbol, function.address)
    return types.ExternalFunction(symbol, types.float64(*[types.int64] * n_arguments))


@register_funcify_default_op_cache_key(Integrate)
def _integrate_in_numba(op: Integrate, **_: Any) -> Any:
    kernel = _kernel.kernel_for(op.table, op.method)
    forward = _by_name(kernel["forward"], f"forward {op.table} {op.method}", n_arguments=6)
    n_states, n_flows = len(op.table.compartments), len(op.table.flows)

    @numba_njit
    def run(initial: np.ndarray, daily_rates: np.ndarray, per_day: np.ndarray) -> Pair:
        rates, steps = np.ascontiguousarray(daily_rates), per_day.item()
        states, flows = np.empty((len(rates) + 1, n_states)), np.empty((len(rates), n_flows))
        states[0] = initial
        forward(rates.ctypes.data, states.ctypes.data, flows.ctypes.data, 0, len(rates), steps)
        return states, flows[: len(rates)]  # using `rates` here keeps it alive through the call

    return run, _CACHE_VERSION


@register_funcify_default_op_cache_key(Adjoint)
def _adjoint_in_numba(op: Adjoint, **_: Any) -> Any:
    kernel = _kernel.kernel_for(op.table, op.method)
    backward = _by_name(kernel["backward"], f"backward {op.table} {op.method}", n_arguments=8)

    @numba_njit
    def run(
        path: np.ndarray,
        daily_rates: np.ndarray,
        path_bar: np.ndarray,
        moved_bar: np.ndarray,
        per_day: np.ndarray,
    ) -> Pair:
        steps = per_day.item()
        rates, states = np.ascontiguousarray(daily_rates), np.ascontiguousarray(path)
        states_bar, flows_bar = path_bar.copy(), np.ascontiguousarray(moved_bar)
        rates_bar = np.empty_like(rates)
        given = (rates.ctypes.data, states.ctypes.data)
        bars = (rates_bar.ctypes.data, states_bar.ctypes.data, flows_bar.ctypes.data)
        backward(given[0], given[1], bars[0], bars[1], bars[2], 0, len(rates), steps)
        # Using the inputs here keeps them alive through the call.
        return states_bar[0].copy(), rates_bar[: min(len(rates), len(states), len(flows_bar))]

    return run, _CACHE_VERSION
