"""Output folders: new results arrive all at once, and only sirbayes's own files are replaced.

A file is its own if the folder's manifest lists it with its present content. New files wait in a
staging folder. Giving that folder a manifest commits them: from then on, a move that is cut short
is completed by whatever next opens the folder.
"""

import os
import re
import shutil
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path, PurePath

from filelock import FileLock, Timeout

from sirbayes.errors import OutputError
from sirbayes.storage._manifest import MANIFEST, Digests, Manifest
from sirbayes.storage._output import STAGING, explained, flush, write_text
from sirbayes.storage._unlisted import discard_unfinished, recognise

_LOCK = ".lock"
_OUTGOING = ".outgoing.json"  # in a staging folder: the manifest of what is to be removed
_SUMMARY = "summary.json"
_MOST_NAMED = 8

published: list[Path] = []  # so that the message after an interrupt can say what is in place
_inputs: ContextVar[frozenset[tuple[int, int]]] = ContextVar("inputs", default=frozenset())


def output_folder(
    out: str | os.PathLike[str], command: str, writes: Iterable[str]
) -> AbstractContextManager[Path]:
    """Return a context that yields an empty folder, whose files then replace the results in `out`.

    The call itself makes nothing, but refuses a folder with another command's results, or with a
    user's file under one of the names in `writes`, such as "figures/rt.png". So call it before the
    work. Names that are left out are just as safe, but are checked only at the end.
    """
    return _Update(Path(out), command, writes).staged()


def adding_to(out: str | os.PathLike[str], writes: Iterable[str]) -> AbstractContextManager[Path]:
    """As `output_folder`, but earlier results stay. The added files go when those are replaced."""
    if _is_staging(Path(out)):
        return nullcontext(Path(out))
    return _Update(Path(out), None, writes).staged()


@contextmanager
def protecting(*inputs: object) -> Iterator[None]:
    """Let no output replace or remove these paths or open files, even if sirbayes wrote them.

    Lists are searched. Anything else, such as a URL or a table, is ignored.
    """
    token = _inputs.set(_inputs.get() | set(_identities(inputs)))
    try:
        yield
    finally:
        _inputs.reset(token)


def _identities(source: object) -> Iterator[tuple[int, int]]:
    if isinstance(source, list | tuple):
        for each in source:
            yield from _identities(each)
        return
    with suppress(OSError, ValueError, RuntimeError):
        if isinstance(source, str | os.PathLike):
            status = Path(source).expanduser().stat()
        elif callable(fileno := getattr(source, "fileno", None)):
            status = os.fstat(fileno())
        else:
            return
        if status.st_ino:  # some network drives do not number their files
            yield status.st_dev, status.st_ino


def command_of(out: Path) -> str | None:
    """Return the command whose results a folder holds."""
    with explained(out):
        finish_publishing(out)
        return _manifest_of(out, Digests()).command


def finish_publishing(out: Path) -> None:
    """Complete the move of a run that was killed after computing all of its results."""
    if _committed(out):
        # A live run holds the lock only for the moment that the move takes.
        with explained(out), _locked(out, seconds=10):
            for staging in _committed(out):
                _publish(staging, Digests())


class _Update:
    """One change to a folder: a command's whole results, or with no command an addition."""

    def __init__(self, out: Path, command: str | None, writes: Iterable[str]) -> None:
        self._out, self._command, self._digests = out, command, Digests()
        with explained(out):
            finish_publishing(out)
            self._outgoing(_manifest_of(out, self._digests), list(writes))
            _lock_file(out)

    @contextmanager
    def staged(self) -> Iterator[Path]:
        out = self._out
        staging = out / f"{STAGING}{uuid.uuid4().hex}"
        with explained(out):
            out.mkdir(parents=True, exist_ok=True)
            with _locked(out):
                self._tidy()
                try:
                    staging.mkdir()
                    yield staging
                    incoming = self._prepare(staging)
                    with _uninterrupted():
                        write_text(incoming.text(), staging / MANIFEST)
                        _publish(staging, self._digests)
                        published.append(out)
                finally:
                    if not (staging / MANIFEST).exists():
                        shutil.rmtree(staging, ignore_errors=True)

    def _tidy(self) -> None:
        for staging in _committed(self._out):
            _publish(staging, self._digests)
        for staging in _stagings(self._out):
            shutil.rmtree(staging, ignore_errors=True)
        if not (self._out / MANIFEST).exists():
            discard_unfinished(self._out)

    def _prepare(self, staging: Path) -> Manifest:
        """Put everything on the disk, check the folder again, and return its next manifest."""
        staged = _files_in(staging)
        files = {name: digest for name in staged if (digest := self._digests.of(staging, name))}
        earlier = _manifest_of(self._out, self._digests)
        outgoing = self._outgoing(earlier, staged)
        write_text(Manifest(None, outgoing).text(), staging / _OUTGOING)
        for entry in (*staging.rglob("*"), staging):
            flush(entry)
        kept = {} if self._command and earlier.command else earlier.files
        return Manifest(self._command or earlier.command, kept | files)

    def _outgoing(self, earlier: Manifest, names: list[str]) -> dict[str, str]:
        """Return our files that writing `names` displaces. Raise if anything else is in the way."""
        out, leaving = self._out, set(names)
        if self._command and earlier.command:
            if self._command != earlier.command:
                raise _another_commands(out, earlier.command)
            leaving |= earlier.files.keys()
        own = {
            name: digest
            for name, digest in earlier.files.items()
            if name in leaving and digest == self._digests.of(out, name)
        }
        obstacles = {
            name: "it has changed since sirbayes wrote it"
            if name in earlier.files
            else "sirbayes did not write it"
            for name in _obstacles(out, names)
            if name not in own
        }
        for name in (*obstacles, *own):
            if _inputs.get().intersection(_identities(out / name)):
                obstacles[name] = "it is an input"
        if obstacles:
            raise _in_the_way(out, obstacles)
        return own


