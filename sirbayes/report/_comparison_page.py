"""The page of a comparison."""

import math
import os
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from markupsafe import Markup

from sirbayes.report import _html as html
from sirbayes.report._html import Content, section, tag
from sirbayes.report._language import MISSING, Language, language
from sirbayes.report._overview import failures_section
from sirbayes.report._side_by_side import interval_rows, rt_strips
from sirbayes.report._table import Cell, table
from sirbayes.report._verdict import LIKELY, has_current_rt, trend, trend_words
from sirbayes.storage.internal import adding_to

if TYPE_CHECKING:
    from sirbayes.localities import Comparison

_MOST_DRAWN = 60
_CONTENDERS = 3

type Row = dict[Any, Any]


def write_comparison_report(
    comparison: "Comparison", folder: str | os.PathLike[str], lang: str = "en"
) -> Path:
    """Write `report.html` into a folder, and return its path. `lang` is en, es or pt."""
    t = language(lang)
    with adding_to(folder, ["report.html"]) as staging:
        _write(t, comparison, staging / "report.html")
    return Path(folder) / "report.html"


def _write(t: Language, comparison: "Comparison", path: Path) -> None:
    rows = comparison.table.to_dict("records")
    failed = {row["label"]: row["reason"] for row in rows if row["status"] == "failed"}
    rows = [row for row in rows if row["status"] != "failed"]
    places = comparison.table["locality"].unique()
    title = places[0] if len(places) == 1 else t("{count} localities", count=t.number(len(places)))
    cautions = {
        caution["kind"]: t.sentences.get(f"comparison:{caution['kind']}", caution["text"])
        for caution in comparison._cautions
    }
    about_loo = [cautions.pop(kind) for kind in list(cautions) if kind.startswith("loo-")]
    made = t(
        "Made with sirbayes {version}. The numbers are in comparison.csv, pairs.csv and loo.csv.",
        version=version("sirbayes"),
    )
    html.write_page(
        path,
        t,
        f"{title} · {t('Comparison')}",
        html.heading(t("Comparison"), title, t("Rt on {date}", date=t.date(comparison.date))),
        _answer(t, rows, one_place=len(places) == 1),
        html.notice(t("Read with care"), cautions.values()),
        _figures(t, comparison, rows),
        section(t("Each locality"), _table(t, comparison, rows)),
        section(
            t("Which model fills in the data best?"), _loo(t, comparison), html.bullets(about_loo)
        ),
        section(t("Where the runs differ"), _differences(t, comparison)),
        failures_section(t, failed),
        tag("footer", made),
    )


def _as_summary(row: Row) -> dict[str, Any]:
    """As much of a locality's summary as its trend depends on."""
    kinds = row["warnings"].split()
    if row["date"] != row["end"]:
        about_the_end = ("recent-dump", "recent-dip", "recent-outage", "reports-overdue")
        kinds = [kind for kind in kinds if kind not in about_the_end]
    current = {"probability_rt_above_1": row["probability_rt_above_1"]}
    return {"status": row["status"], "current": current, "warnings": [{"kind": k} for k in kinds]}


def _answer(t: Language, rows: list[Row], one_place: bool) -> Markup:
    ranked = [r for r in rows if has_current_rt(_as_summary(r)) and pd.notna(r["rank_q50"])]
    if len(ranked) < 2:
        return html.answer("unreliable", t("Fewer than two fits are sound enough to compare"))
    extremes = t(
        "The best estimates of Rt run from {low} ({lowest}) to {high} ({highest}).",
        low=t.number(ranked[-1]["rt_q50"], 2),
        lowest=ranked[-1]["label"],
        high=t.number(ranked[0]["rt_q50"], 2),
        highest=ranked[0]["label"],
    )
    if one_place:
        words = trend_words(t)
        agree = len({words[trend(_as_summary(row))][0] for row in ranked}) == 1
        headline = (
            t("The models agree on the trend") if agree else t("The trend depends on the model")
        )
        return html.answer("unclear", headline, extremes)
    ranked.sort(key=lambda row: -row["probability_highest"])
    if ranked[0]["probability_highest"] >= LIKELY:
        headline = t("{name} probably has the highest Rt", name=ranked[0]["label"])
    else:
        headline = t("No locality clearly has the highest Rt")
    chances = (f"{r['label']} ({t.chance(r['probability_highest'])})" for r in ranked[:_CONTENDERS])
    contenders = t("Chance of being the highest: {chances}.", chances=t.listed(chances))
    return html.answer("unclear", headline, extremes, contenders)


