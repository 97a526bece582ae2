"""Populations from a number, a mapping, a file of their own or a column of the data."""

import numbers
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sirbayes._text import did_you_mean
from sirbayes.data._layout.reshape import keep_matching
from sirbayes.data._options import ReadingOptions
from sirbayes.data._places.directory import Directory, Entry, own_spellings, qualified_keys
from sirbayes.data._roles.groups import is_unknown, strata_columns
from sirbayes.data._roles.places import Place, PlaceColumns, assign_places, find_place_columns
from sirbayes.data._signals.rows import Part
from sirbayes.data._tables.load import load_tables
from sirbayes.data._tables.numbers import is_numeric, parse_numbers
from sirbayes.data._tables.table import Table, listed
from sirbayes.data._words.ages import age_range
from sirbayes.data._words.headers import fold, means_everyone
from sirbayes.errors import DataError

type PopulationLike = float | str | os.PathLike[str] | Mapping[str, float] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class _Listing:
    place: Place
    people: float  # NaN where blank or unreadable
    where: str
    group: str = ""


class PopulationTable:
    """Populations by place, found under either form of a name: Aracaju or Aracaju/SE."""

    def __init__(self, table: Table, options: ReadingOptions) -> None:
        self.name = table.name
        listings = _listings(table, options)
        self.has_groups = any(listing.group for listing in listings)
        self._groups = list(dict.fromkeys(listing.group for listing in listings))
        self._placeless = [listing for listing in listings if not listing.place.path]
        self._names: list[str] = []
        self._index: dict[tuple[str, str], list[_Listing]] = defaultdict(list)
        for listing in () if self._placeless else listings:
            place = listing.place
            self._names.append(place.path[-1])
            keys = [("exact", place.path[-1]), ("base", fold(place.base))]
            keys += [("qualified", key) for key in qualified_keys(place)]
            keys += [("other", key) for key in own_spellings(place) | set(map(fold, place.codes))]
            for key in keys:
                self._index[key].append(listing)

    def of(self, entry: Entry, name: str, directory: Directory, group: str) -> float | None:
        """Return the persons in one group of a place or, for "", in all of it."""
        found = self._placeless or self._find(entry, name, directory)
        if not found and name != entry.name:
            found = self._find(entry, entry.name, directory)
        if self._placeless and len(directory.entries) > 1:
            raise DataError(f"{self.name} names no places. Add a column of them, called locality.")
        by_group = defaultdict(list)
        for listing in found:
            by_group[_group_key(listing.group)].append(listing)
        if own := by_group.get(_group_key(group)):
            return _agreed(name, own)
        if group or not found:
            return None
        # The file may have more groups than the data.
        wanted = {_group_key(stratum.group) for leaf in entry.leaves for stratum in leaf.strata}
        keys = by_group.keys() & wanted or by_group
        return sum(_agreed(name, by_group[key]) for key in keys)

    def _find(self, entry: Entry, name: str, directory: Directory) -> list[_Listing]:
        place = entry.place if name == entry.name and entry.place.path else Place((name,))
        exact = [("exact", name)]
        qualified = [("qualified", key) for key in qualified_keys(place)]
        searches = [qualified, exact] if place.base == name else [exact, qualified]
        if not place.parents or not directory.namesakes(entry, place.base) or place.base == name:
            searches.append([("base", fold(place.base))])
        searches.append([("other", key) for key in own_spellings(place) - {fold(place.base)}])
        searches.append([("other", fold(name))] if not place.parents else [])
        searches.append([("exact", code) for code in place.codes])
        for keys in searches:
            found = {listing for key in keys for listing in self._index.get(key, ())}
            if fitting := [listing for listing in found if _may_be_same(place, listing.place)]:
                return sorted(fitting, key=lambda listing: listing.where)
        return []

    def lacks(self, name: str, group: str) -> DataError:
        if group:
            return DataError(
                f"{self.name} has no population for the group {group!r} of {name!r}. It has "
                f"{listed(filter(None, self._groups), limit=25)}. Use the same labels in both."
            )
        return DataError(
            f"{self.name} has no population for {name!r}.{did_you_mean(name, self._names)} "
            "Add a row for it, or pass a number to --population."
        )


def _group_key(label: str) -> tuple[float, float] | str:
    """0-4 and 00-04 are one group."""
    return age_range(label) or fold(label)


def _may_be_same(place: Place, other: Place) -> bool:
    """Itabaiana/SE may be the file's Itabaiana, but not its Itabaiana/PB."""
    if not (place.parents and other.parents) or fold(place.base) != fold(other.base):
        return True
    nearest = [qualified_keys(Place((p.parents[0], p.base))) for p in (place, other)]
    return bool(nearest[0] & qualified_keys(other) and nearest[1] & qualified_keys(place)) or (
        len(place.parents) != len(other.parents)
        and bool(nearest[0] & qualified_keys(other) or nearest[1] & qualified_keys(place))
    )


