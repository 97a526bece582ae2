"""Figures with a row for each locality: intervals on one scale, and Rt over time as colour."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from sirbayes.report._chart import Chart
from sirbayes.report._chart_html import Frame, date_labels, readout
from sirbayes.report._html import Content, tag
from sirbayes.report._language import Language
from sirbayes.report._palette import RT_COLOURS, RT_EDGES


def interval_rows(
    t: Language,
    title: str,
    bands: Sequence[tuple[Content, Mapping[Any, float]]],
) -> Markup | None:
    """Draw each label's median and its 50% and 90% intervals, against a line at 1."""
    if not bands:
        return None
    low = min(1, *(band["q05"] for _, band in bands))
    high = max(1, *(band["q95"] for _, band in bands))

    def bar(kind: str, left: float, right: float) -> Markup:
        start, stop = (0.02 + 0.96 * (v - low) / (high - low or 1) for v in (left, right))
        return tag(f"i.{kind}", style=f"left:{start:.1%};width:{stop - start:.1%}")

    rows = (
        [
            tag("span", label),
            tag(
                "div.track",
                bar("level", 1, 1),
                bar("outer", band["q05"], band["q95"]),
                bar("inner", band["q25"], band["q75"]),
                bar("median", band["q50"], band["q50"]),
            ),
            tag(
                "span.n",
                t.number(band["q50"], 2),
                tag("small", f" ({t.span(t.number(band['q05'], 2), t.number(band['q95'], 2))})"),
            ),
        ]
        for label, band in bands
    )
    caption = t(
        "Dots are best estimates, bars their 50% and 90% intervals, and the line is 1. Where bars "
        "overlap much, the order means little."
    )
    return tag("figure", tag("h3", title), tag("div.intervals", rows), tag("figcaption", caption))


def rt_strips(t: Language, rts: Sequence[tuple[Content, pd.DataFrame, str]]) -> Markup | None:
    """Colour each day by its median Rt, given each label's bands and first provisional day."""
    if not rts:
        return None
    whole, charts = Chart(t, "", ""), []
    for _, rows, provisional in rts:
        chart = Chart(t, "", "")
        chart.add_band("Rt", rows)
        chart.add_period(t("Provisional"), provisional, rows["date"].to_numpy()[-1])
        whole.bands += chart.bands
        charts.append(chart)
    frame = Frame(*whole.day_range, top=1)
    strips = (
        [
            tag("span", label),
            tag(
                "div.plot",
                tag(
                    "svg",
                    _cells(chart, frame),
                    viewBox=f"0 0 {frame.width} 1",
                    preserveAspectRatio="none",
                ),
                (frame.period(period) for period in chart.periods),
                tabindex=0,
                data_readout=readout(chart, frame),
            ),
        ]
        for (label, _, _), chart in zip(rts, charts, strict=True)
    )
    axis = tag("div.axis", date_labels(whole, frame))
    caption = t(
        "Each day's best estimate: orange is growth and blue is decline. Where the colour is thin, "
        "the 90% interval includes 1."
    )
    return tag(
        "figure",
        tag("h3", t("Rt over time"), " ", tag("small", t("by date of infection"))),
        tag("div.strips", strips, tag("span"), axis),
        tag("div.legend", _legend(t)),
        tag("figcaption", caption),
    )


def _cells(chart: Chart, frame: Frame) -> Iterator[Markup]:
    (band,) = chart.bands
    shade = np.digitize(band.quantiles["q50"], RT_EDGES)
    is_clear = (band.quantiles["q05"] > 1) | (band.quantiles["q95"] < 1)
    starts = np.flatnonzero(np.diff(2 * shade + is_clear, prepend=-1))
    paths = dict.fromkeys(np.unique(shade).tolist(), "")
    for start, length in zip(starts, np.diff(starts, append=len(shade)), strict=True):
        top, height = ("0", "1") if is_clear[start] else (".3", ".4")
        x, width = frame.x(band.days[start]) - 1, 2 * length
        paths[shade[start]] += f"M{x} {top}h{width}v{height}h-{width}z"
    return (tag("path", d=path, fill=RT_COLOURS[k]) for k, path in paths.items())


def rt_ranges(t: Language) -> list[str]:
    """What each of `RT_COLOURS` stands for."""
    edges = [t.rounded(edge, 3) for edge in RT_EDGES]
    return [f"< {edges[0]}", *map(t.span, edges, edges[1:]), f"> {edges[-1]}"]


def _legend(t: Language) -> Iterator[Markup]:
    for colour, label in zip(RT_COLOURS, rt_ranges(t), strict=True):
        yield tag("span", tag("i", style=f"background:{colour}"), label)
    yield tag("span", tag("i.period"), t("Provisional"))
