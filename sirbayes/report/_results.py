"""One locality's results, whether they come from a run folder or from a fit in memory."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from sirbayes.data._repair import repair
from sirbayes.data._series import DAY, Counts
from sirbayes.errors import DataError

if TYPE_CHECKING:
    from sirbayes.fits import Fit
    from sirbayes.localities import Run


@dataclass(frozen=True)
class Reports:
    """One series as daily averages, in tables of `date`, `days` and `rate`, by what befell it."""

    kept: pd.DataFrame
    merged: pd.DataFrame
    left_out: pd.DataFrame

    @classmethod
    def of(cls, counts: Counts, used: Counts, name: str) -> Self:
        given, fitted = (_rates(part, name) for part in (counts, used))
        is_kept = given["days"][np.searchsorted(given["date"], fitted["date"])] == fitted["days"]
        # Fitted reports do not overlap, so only the next to end can contain a given one.
        following = np.searchsorted(fitted["date"], given["date"])
        starts = np.append(fitted["date"] - fitted["days"] * DAY, np.datetime64("9999-12-31"))
        is_left_out = given["date"] <= starts[following]
        given_table, fitted_table = pd.DataFrame(given), pd.DataFrame(fitted)
        return cls(fitted_table[is_kept], fitted_table[~is_kept], given_table[is_left_out])

    def since(self, start: np.datetime64) -> "Reports":
        tables = (self.kept, self.merged, self.left_out)
        return Reports(*(table[table["date"] >= start] for table in tables))


def _rates(counts: Counts, name: str) -> dict[str, np.ndarray]:
    days = np.ones_like(counts.days) if name == "active" else counts.days
    dated = days > 0
    rate = counts.value[dated] / days[dated]
    return {"date": counts.date[dated], "days": days[dated], "rate": rate}


@dataclass(frozen=True, eq=False)
class Results:
    """`summary` is the locality's entry in summary.json; the tables are the run folder's."""

    locality: str
    summary: dict[str, Any]
    spec: dict[str, Any]
    counts: dict[str, Counts]
    used: dict[str, Counts]  # after repair
    estimates: pd.DataFrame
    forecast: pd.DataFrame
    classical: pd.DataFrame
    pooled: bool = False

    @classmethod
    def of_run(cls, run: "Run", locality: str) -> Self:
        summary, observed = run.summary["localities"][locality], run.observed(locality)
        spec = run.summary["spec"]
        counts = {name: _counts(observed, name, summary) for name in summary["series"]}
        used, is_faithful = _repaired_again(counts, spec, summary)
        if not is_faithful:
            with suppress(DataError):  # the rest of the page needs no fit file
                fit = run.fit(locality)
                counts, used = fit.data.counts, fit._design.reports
        return cls(
            locality,
            summary,
            spec,
            counts,
            used,
            run.estimates(locality),
            run.forecast(locality),
            run.classical(locality),
            pooled=bool(run.summary.get("pool")),
        )

    @classmethod
    def of_fit(cls, fit: "Fit", forecast: pd.DataFrame | None = None) -> Self:
        estimates = fit.estimates()
        tables = (estimates, estimates[:0] if forecast is None else forecast, fit.classical())
        counts, used = fit.data.counts, fit._design.reports
        return cls(fit.locality, fit.summary(), fit.spec, counts, used, *tables)

    @property
    def end(self) -> np.datetime64:
        return np.datetime64(self.summary["end"])

    @cached_property
    def reports(self) -> dict[str, Reports]:
        """Each fitted series."""
        start = np.datetime64(self.summary["start"])
        return {
            name: Reports.of(self.counts[name], self.used[name], name).since(start)
            for name in self.summary["series"]
        }

    def past(self, variable: str) -> pd.DataFrame:
        return self.estimates.take(self._past_rows.get(variable, []))

    @cached_property
    def _past_rows(self) -> Mapping[Any, Any]:
        return self.estimates.groupby("variable").indices

    def ahead(self, variable: str) -> pd.DataFrame:
        """The baseline forecast."""
        rows = self.forecast[self.forecast["variable"] == variable]
        return rows[rows["scenario"] == "baseline"] if len(rows) else rows


def _repaired_again(
    counts: dict[str, Counts], spec: dict[str, Any], summary: dict[str, Any]
) -> tuple[dict[str, Counts], bool]:
    """Redo the repairs, which is quicker than opening the fit, and say if that gives the same."""
    used, is_faithful = dict(counts), True
    for name, given in counts.items():
        if spec[name]["repair"]:
            used[name], notes = repair(given, name)
            stored = [n["text"] for n in summary["data_notes"] if n["series"] == name]
            is_faithful &= stored == [note.text for note in notes]  # rules change between releases
        else:  # no gap was noted, so only the fit knows what a report after one covers
            is_faithful &= bool(given.days.max() <= 1)
    return used, is_faithful


def _counts(observed: pd.DataFrame, name: str, summary: dict[str, Any]) -> Counts:
    """Rebuild reports from observed.csv: each covers the days since the last, less any gap."""
    reported = observed[name].notna().to_numpy()
    date = observed["date"].to_numpy().astype("datetime64[D]")[reported]
    total = observed[name].to_numpy()[reported]
    if name == "active":
        return Counts(date, np.ones(len(date)), total)
    days = np.diff(date, prepend=date[0]) // DAY
    for note in summary["data_notes"]:
        if note["kind"] == "gap" and note["series"] == name:
            days[np.searchsorted(date, np.datetime64(note["date"]))] -= int(note["value"])
    value = observed[f"new_{name}"].to_numpy()[reported]
    if np.isnan(value[0]):
        value[0] = total[0]
    else:
        days[0] = np.median(days[1:6]) if len(days) > 1 else 1
    return Counts(date, days, value)
