"""Figures of many fits at once: a forest plot, small multiples and a heat map."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.ticker import NullLocator

from sirbayes.report._language import Language, language
from sirbayes.report._palette import BANDS, BLUE, GREY, INK, VERMILION
from sirbayes.report._style import new_axes, save_figure, styled, threshold_line

if TYPE_CHECKING:
    from sirbayes.localities import Comparison

_MOST_ROWS = 60
_MOST_PANELS = 30
_LONGEST_LABEL = 40
_HEAT_TICKS = (0.5, 0.7, 1.0, 1.4, 2.0)


@styled
def plot_forest(comparison: "Comparison", labels: Sequence[str] = (), *, lang: str = "en") -> Axes:
    """Draw each fit's Rt on the comparison's date, by default for the 60 most populous."""
    t = language(lang)
    rows = _rows(comparison, labels, _MOST_ROWS)
    (ax,) = new_axes(size=(8, 1.5 + 0.26 * len(rows)))
    for height, row in enumerate(rows.itertuples()):
        band = comparison.rt(row.label).set_index("date").loc[row.date]
        colour = VERMILION if band["q05"] > 1 else BLUE if band["q95"] < 1 else INK
        colour = GREY if math.isnan(row.rank_q50) else colour
        ax.hlines(height, band["q05"], band["q95"], color=colour, linewidth=1.2)
        ax.hlines(height, band["q25"], band["q75"], color=colour, linewidth=4)
        ax.plot(band["q50"], height, "o", color=colour, markerfacecolor="white", markersize=5)
    ax.axvline(1, color=INK, linewidth=0.8, zorder=1.5)
    names = [
        _name(t, row.label, row.status) + f" ({t.date(row.date)})" * (row.date != comparison.date)
        for row in rows.itertuples()
    ]
    ax.set_yticks(range(len(rows)), names)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.grid(axis="y", visible=False)
    ax.xaxis.set_major_formatter(lambda value, _: t.rounded(value, 3))
    ax.set_xlabel(t("Rt: median, 50% and 90% intervals"))
    ax.set_title(t("Rt on {date}", date=t.date(comparison.date)) + _part(t, comparison, rows))
    return ax


@styled
def plot_rt_panels(
    comparison: "Comparison", labels: Sequence[str] = (), *, lang: str = "en"
) -> list[Axes]:
    """Draw Rt over time in small panels on one scale, by default for the 30 most populous."""
    t = language(lang)
    rows = _rows(comparison, labels, _MOST_PANELS)
    columns = min(len(rows), 2 if len(rows) == 4 else 3 if len(rows) <= 12 else 5)
    lines = math.ceil(len(rows) / columns)
    size = (max(8, 2.7 * columns), 0.9 + 1.9 * lines)
    axes = new_axes(lines, columns, size=size, sharex=True, sharey=True)
    for ax, row in zip(axes, rows.itertuples(), strict=False):
        band = comparison.rt(row.label)
        colour = BLUE if row.status == "ok" else GREY
        for low, high, opacity in BANDS.values():
            ax.fill_between(band["date"], band[low], band[high], color=colour, alpha=opacity, lw=0)
        ax.plot(band["date"], band["q50"], color=colour, linewidth=1.1)
        if row.provisional_from <= row.end:
            ax.axvspan(row.provisional_from, row.end, color=GREY, alpha=0.2, linewidth=0)
        threshold_line(ax)
        ax.set_title(_name(t, row.label, row.status), fontsize=9)
    for number in range(len(rows), len(axes)):
        axes[number].set_visible(False)
        axes[number - columns].tick_params(labelbottom=True)
    top = np.quantile(comparison.rt(*rows["label"])["q95"], 0.98)
    axes[0].set_ylim(0, max(1.1 * top, 1.5))
    axes[0].yaxis.set_major_formatter(lambda value, _: t.rounded(value, 3))
    _dates(t, axes[0], most=4 if columns > 3 else 5)
    title = t("Rt: median, 50% and 90% intervals; shaded days are provisional")
    axes[0].figure.suptitle(title + _part(t, comparison, rows), x=0.01, ha="left", fontsize=11)
    return axes[: len(rows)]


@styled
def plot_heat_map(
    comparison: "Comparison", labels: Sequence[str] = (), *, lang: str = "en"
) -> Axes:
    """Draw median Rt by place and date, earliest peak first; by default the 60 most populous.

    Days whose 90% interval includes 1 are faded.
    """
    t = language(lang)
    rows = _rows(comparison, labels, _MOST_ROWS).sort_values("peak_date_q50", kind="stable")
    bands = comparison.rt(*rows["label"])
    days = pd.date_range(bands["date"].min(), bands["date"].max())
    low, median, high = (
        bands.pivot(index="label", columns="date", values=level)
        .reindex(index=rows["label"], columns=days)
        .to_numpy(float)
        for level in ("q05", "q50", "q95")
    )
    (ax,) = new_axes(size=(9, max(1.5 + 0.24 * len(rows), 3)))
    first = mdates.date2num(days[0])
    image = ax.imshow(
        median.clip(1e-6),
        alpha=np.where((low > 1) | (high < 1), 1.0, 0.45),
        cmap=LinearSegmentedColormap.from_list("rt", [BLUE, "#F4F4F4", VERMILION]),
        norm=LogNorm(_HEAT_TICKS[0], _HEAT_TICKS[-1]),
        extent=(first - 0.5, first + len(days) - 0.5, len(rows) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    # Days without a fit are hatched: blank, they would pass for an Rt of 1.
    for height, row in enumerate(rows.itertuples()):
        for start, end in ((days[0], row.start), (row.end, days[-1])):
            if start < end:
                span = mdates.date2num([start, end])
                ax.fill_between(
                    span, height - 0.5, height + 0.5, fc="white", ec="#BBBBBB", hatch="////", lw=0
                )
    ax.set_yticks(range(len(rows)), [_name(t, row.label, row.status) for row in rows.itertuples()])
    ax.grid(visible=False)
    _dates(t, ax, most=8)
    scale = ax.figure.colorbar(image, ax=ax, extend="both", shrink=min(1, 16 / len(rows)))
    scale.set_ticks(_HEAT_TICKS, labels=[t.rounded(tick) for tick in _HEAT_TICKS])
    scale.ax.yaxis.set_minor_locator(NullLocator())
    title = t("Median Rt; faded where the 90% interval includes 1")
    ax.set_title(title + _part(t, comparison, rows))
    return ax


def save_comparison_figures(
    comparison: "Comparison", folder: Path, kind: str = "png", lang: str = "en"
) -> dict[str, Path]:
    """Write the three figures into `folder`, and return their paths by name."""
    folder.mkdir(exist_ok=True)
    drawn = {
        "forest": plot_forest(comparison, lang=lang),
        "rt-panels": plot_rt_panels(comparison, lang=lang)[0],
        "heat-map": plot_heat_map(comparison, lang=lang),
    }
    for name, ax in drawn.items():
        save_figure(ax, folder / f"{name}.{kind}")
    return {name: folder / f"{name}.{kind}" for name in drawn}


def _rows(comparison: "Comparison", labels: Sequence[str], most: int) -> pd.DataFrame:
    chosen = [labels] if isinstance(labels, str) else list(labels) or comparison._largest(most)
    for label in chosen:
        comparison._profile(label)
    return comparison.table[comparison.table["label"].isin(chosen)]


def _name(t: Language, label: str, status: str) -> str:
    if len(label) > _LONGEST_LABEL:
        label = f"{label[: _LONGEST_LABEL // 2]}…{label[1 - _LONGEST_LABEL // 2 :]}"
    return label if status == "ok" else f"{label} ({t('not converged')})"


def _part(t: Language, comparison: "Comparison", rows: pd.DataFrame) -> str:
    total = int((comparison.table["status"] != "failed").sum())
    shown = t("Showing {shown} of {total}", shown=t.number(len(rows)), total=t.number(total))
    return f". {shown}" * (len(rows) < total)


def _dates(t: Language, ax: Axes, most: int) -> None:
    first, last = ax.get_xlim()
    months = next((m for m in (1, 2, 3, 6) if (last - first) / 30.4 / m <= most), None)
    if last - first < 70:
        ax.xaxis.set_major_locator(mdates.AutoDateLocator(minticks=2, maxticks=most))
        ax.xaxis.set_major_formatter(lambda day, _: t.date(mdates.num2date(day), year=False))
        return
    yearly = mdates.YearLocator(math.ceil((last - first) / 365 / most))
    ax.xaxis.set_major_locator(mdates.MonthLocator(range(1, 13, months)) if months else yearly)
    ax.xaxis.set_major_formatter(lambda day, _: "\n".join(t.date(mdates.num2date(day)).split()[1:]))
