"""The charts of a forecast and its scenarios, for its page and as a figure."""

import textwrap
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from sirbayes.forecasting.internal import BASELINE
from sirbayes.localities.internal import Answer
from sirbayes.report._chart import Chart
from sirbayes.report._chart_axes import draw_chart
from sirbayes.report._language import Language
from sirbayes.report._locality_charts import add_scenarios
from sirbayes.report._palette import PURPLE
from sirbayes.report._signals import series_title, signal_chart, signal_kinds
from sirbayes.report._style import new_axes, styled

_CAPTION_WIDTH = 150  # characters


def scenario_name(t: Language, scenario: str) -> str:
    return t("Baseline") if scenario == BASELINE else scenario


def forecast_charts(t: Language, answer: Answer) -> Iterator[Chart]:
    """The baseline's bands, with each scenario's median: signals, Rt and active infections."""
    daily, weekly = answer.tables["forecast.csv"], answer.tables["weekly.csv"]
    kinds = signal_kinds(answer.summary)
    for name, kind in kinds.items():
        # A band needs two weeks to have any length.
        if name in answer.reported and weekly["date"].nunique() > 1:
            chart = _layered(Chart(t, series_title(t, name), t("per week")), weekly, name)
            reported = answer.reported[name]
            chart.add_marks(t("Reported"), reported.index, reported.clip(lower=0))
        else:
            chart = _layered(signal_chart(t, name, kind), daily, name)
        if not chart.is_empty:
            yield chart
    rt = Chart(t, t("Reproduction number, Rt"), t("by date of infection"), level=1)
    yield _layered(rt, daily, "rt")
    infected = _layered(Chart(t, t("Active infections"), t("people")), daily, "active")
    if "active" not in kinds and not infected.is_empty:
        yield infected


def _layered(chart: Chart, bands: pd.DataFrame, variable: str) -> Chart:
    rows = bands[bands["variable"] == variable]
    chart.add_band(scenario_name(chart.t, BASELINE), rows[rows["scenario"] == BASELINE], PURPLE)
    add_scenarios(chart, rows)
    return chart


@styled
def forecast_figure(t: Language, answer: Answer, title: str, assumptions: list[str]) -> Axes:
    """Every chart on one figure, with the assumptions below so that they travel with it."""
    charts = list(forecast_charts(t, answer))
    lines = [line for text in assumptions for line in textwrap.wrap(text, _CAPTION_WIDTH)]
    rows = -(-len(charts) // 2)
    legend_rows = -(-(len(answer.summary["scenarios"]) + 1) // 3)
    axes = new_axes(rows, 2, size=(12, rows * (3.4 + 0.25 * legend_rows) + 0.17 * len(lines)))
    for ax, chart in zip(axes, charts, strict=False):
        draw_chart(chart, ax)
    for unused in axes[len(charts) :]:
        unused.set_visible(False)
    figure = axes[0].figure
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=9)
    return axes[0]
