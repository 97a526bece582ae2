"""The sheets of xlsx, xls and ods files."""

import io
import re
import zipfile
import zlib
from dataclasses import replace

from sirbayes.data._tables.fetch import Document, is_archive, open_archive
from sirbayes.data._tables.frames import cell_text
from sirbayes.data._tables.grid import table_from_rows
from sirbayes.data._tables.limits import MAX_COLUMNS, MAX_SLOW_CELLS
from sirbayes.data._tables.table import NoSeriesError, Table, listed
from sirbayes.data._words.headers import fold
from sirbayes.errors import Choice, DataError

_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,9})(\d{1,18})"[^>/]*>')
_ODS_TAG = re.compile(rb"<(?:\w+:)?(table|table-row|(?:covered-)?table-cell)(\s[^>]*?)?(/?)>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["']\+?(\d{1,18})""")


def read_workbook(document: Document, wanted: str | None) -> list[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    if is_archive(document):
        _check_sheet_sizes(document)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(document.content))
        names = workbook.sheet_names
        chosen = [name for name in names if wanted is None or fold(name) == fold(wanted)]
        sheets = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in chosen
        }
    except CalamineError as error:
        raise DataError(
            f"Cannot read {document.name} as a workbook: {error}. Save it as CSV."
        ) from None
    if not sheets:
        raise DataError(
            f"{document.name} has no sheet {wanted!r}. Pass --sheet with one of {listed(names)}.",
            choices=[Choice("sheet", tuple(names))],
        )
    tables, failures = [], []
    for sheet, cells in sheets.items():
        name = f"{document.name}, sheet {sheet!r}" if len(names) > 1 else document.name
        rows = [[cell_text(value) for value in row] for row in cells]
        try:
            table = table_from_rows(name, rows, lambda row: f"row {row + 1}")
        except NoSeriesError as failure:
            failures.append(failure)
        else:
            tables.append(
                replace(table, storage="a workbook", captions=(sheet, *table.captions), sheet=sheet)
            )
    if not tables:
        raise failures[0]
    return tables


def _check_sheet_sizes(document: Document) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could fill the memory."""
    archive = open_archive(document)
    extents = []
    for name in archive.namelist():
        is_xlsx = re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)
        if not (is_xlsx or name == "content.xml"):
            continue
        try:
            sheet = archive.read(name)
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise DataError(f"Cannot unpack {document.name}: {error}. Save it again.") from None
        extents += [_xlsx_extent(sheet)] if is_xlsx else _ods_extents(sheet)
    height, width = max(extents, key=lambda extent: extent[0] * extent[1], default=(0, 0))
    if width > MAX_COLUMNS or sum(rows * columns for rows, columns in extents) > MAX_SLOW_CELLS:
        raise DataError(
            f"{document.name} is too large: a sheet spans {height:,} rows and {width:,} columns, "
            f"and the limit is {MAX_SLOW_CELLS:,} cells in all. Delete any stray cell far outside "
            "the table, or save the sheet as CSV."
        )


def _xlsx_extent(sheet: bytes) -> tuple[int, int]:
    height, last = 0, b""
    for cell in _XLSX_CELL.finditer(sheet):
        height = max(height, int(cell[2]))
        last = max(last, cell[1], key=lambda letters: (len(letters), letters))
    width = 0
    for letter in last:
        width = 26 * width + letter - ord("A") + 1
    return height, width


def _ods_extents(content: bytes) -> list[tuple[int, int]]:
    """Empty rows and cells repeat to the edge of every sheet, and count only before a full one."""
    extents = [(0, 0)]
    row = column = 0
    for tag in _ODS_TAG.finditer(content):
        name, attributes, is_empty = tag[1], tag[2] or b"", tag[3]
        times = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if name == b"table":
            extents.append((0, 0))
            row = 0
        elif name == b"table-row":
            row, column = row + times, 0
        else:
            column += times
            if not is_empty or b"value" in attributes:
                extents[-1] = row, max(extents[-1][1], column)
    return extents
