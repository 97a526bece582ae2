"""From a source of any supported format to tables of text."""

import datetime as dt
import io
import numbers
import os
import re
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.delimited import read_delimited
from sirbayes.data._tables.fetch import Document, fetch, is_archive, open_archive
from sirbayes.data._tables.grid import table_from_rows
from sirbayes.data._tables.limits import check_size
from sirbayes.data._tables.table import Column, Encoded, NoSeriesError, Table, listed, trim
from sirbayes.data._words.headers import fold
from sirbayes.errors import DataError

type Source = str | os.PathLike[str] | pd.DataFrame | IO[Any]

MAX_SHEET_CELLS = 30_000_000

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


def load_tables(source: Any, options: ReadingOptions) -> list[Table]:
    """Return the tables of one source. Only workbooks and archives have more than one."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame("the DataFrame", source, "a DataFrame")]
    tables: list[Table] = []
    failures: list[NoSeriesError] = []
    for document in fetch(source, options.sheet):
        try:
            found = _tables_in(document, options)
        except NoSeriesError as failure:
            failures.append(failure)
        else:
            stem = re.sub(r"(\.\w{2,7}){1,2}( in .*)?$", "", document.name)
            tables += [replace(table, captions=(*table.captions, stem)) for table in found]
    if not tables:
        raise failures[0]
    return tables


def _tables_in(document: Document, options: ReadingOptions) -> list[Table]:
    if document.content.startswith(b"PAR1"):
        return [_from_parquet(document)]
    if is_archive(document) or document.content.startswith(_OLD_EXCEL_MAGIC):
        return _from_workbook(document, options.sheet)
    return [read_delimited(document, options)]


def _cell_text(value: Any) -> str:
    """Write a typed value so that reading the text back cannot be ambiguous."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time
    if isinstance(value, dt.date | np.datetime64):
        return str(value)[:10]
    if isinstance(value, numbers.Number) and not isinstance(value, bool | complex):
        number = float(value)  # type: ignore[arg-type]
        # Six decimals, because 1.234 could be taken for a thousand and more.
        return "" if np.isnan(number) else f"{number:.0f}" if number % 1 == 0 else f"{number:.6f}"
    return str(value)


def _from_frame(name: str, frame: pd.DataFrame, storage: str) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        repeated = [level for level in frame.index.names if level in frame.columns]
        frame = frame.reset_index(repeated, drop=True) if repeated else frame
        frame = frame.reset_index(allow_duplicates=True)
    check_size(name, *frame.shape)

    def column(label: Any, cells: pd.Series) -> Column:
        parts = label if isinstance(label, tuple) else (label,)
        header = trim(" ".join(map(_cell_text, parts)))

        def encode() -> Encoded:
            try:
                codes, values = pd.factorize(cells, use_na_sentinel=False)
            except TypeError:  # lists and other cells that cannot be hashed
                codes, values = pd.factorize(cells.map(str))
            encoded = Column.of(header, codes, [_cell_text(value) for value in values])
            return encoded.codes, encoded.texts

        return Column(header, encode)

    columns = [column(label, cells) for label, cells in frame.items()]
    return Table(name, columns, np.arange(len(frame)), lambda row: f"row {row + 1}", storage)


def _from_parquet(document: Document) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(document.content))
        check_size(document.name, file.metadata.num_rows, file.metadata.num_columns)
        return _from_frame(document.name, file.read().to_pandas(), "Parquet")
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"Cannot read {document.name}: {error}. Download it again.") from None


def _from_workbook(document: Document, wanted: str | None) -> list[Table]:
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
            f"{document.name} has no sheet {wanted!r}. Pass --sheet with one of {listed(names)}."
        )
    tables, failures = [], []
    for sheet, cells in sheets.items():
        name = f"{document.name}, sheet {sheet!r}" if len(names) > 1 else document.name
        rows = [[_cell_text(value) for value in row] for row in cells]
        try:
            table = table_from_rows(name, rows, lambda row: f"row {row + 1}")
        except NoSeriesError as failure:
            failures.append(failure)
        else:
            tables.append(replace(table, storage="a workbook", captions=(sheet, *table.captions)))
    if not tables:
        raise failures[0]
    return tables


def _check_sheet_sizes(document: Document) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could fill the memory."""
    import zipfile
    import zlib

    archive = open_archive(document)
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        try:
            sheet = archive.read(name)
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise DataError(f"Cannot unpack {document.name}: {error}. Save it again.") from None
        width = height = 0
        for cell in re.finditer(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>/]*>', sheet):
            width, height = max(width, _column_number(cell[1])), max(height, int(cell[2]))
        check_size(document.name, height, width, MAX_SHEET_CELLS)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
