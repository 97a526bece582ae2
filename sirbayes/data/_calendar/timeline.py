"""The day of each row, counted from 1970-01-01."""

from dataclasses import dataclass

import numpy as np

from sirbayes.data._calendar.clock import Clock, is_day_number
from sirbayes.data._options import ReadingOptions
from sirbayes.data._series import as_day
from sirbayes.data._tables.table import Column, Table
from sirbayes.data._words import dates
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import NO_DAY
from sirbayes.errors import DataError

DEFAULT_DAY_ZERO = "2000-01-01"


@dataclass(frozen=True)
class Timeline:
    """The day of each row (NO_DAY if unreadable), and the days it covers if the file says."""

    day: np.ndarray
    covered: np.ndarray | None
    period: str | None
    description: str


def read_timeline(
    table: Table, clock: Clock, unit: np.ndarray, options: ReadingOptions
) -> Timeline:
    """Date each row. `unit` numbers the separate series, in each of which years roll over."""
    if clock.start is not None:
        return _stated_periods(table, clock.start, clock.column, unit, options)
    if clock.kind == "date":
        return _single_dates(table, clock.column, unit, options)
    if clock.kind == "number":
        return _day_numbers(clock.column, options)
    column = clock.column
    if clock.lacks_year and options.year:
        column = _periods_with_years(table, clock, unit, options.year)
    if clock.kind == "month":
        return _months(column)
    return _weeks(column, clock.sources[0].meaning.words, options)


def _stated_periods(
    table: Table, start: Column, end: Column, unit: np.ndarray, options: ReadingOptions
) -> Timeline:
    # Read together, so that either column can show whether days or months come first.
    both = Column.stacked(end.header, [start, end])
    twice = table.take(np.tile(np.arange(len(table)), 2))
    days, how = _days(twice, both, np.concatenate([unit, -1 - unit]), options)
    first, day = np.split(days, 2)
    day = np.where((first == NO_DAY) | (first > day), NO_DAY, day)
    how += f", each ending a period that starts on {start.header!r}"
    return Timeline(day, day - first + 1, None, how)


def _single_dates(
    table: Table, column: Column, unit: np.ndarray, options: ReadingOptions
) -> Timeline:
    day, how = _days(table, column, unit, options)
    words = column.meaning.words
    starts = words & known.START or (words & known.WEEK and not words & known.END)
    period = options.period or ("starting" if starts and _may_start(words, day) else None)
    return Timeline(day, None, period or ("ending" if words & known.END else None), how)


def _day_numbers(column: Column, options: ReadingOptions) -> Timeline:
    zero = as_day(options.day_zero or DEFAULT_DAY_ZERO, "--day-zero date")
    found = [
        int(float(text)) + zero.astype(int) if is_day_number(text) else NO_DAY
        for text in column.texts
    ]
    hint = "" if options.day_zero else "; set it with --day-zero"
    how = f"day numbers, day 0 being {zero}{hint}"
    return Timeline(np.array(found)[column.codes], None, options.period, how)


def _months(column: Column) -> Timeline:
    day = np.array([dates.month_end(text) for text in column.texts])[column.codes]
    first = day.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]")
    return Timeline(day, day - first.astype(int) + 1, None, "months, dated by their last day")


def _weeks(column: Column, words: frozenset[str], options: ReadingOptions) -> Timeline:
    is_epi = words & (known.EPIDEMIOLOGICAL | {"semana", "sem"}) and "iso" not in words
    system = options.weeks or ("epi" if is_epi else "iso")
    day = np.array([_week_end(text, system) for text in column.texts])[column.codes]
    how = {
        "iso": "ISO weeks, dated by their Sunday; if not, pass --weeks epi",
        "epi": "epidemiological weeks, dated by their Saturday; if not, pass --weeks iso",
    }[system]
    return Timeline(day, np.full(len(day), 7), None, how)


def _week_end(text: str, system: str = "iso") -> int:
    week = dates.split_week(text)
    return dates.week_end(*week, system) if week else NO_DAY


def _may_start(words: frozenset[str], day: np.ndarray) -> bool:
    """A week that is named by a Monday starts then. "Inicio" may also be that of symptoms."""
    if words & known.START:
        return bool(words & known.WEEK or words <= known.START | known.DATE | known.FILLER)
    monday = 4
    return bool(np.all(day[day != NO_DAY] % 7 == monday))


