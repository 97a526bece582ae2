import errno
import itertools
import os
import re
import signal
from pathlib import Path

import pytest
from towns import contents

from sirbayes import OutputError
from sirbayes.storage._folder import adding_to, finish_publishing, output_folder, protecting
from sirbayes.storage._manifest import MANIFEST
from sirbayes.storage._output import atomic_file


def publish(out, text):
    with output_folder(out, "fit", []) as folder:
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
    with pytest.raises(raised), output_folder(tmp_path, "fit", []) as folder:
        (folder / "estimates.csv").write_text("half")
        raise fault
    assert contents(tmp_path) == before
    assert not list(tmp_path.glob(".sirbayes-staging*"))


def refuse_to_flush(patch, code):
    def fsync(_):
        raise OSError(code, os.strerror(code))

    patch.setattr(os, "fsync", fsync)


def test_a_disk_that_says_late_that_it_is_full_leaves_earlier_results(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    before = contents(tmp_path)
    refuse_to_flush(monkeypatch, errno.ENOSPC)
    with pytest.raises(OutputError, match="Free some space"):
        publish(tmp_path, "new")
    with pytest.raises(OutputError), atomic_file(tmp_path / "estimates.csv") as temporary:
        temporary.write_text("new")
    assert contents(tmp_path) == before


def test_a_file_system_that_cannot_flush_is_still_written(tmp_path, monkeypatch):
    refuse_to_flush(monkeypatch, errno.EINVAL)
    publish(tmp_path, "new")
    assert (tmp_path / "fits" / "new.nc").read_text() == "new"


def test_new_results_are_on_the_disk_before_old_ones_move(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    flushed, at_each_move = set(), []
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.add(os.fstat(descriptor).st_ino))
    before_each_move(monkeypatch, lambda: at_each_move.append(set(flushed)))
    publish(tmp_path, "new")
    assert {(tmp_path / name).stat().st_ino for name in contents(tmp_path)} <= at_each_move[0]


def before_each_move(patch, action):
    """Each change to the visible files, or to the manifest, once the new results are complete."""
    for name in ("unlink", "replace"):

        def move(source, *target, real=getattr(Path, name), **options):  # noqa: B008
            if not re.fullmatch(r"\.[0-9a-f]{32}.*|\.lock", source.name):
                action()
            return real(source, *target, **options)

        patch.setattr(Path, name, move)


@pytest.mark.parametrize("moves_made", range(8))
def test_a_kill_while_publishing_mixes_nothing_and_the_next_reader_finishes(
    tmp_path, monkeypatch, moves_made
):
    publish(tmp_path, "old")
    moves = itertools.count()

    def die():
        if next(moves) >= moves_made:
            raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        before_each_move(patch, die)
        publish(tmp_path, "new")
    visible = {name: text for name, text in contents(tmp_path).items() if name[0] != "."}
    assert len(set(visible.values())) <= 1
    assert "summary.json" not in visible or len(visible) == 3
    finish_publishing(tmp_path)
    assert list(contents(tmp_path).values()) == [b"new"] * 3


def test_ctrl_c_waits_until_the_results_are_in_place(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    before_each_move(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            publish(tmp_path, "new")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert list(contents(tmp_path).values()) == [b"new"] * 3


def test_a_second_run_on_one_folder_is_refused(tmp_path):
    with output_folder(tmp_path, "fit", []) as folder:
        (folder / "a.csv").write_text("first")
        with pytest.raises(OutputError, match="Another sirbayes run"):
            publish(tmp_path, "second")
    assert contents(tmp_path) == {"a.csv": b"first"}


def test_a_place_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(OutputError, match="Cannot write"):
        publish(tmp_path / "file" / "run", "new")


@pytest.mark.parametrize("name", ["fits/new.nc", "fits", "estimates.csv", ".lock", MANIFEST])
def test_a_users_file_in_the_way_is_named_before_anything_is_made(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(OutputError, match=re.escape(str(tmp_path / name))):
        output_folder(tmp_path, "fit", ["fits/new.nc", "estimates.csv"])
    assert set(tmp_path.rglob("*")) == before and (tmp_path / name).read_text() == "mine"


def test_a_result_that_the_user_has_edited_is_theirs(tmp_path):
    publish(tmp_path, "old")
    (tmp_path / "fits" / "old.nc").write_text("OLD")
    publish(tmp_path, "new")
    assert (tmp_path / "fits" / "old.nc").read_text() == "OLD"
    (tmp_path / "estimates.csv").write_text("NEW")
    with pytest.raises(OutputError, match=r"estimates.csv is in the way: it has changed"):
        publish(tmp_path, "newer")


def test_a_file_that_arrives_during_the_work_is_kept(tmp_path):
    with pytest.raises(OutputError), output_folder(tmp_path, "fit", ["a.csv"]) as folder:
        (folder / "a.csv").write_text("ours")
        (tmp_path / "a.csv").write_text("mine")
    assert contents(tmp_path) == {"a.csv": b"mine"}


@pytest.mark.parametrize("name", ["estimates.csv", "fits/old.nc"])
def test_an_input_is_neither_replaced_nor_removed_under_any_of_its_names(tmp_path, name):
    publish(tmp_path / "run", "old")
    (tmp_path / "link").symlink_to(tmp_path / "run" / name)
    with protecting([tmp_path / "link"]), pytest.raises(OutputError, match="it is an input"):
        publish(tmp_path / "run", "new")
    publish(tmp_path / "run", "new")


def test_nothing_outside_the_folder_is_touched(tmp_path):
    out = tmp_path / "run"
    publish(out, "old")
    (out / "fits").rename(tmp_path / "archive")
    (out / "fits").symlink_to(tmp_path / "archive")
    with pytest.raises(OutputError, match="fits is in the way"):
        publish(out, "new")
    (out / "fits").unlink()
    (out / MANIFEST).write_text((out / MANIFEST).read_text().replace("fits/", "../archive/"))
    with pytest.raises(OutputError, match="damaged"):
        publish(out, "new")
    assert contents(tmp_path / "archive") == {"old.nc": b"old"}


def test_added_files_go_with_the_results_that_they_were_added_to(tmp_path):
    def add(name):
        with adding_to(tmp_path, [name]) as folder:
            (folder / name).write_text("added")

    add("first.html")
    publish(tmp_path, "old")
    add("report.html")
    assert {"first.html", "report.html", "fits/old.nc"} < set(contents(tmp_path))
    publish(tmp_path, "new")
    assert set(contents(tmp_path)) == {"fits/new.nc", "estimates.csv", "summary.json"}


def test_two_commands_share_a_folder_only_after_it_is_emptied(tmp_path):
    publish(tmp_path, "old")
    with pytest.raises(OutputError, match=r"is a run folder.*another --out"):
        output_folder(tmp_path, "compare", [])
    for name in contents(tmp_path):
        (tmp_path / name).unlink()
    with output_folder(tmp_path, "compare", []) as folder:
        (folder / "summary.json").write_text("")
    with pytest.raises(OutputError, match="holds results of `sirbayes compare`"):
        publish(tmp_path, "new")


def test_a_users_own_summary_is_never_replaced(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(OutputError, match="did not write it"):
        publish(tmp_path, "new")
    assert contents(tmp_path) == {"summary.json": b"mine"}


def test_a_half_written_file_never_replaces_a_whole_one(tmp_path):
    (tmp_path / "a.csv").write_text("whole")
    with pytest.raises(RuntimeError), atomic_file(tmp_path / "a.csv") as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]
