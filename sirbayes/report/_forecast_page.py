"""The page of a forecast and its scenarios."""

from collections.abc import Collection, Container, Mapping
from pathlib import Path
from typing import Any

from markupsafe import Markup

from sirbayes._text import file_stem
from sirbayes.forecasting.internal import BASELINE
from sirbayes.localities.internal import Answer
from sirbayes.report import _html as html
from sirbayes.report._assumptions import assumptions_section, timing_line
from sirbayes.report._chart_html import chart_html
from sirbayes.report._details import detail_link, detail_page
from sirbayes.report._forecast_figures import forecast_charts, forecast_figure, scenario_name
from sirbayes.report._forecast_words import assumptions, threshold_name, variable_name
from sirbayes.report._groups import averted_section
from sirbayes.report._html import Content, section, tag
from sirbayes.report._language import MISSING, Language, language
from sirbayes.report._overview import failures_section
from sirbayes.report._signals import estimate_text, series_noun, signal_kinds
from sirbayes.report._style import save_figure
from sirbayes.report._table import Cell, date_cell, table
from sirbayes.report._verdict import trend_words, warning_text

_LEVELS = ("q50", "q05", "q95")
_MOST_FIGURES = 6
_TESTED_DAYS = 28
_EVERY_DIGIT = 15  # rounding a running total could take it below what is already reported

type Summary = Any


def figure_files(localities: Collection[str]) -> dict[str, str]:
    """Where each locality's figure goes. There are none if the localities are many."""
    if len(localities) > _MOST_FIGURES:
        return {}
    stems = {name: file_stem(name) if len(localities) > 1 else "forecast" for name in localities}
    return {name: f"figures/{stem}.png" for name, stem in stems.items()}


def write_forecast_report(
    summary: Summary, answers: Mapping[str, Answer], folder: Path, lang: str
) -> None:
    """Write `report.html`, and `figures/` with one for each locality if there are few."""
    t, entries = language(lang), summary["localities"]
    (folder / "figures").mkdir()
    files = figure_files(entries)
    for name, answer in answers.items() if files else ():
        stated = [f"{title}: {text}" for title, text in _stated(t, answer.summary).items()]
        doubt = f" · {trend_words(t)['not-converged'][2]}" * (answer.summary["status"] != "ok")
        figure = forecast_figure(t, answer, name + doubt, stated)
        save_figure(figure, folder / files[name])
    if len(entries) == 1:
        (title,) = entries
        parts = _one(t, title, answers[title], summary["horizon"])
    else:
        title = t("{count} localities", count=t.number(len(entries)))
        parts = _many(t, title, summary, answers)
    made = t(
        "Made with sirbayes {version}. The numbers are in the CSV files beside this page.",
        version=summary["versions"]["sirbayes"],
    )
    page_title = f"{title} · {t('Forecast')}"
    html.write_page(folder / "report.html", t, page_title, parts, tag("footer", made))


def _one(t: Language, name: str, answer: Answer, horizon: int) -> Content:
    summary = answer.summary
    days = t.span(t.date(summary["start"]), t.date(summary["end"]))
    key = t("Bands hold the baseline with 50% and 90% probability; lines are scenarios' medians.")
    return [
        html.heading(t("Forecast"), name, days),
        _answer(t, summary, horizon),
        timing_line(t, summary["spec"], summary),
        _scenarios(t, summary),
        averted_section(t, answer.tables.get("averted_by_group.csv")),
        section(
            t("The weeks ahead"),
            tag("p.aside", key) if len(summary["scenarios"]) > 1 else None,
            (chart_html(chart) for chart in forecast_charts(t, answer)),
            _weeks(t, answer),
        ),
        _thresholds(t, answer),
        _peaks(t, answer),
        _assumed(t, summary),
        assumptions_section(t, summary["spec"], [summary]),
    ]


