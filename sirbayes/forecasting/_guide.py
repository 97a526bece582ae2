"""What the user's own history says of the weeks ahead. It guides the fitted model's forecast."""

from collections.abc import Iterator, Mapping

import numpy as np

from sirbayes.data import Counts
from sirbayes.data.internal import DAY
from sirbayes.forecasting._predictors import Predictors
from sirbayes.forecasting._regression import Regression, default_priors
from sirbayes.forecasting._weeks import WEEK, daily_shares
from sirbayes.model.internal import LONGEST_HORIZON, SEASONAL_WEEKS, Guide

DEGREES = 8  # of the Student t errors
ERROR_PER_SCALE = 0.8839  # the mean absolute value of that t

_FEWEST_WEEKS, _FEWEST_LOCALITIES = 8, 5  # for a guide without a past year
_SHORT_REACH, _LONG_REACH = 8, LONGEST_HORIZON // 7 + 8  # weeks
_MOST_PEERS, _AT_ONCE = 100, 300  # localities
_FEWEST_IN_A_WEEK = 10  # a locality that never had so many has no growth to learn from


def learn_guides(signal: str, histories: Mapping[str, Counts]) -> dict[str, Guide]:
    """Return a guide for each locality that has enough history, learned from all of them."""
    weekly = {
        name: totals
        for name, counts in sorted(histories.items())
        if _is_informative(totals := _weekly_history(counts))
    }
    if len(weekly) < _FEWEST_LOCALITIES:
        weekly = {name: own for name, own in weekly.items() if _known(own) >= SEASONAL_WEEKS}
    if not weekly:
        return {}
    ends = {name: histories[name].date[-1] for name in weekly}
    latest = max(ends.values())
    behind = {name: round((latest - end) / WEEK) for name, end in ends.items()}
    length = max(len(weekly[name]) + behind[name] for name in weekly)
    peers, regression = _peers(weekly), None
    guides: dict[str, Guide] = {}
    for names in _batches(peers, weekly):
        counts = np.full((length, len(names)), np.nan)
        last = np.array([length - 1 - behind[name] for name in names])
        for k, name in enumerate(names):
            counts[last[k] + 1 - len(weekly[name]) : last[k] + 1, k] = weekly[name]
        predictors = Predictors(counts, len(peers), _LONG_REACH)
        regression = regression or Regression(predictors, default_priors())
        at = (last, np.arange(len(names)))
        median, error = regression.predict(predictors, at, _LONG_REACH)
        for k in np.flatnonzero(predictors.usable[at]).tolist():
            name, weeks = names[k], _known(weekly[names[k]])
            reach = _LONG_REACH if weeks >= SEASONAL_WEEKS else _SHORT_REACH
            mid, miss = (tuple(part[k, :reach].round(3).tolist()) for part in (median, error))
            others, regularity = len(peers) - (name in peers), float(predictors.regularity[k])
            guide = Guide(signal, str(ends[name]), mid, miss, weeks, others, round(regularity, 3))
            guides.setdefault(name, guide)
    return guides


def _weekly_history(counts: Counts) -> np.ndarray:
    """Totals of the weeks that end with the last report, from the first with any count."""
    if counts.kind != "count" or np.median(counts.days[-9:]) > 7:
        return np.empty(0)
    end = counts.date[-1]
    weeks = (end - counts.date[0]) // WEEK + 1
    days = daily_shares(counts, end - np.arange(7 * weeks)[::-1] * DAY).reshape(weeks, 7)
    covered = np.isfinite(days).sum(axis=1)
    totals = np.where(covered >= 5, 7 * np.nansum(days, axis=1) / covered.clip(1), np.nan)
    return totals[np.argmax(totals > 0) :]


def _known(totals: np.ndarray) -> int:
    return int(np.isfinite(totals).sum())


def _is_informative(totals: np.ndarray) -> bool:
    return _known(totals) >= _FEWEST_WEEKS and np.nanmax(totals) >= _FEWEST_IN_A_WEEK


def _peers(weekly: Mapping[str, np.ndarray]) -> list[str]:
    """The localities to learn from: all, or a sample of every size that favours the largest."""
    ranked = sorted(weekly, key=lambda name: -np.nansum(weekly[name]))
    if len(ranked) <= _MOST_PEERS:
        return ranked
    spread = (len(ranked) - _MOST_PEERS) * np.linspace(0, 1, _MOST_PEERS) ** 3
    return [ranked[k + int(further)] for k, further in enumerate(spread)]


def _batches(peers: list[str], names: Mapping[str, np.ndarray]) -> Iterator[list[str]]:
    """The peers alone, then the peers with some of the rest, so that memory stays bounded."""
    yield peers
    rest = [name for name in names if name not in peers]
    for first in range(0, len(rest), _AT_ONCE):
        yield peers + rest[first : first + _AT_ONCE]
