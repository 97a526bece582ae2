"""The cells that may hold a signal: whole columns, or the rows of one indicator."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sirbayes.data._options import WITH_OWN_FLAG, ReadingOptions
from sirbayes.data._series import KINDS
from sirbayes.data._tables.numbers import is_missing, is_numeric
from sirbayes.data._tables.table import Column, Table
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.headers import COMPANIONS, Meaning, fold, meaning_of

_MAX_INDICATORS = 200
_TIDY = {fold(signal): signal for signal in KINDS}


@dataclass(frozen=True, eq=False)
class Candidate:
    """A column, or the rows of it with one indicator."""

    label: str
    meaning: Meaning
    column: Column
    rows: np.ndarray | None = None
    indicator: str = ""
    why: str = "by its name"

    @property
    def names(self) -> tuple[str, str]:
        return self.label, self.indicator

    @property
    def signal(self) -> str | None:
        """What it seems to count."""
        return None if self.meaning.measure in COMPANIONS else self.meaning.measure

    @property
    def is_percent(self) -> bool:
        is_marked = any(text.endswith("%") for text in self.column.sample)
        return is_marked or "%" in self.label or bool(self.meaning.words & known.PERCENT)

    @property
    def is_average(self) -> bool:
        return bool(self.meaning.words & known.AVERAGE) or self.meaning.window > 7

    @property
    def has_values(self) -> bool:
        column = self.column if self.rows is None else self.column.take(np.flatnonzero(self.rows))
        return not (all(map(is_missing, column.sample)) and all(map(is_missing, column.texts)))

    def overlaps(self, other: "Candidate") -> bool:
        is_whole = self.rows is None or other.rows is None
        return self.column is other.column and (is_whole or self.rows is other.rows)


def tidy_signal(label: str) -> str | None:
    """Return the signal that has this header in the tidy layout, in any case."""
    return _TIDY.get(re.sub(r"^new|per100k$", "", fold(label)))


def find_indicator(table: Table, options: ReadingOptions) -> Column | None:
    """Find the column whose cells say what each row counts."""
    has_counts = bool(table.having("count"))
    named = set(map(fold, options.named_columns.values()))
    roles = ["indicator"] if has_counts else ["indicator", "unknown", "kind", "place"]
    for role in roles:
        needed = {"deaths"} if has_counts else set(KINDS if role == "indicator" else WITH_OWN_FLAG)
        for column in table.having(role):
            if len(set(column.sample)) > _MAX_INDICATORS / 2 or len(column.texts) > _MAX_INDICATORS:
                continue
            meanings = [meaning_of(text) for text in column.texts if text]
            counted = [meaning for meaning in meanings if meaning.measure in needed]
            if counted and (role == "indicator" or any(m.extra == 0 for m in counted)):
                return column
            if named & set(map(fold, column.texts)) and not any(map(table.find, named)):
                return column
    return None


def candidates_in(columns: list[Column], indicator: Column | None) -> list[Candidate]:
    roles = ("count", "value", "rate", "other", "unknown")
    columns = [
        column
        for column in columns
        if column.meaning.role in roles or column.meaning.words & known.LOCAL
    ]
    if indicator is None:
        return [Candidate(column.header, column.meaning, column) for column in columns]
    values = [c for c in columns if c.meaning.role in ("value", "count", "rate")]
    values = values or [c for c in columns if c.meaning.role == "unknown" and is_numeric(c)]
    candidates = []
    spellings: dict[str, list[int]] = {}
    for code, text in enumerate(indicator.texts):
        spellings.setdefault(fold(text), []).append(code)
    for codes in spellings.values():
        text = indicator.texts[codes[0]]
        said, rows = meaning_of(text), np.isin(indicator.codes, codes)
        for column in values:
            own = column.meaning
            meaning = replace(said, style=said.style or own.style)
            if own.role == "rate":
                meaning = replace(meaning, role="rate", per=own.per, words=said.words | own.words)
            label = text if len(values) == 1 else f"{text} {column.header}"
            candidates.append(Candidate(label, meaning, column, rows, text))
    return candidates


def by_caption(table: Table, columns: list[Column], holds: Iterator[str]) -> list[Candidate]:
    """For a column called Value or the like, ask --holds, then the names of the sheet and file."""
    values = [column for column in columns if column.meaning.role == "value"]
    if not values and not any(column.meaning.measure for column in columns):
        values = [c for c in columns if c.meaning.role == "unknown" and c.header and is_numeric(c)]
    if not values:
        return []
    held = next(holds, None)
    said, why = Meaning("count", frozenset(), held), "by --holds"
    for caption in () if held else table.captions:
        meaning = meaning_of(caption)
        is_both = meaning.words & known.DEATHS and meaning.words & known.CASES
        if meaning.measure in KINDS and not is_both and meaning.role in ("count", "rate", "other"):
            said, why = meaning, f"by the name {caption[:60]!r}"
            break
    if said.measure is None:
        return []
    # A file of "daily reports" may well hold totals, so its name is no more than a hint.
    hint = "total" if said.style in ("cumulative", "total") else None
    return [
        Candidate(
            column.header,
            replace(said, style=column.meaning.style or hint, extra=0),
            column,
            why=why,
        )
        for column in values
    ]
