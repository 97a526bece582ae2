"""Operations that the tape lacks: PyTensor compiles each, and the tape calls back into Python."""

import ctypes
import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Constant, Variable

from sirbayes.tape import instructions as ins
from sirbayes.tape._recorder import Recorder, Traced, Value

type Compiled = Callable[..., list[np.ndarray]]

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 4)
_calling = threading.Lock()  # a compiled function has one set of buffers


def run_by_pytensor(tape: Recorder, node: Apply, arguments: Sequence[Value]) -> list[Value]:
    """Return the outputs of a node, as constants if its arguments are."""
    varying = [k for k, value in enumerate(arguments) if isinstance(value, Traced)]
    # Any numbers serve to find the outputs' shapes.
    values = [
        _as_input(np.full(value.shape, 0.5) if isinstance(value, Traced) else value, variable)
        for value, variable in zip(arguments, node.inputs, strict=True)
    ]
    if not varying:
        return [np.asarray(result) for result in _functions(node, ())[0](*values)]
    forward, backward, find_shapes = _functions(node, tuple(varying))
    shapes = [tuple(map(int, shape)) for shape in find_shapes(*values)]
    slots = np.concatenate([tape.slots(arguments[k]).ravel() for k in varying])
    n_outputs = sum(map(math.prod, shapes))

    def run(inputs: int, outputs: int, inputs_bar: int, outputs_bar: int) -> float:
        given = list(values)
        parts = _split(_floats(inputs, slots.size), [values[k].shape for k in varying])
        for k, part in zip(varying, parts, strict=True):
            given[k] = part.astype(values[k].dtype)
        into = _floats(inputs_bar, slots.size) if inputs_bar else _floats(outputs, n_outputs)
        try:
            with _calling, np.errstate(all="ignore"):
                if inputs_bar:
                    into += _flat(
                        backward(*given, *_split(_floats(outputs_bar, n_outputs), shapes))
                    )
                else:
                    into[:] = _flat(forward(*given))
        except Exception:  # such as a singular matrix: the density is undefined there
            into[:] = np.nan
        return 0.0

    callback = _PROTOTYPE(run)
    link = tape.link(1, lambda _: [ctypes.cast(callback, ctypes.c_void_p).value or 0])
    out = tape.emit(ins.CALL, (n_outputs,), tape.run(Traced(slots)), p=link)
    tape.foreign.append(str(node.op))
    return [Traced(part) for part in _split(out.at, shapes)]


@lru_cache(64)
def _functions(node: Apply, varying: tuple[int, ...]) -> list[Compiled]:
    """The outputs; and, if any argument varies, those arguments' gradients and the shapes."""
    inputs = [x.type() if hasattr(x.type, "dtype") else pt.dscalar() for x in node.inputs]
    used = [
        old if isinstance(old, Constant) else new
        for old, new in zip(node.inputs, inputs, strict=True)
    ]
    outputs = node.clone_with_new_inputs(used).outputs

    def compiled(
        given: Sequence[Variable], wanted: Sequence[Variable], mode: str | None
    ) -> Compiled:
        return pytensor.function(given, list(wanted), mode, on_unused_input="ignore")

    if not varying:
        return [compiled(inputs, outputs, "FAST_COMPILE")]
    bars = [pt.tensor(dtype="float64", shape=(None,) * out.type.ndim) for out in outputs]
    cost = sum((out * bar).sum() for out, bar in zip(outputs, bars, strict=True))
    gradients = pytensor.grad(cost, [inputs[k] for k in varying], disconnected_inputs="ignore")
    return [
        compiled(inputs, outputs, None),
        compiled([*inputs, *bars], gradients, None),
        compiled(inputs, [out.shape for out in outputs], None),
    ]


def _as_input(value: np.ndarray, variable: Variable) -> np.ndarray:
    ndim = getattr(variable.type, "ndim", 0)
    array = np.array(value, getattr(variable.type, "dtype", float))
    return array.reshape((1,) * (ndim - array.ndim) + array.shape)


def _floats(address: int, count: int) -> np.ndarray:
    return np.frombuffer((ctypes.c_double * count).from_address(address))


def _flat(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.ravel(array) for array in arrays])


def _split(flat: np.ndarray, shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
    parts = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
