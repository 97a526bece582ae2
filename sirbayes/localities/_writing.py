"""Putting outcomes together as a run folder, one at a time so that memory stays flat."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sirbayes.localities._outcome import COLUMNS, Outcome

FORMAT = 1


def write_outcomes(
    folder: Path, description: dict[str, Any], outcomes: Iterable[tuple[str, Outcome]]
) -> None:
    """Write the tables, the fit files and `summary.json` into an empty folder."""
    (folder / "fits").mkdir()
    with ExitStack() as stack:
        tables = {name: stack.enter_context((folder / name).open("wb")) for name in COLUMNS}
        summary = stack.enter_context((folder / "summary.json").open("w", encoding="utf-8"))
        for name, table in tables.items():
            table.write(",".join(COLUMNS[name]).encode() + b"\n")
        head = _json({"format": FORMAT, **description}, indent=1).removesuffix("\n}")
        summary.write(head + ',\n "localities": {')
        separator = "\n"
        for locality, outcome in outcomes:
            entry = outcome.summary
            if outcome.rows:
                # Where its rows are, so that one locality is read without scanning gigabytes.
                spans = {n: [tables[n].tell(), tables[n].write(r)] for n, r in outcome.rows.items()}
                entry = entry | {"bytes": spans}
                (folder / entry["file"]).write_bytes(outcome.fit_file)
            summary.write(f"{separator}  {_json(locality)}: {_json(entry)}")
            separator = ",\n"
        sizes = {name: table.tell() for name, table in tables.items()}
        summary.write(f'\n }},\n "bytes": {_json(sizes)}\n}}\n')


def _json(content: Any, indent: int | None = None) -> str:
    return json.dumps(content, ensure_ascii=False, allow_nan=False, indent=indent)
