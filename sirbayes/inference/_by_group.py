"""Sharing a signal's draws among groups, and the tables of their bands."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sirbayes.errors import ModelError
from sirbayes.inference._bands import band_table
from sirbayes.inference._posterior import PREDICTING, Posterior, Rows, stream_of
from sirbayes.model.internal import Design

_MOST_DRAWS = 1000


def group_labels(design: Design) -> tuple[str, ...]:
    """Empty unless two or more groups were fitted."""
    return design.strata.labels if design.strata and len(design.strata.labels) > 1 else ()


def no_groups() -> ModelError:
    return ModelError("This fit has no groups. Read the data with `by`, or pass --by.")


def as_shares(expected: np.ndarray) -> np.ndarray:
    padded = expected.astype(float).clip(0) + 1e-12
    return padded / padded.sum(axis=-1, keepdims=True)


def shared_out(
    posterior: Posterior, signal: str, totals: np.ndarray, shares: np.ndarray, rows: Rows, use: int
) -> np.ndarray:
    """Draw each group's reports, (draw, day, group), so that they add up to `totals`, (draw, day).

    `shares` are the expected ones, and `use` chooses the random numbers.
    """
    precision = posterior.draws(f"group_precision_{signal}")[rows, None]
    rng, reports = posterior.rng(use, 20, stream_of(signal)), np.empty(shares.shape, np.float32)
    for day in range(shares.shape[1]):
        if day % 7 == 0:
            weights = precision * shares[:, day]
            luck = rng.gamma(weights) / weights
        whole = totals[:, day].clip(0, 1e15).astype(np.int64)
        reports[:, day] = rng.multinomial(whole, as_shares(shares[:, day] * luck))
    return reports


def fitted_by_group(posterior: Posterior) -> dict[str, np.ndarray]:
    """Return `rt`, `infections` and each signal that has groups, each (draw, date, group)."""
    design, rows = posterior.design, slice(None, None, -(-posterior.n_draws // _MOST_DRAWS))
    signals = list(design.strata.splits) if design.strata else []
    nodes = ["group_reproduction", "path_group_infections"]
    nodes += [f"group_expected_{name}" for name in signals]
    reproduction, infections, *expected = (
        path[:, design.lead_in :] for path in posterior.evaluate(nodes, rows, precise=0)
    )
    draws = {"rt": reproduction * posterior.path("beta")[rows, :, None], "infections": infections}
    for name, means in zip(signals, expected, strict=True):
        rng = posterior.rng(PREDICTING, stream_of(name))
        totals = posterior.predict(name, posterior.path(f"expected_{name}")[rows], rows, rng)
        draws[name] = shared_out(posterior, name, totals, as_shares(means), rows, PREDICTING)
    return draws


def group_table(design: Design, dates: np.ndarray, draws: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Return the usual bands and `group`, from draws of shape (draw, date, group)."""
    tables = [
        band_table(
            design.series.locality, {name: (dates, x[:, :, k]) for name, x in draws.items()}
        ).assign(group=label)
        for k, label in enumerate(group_labels(design))
    ]
    return pd.concat(tables, ignore_index=True)
