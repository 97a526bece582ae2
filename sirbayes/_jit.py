"""Numba settings, the compile cache, and the only uses of Numba's low-level and private parts.

Compiled pieces call one another by address. Numba optimises a callee again inside every caller,
so this keeps compiling short, and lets one sampler serve every model.
"""

import hashlib
import inspect
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import platformdirs
from filelock import FileLock
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

_log = logging.getLogger("sirbayes")

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},  # NaN and infinity keep their meaning
    "_nrt": False,  # nothing here allocates, and reference counts would slow every slice
}

DOUBLES = types.CPointer(types.float64)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls.

    It is always inlined. Otherwise the process that compiles would call a separately optimised
    copy, and differ in the last bit from those that load the cache.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(**options, **_OPTIONS)(function)


def callback(
    function: Callable[..., Any], signature: Any, uses: Iterable[ModuleType] = (), variant: str = ""
) -> Any:
    """Compile, or load, a function with a C address that `call` can reach.

    `uses` lists the other modules whose code it contains, so that editing one recompiles it.
    """

    def build(cache: bool) -> Any:
        compiled = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
        if cache:
            compiled._cache = _FolderKeyedCache(function)
        compiled.compile()
        return compiled

    return _cached(build, function, uses, variant)


def entry_point(
    function: Callable[..., Any], signature: Any, uses: Iterable[ModuleType] = ()
) -> Any:
    """Compile, or load, a function that Python calls; it releases the GIL."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return _cached(
        lambda cache: numba.njit(signature, cache=cache, **options)(function), function, uses, ""
    )


class _FolderKeyedCache(FunctionCache):
    """Leaves closure variables out of the key: compiled ones pickle differently in each process."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return codegen.magic_tuple()


def cache_folder() -> Path:
    return Path(os.environ.get("SIRBAYES_CACHE") or platformdirs.user_cache_dir("sirbayes"))


def _cached(
    build: Callable[[bool], Any],
    function: Callable[..., Any],
    uses: Iterable[ModuleType],
    variant: str,
) -> Any:
    # Numba notices neither an edit to a callee nor damaged machine code, so each function gets a
    # folder named after all of its sources, with a checksum that is written last.
    sources = [
        Path(file) for file in (inspect.getfile(function), __file__, *map(inspect.getfile, uses))
    ]
    key = _digest(sources, f"{variant}{numba.__version__}{sys.version}{__file__}")
    folder = cache_folder() / f"{function.__name__.strip('_')}-{key[:20]}"
    seal = folder / "checksum"
    previous = numba.config.CACHE_DIR
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not seal.is_file() or seal.read_bytes() != _checksum(folder):
                shutil.rmtree(folder, ignore_errors=True)
                _announce()
            numba.config.CACHE_DIR = str(folder)
            compiled = build(True)
            checksum = _checksum(folder)
            if not seal.is_file() or seal.read_bytes() != checksum:
                with suppress(OSError):
                    seal.write_bytes(checksum)
            return compiled
    except OSError as error:
        # Numba reads only a cache that it could write to, and a container's is often read-only.
        with suppress(OSError), tempfile.TemporaryDirectory() as copy:
            if seal.read_bytes() == _checksum(folder):
                for file in folder.glob("*/*.nb[ic]"):
                    Path(copy, file.parent.name).mkdir(exist_ok=True)
                    shutil.copyfile(file, Path(copy, file.parent.name, file.name))
                numba.config.CACHE_DIR = copy
                return build(True)
        _announce(
            f"Cannot keep compiled code in {folder.parent} ({error.strerror}), so every run "
            "compiles again. Set SIRBAYES_CACHE to a folder that you can write to."
        )
        return build(False)
    finally:
        numba.config.CACHE_DIR = previous


_announced: set[str] = set()


def _announce(
    message: str = "Compiling, which takes up to half a minute. Later runs reuse the result.",
) -> None:
    if message not in _announced:
        _announced.add(message)
        _log.warning(message)


def _digest(files: Iterable[Path], salt: str = "") -> str:
    digest = hashlib.sha256(salt.encode())
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _checksum(folder: Path) -> bytes:
    return _digest(sorted(folder.rglob("*.nb[ic]"))).encode()


def by_name(compiled: Any, name: str, n_arguments: int) -> Any:
    """Let code that others cache call a `callback`, whose address differs in each process."""
    symbol = f"sirbayes_{_digest([], name)[:24]}"
    binding.add_symbol(symbol, compiled.address)
    return types.ExternalFunction(symbol, types.float64(*[types.int64] * n_arguments))


@intrinsic
def call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the `callback` at `address` with a tuple of integers and addresses; it gives a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

    return types.float64(address, arguments), generate


@intrinsic(prefer_literal=True)
def stack(context: Any, size: Any) -> Any:
    """Return a constant number of floats on the stack, where LLVM can turn them into registers."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), size.literal_value))
        return builder.bitcast(block, ir.DoubleType().as_pointer())

    return DOUBLES(size), generate


@intrinsic
def record_at(context: Any, records: Any, index: Any) -> Any:
    """Return a reference to one of the NumPy records that a pointer leads to."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return records.dtype(records, types.int64), generate
