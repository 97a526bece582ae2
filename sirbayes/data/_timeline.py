"""Which columns tell the time, and the day of each row."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sirbayes.data import _dates as dates
from sirbayes.data import _vocabulary as known
from sirbayes.data._dates import NO_DAY
from sirbayes.data._numbers import is_missing
from sirbayes.data._options import ReadingOptions
from sirbayes.data._series import as_day
from sirbayes.data._table import Column, NoSeriesError, Table, combine, listed
from sirbayes.errors import DataError

DEFAULT_DAY_ZERO = "2000-01-01"

_RANGE = re.compile(r" (?:to|a|al|até|au|-) | ?– ?")

type Kind = Literal["date", "week", "month", "number"]


@dataclass(frozen=True)
class Clock:
    """How a table tells the time. `column` may be put together from several `sources`."""

    kind: Kind
    column: Column
    sources: tuple[Column, ...]
    start: Column | None = None  # of each row's period, which `column` ends

    def readable(self) -> np.ndarray:
        return self.column.test(_RECOGNISERS[self.kind])


@dataclass(frozen=True)
class Timeline:
    """The day of each row (NO_DAY if unreadable), and the days it covers if the file says."""

    day: np.ndarray
    covered: np.ndarray | None
    period: str | None
    description: str


def _is_date(text: str) -> bool:
    return dates.split_date(text) is not None or dates.serial_day(text) != NO_DAY


def _is_day_number(text: str) -> bool:
    digits = text.removesuffix(".0").removeprefix("-")
    return digits.isdecimal() and len(digits) <= 4


_RECOGNISERS = {
    "date": _is_date,
    "week": dates.split_week,
    "month": lambda text: dates.month_end(text) != NO_DAY,
    "number": _is_day_number,
}


def find_clock(table: Table, options: ReadingOptions) -> Clock:
    if options.date_column:
        columns = [table.named(options.date_column, "--date-column")]
    else:
        columns = table.having("date", "week", "month")
    columns.sort(key=lambda column: column.meaning.extra)
    clock = (
        _written_dates(table, [c for c in columns if c.mostly(_is_date, is_missing)])
        or _date_ranges(columns)
        or _split_dates(table, columns)
        or _numbered_periods(table, columns, options)
    )
    if not clock and not options.date_column:
        unnamed = table.having("unknown", "vintage", "other", "value")
        clock = _written_dates(
            table, [c for c in unnamed if c.mostly(dates.split_date, is_missing)]
        )
    if not clock:
        clock = _numbered_days(columns, options)
    if clock:
        return clock
    if columns and len(table):
        raise NoSeriesError(
            f"{table.locate(0)}: {columns[0][0]!r} in {columns[0].header!r} is not a date. Write "
            "dates as 2020-03-20, pass --date-column, or for bare week numbers pass --year."
        )
    raise NoSeriesError(
        f"{table.name} has no column of dates among {table.headers}. Name it with --date-column."
    )


def _written_dates(table: Table, columns: list[Column]) -> Clock | None:
    if not columns:
        return None
    best = [column for column in columns if column.meaning.extra == columns[0].meaning.extra]
    starts = [column for column in best if column.meaning.words & known.START]
    ends = [column for column in best if column.meaning.words & known.END]
    if len(starts) == len(ends) == 1:
        return Clock("date", ends[0], tuple(columns), starts[0])
    # A constant date is when the file was made, and a week's date labels days without being one.
    most = max(len(column.texts) for column in best)
    best = [column for column in best if 3 * len(column.texts) > most]
    best = [column for column in best if not column.mostly(_lacks_year, is_missing)] or best
    best = [column for column in best if column.meaning.words == {"date"}] or best
    days = [[dates.split_date(text) for text in column.texts] for column in best]
    if any(other != days[0] for other in days):
        raise DataError(
            f"{table.name} has several columns of dates: {listed(c.header for c in best)}. "
            "Choose one with --date-column."
        )
    column = best[0]
    if (years := table.having("year")) and column.mostly(_lacks_year, is_missing):
        joined = _joined(table, [column, years[0]], "/")
        if joined.mostly(_is_date, is_missing):
            return Clock("date", joined, (*columns, years[0]))
    return Clock("date", column, tuple(columns))


def _lacks_year(text: str) -> bool:
    written = dates.split_date(text)
    return written is not None and not written.has_year


def _date_ranges(columns: list[Column]) -> Clock | None:
    """Read periods written as "01/03/2020 to 07/03/2020"."""
    for column in columns:
        pairs = [_RANGE.split(text) for text in column.texts]
        first, last = (
            Column.of(column.header, column.codes, [pair[side] for pair in pairs])
            for side in (0, -1)
        )
        if all(end.mostly(dates.split_date, is_missing) for end in (first, last)):
            return Clock("date", last, (column,), first)
    return None


def _split_dates(table: Table, columns: list[Column]) -> Clock | None:
    days = [column for column in columns if column.meaning.words & known.DAY]
    months, years = table.having("month"), table.having("year")
    if not (days and months):
        return None
    parts = [years[0], months[0], days[0]] if years else [days[0], months[0]]
    joined = _joined(table, parts, "-")
    return Clock("date", joined, tuple(parts)) if joined.mostly(_is_date, is_missing) else None


def _numbered_periods(table: Table, columns: list[Column], options: ReadingOptions) -> Clock | None:
    years = table.having("year")[:1]
    for column in sorted(columns, key=lambda column: column.meaning.role == "month"):
        role = column.meaning.role
        shows_weeks = options.weeks or any(map(_is_week_but_no_month, column.texts))
        kind: Kind = "week" if role == "week" or (shows_weeks and role != "month") else "month"
        versions = [column]
        if role == kind and years:
            versions.append(_joined(table, [*years, column], "-"))
        elif role == kind and options.year:
            texts = [f"{options.year}-{text}" for text in column.texts]
            versions.append(Column.of(column.header, column.codes, texts))
        for version in versions:
            if version.mostly(_RECOGNISERS[kind], is_missing):
                return Clock(kind, version, (column, *years))
    return None


def _is_week_but_no_month(text: str) -> bool:
    return dates.split_week(text) is not None and dates.month_end(text) == NO_DAY


def _numbered_days(columns: list[Column], options: ReadingOptions) -> Clock | None:
    for column in columns:
        is_days = column.meaning.words & known.DAY or options.date_column or options.day_zero
        if is_days and column.meaning.role != "week" and column.mostly(_is_day_number, is_missing):
            return Clock("number", column, (column,))
    return None


def _joined(table: Table, columns: list[Column], mark: str) -> Column:
    codes, rows = combine(columns, len(table))
    texts = [mark.join(c[row].removesuffix(".0") for c in columns) for row in rows.tolist()]
    return Column.of(" + ".join(column.header for column in columns), codes, texts)


def read_timeline(
    table: Table, clock: Clock, unit: np.ndarray, options: ReadingOptions
) -> Timeline:
    """Date each row. `unit` numbers the separate series, in each of which years roll over."""
    column = clock.column
    words = clock.sources[0].meaning.words if clock.kind == "week" else column.meaning.words
    if clock.kind == "date":
        if clock.start is not None:
            # Read together, so that either column can show whether days or months come first.
            both = Column.stacked(column.header, [clock.start, column])
            twice = table.take(np.tile(np.arange(len(table)), 2))
            days, how = _days(twice, both, np.concatenate([unit, -1 - unit]), options)
            first, day = np.split(days, 2)
            day = np.where((first == NO_DAY) | (first > day), NO_DAY, day)
            how += f", each ending a period that starts on {clock.start.header!r}"
            return Timeline(day, day - first + 1, None, how)
        day, how = _days(table, column, unit, options)
        starts = words & known.START or (words & known.WEEK and not words & known.END)
        period = options.period or ("starting" if starts and _may_start(words, day) else None)
        return Timeline(day, None, period or ("ending" if words & known.END else None), how)
    if clock.kind == "number":
        zero = as_day(options.day_zero or DEFAULT_DAY_ZERO, "--day-zero date")
        found = [
            int(float(text)) + zero.astype(int) if _is_day_number(text) else NO_DAY
            for text in column.texts
        ]
        how = f"day numbers, day 0 being {zero}" + "; set it with --day-zero" * (
            not options.day_zero
        )
        return Timeline(np.array(found)[column.codes], None, options.period, how)
    if clock.kind == "month":
        day = np.array([dates.month_end(text) for text in column.texts])[column.codes]
        first = day.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]")
        return Timeline(day, day - first.astype(int) + 1, None, "months, dated by their last day")
    is_epi = words & (known.EPIDEMIOLOGICAL | {"semana", "sem"}) and "iso" not in words
    system = options.weeks or ("epi" if is_epi else "iso")
    weeks = map(dates.split_week, column.texts)
    day = np.array([dates.week_end(*week, system) if week else NO_DAY for week in weeks])
    how = {
        "iso": "ISO weeks, dated by their Sunday; if not, pass --weeks epi",
        "epi": "epidemiological weeks, dated by their Saturday; if not, pass --weeks iso",
    }[system]
    return Timeline(day[column.codes], np.full(len(table), 7), None, how)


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
    """Give years to dates that have none, by counting the new years that the rows pass."""
    if not len(rows):
        return day_in_2000
    example = f"{table.locate(rows[0])}: the date {column[rows[0]]!r} has no year"
    if year is None:
        raise DataError(f"{example}. Pass the year of the earliest date, as --year 2020.")
    years = np.zeros(len(rows), int)
    earliest = []
    order = np.argsort(unit, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(unit[order])) + 1):
        steps = np.diff(day_in_2000[members])
        new_years = (steps < -183).astype(int) - (steps > 183)
        steps = steps + 366 * new_years
        if (steps > 0).any() and (steps < 0).any() and np.ptp(day_in_2000) > 183:
            raise DataError(f"{example}, and the rows are not in date order. Add the years.")
        passed = np.concatenate([[0], np.cumsum(new_years)])
        years[members] = passed - passed.min()
        earliest.append(day_in_2000[members][years[members] == 0].min())
    if years.any() and np.ptp(earliest) > 31:
        raise DataError(f"{example}, and the places may start in different years. Add the years.")
    calendar = day_in_2000.astype("datetime64[D]").tolist()
    return np.array(
        [
            dates.day_number(year + passed, date.month, date.day)
            for passed, date in zip(years.tolist(), calendar, strict=True)
        ]
    )
