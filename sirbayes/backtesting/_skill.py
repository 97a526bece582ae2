"""From forecasts and the truth to scores, and from scores to skill against the naive baseline."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from sirbayes.backtesting._references import NAIVE, POINT_FORECASTS
from sirbayes.data import Series
from sirbayes.errors import DataError
from sirbayes.forecasting import score_quantiles
from sirbayes.forecasting.internal import HUB_LEVELS, TASK_COLUMNS, signal_of, weekly_totals

_MEANS = {
    **{name: name for name in ("wis", "dispersion", "overprediction", "underprediction")},
    "log_wis": "log_wis",
    "coverage_50": "in_50",
    "coverage_95": "in_95",
    "bias": "bias",
}


def observe(tasks: pd.DataFrame, versions: Sequence[Mapping[str, Series]]) -> np.ndarray:
    """Return each task's weekly total from the first version that has it, or NaN; shape (task,)."""
    observed = np.full(len(tasks), np.nan)
    week_ends = tasks["target_end_date"].to_numpy("datetime64[D]")
    for (location, target), rows in tasks.groupby(["location", "target"]).indices.items():
        for localities in versions:
            rows = rows[np.isnan(observed[rows])]
            if not len(rows):
                break
            # An unusable vintage is reported as a failed origin; an earlier one may still serve.
            with suppress(KeyError, DataError):
                counts = localities[location].counts[signal_of(target)]
                observed[rows] = weekly_totals(counts, week_ends[rows])
    return observed


def score_table(tasks: pd.DataFrame, quantiles: np.ndarray, observed: np.ndarray) -> pd.DataFrame:
    """Score the tasks whose week is known and not negative. `quantiles` is (task, level)."""
    kept = observed >= 0
    median = quantiles[kept, len(HUB_LEVELS) // 2]
    table = tasks[kept].reset_index(drop=True).assign(observed=observed[kept], median=median)
    table = table.join(score_quantiles(quantiles[kept], observed[kept]))
    for column in ("in_50", "in_95"):
        table[column] = table[column].where(~table["model"].isin(POINT_FORECASTS))
    return table


def skill_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Average each model's scores overall, by horizon and by location.

    Relative scores divide a model's sum by the naive baseline's over the targets that both have.
    """
    naive = scores.loc[scores["model"] == NAIVE, [*TASK_COLUMNS, "wis", "log_wis"]]
    paired = scores.merge(naive, "left", TASK_COLUMNS, suffixes=("", "_naive"))
    for score in ("wis", "log_wis"):
        paired[f"{score}_own"] = paired[score].where(paired[f"{score}_naive"].notna())
    tables = []
    for by in ("all", "horizon", "location"):
        groups = paired.groupby(["target", *[by] * (by != "all"), "model"], sort=False)
        table = groups.size().to_frame("n")
        for score in ("wis", "log_wis"):
            own, reference = (groups[f"{score}_{whose}"].sum() for whose in ("own", "naive"))
            table[f"relative_{score}"] = own / reference.where(reference > 0)
        for name, column in _MEANS.items():
            table[name] = groups[column].mean()
        ordered = table.reset_index().sort_values(table.index.names[:-1], kind="stable")
        tables.append(ordered.assign(by=by))
    keys = ["by", "target", "horizon", "location", "model"]
    whole = pd.concat(tables, ignore_index=True).astype({"horizon": "Int64"})
    return whole[[*keys, *whole.columns.drop(keys)]]
