"""What every classical method is given, and what it hands back."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from sirbayes.classical._daily import DAY, Daily, as_daily
from sirbayes.data import Counts, Series
from sirbayes.errors import DataError

# The settings of a method are checked against the annotations of its keywords.
Period = Annotated[float, Field(ge=1, le=3650)]  # days
Window = Annotated[int, Field(ge=1, le=365)]  # days
Horizon = Annotated[int, Field(ge=0, le=3650)]  # days
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Dates = Sequence[dt.date]

type Parameter = str | float | Sequence[Parameter] | Mapping[str, Parameter] | None
type Parameters = dict[str, Parameter]

# So many people that none of the methods can see them being depleted.
UNLIMITED_POPULATION = 1e18
_HAVE_FLAGS = ("cases", "deaths", "active")


@dataclass(frozen=True)
class Findings:
    """Named values on each date (NaN where there is none), and those that have no date."""

    date: np.ndarray
    columns: dict[str, np.ndarray]
    parameters: Parameters = field(default_factory=dict)


@dataclass(frozen=True)
class Inputs:
    """A series, the first date wanted from it, and what the reader must be told so far."""

    series: Series
    start: np.datetime64 | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_days(self, date: np.ndarray, what: str, consequence: str) -> None:
        """Note that `what` happens on these dates, if any of them is wanted."""
        date = date[self.wanted(date)]
        if len(date):
            self.note(f"{what} on {listed(date)}. {consequence}")

    def wanted(self, date: np.ndarray) -> np.ndarray:
        return np.ones(len(date), bool) if self.start is None else date >= self.start

    def counts(self, name: str) -> Counts:
        held = self.series.counts
        if name not in held:
            flag = f"--{name}-column" if name in _HAVE_FLAGS else f"--signal {name}=COLUMN"
            raise DataError(
                f"This method needs {'active cases' if name == 'active' else name}, but the data "
                f"have only {' and '.join(held)}. Name the column with {flag}, or choose another "
                "--method."
            )
        if held[name].kind not in ("count", "occupancy"):
            raise DataError(
                f"The classical methods need persons, and {name} is a {held[name].kind}. Choose "
                "another --target, or use `sirbayes fit`."
            )
        return held[name]

    def events(self, target: str | None) -> str:
        """Return which new counts to use: those asked for, or else cases, or else the timeliest."""
        held = self.series.counts
        if target in held and held[target].kind == "occupancy":
            raise DataError(
                f"This method needs new counts, but {target} counts those present on each day. "
                "Choose another --target."
            )
        others = [name for name in held if held[name].kind == "count" and name != "imported"]
        if target is not None or "cases" in held or not others:
            return target or "cases"
        name = min(others, key=lambda name: name == "deaths")
        lag = "weeks" if name == "deaths" else "days or weeks"
        self.note(f"There are no cases, so {name} are used. They lag infections by {lag}.")
        return name

    def daily(self, name: str = "cases") -> Daily:
        counts = self.counts(name)
        daily = as_daily(counts)
        self.note_days(
            counts.date[counts.value < 0],
            f"Cumulative {name} are revised downward",
            "The counts are used as reported, which distorts the estimates nearby.",
        )
        if counts.upper is not None:
            self.note_days(
                counts.date[np.isfinite(counts.upper)],
                f"A report of {name} is a range, such as <5,",
                "The middle of each range is used.",
            )
        self.note_days(
            counts.date[counts.days > 1],
            f"A report of {name} covers several days",
            "Each is spread evenly over its days.",
        )
        self.note_days(
            daily.date[daily.missing],
            f"No report of {name} exists",
            "Estimates for those days are left out, and running totals interpolate them.",
        )
        return daily

    def population(self) -> float:
        people = self.series.population
        if people is None:
            self.note("With no population, depletion is ignored. Pass --population.")
            return UNLIMITED_POPULATION
        if self.series.cases is not None and self.series.cases.total.max() >= people:
            raise DataError(
                f"The {self.series.cases.total.max():,.0f} cases leave no one susceptible in a "
                f"population of {people:,.0f}. Check --population, and --counts if the cases "
                "are cumulative."
            )
        return people


def listed(date: np.ndarray) -> str:
    """Name a few dates in full, or many by their number and range."""
    if len(date) <= 4:
        return ", ".join(map(str, date))
    return f"{len(date):,} days from {date[0]} to {date[-1]}"


def extended(date: np.ndarray, horizon: int) -> np.ndarray:
    """Return the consecutive days from the first date to `horizon` days after the last."""
    return np.arange(date[0], date[-1] + (horizon + 1) * DAY, DAY)
