"""A chart drawn on Matplotlib axes."""

import matplotlib.dates as mdates
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation

from sirbayes.report._chart import Chart, Marks
from sirbayes.report._palette import BANDS, Look
from sirbayes.report._style import axes_or_new, styled, threshold_line


@styled
def draw_chart(chart: Chart, ax: Axes | None = None, place: str | None = None) -> Axes:
    """Draw on `ax`, or on a new figure. `place` is the title."""
    ax = axes_or_new(ax)
    legend: dict[str, Artist | tuple[Artist, Artist]] = {}
    for band in chart.bands:
        dates, fills = _dates(band.days), []
        for low, high, opacity in BANDS.values():
            edges = band.quantiles[low], band.quantiles[high]
            ax.fill_between(dates, *edges, zorder=2, color=band.colour, alpha=opacity, lw=0)
            fills.append(Patch(color=band.colour, alpha=opacity, linewidth=0))
        label = chart.t("{label} (50% and 90%)", label=band.label)
        legend[label] = fills[0]
        if band.median:
            (median,) = ax.plot(dates, band.quantiles["q50"], color=band.colour, label=band.label)
            legend[label] = (fills[0], median)
    for line in chart.lines:
        look: Look = {"linewidth": 0.9, "alpha": 0.8, "zorder": 1.8} if line.minor else {}
        (legend[line.label],) = ax.plot(
            _dates(line.days), line.values, line.dash, color=line.colour, label=line.label, **look
        )
    ticks = chart.value_ticks()
    first, last = chart.day_range
    for marks in chart.marks:
        legend[marks.label] = _draw_marks(ax, marks, max(ticks), dense=last - first > 200)
    for period in chart.periods:
        start, stop = mdates.date2num(_dates(np.array([period.first, period.last])))
        legend[period.label] = ax.axvspan(
            start - 0.5, stop + 0.5, zorder=0.2, fc="#F6F7F9", hatch="////", ec="#C5CAD1", lw=0
        )
    if chart.level is not None:
        threshold_line(ax, chart.level)

    ax.set_ylim(0, max(ticks))
    ax.set_xlim(*(mdates.date2num(_dates(np.array([first, last]))) + np.array([-0.5, 0.5])))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda v, _: chart.tick_text(v, max(ticks))))
    _date_axis(ax, chart)
    ax.set_ylabel(f"{chart.title}\n{chart.unit}")
    ax.set_title(" · ".join(filter(None, [place, chart.flag])))
    below_dates = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
    ax.legend(
        legend.values(),
        legend.keys(),
        ncols=3,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=below_dates,
    )
    return ax


def _dates(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]")


def _draw_marks(ax: Axes, marks: Marks, top: float, dense: bool) -> Line2D:
    dates, colour, label = _dates(marks.days), marks.colour, marks.label
    if marks.doubted:
        edge = marks.values.clip(0, top)
        return ax.plot(dates, edge, "o", color=colour, mfc="w", ms=4.5, clip_on=False, label=label)[
            0
        ]
    single = marks.lengths == 1
    starts = _dates(marks.days - marks.lengths + 1)
    ax.hlines(marks.values[~single], starts[~single], dates[~single], colour, lw=2, zorder=3)
    size = 1.6 if dense else 3
    (dots,) = ax.plot(
        dates[single], marks.values[single], "o", color=colour, ms=size, mew=0, zorder=3
    )
    dots.set_label(label)
    return dots if single.any() else Line2D([], [], color=colour, lw=2)


def _date_axis(ax: Axes, chart: Chart) -> None:
    """Matplotlib's own labels follow the process's locale, not the reader's language."""
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)

    def label(number: float, position: int | None) -> str:
        ticks = [mdates.num2date(tick) for tick in locator()]
        day = mdates.num2date(number)
        if all(tick.day == 1 for tick in ticks):
            text = chart.t.months[day.month - 1]
        else:
            text = chart.t.date(day, year=False)
        starts_year = not any(tick.year == day.year and tick < day for tick in ticks)
        return f"{text}\n{day.year}" if starts_year or position is None else text

    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(FuncFormatter(label))
