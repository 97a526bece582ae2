"""One nowcast: of one signal in one place, from what had been reported by one date."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sirbayes.nowcasting._delay_model import fit_delay
from sirbayes.nowcasting._outstanding import eventual_counts
from sirbayes.nowcasting._triangle import Triangle

LEVELS = {
    "q025": 0.025,
    "q05": 0.05,
    "q10": 0.1,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q90": 0.9,
    "q95": 0.95,
    "q975": 0.975,
}
_SETTLED_SHOWN = 21  # periods


@dataclass(frozen=True, eq=False)
class Task:
    """`borrowed` has the terms that were fitted to all places together."""

    locality: str
    signal: str
    as_of: np.datetime64
    max_delay: int
    seed: int
    triangle: Triangle
    borrowed: Mapping[str, np.ndarray] | None


def nowcast_rows(task: Task) -> pd.DataFrame:
    """Return the totals of 1 and 7 days, for the open periods and some before them."""
    triangle, draws = task.triangle, task.triangle.reported[:, None]
    if triangle.open_periods:
        # So that a nowcast does not depend on which other dates were asked for.
        key = zlib.crc32(f"{task.locality} {task.signal} {task.as_of}".encode())
        rng = np.random.default_rng([task.seed, key])
        draws = eventual_counts(fit_delay(triangle, task.borrowed), rng)
    parts = []
    for days in sorted({triangle.step, 7}):
        if (length := days // triangle.step) > len(draws):
            continue
        shown = slice(-triangle.open_periods - _SETTLED_SHOWN, None)
        reported, totals = (
            sliding_window_view(counts, length, axis=0)[shown].sum(axis=-1)
            for counts in (triangle.reported, draws)
        )
        quantiles = np.quantile(totals, list(LEVELS.values()), axis=1, method="inverted_cdf")
        columns = {
            "locality": task.locality,
            "as_of": task.as_of,
            "date": triangle.dates[-len(totals) :],
            "variable": task.signal,
            "days": days,
            "reported": reported,
            "mean": totals.mean(axis=1),
        }
        parts.append(pd.DataFrame(columns | dict(zip(LEVELS, quantiles, strict=True))))
    return pd.concat(parts).dropna(subset="reported")
