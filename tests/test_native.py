import subprocess
import sys

import numpy as np
import pytest

from sirbayes._native.library import Library
from sirbayes._native.source import MATRIX, VECTOR, Array, EntryPoint
from sirbayes.errors import FitError

RECIPE = """
from sirbayes._native.source import Callback
def scale(x): return FACTOR * x
def recipe(): return {"scale": Callback(scale, (int,))}
"""
PROGRAM = """
from sirbayes._native.library import Library
from scaling import recipe
print(Library(recipe)["scale"](1))
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setenv("SIRBAYES_CACHE", str(tmp_path / "cache"))
    (tmp_path / "program.py").write_text(PROGRAM)

    def start(factor=2.0):
        (tmp_path / "scaling.py").write_text(RECIPE.replace("FACTOR", str(factor)))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return lambda: subprocess.Popen([sys.executable, "-B", tmp_path / "program.py"], **pipes)

    return start


def outcome(process):
    out, err = process.communicate()
    return out.strip(), "Compiling" in err


def test_the_cache_is_shared_then_survives_damage_and_edits(start, tmp_path):
    run = start()
    assert [out for out, _ in map(outcome, [run(), run()])] == ["2.0", "2.0"]
    assert outcome(run()) == ("2.0", False)
    (code,) = (tmp_path / "cache").glob("*.o")
    whole = code.read_bytes()
    for damaged in (whole[:200] + bytes(len(whole) - 200), b""):
        code.write_bytes(damaged)
        assert outcome(run()) == ("2.0", True)
    assert outcome(start(factor=30.0)()) == ("30.0", True)


def test_an_unusable_folder_only_costs_time(start, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    out, err = start()().communicate()
    assert out.strip() == "2.0" and "SIRBAYES_CACHE" in err


def test_an_upgrade_under_a_running_process_is_refused(start, tmp_path):
    edit = "library = Library(recipe); open(scaling.__file__, 'a').write('#'); library['scale']"
    run = start()
    (tmp_path / "program.py").write_text(PROGRAM.replace("print(", f"import scaling; {edit} #"))
    assert "Restart Python" in run().communicate()[1]
    assert not list((tmp_path / "cache").glob("*.o"))


def _combine(pair, offset, factor, out):
    matrix, picks = pair
    for i in range(len(out)):
        out[i] = factor * matrix[picks[i], matrix.shape[1] - 1] + offset


def _raise(out):
    if out[0]:
        raise ValueError


def combining():
    return {"combine": EntryPoint(_combine, ((MATRIX, Array(np.uint32)), int, float, VECTOR))}


def raising():
    return {"raise": EntryPoint(_raise, (VECTOR,))}


def test_arguments_arrive_as_numba_lays_them_out_and_wrong_ones_are_refused():
    combine, out = Library(combining)["combine"], np.empty(2)
    matrix, picks = np.arange(12.0).reshape(4, 3), np.array([3, 1], np.uint32)
    combine((matrix, picks), -7, 0.5, out)
    assert out.tolist() == [-1.5, -4.5]
    for wrong in (matrix.T, matrix.astype(np.float32), matrix[0]):
        with pytest.raises(TypeError, match="Compiled code needs"):
            combine((wrong, picks), 0, 1.0, out)


def test_code_that_needs_numbas_runtime_is_refused_before_it_can_crash():
    with pytest.raises(FitError, match="may not allocate or raise"):
        Library(raising)["raise"]
