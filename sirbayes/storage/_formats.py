"""Tables as CSV, and summaries as JSON."""

import json
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, cast

from sirbayes._text import spreadsheet_text
from sirbayes.storage._json_files import Json
from sirbayes.storage._output import write_text

if TYPE_CHECKING:
    import pandas as pd


def csv_text(table: "pd.DataFrame", *, header: bool = True, digits: int = 10) -> str:
    """Render a table with ISO dates, `digits` significant digits and no live formulas."""
    # One format string for each row is ten times as fast as `DataFrame.to_csv`.
    columns = [_cells(column, f"%.{digits}g") for _, column in table.items()]
    row = ",".join(style for style, _ in columns) + "\n"
    first = csv_header(table.columns) if header else ""
    return first + "".join(map(row.__mod__, zip(*(cells for _, cells in columns), strict=True)))


def csv_header(columns: Iterable[object]) -> str:
    return ",".join(_text_cell(str(name)) for name in columns) + "\n"


def _cells(column: "pd.Series", number_style: str) -> tuple[str, list[float] | list[str]]:
    """Return a column's values, and the %-format that writes one."""
    import numpy as np

    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=np.nan)
        if not np.isnan(numbers).any():
            return number_style, numbers.tolist()
        return "%s", [number_style % x if x == x else "" for x in numbers.tolist()]
    if column.dtype == object:
        pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
        return "%s", ["" if missing else _cell(value) for value, missing in pairs]
    codes, values = column.factorize()
    if column.dtype.kind == "M":
        texts = np.datetime_as_string(values.tz_localize(None).to_numpy(), "D").tolist()
    else:
        texts = [_cell(value) for value in values]
    return "%s", np.array([*texts, ""], dtype=object)[codes].tolist()  # -1 is missing


def _cell(value: object) -> str:
    if isinstance(value, str):
        return _text_cell(value)
    return value.isoformat()[:10] if hasattr(value, "isoformat") else _quote_if_needed(str(value))


def _text_cell(text: str) -> str:
    return _quote_if_needed(spreadsheet_text(text))


def _quote_if_needed(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def write_csv(table: "pd.DataFrame", path: Path, *, digits: int = 10) -> None:
    write_text(csv_text(table, digits=digits), path)


def write_json(content: object, path: Path) -> None:
    """Write strict JSON: dates become ISO text, and NaN or infinity becomes null."""
    write_text(json.dumps(json_ready(content), indent=1, ensure_ascii=False) + "\n", path)


def checksum_key(checksum: int) -> bytes:
    """The last key of a JSON file, which holds the CRC-32 of all before it, and the file's end."""
    return b' "crc32": "%08x"\n}\n' % checksum


def is_as_written(content: bytes) -> bool:
    """Whether a JSON file agrees with the `checksum_key` that ends it."""
    return content.endswith(checksum_key(zlib.crc32(content[: -len(checksum_key(0))])))


def json_ready(content: object) -> Json:
    """Return `content` as plain dictionaries, lists, finite numbers, text and None."""
    if isinstance(content, dict):
        return {str(key): json_ready(value) for key, value in content.items()}
    if hasattr(content, "tolist"):
        return json_ready(content.tolist())
    if isinstance(content, list | tuple):
        return [json_ready(value) for value in content]
    if isinstance(content, float):
        return content if abs(content) < float("inf") else None
    if hasattr(content, "isoformat"):
        return content.isoformat()[:10]
    return cast(Json, content)
