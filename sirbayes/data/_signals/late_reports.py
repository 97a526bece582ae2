"""From the rows of a reporting triangle to each period's latest count, and how it got there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirbayes.data._calendar.clock import Clock, find_clock
from sirbayes.data._calendar.timeline import Timeline, read_timeline
from sirbayes.data._options import ReadingOptions
from sirbayes.data._revisions import Revisions
from sirbayes.data._series import DAY, Counts
from sirbayes.data._signals.duplicates import how_to_separate
from sirbayes.data._signals.feeds import Feed, History
from sirbayes.data._tables.table import Table
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import NO_DAY
from sirbayes.errors import Choice, DataError


@dataclass(frozen=True)
class ReportDays:
    day: np.ndarray  # of each row of the table
    published: np.ndarray


def read_report_days(table: Table, timeline: Timeline, options: ReadingOptions) -> ReportDays:
    column = table.report
    assert column is not None
    known_days = timeline.day[timeline.day != NO_DAY]
    is_weekly = np.ptp(known_days) > 0 and not np.any((known_days - known_days[0]) % 7)
    if column.meaning.words & known.DELAY:
        step = 7 if is_weekly and not column.meaning.words & {"days", "dias"} else 1
        found = (re.fullmatch(r"(-?\d{1,4})(\.0)?", text) for text in column.texts)
        delay = np.array([step * int(own[1]) if own else NO_DAY for own in found])[column.codes]
        delay[delay == -7] = -3  # week -1 is what was known in the middle of the week itself
        day = np.where(delay == NO_DAY, NO_DAY, timeline.day + delay)
    else:
        alone = replace(table, columns=[column, *table.having("year")], report=None)
        own = replace(options, date_column=column.header, date_order=timeline.order)
        clock = find_clock(alone, own)
        day = read_timeline(alone, clock, np.zeros(len(table), int), own).day
    if (bad := np.flatnonzero((day == NO_DAY) & (timeline.day != NO_DAY))).size:
        raise DataError(
            f"{table.locate(bad[0])}: {column[bad[0]][:60]!r} in {column.header!r} does not say "
            "when the row was reported. Correct it, or remove the row."
        )
    # A week may be reported on before it is over.
    covered = 7 if is_weekly and timeline.period != "starting" else 1
    first = timeline.day - (covered if timeline.covered is None else timeline.covered) + 1
    if (early := np.flatnonzero(day < first)).size:
        row = early[0]
        event, report = (np.datetime64(int(days[row]), "D") for days in (timeline.day, day))
        raise DataError(
            f"{table.locate(row)}: the report of {report} in {column.header!r} is dated before "
            f"its event, on {event} ({len(early):,} of {len(day):,} rows are). Correct the dates. "
            "If the two columns are the other way round, name them with --date-column and "
            "--report-date-column."
        )
    has_cells = np.any([c.test(bool) for c in table.having("count", "value") or [column]], axis=0)
    return ReportDays(day, np.unique(day[has_cells & (timeline.day != NO_DAY)]))


def collapse(
    table: Table,
    clock: Clock,
    feed: Feed,
    reports: ReportDays,
    options: ReadingOptions,
    is_count: bool,
) -> Feed:
    """Return a feed with one row for each unit and day, holding its latest count."""
    is_stated = ~np.isnan(feed.value) | feed.chosen.numbers.unreadable[feed.row]
    order = np.lexsort((reports.day[feed.row], feed.day, feed.unit))
    feed = feed.take(order[is_stated[order]])
    if not len(feed.row):
        return feed
    if (unreadable := np.flatnonzero(np.isnan(feed.value))).size:
        raise feed.unreadable_error(table, feed.row[unreadable[0]])
    report = reports.day[feed.row]
    follows = (np.diff(feed.unit) == 0) & (np.diff(feed.day) == 0)
    if (clashes := np.flatnonzero(follows & (np.diff(report) == 0))).size:
        row, other = feed.row[clashes[0] : clashes[0] + 2]
        fix, choices = how_to_separate(table, clock, row, other, options)
        raise DataError(
            f"{table.locate(row)} and {table.position(int(table.origin[other]))} conflict: both "
            f"give {feed.label!r} for the same place, date and report date. {fix}",
            choices=choices,
        )
    first = np.flatnonzero(np.append(True, ~follows))
    last = np.append(first[1:], len(report)) - 1
    if not is_count or feed.chosen.per:
        return feed.take(last)
    form = options.revisions or _form(table, feed, follows, first)
    change = feed.value.copy()
    if form == "running":
        change[1:] -= np.where(follows, feed.value[:-1], 0)
    history = History(feed.unit, feed.day, report, change, reports.published, form)
    return replace(feed.take(last), value=np.add.reduceat(change, first), history=history)


def _form(table: Table, feed: Feed, follows: np.ndarray, first: np.ndarray) -> str:
    """Running counts climb to a level and stay there. Changes rise and fall, and die away."""
    value = feed.value
    if (value < 0).any():
        return "changes"
    last = np.append(first[1:], len(value)) - 1
    revised = last - first >= min(2, np.max(last - first))
    peak = np.maximum.reduceat(value, first)[revised].sum()
    if not follows.any() or peak == 0:
        return "running"
    steps = np.diff(value)[follows]
    lost = -steps[steps < 0].sum() / peak
    last_step = np.abs(value[last] - value[last - 1])[revised].sum() / peak
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if lost < 0.1 and last_step < 0.3 and rises > falls:
        return "running"
    if lost > 0.4:
        return "changes"
    raise DataError(
        f"{table.name}: cannot tell whether {feed.label!r} is each date's whole count as it stood "
        "on the report date, or only what that report added. Pass --revisions running for the "
        "first or --revisions changes for the second.",
        choices=[Choice("revisions", ("running", "changes"))],
    )


def revisions_of(counts: Counts, parts: Sequence[tuple[Feed, int]]) -> Revisions | None:
    """Add up the histories of these units of these feeds, for the periods of `counts`."""
    histories = [(feed.history, unit) for feed, unit in parts if feed.history]
    if not histories or len(histories) < len(parts) or counts.days[0] == 0:
        return None
    day, report, change = map(np.concatenate, zip(*(h.of(u) for h, u in histories), strict=True))
    distinct = {history for history, _ in histories}
    published = np.unique(np.concatenate([history.published for history in distinct]))
    ends = counts.date.astype(np.int64)
    period = np.searchsorted(ends, day)
    inside = (period < len(ends)) & (day > (ends - counts.days)[np.minimum(period, len(ends) - 1)])
    period, report, change = period[inside], report[inside], change[inside]
    if all(history.form == "changes" for history in distinct):
        # A period stands at 0 from the first publication that could have had it.
        some_day = histories[0][0].day.max()
        label = ends - (ends - some_day) % np.where(counts.days == 7, 7, 1)
        due = np.searchsorted(published, label + min(h.least_delay for h in distinct))
        has_come = np.flatnonzero(due < len(published))
        period, report = np.append(period, has_come), np.append(report, published[due[has_come]])
        change = np.append(change, np.zeros(len(has_come)))
    if not len(period):
        return None
    key, cell = np.unique(period << 32 | (report - published[0]), return_inverse=True)
    period, report = key >> 32, (key & 0xFFFFFFFF) + published[0]
    total = np.cumsum(np.bincount(cell, change))
    value = total - np.append(0, total)[np.searchsorted(period, period)]
    return Revisions.of(counts.date[period], counts.days[period], report, value, published)


def revisions_of_copies(copies: Sequence[tuple[np.datetime64, Counts]]) -> Revisions:
    """Join the counts of one signal as they stood on each date, oldest first."""
    published = np.array([as_of for as_of, _ in copies])
    date, days, value = (
        np.concatenate([getattr(counts, name) for _, counts in copies])
        for name in ("date", "days", "value")
    )
    report = np.repeat(published, [len(counts.date) for _, counts in copies])
    has_begun = (days > 0) & (report > date - days * DAY)
    date, days, report, value = (column[has_begun] for column in (date, days, report, value))
    return Revisions.of(date, days, report, value, published)
