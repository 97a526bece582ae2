"""`sirbayes.compare`: fits side by side on one day, with ranks that show their uncertainty."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Final

import numpy as np
import pandas as pd

from sirbayes._workers import Failure, Workers, map_tasks
from sirbayes.data.internal import DateLike, as_day
from sirbayes.errors import DataError, SirbayesWarning
from sirbayes.localities import _loo
from sirbayes.localities._comparison import Comparison
from sirbayes.localities._comparison_cautions import cautions, differences
from sirbayes.localities._entries import Entry, Source, gather
from sirbayes.localities._profile import QUANTITIES, Profile, Row, profile_of
from sirbayes.localities._request import LARGE_RUN
from sirbayes.localities._run import Run

_SECONDS_EACH = 0.2
_ENOUGH_COVER = 0.9  # so that one town that stopped reporting does not hold back the rest


def _bands(*names: str) -> list[str]:
    return [f"{name}_{end}" for name in names for end in ("q50", "q05", "q95")]


_CHECKS: Final = ("method", "rhat_max", "ess_bulk_min", "divergences", "laplace_kl")
_COLUMNS = [
    *("label", "locality", "run", "status", "date", "population"),
    *(*_bands("rt"), "probability_rt_above_1", *_bands("rank"), "probability_highest"),
    *_bands(*QUANTITIES[1:], "peak_date", "peak_incidence_per_100k"),
    *("probability_peak_at_edge", "start", "end", "provisional_from"),
    *(*_CHECKS, "predictive_coverage_90", "warnings", "reason"),
]
_DATES = ("date", *_bands("peak_date"), "start", "end", "provisional_from")


def compare(
    *runs: Source | Mapping[str, Source],
    localities: Sequence[str] = (),
    date: DateLike | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Compare the localities of one run or several, and different models of one locality.

    Parameters
    ----------
    *runs : Run, Fit, the path of either, or a mapping from names to those
    localities : list of str, optional
        By default, all.
    date : date or ISO text, optional
        By default, the latest day that nine in ten of the fits cover.
    workers : int, optional
        Local processes that read the fits of large runs; by default one for each core.
    progress : callable, optional
        Called with the localities done and wanted.

    Warns
    -----
    SirbayesWarning
        For each of `Comparison.warnings`, such as runs that rest on different assumptions.
    """
    entries = gather(runs, [localities] if isinstance(localities, str) else localities)
    fitted = [entry for entry in entries if not entry.failed]
    if not fitted:
        raise DataError("There are no fits to compare. Give a run in which some were fitted.")
    day = _choose_date(fitted, date)
    profiles, scores, unread = _examine_all(fitted, day, Workers(workers), progress)
    entries = [
        replace(e, summary={"status": "failed", "reason": unread[e.label]})
        if e.label in unread
        else e
        for e in entries
    ]

    rows = {entry.label: _row(entry, profiles) for entry in entries}
    ranked = [name for name, row in rows.items() if row["status"] == "ok" and row["date"] == day]
    for label, rank in zip(ranked, _ranks([profiles[n].rt_draws for n in ranked]), strict=True):
        rows[label] |= rank
    table = pd.DataFrame(rows.values(), columns=_COLUMNS)
    table = table.astype(dict.fromkeys(_DATES, "datetime64[s]") | {"population": "Int64"})
    table = table.sort_values(["rt_q50", "label"], ascending=[False, True], ignore_index=True)
    loo, when = pd.DataFrame(scores, columns=list(_loo.COLUMNS)), pd.Timestamp(day)
    comparison = Comparison(
        when,
        table,
        loo,
        differences(entries),
        cautions(entries, table, loo, when),
        {label: profiles[label] for label in table["label"] if label in profiles},
        list(table["label"][table["label"].isin(ranked)]),
    )
    for message in comparison.warnings:
        warnings.warn(message, SirbayesWarning, stacklevel=2)
    return comparison


