import io

import numpy as np
import xarray as xr

from sirbayes._netcdf import netcdf_bytes, seal_is_broken


def test_xarray_reads_back_what_it_would_have_written_itself():
    dates = np.array(["1918-10-01", "2020-03-01", "2020-03-02"], dtype="datetime64[s]")
    draws = xr.Dataset(
        {
            "rt": (("draw", "date"), np.arange(6, dtype=np.float32).reshape(2, 3), {"unit": "1"}),
            "diverging": ("draw", [True, False]),
        },
        {"draw": [0, 1], "date": dates, "series": ("date", ["cases", "óbitos", ""])},
    )
    root = xr.Dataset(attrs={"format": 1, "long": "ã" * 100_000})
    tree = xr.DataTree.from_dict({"/": root, "posterior": draws, "other": draws.isel(date=[0])})
    ours = netcdf_bytes(tree, {"/posterior/rt": {"compression": "gzip", "fletcher32": True}})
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
    content = netcdf_bytes(xr.DataTree(), {})
    assert not seal_is_broken(content) and not seal_is_broken(content[:-24])
    assert seal_is_broken(content[:-24] + bytes(24))
