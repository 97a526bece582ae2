import io
from pathlib import Path

import numpy as np
import xarray as xr

from sirbayes.storage._netcdf import Group, netcdf_bytes, seal_is_broken


def test_xarray_reads_back_what_it_would_have_written_itself():
    dates = np.array(["1918-10-01", "2020-03-01", "2020-03-02"], dtype="datetime64[s]")
    rt, series = np.arange(6, dtype=np.float32).reshape(2, 3), np.array(["cases", "óbitos", ""])
    draw = {"draw": (("draw",), np.arange(2))}
    flags = {"diverging": (("draw",), np.array([True, False]))}
    coords = draw | {"date": (("date",), dates), "series": (("date",), series)}
    groups = {
        "posterior": Group({"rt": (("draw", "date"), rt)} | flags, coords),
        "other": Group(flags, draw),
    }
    root = {"format": 1, "long": "ã" * 100_000}
    datasets = {name: xr.Dataset(*group) for name, group in groups.items()}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=root), **datasets})
    storage = {"/posterior/rt": {"compression": "gzip", "fletcher32": True}}
    ours = netcdf_bytes(root, groups, storage)
    theirs = io.BytesIO()
    tree.to_netcdf(theirs, engine="h5netcdf")
    with (
        xr.open_datatree(io.BytesIO(ours), engine="h5netcdf") as found,
        xr.open_datatree(io.BytesIO(theirs.getvalue()), engine="h5netcdf") as expected,
    ):
        xr.testing.assert_identical(found, expected)
        assert found["posterior"]["diverging"].dtype == bool
        assert found["posterior"]["rt"].encoding["fletcher32"]


def test_the_seal_starts_where_hdf5_says_that_its_content_ends():
    content = netcdf_bytes({}, {}, {})
    assert not seal_is_broken(content) and not seal_is_broken(content[:-24])
    assert seal_is_broken(content[:-24] + bytes(24))


def test_a_lost_seal_is_noticed_in_a_released_file_too():
    (file,) = (Path(__file__).parents[1] / "stored").glob("format-1-checksums/run/fits/*.nc")
    content = file.read_bytes()
    assert not seal_is_broken(content) and seal_is_broken(content[:-24] + bytes(24))
