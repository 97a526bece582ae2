"""Finished results, kept in the output folder until a long run is complete, so it can resume."""

import dataclasses
import hashlib
import json
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from sirbayes._version import code_version
from sirbayes.errors import OutputError
from sirbayes.storage._output import atomic_file, write_text

FOLDER = ".checkpoints"

_OWN_NAME = re.compile(r"\.?[0-9a-f]{32}\.(zip|file)|\.[0-9a-f]{32}")  # dotted if half-written


def fingerprint(*inputs: object) -> str:
    """Return a digest of the code and of everything that a result depends on.

    Inputs may be series, specs, arrays, tables and plain values, or any nesting of those.
    """
    digest = hashlib.sha256(_own_version())
    _feed(digest, inputs)
    return digest.hexdigest()[:32]


@cache
def _own_version() -> bytes:
    return " ".join([code_version(), *map(version, ("numpy", "scipy", "numba"))]).encode()


def _feed(digest: "hashlib._Hash", value: object) -> None:
    if isinstance(value, pd.DataFrame):
        value = [(name, column.to_numpy()) for name, column in value.items()]
    elif isinstance(value, BaseModel):
        value = value.model_dump_json()
    elif dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    elif isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, np.ndarray) and value.dtype != object:
        digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
    elif isinstance(value, list | tuple | np.ndarray):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _feed(digest, item)
    elif value is None or isinstance(value, str | bytes | int | float | np.generic):
        digest.update(f"{value!a},".encode())
    else:
        raise TypeError(f"Cannot fingerprint a {type(value).__name__}.")


class Checkpoints:
    """Named parts of bytes, by fingerprint. Use it while `output_folder(out)` holds the lock.

    Never a pickle. A damaged or half-written checkpoint counts as absent.
    """

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self._folder = Path(out) / FOLDER

    def seed(self, fresh: int, *, was_given: bool) -> int:
        """Return the seed to use: the interrupted run's, unless the user gave one."""
        file, earlier = self._folder / "seed", self._stored_seed()
        if earlier is not None and not was_given:
            return earlier
        if earlier is None and os.path.lexists(file):
            raise OutputError(
                f"{file} is in the way: it is damaged, or sirbayes did not write it. Move it, or "
                "pass another --out."
            )
        self._folder.mkdir(exist_ok=True)
        write_text(str(fresh), file)
        return fresh

    def _stored_seed(self) -> int | None:
        file = self._folder / "seed"
        with suppress(OSError, ValueError):
            if not file.is_symlink() and (text := file.read_bytes()).isdigit():
                return int(text)
        return None

    def put(self, key: str, parts: Mapping[str, bytes], file: bytes = b"") -> None:
        """Keep a result. `file` is content that `place_file` will later put in the output."""
        self._folder.mkdir(exist_ok=True)
        if file:
            with atomic_file(self._folder / f"{key}.file") as temporary:
                temporary.write_bytes(file)
        with (
            atomic_file(self._folder / f"{key}.zip") as temporary,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            archive.comment = json.dumps([len(file), zlib.crc32(file), len(parts)]).encode()
            for name, content in parts.items():
                archive.writestr(name, content)

    def get(self, key: str) -> dict[str, bytes] | None:
        """Return the parts of a whole, undamaged result, or None."""
        try:
            with zipfile.ZipFile(self._folder / f"{key}.zip") as archive:
                size, checksum, n_parts = json.loads(archive.comment)
                file = (self._folder / f"{key}.file").read_bytes() if size else b""
                parts = {name: archive.read(name) for name in archive.namelist()}
        except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
            return None
        return parts if (zlib.crc32(file), len(parts)) == (checksum, n_parts) else None

    def place_file(self, key: str, target: Path) -> None:
        """Give a result's file a second name, so that it does not take its space twice."""
        source = self._folder / f"{key}.file"
        try:
            target.hardlink_to(source)
        except OSError:  # some file systems have no links
            shutil.copyfile(source, target)

    def clear(self) -> None:
        """Forget everything. Call it once the results are complete."""
        with suppress(OSError):
            for file in self._folder.iterdir():
                if _OWN_NAME.fullmatch(file.name):
                    file.unlink()
            if self._stored_seed() is not None:
                (self._folder / "seed").unlink()
            self._folder.rmdir()  # unless it holds something else
