import csv
import io
import json

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from sirbayes._text import file_stem, spreadsheet_text
from sirbayes.storage._formats import csv_text, write_json


def test_csv_text_agrees_with_pandas():
    table = pd.DataFrame(
        {
            "text": ["a,b", 'say "x"', None, "100%s"],
            "date": pd.to_datetime(["2020-03-01", None, "2021-12-31", "2020-03-01"]),
            "whole": [1.23456789, -1e-12, 3e15, np.inf],
            "gaps": np.array([np.nan, 2.5, 0, 1], dtype=np.float32),
            "count": [1, 2, 3, 10**12],
            "nullable": pd.array([1, None, 3, 4], dtype="Int64"),
            "flag": [True, False, True, True],
            "mixed": [1, "x", None, -2.5],
        }
    )
    options = {"index": False, "float_format": "%.5g", "lineterminator": "\n"}
    assert csv_text(table, digits=5) == table.to_csv(**options)
    assert csv_text(table[:0]) == table[:0].to_csv(**options)


@given(st.text(st.characters(exclude_categories=["Cs"])))
def test_any_text_survives_a_csv_and_is_never_a_formula(text):
    written = csv_text(pd.DataFrame({"name": [text], "value": [-1.0]}), header=False)
    assert list(csv.reader(io.StringIO(written, newline=""))) == [[spreadsheet_text(text), "-1"]]
    assert not spreadsheet_text(text).startswith(("=", "+", "-", "@"))


@given(st.text())
def test_any_name_gives_a_plain_file_name(name):
    assert set(file_stem(name)) <= set("abcdefghijklmnopqrstuvwxyz0123456789-")
    assert file_stem(name) != file_stem(name + " ")


def test_json_is_strict(tmp_path):
    write_json({"a": np.array([np.nan, 1]), "b": np.datetime64("2020-03-01")}, tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text()) == {"a": [None, 1], "b": "2020-03-01"}
