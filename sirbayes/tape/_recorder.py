"""Writing a tape: giving values their slots, and the rows that fill them."""

import math
from collections.abc import Callable

import numpy as np

from sirbayes.errors import ModelError
from sirbayes.tape import instructions as ins


class Traced:
    """An array that is known only when the tape runs. `at` has the slot of each element.

    Moving elements about only changes `at`, so it costs nothing until something is computed.
    """

    __slots__ = ("at", "first", "origin", "positive")

    def __init__(self, at: np.ndarray, first: int | None = None, positive: bool = False) -> None:
        self.at = at
        self.first = first  # of a run of slots that holds the elements in order, if there is one
        self.positive = positive  # lets most checks of parameters be dropped
        self.origin: tuple[str, Traced] | None = None  # a function that gave it, and the argument

    @property
    def shape(self) -> tuple[int, ...]:
        return self.at.shape

    @property
    def size(self) -> int:
        return self.at.size

    @property
    def ndim(self) -> int:
        return self.at.ndim


type Linker = Callable[[int], list[int]]
type Value = np.ndarray | Traced


class Unsupported(ModelError):
    """The tape has no instructions for an operation on these arguments.

    PyTensor then runs it, so users see this only where their code is no longer there.
    """

    def __init__(self, *_: object) -> None:
        super().__init__(
            "This needs an operation of your own model that a saved fit cannot hold. Get the "
            "result before saving, or write that part with ordinary maths."
        )


def is_positive(value: Value) -> bool:
    return value.positive if isinstance(value, Traced) else bool((value > 0).all())


def run_of(first: int, shape: tuple[int, ...]) -> Traced:
    return Traced(np.arange(first, first + math.prod(shape)).reshape(shape), first)


class Recorder:
    """Constants have negative slots, and all others count up from 0."""

    def __init__(self) -> None:
        self.n_slots = self.n_constants = self.table_size = 0
        self.rows: list[list[int] | np.ndarray] = []  # single rows, and blocks of them
        self.table: list[np.ndarray] = []
        self.constants: list[np.ndarray] = []  # the lowest slots last
        self.links: list[Linker] = []
        self._n_links = ins.FIRST_LINK
        self.foreign: list[str] = []  # operations that PyTensor itself must run
        self._numbers: dict[float, int] = {}

    def reserve(self, count: int) -> int:
        self.n_slots += count
        return self.n_slots - count

    def new(self, shape: tuple[int, ...]) -> Traced:
        return run_of(self.reserve(math.prod(shape)), shape)

    def constant(self, values: np.ndarray) -> int:
        if values.size == 1 and (number := values.item()) in self._numbers:
            return self._numbers[number]
        self.constants.append(values.ravel())
        self.n_constants += values.size
        if values.size == 1:
            self._numbers[values.item()] = -self.n_constants
        return -self.n_constants

    def link(self, count: int, words: "Linker") -> int:
        """Reserve `count` words of addresses and sizes, which depend on the number of lanes."""
        self.links.append(words)
        self._n_links += count
        return self._n_links - count

    def listed(self, slots: np.ndarray) -> int:
        self.table.append(slots.ravel())
        self.table_size += slots.size
        return self.table_size - slots.size

    def emit(
        self,
        op: int,
        shape: tuple[int, ...],
        a: int = -1,
        b: int = -1,
        c: int = -1,
        *,
        n: int | None = None,
        table: int = -1,
        p: int = 0,
        q: int = 0,
        spare: int = 0,
    ) -> Traced:
        """Add a row that fills new slots of this shape, with `spare` more after them."""
        out = self.new(shape)
        self.n_slots += spare
        if out.size:
            self.rows.append(
                [op, out.size if n is None else n, out.at.item(0), a, b, c, table, p, q]
            )
        return out

    def slots(self, value: Value) -> np.ndarray:
        """The slot of each element, in the value's shape."""
        if isinstance(value, Traced):
            return value.at
        if value.size and (value == value.item(0)).all():
            return np.full(value.shape, self.constant(np.array(value.item(0))))
        return run_of(self.constant(value), value.shape).at

    def run(self, value: Value, shape: tuple[int, ...] | None = None) -> int:
        """The first of consecutive slots that hold a value, broadcast to `shape`."""
        if shape is not None and value.size != math.prod(shape):
            if not isinstance(value, Traced):
                return self.constant(np.broadcast_to(value, shape))
            if value.size == 1:
                return self.run(self.emit(ins.FILL, shape, value.at.item()))
            value = Traced(np.broadcast_to(value.at, shape))
        if not isinstance(value, Traced):
            return self.constant(value)
        if value.first is None:
            at = value.at.ravel()
            if at.size < 2:
                return at.item() if at.size else -1
            if at[-1] - at[0] == at.size - 1 and (at[1:] - at[:-1] == 1).all():
                value.first = int(at[0])
            elif at[0] == at[-1] and (at == at[0]).all():
                value.first = self.emit(ins.FILL, at.shape, int(at[0])).first
            else:
                value.first = self.emit(ins.GATHER, at.shape, table=self.listed(at)).first
        assert value.first is not None
        return value.first

    @property
    def n_rows(self) -> int:
        return sum(1 if isinstance(row, list) else len(row) for row in self.rows)

    def code(self, first_row: int = 0) -> np.ndarray:
        """The rows from an entry of `rows` on, shape (row, `WIDTH`)."""
        blocks, single = [], []
        for row in self.rows[first_row:]:
            if isinstance(row, list):
                single.append(row)
            else:
                blocks += [np.array(single, int).reshape(-1, ins.WIDTH), row]
                single = []
        return np.concatenate([*blocks, np.array(single, int).reshape(-1, ins.WIDTH)])
