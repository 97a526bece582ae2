"""One call to read: its sources taken through the stages, and its refusals explained."""

import functools
import itertools
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TypedDict, cast

import numpy as np

from sirbayes.data._advice import MAX_TRIALS, Keywords, advised, warn
from sirbayes.data._layout.copies import Copies, latest, sort_into_copies
from sirbayes.data._layout.reshape import keep_matching
from sirbayes.data._layout.triangles import may_show_late_reports
from sirbayes.data._options import ReadingKeywords, ReadingOptions, Several, column_flag
from sirbayes.data._places.localities import Localities, Selection
from sirbayes.data._places.population import PopulationLike, load_population
from sirbayes.data._places.vintages import AsOf, CopyHistory
from sirbayes.data._series import DateLike, Series, as_day
from sirbayes.data._signals.dataset import Dataset, understand
from sirbayes.data._tables import limits
from sirbayes.data._tables.fetch import writable
from sirbayes.data._tables.load import Source, load_tables
from sirbayes.data._tables.table import NoSeriesError, Table
from sirbayes.data._words.headers import fold
from sirbayes.errors import DataError, SirbayesWarning

# Trying options means reading again, so a large input gets few trials, and few of its places any.
_ROWS_TRIED = 6_000_000
_PLACES_ADVISED = 3
_PLACES_TRIED = 20


class _Selecting(TypedDict, total=False):
    locality: Several | None
    population: PopulationLike | None
    start: DateLike | None
    end: DateLike | None


