"""The page of a comparison."""

import os
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import pandas as pd

from sirbayes.fits.internal import DOUBTS
from sirbayes.report._details import page_title
from sirbayes.report._language import Language, language
from sirbayes.report._side_by_side import SideBySide
from sirbayes.report._templates import write_page
from sirbayes.report._verdict import trend_given, trend_words
from sirbayes.storage.internal import adding_to

if TYPE_CHECKING:
    from sirbayes.localities import Comparison

_MOST_DRAWN = 60
_MEASURES = ("rt", "rank", "incidence_per_100k", "attack_rate", "fatality")
_ABOUT_THE_END = {"recent-dump", "recent-dip", "recent-outage", "reports-overdue"}


class _Row(TypedDict):
    """What is read here of a row of `Comparison.table`."""

    label: str
    status: str
    reason: str
    warnings: str  # their kinds
    date: pd.Timestamp
    end: pd.Timestamp
    provisional_from: pd.Timestamp
    probability_rt_above_1: float
    rank_q50: float


def write_comparison_report(
    comparison: "Comparison", folder: str | os.PathLike[str], lang: str = "en"
) -> Path:
    """Write `report.html` into a folder, and return its path. `lang` is en, es or pt."""
    t = language(lang)
    with adding_to(folder, ["report.html"]) as staging:
        _write(t, comparison, staging / "report.html")
    return Path(folder) / "report.html"


def _write(t: Language, comparison: "Comparison", path: Path) -> None:
    table, words = comparison.table, trend_words(t)
    everyone: list[_Row] = table.to_dict("records")
    rows = [row for row in everyone if row["status"] != "failed"]
    trends = {row["label"]: _trend(row) for row in rows}
    ranked = [row for row in rows if _is_known(t, row, "rank") and pd.notna(row["rank_q50"])]
    places = table["locality"].unique()
    cautions = {
        caution["kind"]: t.sentences.get(f"comparison:{caution['kind']}", caution["text"])
        for caution in comparison._cautions
    }
    write_page(
        path,
        "comparison.html",
        t,
        page_title(t, places),
        comparison=comparison,
        rows=rows,
        trends=trends,
        ranked=ranked,
        failed={row["label"]: row["reason"] for row in everyone if row["status"] == "failed"},
        is_one_place=len(places) == 1,
        agree=len({words[trends[row["label"]]].tone for row in ranked}) == 1,
        cautions=[text for kind, text in cautions.items() if not kind.startswith("loo-")],
        about_loo=[text for kind, text in cautions.items() if kind.startswith("loo-")],
        figures=_figures(t, comparison, rows),
        measures=[name for name in _MEASURES if table[f"{name}_q50"].notna().any()],
        is_known=partial(_is_known, t),
        loo=comparison.loo.to_dict("records"),
        most_drawn=_MOST_DRAWN,
        version=version("sirbayes"),
    )


def _trend(row: _Row) -> str:
    if row["status"] != "ok":
        return row["status"]
    kinds = set(row["warnings"].split())
    if row["date"] != row["end"]:
        kinds -= _ABOUT_THE_END
    return trend_given(kinds, row["probability_rt_above_1"])


def _is_known(t: Language, row: _Row, measure: str) -> bool:
    """Whether the fit is sound, and says more of this measure than the prior."""
    if measure in ("rt", "rank"):
        return _trend(row) not in DOUBTS
    return _is_sound(t, row) and "deaths-only" not in row["warnings"].split()


def _is_sound(t: Language, row: _Row) -> bool:
    return trend_words(t)[_trend(row)].tone != "unreliable"


def _figures(t: Language, comparison: "Comparison", rows: list[_Row]) -> SideBySide:
    largest, latest, past = set(comparison._largest(_MOST_DRAWN)), {}, {}
    for row in rows:
        if (label := row["label"]) in largest and _is_sound(t, row):
            bands = comparison.rt(label)
            past[label] = bands, row["provisional_from"]
            if _is_known(t, row, "rt") and row["date"] == comparison.date:
                latest[label] = bands[bands["date"] == comparison.date].iloc[0].to_dict()
    return SideBySide(t, latest, past)
