"""The compiled integrator as a differentiable PyTensor operation."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Literal

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op, Variable

from sirbayes.dynamics import FlowTable
from sirbayes.dynamics.internal import check_steps, kernel_for, pull_back
from sirbayes.dynamics.internal import integrate as run_kernel
from sirbayes.errors import ModelError

type Pair = tuple[np.ndarray, np.ndarray]
type Tensor = pt.TensorVariable
type TensorLike = Tensor | np.ndarray | float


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
    check_steps(steps_per_day)
    enable_numba()
    kernel_for(table, method)  # refuses an unknown method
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
    return Integrate(table, method).make_node(initial, rates, steps).outputs


def enable_numba() -> None:
    """Let PyTensor compile these operations; the tape has no need of that."""
    import_module("sirbayes.model._op_numba")


def _double(value: TensorLike) -> Tensor:
    return pt.cast(np.float64(value) if isinstance(value, float) else value, "float64")


class _KernelOp(Op):
    __props__ = ("table", "method")
    output_ranks: tuple[int, int]

    def __init__(self, table: FlowTable, method: str) -> None:
        self.table, self.method = table, method

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        enable_numba()  # as in the processes that `pm.sample` starts

    def make_node(self, *inputs: TensorLike) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.output_ranks]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def compute(self, *inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def perform(
        self, node: Apply, inputs: Sequence[np.ndarray], output_storage: list[list]
    ) -> None:
        output_storage[0][0], output_storage[1][0] = self.compute(*inputs)


class Integrate(_KernelOp):
    """(initial state, daily rates, steps a day) to (states, flows)."""

    output_ranks = (2, 2)
    gufunc_signature = "(c),(d,r),()->(e,c),(d,f)"

    def compute(self, *inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        initial, rates, steps = inputs
        return run_kernel(self.table, initial, rates, self.method, int(steps))

    def infer_shape(self, *arguments: Sequence[Sequence[Tensor]]) -> list[tuple[Tensor, int]]:
        days = arguments[-1][1][0]
        return [(days + 1, len(self.table.compartments)), (days, len(self.table.flows))]

    def pullback(
        self,
        inputs: Sequence[Variable],
        outputs: Sequence[Variable],
        cotangents: Sequence[Variable],
    ) -> list[Variable]:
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
        return pull_back(self.table, states, rates, states_bar, flows_bar, self.method, int(steps))
