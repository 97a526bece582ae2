"""From the rows of one place, in one file or several, to checked counts."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirbayes.data._accumulation import Shape
from sirbayes.data._dataset import Dataset, Feed
from sirbayes.data._dates import NO_DAY
from sirbayes.data._series import Counts
from sirbayes.errors import DataError, SirbayesWarning

MAX_SPAN_YEARS = 100
# A few rows this far from all the others have a mistyped year.
STRAY_GAP_DAYS = 730
_STRAY_ROWS = 3
# A sum is not stated on a date when the places that are silent then hold more than this share.
_SILENT_SHARE = 0.05

type Part = tuple[Dataset, int]  # a dataset and one of its units


@dataclass(frozen=True)
class _Rows:
    """Rows in date order. `index` points into the slices of the feeds, put end to end."""

    pieces: list[tuple[Dataset, Feed, slice]]
    index: np.ndarray
    day: np.ndarray
    value: np.ndarray

    def __getitem__(self, kept: np.ndarray) -> "_Rows":
        return _Rows(self.pieces, self.index[kept], self.day[kept], self.value[kept])

    def origin(self, position: int) -> tuple[Dataset, Feed, int]:
        index = self.index[position]
        for dataset, feed, rows in self.pieces:
            if index < len(feed.row[rows]):
                break
            index -= len(feed.row[rows])
        return dataset, feed, int(feed.row[rows][index])

    def locate(self, position: int) -> str:
        dataset, _, row = self.origin(position)
        return dataset.table.locate(row)

    def by_table_row(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """Look these rows up in arrays that follow each piece's table."""
        pairs = zip(arrays, self.pieces, strict=True)
        return np.concatenate([array[feed.row[rows]] for array, (_, feed, rows) in pairs])[
            self.index
        ]


def counts_of(
    name: str, measure: str, parts: Sequence[Part], end: np.datetime64 | None, notes: list[str]
) -> Counts | None:
    """Join the rows of one series. What the user should know is added to `notes`."""
    rows = _gather(measure, parts, end)
    if rows is None:
        return None
    dataset, feed, _ = rows.pieces[0]
    _check_readable(rows)
    if any(other.is_cumulative != feed.is_cumulative for _, other, _ in rows.pieces):
        raise DataError(
            f"The {measure} of {name!r} are cumulative in one file and daily in another. "
            "Pass only one of them, or pass --counts if one was misread."
        )
    rows = _without_duplicates(name, rows)
    _check_span(name, rows)
    reported = ~np.isnan(rows.value)
    if not reported.any():
        return None
    if feed.is_cumulative:
        if measure not in dataset.options.counts:
            _check_accumulates(name, rows, reported)
        return _from_totals(rows.day[reported], rows.value[reported], feed.lists_changes_only)
    if measure == "active":
        _check_not_negative(rows)
        day, days = rows.day, np.ones(len(rows.day), int)
    else:
        day, days = _periods(name, rows, notes)
    return Counts(day[reported], days[reported], rows.value[reported])


def _gather(measure: str, parts: Sequence[Part], end: np.datetime64 | None) -> _Rows | None:
    pieces = [
        (dataset, feed, rows)
        for dataset, unit in parts
        if (feed := dataset.feeds.get(measure)) and len(feed.row[rows := feed.rows_of(unit)])
    ]
    if not pieces:
        return None
    day = np.concatenate([feed.day[rows] for _, feed, rows in pieces])
    value = np.concatenate([feed.value[rows] for _, feed, rows in pieces])
    gathered = _Rows(pieces, np.arange(len(day)), day, value)
    if len(pieces) > 1:
        gathered = gathered[np.argsort(day, kind="stable")]
    # Faults well past the end that was asked for do not matter. With nothing earlier, all rows
    # stay, so that the error can say which dates there are.
    if end is not None and (wanted := gathered.day <= end.astype(int) + 31).any():
        gathered = gathered[wanted]
    return gathered


def _check_readable(rows: _Rows) -> None:
    if rows.day[0] == NO_DAY:
        dataset, _, row = rows.origin(0)
        column = dataset.clock.column
        raise DataError(
            f"{rows.locate(0)}: {column[row]!r} in {column.header!r} is not a date like the others "
            f"({dataset.timeline.description}). Correct it, or pass --date-order."
        )
    unreadable = rows.by_table_row([feed.chosen.numbers.unreadable for _, feed, _ in rows.pieces])
    if unreadable.any():
        dataset, feed, row = rows.origin(int(np.argmax(unreadable)))
        raise DataError(
            f"{dataset.table.locate(row)}: {feed.chosen.candidate.column[row][:60]!r} in "
            f"{feed.label!r} is not a whole number of people. Correct it, or leave it blank."
        )


