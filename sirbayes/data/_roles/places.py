"""Which columns name places, how they nest, and the place of each row."""

import itertools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables import limits
from sirbayes.data._tables.numbers import is_missing, is_numeric
from sirbayes.data._tables.table import Column, Table, combine
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.brazil import UNITS
from sirbayes.data._words.dates import looks_like_date
from sirbayes.data._words.headers import GENERIC_LEVEL, fold

UNNAMED = "(no name)"

_SUFFIX = re.compile(r"(.*\S)\s*(?:/\s*([A-Z]{2})|(?:\s-\s*|\()([A-Z]{2})\)?)")
_INDENT = re.compile(r"^\.{3,}\s+")  # as TabNet sets a town under its region
_NOT_A_NAME = {"", "NA", "N/A", "NaN", "nan", "NULL", "null", "None", "-"}


@dataclass(frozen=True)
class Place:
    """A place's names from the widest that contains it to its own. Empty if a file names none."""

    path: tuple[str, ...]
    codes: tuple[str, ...] = ()

    @cached_property
    def _split(self) -> tuple[str, str | None]:
        name = self.path[-1] if self.path else ""
        found = _SUFFIX.fullmatch(name)
        if found and (found[2] or found[3] in UNITS):
            return found[1], found[2] or found[3]
        return re.sub(r"^\d{6,7} ", "", name), None  # DATASUS puts the town's code first

    @property
    def base(self) -> str:
        """Its own name without a suffix such as /SE."""
        return self._split[0]

    @property
    def parents(self) -> tuple[str, ...]:
        """The places that contain it, nearest first."""
        named = (self._split[1], *self.path[-2::-1])
        return tuple(dict.fromkeys(name for name in named if name))


@dataclass(frozen=True)
class PlaceColumns:
    names: list[Column]  # widest first
    codes: list[Column]  # and anything else that can tell namesakes apart

    @property
    def all(self) -> list[Column]:
        return [*self.names, *self.codes]


def find_place_columns(
    table: Table, taken: set[Column], options: ReadingOptions, time: Column | None = None
) -> PlaceColumns:
    free = [column for column in table.columns if column not in taken]
    codes = [column for column in free if column.meaning.role in ("code", "kind")]
    if list(options.locality_column) == ["none"]:
        return PlaceColumns([], [])
    if options.locality_column:
        named = [table.named(name, "--locality-column") for name in options.locality_column]
        return PlaceColumns(named, [])
    names = [column for column in free if column.meaning.role == "place" and any(column.texts)]
    if any(column.meaning.measure == "imported" for column in table.columns):
        names = [c for c in names if not (c.meaning.words & known.LOCAL and is_numeric(c))]
    if worded := [c for c in names if c.header == "locality" or not is_numeric(c)]:
        # A numeric "area" is in square kilometres; a numeric "state" is a code.
        codes += [c for c in names if c not in worded and "area" not in c.meaning.words]
        names = worded
    if any(column.meaning.level for column in names):
        names = [column for column in names if column.meaning.level]  # all but continents
    if not names:
        varying = [c for c in codes if c.meaning.role == "code" and len(c.texts) > 1]
        finest_code = sorted(varying, key=lambda column: -len(column.texts))[:1]
        names = _unlabelled(table, free, taken, time) or finest_code
    fix = "Name those that you need with --locality-column."
    limits.check_number(table.name, len(names), "columns of places", limits.MAX_PLACE_LEVELS, fix)
    names, twins = _without_twins(table, names)
    return PlaceColumns(_nested(table, names), [c for c in codes + twins if c not in names])


def _unlabelled(
    table: Table, free: list[Column], taken: set[Column], time: Column | None
) -> list[Column]:
    """Where dates repeat, take a column of text that separates the repeats, whatever its name."""
    given = [column for column in taken if column is time or column.meaning.role != "count"]
    unlabelled = [
        column
        for column in free
        if (column.meaning.role == "unknown" or column.meaning.words == {"id"})
        and len(column.texts) > 1
        and not is_numeric(column)
        and not column.mostly(looks_like_date, is_missing)
    ]
    if not unlabelled:
        return []
    before = len(combine(given, len(table))[1])
    after = {column: len(combine([*given, column], len(table))[1]) for column in unlabelled}
    enough = [column for column in unlabelled if after[column] >= 0.9 * max(after.values())]
    # Of a code and a name that do equally well, the name has fewer digits.
    best = min(enough, key=lambda column: sum(map(str.isdigit, "".join(column.texts[:50]))))
    return [best] if after[best] > 1.2 * before else []


def _determines(table: Table, column: Column, other: Column) -> bool:
    return len(combine([column, other], len(table))[1]) == len(column.texts)


def _without_twins(table: Table, names: list[Column]) -> tuple[list[Column], list[Column]]:
    """Of columns that name the same places in two ways, keep the most readable."""

    def preference(column: Column) -> tuple[bool, float]:
        return column.header != "locality", -float(np.mean([len(t) for t in column.texts]))

    kept: list[Column] = []
    twins: list[Column] = []
    for column in sorted(names, key=preference):
        is_twin = any(
            (other.meaning.level == column.meaning.level or other.texts == column.texts)
            and len(other.texts) == len(column.texts)
            and _determines(table, other, column)
            for other in kept
        )
        (twins if is_twin else kept).append(column)
    return kept, twins


def _nested(table: Table, names: list[Column]) -> list[Column]:
    names = sorted(names, key=lambda column: (column.meaning.level or 0, len(column.texts)))
    # A "region" may be part of a country or a group of countries; the rows tell which.
    for index in range(len(names) - 1):
        wide, narrow = names[index : index + 2]
        if (
            len(narrow.texts) < len(wide.texts)
            and not any(_means_whole(text) for text in narrow.texts)
            and _determines(table, wide, narrow)
        ):
            names[index : index + 2] = narrow, wide
    return names