def _answer(t: Language, summary: Summary, horizon: int) -> Content:
    # Only the fit's own page can name a parameter, so such warnings stay in English.
    named = summary | {"parameters": (), "effects": ()}
    doubts = [warning_text(t, named, w) for w in summary["warnings"] if w["kind"] != "late-start"]
    kinds = {warning["kind"] for warning in summary["warnings"]}
    for kind in ("not-converged", "misfit"):
        if kind in kinds:
            return html.answer("unreliable", trend_words(t)[kind][2], *doubts)
    if "impossible-forecast" in kinds:
        return html.answer("unreliable", t("This forecast cannot be relied on"), *doubts)
    if horizon > _TESTED_DAYS and not (summary.get("guide") or {}).get("knows_seasons"):
        doubts.append(
            t("Beyond four weeks, read this as what the assumptions imply, not as a prediction.")
        )
    totals = summary["scenarios"][BASELINE]["total"]
    first, *others = (
        {"counted": series_noun(t, name)} | {q: _count(t, totals[name][q]) for q in _LEVELS}
        for name in _counted(summary)
    )
    headline = t("About {q50} more {counted} by {date}", date=t.date(summary["end"]), **first)
    sentences = [
        t("Very likely between {q05} and {q95}.", **first),
        *(
            t("About {q50} more {counted}, very likely between {q05} and {q95}.", **other)
            for other in others
        ),
    ]
    limit = t("The forecast cannot foresee new measures, variants, holidays or changes in testing.")
    return [
        html.answer("unclear", headline, " ".join(sentences), limit),
        html.notice(t("Read with care"), doubts),
    ]


def _scenarios(t: Language, summary: Summary) -> Markup | None:
    if len(summary["scenarios"]) == 1:
        return None
    names = _counted(summary)
    columns = [t("Scenario")]
    for name in names:
        columns += [variable_name(t, name), t("{series} averted", series=variable_name(t, name))]
    rows = []
    for scenario, found in summary["scenarios"].items():
        row: list[Cell | str] = [scenario_name(t, scenario)]
        for name in names:
            row += [_band(t, found["total"][name]), _band(t, found.get("averted", {}).get(name))]
        rows.append(row)
    note = t(
        "Medians, with 90% intervals below. A negative number averted means more than in the "
        "baseline. Counting stops on {date}: what is only postponed counts as averted, and deaths "
        "averted later do not. The intervals take each scenario's size as exactly known.",
        date=t.date(summary["end"]),
    )
    return section(t("Scenarios"), table(t, columns, rows), tag("p.aside", note))


def _weeks(t: Language, answer: Answer) -> Content:
    weekly, cumulative = (answer.tables[name] for name in ("weekly.csv", "cumulative.csv"))
    if not len(weekly):
        return None
    columns, cells = [t("Week to")], []
    for name in answer.reported:
        series = variable_name(t, name)
        columns += [t("{series} in the week", series=series), t("{series} in all", series=series)]
        for bands, digits in ((weekly, 2), (cumulative, _EVERY_DIGIT)):
            own = bands[(bands["scenario"] == BASELINE) & (bands["variable"] == name)]
            own = own[own["date"].isin(weekly["date"])]
            cells.append([_band(t, row, digits) for row in own.to_dict("records")])
    rows = zip(map(t.date, weekly["date"].unique()), *cells, strict=True)
    note = t("The baseline. A week that has begun includes what has been reported in it.")
    return [table(t, columns, rows), tag("p.aside", note)]


def _thresholds(t: Language, answer: Answer) -> Markup | None:
    chances = answer.tables["thresholds.csv"]
    if not len(chances):
        return None
    last = chances.groupby(["variable", "period", "threshold", "scenario"], sort=False).tail(1)
    rows: list[list[Cell | str]] = [
        [
            threshold_name(t, row["variable"], row["period"], row["threshold"]),
            scenario_name(t, row["scenario"]),
            t.date(row["date"]),
            Cell(t.chance(row["probability_by"])),
        ]
        for row in last.to_dict("records")
    ]
    columns = [t("Threshold"), t("Scenario"), t("At any time up to"), t("Chance")]
    return section(t("Thresholds"), table(t, columns, rows))


