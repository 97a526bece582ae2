"""The forecast in words and in a table, as weekly totals, in which the weekdays cancel out."""

import math
from typing import Any

import numpy as np
from markupsafe import Markup

from sirbayes.forecasting._weeks import WEEK, weekly_totals
from sirbayes.report._language import MISSING, Language
from sirbayes.report._locality_charts import series_title
from sirbayes.report._results import Results
from sirbayes.report._table import Cell, table

_MOST_WEEKS = 12
_WEEKS_IN_WORDS = 2
_LEVELS = ("q50", "q05", "q95")


def _weeks_ahead(results: Results) -> dict[str, list[dict[str, Any]]]:
    """Bands of each series' weekly totals; without any, of the number ill every seventh day."""
    weeks = results.summary.get("weekly_forecast")
    if not weeks and "active" in results.reports:
        weeks = {"active": results.ahead("active")[6::7].to_dict("records")}
    return {name: bands[:_MOST_WEEKS] for name, bands in (weeks or {}).items() if bands}


def _last_week(results: Results, name: str, weeks: list[dict[str, Any]]) -> tuple[str, float]:
    """The date and the count, as published, of the week before the first that is forecast."""
    date, counts = np.datetime64(str(weeks[0]["date"])[:10]) - WEEK, results.counts[name]
    if name == "active":
        return str(date), counts.value[-1] if counts.date[-1] == date else math.nan
    return str(date), weekly_totals(counts, np.array([date]))[0]


def outlook_sentence(t: Language, results: Results) -> str | None:
    ahead = _weeks_ahead(results)
    if not ahead:
        return None
    name, weeks = next(iter(ahead.items()))
    week = weeks[:_WEEKS_IN_WORDS][-1]
    median, low, high = (t.rounded(round(week[level])) for level in _LEVELS)
    sentence = t(
        "For the week to {date}, expect about {median} {counted}, very likely between {low} and "
        "{high}.",
        date=t.date(week["date"]),
        counted=series_title(t, name).lower(),
        median=median,
        low=low,
        high=high,
    )
    date, count = _last_week(results, name, weeks)
    if math.isnan(count):
        return sentence
    before = t("The week to {date} had {number}.", date=t.date(date), number=t.number(count))
    return f"{sentence} {before}"


def outlook_table(t: Language, results: Results) -> Markup | None:
    ahead = _weeks_ahead(results)
    if not ahead:
        return None
    dates, counts = zip(*(_last_week(results, *item) for item in ahead.items()), strict=True)
    reported = [Cell(t.number(count)) for count in counts]
    rows: list[list[Cell | str]] = []
    if any(cell.text != MISSING for cell in reported):
        rows.append([t("{date} (reported)", date=t.date(dates[0])), *reported])
    for bands in zip(*ahead.values(), strict=True):
        texts = ([t.rounded(round(band[level])) for level in _LEVELS] for band in bands)
        cells = (Cell(median, note=t.span(low, high)) for median, low, high in texts)
        rows.append([t.date(bands[0]["date"]), *cells])
    return table(t, [t("Week to"), *(series_title(t, name) for name in ahead)], rows)
