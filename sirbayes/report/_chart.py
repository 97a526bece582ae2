"""A chart over dates, described once and drawn by `_chart_svg` or `_chart_axes`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sirbayes.report._language import Date, Language
from sirbayes.report._palette import BANDS, BLUE, INK

_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 600)

type Column = np.ndarray | pd.Series | pd.Index


def day_numbers(dates: Column | list[Date]) -> np.ndarray:
    """Days since 1970."""
    return np.asarray(dates).astype("datetime64[D]").astype(np.int64)


@dataclass(frozen=True)
class Band:
    label: str
    days: np.ndarray
    quantiles: Mapping[str, np.ndarray]
    colour: str
    median: bool


@dataclass(frozen=True)
class Line:
    label: str
    days: np.ndarray
    values: np.ndarray
    colour: str
    dash: str
    minor: bool


@dataclass(frozen=True)
class Marks:
    label: str
    days: np.ndarray
    values: np.ndarray
    colour: str
    lengths: np.ndarray
    doubted: bool


@dataclass(frozen=True)
class Period:
    label: str
    first: int
    last: int


@dataclass
class Chart:
    """Add layers, then draw. Layers with one label share a legend entry.

    `unit` labels the vertical axis, which starts at 0 and ends above the data or at `ceiling`,
    whichever is lower. `level` draws a reference line. With `percent`, values are shares; with
    `persons`, the axis has whole numbers. A `flag` is a warning beside the title.
    """

    t: Language
    title: str
    unit: str
    level: float | None = None
    ceiling: float = math.inf
    percent: bool = False
    persons: bool = False
    flag: str = ""
    bands: list[Band] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    marks: list[Marks] = field(default_factory=list)
    periods: list[Period] = field(default_factory=list)

    def add_band(
        self, label: str, rows: pd.DataFrame, colour: str = BLUE, *, median: bool = True
    ) -> None:
        """Add a median and nested intervals from the columns `date, q05, q25, q50, q75, q95`."""
        if len(rows):
            names = ["q50", *(name for band in BANDS.values() for name in band[:2])]
            quantiles = {name: rows[name].to_numpy(float) for name in names}
            self.bands.append(Band(label, day_numbers(rows["date"]), quantiles, colour, median))

    def add_line(
        self,
        label: str,
        dates: Column,
        values: Column,
        colour: str = INK,
        dash: str = "-",
        *,
        minor: bool = False,
    ) -> None:
        """Add a line, broken at NaN. A `minor` one is thin and may run off the scale."""
        if len(dates):
            days, values = day_numbers(dates), np.asarray(values, float)
            self.lines.append(Line(label, days, values, colour, dash, minor))

    def add_marks(
        self,
        label: str,
        dates: Column,
        values: Column,
        colour: str = INK,
        *,
        lengths: int | np.ndarray = 1,
        doubted: bool = False,
    ) -> None:
        """Add dots, or bars over the `lengths` days up to each date.

        `doubted` values are rings, which stay at the edge instead of setting the scale.
        """
        if len(dates):
            days, values = day_numbers(dates), np.asarray(values, float)
            lengths = np.broadcast_to(np.asarray(lengths, int), days.shape)
            self.marks.append(Marks(label, days, values, colour, lengths, doubted))

    def add_period(self, label: str, first: Date, last: Date) -> None:
        """Hatch the days from `first` to `last`, if there are any."""
        start, stop = day_numbers([first, last]).tolist()
        if start <= stop:
            self.periods.append(Period(label, start, stop))

    @property
    def is_empty(self) -> bool:
        return not (self.bands or self.lines or self.marks)

    @property
    def day_range(self) -> tuple[int, int]:
        layers: list[Band | Line | Marks] = [*self.bands, *self.lines, *self.marks]
        days = np.concatenate([layer.days for layer in layers])
        return int(days.min()), int(days.max())

    def value_ticks(self) -> dict[float, str]:
        """Round values from 0 to the top of the axis, with their labels."""
        heights = np.concatenate(
            [
                [1.25 * (self.level or 0), 3.1 * self.persons],
                *(band.quantiles["q95"] for band in self.bands),
                *(line.values for line in self.lines if not line.minor),
                *(1.03 * marks.values for marks in self.marks if not marks.doubted),
            ]
        )
        top = min(heights[np.isfinite(heights)].max(), self.ceiling) or 1.0
        power = 10.0 ** math.floor(math.log10(top / 6))
        step = next(size * power for size in (1, 2, 5, 10, 20) if top / (size * power) <= 6.001)
        values = [k * step for k in range(math.ceil(top / step - 1e-6) + 1)]
        return {value: self.tick_text(value, values[-1]) for value in values}

    def tick_text(self, value: float, top: float) -> str:
        if self.percent:
            return f"{self.t.rounded(100 * value, 3)}%"
        if top >= 1e11 and value:  # as concentrations may be
            return f"{self.t.rounded(value / 10 ** (power := int(math.log10(top))), 3)}e{power}"
        if top >= 1e6 and value:
            return self.t("{number}M", number=self.t.rounded(value / 1e6, 3))
        return self.t.rounded(value, 3)

    def date_ticks(self, most: int = 8) -> dict[int, tuple[str, str]]:
        """Round days, each with a label and its year."""
        first, last = self.day_range
        days = np.arange(first, last + 1)
        dates = days.astype("datetime64[D]")
        for step in (1, 2, 7, 14, 21):
            if len(days) <= step * most:
                chosen = dates[(days - 4) % step == 0]  # day 4 was a Monday
                return {
                    int(d.astype(int)): (self.t.date(d, year=False), str(d)[:4]) for d in chosen
                }
        months = np.unique(dates.astype("datetime64[M]"))
        months = months[months >= dates[0]]
        step = next((step for step in _MONTH_STEPS if len(months) <= step * most), _MONTH_STEPS[-1])
        return {
            int(day_numbers(month)): (self.t.months[month.astype(int) % 12], str(month)[:4])
            for month in months[months.astype(int) % step == 0]
        }
