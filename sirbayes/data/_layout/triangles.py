"""Reporting triangles: rows that say both when events happened and when they became known."""

import re
from dataclasses import replace

import numpy as np

from sirbayes.data._calendar.clock import find_clock, holds_dates
from sirbayes.data._layout.reshape import unpivot
from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.numbers import is_numeric
from sirbayes.data._tables.table import Column, NoSeriesError, Table, distinct
from sirbayes.data._words import vocabulary as known

_DELAY_HEADER = re.compile(r"(?:value_|delay_?|lag_?|d)(>?)(-1|\d{1,3})([dw]?)", re.IGNORECASE)


def report_columns(table: Table) -> list[Column]:
    """Return the columns of dates whose headers speak of reporting, the surest first."""
    columns = table.having("date", "week", "unknown")
    found = [c for words in known.REPORTED for c in columns if c.meaning.words & words]
    return [c for c in dict.fromkeys(found) if c.meaning.role == "week" or holds_dates(c)]


def may_show_late_reports(table: Table, options: ReadingOptions) -> bool:
    """Say quickly whether a table could be a triangle, or a line list with report dates."""
    if options.report_date_column:
        return options.report_date_column != "none"
    has_delays = any(
        c.meaning.words & known.DELAY or _DELAY_HEADER.fullmatch(c.header) for c in table.columns
    )
    return has_delays or bool(report_columns(table))


def set_report_aside(table: Table, options: ReadingOptions) -> Table:
    """Move a triangle's report dates or delays to `Table.report`. Leave other tables alone."""
    if table.report or options.report_date_column == "none":
        return table
    if named := options.report_date_column and table.find(options.report_date_column):
        return replace(table.without(named), report=named)
    if wide := _unpivot_delays(table):
        return wide
    chosen = options.date_column and table.find(options.date_column)
    delays = [c for c in table.columns if c.meaning.words & known.DELAY and is_numeric(c)]
    reports = [c for c in report_columns(table) + delays if c is not chosen]
    if not reports or not table.without(*reports).having("date", "week", "month"):
        return table
    report, rest = reports[0], table.without(reports[0])
    try:
        event = find_clock(rest, options).column
    except NoSeriesError:
        return table
    labels = table.having("place", "code", "stratum", "indicator")
    pairs = distinct([*labels, event, report], len(table))
    # A week beside each day, or a stamp beside each row, repeats in one direction at most.
    is_triangle = all(pairs > distinct([*labels, one], len(table)) for one in (event, report))
    is_plainly_one = "reference" in event.meaning.words and report not in delays
    return replace(rest, report=report) if is_triangle or is_plainly_one else table


def _unpivot_delays(table: Table) -> Table | None:
    """Turn columns such as value_0d, value_1d, value_>80d into a row for each delay."""
    found = {c: match for c in table.columns if (match := _DELAY_HEADER.fullmatch(c.header))}
    delays = [int(match[2]) + bool(match[1]) for match in found.values()]
    if len(delays) < 3 or delays[0] > 0 or set(np.diff(delays)) != {1}:
        return None
    in_weeks = all(match[3].lower() == "w" for match in found.values())
    labels = {"delay in weeks" if in_weeks else "delay": [str(delay) for delay in delays]}
    long = unpivot(table, table.without(*found).columns, list(found), labels)
    report = long.columns[-2]
    return replace(long.without(report), report=report).noting("Each delay has its own column.")
