"""The places of all the files: what each is called, and which one a typed name means."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sirbayes._text import did_you_mean
from sirbayes.data._roles.groups import Stratum
from sirbayes.data._roles.places import Place
from sirbayes.data._signals.dataset import Dataset
from sirbayes.data._signals.rows import Part
from sirbayes.data._tables.table import listed
from sirbayes.data._words.brazil import UNITS, spellings, unit_of
from sirbayes.data._words.headers import fold
from sirbayes.errors import Choice, DataError


class UnknownLocalityError(DataError):
    """No place in the data has the name."""


@dataclass(eq=False)
class Entry:
    """A place with its own rows, by stratum, or else one that is the sum of its `members`."""

    place: Place
    name: str = ""
    strata: dict[Stratum, list[Part]] = field(default_factory=dict)
    members: list["Entry"] = field(default_factory=list)
    has_every_member: bool = False

    @property
    def leaves(self) -> list["Entry"]:
        return [self] if self.strata else [leaf for m in self.members for leaf in m.leaves]

    @property
    def series(self) -> list[list[Part]]:
        """The series to add up, each as its parts in one file or several."""
        return [parts for leaf in self.leaves for parts in leaf.strata.values()]

    @cached_property
    def datasets(self) -> list[Dataset]:
        return list(dict.fromkeys([dataset for parts in self.series for dataset, _ in parts]))


def qualified_keys(place: Place) -> set[str]:
    """Return the folded forms of a place's name together with a place that contains it."""
    base = fold(place.base)
    parents = {spelling for parent in place.parents for spelling in spellings(parent)}
    return {base + parent for parent in parents} | {parent + base for parent in parents}


def own_spellings(place: Place) -> set[str]:
    """The state of São Paulo is also SP, but the city of that name is not."""
    is_town = any(map(unit_of, place.parents))
    return {fold(place.base)} if is_town else spellings(place.base)


class Directory:
    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self.files = listed((dataset.table.name for dataset in datasets), limit=3).replace("'", "")
        self.entries = _merged(datasets)
        _give_names(self.entries)
        self.sums = _sums(self.entries)
        self._keep_apart_from_sums()

    def _keep_apart_from_sums(self) -> None:
        """Colorado is the state, and also a county in Texas. Neither keeps the bare name."""
        wider = {entry.name for entry in self.sums}
        for entry in self.entries:
            if f"{entry.name} (sum)" in wider and entry.place.parents:
                entry.name += f"/{entry.place.parents[0]}"

    @cached_property
    def _by_name(self) -> dict[str, Entry]:
        return {entry.name: entry for entry in (*self.sums, *self.entries)}

    @cached_property
    def _indexes(self) -> list[dict[str, list[Entry]]]:
        """Folded keys, from the surest way to name a place to the loosest."""
        indexes: list[dict[str, list[Entry]]] = [defaultdict(list) for _ in range(4)]
        for entry in self._by_name.values():
            place = entry.place
            keys = (
                {fold(entry.name)},
                {fold(place.base)} | qualified_keys(place),
                set(map(fold, place.codes)),
                own_spellings(place),
            )
            for index, forms in zip(indexes, keys, strict=True):
                for form in forms:
                    index[form].append(entry)
        return indexes

    def find(self, typed: str) -> Entry:
        if typed in self._by_name:
            return self._by_name[typed]
        for index in self._indexes:
            if len(found := index.get(fold(typed), [])) == 1:
                return found[0]
            if found:
                raise DataError(
                    f"{typed!r} is ambiguous: {self.files} has "
                    f"{listed(entry.name for entry in found)}. Pass one of these to --locality.",
                    choices=[Choice("locality", tuple(entry.name for entry in found))],
                )
        if fold(typed) in spellings("Brasil") and (country := self._all_of_brazil(typed)):
            return country
        raise UnknownLocalityError(
            f"There is no locality {typed!r} in {self.files}.{did_you_mean(typed, self._by_name)} "
            f"It has {listed(entry.name for entry in self.entries)}; `sirbayes inspect` lists them."
        )

    def namesakes(self, entry: Entry, typed: str) -> list[str]:
        """Return the other places that the typed name could have meant."""
        found = self._indexes[-1].get(fold(typed), [])
        return [other.name for other in found if other is not entry]

    def _all_of_brazil(self, name: str) -> Entry | None:
        states: dict[str | None, Entry] = {}
        for entry in sorted(self._by_name.values(), key=lambda entry: len(entry.place.path)):
            if not any(map(unit_of, entry.place.parents)):
                states.setdefault(unit_of(entry.place.base), entry)
        states.pop(None, None)
        if len(states) < len(UNITS):
            return None
        return Entry(Place((name,)), name, members=list(states.values()), has_every_member=True)


