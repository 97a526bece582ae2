"""The fit file: an ArviZ `DataTree` in NetCDF, with everything needed to rebuild the fit."""

import io
import json
import os
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sirbayes.data._reports import DataNote
from sirbayes.data._series import Counts, Series
from sirbayes.errors import DataError
from sirbayes.fits._groups import groups_of
from sirbayes.inference._diagnostics import Diagnostics
from sirbayes.inference._posterior import Posterior
from sirbayes.model._design import STREAMS, Design
from sirbayes.model._spec import load_spec
from sirbayes.storage._formats import json_ready
from sirbayes.storage._netcdf import netcdf_bytes, seal_is_broken
from sirbayes.storage._output import atomic_file

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1

_DECISIONS = (
    "lead_in",
    "steps_per_day",
    "reported_earlier",
    "initial_infected",
    "initial_spread",
    "weekday_knots",
    "least_fatality",
)


def to_tree(posterior: Posterior) -> "xr.DataTree":
    import xarray as xr

    groups = {name: xr.Dataset(*group) for name, group in groups_of(posterior, False).items()}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=_attributes(posterior)), **groups})


def _attributes(posterior: Posterior) -> dict[str, Any]:
    return {
        "sirbayes_format": FORMAT,
        "sirbayes_version": version("sirbayes"),
        "spec": json.dumps(posterior.design.spec.to_dict()),
        "fit": json.dumps(json_ready(_description(posterior))),
    }


def _description(posterior: Posterior) -> dict[str, Any]:
    design, series = posterior.design, posterior.design.series
    return {
        "series": {
            key: getattr(series, key) for key in ("locality", "population", "group", "reading")
        },
        "since": series.start,
        "seed": posterior.seed,
        "diagnostics": asdict(posterior.diagnostics),
        "parameters": list(posterior.parameters),
        "notes": [asdict(note) for note in design.notes],
        **{key: getattr(design, key) for key in _DECISIONS},
        **{
            key: getattr(design, key)
            for key in ("start", "end", "separate_totals", "covariates", "trend", "cautions")
        },
        "chance_sd": design.chance_sd,
        "pool_steps": design.pool_steps,
    }


def write_fit(posterior: Posterior, path: str | os.PathLike[str], compact: bool) -> None:
    # Built in memory: HDF5 can crash the process when a disk fills under it.
    content = fit_bytes(posterior, compact)
    with atomic_file(path) as temporary:
        temporary.write_bytes(content)


def fit_bytes(posterior: Posterior, compact: bool) -> bytes:
    # Fletcher-32 guards the draws for readers that know nothing of the seal.
    squeezed = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if compact else {}
    storage = {
        f"/posterior/{name}": squeezed | {"fletcher32": True, "chunks": values.shape}
        for name, values in posterior.parameters.items()
        if values.ndim > 2
    }
    return netcdf_bytes(_attributes(posterior), groups_of(posterior, compact), storage)


def read_fit(path: str | os.PathLike[str]) -> Posterior:
    import xarray as xr  # slow, and not needed to write a fit

    try:
        content = Path(path).read_bytes()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise DataError(
            f"There is no fit file {os.fspath(path)}. Give a .nc file from a run's fits folder."
        ) from None
    except OSError as error:
        raise DataError(
            f"Cannot read {os.fspath(path)}: {error.strerror}. Check its permissions and its disk."
        ) from None
    try:
        if seal_is_broken(content):
            raise ValueError("its checksum is wrong")
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            found = tree.attrs.get("sirbayes_format")
            if found is None:
                raise DataError(f"{os.fspath(path)} is a NetCDF file, but not a sirbayes fit.")
            if found > FORMAT:
                raise DataError(
                    f"{os.fspath(path)} has format {found}, from a newer sirbayes; this one reads "
                    f"up to format {FORMAT}. Upgrade sirbayes."
                )
            return _from_tree(tree)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # h5py and xarray raise almost anything for a damaged file
        raise DataError(
            f"{os.fspath(path)} is damaged, incomplete or not a fit file ({error}). "
            "Restore it from a copy, or fit again."
        ) from None


def _from_tree(tree: Any) -> Posterior:
    stored = json.loads(tree.attrs["fit"])

    def counts(group: str) -> dict[str, Any]:
        node = tree[group]
        return {
            name: Counts(*(node[key].values for key in (f"{name}_date", f"{name}_days", name)))
            for name in STREAMS
            if name in node
        }

    design = Design(
        series=Series(
            **stored["series"], **counts("constant_data"), _since=np.datetime64(stored["since"])
        ),
        spec=load_spec(json.loads(tree.attrs["spec"])),
        reports=counts("observed_data"),
        start=np.datetime64(stored["start"]),
        end=np.datetime64(stored["end"]),
        pool_steps=stored["pool_steps"] and tuple(stored["pool_steps"]),
        separate_totals=tuple(stored["separate_totals"]),
        covariates={name: np.array(values) for name, values in stored["covariates"].items()},
        trend=stored["trend"] and np.array(stored["trend"]),
        chance_sd=stored["chance_sd"] and np.array(stored["chance_sd"]),
        notes=tuple(DataNote(**n | {"date": np.datetime64(n["date"])}) for n in stored["notes"]),
        cautions=tuple((kind, text) for kind, text in stored["cautions"]),
        **{key: stored[key] for key in _DECISIONS},
    )
    statistics = tree["sample_stats"].data_vars if "sample_stats" in tree else {}
    return Posterior(
        design,
        {name: tree["posterior"][name].values for name in stored["parameters"]},
        stored["seed"],
        Diagnostics(**stored["diagnostics"]),
        {str(name): values.values.astype(float) for name, values in statistics.items()},
    )
