"""The one validated type that every reader produces and every method takes."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from sirbayes.data._revisions import Revisions
from sirbayes.errors import DataError

type DateLike = str | dt.date | np.datetime64
type SignalKind = Literal["count", "occupancy", "concentration", "share"]

DAY = np.timedelta64(1, "D")  # NumPy no longer lets a bare integer stand for days
# The signals that are known by name. Any other is read as a count.
KINDS: dict[str, SignalKind] = {
    "cases": "count",
    "deaths": "count",
    "active": "occupancy",
    "admissions": "count",
    "in_hospital": "occupancy",
    "in_icu": "occupancy",
    "wastewater": "concentration",
    "positive": "share",
    "imported": "count",
}
_OWN_ATTRIBUTES = ("cases", "deaths", "active")  # the signals that `Series` also has as attributes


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
    """Reports of one signal, as published, before any repair.

    Attributes
    ----------
    date : ndarray of datetime64[D], shape (report,)
        The last day that each report covers, strictly increasing.
    days : ndarray of int, shape (report,)
        How many days it covers: 1 for a daily count, 7 for a weekly one, the length of the gap
        for a cumulative total after a gap. Reports never overlap, and a day that none covers
        is missing. 0, in the first report only, means "everything up to this date".
    value : ndarray of float, shape (report,)
        By `kind`: new persons, negative for a downward correction; persons present on `date`; a
        concentration in any unit; or a share from 0 to 1.
    kind : {"count", "occupancy", "concentration", "share"}
    upper : ndarray of float, shape (report,), optional
        NaN for an exact report. Otherwise the report is censored: it lies from `value` to `upper`.
        So `<5` is 1 to 4, and a sample in which nothing was detected is 0 to the detection limit.
    size : ndarray of float, shape (report,), optional
        The persons tested for a share, or the population sampled for a concentration.
    """

    date: np.ndarray
    days: np.ndarray
    value: np.ndarray
    kind: SignalKind = "count"
    upper: np.ndarray | None = None
    size: np.ndarray | None = None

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
        for name in ("upper", "size"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(given, dtype=np.float64))
                if np.shape(given) != self.value.shape:
                    raise DataError(f"Give one `{name}` for each report.")

    @property
    def total(self) -> np.ndarray:
        """The cumulative count on each date, shape (report,)."""
        return np.cumsum(self.value)

    def _by_day(self) -> tuple[np.ndarray, np.ndarray]:
        """Spread each report evenly: the dates that reports cover, and persons a day on each."""
        days_left = np.repeat(np.cumsum(self.days), self.days) - 1 - np.arange(self.days.sum())
        dates = np.repeat(self.date, self.days) - days_left * DAY
        return dates, np.repeat(self.value / np.maximum(self.days, 1), self.days)

    def _take(self, rows: np.ndarray | slice) -> "Counts":
        upper, size = (None if part is None else part[rows] for part in (self.upper, self.size))
        return Counts(self.date[rows], self.days[rows], self.value[rows], self.kind, upper, size)

    def _between(self, start: np.datetime64, end: np.datetime64) -> "Counts | None":
        """Keep reports that lie within the dates. Earlier counts are summed into one."""
        kept = self.date <= end
        early = kept & (self.date - np.maximum(self.days - 1, 0) * DAY < start)
        kept &= ~early
        if not kept.any():
            return None
        if self.kind != "count" or not early.any():
            return self._take(kept)
        folded = self._take(np.append(np.flatnonzero(early)[-1], np.flatnonzero(kept)))
        folded.days[0], folded.value[0] = 0, self.value[early].sum()
        if folded.upper is not None:
            folded.upper[0] = np.nan
        return folded


@dataclass(frozen=True, eq=False)
class Series:
    """The counts of one locality. Get one from `sirbayes.read`.

    Attributes
    ----------
    locality : str
    cases, deaths, active : Counts or None
        New cases, new deaths and prevalence.
    population : float or None
        Persons.
    group : str or None
        The place that contains this one, such as a town's state.
    reading : str
        How the input was understood, in a line or two.
    signals : mapping of str to Counts
        Every other signal, such as `admissions` or `wastewater`. `imported` is the part of the
        cases that was infected elsewhere. `counts` has all signals, and there is at least one.
    revisions : mapping of str to Revisions
        For each count whose late reports the data show, how its periods filled in.
    strata : mapping of str to Series
        With `by`, the series of each group, such as an age group, with the group's population.
        A signal that is given only in total is in none of them.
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
    signals: Mapping[str, Counts] = field(default_factory=dict)
    revisions: Mapping[str, Revisions] = field(default_factory=dict)
    strata: Mapping[str, "Series"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.active is not None and self.active.kind != "occupancy":
            object.__setattr__(self, "active", replace(self.active, kind="occupancy"))
        if not self.counts:
            raise DataError(f"{self.locality!r} has no cases, deaths or other signal.")
        if self.population is not None and not 1 <= self.population < np.inf:
            raise DataError(
                f"The population of {self.locality!r} is {self.population:g}. "
                "Pass the number of people with --population."
            )

    @property
    def counts(self) -> dict[str, Counts]:
        """Every signal that is present, by name."""
        named = {name: getattr(self, name) for name in _OWN_ATTRIBUTES} | dict(self.signals)
        return {name: counts for name, counts in named.items() if counts is not None}

    @classmethod
    def of(
        cls,
        locality: str,
        counts: Mapping[str, Counts],
        population: float | None = None,
        group: str | None = None,
        reading: str = "",
    ) -> "Series":
        """Return a series of these signals, by name."""
        cases, deaths, active = (counts.get(name) for name in _OWN_ATTRIBUTES)
        others = {name: one for name, one in counts.items() if name not in _OWN_ATTRIBUTES}
        return cls(locality, cases, deaths, active, population, group, reading, signals=others)

    def _with_counts(self, counts: Mapping[str, Counts]) -> "Series":
        new = Series.of(self.locality, counts)
        revisions = {
            name: history._of_periods(counts[name].date, counts[name].days)
            for name, history in self.revisions.items()
            if name in counts
        }
        return replace(
            self,
            cases=new.cases,
            deaths=new.deaths,
            active=new.active,
            signals=new.signals,
            revisions=revisions,
        )

    def _with_each_stratum(self, cut: Callable[["Series"], "Series"]) -> "Series":
        """Cut the strata too. One that is left with no reports is dropped."""
        strata = {}
        for label, stratum in self.strata.items():
            with suppress(DataError):
                strata[label] = cut(stratum)
        return replace(self, strata=strata) if self.strata else self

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
        kept = {name: cut for name, c in self.counts.items() if (cut := c._between(first, last))}
        if not kept:
            raise DataError(
                f"{self.locality!r} has no reports from {start or 'its start'} to "
                f"{end or 'its end'}; its data run from {self.start} to {self.end}. "
                "Change --start or --end."
            )
        window = replace(self._with_counts(kept), _since=first, _uncut=self._uncut or self)
        return window._with_each_stratum(lambda stratum: stratum.between(start, end))

    def as_of(self, date: DateLike) -> "Series":
        """Return the series as it stood at the end of `date`.

        A signal with `revisions` has the counts reported by then. Any other is cut at that date.
        """
        day = as_day(date, "as-of date")
        if self._uncut is not None:  # so that the opening totals are as they stood too
            return self._uncut.as_of(day).between(self._since, self.end)
        revisions = {name: history.until(day) for name, history in self.revisions.items()}
        kept = {}
        for name, counts in self.counts.items():
            value, is_known = counts.value.copy(), counts.date <= day
            if name in revisions:
                dates, _, stood = revisions[name].latest()
                is_revised = np.isin(counts.date, dates)
                value[is_revised] = stood
                is_known = is_revised | ((counts.days == 0) & is_revised.any())
            if is_known.any():
                kept[name] = replace(counts, value=value)._take(is_known)
        if not kept:
            raise DataError(f"Nothing had been reported for {self.locality!r} by {day}.")
        then = replace(self, revisions=revisions)._with_counts(kept)
        return then._with_each_stratum(lambda stratum: stratum.as_of(day))

    def to_frame(self) -> pd.DataFrame:
        """Return one row per reported date, with totals and new counts as reported.

        A censored report has its lowest value, and its highest under `NAME_at_most`.
        """
        dates = np.unique(np.concatenate([counts.date for counts in self.counts.values()]))
        names = ["cases", "deaths", "new_cases", "new_deaths"]  # always there, even if blank
        columns: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(dates), np.nan))
        columns |= {name: np.full(len(dates), np.nan) for name in names}
        for name, counts in self.counts.items():
            rows = np.searchsorted(dates, counts.date)
            if counts.kind != "count":
                columns[name][rows] = counts.value
            else:
                columns[name][rows] = counts.total
                columns[f"new_{name}"][rows] = np.where(counts.days > 0, counts.value, np.nan)
            if counts.upper is not None:
                columns[f"{name}_at_most"][rows] = counts.upper
            if counts.size is not None:
                size = "tested" if name == "positive" else f"{name}_population"
                columns[size][rows] = counts.size
        return pd.DataFrame({"locality": self.locality, "date": dates, **columns})

    def __repr__(self) -> str:
        held = ", ".join(self.counts)
        return f"<Series of {self.locality!r}, {self.start} to {self.end}: {held}>"

    def _repr_html_(self) -> str:
        from sirbayes.report.internal import series_html

        return series_html(self)
