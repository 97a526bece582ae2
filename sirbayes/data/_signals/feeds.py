"""The values of one signal in a table, in order of place and date."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sirbayes.data._roles.measures import Chosen
from sirbayes.data._series import Counts
from sirbayes.data._tables.numbers import looks_like_number
from sirbayes.data._tables.table import Table
from sirbayes.data._words.dates import NO_DAY
from sirbayes.errors import Choice, DataError

MAX_SPAN_DAYS = 36_525
# A total that falls in this share of its reports may be a daily count after all.
SUSPICIOUS_FALLS = 0.15


@dataclass(frozen=True, eq=False)
class History:
    """What each report of a triangle added to each day's count, sorted by unit."""

    unit: np.ndarray
    day: np.ndarray
    report: np.ndarray
    change: np.ndarray
    published: np.ndarray
    form: str  # as the file has it: running or changes

    @cached_property
    def least_delay(self) -> int:
        return int(np.min(self.report - self.day))

    @property
    def last_day_due(self) -> int:
        """The latest day of events that the reports speak for, even if they have no row for it.

        If many would have been reported by then, the file was cut by the date of events. If it
        writes its zeros, it speaks for no other days.
        """
        last, due = int(self.day.max()), int(self.published[-1]) - self.least_delay
        persons, is_recent = np.abs(self.change), self.day > last - 14
        a_day = persons[is_recent].sum() / 14
        days_reported = np.maximum(due - last - (self.report - self.day - self.least_delay), 0)
        expected = a_day * (persons @ days_reported) / max(persons.sum(), 1)
        return last if expected > 10 or not self.change.all() else due

    def of(self, unit: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = slice(*np.searchsorted(self.unit, np.array([unit, unit + 1], self.unit.dtype)))
        return self.day[rows], self.report[rows], self.change[rows]


@dataclass(frozen=True, eq=False)
class Feed:
    """The rows of one signal, sorted by unit and day. A unit is a place, or a stratum of one."""

    chosen: Chosen
    row: np.ndarray
    unit: np.ndarray
    day: np.ndarray
    value: np.ndarray
    is_cumulative: bool = False
    lists_changes_only: bool = False
    why: str = ""
    doubt: DataError | None = None  # raised for a place whose rows have no plainer fault
    may_omit_zeros: bool = False
    is_filled: np.ndarray | None = None  # the zeros that stand for absent rows
    history: History | None = None
    warned: set[str] = field(default_factory=set)

    def take(self, rows: np.ndarray) -> "Feed":
        return replace(
            self,
            row=self.row[rows],
            unit=self.unit[rows],
            day=self.day[rows],
            value=self.value[rows],
            is_filled=None if self.is_filled is None else self.is_filled[rows],
        )

    def of_cells(self, cells: np.ndarray, rows: slice, filled: float) -> np.ndarray:
        """Look these rows up in an array that follows the table."""
        own = cells[self.row[rows]]
        return own if self.is_filled is None else np.where(self.is_filled[rows], filled, own)

    def unreadable_error(self, table: Table, row: int) -> DataError:
        cell = self.chosen.candidate.column[row]
        wanted = "a whole number of people" if looks_like_number(cell) else "a number"
        is_code = len(cell) <= 20 and "=" not in cell and not any(map(str.isdigit, cell))
        return DataError(
            f"{table.locate(row)}: {cell[:60]!r} in {self.label!r} is not {wanted}. "
            "Correct it, leave it blank, or say what it stands for with --recode.",
            choices=[Choice("recode", (f"{cell}=", f"{cell}=0"))] * is_code,
        )

    @property
    def label(self) -> str:
        return self.chosen.candidate.label

    @cached_property
    def is_weekly(self) -> bool:
        is_reported = ~np.isnan(self.value[:10_000])
        if np.count_nonzero(np.diff(self.day[:10_000][is_reported]) == 1) > 5_000:
            return False  # plainly daily, without a pass over millions of rows
        for rows in (slice(None), ~np.isnan(self.value)):
            steps = np.diff(self.day[rows])
            steps = steps[(np.diff(self.unit[rows]) == 0) & (steps > 0)]
            if len(steps) > 1 and np.mean(steps == 7) > 0.5 and np.mean(steps % 7 == 0) >= 0.9:
                return True
        return False

    @cached_property
    def last_day(self) -> int:
        """The latest of any unit."""
        return int(self.day.max())

    @cached_property
    def _bounds(self) -> list[int]:
        return np.searchsorted(self.unit, np.arange(self.unit.max(initial=0) + 2)).tolist()

    def rows_of(self, unit: int) -> slice:
        return slice(*self._bounds[unit : unit + 2]) if unit + 1 < len(self._bounds) else slice(0)

    def unbroken_totals(self, unit: int) -> Counts | None:
        """Return the counts of a unit with a total on every day and few falls, or else None.

        Such a unit needs none of the checks that are made place by place. Most are like this,
        and finding them all at once is what keeps thousands of places quick to read.
        """
        if (
            not self.is_cumulative
            or self.lists_changes_only
            or self.chosen.numbers.upper is not None
        ):
            return None
        is_unbroken, days, new = self._steps
        if unit >= len(is_unbroken) or not is_unbroken[unit]:
            return None
        rows = self.rows_of(unit)
        return Counts(self.day[rows].view("datetime64[D]"), days[rows], new[rows])

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sizes = np.diff(self._bounds)
        first = np.array(self._bounds[:-1])[sizes > 0]
        days, new = np.empty_like(self.day), np.empty_like(self.value)
        np.subtract(self.day[1:], self.day[:-1], out=days[1:])
        np.subtract(self.value[1:], self.value[:-1], out=new[1:])
        days[first], new[first] = 0, self.value[first]
        is_odd = (days != 1) | np.isnan(new)
        is_odd[first] = np.isnan(new[first]) | (self.day[first] == NO_DAY)
        odd = np.bincount(self.unit[is_odd], minlength=len(sizes))
        falls = np.bincount(self.unit[new < 0], minlength=len(sizes))
        is_plain = (odd == 0) & (falls < SUSPICIOUS_FALLS * sizes) & (sizes <= MAX_SPAN_DAYS)
        return is_plain, days, new