def _peaks(t: Language, answer: Answer) -> Markup:
    rows: list[list[Cell | str]] = []
    kinds = signal_kinds(answer.summary)
    for row in answer.tables["peaks.csv"].dropna().to_dict("records"):
        day, early, late = (t.date(row[f"date_{q}"], year=False) for q in ("q50", "q05", "q95"))
        kind = kinds.get(row["variable"], "count")
        height, low, high = (estimate_text(t, row[f"height_{q}"], kind) for q in _LEVELS)
        rows.append(
            [
                scenario_name(t, row["scenario"]),
                variable_name(t, row["variable"]),
                Cell(t.chance(row["probability"])),
                Cell(day, note=t.span(early, late)),
                Cell(height, note=t.span(low, high)),
            ]
        )
    if not rows:
        return section(t("Peaks"), tag("p", t("No peak is likely within these days.")))
    columns = [t("Scenario"), t("Series"), t("Chance"), t("Date"), t("Height")]
    note = t("Only likely peaks are listed. The heights of counts are per day.")
    return section(t("Peaks"), table(t, columns, rows), tag("p.aside", note))


def _stated(t: Language, summary: Summary) -> dict[str, str]:
    stated = {}
    for scenario, found in summary["scenarios"].items():
        title = scenario_name(t, scenario)
        title += f" ({found['description']})" if found.get("description") else ""
        stated[title] = " ".join(assumptions(t, summary, scenario))
    return stated


def _assumed(t: Language, summary: Summary, lead: str | None = None) -> Markup:
    items = ([tag("b", title), ": ", text] for title, text in _stated(t, summary).items())
    return section(t("What the forecast assumes"), lead and tag("p", lead), html.bullets(items))


def _many(t: Language, title: str, summary: Summary, answers: Mapping[str, Answer]) -> Content:
    entries = summary["localities"]
    failed = {name: e["reason"] for name, e in entries.items() if e["status"] == "failed"}
    done = {name: entry for name, entry in entries.items() if name not in failed}
    lead = t(
        "New counts in the baseline over {days} days: medians, with 90% intervals below.",
        days=summary["horizon"],
    )
    if len(answers) < len(done):
        lead += " " + t("For a locality without a link, run: sirbayes forecast RUN --locality NAME")
    example = next(iter(done))
    first, last = min(e["start"] for e in done.values()), max(e["end"] for e in done.values())
    overview = tag(
        "div.overview",
        html.heading(t("Forecast"), title, t.span(t.date(first), t.date(last))),
        section(t("Each locality"), tag("p.aside", lead), _totals(t, done, answers)),
        failures_section(t, failed),
        _assumed(t, done[example], t("As applied to {locality}:", locality=example)),
    )
    details = (
        detail_page(t, name, _one(t, name, answer, summary["horizon"]))
        for name, answer in answers.items()
    )
    return [overview, details]


def _totals(t: Language, entries: Mapping[str, Summary], detailed: Container[str]) -> Markup:
    names = list(dict.fromkeys(name for entry in entries.values() for name in _counted(entry)))
    show_ends = len({entry["end"] for entry in entries.values()}) > 1
    rows = []
    for place, entry in entries.items():
        totals, end = entry["scenarios"][BASELINE]["total"], entry["end"]
        # A doubt goes under the name, because a phone shows only the first columns.
        label = html.joined(detail_link(place) if place in detailed else place, _doubt(t, entry))
        row: list[Cell | str] = [label, *(_band(t, totals.get(name)) for name in names)]
        rows.append(row + [date_cell(t, end)] * show_ends)
    columns = [t("Locality"), *(variable_name(t, name) for name in names)]
    return table(t, columns + [t("Up to")] * show_ends, rows, sortable=True)


def _doubt(t: Language, summary: Summary) -> Markup | None:
    """The gravest doubt about a fit, if there is any."""
    kinds = {warning["kind"] for warning in summary["warnings"]}
    for kind, (tone, label, _) in reversed(trend_words(t).items()):
        if kind in kinds:
            return tag("div", tag(f"span.trend.{tone}", label))
    return None


def _counted(summary: Summary) -> list[str]:
    return list(summary["reported"]) or ["infections"]


def _band(t: Language, band: Mapping[Any, float] | None, digits: int = 2) -> Cell:
    if band is None:
        return Cell(MISSING)
    median, low, high = (_count(t, band[q], digits) for q in ("q50", "q05", "q95"))
    return Cell(median, band["q50"], t.span(low, high))


def _count(t: Language, value: float, digits: int = 2) -> str:
    return t.rounded(round(value), digits)