def _check_not_negative(rows: _Rows) -> None:
    if (negative := np.flatnonzero(rows.value < 0)).size:
        raise DataError(
            f"{rows.locate(negative[0])}: {rows.value[negative[0]]:g} people cannot be ill. "
            "Correct it, or leave it blank."
        )


def _without_duplicates(name: str, rows: _Rows) -> _Rows:
    if (rows.day[1:] != rows.day[:-1]).all():
        return rows
    rows = rows[np.lexsort((np.isnan(rows.value), rows.day))]
    repeats = np.diff(rows.day) == 0
    if (clashes := np.flatnonzero(repeats & (np.abs(np.diff(rows.value)) > 0))).size:
        raise _clash(name, rows, int(clashes[0]))
    return rows[np.concatenate([[True], ~repeats])]


def _clash(name: str, rows: _Rows, position: int) -> DataError:
    (dataset, feed, row), (other, _, other_row) = rows.origin(position), rows.origin(position + 1)
    table = dataset.table
    second, fix = rows.locate(position + 1), "Remove or correct one of the duplicate rows."
    if other is dataset:
        second = table.position(int(table.origin[other_row]))
        labels = table.having("stratum", "indicator", "kind", "place", "code", "date", "unknown")
        for column in labels:
            if column[row] != column[other_row] and column not in dataset.clock.sources:
                fix = (
                    f"They differ in {column.header!r}: keep one kind with --where "
                    f"'{column.header}={column[row][:40]}', add them up with --sum-over "
                    f"'{column.header}', or name the columns of places with --locality-column."
                )
                break
    else:
        fix = "Pass only one of the two, or choose a sheet or packed file with --sheet."
    return DataError(
        f"{table.locate(row)} and {second} conflict: both give {feed.label!r} for {name!r} on "
        f"{_date(rows.day[position])}, as {rows.value[position]:.10g} and "
        f"{rows.value[position + 1]:.10g}. {fix}"
    )


def _date(day: int) -> np.datetime64:
    return np.datetime64(int(day), "D")


def _check_span(name: str, rows: _Rows) -> None:
    day = rows.day
    if day[-1] - day[0] <= STRAY_GAP_DAYS:
        return
    steps = np.diff(day)
    gap = int(np.argmax(steps))
    before, after = gap + 1, len(day) - gap - 1
    is_stray = steps[gap] > max(STRAY_GAP_DAYS, 10 * np.median(steps))
    is_too_long = day[-1] - day[0] > 365.25 * MAX_SPAN_YEARS
    if is_too_long or (is_stray and min(before, after) <= _STRAY_ROWS):
        odd, usual = (gap, gap + 1) if before < after else (gap + 1, gap)
        raise DataError(
            f"{rows.locate(odd)}: {_date(day[odd])} is far from the other dates of {name!r}, such "
            f"as {_date(day[usual])}. Correct the year or remove the row"
            + (f"; a series may span {MAX_SPAN_YEARS} years at most." if is_too_long else ".")
        )


def _check_accumulates(name: str, rows: _Rows, reported: np.ndarray) -> None:
    """Catch one place's daily counts in a column of other places' totals."""
    value = rows.value[reported]
    if np.count_nonzero(value[1:] < value[:-1]) < 0.15 * len(value):
        return
    if (shape := Shape.of(value, np.ones(len(value) - 1, bool))).is_surely_daily:
        _, feed, _ = rows.pieces[0]
        raise DataError(
            f"{rows.locate(0)}: {feed.label!r} is cumulative in this file, but for {name!r} "
            f"{shape}. Read this place with --counts daily, or with --counts cumulative if so."
        )


def _from_totals(day: np.ndarray, total: np.ndarray, lists_changes_only: bool) -> Counts:
    if lists_changes_only:
        every_day = np.arange(day[0], day[-1] + 1)
        day, total = every_day, total[np.searchsorted(day, every_day, side="right") - 1]
    days, new = np.zeros_like(day), total.copy()
    days[1:] = day[1:] - day[:-1]
    new[1:] -= total[:-1]
    return Counts(day, days, new)


