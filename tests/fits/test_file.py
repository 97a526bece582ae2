import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreaks import wave

import sirbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


@pytest.fixture(scope="module")
def fit():
    table = wave(60).table.assign(locality="São Tomé/../=1+1")
    table.loc[20, "new_cases"] = 50_000
    flag = pd.DataFrame({"date": ["2021-01-01", "2021-02-01"], "fechamento": [0, 1]})
    return sb.fit(sb.read(table, start="2021-01-10"), covariates=flag, seed=3, draws=400)


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("compact", [False, True])
def test_a_fit_loads_back_whole(fit, tmp_path, compact):
    fit.save(tmp_path / "fit.nc", compact=compact)
    loaded = sb.load(tmp_path / "fit.nc")
    assert loaded.summary() == fit.summary() and loaded.spec == fit.spec
    assert loaded.trace.identical(fit.trace) and loaded.data.to_frame().equals(fit.data.to_frame())
    for table in ("estimates", "forecast", "classical"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(fit, table)())


def test_xarray_opens_it(fit, saved):
    with xr.open_datatree(saved) as tree:
        rt = tree["posterior"]["rt"]
        assert (
            rt.dims == ("chain", "draw", "date") and tree["sample_stats"]["diverging"].dtype == bool
        )
        np.testing.assert_allclose(rt.median(("chain", "draw")), fit.rt()["q50"], rtol=1e-6)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_refused(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(sb.DataError, match="damaged"):
        sb.load(saved)


def test_damaged_draws_are_refused(saved):
    with h5py.File(saved) as file:
        offset = file["posterior/log_beta"].id.get_chunk_info(0).byte_offset
    content = bytearray(saved.read_bytes())
    content[offset + 101] ^= 0x10
    saved.write_bytes(content)
    with pytest.raises(sb.DataError, match="damaged"):
        sb.load(saved)


def test_damage_anywhere_is_refused(fit, saved):
    fit.save(saved, compact=True)
    whole = saved.read_bytes()
    size = len(whole)
    for at in [*range(64), *range(64, size, size // 200), *range(size - 32, size)]:
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        with pytest.raises(sb.DataError, match="checksum"):
            sb.load(saved)
    saved.write_bytes(whole[:-512] + bytes(512))
    with pytest.raises(sb.DataError, match="checksum"):
        sb.load(saved)


def test_a_file_that_another_program_edited_or_rewrote_still_loads(fit, saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["note"] = "mine"
    assert sb.load(saved).summary() == fit.summary()
    fit.trace.to_netcdf(saved, engine="h5netcdf")
    assert sb.load(saved).summary() == fit.summary()


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["sirbayes_format"] = 99
    with pytest.raises(sb.DataError, match=r"format 99.*Upgrade"):
        sb.load(saved)


def test_other_files_are_refused(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(sb.DataError, match="not a sirbayes fit"):
        sb.load(tmp_path / "other.nc")
    with pytest.raises(sb.DataError, match="no fit file"):
        sb.load(tmp_path / "absent.nc")


def test_a_failed_save_names_the_place(fit, tmp_path):
    with pytest.raises(sb.OutputError, match="absent"):
        fit.save(tmp_path / "absent" / "fit.nc")
    with pytest.raises(sb.OutputError, match="is a folder"):
        fit.save(".")
