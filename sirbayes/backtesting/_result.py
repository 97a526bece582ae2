"""A finished backtest, and its folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from sirbayes.backtesting._forecaster import OURS, Issued
from sirbayes.backtesting._history import Origin
from sirbayes.backtesting._skill import observe, score_table, skill_table
from sirbayes.backtesting._summary_keys import BacktestSummary, Description
from sirbayes.data import Series
from sirbayes.forecasting.internal import HUB_LEVELS, TASK_COLUMNS, WEEK, hubverse_table, target_of
from sirbayes.inference.internal import LEVELS
from sirbayes.storage.internal import csv_text, json_ready, write_csv, write_json

FORMAT = 1
FILES = ("forecasts.csv", "references.csv", "scores.csv", "skill.csv", "summary.json")
_VALUE_COLUMNS = ["output_type", "output_type_id", "value"]
_TASKS_AT_ONCE = 20_000  # in writing, where each becomes 23 rows


class Backtest:
    """Forecasts from past dates, with their scores. Get one from `sirbayes.backtest`.

    Attributes
    ----------
    scores : DataFrame
        `scores.csv`: a row for each model and each target that could be scored.
    skill : DataFrame
        `skill.csv`: mean and relative scores, overall, by horizon and by location.
    summary : dict
        `summary.json`: the settings, and every origin that failed or did not converge.
    """

    def __init__(
        self,
        issued: Mapping[Origin, Issued],
        truth: Sequence[Mapping[str, Series]],
        description: Description,
    ) -> None:
        self._tasks, self._quantiles = _stack(issued)
        self._is_ours = (self._tasks["model"] == OURS).to_numpy()
        observed = observe(self._tasks, truth)
        self.scores = score_table(self._tasks, self._quantiles, observed)
        self.skill = skill_table(self.scores)
        self._truth, observed = truth, observed[self._is_ours]
        targets = {
            "forecast": len(observed),
            "scored": np.sum(observed >= 0),
            "unobserved": np.isnan(observed).sum(),
            "negative": np.sum(observed < 0),
        }
        overall = self.skill[self.skill["by"] == "all"].drop(columns=["by", "horizon", "location"])
        summary = json_ready(
            {"format": FORMAT, **description, "targets": targets}
            | {"skill": overall.to_dict("records")}
        )
        self.summary = cast(BacktestSummary, summary)

    @property
    def forecasts(self) -> pd.DataFrame:
        """`forecasts.csv`: our forecasts in the hubverse layout, scored or not."""
        return self._rows(np.flatnonzero(self._is_ours))[[*TASK_COLUMNS, *_VALUE_COLUMNS]]

    def __repr__(self) -> str:
        targets = self.summary["targets"]
        return f"<Backtest: {targets['scored']:,} of {targets['forecast']:,} targets scored>"

    def _track_record(self, location: str, target: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return our bands (`date, horizon, q025 … q975`), and the truth (`date, observed`)."""
        tasks = self._tasks
        own = self._is_ours & (tasks["location"] == location) & (tasks["target"] == target)
        columns = [int(np.abs(HUB_LEVELS - level).argmin()) for level in LEVELS.values()]
        bands = pd.DataFrame(self._quantiles[own][:, columns], columns=list(LEVELS))
        bands["date"] = tasks.loc[own, "target_end_date"].to_numpy()
        bands["horizon"] = tasks.loc[own, "horizon"].to_numpy()
        dates = np.arange(bands["date"].min() - 4 * WEEK, bands["date"].max() + WEEK, WEEK)
        weeks = pd.DataFrame({"target_end_date": dates, "location": location, "target": target})
        return bands, pd.DataFrame({"date": dates, "observed": observe(weeks, self._truth)})

    def _rows(self, tasks: np.ndarray) -> pd.DataFrame:
        return hubverse_table(self._tasks.iloc[tasks], self._quantiles[tasks])

    def _write(self, folder: Path) -> None:
        ours, others = np.flatnonzero(self._is_ours), np.flatnonzero(~self._is_ours)
        self._write_quantiles(ours, folder / "forecasts.csv", TASK_COLUMNS)
        self._write_quantiles(others, folder / "references.csv", ["model_id", *TASK_COLUMNS])
        write_csv(self.scores, folder / "scores.csv")
        write_csv(self.skill, folder / "skill.csv", digits=6)
        write_json(self.summary, folder / "summary.json")

    def _write_quantiles(self, tasks: np.ndarray, path: Path, keys: list[str]) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            for first in range(0, max(len(tasks), 1), _TASKS_AT_ONCE):
                rows = self._rows(tasks[first : first + _TASKS_AT_ONCE])
                rows = rows.rename(columns={"model": "model_id"})[[*keys, *_VALUE_COLUMNS]]
                file.write(csv_text(rows, header=first == 0))


def _stack(issued: Mapping[Origin, Issued]) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a row for each model and target, and its quantiles, shape (row, level)."""
    rows, quantiles = [], [np.empty((0, len(HUB_LEVELS)))]
    for origin, forecasts in issued.items():
        for model, by_series in forecasts.quantiles.items():
            for name, values in by_series.items():
                quantiles.append(values)
                rows += [
                    (
                        model,
                        origin.date,
                        target_of(name),
                        k,
                        origin.date + k * WEEK,
                        origin.locality,
                    )
                    for k in range(1, len(values) + 1)
                ]
    table = pd.DataFrame(rows, columns=["model", *TASK_COLUMNS])
    dates = dict.fromkeys(("reference_date", "target_end_date"), "datetime64[s]")
    return table.astype({"horizon": int, **dates}), np.vstack(quantiles)
