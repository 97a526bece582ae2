"""Telling sirbayes's files in a folder without a manifest, as version 0.1.0 wrote them.

A file counts only if the folder's summary is ours, and both its name and its content fit. These
lists describe that version, so they never grow.
"""

import json
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypedDict, cast

from sirbayes._text import file_stem
from sirbayes.storage._formats import is_as_written
from sirbayes.storage._json_files import JsonTable, json_bytes
from sirbayes.storage._manifest import Digests, Manifest

_BANDS = "locality,date,variable,mean,q025,q05,q25,q50,q75,q95,q975"
_HUB = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
_CLASSICAL = "locality,date,method,variable,value"


class _Entry(TypedDict, total=False):
    file: str
    bytes: dict[str, list[int]]
    crc32: dict[str, str]


class _Run(TypedDict):
    """What is read of a run's summary, which may have been edited."""

    localities: dict[str, _Entry]
    bytes: dict[str, int]


class _Layout(NamedTuple):
    keys: str  # of summary.json
    tables: dict[str, str]  # how each begins
    figures: str  # a pattern for their names, after any locality's
    dpi: int = 130


_LAYOUTS = {
    "fit": _Layout(
        "versions seed spec localities bytes",
        {
            "estimates.csv": _BANDS,
            "forecast.csv": _BANDS,
            "classical.csv": _CLASSICAL,
            "observed.csv": "locality,date,cases,deaths,new_cases,new_deaths,active",
        },
        "rt|beta|fatality|(cases|deaths|active)(-forecast)?",
        dpi=200,
    ),
    "backtest": _Layout(
        "versions seed spec origins targets skill",
        {
            "skill.csv": "by,target,horizon,location,model,n,",
            "scores.csv": "model,reference_date,target,horizon,target_end_date,location,observed,",
            "forecasts.csv": _HUB,
            "references.csv": f"model_id,{_HUB}",
        },
        "skill-by-(horizon|locality)",
    ),
    "forecast": _Layout(
        "versions horizon localities",
        {
            "hubverse.csv": _HUB,
            **dict.fromkeys(
                ("forecast.csv", "weekly.csv", "cumulative.csv", "averted.csv"), _BANDS
            ),
            "peaks.csv": "locality,variable,probability,date_q05,",
            "thresholds.csv": "locality,date,variable,period,threshold,",
        },
        "forecast|",
    ),
    "compare": _Layout(
        "versions date runs differences warnings",
        {
            "comparison.csv": "label,locality,run,status,date,",
            "pairs.csv": "label,other,probability_rt_higher",
            "loo.csv": "locality,label,series,reports,elpd,",
        },
        "forest|rt-panels|heat-map",
    ),
    "classic": _Layout(
        "settings localities",
        {"classical.csv": _CLASSICAL},
        "rt|counts|toyo-keizai|time-dependent-sir|chen-forecast|cori|sirm-kappa|active-cases"
        "|removed|sech2|reduced-ode|r0-trend|sirm?-fit",
    ),
    "simulate": _Layout(
        "description scenarios",
        {"trajectory.csv": "scenario,day,"},
        "compartments|comparison|r0|phase-plane|reduced-ode|integrator-error",
    ),
}
_FIGURE = re.compile(r"(?P<locality>([a-z0-9-]+-)?[0-9a-f]{10})?-?(?P<name>.*)\.(png|svg|pdf)")
_PAGE = re.compile(r"report(-(?P<locality>.+))?\.html")


def recognise(folder: Path, digests: Digests) -> Manifest:
    """Return the manifest that the folder would have had; an empty one if it is not ours."""
    if not (folder / "summary.json").is_file():
        return Manifest()
    try:
        summary = json.loads(content := json_bytes(folder / "summary.json"))
    except (ValueError, RecursionError):
        return Manifest()
    if not isinstance(summary, dict) or summary.get("format") != 1:
        return Manifest()
    for command, layout in _LAYOUTS.items():
        tables = [n for n, head in layout.tables.items() if _begins(folder / n, head.encode())]
        if tables and summary.keys() >= set(layout.keys.split()):
            names = [*_drawn(folder, layout, summary)]
            names += _of_run(folder, tables, cast(_Run, summary)) if command == "fit" else tables
            if "crc32" not in summary or is_as_written(content):
                names.append("summary.json")
            found = {name: digests.of(folder, name) for name in names}
            return Manifest(command, {name: digest for name, digest in found.items() if digest})
    return Manifest()


def _begins(file: Path, opening: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return opened.read(len(opening)) == opening


def _of_run(folder: Path, tables: list[str], summary: _Run) -> list[str]:
    """The tables and fit files that agree with the sizes and checksums in a run's summary."""
    from sirbayes.storage._netcdf import sealed_checksum

    names = []
    with suppress(AttributeError, LookupError, TypeError, ValueError, OverflowError):  # if edited
        entries = {name: e for name, e in summary["localities"].items() if "file" in e}
        for table in tables:
            with (folder / table).open("rb") as file:
                intact = file.seek(0, 2) == summary["bytes"][table]
                for entry in (entry for entry in entries.values() if intact and "crc32" in entry):
                    offset, length = entry["bytes"][table]
                    file.seek(max(offset, 0))
                    rows = file.read(min(length, summary["bytes"][table]))
                    intact &= f"{zlib.crc32(rows):08x}" == entry["crc32"][table]
            names += [table] * intact
        for locality, entry in entries.items():
            name, seal = f"fits/{file_stem(locality)}.nc", entry.get("crc32", {}).get("file")
            if _begins(folder / name, b"\x89HDF") and seal in (
                None,
                sealed_checksum(folder / name),
            ):
                names.append(name)
    return names


def _drawn(folder: Path, layout: _Layout, summary: JsonTable) -> Iterator[str]:
    localities = summary.get("localities")
    stems = {None, *map(file_stem, localities if isinstance(localities, dict) else ())}
    for file in filter(Path.is_file, folder.glob("report*.html")):
        named = _PAGE.fullmatch(file.name)
        if named and named["locality"] in stems and b'<main class="sirbayes">' in file.read_bytes():
            yield file.name
    if (lock := folder / "figures" / ".lock").is_file() and not lock.stat().st_size:
        yield "figures/.lock"
    for file in filter(Path.is_file, folder.glob("figures/*")):
        named = _FIGURE.fullmatch(file.name)
        fits = named and named["locality"] in stems and re.fullmatch(layout.figures, named["name"])
        if fits and file.stem != file.name and _is_our_figure(file.read_bytes(), layout.dpi):
            yield f"figures/{file.name}"


def _is_our_figure(content: bytes, dpi: int) -> bool:
    resolution = b"pHYs" + round(dpi / 0.0254).to_bytes(4)  # in dots a metre
    return b"Matplotlib v" in content and (resolution in content or content[1:4] != b"PNG")


def discard_unfinished(folder: Path) -> None:
    """Remove what a killed run of that version left, if it can be nothing else."""
    staging = folder / ".staging"
    if staging.is_symlink() or not (staging.is_dir() and (folder / ".checkpoints/seed").is_file()):
        return
    tables = {name for layout in _LAYOUTS.values() for name in layout.tables}
    if all(
        entry.is_dir()
        or entry.name in (*tables, "summary.json", "report.html", ".retired")
        or re.fullmatch(r".*[0-9a-f]{10}\.nc", entry.name)
        for entry in staging.rglob("*")
    ):
        shutil.rmtree(staging, ignore_errors=True)
