"""Calling machine code from Python."""

import ctypes
import struct

import numpy as np

from sirbayes._native.source import Array, Callback, EntryPoint, Kind

type Argument = float | np.number | np.ndarray | tuple[Argument, ...]


class Function:
    """A compiled function. Python can call it, and other compiled code can use its `address`."""

    def __init__(self, address: int, export: Callback | EntryPoint) -> None:
        self.address, self._kinds = address, export.arguments
        self._is_callback = isinstance(export, Callback)
        if self._is_callback:
            prototype = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * len(self._kinds))
        else:
            prototype = ctypes.CFUNCTYPE(None, ctypes.c_char_p)
        self._call = prototype(address)

    def __call__(self, *arguments: Argument) -> float:
        """Return what a `Callback` does. An `EntryPoint` has no result to use."""
        if self._is_callback:
            return self._call(*arguments)
        return self._call(_packed(self._kinds, arguments))


def _packed(kind: Kind, value: Argument) -> bytes:
    """Lay a value out in memory as Numba does."""
    if isinstance(kind, tuple):
        assert isinstance(value, tuple)
        return b"".join([_packed(*pair) for pair in zip(kind, value, strict=True)])
    if not isinstance(kind, Array):
        return struct.pack("q" if kind is int else "d", value)
    assert isinstance(value, np.ndarray)
    if not (value.dtype == kind.dtype and value.ndim == kind.ndim and value.flags.c_contiguous):
        raise TypeError(f"Compiled code needs {kind} here, not {value.dtype} {value.shape}.")
    # The first two words are for reference counts, which are off.
    words = (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
    return struct.pack(f"{len(words)}q", *words)
