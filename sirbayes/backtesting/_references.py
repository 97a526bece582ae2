"""The forecasts that ours is measured against. Each gives quantiles of shape (week, level)."""

from contextlib import suppress

import numpy as np

from sirbayes.classical.internal import apply_method, check_settings
from sirbayes.data import Counts, Series
from sirbayes.data.internal import DAY
from sirbayes.errors import SirbayesError
from sirbayes.forecasting.internal import HUB_LEVELS, WEEK, counted, past_weeks
from sirbayes.inference.internal import quantiles

NAIVE, CHEN, SIRM = "naive", "chen-forecast", "sirm-kappa"
POINT_FORECASTS = (CHEN, SIRM)

_PATHS = 5000
_CLASSICAL_WEEKS = 8  # both methods were made for one wave, so they see the latest weeks only

type Quantiles = dict[str, np.ndarray]  # by series


def reference_forecasts(series: Series, origin: np.datetime64, weeks: int) -> dict[str, Quantiles]:
    """Return each reference's forecast, leaving out those that cannot be made from these data."""
    naive = {
        name: naive_forecast(own, origin, weeks) for name, own in counted(series.counts).items()
    }
    found = {NAIVE: {name: values for name, values in naive.items() if values is not None}}
    for method in POINT_FORECASTS if series.cases else ():
        with suppress(SirbayesError):
            found[method] = _classical_forecast(series, method, origin, weeks)
    return found


def naive_forecast(counts: Counts, origin: np.datetime64, weeks: int) -> np.ndarray | None:
    """The forecast hubs' baseline: last week's count, plus past weekly changes of either sign."""
    _, totals = past_weeks(counts, origin)
    totals = totals.clip(0)
    changes = np.diff(totals)
    changes = changes[np.isfinite(changes)]
    if not len(changes):
        return None
    last = totals[np.isfinite(totals)][-1]
    steps = np.quantile(np.concatenate([changes, -changes]), np.linspace(0, 1, _PATHS))
    # A fixed shuffle: the reference is the same whatever the seed of the fits.
    shuffled = np.random.default_rng(0).permuted(np.tile(steps, (weeks, 1)), axis=1)
    spread = quantiles(shuffled.cumsum(axis=0).T, HUB_LEVELS.tolist())
    return (last + (spread - spread[:, ::-1]) / 2).clip(0)


def _classical_forecast(
    series: Series, method: str, origin: np.datetime64, weeks: int
) -> Quantiles:
    horizon = 7 * weeks + int((origin - series.end) // DAY)
    settings = {"horizon": horizon} | ({"factors": [1.0]} if method == SIRM else {})
    start = origin - _CLASSICAL_WEEKS * WEEK
    estimates = apply_method(
        series, method, check_settings(method, settings), start if start > series.start else None
    ).estimates
    running = estimates.reindex(origin + np.arange(weeks + 1) * WEEK)
    found = {}
    for name in counted(series.counts):
        column = f"forecast_{name}" + "_x1" * (method == SIRM)
        if column in running and np.isfinite(totals := np.diff(running[column])).all():
            found[name] = np.repeat(totals.clip(0)[:, None], len(HUB_LEVELS), axis=1)
    return found
