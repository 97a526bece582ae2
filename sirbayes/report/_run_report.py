"""The page of a run folder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from markupsafe import Markup

from sirbayes._text import file_stem
from sirbayes.errors import DataError
from sirbayes.localities import Run, open_run
from sirbayes.report._assumptions import assumptions_section, timing_line
from sirbayes.report._boundaries import Area, match, read_boundaries
from sirbayes.report._details import detail_page, detailed_localities
from sirbayes.report._html import Content, heading, section, tag, write_page
from sirbayes.report._language import Language, language
from sirbayes.report._locality_page import failure_parts, locality_parts
from sirbayes.report._map import map_section
from sirbayes.report._overview import (
    failures_section,
    overview_answer,
    overview_figures,
    overview_table,
)
from sirbayes.report._results import Results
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
            title, parts = names[0], _one(t, run, names[0])
        else:
            title = t("{count} localities", count=t.number(len(names)))
            parts = _many(t, run, title, areas)
        write_page(folder / file, t, f"{title} · {t('Epidemic report')}", parts, _footer(t, run))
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
    summaries: dict[str, Any] = run.summary["localities"]
    return detailed_localities({name: summaries[name]["population"] for name in run.localities})


def _one(t: Language, run: Run, name: str) -> Content:
    summary = run.summary["localities"][name]
    if summary["status"] == "failed":
        return failure_parts(t, name, summary)
    return locality_parts(t, Results.of_run(run, name))


def _many(t: Language, run: Run, title: str, areas: list[Area]) -> Content:
    summaries: dict[str, Any] = run.summary["localities"]
    fitted = run.localities
    results = [Results.of_run(run, name) for name in detailed_in(run)]
    if len(results) == len(fitted):
        hint = t("Choose a name for its own report, or a heading to sort by it.")
    else:
        hint = t(
            "The {count} most populous link to their own reports. For another, run: "
            "sirbayes report RUN --locality NAME",
            count=len(results),
        )
    detailed = {each.locality for each in results}
    last = max((summaries[name]["end"] for name in fitted), default=None)
    spec, entries = run.summary["spec"], [summaries[name] for name in fitted]
    pooled = bool(run.summary.get("pool"))
    overview = tag(
        "div.overview",
        heading(t("Epidemic report"), title, last and t("Data to {date}", date=t.date(last))),
        overview_answer(t, summaries),
        timing_line(t, spec, entries[0]) if fitted else None,
        map_section(t, summaries, areas, detailed) if areas else None,
        section(
            t("Each locality"),
            tag("p.aside.hint", hint) if fitted else None,
            overview_table(t, summaries, detailed),
        ),
        section(
            t("Side by side")
            if len(results) == len(fitted)
            else t("The most populous, side by side"),
            overview_figures(t, results),
        ),
        failures_section(t, run.failed),
        assumptions_section(t, spec, entries, pooled=pooled) if fitted else None,
    )
    details = (detail_page(t, each.locality, locality_parts(t, each)) for each in results)
    return [overview, details]


def _footer(t: Language, run: Run) -> Markup:
    version, seed = run.summary["versions"]["sirbayes"], run.summary["seed"]
    made = t(
        "Made with sirbayes {version}, seed {seed}. The numbers are in estimates.csv, forecast.csv "
        "and summary.json.",
        version=version,
        seed=seed,
    )
    return tag("footer", made)
