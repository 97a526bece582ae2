"""The page of a run folder."""

import os
from collections.abc import Sequence
from pathlib import Path

from sirbayes._text import file_stem
from sirbayes.errors import DataError
from sirbayes.localities import Run, open_run
from sirbayes.report._assumptions import Assumptions
from sirbayes.report._boundaries import Area, match, read_boundaries
from sirbayes.report._details import detailed_localities, page_title
from sirbayes.report._language import Language, language
from sirbayes.report._locality_page import Locality
from sirbayes.report._map import Maps
from sirbayes.report._overview import Overview, side_by_side
from sirbayes.report._results import Results
from sirbayes.report._templates import write_page
from sirbayes.storage.internal import adding_to


def write_report(
    run_folder: str | os.PathLike[str],
    lang: str = "en",
    *,
    locality: str | None = None,
    boundaries: str | os.PathLike[str] | None = None,
) -> Path:
    """Write `report.html` into a run folder, from that folder alone, and return its path.

    Parameters
    ----------
    run_folder : path
        The `--out` folder of `sirbayes fit`.
    lang : {"en", "es", "pt"}
        English, Spanish or Brazilian Portuguese. The translations are machine-made.
    locality : str, optional
        Write this locality's page alone, to a file named after it.
    boundaries : path, optional
        A GeoJSON file of the localities' outlines. The page of several localities then has maps.
    """
    t, run = language(lang), open_run(run_folder)
    names = list(run.summary["localities"])
    if locality is not None:
        run._entry(locality)
        names = [locality]
    areas = [] if boundaries is None else map_areas(boundaries, names)
    file = page_file(locality)
    with run._blaming_edits(), adding_to(run.path, [file]) as folder:
        if len(names) == 1:
            _write_one(folder / file, t, run, names[0])
        else:
            _write_many(folder / file, t, run, areas)
    return run.path / file


def page_file(locality: str | None) -> str:
    return "report.html" if locality is None else f"report-{file_stem(locality)}.html"


def map_areas(boundaries: str | os.PathLike[str], localities: Sequence[str]) -> list[Area]:
    """Read the boundaries, and refuse them if they would give no map of these localities."""
    if len(localities) < 2:
        raise DataError("A map needs several localities, and this report has one. Drop --map.")
    areas = read_boundaries(boundaries)
    matching = match(localities, areas)
    if not matching.areas:
        held = ", ".join(f"{k}={v!r}" for k, v in list(areas[0].properties.items())[:8])
        raise DataError(
            f"No locality, such as {localities[0]!r}, names a boundary of {boundaries}. Give each "
            f"boundary a property that holds its locality's name. The first has {held or 'none'}."
        )
    return areas


def detailed_in(run: Run) -> list[str]:
    return detailed_localities({name: each["population"] for name, each in run._fitted().items()})


def _write_one(path: Path, t: Language, run: Run, name: str) -> None:
    failure = run.failed.get(name)
    locality = Locality(t, Results.of_run(run, name)) if failure is None else None
    write_page(path, "fit.html", t, name, locality=locality, failure=failure, run=run.summary)


def _write_many(path: Path, t: Language, run: Run, areas: list[Area]) -> None:
    summaries, fitted = run.summary["localities"], list(run._fitted().values())
    results = [Results.of_run(run, name) for name in detailed_in(run)]
    pooled = bool(run.summary.get("pool"))
    write_page(
        path,
        "localities.html",
        t,
        page_title(t, summaries),
        run=run.summary,
        fitted=fitted,
        failed=run.failed,
        overview=Overview(t, summaries),
        maps=Maps(t, summaries, areas) if areas else None,
        figures=side_by_side(t, results),
        model=Assumptions(t, run.summary["spec"], fitted, pooled=pooled) if fitted else None,
        detailed={each.locality: Locality(t, each) for each in results},
    )
