"""JSON and JSON Lines: the table that lies somewhere inside."""

import json
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sirbayes.data._tables.frames import from_frame
from sirbayes.data._tables.limits import MAX_NESTING, MAX_SLOW_CELLS, check_number, check_size
from sirbayes.data._tables.table import NoSeriesError, Table
from sirbayes.data._words.dates import looks_like_date
from sirbayes.errors import DataError

type Json = dict[str, Json] | list[Json] | str | float | bool | None
type Record = dict[str, Json]

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_WRAPPERS = ("attributes", "properties", "fields")  # of each row, in ArcGIS, GeoJSON and CKAN
_NEXT_PAGE = ("next", "nextPage", "next_page", "exceededTransferLimit")


def is_json(content: bytes) -> bool:
    return re.match(rb'\s*(\[\s*[{\[\]]|\{\s*["}])', content[:2000]) is not None


def read_json(name: str, content: bytes) -> Table:
    """Read UTF-8. The table is the longest list of records, or else the columns of an object."""
    _check_limits(name, content)
    whole = _parsed(name, content.decode())
    rows = max(_tables_in(whole), key=len, default=[])
    if not rows:
        raise NoSeriesError(f"{name} is JSON with no table in it. It needs a list of records.")
    if isinstance(whole, dict) and any(whole.get(key) for key in _NEXT_PAGE):
        note = "It is one page of a longer answer: pass the other pages too, or ask for all rows."
    else:
        note = ""
    keys = dict.fromkeys(key for row in rows for key in row)
    check_size(name, len(rows), len(keys), MAX_SLOW_CELLS)
    cells = {key: pd.Series([row.get(key) for row in rows], dtype=object) for key in keys}
    table = from_frame(name, pd.DataFrame(cells), "JSON")
    return table.warning(note) if note else table


def _check_limits(name: str, content: bytes) -> None:
    values = content.count(b",") + content.count(b"[") + content.count(b"{")
    check_number(name, values, "values", MAX_SLOW_CELLS // 2, "Save it as CSV or Parquet.")
    brackets = np.frombuffer(_STRING.sub(b"", content).translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    depth = int(np.cumsum(steps, dtype=np.int32).max(initial=0))
    check_number(name, depth, "levels of nesting", MAX_NESTING, "Pass a flat list of records.")


def _parsed(name: str, text: str) -> Json:
    """Parse one value, or several in a row as a list."""
    decoder, blank = json.JSONDecoder(), re.compile(r"\s*")
    values, at = [], len(text) - len(text.lstrip())
    try:
        while at < len(text):
            value, end = decoder.raw_decode(text, at)
            values.append(value)
            at = found.end() if (found := blank.match(text, end)) else end
    except ValueError as error:
        raise DataError(f"{name} is not valid JSON: {error}. Download it again.") from None
    return values[0] if len(values) == 1 else values


def _tables_in(value: Json) -> Iterator[list[Record]]:
    if isinstance(value, list):
        records = [item for item in value if isinstance(item, dict)]
        yield [row for record in records for row in _rows(record)] or _under_headers(value)
    elif isinstance(value, dict):
        parts = list(value.values())
        lists = {key: part for key, part in value.items() if isinstance(part, list)}
        if "columns" in lists and "data" in lists:
            yield _under_headers([lists["columns"], *lists["data"]])
        elif lists and all(not isinstance(c, dict | list) for own in lists.values() for c in own):
            if len(set(map(len, lists.values()))) == 1:
                yield [
                    dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)
                ]
        elif parts and all(isinstance(part, dict) and _is_flat(part) for part in parts):
            yield _from_mappings({k: part for k, part in value.items() if isinstance(part, dict)})
        elif len(lists) == len(parts) > 1 and _are_alike(list(lists.values())):
            yield [{"name": key, **row} for key in lists for row in next(_tables_in(lists[key]))]
        else:
            for part in parts:
                yield from _tables_in(part)


def _is_flat(record: Record) -> bool:
    return not any(isinstance(cell, dict | list) for cell in record.values())


def _are_alike(lists: list[list[Json]]) -> bool:
    """Say whether these are the records of several places."""
    firsts = [own[0] if own else None for own in lists]
    return len({frozenset(f) if isinstance(f, dict) else i for i, f in enumerate(firsts)}) == 1


def _from_mappings(parts: dict[str, Record]) -> list[Record]:
    """Read {column: {row: cell}}, as pandas writes by default, or {date: {column: cell}}."""
    if all(key.isdigit() or looks_like_date(key) for key in parts):
        return [{"index": key, **part} for key, part in parts.items()]
    index = dict.fromkeys(row for part in parts.values() for row in part)
    check_size("The JSON", len(index), len(parts), MAX_SLOW_CELLS)
    return [{"index": row, **{key: part.get(row) for key, part in parts.items()}} for row in index]


def _under_headers(rows: list[Json]) -> list[Record]:
    lists = [row for row in rows if isinstance(row, list)]
    return [dict(zip(map(str, lists[0]), row, strict=False)) for row in lists[1:]]


def _rows(record: Record) -> list[Record]:
    """Flatten a record. One that holds a list of records, as a place its days, gives a row each."""
    flat: Record = {}
    inner: list[Record] = []
    for key, cell in record.items():
        if isinstance(cell, dict):
            prefix = "" if key in _WRAPPERS else f"{key}_"
            flat |= {prefix + name: part for name, part in _rows(cell)[0].items()}
        elif not isinstance(cell, list):
            flat[key] = cell
        elif len(rows := [r for item in cell if isinstance(item, dict) for r in _rows(item)]) > len(
            inner
        ):
            inner = rows
    check_size("The JSON", len(inner), len(flat), MAX_SLOW_CELLS)
    return [flat | row for row in inner] or [flat]
