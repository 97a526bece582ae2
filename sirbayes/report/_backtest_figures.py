"""Figures of a backtest: skill by horizon and by locality, and forecasts beside what followed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from sirbayes.backtesting import Backtest
from sirbayes.backtesting.internal import CHEN, NAIVE, OURS, SIRM
from sirbayes.forecasting.internal import signal_of
from sirbayes.report._chart import Chart
from sirbayes.report._language import Language
from sirbayes.report._palette import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE_GREY,
    PURPLE,
    SKY,
    VERMILION,
    Look,
)
from sirbayes.report._signals import series_title
from sirbayes.report._style import new_axes, styled

MOST_LOCALITIES = 40

_LOOKS = {OURS: (BLUE, "-"), NAIVE: (INK, ":"), CHEN: (GREEN, "--"), SIRM: (PURPLE, "-.")}


def model_name(t: Language, model: str) -> str:
    names = {NAIVE: t("Naive"), CHEN: t("Ridge SIR (Chen et al.)"), SIRM: t("SIRM at constant κ")}
    return names.get(model, model)


def target_name(t: Language, target: str) -> str:
    return series_title(t, signal_of(target))


def largest_localities(result: Backtest, count: int) -> list[str]:
    """Those with the most reported in the scored weeks."""
    ours = result.scores[result.scores["model"] == OURS]
    return ours.groupby("location")["observed"].sum().nlargest(count).index.tolist()


@styled
def skill_by_horizon(t: Language, skill: pd.DataFrame) -> Axes:
    """A row for each target: relative scores, coverage, and what our score is made of."""
    targets = skill[skill["by"] == "horizon"].groupby("target")
    axes = new_axes(len(targets), 3, size=(11, 0.5 + 3 * len(targets)))
    for k, (target, rows) in enumerate(targets):
        relative, coverage, parts = axes[3 * k : 3 * k + 3]
        name, ours = target_name(t, str(target)), rows[rows["model"] == OURS]
        for model, own in rows.groupby("model", sort=False):
            colour, dash = _LOOKS[str(model)]
            look: Look = {
                "color": colour,
                "linestyle": dash,
                "marker": "o",
                "markersize": 4,
            }
            label = model_name(t, str(model))
            relative.plot(own["horizon"], own["relative_log_wis"], label=label, **look)
            for mass in (50, 95):
                coverage.plot(own["horizon"], own[f"coverage_{mass}"], **look)
        relative.set_title(t("{series}: relative WIS, log scale", series=name))
        relative.set_ylim(bottom=0)
        relative.yaxis.set_major_formatter(FuncFormatter(lambda x, _: t.rounded(x, 3)))
        for level in (0.5, 0.95):
            coverage.axhline(level, color=GREY, linewidth=0.8)
        coverage.set(title=t("Inside the 50% and 95% intervals"), ylim=(-0.03, 1.03))
        coverage.set_yticks([0, 0.25, 0.5, 0.75, 0.95], map(t.percent, [0, 0.25, 0.5, 0.75, 0.95]))
        _draw_parts(t, parts, ours)
    for ax in axes:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set_xlabel(t("Weeks ahead"))
    handles = [axes[k].get_legend_handles_labels() for k in (0, 2)]
    entries = [[*first, *second] for first, second in zip(*handles, strict=True)]
    axes[0].figure.legend(*entries, loc="outside lower center", ncols=7, columnspacing=1)
    return axes[0]


def _draw_parts(t: Language, ax: Axes, ours: pd.DataFrame) -> None:
    below = np.zeros(len(ours))
    for part, label, colour in (
        ("dispersion", t("Width"), SKY),
        ("overprediction", t("Too high"), ORANGE),
        ("underprediction", t("Too low"), VERMILION),
    ):
        ax.bar(ours["horizon"].to_numpy(int), ours[part], 0.6, below, color=colour, label=label)
        below = below + ours[part].to_numpy()
    ax.set_title(t("What our WIS is made of, in people"))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda x, _: t.rounded(x, 4)))


@styled
def skill_by_locality(t: Language, result: Backtest) -> Axes:
    """Our relative scores in each of the largest localities, the best first."""
    skill, names = result.skill, largest_localities(result, MOST_LOCALITIES)
    ours = skill[(skill["model"] == OURS) & skill["location"].isin(names)]
    order = ours.groupby("location")["relative_log_wis"].mean().sort_values().index
    targets = ours.groupby("target")
    axes = new_axes(1, len(targets), size=(9, 1.6 + 0.25 * len(order)), sharey=True)
    for ax, (target, rows) in zip(axes, targets, strict=True):
        rows, position = rows.set_index("location").reindex(order), np.arange(len(order))
        ax.plot(rows["relative_log_wis"], position, "o", color=BLUE, label=t("Log scale"))
        ax.plot(rows["relative_wis"], position, "x", color=VERMILION, label=t("Natural scale"))
        ax.axvline(1, color=INK, linewidth=0.8)
        ax.set(title=target_name(t, str(target)), xlabel=t("Relative WIS; below 1 beats naive"))
        ax.set_xlim(0, 1.1 * ax.get_xlim()[1])
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: t.rounded(x, 3)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    axes[0].set_yticks(range(len(order)), [name[:40] for name in order])
    axes[0].set_ylim(len(order) - 0.5, -0.5)
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return axes[0]


def track_record_charts(t: Language, result: Backtest, location: str) -> Iterator[Chart]:
    """For each target, the forecasts of the nearest and the furthest week over what followed."""
    scored = result.scores[result.scores["location"] == location]
    for target in sorted(scored["target"].unique()):
        bands, truth = result._track_record(location, target)
        chart = Chart(t, target_name(t, target), t("per week"))
        colours = {int(bands["horizon"].max()): PURPLE, 1: BLUE}
        for horizon, colour in colours.items():
            label = t("Weeks ahead: {count}", count=horizon)
            chart.add_band(label, bands[bands["horizon"] == horizon], colour)
        truth = truth[truth["observed"] >= 0]
        # Between spaced-out origins a band only joins forecasts, so a dot outside it is no miss.
        is_forecast = truth["date"].isin(bands.loc[bands["horizon"].isin(colours), "date"])
        for label, weeks, colour in (
            (t("Reported"), truth[is_forecast], INK),
            (t("Other weeks"), truth[~is_forecast], PALE_GREY),
        ):
            chart.add_marks(label, weeks["date"], weeks["observed"], colour)
        # One wild upper bound must not flatten the rest.
        chart.ceiling = 2 * max(truth["observed"].max(), bands["q50"].median(), 1)
        yield chart
