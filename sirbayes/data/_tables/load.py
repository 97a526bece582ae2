"""From a source of any supported format to tables of text."""

import os
import re
from dataclasses import replace
from typing import IO

import pandas as pd

from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables import frames
from sirbayes.data._tables.delimited import read_delimited
from sirbayes.data._tables.encodings import as_utf8
from sirbayes.data._tables.fetch import Document, fetch, is_archive
from sirbayes.data._tables.records import is_json, read_json
from sirbayes.data._tables.table import NoSeriesError, Table
from sirbayes.data._tables.workbooks import read_workbook

type Source = (
    str | os.PathLike[str] | IO[bytes] | IO[str] | pd.DataFrame | pd.Series | frames.ArrowLike
)

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


def load_tables(source: Source, options: ReadingOptions) -> list[Table]:
    """Return the tables of one source. Only workbooks and archives have more than one."""
    if isinstance(source, pd.DataFrame):
        return [frames.from_frame("the DataFrame", source, "a DataFrame")]
    if isinstance(source, pd.Series):
        return [frames.from_series(source)]
    if isinstance(source, frames.ArrowLike):
        return [frames.from_arrow(source)]
    tables: list[Table] = []
    failures: list[NoSeriesError] = []
    for document in fetch(source, options.sheet):
        try:
            found = _tables_in(document, options)
        except NoSeriesError as failure:
            failures.append(failure)
        else:
            stem = re.sub(r"(\.\w{2,7}){1,2}( in .*)?$", "", document.name)
            tables += [
                replace(t, captions=(*t.captions, stem), sheet=t.sheet or document.member)
                for t in found
            ]
    if not tables:
        raise failures[0]
    return tables


def _tables_in(document: Document, options: ReadingOptions) -> list[Table]:
    if document.content.startswith(b"PAR1"):
        return [frames.from_parquet(document)]
    if is_archive(document) or document.content.startswith(_OLD_EXCEL_MAGIC):
        return read_workbook(document, options.sheet)
    content, encoding = as_utf8(document, options.encoding)
    if is_json(content):
        return [read_json(document.name, content)]
    return [read_delimited(document.name, content, encoding, options.separator)]
