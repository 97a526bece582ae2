"""The page of a forecast and its scenarios."""

from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from sirbayes._text import file_stem
from sirbayes.forecasting.internal import BASELINE
from sirbayes.localities.internal import Answer, Forecasted, ForecastSummary
from sirbayes.report._assumptions import Assumptions
from sirbayes.report._details import page_title
from sirbayes.report._forecast_figures import forecast_charts, forecast_figure, scenario_name
from sirbayes.report._forecast_words import assumptions
from sirbayes.report._language import Language, language
from sirbayes.report._signals import series_noun, variable_name
from sirbayes.report._style import save_figure
from sirbayes.report._templates import write_page
from sirbayes.report._verdict import TrendWords, trend_words, warning_text

_MOST_FIGURES = 6


def figure_files(localities: Collection[str]) -> dict[str, str]:
    """Where each locality's figure goes. There are none if the localities are many."""
    if len(localities) > _MOST_FIGURES:
        return {}
    stems = {name: file_stem(name) if len(localities) > 1 else "forecast" for name in localities}
    return {name: f"figures/{stem}.png" for name, stem in stems.items()}


def write_forecast_report(
    summary: ForecastSummary, answers: Mapping[str, Answer], folder: Path, lang: str
) -> None:
    """Write `report.html`, and `figures/` with one for each locality if there are few."""
    t, entries = language(lang), summary["localities"]
    (folder / "figures").mkdir()
    files = figure_files(entries)
    for name, answer in answers.items() if files else ():
        stated = [f"{title}: {text}" for title, text in _stated(t, answer.summary).items()]
        doubt = f" · {trend_words(t)['not-converged'].headline}"
        title = name if answer.summary["status"] == "ok" else name + doubt
        save_figure(forecast_figure(t, answer, title, stated), folder / files[name])
    done = {name: entry for name, entry in entries.items() if entry["status"] != "failed"}
    write_page(
        folder / "report.html",
        "forecast.html",
        t,
        page_title(t, entries),
        run=summary,
        done=done,
        failed={name: e["reason"] for name, e in entries.items() if e["status"] == "failed"},
        counted=_counted(t, *done.values()),
        forecasts={name: _Forecast(t, answer) for name, answer in answers.items()},
        count_text=partial(_count_text, t),
        gravest_doubt=partial(_gravest_doubt, t),
        scenario_name=partial(scenario_name, t),
        stated=partial(_stated, t),
        BASELINE=BASELINE,
    )


class _Forecast:
    """One locality's values. `weekly` and `cumulative` are the baseline, by variable and date."""

    def __init__(self, t: Language, answer: Answer) -> None:
        summary, tables = answer.summary, answer.tables
        self.summary, self.reported = summary, list(answer.reported)
        self.model = Assumptions(t, summary["spec"], [summary])
        self.charts = list(forecast_charts(t, answer))
        # Only the fit's own page can name a parameter, so such warnings stay in English.
        warnings = (each for each in summary["warnings"] if each["kind"] != "late-start")
        self.doubts = [warning_text(t, summary, warning) for warning in warnings]
        self.counted, totals = _counted(t, summary), summary["scenarios"][BASELINE]["total"]
        self.totals = [
            {"counted": series_noun(t, name)}
            | {level: _count_text(t, totals[name][level]) for level in ("q50", "q05", "q95")}
            for name in self.counted
        ]
        self.weekly, self.cumulative = (
            {
                (row["variable"], row["date"]): row
                for row in table[table["scenario"] == BASELINE].to_dict("records")
            }
            for table in (tables["weekly.csv"], tables["cumulative.csv"])
        )
        self.weeks = list(tables["weekly.csv"]["date"].unique())
        keys = ["variable", "period", "threshold", "scenario"]
        self.thresholds = (
            tables["thresholds.csv"].drop_duplicates(keys, keep="last").to_dict("records")
        )
        self.peaks = tables["peaks.csv"].dropna().to_dict("records")
        self.averted = []  # by the last day: for each scenario and group, a band of each variable
        if (averted := tables.get("averted_by_group.csv")) is not None and len(averted):
            last = averted[averted["date"] == averted["date"].max()]
            groups = last.groupby(["scenario", "group"], sort=False)
            self.averted = [bands.to_dict("records") for _, bands in groups]


def _stated(t: Language, summary: Forecasted) -> dict[str, str]:
    stated = {}
    for scenario, found in summary["scenarios"].items():
        title = scenario_name(t, scenario)
        title += f" ({found['description']})" if found.get("description") else ""
        stated[title] = " ".join(assumptions(t, summary, scenario))
    return stated


def _gravest_doubt(t: Language, summary: Forecasted) -> TrendWords | None:
    kinds = {warning["kind"] for warning in summary["warnings"]}
    return next((words for kind, words in reversed(trend_words(t).items()) if kind in kinds), None)


def _counted(t: Language, *summaries: Forecasted) -> dict[str, str]:
    """The variables that have totals, with their titles."""
    names = (name for summary in summaries for name in list(summary["reported"]) or ["infections"])
    return {name: variable_name(t, name) for name in names}


def _count_text(t: Language, value: float, digits: int = 2) -> str:
    return t.rounded(round(value), digits)