class Request:
    """`keywords` are the reading options, with locality (any number), population, start and end."""

    def __init__(
        self, sources: Sequence[Source], keywords: Keywords, wants_one: bool = False
    ) -> None:
        self._sources, self._keywords, self._wants_one = sources, keywords, wants_one
        self._loaded: dict[tuple[str | None, ...], list[list[Table]]] = {}
        self._places_advised = 0

    def localities(self) -> Localities:
        """Return the latest data, with the revisions that earlier copies show."""
        try:
            found = self._open(self._keywords, with_history=True)
        except DataError as error:
            raise self._advised(error) from None
        found.advise = self._advised_for_place
        if len(found) > 1 and isinstance(found.selection.population, float):
            warn(
                f"All {len(found):,} localities are given the same population. "
                "Pass a file of locality,population to give each its own."
            )
        return found

    def vintages(self) -> dict[np.datetime64, Mapping[str, Series]] | None:
        try:
            return self._vintages()
        except DataError as error:
            raise self._advised(error) from None

    def _vintages(self) -> dict[np.datetime64, Mapping[str, Series]] | None:
        options, selection = _parsed(self._keywords)
        sources = self._copies(options)
        dates = _dates(sources)
        if not dates or any(None in copies for copies in sources):
            return self._vintages_of_triangles(sources, options)
        history, vintages = CopyHistory(), {}
        for as_of in dates:
            datasets = _understand(_on(as_of, sources), options)
            vintages[as_of] = Localities(datasets, selection, True, (history, as_of))
            history.copies.append((as_of, vintages[as_of]))
        _check_flags_were_used(self._tables(options), vintages[dates[-1]].datasets, options)
        for typed, error in vintages[dates[-1]].unknown.items():
            if all(typed in vintage.unknown for vintage in vintages.values()):
                raise error
        return dict(vintages)

    def _vintages_of_triangles(
        self, sources: list[Copies], options: ReadingOptions
    ) -> dict[np.datetime64, Mapping[str, Series]] | None:
        undated = [copies[None] for copies in sources if None in copies]
        dates = _dates(sources)
        if not (dates or any(may_show_late_reports(t, options) for own in undated for t in own)):
            return None
        found = self._open(self._keywords, with_history=True)
        names = {table.name for tables in undated for table in tables}
        triangles = [d.published for d in found.datasets if d.published is not None]
        if not (dates or triangles):
            return None
        for dataset in found.datasets:
            if dataset.published is None and dataset.table.name in names:
                raise DataError(
                    f"{dataset.table.name} has no as_of column, so it would show later data to "
                    "every vintage. Add the column, or leave the file out."
                )
        found.advise = self._advised_for_place
        return {date: AsOf(found, date) for date in sorted({*dates, *itertools.chain(*triangles)})}

    def _tables(self, options: ReadingOptions) -> list[list[Table]]:
        key = options.sheet, options.encoding, options.separator
        if key not in self._loaded:
            self._loaded[key] = [load_tables(source, options) for source in self._sources]
        return self._loaded[key]

    def _copies(self, options: ReadingOptions) -> list[Copies]:
        where = dict(options.where)
        kept = [[keep_matching(table, where) for table in own] for own in self._tables(options)]
        sources = sort_into_copies(kept, options)
        name, fix = kept[0][0].name, "Keep the latest ones."
        limits.check_number(name, len(_dates(sources)), "dated copies", limits.MAX_COPIES, fix)
        return sources

    def _open(self, keywords: Keywords, with_history: bool) -> Localities:
        options, selection = _parsed(keywords)
        sources = self._copies(options)
        datasets = _understand([_latest(copies) for copies in sources], options)
        _check_flags_were_used(self._tables(options), datasets, options)
        dates, history = _dates(sources), CopyHistory()
        found = Localities(datasets, selection, False, (history, dates[-1]) if dates else None)
        if self._wants_one:
            found.check_is_one()
        if dates and with_history:
            copied = {t.name for c in sources if None not in c for t in latest(c)}
            _warn_of_later_rows([d for d in datasets if d.table.name in copied], dates[-1])
            with warnings.catch_warnings(action="ignore", category=SirbayesWarning):
                for as_of in dates:
                    with suppress(DataError):  # a copy that is unusable shows no revisions
                        earlier = _understand(_on(as_of, sources), options)
                        history.copies.append((as_of, found.alike(earlier)))
        return found

    def _attempt(self, name: str | None, keywords: Keywords) -> None:
        found = self._open(keywords, with_history=False)
        names = [name] if name is not None and name in found else list(found)[:_PLACES_TRIED]
        for tried in names:
            try:
                found[tried]
            except DataError as error:
                if error.choices or tried == names[-1]:
                    raise
            else:
                return

    def _advised(self, error: DataError, name: str | None = None) -> DataError:
        rows = sum(len(t) for loaded in self._loaded.values() for own in loaded for t in own)
        trials = int(np.clip(_ROWS_TRIED // max(rows, 1), 2, MAX_TRIALS))
        trials *= self._places_advised <= _PLACES_ADVISED
        return advised(error, functools.partial(self._attempt, name), self._keywords, trials)

    def _advised_for_place(self, error: DataError, name: str) -> DataError:
        self._places_advised += bool(error.choices)
        return self._advised(error, name)


def _parsed(keywords: Keywords) -> tuple[ReadingOptions, Selection]:
    reading = {k: v for k, v in keywords.items() if k not in _Selecting.__annotations__}
    options = ReadingOptions.from_keywords(cast(ReadingKeywords, reading))
    chosen = cast(_Selecting, keywords)
    names, start, end = chosen.get("locality"), chosen.get("start"), chosen.get("end")
    first = None if start is None else as_day(start, "start date")
    last = None if end is None else as_day(end, "end date")
    if first is not None and last is not None and first > last:
        raise DataError(f"--start {first} is after --end {last}. Swap them.")
    names = [names] if isinstance(names, str) else () if names is None else names
    people = load_population(chosen.get("population"), options)
    return options, Selection([writable(str(name)) for name in names], people, first, last)


def _dates(sources: Sequence[Copies]) -> list[np.datetime64]:
    return sorted({date for copies in sources for date in copies if date is not None})


def _on(as_of: np.datetime64, sources: Sequence[Copies]) -> list[list[Table]]:
    note = f"This is the vintage of {as_of}."
    return [[t.noting(note) for t in copies[as_of]] for copies in sources if as_of in copies]


def _latest(copies: Copies) -> list[Table]:
    if None in copies:
        return copies[None]
    note = f"The latest of {len(copies):,} vintages (as_of {_dates([copies])[-1]}) is used."
    return [table.noting(note) for table in latest(copies)]


def _warn_of_later_rows(datasets: Sequence[Dataset], as_of: np.datetime64) -> None:
    for dataset in datasets:
        is_weekly = any(feed.is_weekly for feed in dataset.feeds.values())
        later = np.flatnonzero(dataset.timeline.day > as_of.astype(int) + 6 * is_weekly)
        if later.size:
            warn(
                f"{dataset.table.locate(later[0])}: the copy of {as_of} is dated before the events "
                f"in {len(later):,} of its rows. Check the dates."
            )


def _understand(sources: Sequence[Sequence[Table]], options: ReadingOptions) -> list[Dataset]:
    """Understand every table. Each source needs one with counts; its other sheets may lack them."""
    holds = iter(options.holds)
    datasets: list[Dataset] = []
    for tables in sources:
        failures = []
        for table in tables:
            try:
                datasets.append(understand(table, options, holds))
            except NoSeriesError as failure:
                failures.append(failure)
        if len(failures) == len(tables):
            raise next((failure for failure in failures if failure.choices), failures[0])
        for skipped in failures:
            warn(f"Passed over: {skipped}")
    return datasets


def _check_flags_were_used(
    sources: Sequence[Sequence[Table]], datasets: Sequence[Dataset], options: ReadingOptions
) -> None:
    """A flag may name a column of just one file among several, but it must name one."""
    tables = [*itertools.chain(*sources), *(dataset.table for dataset in datasets)]
    named: list[tuple[str, str | None]] = [
        (column_flag(s).split()[0], c) for s, c in options.signals.items()
    ]
    named += [("--population-column", options.population_column), ("--by", options.by)]
    named += [("--report-date-column", options.report_date_column)]
    named += [("--where", name.removesuffix("!")) for name in options.where]
    named += [("--sum-over", name) for name in options.sum_over]
    read = [feed.chosen.candidate for dataset in datasets for feed in dataset.feeds.values()]
    labels = {fold(name) for candidate in read for name in candidate.names}
    for flag, name in named:
        if name is None or name == "none" or fold(name) in labels:
            continue
        if not any(table.find(name) for table in tables):
            tables[0].named(name, flag)
