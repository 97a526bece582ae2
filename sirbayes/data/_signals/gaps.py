"""What zeros, codes and absent rows mean."""

from dataclasses import replace

import numpy as np

from sirbayes.data._calendar.timeline import Timeline
from sirbayes.data._options import ReadingOptions
from sirbayes.data._signals.feeds import MAX_SPAN_DAYS, Feed
from sirbayes.data._tables.limits import check_size
from sirbayes.data._tables.table import Table, listed
from sirbayes.data._words.dates import NO_DAY
from sirbayes.data._words.headers import fold


def note_codes(table: Table, feed: Feed, options: ReadingOptions) -> Table:
    """Say which cells were read as blanks although they may stand for small counts."""
    column, value = feed.chosen.candidate.column, feed.value
    if codes := feed.chosen.numbers.codes:
        note = f"{listed(codes)} in {feed.label!r} is a code, not a count, and is read as missing."
        remedy = f'If it hides small counts, give their range, as in --recode "{codes[0]}=1-4".'
    elif "-" in column.texts and "-" not in options.recode and not np.any(value == 0):
        if not np.any(value <= 3):
            return table
        note = f"{feed.label!r} has dashes and no zeros. A dash is read as missing."
        remedy = 'If it means none, pass --recode "-=0".'
    else:
        return table
    return table.warning(note, remedy)


def blank_placeholder_zeros(feed: Feed) -> bool:
    """Some publishers write 0 for an unchanged total, as their own new counts show."""
    twin = feed.chosen.daily_twin
    if twin is None:
        return False
    is_positive = feed.value > 0
    if feed.chosen.candidate.meaning.style not in ("total", "cumulative"):
        steps = np.diff(feed.value[is_positive])[np.diff(feed.unit[is_positive]) == 0]
        if len(steps) < 3 or np.mean(steps < 0) > 0.05:
            return False
    last_positive = np.maximum.accumulate(np.where(is_positive, np.arange(len(feed.value)), 0))
    has_started = is_positive[last_positive] & (feed.unit[last_positive] == feed.unit)
    new = twin.numbers.values[feed.row]
    corrections = np.cumsum(new < 0)
    is_placeholder = has_started & (feed.value == 0) & (corrections == corrections[last_positive])
    is_placeholder &= new == 0
    if np.array_equal(new, feed.value, equal_nan=True):
        return False
    feed.value[is_placeholder] = np.nan
    return bool(is_placeholder.any())


def settle_absent_rows(
    table: Table, timeline: Timeline, feeds: dict[str, Feed], units: int, options: ReadingOptions
) -> tuple[dict[str, Feed], Table]:
    """Decide for these feeds of counts whether a date without a row is missing, or had none."""
    feeds = dict(feeds)
    unchanged = not options.absent and _lists_changes_only(table, feeds)
    for signal, feed in feeds.items():
        is_changes = feed.history is not None and feed.history.form == "changes"
        is_zero = options.absent == "zero" or (is_changes and not options.absent)
        if feed.is_cumulative and (unchanged or is_zero):
            feeds[signal] = replace(feed, lists_changes_only=True)
            table = table.noting(
                "Only changes are listed, so a day without a row has no new counts."
            )
        elif is_zero:
            feeds[signal] = _with_zeros(table, timeline, feed, units)
            table = table.noting("A date without a row counts as 0.")
        elif not (feed.is_cumulative or options.absent or np.any(feed.value == 0)):
            feeds[signal] = replace(
                feed, may_omit_zeros=bool(np.sum(feed.value <= 2) > 0.05 * len(feed.value))
            )
    return feeds, table


def _with_zeros(table: Table, timeline: Timeline, feed: Feed, units: int) -> Feed:
    """Give every unit a row for each period of the file."""
    dated = np.flatnonzero(timeline.day != NO_DAY)
    days, example = np.unique(timeline.day[dated], return_index=True)
    if days[-1] - days[0] > MAX_SPAN_DAYS:
        return feed  # a mistyped year, which reading its place will name
    covered = None if timeline.covered is None else timeline.covered[dated]
    is_weekly = not np.any((days - days[0]) % 7) and (len(days) > 3 or covered is not None)
    is_monthly = len(days) > 3 and set(np.diff(days).tolist()) <= {28, 29, 30, 31}
    if is_weekly or (covered is None and not is_monthly):
        last = max(days[-1], feed.history.last_day_due if feed.history else NO_DAY)
        days = np.arange(days[0], min(last, days[0] + MAX_SPAN_DAYS) + 1, 7 if is_weekly else 1)
        example = np.zeros(len(days), int)
    check_size(f"{table.name}, with a zero for every absent date,", units * len(days), 1)
    is_absent = np.ones((units, len(days)), bool)
    own = feed.day != NO_DAY
    is_absent[feed.unit[own], np.searchsorted(days, feed.day[own])] = False
    unit, index = np.nonzero(is_absent)
    filled = replace(
        feed,
        row=np.append(feed.row, dated[example[index]]),
        unit=np.append(feed.unit, unit),
        day=np.append(feed.day, days[index]),
        value=np.append(feed.value, np.zeros(len(unit))),
        is_filled=np.arange(len(feed.row) + len(unit)) >= len(feed.row),
    )
    return filled.take(np.lexsort((filled.day, filled.unit)))


def without_coarser_rows(table: Table, timeline: Timeline, feed: Feed) -> tuple[Feed, Table]:
    """Leave out a year's or a month's row that overlaps the weeks of the same place."""
    if timeline.covered is None or not len(feed.row):
        return feed, table
    covered = np.where(feed.day == NO_DAY, 1, timeline.covered[feed.row])
    usual = int(np.median(covered))
    is_long = covered >= 3 * usual
    if not is_long.any():
        return feed, table
    key = (feed.unit.astype(np.int64) << 33) + feed.day
    fine = key[~is_long]
    overlaps = np.searchsorted(fine, key + usual) > np.searchsorted(fine, key - covered + 1)
    if not (dropped := np.flatnonzero(is_long & overlaps)).size:
        return feed, table
    first = table.position(int(table.origin[feed.row[dropped].min()]))
    note = f"{len(dropped):,} long period(s) that overlap finer ones are left out, from {first}."
    return feed.take(np.flatnonzero(~(is_long & overlaps))), table.noting(note)


def _lists_changes_only(table: Table, feeds: dict[str, Feed]) -> bool:
    """Tell rows left out because nothing changed from days on which nobody reported.

    In the first kind of file every row changes something, and the gaps come in quiet times.
    After a missed report, by contrast, the step is larger than usual.
    """
    if not feeds:
        return False
    first = next(iter(feeds.values()))
    if not all(feed.is_cumulative and len(feed.row) == len(first.row) for feed in feeds.values()):
        return False
    if any("changesonly" in fold(caption) for caption in table.captions):
        return True
    if first.chosen.daily_twin is None:
        return False
    follows = np.diff(first.unit) == 0
    gap = np.diff(first.day)[follows]
    change = sum(np.abs(np.diff(feed.value))[follows] for feed in feeds.values())
    assert isinstance(change, np.ndarray)
    return bool(
        np.sum(gap > 1) >= 10
        and 0.5 < np.mean(gap == 1) < 0.95
        and np.mean(change == 0) < 0.01
        and 2 * np.median(change[gap > 1]) <= np.median(change[gap == 1])
    )
