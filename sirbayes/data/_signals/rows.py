"""The rows of one series, gathered from one file or several, and the faults they can have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirbayes.data._calendar.timeline import unreadable_date
from sirbayes.data._signals.dataset import Dataset
from sirbayes.data._signals.duplicates import differing_label, how_to_separate
from sirbayes.data._signals.evidence import Shape
from sirbayes.data._signals.feeds import MAX_SPAN_DAYS, SUSPICIOUS_FALLS, Feed
from sirbayes.data._words.dates import NO_DAY
from sirbayes.errors import Choice, DataError

# A few rows this far from all the others have a mistyped year.
STRAY_GAP_DAYS = 730
_STRAY_ROWS = 3

type Part = tuple[Dataset, int]  # a dataset and one of its units


@dataclass(frozen=True)
class Rows:
    """Rows in date order. `index` points into the slices of the feeds, put end to end."""

    pieces: list[tuple[Dataset, Feed, slice]]
    index: np.ndarray
    day: np.ndarray
    value: np.ndarray

    def __getitem__(self, kept: np.ndarray) -> "Rows":
        return Rows(self.pieces, self.index[kept], self.day[kept], self.value[kept])

    def origin(self, position: int) -> tuple[Dataset, Feed, int]:
        index = self.index[position]
        for dataset, feed, rows in self.pieces:
            if index < len(feed.row[rows]):
                return dataset, feed, int(feed.row[rows][index])
            index -= len(feed.row[rows])
        raise IndexError(position)

    def locate(self, position: int) -> str:
        dataset, _, row = self.origin(position)
        return dataset.table.locate(row)

    @property
    def upper(self) -> np.ndarray:
        """The highest value of each censored row, and NaN for the others."""
        bounds = [
            np.full(len(feed.row[rows]), np.nan)
            if (upper := feed.chosen.numbers.upper) is None
            else feed.of_cells(upper, rows, np.nan)
            for _, feed, rows in self.pieces
        ]
        return np.concatenate(bounds)[self.index]

    def by_table_row(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """Look these rows up in arrays that follow each piece's table."""
        pairs = zip(arrays, self.pieces, strict=True)
        return np.concatenate([array[feed.row[rows]] for array, (_, feed, rows) in pairs])[
            self.index
        ]


def gather(signal: str, parts: Sequence[Part], end: np.datetime64 | None) -> Rows | None:
    pieces = [
        (dataset, feed, rows)
        for dataset, unit in parts
        if (feed := dataset.feeds.get(signal)) and len(feed.row[rows := feed.rows_of(unit)])
    ]
    if not pieces:
        return None
    day = np.concatenate([feed.day[rows] for _, feed, rows in pieces])
    value = np.concatenate([feed.value[rows] for _, feed, rows in pieces])
    gathered = Rows(pieces, np.arange(len(day)), day, value)
    if len(pieces) > 1:
        gathered = gathered[np.argsort(day, kind="stable")]
    # Faults well past the end that was asked for do not matter. With nothing earlier, all rows
    # stay, so that the error can say which dates there are.
    if end is not None and (wanted := gathered.day <= end.astype(int) + 31).any():
        gathered = gathered[wanted]
    return gathered


def check_readable(rows: Rows) -> None:
    if rows.day[0] == NO_DAY:
        dataset, _, row = rows.origin(0)
        raise unreadable_date(dataset.table, dataset.clock, dataset.timeline, row)
    flags = [f.of_cells(f.chosen.numbers.unreadable, own, False) for _, f, own in rows.pieces]
    if (unreadable := np.concatenate(flags)[rows.index]).any():
        dataset, feed, row = rows.origin(int(np.argmax(unreadable)))
        raise feed.unreadable_error(dataset.table, row)


def check_not_negative(rows: Rows) -> None:
    if (negative := np.flatnonzero(rows.value < 0)).size:
        raise DataError(
            f"{rows.locate(negative[0])}: {rows.pieces[0][1].label!r} cannot be below zero, as "
            f"{rows.value[negative[0]]:g} is. "
            "Correct it, or leave it blank."
        )


