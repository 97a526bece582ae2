"""Putting outcomes together as a run folder, one at a time so that memory stays flat."""

import json
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sirbayes.localities._outcome import COLUMNS, Outcome
from sirbayes.storage._netcdf import sealed_checksum
from sirbayes.storage._output import output_folder, retire

FORMAT = 1


@contextmanager
def run_folder(out: str | os.PathLike[str]) -> Iterator[Path]:
    """`output_folder` for a run: an earlier run's report never outlives its numbers."""
    with output_folder(out, command="fit") as folder:
        if (Path(out) / "summary.json").exists():
            pages = [page.name for page in Path(out).glob(f"report-*{'[0-9a-f]' * 10}.html")]
            retire(folder, "report.html", "figures", *pages)
        yield folder


def write_outcomes(
    folder: Path, description: dict[str, Any], outcomes: Iterable[tuple[str, Outcome]]
) -> None:
    """Write the tables, the fit files and `summary.json` into an empty folder."""
    (folder / "fits").mkdir()
    with ExitStack() as stack:
        tables = {name: stack.enter_context((folder / name).open("wb")) for name in COLUMNS}
        summary = stack.enter_context((folder / "summary.json").open("wb"))
        checksum = 0

        def describe(text: str) -> None:
            nonlocal checksum
            summary.write(content := text.encode())
            checksum = zlib.crc32(content, checksum)

        for name, table in tables.items():
            table.write(",".join(COLUMNS[name]).encode() + b"\n")
        head = _json({"format": FORMAT, **description}, indent=1).removesuffix("\n}")
        describe(head + ',\n "localities": {')
        separator = "\n"
        for locality, outcome in outcomes:
            entry = outcome.summary
            if outcome.fit_file:
                (folder / entry["file"]).write_bytes(outcome.fit_file)
            if outcome.rows:
                # Where its rows are, so that one locality is read without scanning gigabytes.
                spans = {n: [tables[n].tell(), tables[n].write(r)] for n, r in outcome.rows.items()}
                checksums = {name: f"{zlib.crc32(rows):08x}" for name, rows in outcome.rows.items()}
                own = {"file": sealed_checksum(folder / entry["file"])}
                entry = entry | {"bytes": spans, "crc32": checksums | own}
            describe(f"{separator}  {_json(locality)}: {_json(entry)}")
            separator = ",\n"
        sizes = {name: table.tell() for name, table in tables.items()}
        describe(f'\n }},\n "bytes": {_json(sizes)},\n')
        summary.write(_last_key(checksum))


def _last_key(checksum: int) -> bytes:
    return b' "crc32": "%08x"\n}\n' % checksum


def is_as_written(summary: bytes) -> bool:
    """Whether the content of a `summary.json` agrees with the checksum that ends it."""
    return summary.endswith(_last_key(zlib.crc32(summary[: -len(_last_key(0))])))


def _json(content: Any, indent: int | None = None) -> str:
    return json.dumps(content, ensure_ascii=False, allow_nan=False, indent=indent)
