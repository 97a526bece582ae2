"""Delimited text: its encoding, its separator and its cells."""

import codecs
import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.fetch import Document
from sirbayes.data._tables.grid import (
    HEADER_SEARCH_ROWS,
    find_header,
    table_from_rows,
)
from sirbayes.data._tables.limits import MAX_ROWS, MAX_SLOW_CELLS, check_size
from sirbayes.data._tables.numbers import looks_like_number
from sirbayes.data._tables.table import Column, NoSeriesError, Table, trim
from sirbayes.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_WESTERN_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_COMMON = "áãçéíóúñâêôõàèäöü\xa0"
_RARE = "ëìîïòùûßåøæªº°–—’“”©®±²µ§·€£•"
_SEPARATORS = (",", ";", "\t", "|")
_SAMPLE_BYTES = 2**20
_BLOCK_BYTES = 4 * 2**20
_ENCODED_TEXT = pa.dictionary(pa.int32(), pa.string())


def read_delimited(document: Document, options: ReadingOptions) -> Table:
    name = document.name
    content, encoding = _as_utf8(document, options.encoding)
    _refuse_other_formats(name, content)
    declared = re.match(rb'"?sep=([ -~\t])"?\r?\n', content[:12])
    separator = options.separator or (declared[1].decode() if declared else _sniff(content))
    if separator == " ":
        content = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", content)
    storage = f"{encoding} text separated by {'tabs' if separator == '\t' else repr(separator)}"
    table = _regular_table(name, content, separator) or _ragged_table(name, content, separator)
    return replace(table, storage=storage, separator=separator)


def _as_utf8(document: Document, encoding: str | None) -> tuple[bytes, str]:
    content = document.content
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        even, odd = (content[start:400:2].count(0) for start in (0, 1))
        if max(even, odd) > len(content[:400]) / 4 > 10 * min(even, odd):
            encoding = "UTF-16-BE" if even > odd else "UTF-16-LE"
        elif _is_utf8(content):
            return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00"), "UTF-8"
        else:
            _refuse_other_formats(document.name, content)
            encoding = _code_page(document)
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode(), encoding
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{document.name}, line {line}: this is not {encoding} text. "
            "Pass the right --encoding, or save the file as UTF-8."
        ) from None


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK_BYTES):
            decoder.decode(content[start : start + _BLOCK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(document: Document) -> str:
    """Choose the code page under which the accented words look like Western European words.

    General detectors go by letter frequencies, which a table of digits with a few names lacks.
    """
    found = re.finditer(rb"[\x80-\xff]+", document.content)
    words = {
        document.content[max(run.start() - 1, 0) : run.end() + 1]
        for run in itertools.islice(found, 20_000)
    }

    scores = {
        encoding: np.array([_plausibility(word.decode(encoding, "replace")) for word in words])
        for encoding in _WESTERN_CODE_PAGES
    }
    best = max(scores, key=lambda encoding: scores[encoding].sum())
    if np.mean(scores[best] == 0) > 0.15:
        raise DataError(
            f"{document.name} is neither UTF-8 nor in a Western European encoding, or mixes two. "
            "Pass --encoding, such as cp1250, cp1251 or shift_jis, or save it as UTF-8."
        )
    return best


def _plausibility(word: str) -> float:
    unusual = [letter.lower() for letter in word if not letter.isascii()]
    sign_inside_word = re.search(r"[^\W\d][ªº°–—“”\xa0][a-z]", word)
    has_odd_capital = any(a.islower() and b.isupper() for a, b in itertools.pairwise(word))
    if len(unusual) > 3 or sign_inside_word or has_odd_capital:
        return 0
    return min(1 if c in _COMMON else 0.8 if c in _RARE else 0 for c in unusual)


def _refuse_other_formats(name: str, content: bytes) -> None:
    start = content[:2000].lstrip().lower()
    if not start:
        raise NoSeriesError(f"{name} is empty. It needs a header and rows of dates and counts.")
    if start.startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise NoSeriesError(f"{name} is a web page, not a table. Use the link to the raw file.")
    if start.startswith(b"version https://git-lfs"):
        raise NoSeriesError(f"{name} is a Git LFS pointer. Download the file that it stands for.")
    if re.match(rb'\[\s*[{\[]|\{\s*"', start):
        raise NoSeriesError(f"{name} is JSON. Save it as CSV, or pass a DataFrame made from it.")
    if b"\x00" in start or start.startswith(b"%pdf"):
        raise NoSeriesError(f"{name} is not text, a workbook or Parquet. Save it as CSV.")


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
    top = list(itertools.islice(_rows(name, content, separator), HEADER_SEARCH_ROWS))
    header = find_header(name, [cells for _, _, cells in top])
    if len(content) > MAX_ROWS:  # a row or a cell takes a byte at least
        check_size(name, content.count(b"\n"), len(header.names))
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


def _parse(
    content: bytes, separator: str, skipped_lines: int, width: int, *, skip_notes: bool
) -> pa.Table | None:
    def skip_if_note(row: Any) -> str:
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
        height = content.count(b"\n") or 1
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