def _figures(t: Language, comparison: "Comparison", rows: list[Row]) -> Markup:
    largest, words = set(comparison._largest(_MOST_DRAWN)), trend_words(t)
    latest, past = [], []
    for row in rows:
        label, summary = row["label"], _as_summary(row)
        if label not in largest or words[trend(summary)][0] == "unreliable":
            continue
        bands = comparison.rt(label)
        past.append((label, bands, row["provisional_from"]))
        if has_current_rt(summary) and row["date"] == comparison.date:
            latest.append((label, bands[bands["date"] == comparison.date].iloc[0].to_dict()))
    return section(
        t("Side by side") if len(rows) <= _MOST_DRAWN else t("The most populous, side by side"),
        interval_rows(t, t("Rt on {date}", date=t.date(comparison.date)), latest),
        rt_strips(t, past),
    )


def _table(t: Language, comparison: "Comparison", rows: list[Row]) -> Content:
    formats = {
        "rt": (t("Rt (90%)"), lambda value: t.number(value, 2)),
        "rank": (t("Rank"), t.number),
        "incidence_per_100k": (t("Infections a day per 100,000"), t.rounded),
        "attack_rate": (t("Infected so far"), lambda value: f"{t.rounded(100 * value)}%"),
        "fatality": (t("Fatality"), lambda value: f"{t.rounded(100 * value)}%"),
    }
    shown = {k: v for k, v in formats.items() if comparison.table[f"{k}_q50"].notna().any()}
    words, lines = trend_words(t), []
    for row in rows:
        summary = _as_summary(row)
        tone, label, _ = words[trend(summary)]
        other_day = tag("small", t.date(row["date"])) if row["date"] != comparison.date else None
        line: list[Cell | str] = [
            row["label"],
            html.joined(tag(f"span.trend.{tone}", label), other_day),
        ]
        for name, (_, text) in shown.items():
            median, low, high = (row[f"{name}_{level}"] for level in ("q50", "q05", "q95"))
            if name in ("rt", "rank"):
                is_prior = not has_current_rt(summary)
            else:
                is_prior = "deaths-only" in row["warnings"].split()
            if math.isnan(median) or tone == "unreliable" or is_prior:
                line.append(Cell(MISSING))
            else:
                line.append(Cell(text(median), median, t.span(text(low), text(high))))
        lines.append([*line, Cell(MISSING) if tone == "unreliable" else _peak(t, row)])
    columns = [t("Locality"), t("Trend"), *(title for title, _ in shown.values()), t("Peak")]
    key = t(
        "Medians, with 90% intervals below. Rank 1 has the highest Rt. Infections and fatality "
        "rest on the assumed share of infections that is reported, which differs between places."
    )
    return [table(t, columns, lines, sortable=True), tag("p.aside", key)]


def _peak(t: Language, row: Row) -> Cell:
    date = row["peak_date_q50"]
    edges = {row["start"]: t("before the start"), row["end"]: t("not yet")}
    return Cell(edges.get(date, t.date(date)), date.toordinal())


def _loo(t: Language, comparison: "Comparison") -> Markup | None:
    rows: list[list[Cell | str]] = [
        [
            row["label"],
            Cell(t.number(row["elpd"], 1), row["elpd"]),
            Cell(
                f"{t.number(row['elpd_difference'], 1)} ± {t.number(row['difference_se'], 1)}"
                if row["elpd_difference"]
                else t("best"),
                row["elpd_difference"],
            ),
        ]
        for row in comparison.loo.to_dict("records")
    ]
    columns = [t("Model"), t("Leave-one-out score (higher is better)"), t("Difference")]
    return table(t, columns, rows, sortable=len(rows) > _MOST_DRAWN) if rows else None


def _differences(t: Language, comparison: "Comparison") -> Markup | None:
    if not comparison.differences:
        return None
    runs = list(next(iter(comparison.differences.values())))
    rows = (
        [key, *(MISSING if value is None else str(value) for value in values.values())]
        for key, values in comparison.differences.items()
    )
    return table(t, [t("Setting"), *runs], rows)
