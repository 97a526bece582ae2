import errno
import itertools
import os
import signal
from pathlib import Path

import pytest
from towns import contents

from sirbayes import OutputError
from sirbayes.storage._output import atomic_file, finish_publishing, output_folder, retire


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
    for name in ("rename", "replace"):

        def move(source, target, real=getattr(Path, name)):  # noqa: B008
            action()
            return real(source, target)

        patch.setattr(Path, name, move)


@pytest.mark.parametrize("moves_made", range(1, 7))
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


@pytest.mark.parametrize(
    ("first", "second"),
    list(itertools.permutations(["estimates", "hubverse", "comparison", "skill", "trajectory"], 2)),
)
def test_two_commands_never_share_a_folder(tmp_path, first, second):
    def write(table):
        with output_folder(tmp_path) as folder:
            (folder / f"{table}.csv").write_text(table)
            (folder / "summary.json").write_text(table)

    write(first)
    with pytest.raises(OutputError, match=r"(is a run folder|holds results of).*another --out"):
        write(second)
    assert set(contents(tmp_path).values()) == {first.encode()}
    if first != "estimates":
        with pytest.raises(OutputError), output_folder(tmp_path, command="fit"):
            pytest.fail("the work began")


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
