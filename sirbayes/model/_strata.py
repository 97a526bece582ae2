"""What a design holds of its groups: their sizes, their contacts and their shares of reports."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Split:
    """A signal's reports by group, in periods of up to seven days."""

    days: np.ndarray  # (period, 7): the modelled days in each, and -1 for the rest
    counts: np.ndarray  # (period, group)

    @property
    def overall(self) -> np.ndarray:
        """Each group's share, never quite 0."""
        totals = self.counts.sum(axis=0) + 0.5
        return totals / totals.sum()


@dataclass(frozen=True, eq=False)
class Strata:
    """A vaccinated population that has no groups is one group."""

    labels: tuple[str, ...]
    sizes: np.ndarray  # (group,): persons
    contacts: np.ndarray  # (group, group), with a leading eigenvalue of 1
    splits: dict[str, Split]  # the signals that are given by group, the most telling first
    # (day, group): the share whose doses are in effect, on modelled days and on days ahead
    coverage: np.ndarray | None = None

    @property
    def shares(self) -> np.ndarray:
        return self.sizes / self.sizes.sum()

    @property
    def steady_risk(self) -> np.ndarray:
        """Each group's relative risk of infection, were all equally susceptible."""
        values, vectors = np.linalg.eig(self.contacts)
        risk = np.abs(vectors[:, values.real.argmax()]) + 1e-3
        return risk / (risk @ self.shares)

    @property
    def infection_shares(self) -> np.ndarray:
        """Roughly, each group's share of the infections."""
        cases = self.splits.get("cases")
        return self.steady_risk * self.shares if cases is None else cases.overall

    def to_json(self) -> dict[str, object]:
        splits = {name: [s.days.tolist(), s.counts.tolist()] for name, s in self.splits.items()}
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "splits": splits
        }

    @classmethod
    def from_json(cls, stored: dict) -> Self:
        return cls(
            tuple(stored["labels"]),
            np.array(stored["sizes"], float),
            np.array(stored["contacts"], float),
            {name: Split(*map(np.array, parts)) for name, parts in stored["splits"].items()},
            stored["coverage"] and np.array(stored["coverage"], float),
        )
