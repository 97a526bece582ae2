"""Weekly quantiles in the model-output layout of the hubverse."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sirbayes.forecasting._targets import target_of
from sirbayes.forecasting._weeks import WEEK

HUB_LEVELS = np.concatenate([[0.01, 0.025], np.arange(1, 20) / 20, [0.975, 0.99]])
TASK_COLUMNS = ["reference_date", "target", "horizon", "target_end_date", "location"]


def task_table(
    location: str, reference_date: np.datetime64, weeks: Mapping[str, int]
) -> pd.DataFrame:
    """Return a row for each week ahead of each series, given how many weeks each has."""
    horizon = np.array([week + 1 for count in weeks.values() for week in range(count)], int)
    targets = [target_of(name) for name, count in weeks.items() for _ in range(count)]
    reference = np.full(len(horizon), reference_date, "datetime64[s]")
    return pd.DataFrame(
        {
            "reference_date": reference,
            "target": pd.array(targets, dtype="str"),
            "horizon": horizon,
            "target_end_date": reference + horizon * WEEK,
            "location": location,
        }
    )


def hubverse_table(tasks: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    """Return a row for each level of each task; `values` has shape (task, level)."""
    rows = tasks.iloc[np.repeat(np.arange(len(tasks)), len(HUB_LEVELS))].reset_index(drop=True)
    return rows.assign(
        output_type="quantile", output_type_id=np.tile(HUB_LEVELS, len(tasks)), value=values.ravel()
    )
