"""What compiled functions are written with. They may not allocate or raise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

LANES = 8

INNER: list[Callable[..., object]] = []


@dataclass(frozen=True)
class Array:
    """A C-ordered NumPy array."""

    dtype: DTypeLike
    ndim: int = 1


@dataclass(frozen=True)
class Pointer:
    """An address, which `call` passes as an integer."""

    dtype: DTypeLike
    lanes: int = 1  # or `LANES`, for floats that are computed side by side


type Kind = type[int] | type[float] | Array | Pointer | tuple[Kind, ...]

DOUBLES = Pointer(np.float64)
INTEGERS, VECTOR, MATRIX = Array(np.int64), Array(np.float64), Array(np.float64, 2)


@dataclass(frozen=True)
class Callback:
    """A function of integers and pointers that returns a float. `call` reaches it by address.

    That keeps compiling short, and lets one sampler serve every model.
    """

    function: Callable[..., float]
    arguments: tuple[Kind, ...]


@dataclass(frozen=True)
class EntryPoint:
    """A function that Python calls, without the GIL. It returns results in its arrays."""

    function: Callable[..., None]
    arguments: tuple[Kind, ...]


type Exports = dict[str, Callback | EntryPoint]


def floats(lanes: int) -> Pointer:
    return Pointer(np.float64, lanes)


def pulled(pull: float, slope: float) -> float:
    """Their product, but 0 if `pull` is: a branch that was not chosen may have a slope of NaN."""
    return pull * slope if pull else 0.0


def inner[R](function: Callable[..., R]) -> Callable[..., R]:
    """Mark a function that compiled code calls. Numba checks its arguments, and converts them."""
    INNER.append(function)
    return function


def call(address: int, arguments: tuple[object, ...]) -> float:
    """Call the `Callback` at `address` with integers, addresses and records."""
    raise TypeError("Only compiled code can call an address.")


def stack(size: int, like: np.ndarray) -> np.ndarray:
    """Return room for a constant number of what `like` holds, which LLVM can keep in registers."""
    raise TypeError("Only compiled code has a stack.")


def pointer_to(address: int, like: np.ndarray) -> np.ndarray:
    """Return an address as a pointer of the same type as another."""
    raise TypeError("Only compiled code can follow a pointer.")
