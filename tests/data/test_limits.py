"""Input beyond a stated limit is refused before the memory for it is taken."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import sirbayes as sb
from sirbayes.data._tables import limits


def test_parquet_is_refused_from_its_metadata(monkeypatch):
    file, chunk = io.BytesIO(), pa.table({"new_cases": pa.nulls(8_000_000, pa.int8())})
    with pyarrow.parquet.ParquetWriter(file, chunk.schema) as writer:
        for _ in range(4):
            writer.write_table(chunk)
    monkeypatch.delattr(pyarrow.parquet.ParquetFile, "read")
    with pytest.raises(sb.DataError, match="32,000,000 rows"):
        sb.read(io.BytesIO(file.getvalue()))


def test_too_many_localities():
    names = np.char.add("Town ", np.arange(300_000).astype(str))
    with pytest.raises(sb.DataError, match="300,000 localities, and the limit is 100,000"):
        sb.read_all(pd.DataFrame({"locality": names, "date": "2024-01-01", "new_cases": 1}))


def test_zeros_are_counted_before_they_are_filled_in():
    dates = pd.date_range("1960-01-01", periods=2000, freq="10D")
    table = pd.DataFrame(
        {"city": [f"Town {i}" for i in range(2000)], "date": dates, "new_cases": 1}
    )
    with pytest.raises(sb.DataError, match="with a zero for every absent date, is too large"):
        sb.read_all(table, absent="zero")


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("[" * 100_000 + "]" * 100_000, "100,000 levels of nesting"),
        (json.dumps([{f"key {i}": 1} for i in range(6000)]), "6,000 rows and 6,000 columns"),
        ("date" + ",x" * 50_000 + "\n", "50,000 columns"),
    ],
    ids=["nesting", "sparse records", "columns"],
)
def test_text_beyond_a_limit(write, text, limit):
    with pytest.raises(sb.DataError, match=limit):
        sb.read(write(text))


def test_too_many_groups_or_copies(monkeypatch):
    table = pd.DataFrame({"date": "2024-01-01", "ward": range(300), "new_cases": 1})
    with pytest.raises(sb.DataError, match="300 groups"):
        sb.read(table, by="ward")
    monkeypatch.setattr(limits, "MAX_COPIES", 100)
    with pytest.raises(sb.DataError, match="300 dated copies"):
        sb.read(table.assign(as_of=pd.date_range("2024-01-01", periods=300)))
