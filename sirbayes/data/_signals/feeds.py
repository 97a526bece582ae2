"""The values of one measure in a table, and what their totals, zeros and absent rows mean."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirbayes.data._calendar.clock import Clock
from sirbayes.data._calendar.timeline import Timeline
from sirbayes.data._options import ReadingOptions
from sirbayes.data._roles.measures import Chosen
from sirbayes.data._series import Counts
from sirbayes.data._signals.accumulation import Evidence, Shape, Verdict, decide
from sirbayes.data._tables.table import Table
from sirbayes.data._words.dates import NO_DAY
from sirbayes.data._words.headers import fold
from sirbayes.data._words.vocabulary import INFECTED
from sirbayes.errors import DataError, SirbayesWarning

MAX_SPAN_DAYS = 36_525
# A total that falls in this share of its reports may be a daily count after all.
SUSPICIOUS_FALLS = 0.15


@dataclass(frozen=True, eq=False)
class Feed:
    """The rows of one measure, sorted by unit and day. A unit is a place, or a stratum of one."""

    chosen: Chosen
    row: np.ndarray
    unit: np.ndarray
    day: np.ndarray
    value: np.ndarray
    is_cumulative: bool = False
    lists_changes_only: bool = False
    why: str = ""
    doubt: DataError | None = None  # raised for a place whose rows have no plainer fault

    @property
    def label(self) -> str:
        return self.chosen.candidate.label

    @cached_property
    def is_weekly(self) -> bool:
        if np.count_nonzero(np.diff(self.day[:10_000]) == 1) > 5_000:
            return False  # plainly daily, without a pass over millions of rows
        steps = np.diff(self.day)
        steps = steps[(np.diff(self.unit) == 0) & (steps > 0)]
        return len(steps) > 1 and np.mean(steps == 7) > 0.5 and np.mean(steps % 7 == 0) >= 0.9

    @cached_property
    def last_day(self) -> int:
        """The latest of any unit."""
        return int(self.day.max())

    @cached_property
    def _bounds(self) -> list[int]:
        return np.searchsorted(self.unit, np.arange(self.unit[-1] + 2)).tolist()

    def rows_of(self, unit: int) -> slice:
        return slice(*self._bounds[unit : unit + 2]) if unit + 1 < len(self._bounds) else slice(0)

    def unbroken_totals(self, unit: int) -> Counts | None:
        """Return the counts of a unit with a total on every day and few falls, or else None.

        Such a unit needs none of the checks that are made place by place. Most are like this,
        and finding them all at once is what keeps thousands of places quick to read.
        """
        if not self.is_cumulative:
            return None
        is_unbroken, days, new = self._steps
        if unit >= len(is_unbroken) or not is_unbroken[unit]:
            return None
        rows = self.rows_of(unit)
        return Counts(self.day[rows].view("datetime64[D]"), days[rows], new[rows])

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sizes = np.diff(self._bounds)
        first = np.array(self._bounds[:-1])[sizes > 0]
        days, new = np.empty_like(self.day), np.empty_like(self.value)
        np.subtract(self.day[1:], self.day[:-1], out=days[1:])
        np.subtract(self.value[1:], self.value[:-1], out=new[1:])
        days[first], new[first] = 0, self.value[first]
        is_odd = (days != 1) | np.isnan(new)
        is_odd[first] = np.isnan(new[first]) | (self.day[first] == NO_DAY)
        odd = np.bincount(self.unit[is_odd], minlength=len(sizes))
        falls = np.bincount(self.unit[new < 0], minlength=len(sizes))
        is_plain = (odd == 0) & (falls < SUSPICIOUS_FALLS * sizes) & (sizes <= MAX_SPAN_DAYS)
        return is_plain, days, new


def settle_accumulation(
    table: Table, clock: Clock, timeline: Timeline, feeds: dict[str, Feed], options: ReadingOptions
) -> tuple[dict[str, Feed], Table]:
    """Decide which feeds are cumulative, and what their zeros and absent rows mean."""
    feeds = dict(feeds)
    evidence = {}
    for measure, feed in feeds.items():
        if measure == "active":
            continue
        if _blank_placeholder_zeros(feed):
            table = table.noting(f"A total of 0 in {feed.label!r} after a higher one is a blank.")
        evidence[measure] = _evidence(feed, measure, clock, timeline)
    for measure, verdict in decide(evidence, dict(options.counts)).items():
        feed = feeds[measure]
        _check_not_prevalence(table, feed, verdict, measure in options.counts)
        is_unproven = verdict is None or not (verdict.is_cumulative or measure in options.counts)
        if is_unproven and (twin := feed.chosen.daily_twin):
            value = twin.numbers.values[feed.row]
            feeds[measure] = replace(feed, chosen=twin, value=value, why="its name says so")
        elif verdict is None and _repeats_dates(feed):
            # The rows clash, and reading any place will say how. That is the error to show.
            feeds[measure] = replace(
                feed, doubt=_undecided(table, feed, measure, evidence[measure])
            )
        elif verdict is None:
            raise _undecided(table, feed, measure, evidence[measure])
        else:
            feeds[measure] = replace(feed, is_cumulative=verdict.is_cumulative, why=verdict.why)
        if measure not in options.counts:
            table = _flag_doubt(table, feeds[measure], evidence[measure], verdict)
    if _lists_changes_only(table, feeds):
        feeds = {measure: replace(feed, lists_changes_only=True) for measure, feed in feeds.items()}
        table = table.noting("Only changes are listed, so a day without a row has no new counts.")
    return feeds, table


def _flag_doubt(table: Table, feed: Feed, evidence: Evidence, verdict: Verdict | None) -> Table:
    """Warn where a column is read as its name says, though its values suggest the other form."""
    if evidence.contradicts_daily_name and not _repeats_dates(feed):
        note = f"{feed.label!r} is read as new counts, though it never falls."
        remedy = "If these are totals, pass --counts cumulative."
    elif verdict and verdict.is_doubtful:
        note = f"{feed.label!r} is read as running totals by its name alone: {evidence.shape}."
        remedy = "If these are new counts, pass --counts daily; if not, --counts cumulative."
    else:
        return table
    warnings.warn(f"{note} {remedy}", SirbayesWarning, stacklevel=3)
    return table.noting(note)


def _check_not_prevalence(
    table: Table, feed: Feed, verdict: Verdict | None, is_given: bool
) -> None:
    said = feed.chosen.candidate.meaning
    is_unmarked = said.words & INFECTED and said.style in (None, "total") and not is_given
    if is_unmarked and verdict and not verdict.is_cumulative and not feed.chosen.daily_twin:
        raise DataError(
            f"{table.name}: {feed.label!r} may be each day's new cases or the people ill on that "
            f"day. Pass --counts cases=daily, or --active-column {feed.label!r}."
        )


def _repeats_dates(feed: Feed) -> bool:
    """Say whether every unit has two values for some date."""
    steps = np.diff(feed.value)
    clash = (np.diff(feed.unit) == 0) & (np.diff(feed.day) == 0) & (np.abs(steps) > 0)
    return len(np.unique(feed.unit[1:][clash])) == len(np.unique(feed.unit))


def _blank_placeholder_zeros(feed: Feed) -> bool:
    """Some publishers write 0 for an unchanged total, as their own new counts show."""
    twin = feed.chosen.daily_twin
    if twin is None or feed.chosen.candidate.meaning.style not in ("total", "cumulative"):
        return False
    last_positive = np.maximum.accumulate(np.where(feed.value > 0, np.arange(len(feed.value)), 0))
    has_started = (feed.value[last_positive] > 0) & (feed.unit[last_positive] == feed.unit)
    new = twin.numbers.values[feed.row]
    corrections = np.cumsum(new < 0)
    is_placeholder = has_started & (feed.value == 0) & (corrections == corrections[last_positive])
    is_placeholder &= new == 0
    if np.array_equal(new, feed.value, equal_nan=True):
        return False
    feed.value[is_placeholder] = np.nan
    return bool(is_placeholder.any())


def _evidence(feed: Feed, measure: str, clock: Clock, timeline: Timeline) -> Evidence:
    usable = ~np.isnan(feed.value) & (feed.day != NO_DAY)
    kept = slice(None) if usable.all() else np.flatnonzero(usable)
    value = feed.value[kept]
    unit, day = feed.unit[kept], feed.day[kept]
    follows = (unit[1:] == unit[:-1]) & (day[1:] > day[:-1])
    twin_agrees = None
    if twin := feed.chosen.daily_twin:
        new = twin.numbers.values[feed.row[kept]][1:]
        telling = follows & (new > 0) & (value[:-1] > 0)
        twin_agrees = bool(telling.any() and np.mean((np.diff(value) == new)[telling]) > 0.8)
    candidate = feed.chosen.candidate
    is_plain = candidate.rows is None and candidate.label.lower() == measure
    return Evidence(
        candidate.meaning.style,
        Shape.of(value, follows),
        is_tidy=is_plain and clock.column.header.lower() == "date" and timeline.covered is None,
        is_weekly=timeline.covered is not None or feed.is_weekly,
        twin_agrees=twin_agrees,
    )


def _undecided(table: Table, feed: Feed, measure: str, evidence: Evidence) -> DataError:
    is_contradicted = evidence.style == "cumulative" or evidence.is_tidy
    doubt = (
        "its name means a running total, yet" if is_contradicted else "its name does not say, and"
    )
    return DataError(
        f"{table.name}: cannot tell whether {feed.label!r} is cumulative or daily: {doubt} "
        f"{evidence.shape}. Pass --counts cumulative for running totals or --counts daily for new "
        f"counts (for this column alone, --counts {measure}=daily)."
    )


def _lists_changes_only(table: Table, feeds: dict[str, Feed]) -> bool:
    """Tell rows left out because nothing changed from days on which nobody reported.

    In the first kind of file every row changes something, and the gaps come in quiet times.
    After a missed report, by contrast, the step is larger than usual.
    """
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
