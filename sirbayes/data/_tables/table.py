"""A table of text cells, whatever it was stored as, that remembers where each row came from.

A column is kept as its distinct texts and one code per row. Dates, numbers and names are then
parsed once per distinct text, which is what makes a general reader fast on millions of rows.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from sirbayes._text import did_you_mean
from sirbayes.data._advice import warn
from sirbayes.data._words.headers import Meaning, fold, meaning_of
from sirbayes.errors import DataError

type Encoded = tuple[np.ndarray, list[str]]
type Peek = tuple[int, Callable[[list[int]], list[str]]]  # the length, and the cells of some rows

_MANY_TEXTS = 50_000
_PADDING = " \t\r\n\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"


class NoSeriesError(DataError):
    """The table is not one of dated counts. Among several sheets, it is passed over."""


def trim(cell: str) -> str:
    """Remove padding, and the ="..." that keeps spreadsheets from reformatting a cell."""
    cell = cell.strip(_PADDING)
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell


def listed(names: Iterable[str], limit: int = 8) -> str:
    """Quote names for a message, leaving off those past `limit`."""
    names = list(names)
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(repr(name[:60]) for name in names[:limit]) + more


class Column:
    """A header and its cells, which are encoded only if someone looks at them."""

    def __init__(
        self, header: str, encode: Callable[[], Encoded], peek: Peek | None = None
    ) -> None:
        """`peek` gives the cells of a few rows, without encoding millions of distinct ones."""
        self.header = header
        self._peek = peek
        self._encode = encode

    @classmethod
    def of(cls, header: str, codes: np.ndarray, texts: Sequence[str]) -> "Column":
        """Build a column from codes into `texts`, which may be padded or repeat."""

        def encode() -> Encoded:
            trimmed = [text if text.isdigit() else trim(text) for text in texts]
            if len(set(trimmed)) == len(trimmed):
                return codes, trimmed
            seen: dict[str, int] = {}
            recode = [seen.setdefault(text, len(seen)) for text in trimmed]
            return np.array(recode, np.int32)[codes], list(seen)

        return cls(header, encode)

    @classmethod
    def from_arrow(cls, header: str, cells: pa.ChunkedArray) -> "Column":
        """Wrap dictionary-encoded text."""

        def encode() -> Encoded:
            encoded = _without_times(cells).combine_chunks()
            codes = np.from_dlpack(encoded.indices)
            return cls.of(header, codes, encoded.dictionary.to_pylist())._encoded

        return cls(header, encode, (len(cells), lambda rows: [cells[r].as_py() for r in rows]))

    @classmethod
    def stacked(cls, header: str, columns: Sequence["Column"]) -> "Column":
        """Put columns end to end."""
        offsets = np.cumsum([0, *(len(column.texts) for column in columns)]).tolist()
        codes = np.concatenate([column.codes + offsets[i] for i, column in enumerate(columns)])
        return cls.of(header, codes, [text for column in columns for text in column.texts])

    @cached_property
    def _encoded(self) -> Encoded:
        return self._encode()

    @property
    def codes(self) -> np.ndarray:
        return self._encoded[0]

    @property
    def texts(self) -> list[str]:
        return self._encoded[1]

    @property
    def meaning(self) -> Meaning:
        return meaning_of(self.header)

    def __getitem__(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def take(self, rows: np.ndarray) -> "Column":
        def encode() -> Encoded:
            codes, used = pd.factorize(self.codes[rows])
            return codes.astype(np.int32), [self.texts[code] for code in used.tolist()]

        peek = self._peek and (len(rows), lambda some: self._cells(rows[some].tolist()))
        return Column(self.header, encode, peek)

    def _cells(self, rows: list[int]) -> list[str]:
        if self._peek is None or "_encoded" in vars(self):
            return [self[row] for row in rows]
        return [trim(cell) for cell in self._peek[1](rows)]

    @cached_property
    def sample(self) -> list[str]:
        """The cells of up to 200 rows, evenly spaced."""
        length = self._peek[0] if self._peek else len(self.codes)
        return self._cells(np.linspace(0, length - 1, min(length, 200)).astype(int).tolist())

    def test(self, holds: Callable[[str], object]) -> np.ndarray:
        """Say for each row whether its cell passes a test."""
        return self.spread(np.array([bool(holds(text)) for text in self.texts], bool))

    def spread(self, flags: np.ndarray) -> np.ndarray:
        """Turn a flag for each distinct text into a flag for each row."""
        if flags.all() or not flags.any():
            return np.full(len(self.codes), flags.all())
        return flags[self.codes]

    def mostly(self, holds: Callable[[str], object], ignoring: Callable[[str], bool]) -> bool:
        """Say whether at least half of a sample of the cells pass a test."""
        sample = [text for text in self.sample if not ignoring(text)]
        sample = sample or [text for text in self.texts[:200] if not ignoring(text)]
        passing = sum(times for text, times in Counter(sample).items() if holds(text))
        return 2 * passing >= len(sample) > 0


def _without_times(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cut timestamps to their dates, where they would make millions of distinct texts."""
    if sum(len(chunk.dictionary) for chunk in cells.chunks) < _MANY_TEXTS:
        return cells
    import pyarrow.compute

    stamp = r"^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[T ]\d\d?:.*"
    if not any(re.match(stamp, text) for text in cells.chunk(0).dictionary[:20].to_pylist()):
        return cells
    return pa.chunked_array(
        pyarrow.compute.replace_substring_regex(chunk.dictionary, stamp, r"\1")
        .dictionary_encode()
        .take(chunk.indices)
        for chunk in cells.chunks
    )


