"""A chart as inline SVG, which costs milliseconds where importing Matplotlib costs a second."""

import json
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sirbayes.report._chart import Band, Chart, Line, Marks
from sirbayes.report._palette import BANDS

_DASHES = {"-": None, "--": "6 3", "-.": "7 3 2 3", ":": "2 3"}


class Frame:
    """The values of parts/chart.html. Days and values become whole SVG units, for short paths."""

    height = 1000  # the width is two units a day

    def __init__(self, chart: Chart, day_range: tuple[int, int] | None = None) -> None:
        self.chart = chart
        self.first, self.last = day_range or chart.day_range
        self.width = 2 * (self.last - self.first + 1)
        minor = [line for line in chart.lines if line.minor]
        major = [line for line in chart.lines if not line.minor]
        self.layers: list[Band | Line | Marks] = [*minor, *chart.bands, *major, *chart.marks]
        # By these numbers the script links a label's shapes, values and legend entry.
        labels = dict.fromkeys(layer.label for layer in self.layers)
        self.keys = {label: k for k, label in enumerate(labels)}

    @cached_property
    def ticks(self) -> dict[float, str]:
        return self.chart.value_ticks()

    @property
    def top(self) -> float:
        return max(self.ticks)

    def x(self, days: np.ndarray) -> np.ndarray:
        return 2 * (days - self.first) + 1

    def y(self, values: np.ndarray) -> np.ndarray:
        return np.rint(self.height * (1 - np.clip(values / self.top, -1, 9))).astype(int)

    def share(self, day: float) -> float:
        return min(max((2 * (day - self.first) + 1) / self.width, 0), 1)

    def path(self, days: np.ndarray, values: np.ndarray) -> str:
        edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
        points = np.column_stack([self.x(days), self.y(np.nan_to_num(values))])
        return "".join(
            f"M{points[a, 0]} {points[a, 1]}l0 0 "
            + " ".join(map(str, np.diff(points[a:b], axis=0).ravel().tolist()))
            for a, b in zip(edges[::2], edges[1::2], strict=True)
        ).replace(" -", "-")

    def paths(self, layer: Band | Line | Marks) -> Iterator[dict[str, str | float | None]]:
        """The attributes of each of a layer's SVG paths."""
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
                yield {"d": around, "fill": colour, "fill-opacity": opacity}
            if layer.median:
                median = self.path(days, quantiles["q50"])
                yield {"d": median, "stroke": colour, "stroke-width": 1.5 if dense else 2}
        elif isinstance(layer, Line):
            yield {
                "class": "minor" if layer.minor else None,
                "d": self.path(days, layer.values),
                "stroke": colour,
                "stroke-width": 1 if layer.minor else 1.8,
                "stroke-dasharray": _DASHES[layer.dash],
            }
        elif layer.doubted:
            # Circles would be stretched with the drawing, but the round ends of strokes are not.
            x, y = self.x(days), self.y(layer.values).clip(12, self.height - 12)
            dots = "".join(f"M{a} {b}h.01" for a, b in zip(x.tolist(), y.tolist(), strict=True))
            yield {"d": dots, "stroke": colour, "stroke-width": 8}
            yield {"d": dots, "stroke": "#fff", "stroke-width": 4.5}
        else:
            x, y = self.x(days), self.y(layer.values).clip(max=self.height - 6)
            bars = "".join(
                f"M{a} {b}h{2 - 2 * length or '.01'}"
                for a, b, length in zip(x.tolist(), y.tolist(), layer.lengths.tolist(), strict=True)
            )
            yield {"class": "dots dense" if dense else "dots", "d": bars, "stroke": colour}

    def dates(self, most: int) -> Iterator[tuple[float, str, str]]:
        """Each label's place, text and year."""
        for day, (text, year) in self.chart.date_ticks(most).items():
            if self.share(day) <= 1 - 0.2 / most:  # or it would stick out of the page
                yield self.share(day), text, year

    def legend(self) -> Iterator[tuple[str, str, str]]:
        """Each label, with the class and the colour of its swatch."""
        layers = sorted(self.layers, key=lambda layer: isinstance(layer, Line) and layer.minor)
        for label, layer in {layer.label: layer for layer in layers}.items():
            if isinstance(layer, Line):
                kind = {"-": "line", ":": "line dotted"}.get(layer.dash, "line dashed")
            elif isinstance(layer, Marks):
                kind = "ring" if layer.doubted else "line" if layer.lengths.min() > 1 else "dot"
            else:
                kind = "band"
            yield label, kind, layer.colour

    def readout(self) -> str:
        """What the script shows under the pointer: for each layer, its values on each day."""
        chart, series = self.chart, []
        for layer in reversed(self.layers):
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
                    "key": self.keys[layer.label],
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
            "first": self.first,
            "last": self.last,
            "percent": chart.percent,
            "interval": chart.t("90%: {low} to {high}"),
            "series": series,
            "periods": [vars(period) for period in chart.periods],
        }
        return json.dumps(content, ensure_ascii=False, separators=(",", ":"))
