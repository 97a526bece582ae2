"""Which columns of a table tell the time."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.numbers import is_missing
from sirbayes.data._tables.table import Column, NoSeriesError, Table, combine, listed
from sirbayes.data._words import dates
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import NO_DAY
from sirbayes.data._words.headers import meaning_of
from sirbayes.errors import Choice, DataError

_RANGE = re.compile(r" (?:to|a|al|até|au|-) | ?– ?")

_YEAR = re.compile(r"(?<![\d-])(?:19|20)\d\d(?!\d|-nCoV)")
_FULL_DATE = re.compile(r"\d[/.-]\d\d?[/.-]\d|\b[0-3]?\d(,| de)? \w*,? ?(de )?(19|20)\d\d|©")

type Kind = Literal["date", "week", "month", "number"]


@dataclass(frozen=True)
class Clock:
    """How a table tells the time. `column` may be put together from several `sources`."""

    kind: Kind
    column: Column
    sources: tuple[Column, ...]
    start: Column | None = None  # of each row's period, which `column` ends
    lacks_year: bool = False  # of weeks or months; `column` has a year put before them all

    def readable(self) -> np.ndarray:
        return self.column.test(_RECOGNISERS[self.kind])


def _is_date(text: str) -> bool:
    return dates.split_date(text) is not None or dates.serial_day(text) != NO_DAY


def holds_dates(column: Column) -> bool:
    """43891 and 5-14 are dates only under a header that is plainly about one."""
    is_named = column.meaning.role == "date" and not column.meaning.words & known.DAY
    if is_named or column.meaning.words & known.DAY:
        return column.mostly(_is_date if is_named else dates.split_date, is_missing)
    return column.mostly(lambda text: dates.split_date(text) and not _lacks_year(text), is_missing)


def year_of(table: Table, options: ReadingOptions) -> int | None:
    """Return the year of the earliest date: that of --year, or the only one in the titles."""
    titles = [title for title in table.captions[:-1] if not _FULL_DATE.search(title)]
    years = {int(year) for title in titles for year in _YEAR.findall(title)}
    seasons = [found for title in titles if (found := dates.SEASON.search(title))]
    if seasons and any(meaning_of(title).words & known.SEASON for title in titles):
        return options.year or int(seasons[0][1])
    return options.year or (years.pop() if len(years) == 1 and not seasons else None)


def is_day_number(text: str) -> bool:
    digits = text.removesuffix(".0").removeprefix("-")
    return digits.isdecimal() and len(digits) <= 4


_RECOGNISERS = {
    "date": _is_date,
    "week": dates.split_week,
    "month": lambda text: dates.month_end(text) != NO_DAY,
    "number": is_day_number,
}


def find_clock(table: Table, options: ReadingOptions) -> Clock:
    if options.date_column:
        columns = [table.named(options.date_column, "--date-column")]
    else:
        columns = table.having("date", "week", "month")
    columns.sort(key=lambda column: column.meaning.extra)
    # When the file was made is no date of its rows, if they have weeks or months.
    if table.having("week", "month") and not options.date_column:
        columns = [c for c in columns if not c.meaning.words & known.UPDATE]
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
        if bare := _numbered_periods(table, columns, replace(options, year=2020)):
            raise NoSeriesError(
                f"{table.locate(0)}: the {bare.kind} {bare.sources[0][0]!r} in "
                f"{bare.sources[0].header!r} has no year. Pass that of the earliest with --year.",
                choices=[Choice("year")],
            )
        raise NoSeriesError(
            f"{table.locate(0)}: {columns[0][0]!r} in {columns[0].header!r} is not a date. Write "
            "dates as 2020-03-20, or pass --date-column."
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
    if starts and ends and all(c.texts == own[0].texts for own in (starts, ends) for c in own):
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
            "Choose one with --date-column.",
            choices=[Choice("date_column", tuple(column.header for column in best))],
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
    years, year = table.having("year")[:1], year_of(table, options)
    seasons = [
        c for c in table.having("season", "year") if c.mostly(dates.SEASON.fullmatch, is_missing)
    ]
    for column in sorted(columns, key=lambda column: column.meaning.role == "month"):
        role = column.meaning.role
        shows_weeks = options.weeks or any(map(_is_week_but_no_month, column.texts))
        kind: Kind = "week" if role == "week" or (shows_weeks and role != "month") else "month"
        versions = [column]
        if role == kind == "week" and seasons and set(years) <= set(seasons):
            years = seasons[:1]
            if column.mostly(dates.bare_week, is_missing):
                versions.append(_weeks_of_seasons(table, seasons[0], column))
        elif role == kind and years:
            versions.append(_joined(table, [*years, column], "-"))
        elif role == kind and year:
            texts = [f"{year}-{text}" for text in column.texts]
            versions.append(Column.of(column.header, column.codes, texts))
        for version in versions:
            if version.mostly(_RECOGNISERS[kind], is_missing):
                lacks_year = version is not column and not years
                return Clock(kind, version, (column, *years), lacks_year=lacks_year)
    return None


def _weeks_of_seasons(table: Table, season: Column, week: Column) -> Column:
    """Give each week of a season such as 2024-25 its year."""
    codes, rows = combine([season, week], len(table))
    pairs = [(season[row], dates.bare_week(week[row])) for row in rows.tolist()]
    labels = sorted(label for label in season.texts if dates.SEASON.fullmatch(label))
    opening = {}
    for label in labels:
        weeks = [number for own, number in pairs if own == label and number]
        opening[label] = (
            _opening_week(weeks, label != labels[0], label != labels[-1]) if weeks else 1
        )
        if not opening[label]:
            raise DataError(
                f"{table.name} does not show with which week the season {label!r} begins. "
                "Put the rows in date order, or add a column of years."
            )
    texts = [
        f"{int(label[:4]) + (number < opening[label])}-W{number}"
        if number and label in opening
        else label
        for label, number in pairs
    ]
    return Column.of(f"{season.header} + {week.header}", codes, texts)


def _opening_week(weeks: list[int], follows_one: bool, precedes_one: bool) -> int:
    """Return the lowest of a season's weeks that is in its first year, 54 if none is, or 0.

    Seasons begin at any week from 27 to 40, so the rows must show it: by the summer that they
    leave out, by their order, or by the seasons beside them.
    """
    low, high = min(weeks), max(weeks)
    if low <= 20 and high >= 45:
        ordered = np.sort(weeks)
        gaps = np.diff(ordered) * ((ordered[:-1] < 40) & (ordered[1:] > 20))
        for own in (weeks, weeks[::-1]):
            if np.count_nonzero(np.diff(own) < 0) == 1 and own[0] > own[-1] and len(own) > 2:
                return own[0]
        return int(ordered[np.argmax(gaps) + 1]) if gaps.max() > 1 else 0
    if high >= 45 or low <= 20:
        return low if high >= 45 else 54
    return low if follows_one or low >= 40 else 54 if precedes_one else 0


def _is_week_but_no_month(text: str) -> bool:
    return dates.split_week(text) is not None and dates.month_end(text) == NO_DAY


def _numbered_days(columns: list[Column], options: ReadingOptions) -> Clock | None:
    for column in columns:
        is_days = column.meaning.words & known.DAY or options.date_column or options.day_zero
        if is_days and column.meaning.role != "week" and column.mostly(is_day_number, is_missing):
            return Clock("number", column, (column,))
    return None


def _joined(table: Table, columns: list[Column], mark: str) -> Column:
    codes, rows = combine(columns, len(table))
    texts = [mark.join(c[row].removesuffix(".0") for c in columns) for row in rows.tolist()]
    return Column.of(" + ".join(column.header for column in columns), codes, texts)
