"""Finding the header among titles and notes, in rows of text cells."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sirbayes.data._tables.limits import MAX_SLOW_CELLS, check_size
from sirbayes.data._tables.numbers import looks_like_number
from sirbayes.data._tables.table import Column, NoSeriesError, Table, trim
from sirbayes.data._words.dates import dated_headers, looks_like_date
from sirbayes.data._words.headers import fold, meaning_of
from sirbayes.errors import DataError

HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class Header:
    row: int
    names: list[str]
    titles: tuple[str, ...]


def find_header(name: str, top: Sequence[Sequence[str]]) -> Header:
    """Take the most header-like of the rows that come before the first row of data."""
    check_size(name, len(top), max(map(len, top), default=0))
    rows = [[trim(cell) for cell in row] for row in top]
    scores: dict[int, tuple[int, int]] = {}
    data_width = 0
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if scores and _is_under_dates(rows[max(scores)], row):
            data_width = len(row)
            break
        if len(dated_headers(row)) >= (3 if scores else 2) and not _is_data_with_several_dates(row):
            scores = {index: (len(filled), 0)}
            break
        dates = sum(map(looks_like_date, filled))
        numbers = sum(map(looks_like_number, filled))
        # Places may be headed by their codes: date,2800308,3550308.
        if not dates and any(fold(cell) in ("date", "data", "fecha") for cell in filled):
            numbers = 0
        if numbers and (dates or numbers > 1) and (scores or len(filled) > 2):
            data_width = len(row)
            break
        is_tags = all(cell.startswith("#") for cell in filled)
        if len(row) > 1 and filled and not is_tags and not numbers and 2 * dates < len(filled):
            known = sum(meaning_of(cell).role != "unknown" for cell in filled)
            scores[index] = (len(filled), known)
    # A title with commas in it may have more cells than the header.
    fitting = {index: score for index, score in scores.items() if score[0] <= data_width}
    scores = fitting if any(known > 1 for _, known in fitting.values()) else scores
    if not scores:
        raise NoSeriesError(
            f"{name} has no header row. It needs one that names the columns, such as "
            "date,new_cases,new_deaths. If it has one, pass --separator."
        )
    # Of equals the later wins, since titles come first.
    best = max(scores, key=lambda index: (scores[index], index))
    names = rows[best]
    if best + 1 in scores and _spans(names, rows[best + 1]):
        best += 1
    if best and _spans(rows[best - 1], rows[best]):
        names = _joined(rows[best - 1], rows[best])
    titles = tuple(" ".join(row).strip() for row in rows[:best] if any(row))
    return Header(best, [" ".join(cell.split()) for cell in names], titles)


def _is_under_dates(above: Sequence[str], row: Sequence[str]) -> bool:
    """Say whether a row has dates under headers, as one of a line list has with no number."""
    dated = [index for index, cell in enumerate(row) if looks_like_date(cell)]
    headers = [above[index] if index < len(above) else "" for index in dated]
    is_named = any(meaning_of(header).role in ("date", "personal") for header in headers)
    return is_named and all(headers) and len(set(headers)) == len(headers)


def _is_data_with_several_dates(row: Sequence[str]) -> bool:
    dated = dated_headers(row)
    return any(looks_like_number(cell) for i, cell in enumerate(row) if i not in dated)


def _spans(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Say whether a row groups the repeated headers below it, as merged cells do."""
    filled = [cell for cell in lower if cell]
    groups = {cell for cell in upper[1:] if cell}
    return len(set(filled)) < len(filled) and 1 < len(groups) < len(lower) - 1


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    names, group = [], ""
    for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
        group = above or group
        names.append(f"{group} {below}" if below else above)
    return names


def table_from_rows(name: str, rows: list[list[str]], position: Callable[[int], str]) -> Table:
    header = find_header(name, rows[:HEADER_SEARCH_ROWS])
    width, first = len(header.names), header.row + 1
    check_size(name, len(rows), width, MAX_SLOW_CELLS)
    body = rows[first:]
    # R writes row numbers with no header over them.
    if body and all(len(row) == width + 1 and row[0] == str(i) for i, row in enumerate(body, 1)):
        body = [row[1:] for row in body]
    for index, row in enumerate(body, first):
        if len(row) > width and any(map(trim, row[width:])) and _has_data(row):
            raise DataError(
                f"{name}, {position(index)}: there are {len(row)} cells under {width} headers. "
                "Put quotation marks around any name or number that holds the separator."
            )
    short = [index for index, row in enumerate(body, first) if len(row) < width and _has_data(row)]
    notes = [
        f"Cells missing at the end of {position(index)} count as blank." for index in short[:3]
    ]

    def column(index: int) -> Column:
        def encode() -> tuple[np.ndarray, list[str]]:
            seen: dict[str, int] = {}
            cells = (trim(row[index]) if index < len(row) else "" for row in body)
            codes = np.fromiter((seen.setdefault(cell, len(seen)) for cell in cells), np.int32)
            return codes, list(seen)

        return Column(header.names[index], encode)

    columns = [column(index) for index in range(width)]
    origin = np.arange(first, len(rows))
    return Table(name, columns, origin, position, "text", header.titles, notes=tuple(notes))


def _has_data(row: Sequence[str]) -> bool:
    cells = [trim(cell) for cell in row]
    numbers = sum(map(looks_like_number, cells))
    return numbers > 1 or (numbers == 1 and any(map(looks_like_date, cells)))
