import numpy as np
import pandas as pd
import pytest

from sirbayes import _version
from sirbayes.storage._checkpoints import Checkpoints, _own_version, fingerprint


def test_fingerprints_tell_near_twins_apart():
    long = np.zeros(5000)
    inputs = [
        (long,),
        (np.where(np.arange(5000) == 2500, 1e-9, long),),
        ("ab", "c"),
        ("a", "bc"),
        (["a"], "bc"),
        (None,),
        ("None",),
        (pd.DataFrame({"x": [1.0]}),),
        (pd.DataFrame({"y": [1.0]}),),
    ]
    assert len({fingerprint(*each) for each in inputs}) == len(inputs)
    assert fingerprint(long) == fingerprint(long.copy())


def test_a_new_version_reuses_nothing(monkeypatch):
    before = fingerprint(1)
    monkeypatch.setattr("sirbayes.storage._checkpoints._own_version", lambda: b"99")
    assert fingerprint(1) != before


def test_edited_code_is_a_new_version(tmp_path, monkeypatch):
    assert _own_version().startswith(_version.code_version().encode())
    monkeypatch.setattr(_version, "__file__", str(tmp_path / "_version.py"))
    (tmp_path / "model").mkdir()
    found = []
    for source in (b"rate = 1\n", b"rate = 1\r\n", b"rate = 2\n"):
        (tmp_path / "model" / "_priors.py").write_bytes(source)
        found.append(_version.code_version.__wrapped__())
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("suffix", ["zip", "file"])
def test_damage_anywhere_never_gives_a_wrong_result(tmp_path, suffix):
    store, parts = Checkpoints(tmp_path), {"rows": b"1,2,3\n" * 20, "summary": b"{}"}
    store.put("key", parts, b"a fit file")
    assert store.get("key") == parts and store.get("other") is None
    path = tmp_path / ".checkpoints" / f"key.{suffix}"
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(whole[:at])
        assert store.get("key") is None
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        assert store.get("key") in ((None, parts) if suffix == "zip" else (None,))


def test_the_seed_of_an_unfinished_run_is_kept_unless_one_is_given(tmp_path):
    store = Checkpoints(tmp_path)
    assert store.seed(1, was_given=False) == 1
    assert store.seed(2, was_given=False) == 1
    assert store.seed(3, was_given=True) == 3
    store.clear()
    assert store.seed(4, was_given=False) == 4
