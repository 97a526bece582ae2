"""Putting outcomes together as a run folder, one at a time so that memory stays flat."""

import json
import zlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from sirbayes.localities._outcome import Outcome, fit_file_name
from sirbayes.localities._request import Request
from sirbayes.localities._tables import stored_lines, table_file
from sirbayes.storage.internal import checksum_key, csv_header, sealed_checksum

FORMAT = 1


def run_files(localities: Iterable[str], request: Request) -> list[str]:
    """The names that `write_outcomes` may write."""
    tables = (table_file(name, request.compress) for name in request.tables)
    return [*tables, "summary.json", *map(fit_file_name, localities)]


def write_outcomes(folder: Path, request: Request, outcomes: Iterable[tuple[str, Outcome]]) -> None:
    """Write the tables, the fit files and `summary.json` into an empty folder."""
    (folder / "fits").mkdir()
    with ExitStack() as stack:
        paths = {name: folder / table_file(name, request.compress) for name in request.tables}
        tables = {name: stack.enter_context(path.open("wb")) for name, path in paths.items()}
        summary = stack.enter_context((folder / "summary.json").open("wb"))
        checksum = 0

        def describe(text: str) -> None:
            nonlocal checksum
            summary.write(content := text.encode())
            checksum = zlib.crc32(content, checksum)

        for name, table in tables.items():
            table.write(stored_lines(csv_header(request.tables[name]), request.compress))
        head = _json({"format": FORMAT, **request.description()}, indent=1).removesuffix("\n}")
        describe(head + ',\n "localities": {')
        separator = "\n"
        for locality, outcome in outcomes:
            entry = outcome.summary
            if entry["status"] != "failed" and outcome.fit_file:
                (folder / entry["file"]).write_bytes(outcome.fit_file)
            if entry["status"] != "failed":
                # Where its rows are, so that one locality is read without scanning gigabytes.
                spans = {n: [tables[n].tell(), tables[n].write(r)] for n, r in outcome.rows.items()}
                checksums = {name: f"{zlib.crc32(rows):08x}" for name, rows in outcome.rows.items()}
                own = {"file": sealed_checksum(folder / entry["file"])}
                entry = entry | {"bytes": spans, "crc32": checksums | own}
            describe(f"{separator}  {_json(locality)}: {_json(entry)}")
            separator = ",\n"
        sizes = {name: table.tell() for name, table in tables.items()}
        describe(f'\n }},\n "bytes": {_json(sizes)},\n')
        summary.write(checksum_key(checksum))


def _json(content: str | Mapping[str, object], indent: int | None = None) -> str:
    return json.dumps(content, ensure_ascii=False, allow_nan=False, indent=indent)
