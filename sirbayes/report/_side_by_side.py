"""Figures with a row for each locality: intervals on one scale, and Rt over time as colour."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sirbayes.fits.internal import Band
from sirbayes.report._chart import Chart
from sirbayes.report._chart_svg import Frame
from sirbayes.report._language import Date, Language
from sirbayes.report._palette import RT_COLOURS, RT_EDGES

type Key = list[tuple[str, str]]  # colours, with what they mean


class SideBySide:
    """The values of parts/side_by_side.html. `past` has Rt's bands and first provisional day."""

    def __init__(
        self, t: Language, latest: Mapping[str, Band], past: Mapping[str, tuple[pd.DataFrame, Date]]
    ) -> None:
        self.latest, self.key = latest, rt_key(t)
        self._low = min([1, *(band["q05"] for band in latest.values())])
        self._high = max([1, *(band["q95"] for band in latest.values())])
        self.whole, self.strips = Chart(t, "", ""), {name: Chart(t, "", "") for name in past}
        for name, (rows, provisional) in past.items():
            strip = self.strips[name]
            strip.add_band("Rt", rows)
            strip.add_period(t("Provisional"), provisional, rows["date"].to_numpy()[-1])
            self.whole.bands += strip.bands

    def bar(self, low: float, high: float) -> tuple[float, float]:
        """Where an interval starts and how wide it is, as shares of the scale."""
        extent = self._high - self._low or 1
        start, stop = (0.02 + 0.96 * (value - self._low) / extent for value in (low, high))
        return start, stop - start

    @staticmethod
    def cells(frame: Frame) -> dict[str, str]:
        """A strip's SVG path for each colour."""
        (band,) = frame.chart.bands
        shade = np.digitize(band.quantiles["q50"], RT_EDGES)
        is_clear = (band.quantiles["q05"] > 1) | (band.quantiles["q95"] < 1)
        starts = np.flatnonzero(np.diff(2 * shade + is_clear, prepend=-1))
        paths = {RT_COLOURS[k]: "" for k in np.unique(shade)}
        for start, length in zip(starts, np.diff(starts, append=len(shade)), strict=True):
            top, height = ("0", "1") if is_clear[start] else (".3", ".4")
            x, width = frame.x(band.days[start]) - 1, 2 * length
            paths[RT_COLOURS[shade[start]]] += f"M{x} {top}h{width}v{height}h-{width}z"
        return paths


def rt_key(t: Language) -> Key:
    return colour_key(t, RT_COLOURS, [t.rounded(edge, 3) for edge in RT_EDGES])


def colour_key(t: Language, colours: tuple[str, ...], edges: list[str]) -> Key:
    ranges = [f"< {edges[0]}", *map(t.span, edges, edges[1:]), f"> {edges[-1]}"]
    return list(zip(colours, ranges, strict=True))
