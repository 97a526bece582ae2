"""Files that hold the data as it stood on several dates, told apart by an `as_of` column."""

from dataclasses import replace

import numpy as np

from sirbayes.data._calendar.clock import Clock, find_clock
from sirbayes.data._calendar.timeline import read_timeline
from sirbayes.data._layout.reshape import drop_non_data
from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.table import Table, combine
from sirbayes.data._words.dates import NO_DAY
from sirbayes.errors import DataError


def split_vintages(table: Table, options: ReadingOptions) -> dict[np.datetime64, Table] | None:
    """Return the rows of each vintage, oldest first, or None if the table has no vintages."""
    if not table.having("vintage") or not len(table):
        return None
    clock = find_clock(table, options)
    if clock.column.meaning.role == "vintage":
        return None
    table = drop_non_data(table, clock)
    column, dated_by = table.having("vintage")[0], find_clock(table, options).column
    # A stamp that goes with each date is when the row was entered, not a copy of the history.
    if len(column.texts) == len(dated_by.texts) == len(combine([column, dated_by], len(table))[1]):
        return None
    one_series = np.zeros(len(table), int)
    day = read_timeline(table, Clock("date", column, (column,)), one_series, options).day
    if (unreadable := np.flatnonzero(day == NO_DAY)).size:
        raise DataError(
            f"{table.locate(unreadable[0])}: {column[unreadable[0]]!r} in {column.header!r} "
            "is not a date. Write it as 2021-03-08."
        )
    table = replace(table, columns=[other for other in table.columns if other is not column])
    order = np.argsort(day, kind="stable")
    return {
        (as_of := np.datetime64(int(day[rows[0]]), "D")): table.take(rows).noting(
            f"This is the vintage of {as_of}."
        )
        for rows in np.split(order, np.flatnonzero(np.diff(day[order])) + 1)
    }