def _periods(name: str, rows: _Rows, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the last day and the length of the period that each row of new counts covers."""
    dataset, feed, _ = rows.pieces[0]
    day, steps = rows.day, np.diff(rows.day)
    stated = [source.timeline.covered for source, _, _ in rows.pieces]
    if all(covered is not None for covered in stated):
        days = rows.by_table_row([covered for covered in stated if covered is not None])
        # A period that ends on the day the next one starts does not include that day.
        if len(steps) and np.all(days[1:] <= steps + 1) and np.mean(days[1:] > steps) > 0.5:
            return day - 1, days - 1
        if (overlaps := np.flatnonzero(days[1:] > steps)).size:
            raise DataError(
                f"{rows.locate(overlaps[0] + 1)}: this period overlaps the one before, as in a "
                "moving sum. Use a file of daily counts or of separate weeks."
            )
        return day, days
    period = dataset.timeline.period
    says_weekly = feed.chosen.candidate.meaning.style == "weekly"
    is_weekly = feed.is_weekly and not np.any(steps < 7)
    if says_weekly and len(steps) and np.median(steps) < 7:
        raise DataError(
            f"{dataset.table.name}: {feed.label!r} is weekly but has a row for each day, so it is "
            "a moving sum. Name a column of daily or cumulative counts with --cases-column."
        )
    if period == "day" or (np.all(steps == 1) and not (is_weekly or says_weekly)):
        return day, np.ones(len(day), int)
    if is_weekly or says_weekly:
        lengths = np.full(len(day) + 1, 7)
        lengths[1:-1] = np.minimum(steps, 7)
    else:
        regular = steps if dataset.options.period else _regular_steps(steps)
        lengths = np.concatenate([regular[:1], regular, regular[-1:]])
    if np.all(lengths == 1):
        if np.median(steps) > 1 and len(steps) > 3:
            notes.append(note := _IRREGULAR.format(label=feed.label, name=name))
            warnings.warn(note, SirbayesWarning, stacklevel=2)
        return day, lengths[1:]
    date = day.astype("datetime64[D]")
    if period != "ending" and np.all(date == date.astype("datetime64[M]")) and lengths.min() >= 28:
        last = (date.astype("datetime64[M]") + 1).astype("datetime64[D]").astype(int) - 1
        notes.append("Each count covers the month that starts on its date.")
        return last, last - day + 1
    if period == "starting":
        notes.append("Each count covers the period that starts on its date.")
        return day + lengths[1:] - 1, lengths[1:]
    hint = "" if period else " (if not, pass --period starting)"
    notes.append(f"Spaced-out counts cover the period that ends on their date{hint}.")
    return day, lengths[:-1]


_IRREGULAR = (
    "Most days have no {label!r} for {name!r}, and count as missing. If each row holds everything "
    "since the one before, pass --period ending."
)


def _regular_steps(steps: np.ndarray) -> np.ndarray:
    """Keep the steps of a weekly, fortnightly or monthly rhythm, and turn other gaps to 1.

    Many publishers went from daily to weekly reports in the middle of a file.
    """
    regular = np.zeros(len(steps), bool)
    for fits in (steps == 7, steps == 14, (steps >= 28) & (steps <= 31)):
        thrice = fits[2:] & fits[1:-1] & fits[:-2]
        for shift in range(3):
            regular[shift : shift + len(thrice)] |= thrice
    # A week left out of a weekly stretch does not make the next report a daily one.
    lengths = np.where(regular, steps, 1)
    in_weekly = np.maximum.accumulate(np.where(regular | (steps % 7 > 0), np.arange(len(steps)), 0))
    return np.where((lengths[in_weekly] == 7) & (steps % 7 == 0), 7, lengths)


def add_up(name: str, measure: str, parts: Sequence[Counts]) -> Counts:
    """Sum the counts of places or strata."""
    if len(parts) == 1:
        return parts[0]
    date = np.unique(np.concatenate([part.date for part in parts]))
    total, silent = np.zeros((2, len(date)))
    if all(part.days[0] == 0 for part in parts):
        for part in parts:
            latest = np.searchsorted(part.date, date, side="right") - 1
            carried = np.where(latest >= 0, part.total[latest], 0)
            total += carried
            silent += np.where(part.date[latest] == date, 0, carried)
        kept = silent <= _SILENT_SHARE * np.abs(total)
        # Where parts are listed only when they change, hardly a date has them all.
        kept = kept if kept.mean() > 0.5 else np.ones(len(date), bool)
        return _from_totals(date[kept].astype(int), total[kept], lists_changes_only=False)
    days = np.zeros(len(date), int)
    for part in parts:
        rows = np.searchsorted(date, part.date)
        if part.days[0] == 0 or np.any((days[rows] > 0) & (days[rows] != part.days)):
            raise DataError(
                f"The {measure} of the parts of {name!r} cover different periods, so they cannot "
                "be added up. Choose one part with --locality or --where."
            )
        days[rows] = part.days
        total[rows] += part.value
    return Counts(date, days, total)