def _days(
    table: Table, column: Column, unit: np.ndarray, options: ReadingOptions
) -> tuple[np.ndarray, str]:
    written = [dates.split_date(text) for text in column.texts]
    readable = [date for date in written if date]
    orders = dates.possible_orders(readable)
    if orders and options.date_order:
        orders = [options.date_order]
    if len(orders) > 1:
        code = next(
            code
            for code, date in enumerate(written)
            if date and dates.day_of(date, orders[0]) != dates.day_of(date, orders[1])
        )
        raise DataError(
            f"{table.locate(int(np.argmax(column.codes == code)))}: {column.texts[code]!r} "
            "is an ambiguous date, and no other shows whether the day or the month comes first. "
            "Pass --date-order dmy or --date-order mdy."
        )
    order = orders[0] if orders else "ymd"
    found = [
        dates.day_of(date, order) if date else dates.serial_day(text)
        for date, text in zip(written, column.texts, strict=True)
    ]
    day = np.array(found, np.int64)[column.codes]
    if not readable:
        return day, "serial numbers, as spreadsheets or Unix count them"
    how = dates.ORDERS[order] if orders or readable[0].order == "ymd" else "with month names"
    yearless = np.array([bool(date and not date.has_year) for date in written])[column.codes]
    if yearless.any():
        rows = np.flatnonzero(yearless & (day != NO_DAY))
        day[rows] = _with_years(table, column, rows, day[rows], unit[rows], options.year)
        how += f", starting in {options.year}"
    return day, how


def _with_years(
    table: Table,
    column: Column,
    rows: np.ndarray,
    day_in_2000: np.ndarray,
    unit: np.ndarray,
    year: int | None,
) -> np.ndarray:
    """Return the days of these rows, whose dates have no year."""
    if not len(rows):
        return day_in_2000
    example = f"{table.locate(rows[0])}: the date {column[rows[0]]!r} has no year"
    if year is None:
        raise DataError(f"{example}. Pass the year of the earliest date, as --year 2020.")
    years = year + _years_passed(day_in_2000, unit, example)
    calendar = day_in_2000.astype("datetime64[D]").tolist()
    return np.array(
        [
            dates.day_number(own, date.month, date.day)
            for own, date in zip(years.tolist(), calendar, strict=True)
        ]
    )


def _periods_with_years(table: Table, clock: Clock, unit: np.ndarray, year: int) -> Column:
    """Put its year before each bare week or month."""
    bare = clock.sources[0]
    last_day = _week_end if clock.kind == "week" else dates.month_end
    day = np.array([last_day(f"2020-{text}") for text in bare.texts])[bare.codes]  # has a week 53
    rows, passed = np.flatnonzero(day != NO_DAY), np.zeros(len(day), int)
    if len(rows):
        example = f"{table.locate(rows[0])}: the {clock.kind} {bare[rows[0]]!r} has no year"
        passed[rows] = _years_passed(day[rows], unit[rows], example)
    texts = [f"{year + k}-{text}" for k in range(passed.max() + 1) for text in bare.texts]
    return Column.of(bare.header, bare.codes + passed * len(bare.texts), texts)


def _years_passed(day: np.ndarray, unit: np.ndarray, example: str) -> np.ndarray:
    """Count the new years before each row, given its day as if all were in one leap year."""
    years = np.zeros(len(day), int)
    earliest = []
    order = np.argsort(unit, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(unit[order])) + 1):
        steps = np.diff(day[members])
        new_years = (steps < -183).astype(int) - (steps > 183)
        steps = steps + 366 * new_years
        if (steps > 0).any() and (steps < 0).any() and np.ptp(day) > 183:
            raise DataError(f"{example}, and the rows are not in date order. Add the years.")
        passed = np.concatenate([[0], np.cumsum(new_years)])
        years[members] = passed - passed.min()
        earliest.append(day[members][years[members] == 0].min())
    if years.any() and np.ptp(earliest) > 31:
        raise DataError(f"{example}, and the places may start in different years. Add the years.")
    return years
