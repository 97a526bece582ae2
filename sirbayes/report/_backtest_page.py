"""The page of a backtest."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes

from sirbayes.backtesting import Backtest
from sirbayes.backtesting.internal import OURS
from sirbayes.report import _backtest_figures as figures
from sirbayes.report._backtest_figures import model_name, target_name
from sirbayes.report._chart_html import chart_html
from sirbayes.report._html import (
    Content,
    answer,
    bullets,
    folded,
    heading,
    section,
    tag,
    write_page,
)
from sirbayes.report._language import Language, language
from sirbayes.report._style import save_figure
from sirbayes.report._table import Cell, date_cell, table

_MOST_CHARTED = 30
_FEW_ORIGINS = 10
_LEAST_COVERAGE = 0.85  # of the 95% interval
_CLEAR_MARGIN = 0.05  # of relative WIS, on either side of 1


def write_backtest_report(result: Backtest, folder: Path, lang: str) -> None:
    """Write `report.html` and `figures/`."""
    t, summary = language(lang), result.summary
    (folder / "figures").mkdir()
    origins = summary["origins"]
    places = result.scores["location"].unique()
    title = t("{count} localities", count=t.number(origins["localities"]))
    if origins["localities"] == len(places) == 1:
        title = places[0]
    top = heading(
        t("Forecast skill"),
        title,
        t(
            "Origins from {first} to {last}",
            first=t.date(origins["first"]),
            last=t.date(origins["last"]),
        ),
        t("Fits: {count}", count=t.number(origins["count"])),
    )
    made = t(
        "Made with sirbayes {version}, seed {seed}. The numbers are in forecasts.csv, scores.csv "
        "and skill.csv.",
        version=summary["versions"]["sirbayes"],
        seed=summary["seed"],
    )
    if len(result.scores):
        body: Content = [_answer(t, result), _skill(t, result, folder), _track_record(t, result)]
    else:
        advice = t("No forecast week is fully reported. Supply later counts with --truth.")
        body = answer("unclear", t("Nothing could be scored"), advice)
    parts = [top, body, _problems(t, summary), _method(t, summary), tag("footer", made)]
    write_page(folder / "report.html", t, f"{title} · {t('Forecast skill')}", parts)


def _answer(t: Language, result: Backtest) -> Markup:
    ours: list[Any] = [row for row in result.summary["skill"] if row["model"] == OURS]
    keys = ("relative_wis", "relative_log_wis")
    ratios = [row[key] for row in ours for key in keys if row[key] is not None]
    # The tones of growth and decline carry arrows, which would mean something else here.
    if ratios and max(ratios) < 1 - _CLEAR_MARGIN:
        tone, headline = "unclear", t("The forecasts beat the naive baseline")
    elif ratios and min(ratios) > 1 + _CLEAR_MARGIN:
        tone, headline = "unreliable", t("The forecasts did worse than the naive baseline")
    else:
        tone, headline = "unclear", t("The forecasts did not clearly beat the naive baseline")
    sentences = [
        t(
            "{series}: the score was {natural} of the baseline's, and {log} on the log scale. The "
            "95% intervals held {share} of the weeks.",
            series=target_name(t, row["target"]),
            natural=t.percent(row["relative_wis"]),
            log=t.percent(row["relative_log_wis"]),
            share=t.percent(row["coverage_95"]),
        )
        for row in ours
    ]
    if any(row["coverage_95"] < _LEAST_COVERAGE for row in ours):
        sentences.append(t("The intervals were too narrow: treat them as optimistic."))
    if result.scores["reference_date"].nunique() < _FEW_ORIGINS:
        sentences.append(t("With so few origins, these figures owe much to chance."))
    if result.summary["failed"]:
        sentences.append(t("Some origins failed and are not scored; they are listed below."))
    return answer(tone, headline, *sentences)


def _skill(t: Language, result: Backtest, folder: Path) -> Content:
    skill = result.skill
    overall = skill[skill["by"] == "all"]
    ours = skill[skill["model"] == OURS]
    horizons, places = (ours[ours["by"] == by] for by in ("horizon", "location"))
    by_horizon = figures.skill_by_horizon(t, skill)
    sections = [
        section(
            t("Against other forecasts"),
            tag(
                "p",
                t(
                    "The weighted interval score (WIS) adds the width of a forecast's intervals to "
                    "how far the truth fell outside them. Lower is better, and the naive baseline "
                    "is 1. Large counts dominate the natural scale; the log scale weighs weeks and "
                    "places evenly. Bias runs from −1, always too low, to 1, always too high."
                ),
            ),
            _scores(t, overall, t("Model"), [model_name(t, name) for name in overall["model"]]),
        ),
        section(
            t("By horizon"),
            _image(by_horizon, folder / "figures" / "skill-by-horizon.png", t("By horizon")),
            _scores(t, horizons, t("Weeks ahead"), [str(week) for week in horizons["horizon"]]),
        ),
    ]
    if places["location"].nunique() > 1:
        by_locality = figures.skill_by_locality(t, result)
        image = _image(by_locality, folder / "figures" / "skill-by-locality.png", t("By locality"))
        listing = _scores(t, places, t("Locality"), list(places["location"]), sortable=True)
        sections.append(section(t("By locality"), image, listing))
    return sections


def _scores(
    t: Language, rows: pd.DataFrame, title: str, labels: list[str], *, sortable: bool = False
) -> Markup:
    columns = [t("Series"), title, t("Weeks scored"), t("Relative WIS"), t("Log scale")]
    columns += [t("In 50%"), t("In 95%"), t("Bias")]
    lines: list[list[Cell | str]] = [
        [
            target_name(t, row["target"]),
            label,
            Cell(t.number(row["n"]), row["n"]),
            *(Cell(t.number(row[k], 2), row[k]) for k in ("relative_wis", "relative_log_wis")),
            *(Cell(t.percent(row[k]), row[k]) for k in ("coverage_50", "coverage_95")),
            Cell(t.number(row["bias"], 2), row["bias"]),
        ]
        for label, row in zip(labels, rows.to_dict("records"), strict=True)
    ]
    return table(t, columns, lines, sortable=sortable)


def _image(drawn: Axes, path: Path, description: str) -> Markup:
    save_figure(drawn, path)
    source = "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
    return tag("figure.scroll", tag("img", src=source, alt=description))


def _track_record(t: Language, result: Backtest) -> Markup:
    charts = {
        name: [chart_html(chart) for chart in figures.track_record_charts(t, result, name)]
        for name in figures.largest_localities(result, _MOST_CHARTED)
    }
    lead = t(
        "Each band joins the forecasts made that many weeks before: the median, with 50% and 90% "
        "intervals. Bands may run off the top."
    )
    shown = charts.values() if len(charts) == 1 else (folded(*each) for each in charts.items())
    return section(t("Forecasts against what followed"), tag("p", lead), shown)


def _problems(t: Language, summary: Mapping[str, Any]) -> Markup:
    rows: list[list[Cell | str]] = [
        [
            e["locality"],
            date_cell(t, e["date"]),
            what,
            tag("span", e["reason"], lang="en"),
        ]
        for key, what in (
            ("failed", t("Failed")),
            ("not_converged", t("Not converged, but scored")),
        )
        for e in summary[key]
    ]
    columns = [t("Locality"), t("Date"), t("Result"), t("Reason")]
    listing = table(t, columns, rows, sortable=len(rows) > _FEW_ORIGINS) if rows else None
    return section(t("Origins with problems"), listing)


def _method(t: Language, summary: Mapping[str, Any]) -> Markup:
    targets = summary["targets"]
    if summary["vintages"]:
        seen = t("Each forecast saw only the data as published at the time.")
    else:
        seen = t(
            "Each forecast saw only the rows up to its origin, but as they stand today. If they "
            "were revised, forecasts made at the time may have done worse."
        )
    sentences = [
        seen,
        t(
            "Each is what sirbayes fit --method {method} and sirbayes forecast give on those data.",
            method=summary["method"],
        ),
        t("The naive baseline repeats the last week, with intervals from past weekly changes."),
        t(
            "The classical forecasts have no intervals, so their score is the absolute error. "
            "They are left out where they cannot be computed."
        ),
        t(
            "Weekly targets forecast: {forecast}. Not scored: {unobserved} not fully reported, "
            "and {negative} with a negative total.",
            **{name: t.number(count) for name, count in targets.items()},
        ),
        *(tag("span", warning, lang="en") for warning in summary["warnings"]),
    ]
    return section(t("How this was tested"), bullets(sentences))
