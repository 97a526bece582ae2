"""The charts of one locality, for its page and for the Matplotlib functions alike."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd

from sirbayes.data import Series
from sirbayes.data.internal import DAY
from sirbayes.report._chart import Chart
from sirbayes.report._language import Language
from sirbayes.report._palette import (
    BLUE,
    GREY,
    INK,
    METHOD_LINES,
    ORANGE,
    PURPLE,
    SCENARIO_LINES,
    VERMILION,
)
from sirbayes.report._results import Reports, Results
from sirbayes.report._signals import signal_chart
from sirbayes.report._verdict import chart_flag

RECENT_DAYS = 84
_DAYS_BEFORE_FORECAST = 42
_WEEKDAYS_VISIBLE_FOR = 200  # days


def data_charts(t: Language, series: Series) -> Iterator[Chart]:
    """Each signal as it was reported."""
    for name, counts in series.counts.items():
        chart, reports = signal_chart(t, name, counts.kind), Reports.of(counts, counts)
        falls = reports.kept[reports.kept["rate"] < 0]
        add_reports(chart, replace(reports, kept=reports.kept.drop(falls.index)), counts.date[0])
        label = t("Downward correction")
        chart.add_marks(label, falls["date"], falls["rate"], VERMILION, doubted=True)
        yield chart


def rt_chart(t: Language, results: Results, *, classical: bool, days: int | None = None) -> Chart:
    """Rt over the whole fit, or over its last `days`."""
    rows = results.past("rt")[-(days or 0) :]
    chart = _chart(t, results, t("Reproduction number, Rt"), t("by date of infection"), level=1)
    _add_rate(chart, results, rows)
    if classical:
        _add_classical(chart, results, "rt")
    return chart


def beta_chart(t: Language, results: Results, *, classical: bool) -> Chart:
    chart = _chart(t, results, t("Transmission rate, β"), t("per day"))
    _add_rate(chart, results, results.past("beta"))
    if classical:
        _add_classical(chart, results, "beta")
    return chart


def seasons_chart(t: Language, results: Results) -> Chart:
    chart = _chart(t, results, t("Seasonal factor"), t("multiplies β"), level=1)
    if len(rows := results.past("seasonal_factor")):
        chart.add_band(t("Estimate"), rows)
    return chart


def fatality_chart(t: Language, results: Results) -> Chart:
    chart = _chart(
        t, results, t("Fatality"), t("share of infections that end in death"), percent=True
    )
    _add_rate(chart, results, results.past("fatality"))
    return chart


def fit_chart(t: Language, results: Results, name: str) -> Chart:
    chart = _signal_chart(t, results, name)
    rows = results.past(name)
    # Over many months a line that follows each weekday is a smear, which hides the reports.
    is_long = len(rows) > _WEEKDAYS_VISIBLE_FOR and results.kinds[name] == "count"
    chart.add_band(t("Model"), rows, median=not is_long)
    if is_long:
        weekly = rows["mean"].rolling(7, center=True).mean()
        chart.add_line(t("Model, 7-day average"), rows["date"], weekly, BLUE)
    add_reports(chart, results.reports.get(name), np.datetime64(results.summary["start"]))
    return chart


def forecast_chart(t: Language, results: Results, name: str) -> Chart:
    """The last weeks of a fitted series and its forecast, with any scenarios as lines."""
    chart = _signal_chart(t, results, name)
    recent = results.past(name)[-_DAYS_BEFORE_FORECAST:]
    chart.add_band(t("Model"), recent)
    chart.add_band(t("Forecast"), results.ahead(name), PURPLE)
    if len(results.forecast):
        rows = results.forecast[results.forecast["variable"] == name]
        add_scenarios(chart, rows)
    add_reports(chart, results.reports.get(name), results.end - (len(recent) - 1) * DAY)
    return chart


def add_scenarios(chart: Chart, bands: pd.DataFrame) -> None:
    """Add the median of each scenario but the baseline, from the bands of one variable."""
    others = bands[bands["scenario"] != "baseline"].groupby("scenario", sort=False)
    for (scenario, rows), (colour, dash) in zip(others, cycle(SCENARIO_LINES)):
        chart.add_line(str(scenario), rows["date"], rows["q50"], colour, dash)


def add_reports(chart: Chart, reports: Reports | None, first: np.datetime64) -> None:
    """Add the reports from the day `first` on."""
    if reports is None:
        return
    t = chart.t
    for label, part, colour in (
        (t("Reported"), reports.kept, INK),
        (t("Merged reports"), reports.merged, ORANGE),
        (t("Left out"), reports.left_out, VERMILION),
        (t("Limit of a value not reported exactly"), reports.censored, GREY),
    ):
        if not len(part):
            continue
        date, days, rate = (part[column].to_numpy() for column in ("date", "days", "rate"))
        shown, doubted = date >= first, part is reports.left_out or part is reports.censored
        lengths = 1 if doubted else np.minimum(days, (date - first) // DAY + 1)[shown]
        chart.add_marks(label, date[shown], rate[shown], colour, lengths=lengths, doubted=doubted)


def _chart(
    t: Language,
    results: Results,
    title: str,
    unit: str,
    *,
    level: float | None = None,
    percent: bool = False,
) -> Chart:
    return Chart(t, title, unit, level, percent=percent, flag=chart_flag(t, results.summary))


def _signal_chart(t: Language, results: Results, name: str) -> Chart:
    chart = signal_chart(t, name, results.kinds[name], chart_flag(t, results.summary))
    if late := results.summary.get("late_reports", {}).get(name):
        first = max(np.datetime64(late["since"]), np.datetime64(results.summary["start"]))
        chart.add_period(t("Still being reported"), first, results.end)
    return chart


def _add_rate(chart: Chart, results: Results, rows: pd.DataFrame) -> None:
    if not len(rows):
        return
    chart.add_band(chart.t("Estimate"), rows)
    first = max(np.datetime64(results.summary["provisional_from"]), rows["date"].to_numpy()[0])
    chart.add_period(chart.t("Provisional"), first, results.end)
    for days in results.summary.get("uninformed", ()):
        start = max(np.datetime64(days[0]), rows["date"].to_numpy()[0])
        chart.add_period(chart.t("Too few infections to tell"), start, days[1])
    # An outbreak's first days are so uncertain that their band would flatten all the rest.
    median, high = rows["q50"].to_numpy(), rows["q95"].to_numpy()
    level = 1.25 * (chart.level or 0)
    chart.ceiling = max(np.quantile(high, 0.95), median.max(), high[-14:].max(), level)


def _add_classical(chart: Chart, results: Results, variable: str) -> None:
    table = results.classical[results.classical["variable"] == variable]
    days = np.arange(np.datetime64(results.summary["start"]), results.end + DAY, DAY)
    dates, values = table["date"].to_numpy(), table["value"].to_numpy()
    translated = {"time-dependent-sir": chart.t("Time-dependent SIR")}
    for method, look in METHOD_LINES.items():
        own = (table["method"] == method).to_numpy() & (dates >= days[0]) & (dates <= days[-1])
        if not own.any():
            continue
        daily = np.full(len(days), np.nan)
        daily[(dates[own] - days[0]) // DAY] = values[own]
        # Weekly data give one value a week: join those, and break the line only at longer gaps.
        known = np.flatnonzero(np.isfinite(daily))
        drawn = np.union1d(known, known[:-1][np.diff(known) > 7] + 1)
        label, colour, dash = (
            translated.get(method, look["label"]),
            look["color"],
            look["linestyle"],
        )
        chart.add_line(label, days[drawn], daily[drawn], colour, dash, minor=True)
