import csv
import errno
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from towns import contents

from sirbayes import OutputError
from sirbayes._output import (
    atomic_file,
    csv_text,
    finish_publishing,
    output_folder,
    retire,
    write_json,
)
from sirbayes._text import file_stem, spreadsheet_text


def publish(out, text):
    with output_folder(out) as folder:
        (folder / "fits").mkdir()
        (folder / "fits" / f"{text}.nc").write_text(text)
        (folder / "estimates.csv").write_text(text)
        (folder / "summary.json").write_text(text)


def test_new_results_replace_old_ones_and_leave_the_users_files(tmp_path):
    publish(tmp_path, "old")
    (tmp_path / "notes.txt").write_text("mine")
    publish(tmp_path, "new")
    expected = dict.fromkeys(["fits/new.nc", "estimates.csv", "summary.json"], b"new")
    assert contents(tmp_path) == expected | {"notes.txt": b"mine"}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), OutputError)],
)
def test_an_interrupt_or_a_full_disk_leaves_earlier_results(tmp_path, fault, raised):
    publish(tmp_path, "old")
    before = contents(tmp_path)
    with pytest.raises(raised), output_folder(tmp_path) as folder:
        (folder / "estimates.csv").write_text("half")
        retire(folder, "fits")
        raise fault
    assert contents(tmp_path) == before
    assert not (tmp_path / ".staging").exists()


@pytest.mark.parametrize("moves_made", range(3))
def test_a_kill_while_publishing_is_completed_by_the_next_reader(tmp_path, monkeypatch, moves_made):
    publish(tmp_path, "old")
    move, allowed = Path.replace, iter(range(moves_made))

    def dying_move(source, target):
        if next(allowed, None) is None:
            raise SystemExit
        return move(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", dying_move)
        publish(tmp_path, "new")
    assert (tmp_path / "summary.json").read_text() == "old"
    finish_publishing(tmp_path)
    assert set(contents(tmp_path).values()) == {b"new"}


def test_a_second_run_on_one_folder_is_refused(tmp_path):
    with output_folder(tmp_path) as folder:
        (folder / "a.csv").write_text("first")
        with pytest.raises(OutputError, match="Another sirbayes run"):
            publish(tmp_path, "second")
    assert contents(tmp_path) == {"a.csv": b"first"}


def test_a_place_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(OutputError, match="Cannot write"):
        publish(tmp_path / "file" / "run", "new")


def test_a_users_own_folder_is_never_replaced(tmp_path):
    (tmp_path / "fits").mkdir()
    (tmp_path / "fits" / "thesis.nc").write_text("mine")
    with pytest.raises(OutputError, match="did not write it"):
        publish(tmp_path, "new")
    assert contents(tmp_path) == {"fits/thesis.nc": b"mine"}


def test_another_command_cannot_replace_a_runs_summary(tmp_path):
    publish(tmp_path, "run")
    with pytest.raises(OutputError, match="is a run folder"), output_folder(tmp_path) as folder:
        (folder / "summary.json").write_text("other")
    assert (tmp_path / "summary.json").read_text() == "run"


def test_a_half_written_file_never_replaces_a_whole_one(tmp_path):
    (tmp_path / "a.csv").write_text("whole")
    with pytest.raises(RuntimeError), atomic_file(tmp_path / "a.csv") as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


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
