"""Holidays and outages: days on which far less was reported than their weekday usually brings.

They need no calendar. Such a day is taken as one without a publication, so its reports are
expected together with those of the next day.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sirbayes.nowcasting._triangle import Triangle

_LOW = 0.6  # of the usual count
_SDS = 3
_LONGEST = 7  # days; a fall that lasts longer is the new normal


def without_lulls(triangle: Triangle) -> Triangle:
    """Hide what the triangle shows on such days."""
    periods, ages = triangle.stood.shape
    if triangle.step != 1:
        return triangle
    changes = triangle.changes
    own = changes.first == changes.last
    arrived = pd.Series(changes.value[own].clip(min=0)).groupby((changes.row + changes.last)[own])
    is_lull = _lulls(arrived.sum().reindex(range(periods), fill_value=np.nan).astype(float))
    hidden = np.isin(np.add.outer(np.arange(periods), np.arange(ages)), np.flatnonzero(is_lull))
    stood = np.where(hidden, np.nan, triangle.stood)
    return replace(triangle, stood=stood, silent_days=int(is_lull[::-1].argmin()))


def _lulls(arrived: pd.Series) -> np.ndarray:
    around = arrived.rolling(7, center=True, min_periods=3).mean()
    weekday = (arrived / around).groupby(arrived.index % 7).transform("median")
    level = (arrived / weekday).where(weekday > 0.3)
    before = level.rolling(7, min_periods=3).median().shift()
    noise = 1.48 * np.log((arrived + 1) / (before * weekday + 1)).abs().dropna().median()
    is_lull, run = np.zeros(len(arrived), bool), 0
    for day, (count, factor) in enumerate(zip(arrived, weekday, strict=True)):
        usual = before[day - run] * factor + 1
        limit = min(_LOW, np.exp(-_SDS * np.hypot(noise, usual**-0.5)))
        is_lull[day] = run < _LONGEST and count + 1 < limit * usual
        run = run + 1 if is_lull[day] or (run and not factor > 0.3 and run < _LONGEST) else 0
    return is_lull
