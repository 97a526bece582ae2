"""The fit file: an ArviZ `DataTree` in NetCDF, with everything needed to rebuild the fit."""

import io
import json
import os
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import TypeAdapter

from sirbayes.data import Counts, Series
from sirbayes.data.internal import Completeness, DataNote, SignalKind
from sirbayes.errors import DataError
from sirbayes.fits._groups import groups_of, predictive_groups
from sirbayes.fits._own_model import graph_from, stored_form
from sirbayes.inference import Diagnostics
from sirbayes.inference.internal import Posterior
from sirbayes.model.internal import Design, Guide, Strata, parts_of
from sirbayes.storage.internal import Storage, atomic_file, json_ready, netcdf_bytes, seal_is_broken

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 3

_DECISIONS = (
    "lead_in",
    "steps_per_day",
    "reported_earlier",
    "initial_infected",
    "initial_spread",
    "weekday_knots",
    "least_fatality",
    "ascertainments",
    "held_drifts",
    "depletes",
)


def to_tree(posterior: Posterior) -> "xr.DataTree":
    import xarray as xr

    found = groups_of(posterior, False)
    found |= predictive_groups(posterior, found["log_likelihood"])
    groups = {name: xr.Dataset(*group) for name, group in found.items()}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=_attributes(posterior)), **groups})


def _attributes(posterior: Posterior) -> dict[str, str | int]:
    return {
        "sirbayes_format": FORMAT,
        "sirbayes_version": version("sirbayes"),
        "spec": json.dumps(posterior.design.spec.to_dict()),
        "fit": json.dumps(json_ready(_description(posterior))),
    }


def _series_description(series: Series) -> dict[str, object]:
    return {
        "series": {
            key: getattr(series, key) for key in ("locality", "population", "group", "reading")
        },
        "kinds": {name: counts.kind for name, counts in series.counts.items()},
        "since": series.start,
    }


def _description(posterior: Posterior) -> dict[str, object]:
    design, series = posterior.design, posterior.design.series
    return {
        **_series_description(series),
        "series_by_group": {
            label: _series_description(one) for label, one in series.strata.items()
        },
        "fitted": list(design.reports),
        "seed": posterior.seed,
        "inverts_counts": posterior.inverts_counts,
        "diagnostics": asdict(posterior.diagnostics),
        "parameters": list(posterior.parameters),
        "notes": [asdict(note) for note in design.notes],
        **{key: getattr(design, key) for key in _DECISIONS},
        **{
            key: getattr(design, key)
            for key in ("start", "end", "separate_totals", "covariates", "trend", "cautions")
        },
        "chance_sd": design.chance_sd,
        "strata": design.strata and design.strata.to_json(),
        "pool_steps": design.pool_steps,
        "guide": posterior.guide and asdict(posterior.guide),
        "completeness": {name: asdict(late) for name, late in design.completeness.items()},
    }


def write_fit(posterior: Posterior, path: str | os.PathLike[str], compact: bool) -> None:
    # Built in memory: HDF5 can crash the process when a disk fills under it.
    content = fit_bytes(posterior, compact)
    with atomic_file(path) as temporary:
        temporary.write_bytes(content)


def fit_bytes(posterior: Posterior, compact: bool) -> bytes:
    own = {}
    if posterior.is_own:
        own["model"], stand_ins = stored_form(posterior)
        posterior = replace(posterior, parameters=posterior.parameters | stand_ins)
    # Fletcher-32 guards the draws for readers that know nothing of the seal.
    squeezed: dict[str, str | int | tuple[int, ...]] = (
        {"compression": "gzip", "compression_opts": 1, "shuffle": True} if compact else {}
    )
    storage: dict[str, Storage] = {
        f"/posterior/{name}": squeezed | {"fletcher32": True, "chunks": values.shape}
        for name, values in posterior.parameters.items()
        if values.ndim > 2
    }
    return netcdf_bytes(_attributes(posterior) | own, groups_of(posterior, compact), storage)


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


def _from_tree(tree: "xr.DataTree") -> Posterior:
    stored = json.loads(tree.attrs["fit"])

    spec = parts_of(json.loads(tree.attrs["spec"]), "Its model")
    # Format 1 had only these signals, and none of the later decisions.
    kinds = stored.get("kinds", {"cases": "count", "deaths": "count", "active": "occupancy"})
    fitted = stored.get("fitted", kinds)

    def counts(group: str, kinds: dict[str, SignalKind]) -> dict[str, Counts]:
        found = {str(key): array.values for key, array in tree[group].variables.items()}
        return {
            name: Counts(
                found[f"{name}_date"],
                found[f"{name}_days"],
                found[name],
                kind=kind,
                upper=found.get(f"{name}_upper"),
                size=found.get(f"{name}_size"),
            )
            for name, kind in kinds.items()
            if name in found
        }

    def series(group: str, described: dict) -> Series:
        found = Series.of(
            counts=counts(group, described.get("kinds", kinds)), **described["series"]
        )
        return replace(found, _since=np.datetime64(described["since"]))

    strata = {
        label: series(f"constant_data_{number}", described)
        for number, (label, described) in enumerate(stored.get("series_by_group", {}).items(), 1)
    }
    design = Design(
        series=replace(series("constant_data", stored), strata=strata),
        spec=spec,
        reports=counts("observed_data", {name: spec.signals[name].kind for name in fitted}),
        start=np.datetime64(stored["start"]),
        end=np.datetime64(stored["end"]),
        pool_steps=stored["pool_steps"] and tuple(stored["pool_steps"]),
        separate_totals=tuple(stored["separate_totals"]),
        covariates={name: np.array(values) for name, values in stored["covariates"].items()},
        trend=stored["trend"] and np.array(stored["trend"]),
        chance_sd=stored["chance_sd"] and np.array(stored["chance_sd"]),
        strata=stored.get("strata") and Strata.from_json(stored["strata"]),
        notes=tuple(DataNote(**n | {"date": np.datetime64(n["date"])}) for n in stored["notes"]),
        cautions=tuple((kind, text) for kind, text in stored["cautions"]),
        completeness={
            name: Completeness(**late) for name, late in stored.get("completeness", {}).items()
        },
        **{key: stored[key] for key in _DECISIONS if key in stored},
    )
    statistics = tree["sample_stats"].data_vars if "sample_stats" in tree else {}
    return Posterior(
        design=design,
        parameters={name: np.asarray(tree["posterior"][name]) for name in stored["parameters"]},
        seed=stored["seed"],
        inverts_counts=stored.get("inverts_counts", False),
        diagnostics=Diagnostics(**stored["diagnostics"]),
        statistics={str(name): values.values.astype(float) for name, values in statistics.items()},
        known_graph=graph_from(tree.attrs["model"]) if "model" in tree.attrs else None,
        is_own="model" in tree.attrs,
        guide=TypeAdapter(Guide | None).validate_python(stored.get("guide")),
    )
