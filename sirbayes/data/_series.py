"""The one validated type that every reader produces and every method takes."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sirbayes.errors import DataError

type DateLike = str | dt.date | np.datetime64

DAY = np.timedelta64(1, "D")  # NumPy no longer lets a bare integer stand for days


def as_day(date: DateLike, what: str = "date") -> np.datetime64:
    """Return a date, or ISO text, as a NumPy day. `what` names it in the error."""
    try:
        return np.datetime64(dt.date.fromisoformat(str(date)[:10]), "D")
    except ValueError:
        raise DataError(f"The {what} {date!r} is not a date. Write it as 2020-03-20.") from None


def weekday_of(date: np.ndarray | np.datetime64) -> np.ndarray:
    """Monday is 0."""
    return (np.asarray(date, "datetime64[D]").astype(np.int64) + 3) % 7


@dataclass(frozen=True, eq=False)
class Counts:
    """Reports of one kind of count, as published, before any repair.

    Attributes
    ----------
    date : ndarray of datetime64[D], shape (report,)
        The last day that each report covers, strictly increasing.
    days : ndarray of int, shape (report,)
        How many days it covers: 1 for a daily count, 7 for a weekly one, the length of the gap
        for a cumulative total after a gap. Reports never overlap, and a day that none covers
        is missing. 0, in the first report only, means "everything up to this date".
    value : ndarray of float, shape (report,)
        Persons. New cases or deaths, negative for a downward correction; for prevalence, the
        number ill on `date`.
    """

    date: np.ndarray
    days: np.ndarray
    value: np.ndarray

    def __post_init__(self) -> None:
        for name, dtype in (("date", "datetime64[D]"), ("days", np.int64), ("value", np.float64)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=dtype))
        if not (len(self.date) == len(self.days) == len(self.value) > 0):
            raise DataError("Counts need one date, one length in days and one value per report.")
        day, days = self.date.view(np.int64), self.days[1:]
        if self.days[0] < 0 or np.count_nonzero((days < 1) | (days > day[1:] - day[:-1])):
            raise DataError("Reports must be in date order and must not overlap.")
        if not np.isfinite(self.value).all():
            raise DataError("Counts must be finite. Leave a missing report out.")

    @property
    def total(self) -> np.ndarray:
        """The cumulative count on each date, shape (report,)."""
        return np.cumsum(self.value)

    def _by_day(self) -> tuple[np.ndarray, np.ndarray]:
        """Spread each report evenly: the dates that reports cover, and persons a day on each."""
        days_left = np.repeat(np.cumsum(self.days), self.days) - 1 - np.arange(self.days.sum())
        dates = np.repeat(self.date, self.days) - days_left * DAY
        return dates, np.repeat(self.value / np.maximum(self.days, 1), self.days)

    def _between(self, start: np.datetime64, end: np.datetime64, fold: bool) -> "Counts | None":
        """Keep reports that lie within the dates; with `fold`, sum earlier ones into one."""
        kept = self.date <= end
        early = kept & (self.date - np.maximum(self.days - 1, 0) * DAY < start)
        kept &= ~early
        if not kept.any():
            return None
        date, days, value = self.date[kept], self.days[kept], self.value[kept]
        if fold and early.any():
            date = np.concatenate([self.date[early][-1:], date])
            days = np.concatenate([[0], days])
            value = np.concatenate([[self.value[early].sum()], value])
        return Counts(date, days, value)


@dataclass(frozen=True, eq=False)
class Series:
    """The counts of one locality. Get one from `sirbayes.read`.

    Attributes
    ----------
    locality : str
    cases, deaths, active : Counts or None
        New cases, new deaths and prevalence. At least one is present.
    population : float or None
        Persons.
    group : str or None
        The place that contains this one, such as a town's state.
    reading : str
        How the input was understood, in a line or two.
    """

    locality: str
    cases: Counts | None = None
    deaths: Counts | None = None
    active: Counts | None = None
    population: float | None = None
    group: str | None = None
    reading: str = ""
    # What `between` cut off: its opening totals lie before `_since`, and `_uncut` has every report.
    _since: np.datetime64 | None = None
    _uncut: "Series | None" = None

    def __post_init__(self) -> None:
        if not self.counts:
            raise DataError(f"{self.locality!r} has no cases, deaths or active counts.")
        if self.population is not None and not 1 <= self.population < np.inf:
            raise DataError(
                f"The population of {self.locality!r} is {self.population:g}. "
                "Pass the number of people with --population."
            )

    @property
    def counts(self) -> dict[str, Counts]:
        """Those of `cases`, `deaths` and `active` that are present, by name."""
        named = {"cases": self.cases, "deaths": self.deaths, "active": self.active}
        return {name: counts for name, counts in named.items() if counts is not None}

    @property
    def start(self) -> np.datetime64:
        """The date of the first report."""
        dates = [counts.date for counts in self.counts.values()]
        return min(d[0] if self._since is None else d[d >= self._since][0] for d in dates)

    @property
    def end(self) -> np.datetime64:
        """The date of the last report."""
        return max(counts.date[-1] for counts in self.counts.values())

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> "Series":
        """Keep the reports from `start` to `end`, inclusive. Totals still count earlier ones."""
        first = np.datetime64("0001-01-01") if start is None else as_day(start, "start date")
        first = first if self._since is None else max(first, self._since)
        last = self.end if end is None else as_day(end, "end date")
        cases, deaths, active = (
            counts and counts._between(first, last, fold=counts is not self.active)
            for counts in (self.cases, self.deaths, self.active)
        )
        if not (cases or deaths or active):
            raise DataError(
                f"{self.locality!r} has no reports from {start or 'its start'} to "
                f"{end or 'its end'}; its data run from {self.start} to {self.end}. "
                "Change --start or --end."
            )
        return replace(
            self,
            cases=cases,
            deaths=deaths,
            active=active,
            _since=first,
            _uncut=self._uncut or self,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row per reported date, with totals and new counts as reported."""
        dates = np.unique(np.concatenate([counts.date for counts in self.counts.values()]))
        names = ["cases", "deaths", "new_cases", "new_deaths"] + ["active"] * bool(self.active)
        columns = {name: np.full(len(dates), np.nan) for name in names}
        for name, counts in self.counts.items():
            rows = np.searchsorted(dates, counts.date)
            if name == "active":
                columns[name][rows] = counts.value
            else:
                columns[name][rows] = counts.total
                columns[f"new_{name}"][rows] = np.where(counts.days > 0, counts.value, np.nan)
        return pd.DataFrame({"locality": self.locality, "date": dates, **columns})

    def __repr__(self) -> str:
        held = ", ".join(self.counts)
        return f"<Series of {self.locality!r}, {self.start} to {self.end}: {held}>"

    def _repr_html_(self) -> str:
        from sirbayes.report._notebook import series_html

        return series_html(self)