def _manifest_of(out: Path, digests: Digests) -> Manifest:
    if not os.path.lexists(out / MANIFEST):
        return recognise(out, digests)
    manifest = Manifest.read(out / MANIFEST)
    # A folder that the user has emptied is free for any command.
    return manifest if any((out / name).exists() for name in manifest.files) else Manifest()


def _obstacles(out: Path, names: Iterable[str]) -> Iterator[str]:
    """Whatever has one of these names, or stands where a folder on the way to one must be."""
    for name in names:
        for parent in PurePath(name).parents[:-1]:
            path = out / parent
            if path.is_symlink() or (path.exists() and not path.is_dir()):
                yield parent.as_posix()
                break
        else:
            if os.path.lexists(out / name):
                yield name


def _in_the_way(out: Path, reasons: dict[str, str]) -> OutputError:
    lines = [f"{out / name} is in the way: {why}." for name, why in reasons.items()]
    if len(lines) > _MOST_NAMED:
        lines[_MOST_NAMED:] = [f"There are {len(lines) - _MOST_NAMED:,} more."]
    lines.append(f"Move {'it' if len(reasons) == 1 else 'them'}, or pass another --out.")
    return OutputError((" " if len(reasons) == 1 else "\n  ").join(lines))


def _another_commands(out: Path, command: str) -> OutputError:
    what = "is a run folder" if command == "fit" else f"holds results of `sirbayes {command}`"
    return OutputError(
        f"{out} {what}, whose summary.json these results would replace. Pass another --out."
    )


def _is_staging(path: Path) -> bool:
    return bool(re.fullmatch(f"{re.escape(STAGING)}[0-9a-f]{{32}}", path.name))


def _stagings(out: Path) -> list[Path]:
    return [path for path in out.glob(f"{STAGING}*") if _is_staging(path) and not path.is_symlink()]


def _committed(out: Path) -> list[Path]:
    return [staging for staging in _stagings(out) if (staging / MANIFEST).is_file()]


def _files_in(staging: Path) -> list[str]:
    names = (path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file())
    return [name for name in names if name not in (MANIFEST, _OUTGOING)]


def _publish(staging: Path, digests: Digests) -> None:
    """Move a committed staging folder's files into place. It can be repeated from any point."""
    out = staging.parent
    try:
        # All of the old goes before any of the new comes, so even a kill leaves no mixture; and
        # summary.json is there only while all that it describes is.
        if (staging / _OUTGOING).exists():
            _remove(out, Manifest.read(staging / _OUTGOING).files, digests)
            (staging / _OUTGOING).unlink()
        names = _files_in(staging)
        if obstacles := list(_obstacles(out, names)):
            raise _in_the_way(out, dict.fromkeys(obstacles, f"new results wait in {staging.name}"))
        for folder in filter(Path.is_dir, staging.rglob("*")):
            if not os.path.lexists(target := out / folder.relative_to(staging)):
                target.mkdir(parents=True)
        for name in (*sorted(names, key=lambda name: name == _SUMMARY), MANIFEST):
            (staging / name).replace(out / name)
    except OutputError:
        raise
    except OSError as error:  # such as a table that a spreadsheet holds open on Windows
        raise OutputError(
            f"Cannot replace {error.filename2 or error.filename}: {error.strerror}. The new "
            f"results are complete, and wait in {staging}. Close the file or mend its permissions; "
            "the next command on this folder moves them into place."
        ) from error
    shutil.rmtree(staging, ignore_errors=True)


def _remove(out: Path, files: dict[str, str], digests: Digests) -> None:
    for name in sorted(files, key=lambda name: name != _SUMMARY):
        if digests.of(out, name) == files[name]:
            (out / name).unlink()
    for folder in sorted({up for name in files for up in PurePath(name).parents[:-1]})[::-1]:
        with suppress(OSError):  # it holds something else
            (out / folder).rmdir()


def _lock_file(out: Path) -> Path:
    file = out / _LOCK
    # Taking the lock would empty the file.
    if file.is_symlink() or (file.exists() and (not file.is_file() or file.stat().st_size)):
        raise _in_the_way(out, {_LOCK: "sirbayes did not write it"})
    return file


@contextmanager
def _locked(out: Path, seconds: float = 0) -> Iterator[None]:
    try:
        held = FileLock(_lock_file(out)).acquire(timeout=seconds)
    except Timeout:
        raise OutputError(
            f"Another sirbayes run is writing to {out}. Wait for it, or pass another --out."
        ) from None
    with held:
        yield


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block ends."""
    held: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not None:  # one set outside Python cannot be restored
                handlers[number] = signal.signal(number, lambda got, _: held.append(got))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
