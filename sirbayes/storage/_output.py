"""Writing results so that a crash, a kill or a full disk leaves earlier results intact."""

import errno
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from sirbayes.errors import OutputError

_STAGING = ".staging"
_COMPLETE = ".complete"  # a finished set of results that is being moved into place
_REPLACED = ".replaced"
_RETIRED = ".retired"  # lists what the new results make obsolete

# A file that tells whose results a folder holds. The first match counts: a run has classical.csv.
_MARKS = {
    "estimates.csv": "fit",
    "observed.csv": "fit",
    "hubverse.csv": "forecast",
    "comparison.csv": "compare",
    "skill.csv": "backtest",
    "trajectory.csv": "simulate",
    "classical.csv": "classic",
}
_FIXES = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EFBIG: "Raise the limit on file size (ulimit -f), or write to another disk.",
    errno.ENOENT: "Create its folder first.",
    errno.EEXIST: "A file is in the way; choose another name.",
    errno.ENOTDIR: "A file is in the way; choose another name.",
    errno.EISDIR: "Give the name of a file.",
}
# Windows cannot open a folder, and some file systems have no such call.
_CANNOT_FLUSH = (errno.EACCES, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)

published: list[Path] = []  # so that the message after an interrupt can say what is in place


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        shown = Path(*(part for part in path.parts if part != _STAGING))
        fix = _FIXES.get(error.errno or 0, "Choose a place that you can write to.")
        raise OutputError(
            f"Cannot write {shown}: {error.strerror or error}. Earlier results are untouched. {fix}"
        ) from error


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


def _flush(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk and so survives a power cut.

    A network disk may say only now that it is full.
    """
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix; on success it replaces `path`."""
    path = Path(path)
    temporary = path.parent / f".{uuid.uuid4().hex}{path.suffix}"
    with _explained(path):
        if path.is_dir():
            raise OSError(errno.EISDIR, "It is a folder")
        try:
            yield temporary
            _flush(temporary)
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()


def write_text(text: str, path: Path) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


@contextmanager
def output_folder(out: str | os.PathLike[str], command: str | None = None) -> Iterator[Path]:
    """Lock `out` and yield an empty staging folder; on success its entries move into `out`.

    Each staged file or folder replaces the one of its name; anything else in `out` stays. A folder
    with another command's results is refused: before the work, if `command` names this one.
    """
    out = Path(out)
    with _explained(out):
        out.mkdir(parents=True, exist_ok=True)
        with _locked(out):
            _publish(out)
            _refuse_to_mix(out, command)
            staging = out / _STAGING
            shutil.rmtree(staging, ignore_errors=True)
            try:
                staging.mkdir()
                yield staging
                _refuse_to_mix(out, _command_of(staging))
                _spare_the_users_work(out, staging)
                (staging / _REPLACED).mkdir()  # now, because the disk may be full
                for entry in (*staging.rglob("*"), staging):
                    _flush(entry)
                with _uninterrupted():
                    staging.rename(out / _COMPLETE)
                    _publish(out)
                    published.append(out)
            finally:
                shutil.rmtree(staging, ignore_errors=True)


def _command_of(folder: Path) -> str | None:
    if not (folder / "summary.json").exists():
        return None
    return next((command for name, command in _MARKS.items() if (folder / name).exists()), None)


def _refuse_to_mix(out: Path, command: str | None) -> None:
    earlier = _command_of(out)
    if command and earlier and command != earlier:
        what = "is a run folder" if earlier == "fit" else f"holds results of `sirbayes {earlier}`"
        raise OutputError(
            f"{out} {what}, whose summary.json these results would replace. Pass another --out."
        )


def _spare_the_users_work(out: Path, staging: Path) -> None:
    """In a folder without earlier results, a summary or a subfolder is someone else's."""
    if _command_of(out):
        return
    for entry in staging.iterdir():
        target = out / entry.name
        if any(target.iterdir()) if target.is_dir() else _is_foreign_summary(target):
            raise OutputError(
                f"{target} would be replaced, but sirbayes did not write it. Move it, or pass "
                "another --out."
            )


def _is_foreign_summary(file: Path) -> bool:
    return file.name == "summary.json" and file.exists() and b'"format"' not in file.read_bytes()


def retire(staging: Path, *names: str) -> None:
    """Have these entries of the output folder go when `staging` is published, and not before."""
    with (staging / _RETIRED).open("a") as file:
        file.writelines(f"{name}\n" for name in names)


@contextmanager
def unchanging(out: Path) -> Iterator[None]:
    """Keep other runs out of a folder while a page is drawn from it."""
    with _explained(out), _locked(out):
        yield


def finish_publishing(out: Path) -> None:
    """Complete the move of a run that was killed after computing all of its results."""
    if (out / _COMPLETE).is_dir():
        # A live run holds the lock only for the moment that the move takes.
        with _explained(out), _locked(out, seconds=10):
            _publish(out)


@contextmanager
def _locked(out: Path, seconds: float = 0) -> Iterator[None]:
    try:
        held = FileLock(out / ".lock").acquire(timeout=seconds)
    except Timeout:
        raise OutputError(
            f"Another sirbayes run is writing to {out}. Wait for it, or pass another --out."
        ) from None
    with held:
        yield


def _publish(out: Path) -> None:
    complete = out / _COMPLETE
    if not complete.is_dir():
        return
    replaced, retired = complete / _REPLACED, complete / _RETIRED
    replaced.mkdir(exist_ok=True)
    new = {entry.name for entry in complete.iterdir()} - {_REPLACED, _RETIRED}
    old = new | set(retired.read_text().splitlines() if retired.exists() else ())
    # All of the old goes before any of the new comes, so even a kill leaves no mixture; and
    # summary.json is there only while all that it describes is.
    for entry in sorted(out.iterdir(), key=lambda entry: entry.name != "summary.json"):
        if entry.name in old:
            entry.rename(replaced / uuid.uuid4().hex)
    retired.unlink(missing_ok=True)
    for name in sorted(new, key=lambda name: name == "summary.json"):
        (complete / name).replace(out / name)
    shutil.rmtree(complete, ignore_errors=True)
