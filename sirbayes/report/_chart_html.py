"""A chart as inline SVG, which costs milliseconds where Matplotlib's import alone costs a second.

The drawing stretches to any width while its labels are HTML, so they stay legible on a phone.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from markupsafe import Markup

from sirbayes.report._chart import Band, Chart, Line, Marks, Period
from sirbayes.report._html import tag
from sirbayes.report._palette import BANDS, INK

_HEIGHT = 1000  # SVG units; the width is two units a day
_DASHES = {"-": None, "--": "6 3", "-.": "7 3 2 3", ":": "2 3"}


def chart_html(chart: Chart, caption: str = "", *, interactive: bool = True) -> Markup:
    """Return a figure, or nothing for an empty chart. `interactive` needs the page's script."""
    if chart.is_empty:
        return Markup()
    ticks = chart.value_ticks()
    frame = Frame(*chart.day_range, top=max(ticks))
    keys = _keys(chart)
    shapes = [tag("g", frame.draw(layer), data_key=keys[layer.label]) for layer in _layers(chart)]
    if chart.level is not None:
        level = f"M0 {frame.y(np.array(chart.level))}H{frame.width}"
        shapes.append(tag("path", d=level, stroke=INK, stroke_width=1))
    plot = tag(
        "div.plot",
        (
            tag("div.grid", tag("span", text), style=f"bottom:{100 * value / frame.top:.2f}%")
            for value, text in ticks.items()
        ),
        map(frame.period, chart.periods),
        tag(
            "svg",
            shapes,
            viewBox=f"0 0 {frame.width} {_HEIGHT}",
            preserveAspectRatio="none",
            role="img",
            aria_label=chart.title,
        ),
        date_labels(chart, frame),
        style=f"margin-left:{max(map(len, ticks.values())) + 1}ch",
        tabindex=0 if interactive else None,
        data_readout=readout(chart, frame) if interactive else None,
    )
    flag = tag("span.trend.unreliable", chart.flag) if chart.flag else None
    return tag(
        "figure.chart",
        tag("h3", chart.title, " ", tag("small", chart.unit), flag),
        plot,
        tag("div.legend", _legend(chart, keys, interactive)),
        tag("figcaption", caption) if caption else None,
    )


def _layers(chart: Chart) -> list[Band | Line | Marks]:
    """From the back to the front."""
    minor = [line for line in chart.lines if line.minor]
    return [*minor, *chart.bands, *(line for line in chart.lines if not line.minor), *chart.marks]


def _keys(chart: Chart) -> dict[str, int]:
    """A number for each label, by which the script links its shapes, values and legend entry."""
    return {label: k for k, label in enumerate(dict.fromkeys(x.label for x in _layers(chart)))}


class Frame:
    """Turns days and values into whole SVG units, which keep paths short."""

    def __init__(self, first: int, last: int, top: float) -> None:
        self.first, self.last, self.top = first, last, top
        self.width = 2 * (last - first + 1)

    def x(self, days: Any) -> Any:
        return 2 * (days - self.first) + 1

    def y(self, values: np.ndarray) -> np.ndarray:
        return np.rint(_HEIGHT * (1 - (values / self.top).clip(-1, 9))).astype(int)

    def share(self, day: float) -> float:
        return min(max(self.x(day) / self.width, 0), 1)

    def period(self, period: Period) -> Markup:
        left, right = self.share(period.first - 0.5), 1 - self.share(period.last + 0.5)
        return tag("div.period", style=f"left:{left:.2%};right:{right:.2%}")

    def path(self, days: np.ndarray, values: np.ndarray) -> str:
        edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
        points = np.column_stack([self.x(days), self.y(np.nan_to_num(values))])
        return "".join(
            f"M{points[a, 0]} {points[a, 1]}l0 0 "
            + " ".join(map(str, np.diff(points[a:b], axis=0).ravel().tolist()))
            for a, b in zip(edges[::2], edges[1::2], strict=True)
        ).replace(" -", "-")

    def draw(self, layer: Band | Line | Marks) -> Iterator[Markup]:
        days, colour = layer.days, layer.colour
        dense = self.width > 400
        if isinstance(layer, Band):
            quantiles = layer.quantiles
            if len(days) == 1:  # it would have no width
                days = days + np.array([-0.5, 0.5])
                quantiles = {name: values.repeat(2) for name, values in quantiles.items()}
            for low, high, opacity in BANDS.values():
                outline = np.append(quantiles[low], quantiles[high][::-1])
                around = self.path(np.append(days, days[::-1]), outline)
                yield tag("path", d=around, fill=colour, fill_opacity=opacity)
            if layer.median:
                median = self.path(days, quantiles["q50"])
                yield tag("path", d=median, stroke=colour, stroke_width=1.5 if dense else 2)
        elif isinstance(layer, Line):
            yield tag(
                "path.minor" if layer.minor else "path",
                d=self.path(days, layer.values),
                stroke=colour,
                stroke_width=1 if layer.minor else 1.8,
                stroke_dasharray=_DASHES[layer.dash],
            )
        elif layer.doubted:
            # Circles would be stretched with the drawing, but the round ends of strokes are not.
            x, y = self.x(days), self.y(layer.values).clip(12, _HEIGHT - 12)
            dots = "".join(f"M{a} {b}h.01" for a, b in zip(x.tolist(), y.tolist(), strict=True))
            yield tag("path", d=dots, stroke=colour, stroke_width=8)
            yield tag("path", d=dots, stroke="#fff", stroke_width=4.5)
        else:
            x, y = self.x(days).tolist(), self.y(layer.values).clip(max=_HEIGHT - 6).tolist()
            bars = "".join(
                f"M{a} {b}h{2 - 2 * length or '.01'}"
                for a, b, length in zip(x, y, layer.lengths.tolist(), strict=True)
            )
            yield tag("path.dots" + ".dense" * dense, d=bars, stroke=colour)


