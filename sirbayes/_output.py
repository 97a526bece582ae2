"""Writing results so that a crash, a kill or a full disk leaves earlier results intact."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from sirbayes._text import spreadsheet_text
from sirbayes.errors import OutputError

if TYPE_CHECKING:
    import pandas as pd

_STAGING = ".staging"
_COMPLETE = ".complete"  # a finished set of results that is being moved into place
_REPLACED = ".replaced"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        raise OutputError(
            f"Cannot write {path}: {error.strerror or error}. Earlier results are untouched. "
            "Free some space or choose a place that you can write to."
        ) from error


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix; on success it replaces `path`."""
    path = Path(path)
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    with _explained(path):
        try:
            yield temporary
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def output_folder(out: str | os.PathLike[str]) -> Iterator[Path]:
    """Lock `out` and yield an empty staging folder; on success its entries move into `out`.

    Each staged file or folder replaces the one of its name; anything else in `out` stays.
    """
    out = Path(out)
    with _explained(out):
        out.mkdir(parents=True, exist_ok=True)
        with _locked(out):
            _publish(out)
            staging = out / _STAGING
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir()
            try:
                yield staging
                staging.rename(out / _COMPLETE)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                _publish(out)


def finish_publishing(out: Path) -> None:
    """Complete the move of a run that was killed after computing all of its results."""
    if (out / _COMPLETE).is_dir():
        with _explained(out), _locked(out):
            _publish(out)


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    try:
        held = FileLock(out / ".lock").acquire(timeout=0)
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
    replaced = out / _REPLACED
    replaced.mkdir(exist_ok=True)
    # summary.json goes last: a reader that sees the new one sees the files it describes.
    for entry in sorted(complete.iterdir(), key=lambda entry: entry.name == "summary.json"):
        target = out / entry.name
        if target.is_dir() or (entry.is_dir() and target.exists()):
            target.rename(replaced / uuid.uuid4().hex)
        entry.replace(target)
    complete.rmdir()
    shutil.rmtree(replaced, ignore_errors=True)


def csv_text(table: "pd.DataFrame", *, header: bool = True, digits: int = 10) -> str:
    """Render a table with ISO dates, `digits` significant digits and no live formulas."""
    safe = table.copy(deep=False)
    for name, column in table.items():
        if column.dtype.kind == "O":
            texts = (text for text in column.unique() if isinstance(text, str))
            changes = {text: spreadsheet_text(text) for text in texts}
            if any(text != changed for text, changed in changes.items()):
                safe[name] = column.astype(object).replace(changes)
    return safe.to_csv(
        index=False,
        header=header,
        float_format=f"%.{digits}g",
        date_format="%Y-%m-%d",
        lineterminator="\n",
    )


def write_csv(table: "pd.DataFrame", path: Path, *, digits: int = 10) -> None:
    write_text(csv_text(table, digits=digits), path)


def write_json(content: Any, path: Path) -> None:
    """Write strict JSON: dates become ISO text, and NaN or infinity becomes null."""
    write_text(json.dumps(json_ready(content), indent=1, ensure_ascii=False) + "\n", path)


def write_text(text: str, path: Path) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def json_ready(content: Any) -> Any:
    """Return `content` as plain dictionaries, lists, finite numbers, text and None."""
    if isinstance(content, dict):
        return {str(key): json_ready(value) for key, value in content.items()}
    if hasattr(content, "tolist"):
        return json_ready(content.tolist())
    if isinstance(content, list | tuple):
        return [json_ready(value) for value in content]
    if isinstance(content, float):
        return content if abs(content) < float("inf") else None
    if hasattr(content, "isoformat"):
        return content.isoformat()[:10]
    return content