def without_duplicates(name: str, rows: Rows, adds_up: bool) -> Rows:
    if (rows.day[1:] != rows.day[:-1]).all():
        return rows
    rows = rows[np.lexsort((np.isnan(rows.value), rows.day))]
    repeats = np.diff(rows.day) == 0
    if (clashes := np.flatnonzero(repeats & (np.abs(np.diff(rows.value)) > 0))).size:
        raise _clash(name, rows, int(clashes[0]))
    # Equal new counts may be separate groups or persons, which dropping would lose.
    for position in np.flatnonzero(repeats & (rows.value[1:] > 0)).tolist() if adds_up else ():
        (dataset, _, row), (other, _, other_row) = map(rows.origin, (position, position + 1))
        is_list = np.nanmin(rows.value) == np.nanmax(rows.value) == 1
        if other is dataset and (
            is_list or differing_label(dataset.table, dataset.clock, row, other_row)
        ):
            raise _clash(name, rows, position)
    return rows[np.concatenate([[True], ~repeats])]


def _clash(name: str, rows: Rows, position: int) -> DataError:
    (dataset, feed, row), (other, _, other_row) = rows.origin(position), rows.origin(position + 1)
    table = dataset.table
    if other is dataset:
        second = table.position(int(table.origin[other_row]))
        fix, choices = how_to_separate(table, dataset.clock, row, other_row, dataset.options)
    else:
        second, choices = rows.locate(position + 1), []
        fix = (
            "Pass only one of the two, or choose a sheet or packed file with --sheet. If they are "
            "copies from different days, put the date in each name, as in cases_2024-03-08.csv."
        )
        if table.sheet and other.table.sheet:
            choices = [Choice("sheet", (table.sheet, other.table.sheet))]
    return DataError(
        f"{table.locate(row)} and {second} conflict: both give {feed.label!r} for {name!r} on "
        f"{_date(rows.day[position])}, as {rows.value[position]:.10g} and "
        f"{rows.value[position + 1]:.10g}. {fix}",
        choices=choices,
    )


def _date(day: int) -> np.datetime64:
    return np.datetime64(int(day), "D")


def check_span(name: str, rows: Rows) -> None:
    day = rows.day
    if day[-1] - day[0] <= STRAY_GAP_DAYS:
        return
    steps = np.diff(day)
    gap = int(np.argmax(steps))
    before, after = gap + 1, len(day) - gap - 1
    is_stray = steps[gap] > max(STRAY_GAP_DAYS, 10 * np.median(steps))
    is_too_long = day[-1] - day[0] > MAX_SPAN_DAYS
    if is_too_long or (is_stray and min(before, after) <= _STRAY_ROWS):
        odd, usual = (gap, gap + 1) if before < after else (gap + 1, gap)
        raise DataError(
            f"{rows.locate(odd)}: {_date(day[odd])} is far from the other dates of {name!r}, such "
            f"as {_date(day[usual])}. Correct the year or remove the row"
            + (f"; a series may span {MAX_SPAN_DAYS // 365} years at most." if is_too_long else ".")
        )


def check_accumulates(name: str, rows: Rows, reported: np.ndarray) -> None:
    """Catch one place's daily counts in a column of other places' totals."""
    value = rows.value[reported]
    if np.count_nonzero(value[1:] < value[:-1]) <= SUSPICIOUS_FALLS * len(value):
        return
    if (shape := Shape.of(value, np.ones(len(value) - 1, bool))).is_surely_daily:
        _, feed, _ = rows.pieces[0]
        raise DataError(
            f"{rows.locate(0)}: {feed.label!r} is cumulative in this file, but for {name!r} "
            f"{shape}. Read this place with --counts daily, or with --counts cumulative if so.",
            choices=[Choice("counts", ("daily", "cumulative"))],
        )