def _merged(datasets: Sequence[Dataset]) -> list[Entry]:
    """Make one entry for each place, though files may spell it differently."""
    by_path: dict[tuple[str, ...], Entry] = {}
    by_key: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
    for dataset in datasets:
        places = {place.path: place for place, _ in dataset.units}
        keys = {path: _identity(place) for path, place in places.items()} if by_path else {}
        repeats = Counter(keys.values())
        added = []
        for path, place in places.items():
            if path in by_path:
                continue
            alike = by_key.get(keys[path], []) if keys and repeats[keys[path]] == 1 else []
            if len(alike) == 1 and alike[0].place.path not in places:
                by_path[path] = alike[0]
            else:
                by_path[path] = Entry(place)
                added.append(by_path[path])
        for unit, (place, stratum) in enumerate(dataset.units):
            by_path[place.path].strata.setdefault(stratum, []).append((dataset, unit))
        for entry in added if len(datasets) > 1 else ():
            by_key[_identity(entry.place)].append(entry)
    return list(dict.fromkeys(by_path.values()))


def _identity(place: Place) -> tuple[str, ...]:
    return min(own_spellings(place)), *(min(spellings(parent)) for parent in place.parents[:1])


def _give_names(entries: Sequence[Entry]) -> None:
    """Use each place's own name, and add the places that contain it until it is unique."""
    sharing = defaultdict(list)
    for entry in entries:
        table = entry.datasets[0].table if not entry.place.path else None
        own = entry.place.path[-1] if table is None else (table.captions or ("series",))[-1]
        sharing[own].append(entry)
    for own, namesakes in sharing.items():
        if len(namesakes) == 1:
            namesakes[0].name = own
            continue
        depths = Counter(len(entry.place.path) for entry in namesakes)
        nearest = Counter(entry.place.path[-2:] for entry in namesakes)
        for entry in namesakes:
            path = entry.place.path
            if (len(path) == min(depths) and depths[len(path)] == 1) or len(path) < 2:
                entry.name = own
            else:
                shown = path[-2:] if nearest[path[-2:]] == 1 else path
                entry.name = "/".join(reversed(shown))
    _number_repeats(entries)


def _number_repeats(entries: Iterable[Entry]) -> None:
    seen: Counter[str] = Counter()
    for entry in entries:
        seen[entry.name] += 1
        if seen[entry.name] > 1:
            entry.name += f" ({seen[entry.name]})"


def _sums(entries: Sequence[Entry]) -> list[Entry]:
    """Make an entry for each containing place that has no rows of its own."""
    nodes = {entry.place.path: entry for entry in entries}
    sums = []
    waiting = list(entries)
    for entry in waiting:
        if len(entry.place.path) < 2:
            continue
        path = entry.place.path[:-1]
        if path not in nodes:
            nodes[path] = Entry(Place(path))
            sums.append(nodes[path])
            waiting.append(nodes[path])
        if not nodes[path].strata:
            nodes[path].members.append(entry)
    _give_names(sums)
    taken = {entry.name for entry in entries}
    for entry in sums:
        entry.name += " (sum)" * (entry.name in taken)
    return sums