def date_labels(chart: Chart, frame: Frame) -> Iterator[Markup]:
    """Two sets of labels, of which the style sheet shows the one that suits the screen."""
    for screen, most in (("wide", 9), ("narrow", 5)):
        labels, latest_year = [], None
        for day, (text, year) in chart.date_ticks(most).items():
            if frame.share(day) > 1 - 0.2 / most:
                break  # it would stick out of the page
            below = tag("small", year) if year != latest_year else None
            labels.append(tag("span", text, below, style=f"left:{frame.share(day):.2%}"))
            latest_year = year
        yield tag(f"div.dates.{screen}", labels)


def _legend(chart: Chart, keys: dict[str, int], interactive: bool) -> Iterator[Markup]:
    layers = sorted(_layers(chart), key=lambda layer: isinstance(layer, Line) and layer.minor)
    for label, layer in {layer.label: layer for layer in layers}.items():
        if isinstance(layer, Line):
            kind = "line" + {"-": "", ":": ".dotted"}.get(layer.dash, ".dashed")
        elif isinstance(layer, Marks):
            kind = "ring" if layer.doubted else "line" if layer.lengths.min() > 1 else "dot"
        else:
            kind = "band"
        swatch = tag(f"i.{kind}", style=f"color:{layer.colour}")
        if interactive:
            yield tag("button", swatch, label, data_key=keys[label], aria_pressed="true")
        else:
            yield tag("span", swatch, label)
    for label in dict.fromkeys(period.label for period in chart.periods):
        yield tag("span", tag("i.period"), label)


def readout(chart: Chart, frame: Frame) -> str:
    """What the script shows under the pointer: for each layer, its values on each day."""
    keys, series = _keys(chart), []
    for layer in reversed(_layers(chart)):
        days, digits = layer.days, 3
        if isinstance(layer, Band):
            columns = [layer.quantiles[name] for name in ("q50", "q05", "q95")]
        elif isinstance(layer, Marks):
            days = np.concatenate(
                [day - np.arange(n) for day, n in zip(days, layer.lengths, strict=True)]
            )
            values, digits = (layer.values.round(2), 10) if chart.persons else (layer.values, 7)
            columns = [np.repeat(values, layer.lengths)]
        else:
            columns = [layer.values]
        start = int(days.min())
        daily = np.full((len(columns), int(days.max()) - start + 1), np.nan)
        daily[:, days - start] = columns
        series.append(
            {
                "key": keys[layer.label],
                "label": layer.label,
                "colour": layer.colour,
                "start": start,
                "values": [
                    " ".join(f"{v:.{digits}g}" if v == v else "" for v in row)
                    for row in daily.tolist()
                ],
            }
        )
    content = {
        "first": frame.first,
        "last": frame.last,
        "percent": chart.percent,
        "interval": chart.t("90%: {low} to {high}"),
        "series": series,
        "periods": [vars(period) for period in chart.periods],
    }
    return json.dumps(content, ensure_ascii=False, separators=(",", ":"))
