"""Numbers as people write them: 1234, 1.234, 1 234, 1234.0, 1,234.00."""

import re
from dataclasses import dataclass

import numpy as np

from sirbayes.data._tables.table import Column, Table
from sirbayes.errors import DataError

MAX_COUNT = 2e10  # more than there are people

_MISSING = re.compile(
    r"|n[/.]?[ad]\.?|nan|null|none|nil|nr|<na>|#n/[ad]|s/[id]|missing|unknown|no data"
    r"|s(em|in) da[dt]os|[-–—.…?:]{1,3}|\\n",
    re.IGNORECASE,
)
_GROUP_SPACE = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_FOOTNOTE = re.compile(r"(?<=\d)\s*(\*+|†|\(\d\)|\[\w\])$")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    decimal: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}|(?=[{decimal}]\d))"
        rf"([{decimal}]\d*)?([eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where blank or unreadable, and which rows are odd."""

    values: np.ndarray
    unreadable: np.ndarray
    fractional: np.ndarray


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def _bare(text: str) -> str:
    return _GROUP_SPACE.sub("", _FOOTNOTE.sub("", text)).replace("−", "-").removeprefix("'")


def looks_like_number(text: str) -> bool:
    bare = _bare(text)
    return any(pattern.fullmatch(bare) for pattern in _WRITTEN_WITH.values())


def is_numeric(column: Column) -> bool:
    return column.mostly(looks_like_number, ignoring=is_missing)


def parse_numbers(table: Table, column: Column, decimal: str | None) -> Numbers:
    values = np.full(len(column.texts), np.nan)
    marked = {}
    for code, text in enumerate(column.texts):
        if text.isascii() and text.isdigit():
            values[code] = float(text)
        elif not is_missing(text):
            marked[code] = _bare(text)
    decimal = decimal or _decimal_mark(table, column, list(marked.values()), values)
    for code, text in marked.items():
        if _WRITTEN_WITH[decimal].fullmatch(text):
            values[code] = float(text.replace(_OTHER_MARK[decimal], "").replace(decimal, "."))
        else:
            values[code] = np.inf
    unreadable = np.abs(values) > MAX_COUNT
    values[unreadable] = np.nan
    fractional = np.abs(values - np.rint(values)) > 1e-6
    return Numbers(values[column.codes], column.spread(unreadable), column.spread(fractional))


def _marks_shown(texts: list[str]) -> list[str]:
    """Return the decimal mark of each text that can be read in only one way."""
    fits = (
        [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(text)] for text in texts
    )
    return [marks[0] for marks in fits if len(marks) == 1]


def _decimal_mark(table: Table, column: Column, marked: list[str], plain: np.ndarray) -> str:
    if shown := _marks_shown(marked):
        return max(".,", key=shown.count)
    unclear = next(filter(_EITHER.fullmatch, marked), None)
    if unclear is None:
        return "."
    mark = unclear[-4]
    if _groups_thousands(plain[~np.isnan(plain)]) or mark == table.separator:
        return _OTHER_MARK[mark]
    elsewhere = set()
    for other in table.having("count", "value", "rate", "population"):
        texts = [_bare(text) for text in other.texts[:2000]]
        digits = np.array([float(text) for text in texts if text.isascii() and text.isdigit()])
        elsewhere |= set(_marks_shown(texts))
        if _groups_thousands(digits) and other.meaning.role != "rate" and table.separator == ";":
            elsewhere.add(_OTHER_MARK[mark] if mark == "." else mark)
    if len(elsewhere) == 1:
        return elsewhere.pop()
    row = int(np.argmax(column.test(lambda text: _bare(text) == unclear)))
    raise DataError(
        f"{table.locate(row)}: {unclear!r} in {column.header!r} may be {unclear.replace(mark, '')} "
        f"or a fraction. If {mark!r} marks thousands, pass --decimal '{_OTHER_MARK[mark]}'."
    )


def _groups_thousands(plain: np.ndarray) -> bool:
    """Whole numbers that are bare below 1000, and never above it, have their thousands marked."""
    return bool(plain.any() and plain.max() < 1000)
