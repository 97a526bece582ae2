"""A graph as plain data, with no shapes: it can be lowered for any data set, and stored as JSON."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from pytensor.graph import Apply

type Json = bool | int | float | str | list[Json] | dict[str, Json] | None


class Random(NamedTuple):
    """The settings of a random variable. Its arguments are its parameters, then any size."""

    family: str
    has_size: bool
    are_whole: tuple[bool, ...]  # for each parameter


class Node(NamedTuple):
    """`op` is a rule of `_arrays`, or input, constant, output, loop, random or foreign."""

    op: str
    arguments: tuple[int, ...] = ()  # earlier nodes
    settings: object = None
    origin: "Apply | None" = None  # for PyTensor to run, if the tape cannot; never stored

    @property
    def random(self) -> Random:
        assert isinstance(self.settings, tuple | list)
        return Random(*self.settings)


class Loop(NamedTuple):
    """The settings of a `scan`. Its arguments are the count, sequences, histories, then the rest.

    The body's inputs are named in that order from "in0", with one for each lag of each history, and
    its outputs from "out0": the next value of each history, then values that are only collected.
    """

    body: "Expression"
    n_sequences: int
    lags: tuple[tuple[int, ...], ...]  # for each history
    n_collected: int


@dataclass(eq=False)
class Expression:
    """Any named node can be an output, or be given a value in place of its own."""

    nodes: list[Node] = field(default_factory=list)
    names: dict[str, int] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return {"nodes": [node._replace(origin=None) for node in self.nodes], "names": self.names}

    def needed(
        self, wanted: Iterable[int], given: Iterable[int], aliases: Mapping[int, int] = {}
    ) -> list[int]:
        """The nodes to compute, each after its arguments. An alias takes another node's value."""
        order, seen = [], set(given)
        pending = [(index, False) for index in reversed(list(wanted))]
        while pending:
            index, is_ready = pending.pop()
            if is_ready:
                order.append(index)
            elif index not in seen:
                seen.add(index)
                earlier = (aliases[index],) if index in aliases else self.nodes[index].arguments
                pending += [(index, True), *((i, False) for i in reversed(earlier))]
        return order

    def to_json(self) -> Json:
        nodes: list[Json] = [
            [node.op, list(node.arguments), _plain(node.settings)] for node in self.nodes
        ]
        return {"nodes": nodes, "names": dict(self.names)}

    @classmethod
    def from_json(cls, stored: dict) -> "Expression":
        nodes: list[Node] = []
        for op, arguments, settings in stored["nodes"]:
            if op == "constant":
                settings = array_from_json(settings)
            elif op == "loop":
                body, n_sequences, lags, n_collected = settings
                settings = Loop(
                    cls.from_json(body), n_sequences, tuple(map(tuple, lags)), n_collected
                )
            if not all(0 <= index < len(nodes) for index in arguments):
                raise ValueError("its model refers to a later node")
            nodes.append(Node(op, tuple(arguments), settings))
        return cls(nodes, dict(stored["names"]))


def array_to_json(array: np.ndarray) -> Json:
    return [array.dtype.kind, list(array.shape), array.ravel().tolist()]


def array_from_json(stored: list) -> np.ndarray:
    kind, shape, values = stored
    return np.array(values, {"f": float, "b": bool}.get(kind, int)).reshape(shape)


def _plain(settings: object) -> Json:
    match settings:
        case np.ndarray():
            return array_to_json(settings)
        case Expression():
            return settings.to_json()
        case tuple() | list():
            return [_plain(part) for part in settings]
    assert settings is None or isinstance(settings, bool | int | float | str)
    return settings
