"""Delimited text: its separator and its cells."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sirbayes.data._tables.grid import (
    HEADER_SEARCH_ROWS,
    find_header,
    table_from_rows,
)
from sirbayes.data._tables.limits import MAX_ROWS, MAX_SLOW_CELLS, check_size
from sirbayes.data._tables.numbers import looks_like_number
from sirbayes.data._tables.table import Column, Table, trim
from sirbayes.errors import DataError

_SEPARATORS = (",", ";", "\t", "|")
_SAMPLE_BYTES = 2**20
_BLOCK_BYTES = 4 * 2**20
_ENCODED_TEXT = pa.dictionary(pa.int32(), pa.string())


def read_delimited(name: str, content: bytes, encoding: str, separator: str | None) -> Table:
    """Read UTF-8 text, which was stored in `encoding`."""
    declared = re.match(rb'"?sep=([ -~\t])"?\r?\n', content[:12])
    separator = separator or (declared[1].decode() if declared else _sniff(content))
    if separator == " ":
        content = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", content)
    storage = f"{encoding} text separated by {'tabs' if separator == '\t' else repr(separator)}"
    table = _regular_table(name, content, separator) or _ragged_table(name, content, separator)
    return replace(table, storage=storage, separator=separator)


def _sniff(content: bytes) -> str:
    """Choose the separator that cuts the most lines into the same number of cells."""
    lines = content[:_SAMPLE_BYTES].decode(errors="ignore").splitlines()
    lines = [line for line in lines if line.strip()][:HEADER_SEARCH_ROWS]

    def agreement(separator: str) -> tuple[int, int]:
        cut = (re.sub(r'"[^"]*"', "", line).count(separator) for line in lines)
        widths = Counter(width for width in cut if width)
        return max(((times, width) for width, times in widths.items()), default=(0, 0))

    best = max(_SEPARATORS, key=agreement)
    spaced = 3 * agreement(best)[0] < len(lines) and agreement(" ") > agreement(best)
    return " " if spaced else best


def _rows(name: str, content: bytes, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Yield the first line, the last line and the cells of each row that is not an empty line."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            if cells:
                yield line + 1, reader.line_num, cells
            line = reader.line_num
    except csv.Error as error:
        raise DataError(
            f"{name}, line {line + 1}: {error}. Look for a quotation mark that is never closed."
        ) from None


def _regular_table(name: str, content: bytes, separator: str) -> Table | None:
    """Read with Arrow, or return None if some rows of data are not as wide as the header."""
    # Before the first row is cut into cells, of which there may be millions.
    check_size(name, 1, content.count(separator.encode(), 0, _first_line_end(content)))
    top = list(itertools.islice(_rows(name, content, separator), HEADER_SEARCH_ROWS))
    header = find_header(name, [cells for _, _, cells in top])
    if len(content) > MAX_ROWS:  # a row or a cell takes a byte at least
        check_size(name, content.count(b"\n") or content.count(b"\r"), len(header.names))
    quoted = b'"' in content
    if separator == " " or (
        quoted and (content.count(b'"') % 2 or _pads_quotes(content, separator))
    ):
        return None
    width = len(header.names)
    parse = functools.partial(_parse, content, separator, top[header.row][1], width)
    # Skipping calls back into Python, so it is tried only after the quick way has failed.
    parsed = parse(skip_notes=False)
    parsed = parse(skip_notes=True) if parsed is None else parsed
    if parsed is None:
        return None

    @functools.cache
    def first_lines() -> np.ndarray:
        body = itertools.islice(_rows(name, content, separator), header.row + 1, None)
        return np.fromiter((line for line, _, cells in body if len(cells) == width), np.int64)

    return Table(
        name,
        [Column.from_arrow(*pair) for pair in zip(header.names, parsed.columns, strict=True)],
        np.arange(parsed.num_rows),
        lambda row: f"line {first_lines()[row]}",
        storage="text",
        captions=header.titles,
    )


def _first_line_end(content: bytes) -> int:
    found = re.search(rb"[\r\n]", content)
    return found.start() if found else len(content)


def _parse(
    content: bytes, separator: str, skipped_lines: int, width: int, *, skip_notes: bool
) -> pa.Table | None:
    def skip_if_note(row: pyarrow.csv.InvalidRow) -> str:
        cells = row.text.replace('"', "").split(separator)
        # A row with a number may be damaged data, which needs a closer look.
        is_data = "\n" in row.text or any(looks_like_number(trim(cell)) for cell in cells)
        return "error" if is_data else "skip"

    keys = [str(index) for index in range(width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                skip_rows=skipped_lines,
                column_names=keys,
                block_size=_BLOCK_BYTES,
                use_threads=not skip_notes,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in content,
                invalid_row_handler=skip_if_note if skip_notes else None,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(keys, _ENCODED_TEXT), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None


def _pads_quotes(content: bytes, separator: str) -> bool:
    return f'{separator} "'.encode() in content


def _ragged_table(name: str, content: bytes, separator: str) -> Table:
    if len(content) > MAX_SLOW_CELLS:
        height = content.count(b"\n") or content.count(b"\r") or 1
        width = content.count(separator.encode()) // height + 1
        check_size(f"{name}, whose rows differ in length,", height, width + 2, MAX_SLOW_CELLS)
    lines, rows = [], []
    for first, last, cells in _rows(name, content, separator):
        if last > first and content.count(b'"') % 2 and separator in "".join(cells):
            raise DataError(f"{name}, line {first}: a quotation mark is never closed. Close it.")
        lines.append(first)
        rows.append(cells)
    table = table_from_rows(name, rows, lambda row: f"line {lines[row]}")
    ends_early = len(rows) > 2 and len(rows[-1]) < len(rows[-2]) == len(table.columns)
    if ends_early and not content.endswith((b"\n", b"\r")) and _same_start(rows[-1], rows[-2]):
        raise DataError(
            f"{name}, line {lines[-1]}: the file stops in the middle of a row. "
            "Download it again, or remove that line."
        )
    return table


def _same_start(row: list[str], previous: list[str]) -> bool:
    """Tell the stump of a row of data from a footnote."""
    shapes = [re.sub(r"\d", "0", cells[0]) for cells in (row, previous)]
    return shapes[0] == shapes[1] or row[0] == previous[0]
