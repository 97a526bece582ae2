import gzip
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from towns import QUICK

import sirbayes as sb
from sirbayes.localities._tables import COLUMNS


def test_compressed_tables_hold_the_same_and_replace_the_plain_ones(run, table, tmp_path):
    out = shutil.copytree(run.path, tmp_path / "run")
    small = sb.fit_many(table, out=out, workers=1, compress=True, **QUICK)
    assert not list(out.glob("*.csv"))
    for name in COLUMNS:
        assert gzip.decompress((out / f"{name}.gz").read_bytes()) == (run.path / name).read_bytes()
    pd.testing.assert_frame_equal(small.estimates("Level"), run.estimates("Level"))
    content = (out / "observed.csv.gz").read_bytes()
    for at in (1, 15, len(content) // 2):
        (out / "observed.csv.gz").write_bytes(content[:at] + bytes(4) + content[at + 4 :])
        with pytest.raises(sb.DataError, match="edited or damaged"):
            small.observed()


def test_a_signal_of_one_locality_gets_columns_that_are_blank_for_the_others(table, tmp_path):
    places = dict(sb.read_all(table, localities=["Rising", "Level"]))
    admitted = replace(places["Level"].cases, value=places["Level"].cases.value // 10)
    places["Level"] = replace(places["Level"], signals={"admissions": admitted})
    run = sb.fit_many(places, out=tmp_path, workers=1, **QUICK)
    assert tuple(run.observed().columns) == (
        *COLUMNS["observed.csv"],
        "admissions",
        "new_admissions",
    )
    assert run.observed("Rising")["new_admissions"].isna().all()
