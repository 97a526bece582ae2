"""A mapping from names to series, each built when it is asked for."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sirbayes.data._advice import warn
from sirbayes.data._places.directory import Directory, Entry, UnknownLocalityError
from sirbayes.data._places.population import PopulationTable, population_in_data
from sirbayes.data._places.series import series_of
from sirbayes.data._places.vintages import CopyHistory
from sirbayes.data._roles.groups import is_unknown
from sirbayes.data._roles.places import UNNAMED
from sirbayes.data._series import Series
from sirbayes.data._signals.dataset import Dataset, understand
from sirbayes.data._tables.table import listed
from sirbayes.data._words.headers import fold, split_place
from sirbayes.errors import Choice, DataError


@dataclass(frozen=True)
class Selection:
    """Which part of the data is wanted, and the populations to go with it."""

    localities: Sequence[str]
    population: float | PopulationTable | None
    start: np.datetime64 | None
    end: np.datetime64 | None


class Localities(Mapping[str, Series]):
    """Looking up a locality whose rows are unusable raises its DataError, and harms no other."""

    def __init__(
        self,
        datasets: Sequence[Dataset],
        selection: Selection,
        skip_unknown: bool = False,
        copy_of: tuple[CopyHistory, np.datetime64] | None = None,
    ) -> None:
        """`copy_of` has all the dated copies, and the date of this one."""
        self.datasets = datasets
        self.directory = Directory(datasets)
        self.unknown: dict[str, UnknownLocalityError] = {}
        self.failed: dict[str, DataError] = {}  # among those looked up so far
        self.selection = selection
        self.advise: Callable[[DataError, str], DataError] = lambda error, _: error
        self._copy_of = copy_of
        self._built: dict[str, Series] = {}
        self._entries = {} if selection.localities else {e.name: e for e in self.directory.entries}
        for typed in selection.localities:
            try:
                self._select(typed, may_label=len(selection.localities) == 1 and not skip_unknown)
            except UnknownLocalityError as error:
                if not skip_unknown:
                    raise
                self.unknown[typed] = error
        if any(entry.name == UNNAMED for entry in self.directory.entries):
            warn(f"Some rows of {self.directory.files} name no place; they are {UNNAMED!r}.")

    def _select(self, typed: str, may_label: bool) -> None:
        entries = self.directory.entries
        if len(entries) == 1 and not entries[0].place.path and len(self.selection.localities) == 1:
            self._label(typed)
            return
        try:
            entry = self.directory.find(typed)
        except UnknownLocalityError:
            if len(entries) > 1 or not may_label:
                raise
            self._label(typed)
            warn(f"The only series in the data is {entries[0].name!r}; it is labelled {typed!r}.")
            return
        self._entries[entry.name] = entry
        if others := self.directory.namesakes(entry, typed):
            warn(f"{typed!r} is taken as {_in_full(entry)}. The data also have {listed(others)}.")

    def _label(self, typed: str) -> None:
        """Name the only series, unless the name is that of a column that was not read."""
        for dataset in self.datasets:
            read = [feed.chosen.candidate.column for feed in dataset.feeds.values()]
            named = [
                c for c in dataset.table.columns if fold(split_place(c.header)[0]) == fold(typed)
            ]
            if named and not set(named) & set(read):
                raise DataError(
                    f"{dataset.table.name} is read as one series, from {read[0].header!r}, but it "
                    f"also has {listed(column.header for column in named)}. If {typed!r} is there, "
                    "pass --cases-column and --deaths-column (either may be 'none')."
                )
        self._entries[typed] = self.directory.entries[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __repr__(self) -> str:
        return f"<series of {listed(self)}>"

    def __getitem__(self, name: str) -> Series:
        if name in self.failed:
            raise self.failed[name]
        if name not in self._built:
            try:
                self._built[name] = self._build(name)
            except DataError as error:
                self.failed[name] = self.advise(error, name)
                raise
        return self._built[name]

    def _build(self, name: str) -> Series:
        series = self.unrevised(name)
        if self._copy_of:
            history, as_of = self._copy_of
            series = history.revised(series, as_of)
        start, end = self.selection.start, self.selection.end
        return series if start is None and end is None else series.between(start, end)

    def unrevised(self, name: str) -> Series:
        """Return a series from its first date on, without what other copies add."""
        entry = self._entries[name]
        notes = [dataset.summary for dataset in entry.datasets]
        people = functools.partial(self._population, name, entry, notes)
        return series_of(name, entry, self.selection.end, people, notes)

    def _population(self, name: str, entry: Entry, notes: list[str], group: str) -> float | None:
        given = self.selection.population
        if not isinstance(given, PopulationTable):
            if given is None or group:
                return population_in_data(entry, group)
            notes.append(f"The population, {given:,.0f}, was given.")
            return given
        people = given.of(entry, name, self.directory, group)
        if people is not None:
            notes.append(f"The population is from {given.name}.")
            return people
        people = population_in_data(entry, group)
        if people is None and not (group and (is_unknown(group) or not given.has_groups)):
            raise given.lacks(name, group)
        return people

    def alike(self, datasets: Sequence[Dataset]) -> "Localities":
        """Return the same selection from another copy of the data."""
        is_labelled = (
            len(self.selection.localities) == 1 and not self.directory.entries[0].place.path
        )
        found = Localities(datasets, self.selection, skip_unknown=not is_labelled)
        entries = found.directory.entries
        if len(self) == len(entries) == len(self.directory.entries) == 1:
            found._entries = {next(iter(self)): entries[0]}  # it may be named after its file
        return found

    def until(self, date: np.datetime64) -> "Localities":
        """Understand the rows up to `date` afresh, as if the files ended there.

        Cutting the series instead would let later rows decide whether counts are cumulative, how
        many days a report covers, what a zero means and what the population is.
        """
        datasets = []
        for whole in self.datasets:
            if len(rows := np.flatnonzero(whole.timeline.day <= date.astype(np.int64))):
                holds = iter(whole.feeds if whole.options.holds else ())
                datasets.append(understand(whole.table.take(rows), whole.options, holds))
        selection = self.selection
        return Localities(datasets, selection, skip_unknown=len(selection.localities) > 1)

    def check_is_one(self) -> None:
        if len(self) <= 1:
            return
        choices = [Choice("locality", tuple(self))]
        message = (
            f"There are {len(self):,} localities in {self.directory.files}: {listed(self)}. "
            "Choose one with --locality"
        )
        if all(dataset.is_line_list for dataset in self.datasets):
            message += ", or count everyone together with --locality-column none"
            choices.append(Choice("locality_column", ("none",)))
        raise DataError(f"{message}.", choices=choices)

    def only(self) -> Series:
        """Return the one series, or say that one must be chosen."""
        self.check_is_one()
        return self[next(iter(self))]


def _in_full(entry: Entry) -> str:
    parents = entry.place.parents
    return f"{entry.name!r} in {parents[0]!r}" if parents else repr(entry.name)
