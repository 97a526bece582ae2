"""The forecast in words and in a table: weekly totals of counts, and levels of other signals."""

import math
from typing import Any

import numpy as np
from markupsafe import Markup

from sirbayes.forecasting.internal import WEEK, weekly_totals
from sirbayes.report._html import tag
from sirbayes.report._language import MISSING, Language
from sirbayes.report._results import Results
from sirbayes.report._signals import estimate_text, reported_text, series_noun, series_title
from sirbayes.report._table import Cell, table

_MOST_WEEKS = 12
_WEEKS_IN_WORDS = 2
_LEVELS = ("q50", "q05", "q95")

type Weeks = dict[str, list[dict[str, Any]]]  # by signal, a dated band for each week


def _totals_ahead(results: Results) -> Weeks:
    weeks = results.summary.get("weekly_forecast") or {}
    counted = (name for name, kind in results.kinds.items() if kind == "count")
    return {name: weeks[name][:_MOST_WEEKS] for name in counted if weeks.get(name)}


def _levels_ahead(results: Results) -> Weeks:
    levels = (name for name, kind in results.kinds.items() if kind != "count")
    weeks = {name: results.ahead(name)[6::7][:_MOST_WEEKS].to_dict("records") for name in levels}
    return {name: bands for name, bands in weeks.items() if bands}


def _last_week(results: Results, name: str, weeks: list[dict[str, Any]]) -> tuple[str, float]:
    """The date and the value, as published, of the week before the first that is forecast."""
    date, counts = np.datetime64(str(weeks[0]["date"])[:10]) - WEEK, results.counts.get(name)
    if counts is None:
        return str(date), math.nan
    if counts.upper is not None:
        is_exact = np.isnan(counts.upper)
        if not is_exact.any():
            return str(date), math.nan
        counts = counts._take(is_exact)
    if results.kinds[name] != "count":
        return str(date), counts.value[-1] if counts.date[-1] == date else math.nan
    return str(date), weekly_totals(counts, np.array([date]))[0]


def outlook_sentence(t: Language, results: Results) -> str | None:
    ahead = _totals_ahead(results) or _levels_ahead(results)
    if not ahead or any(w["kind"] == "impossible-forecast" for w in results.summary["warnings"]):
        return None
    name, weeks = next(iter(ahead.items()))
    week, kind = weeks[:_WEEKS_IN_WORDS][-1], results.kinds[name]
    median, low, high = (estimate_text(t, week[level], kind) for level in _LEVELS)
    blanks = {"date": t.date(week["date"]), "median": median, "low": low, "high": high}
    if kind != "count":
        return t(
            "{series} on {date}: expect about {median}, very likely between {low} and {high}.",
            series=series_title(t, name),
            **blanks,
        )
    sentence = t(
        "For the week to {date}, expect about {median} {counted}, very likely between {low} and "
        "{high}.",
        counted=series_noun(t, name),
        **blanks,
    )
    date, count = _last_week(results, name, weeks)
    # A count that is still filling in would make any forecast look like growth.
    if math.isnan(count) or name in results.summary.get("late_reports", {}):
        return sentence
    before = t("The week to {date} had {number}.", date=t.date(date), number=t.number(count))
    return f"{sentence} {before}"


def outlook_tables(t: Language, results: Results) -> list[Markup]:
    found = []
    if totals := _totals_ahead(results):
        key = t(
            "Each forecast is a median with its 90% interval. A week that has begun includes what "
            "was reported in it."
        )
        found += [_table(t, results, t("Week to"), totals), tag("p.aside", key)]
    if levels := _levels_ahead(results):
        key = t("Each forecast is a median with its 90% interval, for that one day.")
        found += [_table(t, results, t("Date"), levels), tag("p.aside", key)]
    return found


def _table(t: Language, results: Results, heading: str, ahead: Weeks) -> Markup:
    # Signals on different calendars close their weeks on different days, so rows go by date.
    reported: dict[str, dict[str, Cell]] = {}
    expected: dict[str, dict[str, Cell]] = {}
    for name, weeks in ahead.items():
        kind, (date, value) = results.kinds[name], _last_week(results, name, weeks)
        if not math.isnan(value):
            reported.setdefault(date, {})[name] = Cell(reported_text(t, value, kind))
        for week in weeks:
            median, low, high = (estimate_text(t, week[level], kind) for level in _LEVELS)
            cell = Cell(median, note=t.span(low, high))
            expected.setdefault(str(week["date"])[:10], {})[name] = cell
    labelled = [
        *((t("{date} (reported)", date=t.date(day)), reported[day]) for day in sorted(reported)),
        *((t.date(day), expected[day]) for day in sorted(expected)),
    ]
    rows: list[list[Cell | str]] = [
        [day, *(cells.get(name, Cell(MISSING)) for name in ahead)] for day, cells in labelled
    ]
    return table(t, [heading, *(series_title(t, name) for name in ahead)], rows)
