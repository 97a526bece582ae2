"""A mapping from names to series, each built when it is asked for."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sirbayes.data._options import MEASURES
from sirbayes.data._places.directory import Directory, Entry, UnknownLocalityError
from sirbayes.data._places.population import PopulationTable, population_in_data
from sirbayes.data._roles.places import UNNAMED
from sirbayes.data._series import Counts, Series
from sirbayes.data._signals.assemble import add_up, counts_of
from sirbayes.data._signals.dataset import Dataset, understand
from sirbayes.data._tables.table import listed
from sirbayes.data._words.headers import fold, split_place
from sirbayes.errors import DataError, SirbayesWarning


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
        self, datasets: Sequence[Dataset], selection: Selection, skip_unknown: bool = False
    ) -> None:
        self.datasets = datasets
        self.directory = Directory(datasets)
        self.unknown: dict[str, UnknownLocalityError] = {}
        self.failed: dict[str, DataError] = {}  # among those looked up so far
        self._selection = selection
        self._measures = [m for m in MEASURES if any(m in dataset.feeds for dataset in datasets)]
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
            _warn(f"Some rows of {self.directory.files} name no place; they are {UNNAMED!r}.")

    def _select(self, typed: str, may_label: bool) -> None:
        entries = self.directory.entries
        if len(entries) == 1 and not entries[0].place.path and len(self._selection.localities) == 1:
            self._label(typed)
            return
        try:
            entry = self.directory.find(typed)
        except UnknownLocalityError:
            if len(entries) > 1 or not may_label:
                raise
            self._label(typed)
            _warn(f"The only series in the data is {entries[0].name!r}; it is labelled {typed!r}.")
            return
        self._entries[entry.name] = entry
        if others := self.directory.namesakes(entry, typed):
            _warn(f"{typed!r} is taken as {_in_full(entry)}. The data also have {listed(others)}.")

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
        if name not in self._built:
            try:
                self._built[name] = self._build(name, self._entries[name])
            except DataError as error:
                self.failed[name] = error
                raise
        return self._built[name]

    def _build(self, name: str, entry: Entry) -> Series:
        selection = self._selection
        notes = [dataset.summary for dataset in entry.datasets]
        strata = entry.series
        counts = {}
        for measure in self._measures:
            found = [counts_of(name, measure, parts, selection.end, notes) for parts in strata]
            if present := [part for part in found if part]:
                counts[measure] = add_up(name, measure, present)
        if entry.members:
            notes.append(
                f"{name!r} has no rows of its own and is the sum of {len(entry.leaves):,} places "
                f"({listed((leaf.name for leaf in entry.leaves), limit=3)})."
            )
            if not entry.has_every_member:
                _warn(f"{notes[-1]} If the file leaves some out, the counts are too low.")
        elif len(strata) > 1:
            notes.append(f"The counts are sums over {len(strata):,} groups.")
        if len(counts.keys() & {"cases", "deaths"}) == 2:
            notes += _more_deaths_than_cases(name, counts["cases"], counts["deaths"])
        series = Series(
            name,
            counts.get("cases"),
            counts.get("deaths"),
            counts.get("active"),
            population=self._population(name, entry, notes),
            group=next(iter(entry.place.parents), None),
            reading=" ".join(dict.fromkeys(notes)),
        )
        if selection.start is None and selection.end is None:
            return series
        return series.between(selection.start, selection.end)

    def _population(self, name: str, entry: Entry, notes: list[str]) -> float | None:
        given = self._selection.population
        if given is None:
            return population_in_data(entry)
        if not isinstance(given, PopulationTable):
            notes.append(f"The population, {given:,.0f}, was given.")
            return given
        people = given.find(entry, name, self.directory)
        if people is None and name != entry.name:
            people = given.find(entry, entry.name, self.directory)
        if people is not None:
            notes.append(f"The population is from {given.name}.")
        elif (people := population_in_data(entry)) is None:
            raise given.lacks(name)
        return people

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
        selection = self._selection
        return Localities(datasets, selection, skip_unknown=len(selection.localities) > 1)

    def only(self) -> Series:
        """Return the one series, or say that one must be chosen."""
        if len(self) > 1:
            raise DataError(
                f"There are {len(self):,} localities in {self.directory.files}: {listed(self)}. "
                "Choose one with --locality."
            )
        return self[next(iter(self))]


def _more_deaths_than_cases(name: str, cases: Counts, deaths: Counts) -> list[str]:
    dead = deaths.value.sum()
    if dead < 10 or dead <= (ill := cases.value.sum()):
        return []
    note = f"{name!r} has more deaths ({dead:,.0f}) than cases ({ill:,.0f})."
    _warn(f"{note} Check the columns with `sirbayes inspect`.")
    return [note]


def _in_full(entry: Entry) -> str:
    parents = entry.place.parents
    return f"{entry.name!r} in {parents[0]!r}" if parents else repr(entry.name)


def _warn(message: str) -> None:
    warnings.warn(message, SirbayesWarning, stacklevel=4)
