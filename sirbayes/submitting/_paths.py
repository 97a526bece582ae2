"""Each locality's draws of weekly counts, and a total's draws as the sum of its parts'."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sirbayes.data import Series
from sirbayes.data.internal import DAY
from sirbayes.errors import DataError, FitError
from sirbayes.fits.internal import FitOptions
from sirbayes.forecasting.internal import WEEK, daily_shares

_WEEKS_COMPARED = 8  # in which a total must equal the sum of its parts
_NEAR_WEEKS = 4  # over which the parts' paths are ranked


@dataclass(frozen=True, eq=False)
class Task:
    series: Series
    options: FitOptions
    signals: list[str]
    weeks: np.ndarray  # the last days of consecutive weeks, past or to come


@dataclass(frozen=True, eq=False)
class Paths:
    """Each signal's weekly counts, shape (draw, week): as reported, and after that as forecast."""

    counts: dict[str, np.ndarray]
    problems: list[str]  # why the fit did not converge
    cautions: dict[str, str]  # by kind


def forecast_paths(task: Task) -> Paths:
    from sirbayes.forecasting import Outlook

    series, weeks = task.series, task.weeks
    (fitted,) = task.options.fit([task.options.design(series)], cores=1)
    last_whole = weeks[0] + (series.end - weeks[0]) // WEEK * WEEK
    days = max(int((weeks[-1] - series.end) // DAY), 7)
    outlook = Outlook(fitted._posterior, days, reference_date=last_whole)
    is_past, counts = weeks <= last_whole, {}
    for signal in task.signals:
        if signal not in series.counts:
            raise DataError(f"{series.locality!r} has no {signal}.")
        ahead = outlook.draws(signal, "weekly")[:, np.isin(outlook.dates("weekly"), weeks)]
        past = np.nan_to_num(_reported(series, signal, weeks[is_past])).clip(0)
        counts[signal] = np.hstack([np.tile(past, (len(ahead), 1)), ahead]).round()
        if not np.isfinite(ahead).all():
            raise FitError("The forecast is not finite. Fit it with `sirbayes fit` to see why.")
    cautions = {caution["kind"]: caution["text"] for caution in fitted._cautions}
    cautions.pop("late-start", None)  # of no account for a forecast
    return Paths(counts, list(fitted.diagnostics.problems), cautions)


def _reported(series: Series, signal: str, weeks: np.ndarray) -> np.ndarray:
    days = (weeks[:, None] - np.arange(7)[::-1] * DAY).ravel()
    return np.nansum(daily_shares(series.counts[signal], days).reshape(-1, 7), axis=1)


def find_total(places: Mapping[str, Series], signal: str) -> str | None:
    """Return the locality whose latest counts are the sum of all the others', if there is one."""
    if len(places) < 3:
        return None
    weeks = max(series.end for series in places.values()) - np.arange(_WEEKS_COMPARED)[::-1] * WEEK
    counts = {name: _reported(series, signal, weeks) for name, series in places.items()}
    largest = max(counts, key=lambda name: counts[name].sum())
    # Publishers' totals often hold a few counts of places that they do not list.
    gap = np.abs(sum(counts.values()) - 2 * counts[largest]).sum()
    return largest if gap < 0.02 * counts[largest].sum() else None


def add_up(parts: list[np.ndarray], ahead: int, seed: int) -> list[np.ndarray]:
    """Reorder each part's draws, and return them followed by their sum, each (draw, week).

    Places fitted apart have independent draws, whose sum would be far too sure, since places share
    their surprises. So high paths are paired with high ones. `ahead` is the first week forecast.
    """
    near = slice(min(ahead, parts[0].shape[1] - 1), ahead + _NEAR_WEEKS)
    ranks = np.random.default_rng(seed).permutation(min(map(len, parts)))
    paired = []
    for part in parts:
        ranked = np.argsort(part[: len(ranks), near].sum(axis=1), kind="stable")
        paired.append(part[ranked[ranks]])
    return [*paired, np.sum(paired, axis=0)]
