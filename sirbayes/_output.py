"""Writing results so that a crash, a kill or a full disk leaves earlier results intact."""

import json
import os
import re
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
_RETIRED = ".retired"  # lists what the new results make obsolete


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
                _spare_other_work(out, staging)
                staging.rename(out / _COMPLETE)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                _publish(out)


def _spare_other_work(out: Path, staging: Path) -> None:
    """Refuse to replace a run's summary with another command's, or a folder of the user's."""
    if (out / "summary.json").exists():
        is_run = (out / "fits").is_dir() and not (staging / "fits").is_dir()
        if is_run and (staging / "summary.json").exists():
            raise OutputError(
                f"{out} is a run folder, whose summary.json these results would replace. "
                "Pass another --out."
            )
        return
    for entry in staging.iterdir():
        target = out / entry.name
        if target.is_dir() and any(target.iterdir()):
            raise OutputError(
                f"{target} would be replaced, but sirbayes did not write it. Move it, or pass "
                "another --out."
            )


def retire(staging: Path, *names: str) -> None:
    """Have these entries of the output folder go when `staging` is published, and not before."""
    with (staging / _RETIRED).open("a") as file:
        file.writelines(f"{name}\n" for name in names)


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
    if (retired := complete / _RETIRED).exists():
        for entry in list(out.iterdir()):
            if entry.name in retired.read_text().splitlines():
                entry.rename(replaced / uuid.uuid4().hex)
        retired.unlink()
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
    # One format string for each row is ten times as fast as `DataFrame.to_csv`.
    columns = [_cells(column, f"%.{digits}g") for _, column in table.items()]
    row = ",".join(style for style, _ in columns) + "\n"
    first = ",".join(_text_cell(str(name)) for name in table.columns) + "\n" if header else ""
    return first + "".join(map(row.__mod__, zip(*(cells for _, cells in columns), strict=True)))


def _cells(column: "pd.Series", number_style: str) -> tuple[str, list[Any]]:
    """Return a column's values, and the %-format that writes one."""
    import numpy as np

    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=np.nan)
        if not np.isnan(numbers).any():
            return number_style, numbers.tolist()
        return "%s", [number_style % x if x == x else "" for x in numbers.tolist()]
    if column.dtype == object:
        pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
        return "%s", ["" if missing else _cell(value) for value, missing in pairs]
    codes, values = column.factorize()
    if column.dtype.kind == "M":
        texts = np.datetime_as_string(values.tz_localize(None).to_numpy(), "D").tolist()
    else:
        texts = [_cell(value) for value in values]
    return "%s", np.array([*texts, ""], dtype=object)[codes].tolist()  # -1 is missing


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _text_cell(value)
    return value.isoformat()[:10] if hasattr(value, "isoformat") else _quote_if_needed(str(value))


def _text_cell(text: str) -> str:
    return _quote_if_needed(spreadsheet_text(text))


def _quote_if_needed(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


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
