import shutil

import pytest

import sirbayes as sb


@pytest.mark.parametrize("name", ["estimates", "forecast", "classical", "observed"])
def test_one_changed_digit_in_a_table_is_refused(run, tmp_path, name):
    copy = sb.open_run(shutil.copytree(run.path, tmp_path / "copy"))
    content = bytearray((copy.path / f"{name}.csv").read_bytes())
    content[content.index(b"Level,2021-") + len(b"Level,202")] = ord("2")
    (copy.path / f"{name}.csv").write_bytes(content)
    with pytest.raises(sb.DataError, match=r"edited or damaged.*'Level'"):
        getattr(copy, name)()
    assert getattr(copy, name)("Rising").equals(getattr(run, name)("Rising"))
