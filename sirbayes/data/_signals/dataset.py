"""One table, understood: its places, and for each signal the dated values of every place."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirbayes.data._calendar.clock import Clock, find_clock
from sirbayes.data._calendar.timeline import Timeline, read_timeline, unreadable_date
from sirbayes.data._layout import reshape
from sirbayes.data._layout.individuals import is_line_list
from sirbayes.data._layout.line_lists import count_individuals
from sirbayes.data._layout.triangles import set_report_aside
from sirbayes.data._options import ReadingOptions
from sirbayes.data._roles.candidates import Candidate, find_indicator
from sirbayes.data._roles.groups import Stratum, assign_units, strata_columns
from sirbayes.data._roles.measures import Chosen, choose_signals, is_count
from sirbayes.data._roles.places import Place, PlaceColumns, fill_merged_cells, find_place_columns
from sirbayes.data._series import KINDS
from sirbayes.data._signals import gaps, late_reports
from sirbayes.data._signals.accumulation import settle_accumulation
from sirbayes.data._signals.feeds import Feed
from sirbayes.data._tables.numbers import Numbers, parse_numbers
from sirbayes.data._tables.table import Column, NoSeriesError, Table, listed
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import NO_DAY
from sirbayes.data._words.headers import fold
from sirbayes.data._words.publishers import publisher_of

_KIND_IN_WORDS = {
    "occupancy": "people on each date",
    "concentration": "a concentration",
    "share": "a share",
}


@dataclass(frozen=True, eq=False)
class Dataset:
    table: Table
    options: ReadingOptions
    clock: Clock
    timeline: Timeline
    place_columns: PlaceColumns
    units: list[tuple[Place, Stratum]]
    feeds: dict[str, Feed]
    population_column: Column | None
    unused: list[Candidate]
    is_line_list: bool
    given: ReadingOptions  # `options` also has those that the layout implies

    @cached_property
    def populations(self) -> Numbers:
        assert self.population_column is not None
        return parse_numbers(self.table, self.population_column, self.options.decimal)

    @property
    def published(self) -> np.ndarray | None:
        """The report dates of a triangle."""
        histories = [feed.history for feed in self.feeds.values() if feed.history]
        return histories[0].published.astype("datetime64[D]") if histories else None

    def decisions(self) -> list[tuple[str, str, str]]:
        """Return what was decided about each topic, and why."""
        clock = self.clock.column.header
        decided = [("dates", f"{clock!r} ({self.timeline.description})", "")]
        if report := self.table.report:
            forms = {feed.history.form for feed in self.feeds.values() if feed.history}
            how = "what each report added" if "changes" in forms else "the count as it then stood"
            decided.append(("reports", f"{report.header!r} (rows hold {how})", ""))
        if names := self.place_columns.names:
            decided.append(("places", " > ".join(repr(column.header) for column in names), ""))
        if self.options.by and (by := self.table.find(self.options.by)):
            decided.append(("groups", repr(by.header), ""))
        for signal, feed in self.feeds.items():
            is_implied = signal in self.options.signals.keys() - self.given.signals.keys()
            why = f"chosen {'by the layout' if is_implied else feed.chosen.candidate.why}"
            if is_count(signal):
                form = (
                    "cumulative" if feed.is_cumulative else "weekly" if feed.is_weekly else "daily"
                )
                why += f"; {form} " + (
                    f"because {feed.why}"
                    if feed.why != "by --counts"
                    else feed.why
                    if self.given.counts
                    else "in this layout"
                )
            else:
                form = "cumulative" * feed.is_cumulative or _KIND_IN_WORDS.get(
                    KINDS.get(signal, ""), ""
                )
            decided.append((signal, repr(feed.label) + f" ({form})" * bool(form), why))
        if self.population_column:
            decided.append(("population", repr(self.population_column.header), ""))
        return decided

    @cached_property
    def summary(self) -> str:
        parts = "; ".join(f"{topic} from {what}" for topic, what, _ in self.decisions())
        sentences = [f"{self.table.name}: {parts}.", *self.table.notes]
        # The other form of a signal that is read is no loss.
        if lost := [c.label for c in self.unused if c.signal and c.signal not in self.feeds]:
            sentences.append(f"Not used: {listed(lost, limit=5)}; `sirbayes inspect` says how.")
        return " ".join(sentences)


def understand(table: Table, options: ReadingOptions, holds: Iterator[str]) -> Dataset:
    """Take a table through the stages: its layout, the roles of its columns, its calendar."""
    if not len(table):
        raise NoSeriesError(f"{table.name} has a header but no rows. Check that it is complete.")
    given = options
    if publisher := publisher_of((column.header for column in table.columns), table.captions):
        options = publisher.applied_to(options)
        table = table.noting(f"The layout is that of {publisher.name}: {publisher.convention}.")
    if individuals := is_line_list(table, options):
        table, options = count_individuals(table, options)
    table = _in_long_form(table, options)

    roles = _Roles.of(table, options)
    taken = {*roles.clock.sources, *roles.places.all, *roles.strata}
    population = _population_column(table, options)
    chosen, unused = choose_signals(table, roles.indicator, taken, options, holds)
    unit, units = assign_units(table, roles.places, roles.clock.column, options)
    series = (
        unit if roles.indicator is None else unit * np.int64(len(table)) + roles.indicator.codes
    )
    timeline = read_timeline(table, roles.clock, series, options)
    if np.all(timeline.day == NO_DAY):
        raise unreadable_date(table, roles.clock, timeline, 0)
    for note in timeline.notes:
        table = table.noting(note)

    feeds, table = _feeds(table, roles.clock, timeline, unit, chosen, options)
    feeds, table = settle_accumulation(table, roles.clock, timeline, feeds, options)
    counts = {signal: feed for signal, feed in feeds.items() if is_count(signal)}
    counts, table = gaps.settle_absent_rows(table, timeline, counts, len(units), options)
    feeds |= counts
    for bound in (column for signal in counts if (column := table.find(f"{signal}_at_most"))):
        note = f"{bound.header!r} is not read, so censored counts are taken at their lowest."
        table = table.warning(note, "Write them as 1-4 among the new counts.")
    used = [feed.chosen.candidate for feed in feeds.values()]
    unused += [cells.candidate for cells in chosen.values()]
    unused = [c for c in unused if c.column is not population and not any(map(c.overlaps, used))]
    return Dataset(
        table,
        options,
        roles.clock,
        timeline,
        roles.places,
        units,
        feeds,
        population,
        unused,
        individuals,
        given,
    )


def _in_long_form(table: Table, options: ReadingOptions) -> Table:
    table = reshape.keep_whole_population(table, options)
    table = reshape.unpivot_dates(table, options)
    table = set_report_aside(table, options)
    table = reshape.drop_non_data(table, find_clock(table, options))
    table = reshape.unpivot_places(table, find_clock(table, options), options)
    return fill_merged_cells(table, _Roles.of(table, options).places)


@dataclass(frozen=True)
class _Roles:
    """The columns that say what, where and when each row is about."""

    clock: Clock
    indicator: Column | None
    strata: list[Column]
    places: PlaceColumns

    @classmethod
    def of(cls, table: Table, options: ReadingOptions) -> "_Roles":
        clock, indicator = find_clock(table, options), find_indicator(table, options)
        strata = strata_columns(table, options)
        taken = {clock.column, *clock.sources, *strata}
        taken |= {column for column in (indicator, table.report) if column}
        return cls(
            clock, indicator, strata, find_place_columns(table, taken, options, clock.column)
        )


def _feeds(
    table: Table,
    clock: Clock,
    timeline: Timeline,
    unit: np.ndarray,
    chosen: dict[str, Chosen],
    options: ReadingOptions,
) -> tuple[dict[str, Feed], Table]:
    unobserved, table = _unobserved(table)
    reports = late_reports.read_report_days(table, timeline, options) if table.report else None
    row, unit, day = _by_unit_and_day(unit, timeline.day)
    feeds = {}
    for signal, cells in chosen.items():
        feed = Feed(cells, row, unit, day, cells.numbers.values[row])
        if cells.candidate.rows is not None:
            feed = feed.take(cells.candidate.rows[row])
        if unobserved is not None:
            feed.value[unobserved[feed.row] & (feed.value == 0)] = np.nan
        table = gaps.note_codes(table, feed, options)
        feed, table = gaps.without_coarser_rows(table, timeline, feed)
        if reports:
            feed = late_reports.collapse(table, clock, feed, reports, options, is_count(signal))
        feeds[signal] = feed
    return feeds, table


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


def _population_column(table: Table, options: ReadingOptions) -> Column | None:
    if name := options.population_column:
        return None if name == "none" else table.find(name)
    columns = table.having("population")
    return min(columns, key=lambda column: len(column.meaning.words), default=None)