def _agreed(name: str, found: list[_Listing]) -> float:
    for listing in found:
        if not listing.people >= 1:
            raise DataError(
                f"{listing.where}: the population of {name!r} is no number of people. Correct it."
            )
    if len({listing.people for listing in found}) > 1:
        raise DataError(
            f"The population of {name!r} is ambiguous: see "
            f"{listed(listing.where for listing in found)}. Keep one, or pass a number."
        )
    return found[0].people


def _listings(table: Table, options: ReadingOptions) -> list[_Listing]:
    kept = {
        name: value
        for name, value in options.where.items()
        if (c := table.find(name)) and c.meaning.role == "stratum"
    }
    table = keep_matching(table, kept)
    groups = next(iter([*strata_columns(table, options), *map(table.find, kept)]), None)
    if options.by and groups is None:
        groups = next(iter(table.having("stratum")), None) or table.find("group")
    columns = table.having("population") or [c for c in table.columns[1:] if is_numeric(c)]
    if not columns or (len(columns) > 1 and not table.having("population")):
        raise DataError(
            f"{table.name} has no column of populations among {table.headers}. "
            "A population file has the columns locality,population."
        )
    column = min(columns, key=lambda column: len(column.meaning.words))
    places = find_place_columns(table, {column, *([groups] if groups else [])}, ReadingOptions())
    if not places.names and groups is None:
        places = PlaceColumns([other for other in table.columns if other is not column][:1], [])
        if not places.names:
            raise DataError(
                f"{table.name} names no places. It needs the columns locality,population."
            )
    number, found = assign_places(table, places, [])
    people = parse_numbers(table, column, _decimal_of_whole_numbers(column.texts)).values
    keys = {"place": number, "people": people, "group": groups.codes if groups else 0}
    return [
        _Listing(
            found[number[row]],
            people[row],
            table.locate(row),
            "" if groups is None or means_everyone(groups[row]) else groups[row],
        )
        for row in pd.DataFrame(keys).drop_duplicates().index
    ]


def _decimal_of_whole_numbers(texts: list[str]) -> str | None:
    """Nobody counts people to three decimals, so 657.013 is in thousands."""
    marks = {text[-4] for text in texts if re.fullmatch(r"\d{1,3}([.,]\d{3})+", text)}
    return {".": ",", ",": "."}[marks.pop()] if len(marks) == 1 else None


def load_population(
    given: PopulationLike | None, options: ReadingOptions
) -> float | PopulationTable | None:
    if given is None:
        return None
    if isinstance(given, str):
        if re.fullmatch(r"[1-9]\d{0,2}([., _]\d{3})+", given):
            given = re.sub(r"\D", "", given)
        if re.fullmatch(r"[+-]?(\d+\.?\d*(e[+-]?\d+)?|nan|inf)", given, re.IGNORECASE):
            given = float(given)
    if isinstance(given, numbers.Real):
        if not 1 <= float(given) < np.inf:
            raise DataError(f"--population is {given:g}. Pass the number of people, or a file.")
        return float(given)
    if isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame(list(given.items()), columns=[options.by or "locality", "population"])
    return PopulationTable(load_tables(given, ReadingOptions())[0], options)


def population_in_data(entry: Entry, group: str) -> float | None:
    """Return the last population that the data state for a group or, for "", for everyone.

    For a sum, all its parts need one.
    """
    if all(dataset.population_column is None for dataset in entry.datasets):
        return None
    total = 0.0
    for leaf in entry.leaves:
        # "Unassigned" has no inhabitants, which is no fault in one part of a sum.
        least = 0 if entry.members or len(leaf.strata) > 1 else 1
        stated = {
            stratum: stated_population(leaf.name, parts, least)
            for stratum, parts in leaf.strata.items()
            if not is_unknown(stratum.group)
        }
        own = [people for stratum, people in stated.items() if stratum.group == group]
        if not group and (not own or None in own):
            own = [people for stratum, people in stated.items() if stratum.group]
        people = [value for value in own if value is not None]
        if not own or len(people) < len(own):
            return None
        # Strata that are added up may each repeat the population of their place.
        is_repeated = len(set(people)) == 1 and (group or not any(s.group for s in stated))
        total += people[0] if is_repeated else sum(people)
    return total or None


def stated_population(name: str, parts: list[Part], least: int) -> float | None:
    for dataset, unit in reversed(parts):
        if (column := dataset.population_column) is None:
            continue
        numbers = dataset.populations
        for feed in dataset.feeds.values():
            rows = feed.row[own := feed.rows_of(unit)]
            rows = rows if feed.is_filled is None else rows[~feed.is_filled[own]]
            if len(rows) and (last := numbers.values[rows[-1]]) >= least:
                return float(last)
            rows = rows[~np.isnan(numbers.values[rows]) | numbers.unreadable[rows]]
            if not len(rows):
                continue
            if not numbers.values[rows[-1]] >= least:
                raise DataError(
                    f"{dataset.table.locate(rows[-1])}: the population of {name!r} is "
                    f"{column[rows[-1]]!r}. Correct it, or pass --population."
                )
            return float(numbers.values[rows[-1]])
    return None
