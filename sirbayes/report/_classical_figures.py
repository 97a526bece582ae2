"""Figures of the classical methods, and of the counts that they work from."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from math import ceil
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sirbayes._text import did_you_mean
from sirbayes.classical import ClassicalResult
from sirbayes.classical.internal import as_daily, on_dates
from sirbayes.data import Series
from sirbayes.errors import ModelError
from sirbayes.report._language import language
from sirbayes.report._palette import BLUE, DASHES, GREY, INK, METHOD_LINES, PALETTE, SKY, Look
from sirbayes.report._signals import series_noun, series_title
from sirbayes.report._style import (
    axes_or_new,
    count_axis,
    date_axis,
    legend,
    new_axes,
    styled,
    threshold_line,
)

# The panels of each method, named by their first variable. Those with no data are left out.
_PANELS = {
    "toyo-keizai": ("rt",),
    "cori": ("rt",),
    "time-dependent-sir": ("rt", "beta"),
    "chen-forecast": ("beta", "gamma", "active", "cases"),
    "sirm-kappa": ("cases", "deaths", "kappa", "rt", "active", "fatality"),
    "active-cases": ("active", "fatality"),
    "removed": ("removed",),
    "sech2": ("new_cases", "cases", "new_deaths", "deaths", "active"),
    "reduced-ode": ("removed", "cases", "deaths"),
    "r0-trend": ("r0",),
    "sir-fit": ("new_cases", "active", "beta", "rt"),
    "sirm-fit": ("new_cases", "new_deaths", "active", "beta", "rt"),
}
_OF_ANY_SIGNAL = ("sech2", "reduced-ode")
_RATE_LABELS = {
    "rt": "Rt, by date of report",
    "r0": "r0, by date of report",
    "beta": "β (per day)",
    "gamma": "γ (per day)",
    "kappa": "κ (per day)",
    "fatality": "Lethality (deaths per case)",
}
_COUNT_LABELS = {
    "cases": "Cumulative cases",
    "deaths": "Cumulative deaths",
    "new_cases": "Cases per day",
    "new_deaths": "Deaths per day",
    "active": "Active cases",
    "removed": "Cumulative removals",
}
# Variables that share a panel with another, beyond its fitted_ and forecast_ ones.
_COMPANIONS = {
    "rt": {"rt_smoothed": "Trailing mean"},
    "beta": {"beta_smoothed": "Trailing mean"},
    "r0": {"linear_trend": "Linear trend", "polynomial_trend": "Polynomial trend"},
    "removed": {"envelope": "Envelope (not an estimate)"},
    "active": {"active_window": "Recent cases", "active_self_consistent": "Self-consistent"},
}
_OBSERVED_DAYS_ILL = 14


@styled
def plot_classical(result: ClassicalResult, variable: str, ax: Axes | None = None) -> Axes:
    """Draw one variable of a result, with whatever was fitted to it or forecast from it."""
    table = result.estimates
    if variable not in table:
        hint = did_you_mean(variable, table.columns) or f" It has {', '.join(table.columns)}."
        raise ModelError(f"{result.method} gives no {variable!r}.{hint}")
    ax = axes_or_new(ax)
    others = {k: label for k, label in _COMPANIONS.get(variable, {}).items() if k in table}
    for name in table:
        if name == f"fitted_{variable}":
            others[name] = "Model"
        elif name.startswith(f"forecast_{variable}"):
            factor = name.partition("_x")[2]
            others[name] = f"κ × {factor}" if factor else "Forecast"

    values = table[variable].dropna()
    if "active_window" in others:
        ax.plot(values, color=INK, label="Duration model")
    elif others:
        label = "Daily" if variable in _RATE_LABELS else "Data"
        ax.plot(values, ".", color=GREY, markersize=4, label=label)
    else:
        _plot_line(ax, values, color=BLUE)
    for (name, label), color, dashes in zip(
        others.items(), cycle(PALETTE), cycle(DASHES), strict=False
    ):
        _plot_line(ax, table[name].dropna(), color=color, linestyle=dashes, label=label)
    if variable == "rt" and "rt_q025" in table:
        band = table[["rt_q025", "rt_q975"]].dropna()
        label = "95% interval, for Poisson noise only"
        ax.fill_between(band.index, *band.to_numpy().T, alpha=0.25, linewidth=0, label=label)
    if variable in ("kappa", "rt") and "provisional_from" in result.parameters:
        first = pd.Timestamp(result.parameters["provisional_from"])
        ax.axvspan(first, values.index[-1], color="#CCCCCC", linewidth=0, label="Provisional")

    if variable in _COUNT_LABELS:
        count_axis(ax, _COUNT_LABELS[variable])
    elif result.method in _OF_ANY_SIGNAL:
        is_total = f"new_{variable}" in table or result.method == "reduced-ode"
        count_axis(ax, _count_label(variable, is_total))
    else:
        ax.set_ylabel(_RATE_LABELS.get(variable, variable))
        _limit_height(ax, [values])
    if variable in ("rt", "r0", "kappa"):
        level = result.parameters["critical_kappa"] if variable == "kappa" else 1
        assert isinstance(level, int | float)
        threshold_line(ax, level)
    date_axis(ax)
    legend(ax)
    return ax


@styled
def plot_classical_rt(results: Iterable[ClassicalResult], ax: Axes | None = None) -> Axes:
    """Draw the Rt of several methods on one date axis; smoothed, where a method offers that."""
    ax, drawn = axes_or_new(ax), []
    spare_colors = cycle((BLUE, SKY, INK))
    for result in results:
        if "rt" in result.estimates:
            values = result.estimates.get("rt_smoothed", result.estimates["rt"]).dropna()
            line = METHOD_LINES.get(result.method)
            _plot_line(ax, values, **line or {"label": result.method, "color": next(spare_colors)})
            drawn.append(values)
    if not drawn:
        raise ModelError("None of these methods estimates Rt. Add cori or toyo-keizai.")
    _limit_height(ax, drawn)
    threshold_line(ax)
    ax.set_ylabel(_RATE_LABELS["rt"])
    date_axis(ax)
    legend(ax)
    return ax


@styled
def draw_classical(result: ClassicalResult) -> Axes:
    """Return some axes of the whole figure of a method."""
    table = result.estimates
    variables = [name for name in _PANELS[result.method] if name in table]
    if result.method in _OF_ANY_SIGNAL:
        variables += [name for name in table if f"fitted_{name}" in table and name not in variables]
    axes = _grid(len(variables), f"{result.locality}: {result.method}")
    for variable, ax in zip(variables, axes, strict=True):
        plot_classical(result, variable, ax)
    return axes[0]


@styled
def plot_counts(series: Series) -> list[Axes]:
    """Draw each signal as reported, counts both cumulative and daily, and then recoveries.

    Without a count of active cases, those of the last 14 days stand in.
    """
    panels = []
    for name, counts in series.counts.items():
        title, dated = series_title(language("en"), name), counts.days > 0
        if counts.kind == "count":
            rate = counts.value[dated] / counts.days[dated]
            panels += [
                (f"Cumulative {series_noun(language('en'), name)}", counts.date, counts.total),
                (f"{title} per day", counts.date[dated], rate),
            ]
        elif counts is not series.active:
            panels.append((title, counts.date, counts.value))
    guessed = ""
    if series.active is not None:
        panels.append(("Active cases", series.active.date, series.active.value))
    elif series.cases is not None:
        daily, guessed = as_daily(series.cases), " (estimated)"
        panels.append((f"Active cases{guessed}", daily.date, daily.recent(_OBSERVED_DAYS_ILL)))
    if series.cases is not None and series.deaths is not None:
        _, date, active = panels[-1]
        cases, deaths = (on_dates(c.total, c.date, date) for c in (series.cases, series.deaths))
        panels.append((f"Recoveries{guessed}", date, np.maximum(cases - deaths - active, 0)))

    axes = _grid(len(panels), series.locality)
    for (label, date, values), ax in zip(panels, axes, strict=True):
        _plot_line(ax, pd.Series(values, date).dropna(), color=BLUE)
        count_axis(ax, label)
        date_axis(ax)
    return axes


def _count_label(variable: str, is_total: bool) -> str:
    name = variable.removeprefix("new_").replace("_", " ")
    if variable.startswith("new_"):
        return f"{name.capitalize()} per day"
    return f"Cumulative {name}" if is_total else name.capitalize()


def _grid(panels: int, title: str) -> list[Axes]:
    columns = 1 if panels <= 3 else 2
    axes = new_axes(ceil(panels / columns), columns)
    for ax in axes[panels:]:
        ax.remove()
    axes[0].figure.suptitle(title)
    return axes[:panels]


def _plot_line(ax: Axes, values: pd.Series, **line: Unpack[Look]) -> None:
    """Join the values, but not across gaps that are long for this series."""
    if len(values) > 2:
        gaps = np.diff(values.index.to_numpy())
        breaks = values.index[:-1][gaps > 3 * np.sort(gaps)[len(gaps) // 2]]
        values = values.reindex(values.index.union(breaks + pd.Timedelta(hours=1)))
    if len(values) < 20:
        line["marker"] = "."
    ax.plot(values, **line)


def _limit_height(ax: Axes, drawn: Sequence[pd.Series]) -> None:
    """Keep a few wild ratios, from the first cases or a backlog, from flattening the rest."""
    values = np.concatenate([series.to_numpy() for series in drawn])
    ceiling = 2 * np.quantile(values, 0.97) if len(values) else 0
    if ceiling > 0 and (beyond := int((values > ceiling).sum())):
        ax.set_ylim(0, ceiling)
        text = f"{beyond} off the scale, up to {values.max():.3g}"
        ax.set_title(text, loc="right", fontsize=8, color=GREY)
