"""Reasons to doubt a comparison, each with a `kind` for programs and a `text` for people."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from sirbayes.localities._entries import Entry
from sirbayes.storage.internal import Json, JsonTable

_NAMED = 5


def differences(entries: Sequence[Entry]) -> dict[str, JsonTable]:
    """Return each assumption on which the runs differ, with its value in every run."""
    by_run = {entry.run: entry.assumptions for entry in entries}
    keys = dict.fromkeys(key for assumed in by_run.values() for key in assumed)
    values = {key: {run: assumed.get(key) for run, assumed in by_run.items()} for key in keys}
    return {key: found for key, found in values.items() if len(set(map(repr, found.values()))) > 1}


def cautions(
    entries: Sequence[Entry], table: pd.DataFrame, loo: pd.DataFrame, date: pd.Timestamp
) -> list[dict[str, str]]:
    found = []
    if differing := differences(entries):
        described = (
            f"{key} ({_some(f'{_value(value)} in {run}' for run, value in values.items())})"
            for key, values in differing.items()
        )
        text = (
            f"The runs rest on different assumptions: {_some(described)}. Gaps between their "
            "estimates may come from those rather than from the epidemics."
        )
        found.append(("different-assumptions", text))
    found += _of_rows(table, date)
    found += _of_models(table, loo)
    return [{"kind": kind, "text": text} for kind, text in found]


def _of_rows(table: pd.DataFrame, date: pd.Timestamp) -> Iterator[tuple[str, str]]:
    fitted, day = table["status"] != "failed", f"{date:%Y-%m-%d}"
    kinds = table["warnings"].fillna("").str.split()
    doubts = {
        "failed": (~fitted, "These have no results"),
        "not-converged": (
            table["status"] == "not-converged",
            "These did not converge, so they are not ranked; do not rely on them",
        ),
        "misfit": (
            kinds.map(lambda own: "misfit" in own),
            "The model does not follow the data of these, so their ranks look surer than they are",
        ),
        "other-date": (
            fitted & (table["date"] != date),
            f"These do not cover {day}, so they are shown on their nearest day and not ranked",
        ),
        "provisional": (
            (table["date"] == date) & (table["provisional_from"] <= date),
            f"An earlier --date would be firmer, since infections of {day} are not all reported "
            "yet in",
        ),
        "no-population": (
            fitted & table["population"].isna(),
            "These have no population, so no attack rate or incidence per 100,000",
        ),
    }
    for kind, (concerned, sentence) in doubts.items():
        if concerned.any():
            yield kind, f"{sentence}: {_some(table['label'][concerned])}."
    periods = table[fitted][["start", "end"]]
    if (periods.max() - periods.min()).max() > pd.Timedelta(days=14):
        text = "The fits cover different periods. Each peak is the highest within its own."
        yield "different-periods", text


def _of_models(table: pd.DataFrame, loo: pd.DataFrame) -> Iterator[tuple[str, str]]:
    fitted = table["locality"][table["status"] != "failed"]
    repeated = fitted[fitted.duplicated()].drop_duplicates()
    if len(unscored := repeated[~repeated.isin(loo["locality"])]):
        text = (
            "LOO needs converged fits of the very same reports, so it is left out for: "
            f"{_some(unscored)}. Give the runs the same data, dates and `repair` keys."
        )
        yield "loo-unavailable", text
    if len(loo):
        text = (
            "LOO leaves out one report while its neighbours on both sides stay in. It rewards "
            "filling in a series, not forecasting it, and its standard errors treat days as "
            "independent, so they are too small. To judge forecasts use `sirbayes backtest`."
        )
        yield "loo-time-series", text
    if len(shaky := loo["label"][loo["unreliable_reports"] > 0]):
        text = f"Some reports sway the fit too much for LOO (high Pareto k) in: {_some(shaky)}."
        yield "loo-unreliable", text
    approximate = table["label"][table["label"].isin(loo["label"]) & (table["method"] != "nuts")]
    if len(approximate):
        text = (
            "LOO takes Laplace draws for the exact posterior, which lowers the scores of: "
            f"{_some(approximate)}. Fit with --method nuts before choosing a model."
        )
        yield "loo-laplace", text


def _value(value: Json) -> str:
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:_NAMED]) + f" and {len(listed) - _NAMED:,} more" * (
        len(listed) > _NAMED
    )
