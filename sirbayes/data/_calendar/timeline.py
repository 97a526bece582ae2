"""The day of each row, counted from 1970-01-01."""

from dataclasses import dataclass, replace

import numpy as np

from sirbayes.data._advice import warn
from sirbayes.data._calendar.clock import Clock, find_clock, is_day_number, year_of
from sirbayes.data._options import ReadingOptions
from sirbayes.data._series import as_day
from sirbayes.data._tables.table import Column, Table
from sirbayes.data._words import dates
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import NO_DAY
from sirbayes.errors import Choice, DataError

DEFAULT_DAY_ZERO = "2000-01-01"
_EPI_WORDS = known.EPIDEMIOLOGICAL | {"semana", "sem"}
_SUNDAY, _MONDAY = 3, 4  # as days since 1970-01-01, modulo 7


@dataclass(frozen=True)
class Timeline:
    """The day of each row (NO_DAY if unreadable), and the days it covers if the file says."""

    day: np.ndarray
    covered: np.ndarray | None
    period: str | None
    description: str
    order: str | None = None  # of day and month, where the file left it open
    starts_weeks: bool = False  # each date is the first day of the week that is numbered beside it
    notes: tuple[str, ...] = ()


def read_timeline(
    table: Table, clock: Clock, unit: np.ndarray, options: ReadingOptions
) -> Timeline:
    """Date each row. `unit` numbers the separate series, in each of which years roll over."""
    if year := year_of(table, options):
        options = replace(options, year=year)
    if clock.start is not None:
        return _stated_periods(table, clock.start, clock.column, unit, options)
    if clock.kind == "date":
        return _checked_by_weeks(table, _single_dates(table, clock.column, unit, options), options)
    if clock.kind == "number":
        return _day_numbers(clock.column, options)
    column = clock.column
    if clock.lacks_year and options.year:
        column = _periods_with_years(table, clock, unit, options.year)
    if clock.kind == "month":
        return _months(column)
    weeks = _weeks(column, frozenset().union(*(c.meaning.words for c in clock.sources)), options)
    return replace(weeks, notes=(f"The weeks start in {year}.",)) if clock.lacks_year else weeks


def unreadable_date(table: Table, clock: Clock, timeline: Timeline, row: int) -> DataError:
    column = clock.column
    cell = f"{table.locate(row)}: {column[row][:60]!r} in {column.header!r}"
    if clock.kind == "week" and (week := dates.split_week(column[row])) and week[1] == 53:
        year = week[0]
        hint = f"the row may belong to {year - 1}"
        return DataError(
            f"{cell} is week 53, but {year} has 52 weeks ({timeline.description}); {hint}. "
            "Correct it, or remove the row."
        )
    remedy = ", or pass --date-order" if timeline.order else ""
    return DataError(
        f"{cell} is not a date like the others ({timeline.description}). Correct it{remedy}."
    )


def _stated_periods(
    table: Table, start: Column, end: Column, unit: np.ndarray, options: ReadingOptions
) -> Timeline:
    # Read together, so that either column can show whether days or months come first.
    both = Column.stacked(end.header, [start, end])
    twice = table.take(np.tile(np.arange(len(table)), 2))
    read = _days(twice, both, np.concatenate([unit, -1 - unit]), options)
    first, day = np.split(read.day, 2)
    day = np.where((first == NO_DAY) | (first > day), NO_DAY, day)
    how = f"{read.description}, each ending a period that starts on {start.header!r}"
    return replace(read, day=day, covered=day - first + 1, description=how)


def _single_dates(
    table: Table, column: Column, unit: np.ndarray, options: ReadingOptions
) -> Timeline:
    read, words = _days(table, column, unit, options), column.meaning.words
    starts = words & known.START or (words & known.WEEK and not words & known.END)
    period = options.period or ("starting" if starts and _may_start(words, read.day) else None)
    return replace(read, period=period or ("ending" if words & known.END else None))


def _checked_by_weeks(table: Table, timeline: Timeline, options: ReadingOptions) -> Timeline:
    """Where weekly dates have numbered weeks beside them, those settle what the dates mean."""
    dated = timeline.day != NO_DAY
    weekdays = np.bincount(timeline.day[dated] % 7, minlength=7)
    if not table.having("week") or weekdays.max() < 0.8 * len(table) or len(table) < 3:
        return timeline
    numbered = replace(table, columns=table.having("week", "year", "season"))
    try:
        clock = find_clock(numbered, replace(options, date_column=None, year=None))
    except DataError:
        return timeline
    for system in ("epi", "iso") if clock.kind == "week" else ():
        end = np.array([_week_end(text, system) for text in clock.column.texts])[clock.column.codes]
        for shift in (6, 0):
            agrees = timeline.day == end - shift
            if np.mean(agrees) < 0.8:
                continue
            # A week that is filed under the wrong year is further off than a slip in the date.
            slips = np.flatnonzero(~agrees & dated & (np.abs(timeline.day - end + shift) < 7))
            day = timeline.day.copy()
            day[slips] = end[slips] - shift
            notes = [
                f"{len(slips):,} date(s) differ from the week in {clock.column.header!r}, which is "
                f"used instead, from {table.position(int(table.origin[row]))}."
                for row in slips[:1]
            ]
            return replace(
                timeline, day=day, starts_weeks=shift > 0, notes=(*timeline.notes, *notes)
            )
    return timeline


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
    is_epi = words & _EPI_WORDS and "iso" not in words
    ends = {s: np.array([_week_end(text, s) for text in column.texts]) for s in ("iso", "epi")}
    system = options.weeks or ("epi" if is_epi else "iso")
    # A week 53 that only the other calendar has shows which is meant, unless the header says.
    is_open = not (options.weeks or is_epi or "iso" in words)
    if is_open and np.sum(ends["epi"] == NO_DAY) < np.sum(ends["iso"] == NO_DAY):
        system = "epi"
    day = ends[system][column.codes]
    how = {
        "iso": "ISO weeks, dated by their Sunday; if not, pass --weeks epi",
        "epi": "epidemiological weeks, dated by their Saturday; if not, pass --weeks iso",
    }[system]
    return Timeline(day, np.full(len(day), 7), None, how)


