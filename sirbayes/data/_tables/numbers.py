"""Numbers as people write them: 1234, 1.234, 1 234, 1234.0, 1,234.00."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sirbayes.data._tables.table import Column, Table
from sirbayes.errors import Choice, DataError

MAX_COUNT = 2e10  # more than there are people

_MISSING = re.compile(
    r"|n[/.]?[ad]\.?|nan|null|none|nil|nr|<na>|#n/[ad]|s/[id]|missing|unknown|no data"
    r"|s(em|in) da[dt]os|[-–—.…?:]{1,3}|\\n",
    re.IGNORECASE,
)
_HIDDEN = re.compile(r"x|\*+|\[[cxz]\]|supp(ressed)?|redacted|censored|masked", re.IGNORECASE)
_BOUNDED = re.compile(
    r"(?P<sign><=?|≤|less than|under) ?(?P<limit>\d[\d.,]*(?:e[+-]?\d+)?)"
    r"|(?P<low>\d{1,3}) ?(?:-|–|to) ?(?P<high>\d{1,3})",
    re.IGNORECASE,
)
_NOT_DETECTED = re.compile(
    r"(<|b|below )? ?(lod|loq|dl|mdl)|n\.?d\.?|no[nt][ -]?detect(ed)?|undetect(ed|able)|negative",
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
    """A column's values, NaN where blank or unreadable, and which rows are odd.

    `upper` is the highest value of a cell such as <5, and NaN elsewhere. `codes` are the texts
    that stand for a hidden number, and were read as blanks.
    """

    values: np.ndarray
    unreadable: np.ndarray
    fractional: np.ndarray
    upper: np.ndarray | None = None
    codes: tuple[str, ...] = ()


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def _bare(text: str) -> str:
    return _GROUP_SPACE.sub("", _FOOTNOTE.sub("", text)).replace("−", "-").removeprefix("'")


def looks_like_number(text: str) -> bool:
    bare = _bare(text)
    return any(pattern.fullmatch(bare) for pattern in _WRITTEN_WITH.values())


def is_numeric(column: Column) -> bool:
    return column.mostly(looks_like_number, ignoring=_holds_no_number)


def _holds_no_number(text: str) -> bool:
    return is_missing(text) or bool(_HIDDEN.fullmatch(text)) or text.startswith(("<", "≤"))


def parse_numbers(
    table: Table,
    column: Column,
    decimal: str | None,
    recode: Mapping[str, str] | None = None,
    is_measured: bool = False,
) -> Numbers:
    """Read a column of persons or, if `is_measured`, of concentrations or shares."""
    values, upper = np.full((2, len(column.texts)), np.nan)
    marked, limits, codes = {}, {}, []
    for code, text in enumerate(column.texts):
        text = recode.get(text, text) if recode else text
        if text.isascii() and text.isdigit():
            values[code] = float(text)
        elif is_measured and _NOT_DETECTED.fullmatch(text):
            values[code] = 0
        elif _HIDDEN.fullmatch(text):
            codes.append(text)
        elif (bounds := _BOUNDED.fullmatch(text)) and bounds["limit"]:
            marked[code], limits[code] = bounds["limit"], bounds["sign"] in ("<=", "≤")
        elif bounds and int(bounds["low"]) <= int(bounds["high"]):
            values[code], upper[code] = int(bounds["low"]), int(bounds["high"])
        elif not is_missing(text):
            marked[code] = _bare(text.removesuffix("%").rstrip() if is_measured else text)
    plain = values[:0] if is_measured else values
    decimal = decimal or _decimal_mark(table, column, list(marked.values()), plain, is_measured)
    for code, text in marked.items():
        if _WRITTEN_WITH[decimal].fullmatch(text):
            values[code] = float(text.replace(_OTHER_MARK[decimal], "").replace(decimal, "."))
        else:
            values[code] = np.inf
    for code, is_inclusive in limits.items():
        if np.isfinite(limit := values[code]):
            upper[code] = limit if is_measured or is_inclusive or limit % 1 else max(limit - 1, 0)
            values[code] = 0 if is_measured else min(1, int(upper[code]))
    is_code = _negative_codes(values, column.codes)
    codes += [column.texts[code] for code in np.flatnonzero(is_code)]
    unreadable = np.abs(values) > (np.finfo(float).max if is_measured else MAX_COUNT)
    values[unreadable | is_code] = np.nan
    fractional = np.abs(values - np.rint(values)) > 1e-6
    return Numbers(
        values[column.codes],
        column.spread(unreadable),
        column.spread(fractional),
        upper[column.codes] if (upper > values).any() else None,
        tuple(codes),
    )


def _negative_codes(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Tell a code such as -99 from corrections, which vary and take back less than was counted."""
    negative = values < 0
    if not 1 <= len(np.unique(values[negative])) <= 2:
        return np.zeros(len(values), bool)
    times = np.bincount(codes, minlength=len(values))
    is_nines = np.isin(values, [-99, -999, -9999, -99999, -999999, -8888])
    is_beyond_all = -values > np.nanmax(values)
    sinks_total = np.nansum((values * times)[np.isfinite(values)]) < 0
    return negative & ((is_nines & ((times > 1) | is_beyond_all)) | (sinks_total & (times > 1)))


def _marks_shown(texts: list[str]) -> list[str]:
    """Return the decimal mark of each text that can be read in only one way."""
    fits = (
        [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(text)] for text in texts
    )
    return [marks[0] for marks in fits if len(marks) == 1]


def _decimal_mark(
    table: Table, column: Column, marked: list[str], plain: np.ndarray, is_measured: bool
) -> str:
    if shown := _marks_shown(marked):
        return max(".,", key=shown.count)
    unclear = next(filter(_EITHER.fullmatch, marked), None)
    if unclear is None:
        return "."
    mark = unclear[-4]
    if _groups_thousands(plain[~np.isnan(plain)]) or mark == table.separator:
        return _OTHER_MARK[mark]
    if is_measured and mark == "." and table.separator != ";":
        return mark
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
        f"or a fraction. If {mark!r} marks thousands, pass --decimal '{_OTHER_MARK[mark]}'.",
        choices=[Choice("decimal", (_OTHER_MARK[mark], mark))],
    )


def _groups_thousands(plain: np.ndarray) -> bool:
    """Whole numbers that are bare below 1000, and never above it, have their thousands marked."""
    return bool(plain.any() and plain.max() < 1000)
