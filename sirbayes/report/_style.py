"""The one look of every figure. Nothing here touches pyplot or leaves rcParams changed."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib as mpl
import matplotlib.dates as mdates
from cycler import Cycler, cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from sirbayes.errors import OutputError
from sirbayes.report._fonts import make_legible
from sirbayes.report._palette import GREY, INK, PALETTE
from sirbayes.storage.internal import atomic_file

if TYPE_CHECKING:
    from matplotlib.typing import LegendLocType, RcKeyType

FIGURE_FORMATS = ("png", "svg", "pdf")

_RC: "dict[RcKeyType, str | float | Cycler[str, str]]" = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "legend.framealpha": 0.8,
    "lines.linewidth": 1.6,
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
    "svg.hashsalt": "sirbayes",  # the same figure gives the same file
    "text.parse_math": False,  # a place may be called "$x_{"
    "text.usetex": False,
    "xtick.color": INK,
    "ytick.color": INK,
}


@contextmanager
def style() -> Iterator[None]:
    """Apply the style to whatever is drawn inside the block."""
    with mpl.rc_context(_RC):
        yield


def styled[**P, T](draw: Callable[P, T]) -> Callable[P, T]:
    """Decorate a plot function so that it draws in the style."""

    @functools.wraps(draw)
    def draw_in_style(*args: P.args, **kwargs: P.kwargs) -> T:
        with style():
            return draw(*args, **kwargs)

    return draw_in_style


@styled
def new_axes(
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] | None = None,
    sharex: bool = False,
    sharey: bool = False,
) -> list[Axes]:
    """Return the axes of a new figure, row by row. `size` is in inches; see `Figure.subplots`."""
    size = size or (max(8.0, 4.6 * columns), max(4.0, 2.9 * rows))
    figure = Figure(figsize=size, layout="constrained")
    return list(figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).flat)


def axes_or_new(ax: Axes | None) -> Axes:
    return new_axes()[0] if ax is None else ax


def date_axis(ax: Axes) -> None:
    """Give the horizontal axis few, short date labels."""
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))


def count_axis(ax: Axes, label: str, *, axis: str = "y") -> None:
    """Label an axis of persons, writing 12,000 and 3.5M in place of powers of ten."""
    target = ax.yaxis if axis == "y" else ax.xaxis
    target.set_major_formatter(FuncFormatter(_count_text))
    target.set_minor_formatter(NullFormatter())
    target.set_label_text(label)


def log_axis(ax: Axes) -> None:
    """Make the vertical axis logarithmic. Matplotlib's own labels for it need mathtext."""
    ax.set_yscale("log")
    count_axis(ax, ax.get_ylabel())


def _count_text(value: float, _position: int | None = None) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:,.6g}M"
    return f"{value:,.6g}"


def threshold_line(ax: Axes, level: float = 1.0) -> None:
    """Mark the level that separates growth from decline."""
    ax.axhline(level, color=INK, linewidth=0.8, zorder=1.5)


def legend(
    ax: Axes, loc: "LegendLocType | None" = None, bbox_to_anchor: tuple[float, float] | None = None
) -> None:
    """Add a legend if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc=loc, bbox_to_anchor=bbox_to_anchor)


@styled
def save_figure(figure: Figure | Axes, path: str | os.PathLike[str], *, dpi: int = 130) -> None:
    """Write a figure, or the figure of some axes, as PNG, SVG or PDF, all or nothing."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FIGURE_FORMATS:
        raise OutputError(f"Cannot write the figure {path}. End its name in .png, .svg or .pdf.")
    whole = figure.get_figure(root=True)
    assert whole is not None
    make_legible(whole, Path(path).name)
    undated = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}[kind]
    with atomic_file(path) as temporary:
        whole.savefig(temporary, format=kind, dpi=dpi, metadata=undated)
