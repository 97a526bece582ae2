"""One table, understood: its places, and for each measure the dated values of every place."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirbayes.data._calendar.clock import Clock, find_clock
from sirbayes.data._calendar.timeline import Timeline, read_timeline
from sirbayes.data._layout import reshape
from sirbayes.data._options import MEASURES, ReadingOptions
from sirbayes.data._roles.measures import Chosen, choose_counts, find_indicator
from sirbayes.data._roles.places import (
    Place,
    PlaceColumns,
    assign_places,
    fill_merged_cells,
    find_place_columns,
)
from sirbayes.data._signals.feeds import Feed, settle_accumulation
from sirbayes.data._tables.numbers import Numbers, parse_numbers
from sirbayes.data._tables.table import Column, NoSeriesError, Table, combine
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import NO_DAY
from sirbayes.data._words.headers import fold


@dataclass(frozen=True, eq=False)
class Dataset:
    table: Table
    options: ReadingOptions
    clock: Clock
    timeline: Timeline
    place_columns: PlaceColumns
    units: list[tuple[Place, str]]  # the place and the stratum of each unit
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
    table = _noting_unread(table, chosen, options)
    unit, units = _units(table, roles)
    series = unit if roles.indicator is None else unit * len(table) + roles.indicator.codes
    timeline = read_timeline(table, roles.clock, series, options)

    unobserved, table = _unobserved(table)
    in_order = _by_unit_and_day(unit, timeline.day)
    feeds = {measure: _feed(cells, *in_order, unobserved) for measure, cells in chosen.items()}
    feeds, table = settle_accumulation(table, roles.clock, timeline, feeds, options)
    population = _population_column(table, options)
    return Dataset(table, options, roles.clock, timeline, roles.places, units, feeds, population)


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


def _noting_unread(table: Table, chosen: dict[str, Chosen], options: ReadingOptions) -> Table:
    for measure in ("cases", "deaths"):
        unread = [c for c in table.having("count", "rate") if c.meaning.measure == measure]
        used = [cells.candidate.column for cells in chosen.values()]
        is_wanted = measure not in chosen and options.count_column(measure) is None
        if is_wanted and unread and unread[0] not in used:
            fault = "a rate or an average" if unread[0].meaning.role == "rate" else "blank"
            table = table.noting(f"No {measure} are read: {unread[0].header!r} is {fault}.")
    return table


def _units(table: Table, roles: _Roles) -> tuple[np.ndarray, list[tuple[Place, str]]]:
    number, places = assign_places(table, roles.places, roles.clock.column)
    if not roles.strata:
        return number, [(place, "") for place in places]
    place_column = Column.of("", number, [str(index) for index in range(len(places))])
    unit, rows = combine([place_column, *roles.strata], len(table))
    return unit, [(places[number[row]], "|".join(c[row] for c in roles.strata)) for row in rows]


def _by_unit_and_day(
    unit: np.ndarray, day: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows in order, with their units and days."""
    if np.all((unit[1:] > unit[:-1]) | ((unit[1:] == unit[:-1]) & (day[1:] >= day[:-1]))):
        return np.arange(len(day), dtype=np.int32), unit, day
    order = np.argsort((unit.astype(np.int64) << 33) + day - NO_DAY, kind="stable")
    return order, unit[order], day[order]


def _unobserved(table: Table) -> tuple[np.ndarray | None, Table]:
    for column in table.having("observed"):
        if len(column.texts) <= 3:
            note = f"Zeros where {column.header!r} is false count as missing."
            return column.test(lambda text: fold(text) in known.BOOLEAN_FALSE), table.noting(note)
    return None, table


def _feed(
    chosen: Chosen,
    row: np.ndarray,
    unit: np.ndarray,
    day: np.ndarray,
    unobserved: np.ndarray | None,
) -> Feed:
    if chosen.candidate.rows is not None:
        own = chosen.candidate.rows[row]
        row, unit, day = row[own], unit[own], day[own]
    value = chosen.numbers.values[row]
    if unobserved is not None:
        value[unobserved[row] & (value == 0)] = np.nan
    return Feed(chosen, row, unit, day, value)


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
            is_used = name == "none" or fold(name) in labels
            if not is_used and not any(dataset.table.find(name) for dataset in datasets):
                datasets[0].table.named(name, flag)
