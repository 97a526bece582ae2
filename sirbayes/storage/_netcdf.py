"""Writing groups of arrays as NetCDF-4, which is HDF5 with dimension scales.

`DataTree.to_netcdf` takes about as long as a Laplace fit, and imports Dask. This writes the few
kinds of variable that a fit has straight through h5py, encoded as xarray would encode them.

HDF5 has no checksum over its strings and plain arrays, and damage to its structure can hang it. So
a seal follows the HDF5 content, where readers ignore it and editors cut it off: a CRC-32 of the
rest, which can be checked before anything is parsed.
"""

import io
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

_SEAL = b"\nsirbayes crc32 "
_SEAL_SIZE = len(_SEAL) + 8
_STORED_SIZE = (slice(40, 48), slice(28, 36))  # the end of the file, in superblock 0 and in 3
# HDF5 1.10 needs no index for an array of one chunk, which makes small ones worth compressing.
_HDF5_VERSION = ("v110", "v110")
_COMPRESSED_BYTES = range(512, 2**16)  # beyond that the caller weighs time against size


type Variable = tuple[tuple[str, ...], np.ndarray]  # the names of its axes, and its values
type Storage = dict[str, str | int | tuple[int, ...]]  # options of `create_dataset`


class Group(NamedTuple):
    """The arguments of an `xarray.Dataset`. Every axis needs a coordinate; dates are whole days."""

    data: dict[str, Variable]
    coords: dict[str, Variable]


def netcdf_bytes(
    attributes: Mapping[str, str | int],
    groups: Mapping[str, Group],
    storage: Mapping[str, Storage],
) -> bytes:
    """`storage` has options of `h5py.Group.create_dataset` by path, as "/posterior/log_beta"."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=_HDF5_VERSION, track_order=True) as file:
        file.attrs.update(attributes)
        for name, group in groups.items():
            _write_variables(file.create_group(name, track_order=True), group, storage)
    content = buffer.getvalue()
    return content + _seal(content)


def _seal(content: bytes) -> bytes:
    return _SEAL + b"%08x" % zlib.crc32(content)


def sealed_checksum(path: Path) -> str | None:
    """Return what a file's seal says, which tells it from any other, without reading it all."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _SEAL_SIZE, 0))
        seal = file.read()
    return seal.removeprefix(_SEAL).decode("latin-1") if seal.startswith(_SEAL) else None


def seal_is_broken(content: bytes) -> bool:
    """Whether a sealed file has changed. One that another program wrote or edited has no seal."""
    body, seal = content[:-_SEAL_SIZE], content[-_SEAL_SIZE:]
    # Either sign is enough, since the damage may have hit the other.
    sizes = (int.from_bytes(content[field], "little") for field in _STORED_SIZE)
    has_room = len(body) in sizes
    return (seal.startswith(_SEAL) or has_room) and seal != _seal(body)


def _write_variables(into: h5py.Group, group: Group, storage: Mapping[str, Storage]) -> None:
    written, variables = {}, group.data | group.coords
    labels = {name: dims for name, (dims, _) in group.coords.items() if dims != (name,)}
    for name, (dims, values) in variables.items():
        encoded, attributes = _encoded(values)
        own = [label for label, along in labels.items() if set(along) <= set(dims)]
        if own and name in group.data:
            attributes["coordinates"] = " ".join(own)
        options = storage.get(f"{into.name}/{name}") or _usual_storage(encoded)
        written[name] = into.create_dataset(name, data=encoded, track_order=True, **options)
        for key, text in attributes.items():
            written[name].attrs[key] = np.bytes_(text)
    for name in (name for name in group.coords if name not in labels):
        written[name].make_scale(name)
    for name, (dims, _) in variables.items():
        if dims != (name,):
            for axis, dim in enumerate(dims):
                h5py.h5ds.attach_scale(written[name].id, written[dim].id, axis)


def _usual_storage(values: np.ndarray) -> Storage:
    if values.dtype == object or values.nbytes not in _COMPRESSED_BYTES:
        return {}
    return {"compression": "gzip", "compression_opts": 1, "shuffle": True, "chunks": values.shape}


def _encoded(values: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Return values in a type that NetCDF has, and the attributes that turn them back."""
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]").astype(np.int32)
        return days, {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
    if values.dtype.kind == "b":
        return values.astype(np.int8), {"dtype": "bool"}
    if values.dtype.kind in "OU":
        return values.astype(h5py.string_dtype()), {}
    return values, {}
