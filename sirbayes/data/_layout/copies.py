"""The data as they stood on several dates: an `as_of` column, or a file for each day."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirbayes.data._calendar.clock import Clock, find_clock
from sirbayes.data._calendar.timeline import read_timeline
from sirbayes.data._layout.reshape import drop_non_data, unpivot_dates
from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.table import Column, Table, combine, distinct
from sirbayes.data._words.dates import NO_DAY, dated_headers, day_number
from sirbayes.errors import DataError

# The tables of one source by the date of each copy. A source that has no date is under None.
type Copies = dict[np.datetime64 | None, list[Table]]

_DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")


def sort_into_copies(sources: Sequence[list[Table]], options: ReadingOptions) -> list[Copies]:
    """Return the copies of each source, oldest first. Successive files become one source."""
    found = [_by_column(tables, options) for tables in sources]
    alike: dict[tuple[str, ...], list[Copies]] = defaultdict(list)
    for copies in found:
        table = latest(copies)[0]
        headers = [column.header for column in table.columns]
        dated = set(dated_headers(headers))
        key = (header for index, header in enumerate(headers) if index not in dated)
        # Where the name says what a file holds, only its date may differ.
        is_labelled = table.having("count", "indicator") and not _date_in_name(table)
        alike["" if is_labelled else _DATE_IN_NAME.sub("", table.name), *key].append(copies)
    for members in alike.values():
        if len(members) > 1 and (joined := _joined(members, options)):
            found = [joined if c is members[0] else c for c in found if not _is_in(c, members[1:])]
    return found


def latest(copies: Copies) -> list[Table]:
    return next(reversed(copies.values()))


def _is_in(copies: Copies, members: Sequence[Copies]) -> bool:
    return any(copies is member for member in members)


def _by_column(tables: list[Table], options: ReadingOptions) -> Copies:
    split = [_split(table, options) for table in tables]
    if not any(split):
        return {None: tables}
    dates = sorted({date for found in split for date in found})
    copies: Copies = {date: [found[date] for found in split if date in found] for date in dates}
    latest(copies).extend(table for table, found in zip(tables, split, strict=True) if not found)
    return copies


def _split(table: Table, options: ReadingOptions) -> dict[np.datetime64, Table]:
    if not table.having("vintage") or not len(table):
        return {}
    if options.report_date_column and table.find(options.report_date_column):
        return {}
    table = unpivot_dates(table, options)
    try:
        clock = find_clock(table, options)
    except DataError as error:
        if error.choices:  # asked again, with more known, when a copy is understood
            return {}
        raise
    if clock.column.meaning.role == "vintage":
        return {}
    table = drop_non_data(table, clock)
    column, dated_by = table.having("vintage")[0], find_clock(table, options).column
    # A stamp that goes with each date is when the row was entered, not a copy of the history.
    if len(column.texts) == len(dated_by.texts) == distinct([column, dated_by], len(table)):
        return {}
    day = _days(table, Clock("date", column, (column,)), options)
    if (unreadable := np.flatnonzero(day == NO_DAY)).size:
        raise DataError(
            f"{table.locate(unreadable[0])}: {column[unreadable[0]]!r} in {column.header!r} "
            "is not a date. Write it as 2021-03-08."
        )
    table = table.without(column)
    order = np.argsort(day, kind="stable")
    return {
        np.datetime64(int(day[rows[0]]), "D"): table.take(rows)
        for rows in np.split(order, np.flatnonzero(np.diff(day[order])) + 1)
    }


def _days(table: Table, clock: Clock, options: ReadingOptions) -> np.ndarray:
    return read_timeline(table, clock, np.zeros(len(table), int), options).day


def _date_in_name(table: Table) -> np.datetime64 | None:
    found = _DATE_IN_NAME.findall(table.name)
    day = day_number(*map(int, found[-1])) if found else NO_DAY
    return None if day == NO_DAY else np.datetime64(day, "D")


def _joined(members: list[Copies], options: ReadingOptions) -> Copies | None:
    """Return files of one layout as copies of each other, or None if they are different parts."""
    try:
        tables = [unpivot_dates(latest(copies)[0], options) for copies in members]
        days = [_days(table, find_clock(table, options), options) for table in tables]
    except DataError:
        return None
    days = [day[day != NO_DAY] for day in days]
    if not all(map(len, days)):
        return None
    dated = []
    for copies, table, day in zip(members, tables, days, strict=True):
        date = _date_in_name(table)
        if None in copies and date is None:
            note = "The files are copies of successive days, each dated by its last row."
            copies = {None: [own.noting(note) for own in copies[None]]}
        date = np.datetime64(int(day.max()), "D") if date is None else date
        dated.append({date: copies[None]} if None in copies else copies)
    joined = {date: own for copies in dated for date, own in copies.items()}
    if len(joined) < sum(map(len, dated)):
        return None
    order = np.argsort([min(map(str, copies)) for copies in dated])
    for old, new in itertools.pairwise(order):
        is_guess = None in members[old] and _date_in_name(tables[old]) is None
        # A file that goes on where another stops is its next part, whatever it is called.
        is_repeated = np.mean(days[old] >= days[new].min()) >= (1 if is_guess else 0.6)
        compared = tables[old].columns if is_guess else tables[old].having("place")
        if not is_repeated or _share_repeated(compared, tables[old], tables[new]) < 0.5:
            return None
    # A series with no column of places is named after its file, and must be so in every copy.
    stem = tuple(
        _DATE_IN_NAME.sub("", name).strip("_- ") or name for name in tables[order[-1]].captions[-1:]
    )
    return {
        date: [replace(t, captions=(*t.captions[:-1], *stem)) for t in joined[date]]
        for date in sorted(joined, key=str)
    }


def _share_repeated(columns: list[Column], old: Table, new: Table) -> float:
    """Return the share of the old table's rows whose cells in these columns are in the new."""
    pairs = zip(old.columns, new.columns, strict=True)
    both = [Column.stacked("", pair) for pair in pairs if pair[0] in columns]
    key, _ = combine(both, len(old) + len(new))
    return float(np.isin(key[: len(old)], key[len(old) :]).mean())
