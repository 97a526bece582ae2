"""Rt from the ratio of this week's cases to last week's."""

import numpy as np

from sirbayes.classical._daily import Daily, ratio, shifted
from sirbayes.classical._method import Findings, Inputs, Period, Window


def toyo_keizai_rt(daily: Daily, generation_time: float, window: int = 7) -> np.ndarray:
    """Return (this window's count / the previous one's)^(generation time / window), (day,)."""
    this = daily.recent(window)
    growth = ratio(this, shifted(this, window))
    usable = (growth >= 0) & daily.complete(2 * window) & daily.reported
    usable[: 2 * window] = False
    with np.errstate(over="ignore"):
        rt = np.where(usable, growth, np.nan) ** (generation_time / window)
    return np.where(np.isfinite(rt), rt, np.nan)


def toyo_keizai(
    inputs: Inputs,
    *,
    generation_time: Period = 5.0,
    window: Window = 7,
    target: str | None = None,
) -> Findings:
    """Rt from the ratio of one week's count to the last (Carvalho et al.)."""
    daily = inputs.daily(inputs.events(target))
    return Findings(daily.date, {"rt": toyo_keizai_rt(daily, generation_time, window)})
