"""One locality's results, whether they come from a run folder or from a fit in memory."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from sirbayes._text import spreadsheet_text
from sirbayes.data import Counts
from sirbayes.data.internal import DAY, SignalKind, repair
from sirbayes.errors import DataError
from sirbayes.fits.internal import Summary
from sirbayes.localities.internal import table_file
from sirbayes.report._settings import mean_days, section, signal_settings, typical
from sirbayes.report._signals import signal_kinds
from sirbayes.storage.internal import JsonTable

if TYPE_CHECKING:
    from sirbayes.fits import Fit
    from sirbayes.localities import Run
    from sirbayes.localities.internal import Week


@dataclass(frozen=True)
class Reports:
    """One signal in tables of `date`, `days` and `rate`, by what befell each report.

    The rate of a count is its daily average, and that of a censored report is its limit.
    """

    kept: pd.DataFrame
    merged: pd.DataFrame
    left_out: pd.DataFrame
    censored: pd.DataFrame

    @classmethod
    def of(cls, counts: Counts, used: Counts) -> Self:
        # The model file has the last word on a signal's kind.
        given, fitted = _rates(replace(counts, kind=used.kind)), _rates(used)
        is_kept = given["days"][np.searchsorted(given["date"], fitted["date"])] == fitted["days"]
        # Fitted reports do not overlap, so only the next to end can contain a given one.
        following = np.searchsorted(fitted["date"], given["date"])
        starts = np.append(fitted["date"] - fitted["days"] * DAY, np.datetime64("9999-12-31"))
        is_left_out, is_exact = given["date"] <= starts[following], fitted["is_exact"]
        given_table, fitted_table = pd.DataFrame(given), pd.DataFrame(fitted)
        return cls(
            fitted_table[is_kept & is_exact],
            fitted_table[~is_kept & is_exact],
            given_table[is_left_out],
            fitted_table[~is_exact],
        )

    def since(self, start: np.datetime64) -> "Reports":
        tables = (self.kept, self.merged, self.left_out, self.censored)
        return Reports(*(table[table["date"] >= start] for table in tables))


def _rates(counts: Counts) -> dict[str, np.ndarray]:
    upper = np.full_like(counts.value, np.nan) if counts.upper is None else counts.upper
    rate, days = np.where(np.isfinite(upper), upper, counts.value), counts.days
    if counts.kind == "count":
        rate = rate / days.clip(1)
    else:
        days = days.clip(1) if counts.kind == "share" else np.ones_like(days)
    columns = {"date": counts.date, "days": days, "rate": rate, "is_exact": np.isnan(upper)}
    return {name: column[days > 0] for name, column in columns.items()}


@dataclass(frozen=True, eq=False)
class Results:
    """`summary` is the locality's entry in summary.json; the tables are the run folder's."""

    locality: str
    summary: Summary
    spec: JsonTable
    counts: dict[str, Counts]
    used: dict[str, Counts]  # after repair
    estimates: pd.DataFrame
    forecast: pd.DataFrame
    classical: pd.DataFrame
    pooled: bool = False
    by_group: pd.DataFrame | None = None
    weeks: "dict[str, list[Week]]" = field(default_factory=dict)  # forecast totals, by signal

    @classmethod
    def of_run(cls, run: "Run", locality: str) -> Self:
        summary, observed = run._fitted(locality)[locality], run.observed(locality)
        spec = run.summary["spec"]
        kinds = signal_kinds(summary)
        counts = {
            name: _counts(observed, name, kind, summary)
            for name, kind in kinds.items()
            if name in observed and observed[name].notna().any()
        }
        used, is_faithful = _repaired_again(counts, spec, summary)
        needs_fit = summary.get("censored") or summary.get("late_reports")
        if not is_faithful or len(counts) < len(kinds) or needs_fit:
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
            by_group=_by_group(
                run.path / table_file("estimates_by_group.csv", bool(run.summary.get("compress"))),
                locality,
            ),
            weeks=summary.get("weekly_forecast") or {},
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
    def kinds(self) -> dict[str, SignalKind]:
        """Each fitted signal."""
        return signal_kinds(self.summary)

    @cached_property
    def reports(self) -> dict[str, Reports]:
        """Each fitted signal, unless its reports were lost with the fit file."""
        start = np.datetime64(self.summary["start"])
        return {
            name: Reports.of(self.counts[name], self.used[name]).since(start)
            for name in self.kinds
            if name in self.used
        }

    def past(self, variable: str) -> pd.DataFrame:
        return self.estimates.take(self._past_rows.get(variable, []))

    @cached_property
    def _past_rows(self) -> Mapping[str, np.ndarray]:
        return self.estimates.groupby("variable").indices

    def ahead(self, variable: str) -> pd.DataFrame:
        """The baseline forecast."""
        rows = self.forecast[self.forecast["variable"] == variable]
        return rows[rows["scenario"] == "baseline"] if len(rows) else rows


def _repaired_again(
    counts: dict[str, Counts], spec: JsonTable, summary: Summary
) -> tuple[dict[str, Counts], bool]:
    """Redo the repairs, which is quicker than opening the fit, and say if that gives the same."""
    used, is_faithful = dict(counts), True
    for name, given in counts.items():
        if signal_settings(spec, name).get("repair", True):
            used[name], notes = repair(given, name, _generation_days(section(spec, "dynamics")))
            stored = [n["text"] for n in summary["data_notes"] if n["series"] == name]
            is_faithful &= stored == [note.text for note in notes]  # rules change between releases
        elif (
            given.kind == "count"
        ):  # no gap was noted, so only the fit knows what a report after one covers
            is_faithful &= bool(given.days.max() <= 1)
    return used, is_faithful


def _generation_days(dynamics: JsonTable) -> float:
    """The pace that the repairs followed. A wrong guess shows in their notes."""
    if "generation_time" in dynamics:
        return typical(mean_days(dynamics["generation_time"], first_day=1)) or 7
    latent = dynamics.get("latent_period") if "e" in str(dynamics.get("compartments", "")) else 0
    return (typical(dynamics.get("infectious_period", 7)) or 7) + (typical(latent) or 0)


def _counts(observed: pd.DataFrame, name: str, kind: SignalKind, summary: Summary) -> Counts:
    """Rebuild reports from observed.csv: each covers the days since the last, less any gap."""
    reported = observed[name].notna().to_numpy()
    date = observed["date"].to_numpy().astype("datetime64[D]")[reported]
    total = observed[name].to_numpy()[reported]
    if kind != "count":
        # A signal that only the model file calls a level was stored as a count.
        level = observed.get(f"new_{name}", observed[name]).to_numpy()[reported]
        return Counts(date, np.ones(len(date)), np.where(np.isnan(level), total, level), kind)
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


def _by_group(path: Path, locality: str) -> pd.DataFrame | None:
    """One locality's rows of estimates_by_group.csv, if the run has any."""
    if not path.exists():
        return None
    names = ["locality", "group", "variable"]
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        table[names] = table[names].map(_unguarded)
        table = table.astype({"date": "datetime64[s]", "q05": float, "q50": float, "q95": float})
        rows = table.loc[table["locality"] == locality, [*names, "date", "q05", "q50", "q95"]]
    except (OSError, ValueError, KeyError) as error:
        raise DataError(
            f"{path} is edited or damaged ({error}). Restore it from a copy, or fit again."
        ) from None
    return rows if len(rows) else None


def _unguarded(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return cell[1:] if cell[1:] and spreadsheet_text(cell[1:]) == cell else cell
