"""The integrator under PyTensor's Numba back end, which `pm.sample` uses.

Importing this registers it. Only the functions that hand a graph to users do, since Numba takes
half a second to load.
"""

import hashlib
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from llvmlite import binding as llvm
from numba import types
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from sirbayes._native.function import Function
from sirbayes.dynamics.internal import kernel_for
from sirbayes.model._op import Adjoint, Integrate, Pair

type Dispatched = tuple[Callable[..., Pair], int]

# PyTensor keys its cache on an operation's name and properties. Without this in the key, it would
# call a newer kernel through an older version's compiled wrapper.
_CACHE_VERSION = zlib.crc32(Path(__file__).read_bytes())


def _by_name(function: Function, name: str, n_arguments: int) -> Callable[..., float]:
    """Let code that PyTensor caches call a function whose address differs in each process."""
    symbol = f"sirbayes_{hashlib.sha256(name.encode()).hexdigest()[:24]}"
    llvm.add_symbol(symbol, function.address)
    return types.ExternalFunction(symbol, types.float64(*[types.int64] * n_arguments))


@register_funcify_default_op_cache_key(Integrate)
def _integrate_in_numba(op: Integrate, **_: object) -> Dispatched:
    kernel = kernel_for(op.table, op.method)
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
def _adjoint_in_numba(op: Adjoint, **_: object) -> Dispatched:
    kernel = kernel_for(op.table, op.method)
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
