"""Tables whose cells have types: pandas, Polars, Arrow and Parquet."""

import datetime as dt
import numbers
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa

from sirbayes.data._tables.fetch import Document
from sirbayes.data._tables.limits import MAX_PARQUET_CELLS, check_size
from sirbayes.data._tables.table import Column, Encoded, Table, trim
from sirbayes.errors import DataError


@runtime_checkable
class ArrowLike(Protocol):
    """A table of Arrow, Polars, DuckDB or another library that exports to Arrow."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


def cell_text(value: object) -> str:
    """Write a typed value so that reading the text back cannot be ambiguous."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time
    if isinstance(value, dt.date | np.datetime64):
        return str(value)[:10]
    if isinstance(value, int):
        return str(value)
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        number = float(value)  # type: ignore[arg-type]
        if np.isnan(number) or number % 1 == 0:
            return "" if np.isnan(number) else f"{number:.0f}"
        # Six decimals, because 1.234 could be taken for a thousand and more.
        return f"{number:.6f}" if abs(number) >= 1 else f"{number:.6e}"
    return str(value)


def from_frame(name: str, frame: pd.DataFrame, storage: str) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        repeated = [level for level in frame.index.names if level in frame.columns]
        frame = frame.reset_index(repeated, drop=True) if repeated else frame
        frame = frame.reset_index(allow_duplicates=True)
    check_size(name, *frame.shape)

    def column(label: object, cells: pd.Series) -> Column:
        parts = label if isinstance(label, tuple) else (label,)
        header = trim(" ".join(map(cell_text, parts)))

        def encode() -> Encoded:
            # The time of day would make every cell a different one.
            own = (
                cells.dt.normalize() if isinstance(cells.array, pd.arrays.DatetimeArray) else cells
            )
            try:
                codes, values = pd.factorize(own, use_na_sentinel=False)
            except TypeError:  # lists and other cells that cannot be hashed
                codes, values = pd.factorize(own.map(str))
            encoded = Column.of(header, codes, [cell_text(value) for value in values])
            return encoded.codes, encoded.texts

        def peek(rows: list[int]) -> list[str]:
            return [cell_text(value) for value in cells.iloc[rows]]

        return Column(header, encode, (len(cells), peek))

    columns = [column(label, cells) for label, cells in frame.items()]
    return Table(name, columns, np.arange(len(frame)), lambda row: f"row {row + 1}", storage)


def from_series(series: pd.Series) -> Table:
    if isinstance(series.index, pd.RangeIndex):
        raise DataError(
            "The Series has no dates. Index it by them, and name it for what it counts: "
            "pd.Series(counts, index=dates, name='new_cases')."
        )
    named = series.rename("value") if series.name is None else series
    return from_frame("the Series", named.to_frame(), "a Series")


def from_arrow(source: ArrowLike) -> Table:
    try:
        table = pa.table(source)
        check_size("the table", *table.shape)
        return from_frame("the table", table.to_pandas(date_as_object=False), "an Arrow table")
    except (pa.ArrowException, TypeError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(
            f"Cannot read a {type(source).__name__}: {error}. Pass a table of dates and counts."
        ) from None


def from_parquet(document: Document) -> Table:
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(pa.BufferReader(document.content))
        check_size(document.name, about.num_rows, about.num_columns, MAX_PARQUET_CELLS)
        # A cell may hold a list of any length.
        groups = map(about.row_group, range(about.num_row_groups))
        cells = sum(g.column(i).num_values for g in groups for i in range(about.num_columns))
        width = max(about.num_columns, 1)
        check_size(document.name, cells // width, width, MAX_PARQUET_CELLS)
        texts = [c.path for c in about.schema if c.physical_type == "BYTE_ARRAY"]
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(document.content), read_dictionary=texts)
        return from_frame(document.name, file.read().to_pandas(date_as_object=False), "Parquet")
    except MemoryError:  # Arrow's is an ArrowException too, and no fault of the file
        raise
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"Cannot read {document.name}: {error}. Download it again.") from None
