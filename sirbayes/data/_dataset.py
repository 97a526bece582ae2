"""One table, understood: its places, and for each measure the dated values of every place."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirbayes.data import _reshape as reshape
from sirbayes.data import _vocabulary as known
from sirbayes.data._accumulation import Evidence, Shape, decide
from sirbayes.data._dates import NO_DAY
from sirbayes.data._headers import fold
from sirbayes.data._measures import Chosen, choose_counts, find_indicator
from sirbayes.data._numbers import Numbers, parse_numbers
from sirbayes.data._options import MEASURES, ReadingOptions
from sirbayes.data._places import (
    Place,
    PlaceColumns,
    assign_places,
    fill_merged_cells,
    find_place_columns,
)
from sirbayes.data._table import Column, NoSeriesError, Table, combine
from sirbayes.data._timeline import Clock, Timeline, find_clock, read_timeline
from sirbayes.errors import DataError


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

    @property
    def label(self) -> str:
        return self.chosen.candidate.label

    @cached_property
    def is_weekly(self) -> bool:
        steps = np.diff(self.day)
        steps = steps[(np.diff(self.unit) == 0) & (steps > 0)]
        return len(steps) > 1 and np.mean(steps == 7) > 0.5 and np.mean(steps % 7 == 0) >= 0.9

    @cached_property
    def _bounds(self) -> list[int]:
        return np.searchsorted(self.unit, np.arange(self.unit[-1] + 2)).tolist()

    def rows_of(self, unit: int) -> slice:
        return slice(*self._bounds[unit : unit + 2]) if unit + 1 < len(self._bounds) else slice(0)


@dataclass(frozen=True, eq=False)
class Dataset:
    table: Table
    options: ReadingOptions
    clock: Clock
    timeline: Timeline
    place_columns: PlaceColumns
    units: dict[int, tuple[Place, str]]  # the place and the stratum of each unit with counts
    feeds: dict[str, Feed]
    population_column: Column | None

    @cached_property
    def populations(self) -> Numbers:
        assert self.population_column is not None
        return parse_numbers(self.table, self.population_column, self.options.decimal)

    def decisions(self) -> list[tuple[str, str, str]]:
        """Return what was decided about each topic, and why."""
        clock = self.clock.column.header
        decided = [("dates", f"{clock!r} ({self.timeline.description})", "")]
        if names := self.place_columns.names:
            decided.append(("places", " > ".join(repr(column.header) for column in names), ""))
        for measure, feed in self.feeds.items():
            why = f"chosen {feed.chosen.candidate.why}"
            if measure == "active":
                decided.append((measure, f"{feed.label!r} (people ill on each date)", why))
                continue
            kind = "cumulative" if feed.is_cumulative else "weekly" if feed.is_weekly else "daily"
            reason = feed.why if feed.why.startswith("by ") else f"because {feed.why}"
            decided.append((measure, f"{feed.label!r} ({kind})", f"{why}; {kind} {reason}"))
        if self.population_column:
            decided.append(("population", repr(self.population_column.header), ""))
        return decided

    @cached_property
    def summary(self) -> str:
        parts = "; ".join(f"{topic} from {what}" for topic, what, _ in self.decisions())
        return " ".join([f"{self.table.name}: {parts}.", *self.table.notes])


def understand(table: Table, options: ReadingOptions, holds: Iterator[str]) -> Dataset:
    if not len(table):
        raise NoSeriesError(f"{table.name} has a header but no rows. Check that it is complete.")
    table = reshape.keep_whole_population(table, options)
    table = reshape.unpivot_dates(table, options)
    table = reshape.drop_non_data(table, find_clock(table, options))
    table = reshape.unpivot_places(table, find_clock(table, options), options)
    table = fill_merged_cells(table, _Roles.of(table, options).places)

    roles = _Roles.of(table, options)
    taken = {*roles.clock.sources, *roles.places.all, *roles.strata}
    chosen = choose_counts(table, roles.indicator, taken, options, holds)
    unit, units = _units(table, roles)
    series = unit if roles.indicator is None else unit * len(table) + roles.indicator.codes
    timeline = read_timeline(table, roles.clock, series, options)

    order = np.argsort((unit.astype(np.int64) << 33) + timeline.day - NO_DAY, kind="stable")
    unobserved, table = _unobserved(table)
    feeds = {
        measure: _feed(cells, order, unit, timeline.day, unobserved)
        for measure, cells in chosen.items()
    }
    feeds, table = _with_accumulation(table, roles.clock, timeline, feeds, options)
    has_counts = np.zeros(len(units), bool)
    for feed in feeds.values():
        has_counts[feed.unit[~np.isnan(feed.value) | feed.chosen.numbers.unreadable[feed.row]]] = 1
    counted = {number: units[number] for number in np.flatnonzero(has_counts).tolist()}
    population = _population_column(table, options)
    return Dataset(table, options, roles.clock, timeline, roles.places, counted, feeds, population)


@dataclass(frozen=True)
class _Roles:
    """The columns that say what, where and when each row is about."""

    clock: Clock
    indicator: Column | None
    strata: list[Column]
    places: PlaceColumns

    @classmethod
    def of(cls, table: Table, options: ReadingOptions) -> "_Roles":
        clock, indicator = find_clock(table, options), find_indicator(table)
        strata = [column for name in options.sum_over if (column := table.find(name))]
        taken = {clock.column, *clock.sources, *strata, *([indicator] if indicator else [])}
        return cls(
            clock, indicator, strata, find_place_columns(table, taken, options, clock.column)
        )


def _units(table: Table, roles: _Roles) -> tuple[np.ndarray, list[tuple[Place, str]]]:
    number, places = assign_places(table, roles.places, roles.clock.column)
    if not roles.strata:
        return number, [(place, "") for place in places]
    place_column = Column.of("", number, [str(index) for index in range(len(places))])
    unit, rows = combine([place_column, *roles.strata], len(table))
    return unit, [(places[number[row]], "|".join(c[row] for c in roles.strata)) for row in rows]


def _unobserved(table: Table) -> tuple[np.ndarray | None, Table]:
    for column in table.having("observed"):
        if len(column.texts) <= 3:
            note = f"Zeros where {column.header!r} is false count as missing."
            return column.test(lambda text: fold(text) in known.BOOLEAN_FALSE), table.noting(note)
    return None, table


def _feed(
    chosen: Chosen,
    order: np.ndarray,
    unit: np.ndarray,
    day: np.ndarray,
    unobserved: np.ndarray | None,
) -> Feed:
    row = order if chosen.candidate.rows is None else order[chosen.candidate.rows[order]]
    value = chosen.numbers.values[row]
    if unobserved is not None:
        value[unobserved[row] & (value == 0)] = np.nan
    return Feed(chosen, row, unit[row], day[row], value)


def _with_accumulation(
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
        if twin := feed.chosen.daily_twin:
            if verdict is None or (not verdict.is_cumulative and measure not in options.counts):
                value = twin.numbers.values[feed.row]
                feeds[measure] = replace(feed, chosen=twin, value=value, why="its name says so")
                continue
        if verdict is None and _repeats_dates(feed):
            # The rows clash, and reading any place will say how. That is the error to show.
            feeds[measure] = replace(feed, why="nothing else can be told while rows clash")
        elif verdict is None:
            raise _undecided(table, feed, measure, evidence[measure])
        else:
            feeds[measure] = replace(feed, is_cumulative=verdict.is_cumulative, why=verdict.why)
    if _lists_changes_only(table, feeds):
        feeds = {measure: replace(feed, lists_changes_only=True) for measure, feed in feeds.items()}
        table = table.noting("Only changes are listed, so a day without a row has no new counts.")
    return feeds, table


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
    follows = (np.diff(feed.unit[kept]) == 0) & (np.diff(feed.day[kept]) > 0)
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


def _population_column(table: Table, options: ReadingOptions) -> Column | None:
    if name := options.population_column:
        return None if name == "none" else table.find(name)
    columns = table.having("population")
    return min(columns, key=lambda column: len(column.meaning.words), default=None)


def check_flags_were_used(datasets: list[Dataset], options: ReadingOptions) -> None:
    """A flag may name a column of just one file among several, but it must name one."""
    named = {f"--{measure}-column": [options.count_column(measure)] for measure in MEASURES}
    named |= {"--population-column": [options.population_column]}
    named |= {"--where": list(options.where), "--sum-over": list(options.sum_over)}
    labels = {fold(feed.label) for dataset in datasets for feed in dataset.feeds.values()}
    for flag, names in named.items():
        for name in filter(None, names):
            if name != "none" and fold(name) not in labels:
                if not any(dataset.table.find(name) for dataset in datasets):
                    datasets[0].table.named(name, flag)
