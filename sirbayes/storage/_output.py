"""Writing a file so that a crash, a kill or a full disk leaves the earlier one intact."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sirbayes.errors import OutputError

STAGING = ".sirbayes-staging-"  # and 32 hex digits: where a folder's new files wait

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


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the system's errors in writing `path` into ones that say what to do."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        shown = Path(*(part for part in path.parts if not part.startswith(STAGING)))
        fix = _FIXES.get(error.errno or 0, "Choose a place that you can write to.")
        raise OutputError(
            f"Cannot write {shown}: {error.strerror or error}. Earlier results are untouched. {fix}"
        ) from error


def flush(path: Path) -> None:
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
    with explained(path):
        if path.is_dir():
            raise OSError(errno.EISDIR, "It is a folder")
        try:
            yield temporary
            flush(temporary)
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()


def write_text(text: str, path: Path) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
