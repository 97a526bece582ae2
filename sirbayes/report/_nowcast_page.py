"""The page of a nowcast."""

from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup
from scipy.stats import binom

from sirbayes.nowcasting import Nowcast
from sirbayes.report._chart import Chart
from sirbayes.report._chart_html import chart_html
from sirbayes.report._details import detail_link, detail_page, detailed_localities
from sirbayes.report._html import (
    Content,
    answer,
    bullets,
    heading,
    notice,
    section,
    tag,
    write_page,
)
from sirbayes.report._language import Language, language
from sirbayes.report._palette import VERMILION
from sirbayes.report._signals import series_title
from sirbayes.report._table import Cell, date_cell, table

type Row = dict[Any, Any]


def write_nowcast_report(result: Nowcast, folder: Path, lang: str) -> None:
    """Write `report.html`, which shows each locality's latest nowcast."""
    t, weeks = language(lang), result._latest_weeks()
    sizes = weeks.groupby("locality")["q50"].max().to_dict()
    details: list[Markup] = []
    if len(sizes) == 1:
        title = next(iter(sizes))
        body = _locality(t, result, title)
    else:
        title = t("{count} localities", count=t.number(len(sizes)))
        detailed = detailed_localities(sizes)
        body = _overview(t, result, detailed)
        for name in detailed:
            top = heading(t("Nowcast"), name)
            details.append(detail_page(t, name, [top, _locality(t, result, name)]))
    made = t(
        "Made with sirbayes {version}, seed {seed}. The numbers are in nowcast.csv and "
        "past_nowcasts.csv.",
        version=result.summary["versions"]["sirbayes"],
        seed=result.summary["seed"],
    )
    as_of = t("As reported by {date}", date=t.date(result._rows["as_of"].max()))
    page = [heading(t("Nowcast"), title, as_of), body, _method(t), tag("footer", made)]
    path = folder / "report.html"
    write_page(path, t, f"{title} · {t('Nowcast')}", tag("div.overview", page), details)


def _overview(t: Language, result: Nowcast, detailed: list[str]) -> Content:
    rows: list[list[Cell | str]] = [
        [
            detail_link(name) if (name := row["locality"]) in detailed else name,
            series_title(t, row["variable"]),
            *_week_cells(t, row),
        ]
        for row in result._latest_weeks().to_dict("records")
    ]
    listing = table(t, [t("Locality"), t("Series"), *_week_columns(t)], rows, sortable=True)
    return [
        _answer(t, result._held(), t("The latest 7 days, once late reports are in")),
        _warnings(t, result, None),
        section(t("Reported and expected"), listing),
    ]


def _locality(t: Language, result: Nowcast, name: str) -> Content:
    rows = result._rows[result._rows["locality"] == name]
    weeks = result._latest_weeks()
    latest = weeks[weeks["locality"] == name].to_dict("records")
    delays = {
        entry["variable"]: entry["max_delay"]
        for entry in result.summary["nowcasts"]
        if entry["locality"] == name
    }
    sentences = [
        t(
            "{series} in the 7 days to {date}: {reported} reported so far. The 95% interval for "
            "the count after {days} days is {low} to {high}.",
            series=series_title(t, week["variable"]),
            date=t.date(week["date"]),
            days=t.number(delays[week["variable"]]),
            reported=t.number(week["reported"]),
            low=t.number(week["q025"]),
            high=t.number(week["q975"]),
        )
        for week in latest
    ]
    headline = t(
        "{series}: about {expected} in the latest 7 days, once late reports are in",
        series=series_title(t, latest[0]["variable"]),
        expected=t.rounded(latest[0]["q50"]),
    )
    charts = [
        chart_html(_chart(t, week["variable"], part))
        for week in latest
        for _, part in rows[
            (rows["variable"] == week["variable"]) & (rows["as_of"] == week["as_of"])
        ].groupby("days")
    ]
    is_own = result._past["locality"] == name
    return [
        _answer(t, result._held()[is_own], headline, *sentences),
        _warnings(t, result, name),
        section(t("Reported and expected"), charts),
        _track_record(t, result._past[is_own], result._held()[is_own]),
    ]


def _answer(t: Language, held: pd.Series, headline: str, *sentences: str) -> Markup:
    if not len(held):
        return answer("unclear", headline, *sentences, t("No past nowcast was checked."))
    record = t(
        "In earlier weeks, the 95% interval held the later count {held} times out of {count}.",
        held=t.number(held.sum()),
        count=t.number(len(held)),
    )
    # Neighbouring weeks miss together, so this asks for less than the nominal 95%.
    if binom.cdf(held.sum(), len(held), 0.85) < 0.05:
        advice = t("The intervals were too narrow: treat them as optimistic.")
        return answer("unreliable", headline, *sentences, record, advice)
    return answer("unclear", headline, *sentences, record)


def _warnings(t: Language, result: Nowcast, name: str | None) -> Markup:
    failed = [e["reason"] for e in result.summary["failed"] if name in (None, e["locality"])]
    texts = dict.fromkeys([*result.summary["warnings"], *failed])
    return notice(t("Warnings"), (tag("span", text, lang="en") for text in texts))


def _chart(t: Language, signal: str, rows: pd.DataFrame) -> Chart:
    is_daily = rows["days"].iloc[0] == 1
    unit = t("per day") if is_daily else t("in the 7 days to each date")
    chart = Chart(t, series_title(t, signal), unit, persons=True)
    chart.add_band(t("Expected"), rows)
    chart.add_line(t("Reported so far"), rows["date"], rows["reported"], VERMILION)
    return chart


def _week_columns(t: Language) -> list[str]:
    return [t("7 days to"), t("Reported"), t("Expected"), t("95% interval")]


def _week_cells(t: Language, row: Row) -> list[Cell]:
    interval = t("{low} to {high}", low=t.number(row["q025"]), high=t.number(row["q975"]))
    return [
        date_cell(t, str(row["date"].date())),
        *(Cell(t.number(row[key]), row[key]) for key in ("reported", "q50")),
        Cell(interval, row["q975"]),
    ]


def _track_record(t: Language, past: pd.DataFrame, held: pd.Series) -> Content:
    if not len(past):
        return None
    rows: list[list[Cell | str]] = [
        [
            series_title(t, row["variable"]),
            *_week_cells(t, row),
            Cell(t.number(row["eventual"]), row["eventual"]),
            t("Inside") if is_held else t("Outside"),
        ]
        for row, is_held in zip(past.to_dict("records"), held, strict=True)
    ]
    lead = t("Each row is a nowcast that saw only what had been reported at the time.")
    columns = [t("Series"), *_week_columns(t), t("Later count"), t("Result")]
    return section(t("How past nowcasts did"), tag("p", lead), table(t, columns, rows))


def _method(t: Language) -> Markup:
    sentences = [
        t(
            "The delay from each event to its report was learned from the data. It may change "
            "over time, with the weekday, and on days when little is reported."
        ),
        t("A nowcast counts the events that will be reported. It does not count the others."),
        t("It cannot foresee a new backlog or a change in how reports are made."),
    ]
    return section(t("How this was estimated"), bullets(sentences))