def _week_end(text: str, system: str = "iso") -> int:
    week = dates.split_week(text)
    return dates.week_end(*week, system) if week else NO_DAY


def _may_start(words: frozenset[str], day: np.ndarray) -> bool:
    """A week that is named by its first day starts then. "Inicio" may also be that of symptoms."""
    if words & known.START:
        return bool(words & known.WEEK or words <= known.START | known.DATE | known.FILLER)
    weekday = day[day != NO_DAY] % 7
    starts_on_sunday = words & (_EPI_WORDS | {"of"}) and "iso" not in words
    return bool(
        np.all(weekday == _MONDAY) or (starts_on_sunday and np.mean(weekday == _SUNDAY) > 0.8)
    )


def _days(table: Table, column: Column, unit: np.ndarray, options: ReadingOptions) -> Timeline:
    written = [dates.split_date(text) for text in column.texts]
    readable = [date for date in written if date]
    orders = dates.possible_orders(readable)
    if orders and options.date_order:
        orders = [options.date_order]
    unclear = (
        code
        for code, date in enumerate(written)
        if date and len({dates.day_of(date, order) for order in orders}) > 1
    )
    if len(orders) > 1 and (code := next(unclear, None)) is not None:
        raise DataError(
            f"{table.locate(int(np.argmax(column.codes == code)))}: {column.texts[code]!r} "
            "is an ambiguous date, and no other shows whether the day or the month comes first. "
            "Pass --date-order dmy or --date-order mdy.",
            choices=[Choice("date_order", tuple(orders))],
        )
    order = orders[0] if orders else "ymd"
    found = [
        dates.day_of(date, order) if date else dates.serial_day(text)
        for date, text in zip(written, column.texts, strict=True)
    ]
    day = np.array(found, np.int64)[column.codes]
    if not readable:
        return Timeline(day, None, None, "serial numbers, as spreadsheets or Unix count them")
    how = dates.ORDERS[order] if orders or readable[0].order == "ymd" else "with month names"
    yearless = np.array([bool(date and not date.has_year) for date in written])[column.codes]
    if yearless.any():
        rows = np.flatnonzero(yearless & (day != NO_DAY))
        day[rows] = _with_years(table, column, rows, day[rows], unit[rows], options.year)
        how += f", starting in {options.year}"
    notes = _unswap(table, column, written, day) if orders else ()
    return Timeline(day, None, None, how, order if orders else None, notes=notes)


def _unswap(
    table: Table, column: Column, written: list[dates.Written | None], day: np.ndarray
) -> tuple[str, ...]:
    """Undo, in `day`, what a spreadsheet does to dates that are not in its own order.

    It takes 04/03 for a date, with day and month exchanged, and leaves 14/03 as text.
    """
    is_text = column.spread(np.array([bool(date and not date.order) for date in written]))
    converted = np.flatnonzero(~is_text & (day != NO_DAY))
    date = day[converted].astype("datetime64[D]")
    year, month = date.astype("datetime64[Y]"), date.astype("datetime64[M]")
    day_of_month, month_of_year = (date - month).astype(int), (month - year).astype(int)
    could_convert = any(max(d.parts[:2]) <= 12 for d in written if d and not d.order)
    if not len(converted) or day_of_month.max() >= 12 or could_convert:
        return ()
    swapped = day.copy()
    new_month = year.astype("datetime64[M]") + day_of_month.astype("timedelta64[M]")
    swapped[converted] = new_month.astype("datetime64[D]").astype(int) + month_of_year
    dated = day != NO_DAY
    # The right reading is the more compact or, in a whole year, the one in order.
    as_is, undone = (
        (np.ptp(days[dated]), np.abs(np.diff(days[dated])).sum()) for days in (day, swapped)
    )
    if undone >= as_is:
        return ()
    day[:] = swapped
    note = (
        f"In {column.header!r} a spreadsheet has exchanged day and month wherever it could. "
        f"{len(converted):,} dates are turned back."
    )
    warn(f"{table.name}: {note} Check them with `sirbayes inspect --csv`.")
    return (note,)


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
        raise DataError(
            f"{example}. Pass the year of the earliest date with --year.", choices=[Choice("year")]
        )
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
