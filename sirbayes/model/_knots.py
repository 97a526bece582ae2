"""Where the values of a walk, or of pieces, apply. Day 0 is the first of the unobserved lead-in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Knots:
    """Linear interpolation: day t takes (1 - weight[t]) of knot left[t], the rest from the next."""

    days: np.ndarray  # (knot,) the day on which each knot, or each piece, starts
    left: np.ndarray  # (day,)
    weight: np.ndarray  # (day,)

    @classmethod
    def linear(cls, days: np.ndarray, n_days: int) -> "Knots":
        position = np.interp(np.arange(n_days) + 0.5, days, np.arange(len(days)))
        left = np.minimum(position.astype(int), max(len(days) - 2, 0))
        return cls(days, left, position - left)

    @classmethod
    def stepped(cls, days: np.ndarray, n_days: int) -> "Knots":
        piece = np.searchsorted(days, np.arange(n_days), side="right") - 1
        left = np.minimum(piece, max(len(days) - 2, 0))
        return cls(days, left, (piece - left).astype(float))

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def right(self) -> np.ndarray:
        return np.minimum(self.left + 1, len(self) - 1)
