"""The charts of a forecast and its scenarios, for its page and as a figure."""

import textwrap
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from sirbayes.forecasting._scenario_file import BASELINE
from sirbayes.localities._forecasts import Answer
from sirbayes.report._chart import Chart
from sirbayes.report._chart_axes import draw_chart
from sirbayes.report._language import Language
from sirbayes.report._locality_charts import add_scenarios, series_title
from sirbayes.report._palette import PURPLE
from sirbayes.report._style import new_axes, styled

_CAPTION_WIDTH = 150  # characters


def scenario_name(t: Language, scenario: str) -> str:
    return t("Baseline") if scenario == BASELINE else scenario


def forecast_charts(t: Language, answer: Answer) -> Iterator[Chart]:
    """The baseline's bands, with each scenario's median: counts, then Rt and active infections."""
    daily, weekly = answer.tables["forecast.csv"], answer.tables["weekly.csv"]
    for name, reported in answer.reported.items():
        # A band needs two weeks to have any length.
        by_week = weekly["date"].nunique() > 1
        unit = t("per week") if by_week else t("per day, by date of report")
        chart = _layered(Chart(t, series_title(t, name), unit), weekly if by_week else daily, name)
        if by_week:
            chart.add_marks(t("Reported"), reported.index, reported.clip(lower=0))
        yield chart
    rt = Chart(t, t("Reproduction number, Rt"), t("by date of infection"), level=1)
    yield _layered(rt, daily, "rt")
    is_fitted = "active" in answer.summary["series"]
    title = series_title(t, "active") if is_fitted else t("Active infections")
    yield _layered(Chart(t, title, t("people")), daily, "active")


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