def combine(columns: Sequence[Column], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct combinations of cells. Return each row's number, and a row of each."""
    # Rows mostly come in long runs with the same cells, and one row can stand for its run.
    starts_run = np.arange(length) == 0
    for column in columns:
        starts_run[1:] |= column.codes[1:] != column.codes[:-1]
    rows = np.flatnonzero(starts_run)
    key = np.zeros(len(rows), np.int64)
    for column in columns:
        key, _ = pd.factorize(key * len(column.texts) + column.codes[rows])
    is_new = np.diff(np.maximum.accumulate(key), prepend=-1) > 0
    return np.repeat(key, np.diff(rows, append=length)), rows[is_new]


def distinct(columns: Sequence[Column], length: int) -> int:
    """Count the distinct combinations of cells."""
    return len(combine(columns, length)[1])


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under their headers.

    Attributes
    ----------
    name : str
        The file, as messages call it.
    origin : ndarray of int, shape (row,)
        The position of each row in the source, which `position` turns into "line 12".
    storage : str
        The format, such as "UTF-8 text separated by ';'".
    captions : tuple of str
        What may say what the table counts: its sheet, its file's name, its title.
    notes : tuple of str
        What was done to get here, for the user to read.
    sheet : str
        What --sheet would choose it by, in a workbook or an archive.
    report : Column or None
        In a reporting triangle, when each row was reported: a date, or a delay.
    """

    name: str
    columns: list[Column]
    origin: np.ndarray
    position: Callable[[int], str]
    storage: str
    captions: tuple[str, ...] = ()
    separator: str = ""
    notes: tuple[str, ...] = ()
    report: Column | None = None
    sheet: str = ""

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def headers(self) -> str:
        return listed((column.header for column in self.columns), limit=15)

    def locate(self, row: int) -> str:
        return f"{self.name}, {self.position(int(self.origin[row]))}"

    def take(self, rows: np.ndarray) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        report = self.report and self.report.take(rows)
        return replace(self, columns=columns, origin=self.origin[rows], report=report)

    def without(self, *columns: Column) -> "Table":
        dropped = set(columns)
        return replace(self, columns=[other for other in self.columns if other not in dropped])

    def noting(self, note: str) -> "Table":
        return self if note in self.notes else replace(self, notes=(*self.notes, note))

    def warning(self, note: str, remedy: str = "") -> "Table":
        """Note something that may make the numbers wrong, and warn of it."""
        warn(f"{self.name}: {note} {remedy}".rstrip())
        return self.noting(note)

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.meaning.role in roles]

    def find(self, header: str) -> Column | None:
        """Find a column by its header, exactly or else ignoring case, accents and spacing."""
        found = [column for column in self.columns if column.header == header]
        found = found or [column for column in self.columns if fold(column.header) == fold(header)]
        if len(found) > 1:
            raise DataError(f"{self.name} has {len(found)} columns {header!r}. Rename all but one.")
        return found[0] if found else None

    def named(self, header: str, flag: str) -> Column:
        if column := self.find(header):
            return column
        near = did_you_mean(header, (column.header for column in self.columns))
        raise NoSeriesError(
            f"{self.name} has no column {header!r} for {flag}.{near} It has {self.headers}."
        )
