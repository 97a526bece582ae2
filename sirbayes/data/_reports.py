"""Reports under repair: the edits that are allowed, and the note that each leaves."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sirbayes.data._series import DAY, Counts

NEIGHBOURS = 10  # reports on each side that say what is usual


@dataclass(frozen=True)
class DataNote:
    """One artefact in one series, and what was done with it. `text` says both in a sentence."""

    series: str
    date: np.datetime64
    kind: Literal["dump", "correction", "no-report", "weekly", "outage", "gap"]
    value: float
    action: Literal["merged", "left-out"]
    text: str


class Reports:
    """Edits shift later indices, so callers work from the end."""

    def __init__(self, counts: Counts, name: str, generation_days: float) -> None:
        self.name, self.original, self.generation_days = name, counts, generation_days
        dated = counts.days > 0
        self.date, self.days, self.value = (
            counts.date[dated],
            counts.days[dated],
            counts.value[dated],
        )
        self.notes: list[DataNote] = []

    def __len__(self) -> int:
        return len(self.value)

    @property
    def rate(self) -> np.ndarray:
        return self.value / self.days

    def first_day(self, i: int) -> np.datetime64:
        return self.date[i] - (self.days[i] - 1) * DAY

    def adjoin(self, first: int, last: int) -> bool:
        covered = (self.date[last] - self.first_day(first)).astype(int) + 1
        return covered == self.days[first : last + 1].sum()

    def merge(self, first: int, last: int, at: int, kind: str, what: str) -> None:
        total, days = self.value[first : last + 1].sum(), self.days[first : last + 1].sum()
        text = f"{what} Read as {total:,.0f} over {self.first_day(first)} to {self.date[last]}."
        self._note(at, kind, "merged", text)
        self.value[last], self.days[last] = total, days
        self._delete(first, last - 1)

    def leave_out(self, first: int, last: int, kind: str, what: str) -> None:
        self._note(last, kind, "left-out", what)
        self._delete(first, last)

    def replace(
        self, first: int, stop: int, date: np.ndarray, days: int, value: np.ndarray, what: str
    ) -> None:
        self._note(stop - 1, "weekly", "merged", what)
        old, new = (self.date, self.days, self.value), (date, np.full(len(date), days), value)
        self.date, self.days, self.value = (
            np.concatenate([array[:first], part, array[stop:]])
            for array, part in zip(old, new, strict=True)
        )

    def note_gaps(self) -> None:
        missing = np.diff(self.date).astype(int) - self.days[1:]
        for i in np.flatnonzero(missing):
            day, days = self.date[i] + DAY, missing[i]
            text = f"{day}: no {self.name} for {days} day(s). Treated as missing, not as zero."
            self.notes.append(DataNote(self.name, day, "gap", float(days), "left-out", text))

    def to_counts(self) -> Counts:
        old = self.original
        opening = slice(int(old.days[0] == 0))
        if not len(self) and not opening.stop:
            return Counts(old.date[:1], [0], [0])  # type: ignore[arg-type]
        return Counts(
            np.concatenate([old.date[opening], self.date]),
            np.concatenate([old.days[opening], self.days]),
            np.concatenate([old.value[opening], self.value]),
        )

    def _note(self, i: int, kind: str, action: str, what: str) -> None:
        date, value = self.date[i], float(self.value[i])
        self.notes.append(DataNote(self.name, date, kind, value, action, f"{date}: {what}"))  # type: ignore[arg-type]

    def _delete(self, first: int, last: int) -> None:
        self.date, self.days, self.value = (
            np.concatenate([array[:first], array[last + 1 :]])
            for array in (self.date, self.days, self.value)
        )