def _choose_date(entries: Sequence[Entry], asked: DateLike | None) -> np.datetime64:
    summaries = [entry.summary for entry in entries if entry.summary["status"] != "failed"]
    starts, ends = (
        np.array([summary[key] for summary in summaries], dtype="datetime64[D]")
        for key in ("start", "end")
    )
    days = np.unique(ends) if asked is None else np.array([as_day(asked)])
    covering = np.array([((starts <= day) & (day <= ends)).sum() for day in days])
    if not covering.any():
        raise DataError(
            f"No fit covers {days[0]}; they run from {starts.min()} to {ends.max()}. "
            "Choose another --date."
        )
    return days[covering >= min(_ENOUGH_COVER * len(entries), covering.max())][-1]


def _examine_all(
    entries: Sequence[Entry],
    date: np.datetime64,
    workers: Workers,
    progress: Callable[[int, int], None] | None,
) -> tuple[dict[str, Profile], list[Row], dict[str, str]]:
    """Return the profiles, the LOO rows, and why any fit could not be read."""
    by_locality: dict[str, list[Entry]] = {}
    for entry in entries:
        by_locality.setdefault(entry.locality, []).append(entry)
    if not all(isinstance(entry.source, Run) for entry in entries):
        workers = Workers(1)  # fits that are already in memory are not worth sending anywhere
    examine = partial(_examine, date=date, n_draws=1000 if len(entries) > LARGE_RUN else 8000)
    profiles: dict[str, Profile] = {}
    unread: dict[str, str] = {}
    scores, seconds = {}, _SECONDS_EACH * len(entries)
    with closing(map_tasks(examine, by_locality.items(), workers, seconds=seconds)) as results:
        for done, (locality, result) in enumerate(results, 1):
            if isinstance(result, Failure):
                unread |= {entry.label: result.reason for entry in by_locality[locality]}
            else:
                profiles |= result[0]
                scores[locality] = result[1]
            if progress:
                progress(done, len(by_locality))
    if not profiles:
        raise DataError(next(iter(unread.values())))
    return profiles, [row for name in by_locality for row in scores.get(name, ())], unread


def _examine(
    entries: Sequence[Entry], date: np.datetime64, n_draws: int
) -> tuple[dict[str, Profile], list[Row]]:
    """Read every fit of one locality."""
    fits = {entry.label: entry.load() for entry in entries}
    profiles = {label: profile_of(fit, label, date, n_draws) for label, fit in fits.items()}
    converged = {label: fit for label, fit in fits.items() if fit.converged}
    return profiles, _loo.loo_rows(converged) if len(converged) > 1 else []


def _row(entry: Entry, profiles: Mapping[str, Profile]) -> Row:
    summary = entry.summary
    row: Row = {"label": entry.label, "locality": entry.locality, "run": entry.run}
    if summary["status"] == "failed":
        return row | {"status": "failed", "reason": summary["reason"]}
    people = summary["population"]
    return {
        **row,
        **{key: summary[key] for key in ("status", "start", "end", "provisional_from")},
        **{key: summary["diagnostics"][key] for key in _CHECKS},
        **profiles[entry.label].row,
        "population": people and round(people),
        "predictive_coverage_90": min(c["90"] for c in summary["predictive_coverage"].values()),
        "warnings": " ".join(dict.fromkeys(warning["kind"] for warning in summary["warnings"])),
    }


def _ranks(draws: list[np.ndarray]) -> list[dict[str, float]]:
    """Rank the fits within each draw; 1 has the highest Rt."""
    if not draws:
        return []
    ranks = np.argsort(np.argsort(-np.array(draws), axis=0), axis=0) + 1
    middle, low, high = np.quantile(ranks, [0.5, 0.05, 0.95], axis=1, method="nearest")
    names = (*_bands("rank"), "probability_highest")
    columns = zip(middle, low, high, (ranks == 1).mean(axis=1), strict=True)
    return [dict(zip(names, values, strict=True)) for values in columns]