def _means_whole(text: str) -> bool:
    return text in _NOT_A_NAME or fold(text) in known.EVERYONE


def fill_merged_cells(table: Table, columns: PlaceColumns) -> Table:
    """Repeat a name that was written only on the first of its rows."""
    if not columns.names or "" not in (column := columns.names[0]).texts:
        return table
    named = np.flatnonzero(column.codes != column.texts.index(""))
    is_once_each = len(named) == len(column.texts) - 1 and 2 * len(named) <= len(table)
    if not (is_once_each and column[0]):
        return table
    above = named[np.searchsorted(named, np.arange(len(table)), side="right") - 1]
    filled = [column.take(above) if other is column else other for other in table.columns]
    return replace(table, columns=filled).noting(f"Blank {column.header!r} repeats the name above.")


@dataclass(frozen=True)
class _RowsOfKeys:
    """The rows of each combination of names and codes, sorted out only if a doubt arises."""

    key: np.ndarray
    about: Sequence[Column]  # the date, and whatever else tells a place's rows apart

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        order = np.argsort(self.key, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.key[order])) + 1)

    @cached_property
    def _subject(self) -> np.ndarray:
        return combine(self.about, len(self.key))[0]

    def count(self, key: int) -> int:
        return len(self._rows[key])

    def share_dates(self, keys: list[int]) -> bool:
        dates = np.concatenate([np.unique(self._subject[self._rows[key]]) for key in keys])
        return len(np.unique(dates)) < len(dates)


def assign_places(
    table: Table, columns: PlaceColumns, about: Sequence[Column]
) -> tuple[np.ndarray, list[Place]]:
    """Return the number of each row's place, and the places."""
    key, first_rows = combine(columns.all, len(table))
    fix = "Keep a part with --where, or name a column of wider places with --locality-column."
    limits.check_number(table.name, len(first_rows), "localities", limits.MAX_LOCALITIES, fix)
    rows = first_rows.tolist()
    paths = [_path(columns, row) for row in rows]
    codes = [tuple(c[row].removesuffix(".0") for c in columns.codes if c[row]) for row in rows]
    _separate_unassigned(columns, rows, paths)
    rows_of = _RowsOfKeys(key, about)
    _join_spellings(rows_of, paths)
    _separate_namesakes(rows_of, paths, codes)
    numbers: dict[tuple[str, ...], int] = {}
    number = np.array([numbers.setdefault(path, len(numbers)) for path in paths], np.int32)
    codes_of = dict(zip(paths, codes, strict=True))
    return number[key], [Place(path, codes_of[path]) for path in numbers]


def _path(columns: PlaceColumns, row: int) -> tuple[str, ...]:
    cells = [_INDENT.sub("", column[row]) for column in columns.names]
    if len(cells) <= 1:
        return tuple(cell or UNNAMED for cell in cells)
    path: list[str] = []
    for column, cell in zip(columns.names, cells, strict=True):
        is_generic = column.meaning.level == GENERIC_LEVEL
        is_tidy_name = column.header == "locality" and cell
        if (is_tidy_name or not _means_whole(cell)) and not (is_generic and path[-1:] == [cell]):
            path.append(cell)
    return tuple(path) or ("Total",)


def _separate_unassigned(
    columns: PlaceColumns, rows: list[int], paths: list[tuple[str, ...]]
) -> None:
    """A row with a town's code and no name holds cases of unknown town. It is not the state."""
    for name, code in itertools.product(columns.names[1:], columns.codes):
        if code.meaning.role != "code" or code.meaning.level != name.meaning.level:
            continue
        texts = [code[row].removesuffix(".0") for row in rows]
        named = [not _means_whole(name[row]) for row in rows]
        siblings = {(paths[i][:-1], len(text)) for i, text in enumerate(texts) if named[i]}
        for index, text in enumerate(texts):
            has_code = not _means_whole(text.lstrip("0"))
            if has_code and not named[index] and (paths[index], len(text)) in siblings:
                paths[index] = (*paths[index], text)


def _join_spellings(rows_of: _RowsOfKeys, paths: list[tuple[str, ...]]) -> None:
    """Brazil and BRAZIL are one place unless they share a date. The commonest spelling wins."""
    keys_of = defaultdict(list)
    for index, path in enumerate(paths):
        keys_of[tuple(map(fold, path))].append(index)
    for keys in keys_of.values():
        if len(keys) == 1 and unicodedata.is_normalized("NFC", "".join(paths[keys[0]])):
            continue
        if len({paths[key] for key in keys}) == 1 or not rows_of.share_dates(keys):
            usual = max(keys, key=rows_of.count)
            composed = tuple(unicodedata.normalize("NFC", name) for name in paths[usual])
            for key in keys:
                paths[key] = composed


def _separate_namesakes(
    rows_of: _RowsOfKeys, paths: list[tuple[str, ...]], codes: list[tuple[str, ...]]
) -> None:
    """Rows with one name but two codes are two places if they share dates."""
    keys_of = defaultdict(list)
    for index, path in enumerate(paths):
        keys_of[path].append(index)
    for path, keys in keys_of.items():
        if (
            len(keys) == 1
            or len({codes[key] for key in keys}) == 1
            or not rows_of.share_dates(keys)
        ):
            continue
        seen = Counter(code for key in keys for code in set(codes[key]))
        for key in keys:
            if own := next((code for code in codes[key] if seen[code] == 1), " ".join(codes[key])):
                paths[key] = (*path[:-1], f"{path[-1]} ({own})" if path else own)
