"""Compiled functions: found in the cache or compiled, checked, and loaded."""

import hashlib
import inspect
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

from filelock import FileLock
from llvmlite import binding as llvm

from sirbayes._native import machine
from sirbayes._native.function import Function
from sirbayes._native.source import Exports
from sirbayes.errors import FitError
from sirbayes.storage.internal import atomic_file, cache_folder

_log = logging.getLogger("sirbayes")

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from sirbayes._native.compiler import main; main()"
)
_loading = threading.RLock()
_engines: list[llvm.ExecutionEngine] = []  # they own the code, and its addresses get passed around
_announced: set[str] = set()


class Library:
    """The functions that `recipe(*arguments)` exports, by name. Both must pickle.

    `uses` lists the other modules whose code they contain, so that editing one recompiles them.
    """

    def __init__[*Arguments](
        self,
        recipe: Callable[[*Arguments], Exports],
        *arguments: *Arguments,
        uses: Iterable[ModuleType] = (),
    ) -> None:
        self._recipe: Callable[..., Exports] = recipe
        self._arguments: tuple[object, ...] = arguments
        self._sources = [Path(inspect.getfile(recipe)), *(Path(inspect.getfile(m)) for m in uses)]
        self._sources += sorted(Path(__file__).parent.glob("*.py"))
        self._as_imported = self._digest()
        self._functions: dict[str, Function] = {}

    def __getitem__(self, name: str) -> Function:
        if not self._functions:
            load(self)
        return self._functions[name]

    def _digest(self) -> str:
        return hashlib.sha256(b"".join(file.read_bytes() for file in self._sources)).hexdigest()

    def _require_unchanged(self) -> None:
        """The compiler reads the sources afresh, and other code would not fit this process."""
        with suppress(OSError):
            if self._digest() == self._as_imported:
                return
        raise FitError("sirbayes was upgraded or edited while it was running. Restart Python.")

    def _file(self) -> Path:
        exports = self._recipe(*self._arguments)
        kinds = [export.arguments for export in exports.values()]
        key = (self._arguments, kinds, machine.description(), _compilers(), self._as_imported)
        digest = hashlib.sha256(repr(key).encode())
        return cache_folder() / f"{self._recipe.__name__.strip('_')}-{digest.hexdigest()[:20]}.o"

    def _link(self, code: bytes) -> None:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine.target_machine())
        _engines.append(engine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        self._functions = {
            name: Function(engine.get_function_address(name), export)
            for name, export in self._recipe(*self._arguments).items()
        }


@cache
def _compilers() -> tuple[str, ...]:
    return tuple(version(name) for name in ("numba", "llvmlite"))


def load(*libraries: Library) -> None:
    with compiling(*libraries):
        pass


@contextmanager
def compiling(*libraries: Library) -> Iterator[None]:
    """Have these ready after the block. Those not in the cache are compiled beside it."""
    with _loading, ExitStack() as held:
        files = {library._file(): library for library in libraries if not library._functions}
        compilers = {}
        for file in sorted(files):  # one order for every process, or their locks could deadlock
            code = _cached(file)
            if code is None:
                _announce("Compiling, which takes some seconds. Later runs reuse the result.")
                with suppress(OSError):  # `_keep` will say so
                    file.parent.mkdir(parents=True, exist_ok=True)
                    held.enter_context(FileLock(file.with_suffix(".lock")))
                code = _cached(file)  # another process may have held the lock
            if code is None:
                compilers[file] = _start_compiler(files[file], held)
            else:
                files[file]._link(code)
        yield
        for file, compiler in compilers.items():
            code, complaints = compiler.communicate()
            files[file]._require_unchanged()
            if compiler.returncode:
                raise FitError(
                    f"The model could not be compiled (status {compiler.returncode}). Check that "
                    f"memory is free, or reinstall sirbayes.\n{complaints.decode(errors='replace')}"
                )
            _keep(code, file)
            files[file]._link(code)


def _start_compiler(library: Library, held: ExitStack) -> "subprocess.Popen[bytes]":
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    # The working directory may have changed since, to one whose files would shadow modules.
    path = [str(entry or Path(__file__).parents[2]) for entry in sys.path]
    job = pickle.dumps((library._recipe, library._arguments)).hex()
    compiler = subprocess.Popen(
        [sys.executable, "-c", _START, *path],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment | {"NUMBA_OPT": "0", "OPENBLAS_NUM_THREADS": "1", "SIRBAYES_JOB": job},
    )
    held.enter_context(compiler)
    held.callback(compiler.kill)
    return compiler


def _cached(file: Path) -> bytes | None:
    """Damaged machine code would crash or miscalculate, so a file ends with its checksum."""
    with suppress(OSError):
        content = file.read_bytes()
        if hashlib.sha256(content[:-32]).digest() == content[-32:]:
            return content[:-32]
    return None


def _keep(code: bytes, file: Path) -> None:
    try:
        with atomic_file(file) as temporary:
            temporary.write_bytes(code + hashlib.sha256(code).digest())
    except OSError as error:
        reason = getattr(error.__cause__, "strerror", error)
        _announce(
            f"Cannot keep compiled code in {file.parent} ({reason}), so every run compiles "
            "again. Set SIRBAYES_CACHE to a folder that you can write to."
        )


def _announce(message: str) -> None:
    if message not in _announced:
        _announced.add(message)
        _log.warning(message)
