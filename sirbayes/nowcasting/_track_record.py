"""Nowcasts from earlier dates, beside the counts that followed."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from sirbayes.data._revisions import Revisions
from sirbayes.data._series import DAY
from sirbayes.nowcasting._one_date import OneDate
from sirbayes.nowcasting._triangle import Triangle

_MOST_PLACES = 12


def past_nowcasts(
    latest: OneDate, places: Mapping[str, Revisions], weeks: int
) -> Iterator[pd.DataFrame]:
    """Yield, for the largest places, the nowcast of the latest 7 days as made in earlier weeks.

    Those weeks are the latest whose counts are now known; they are in the column `eventual`.
    """
    sizes = {name: table["reported"].sum() for name, table in latest.tables.items()}
    for name in sorted(sizes, key=lambda name: -sizes[name])[:_MOST_PLACES]:
        known, delay = places[name].until(latest.as_of), latest.max_delays[name]
        now = Triangle.of(known, delay)
        wanted = known.published[-1] - (-(-delay // 7) + np.arange(weeks)) * 7 * DAY
        published = known.published[np.unique(_nearest(known.published, wanted))]
        for as_of in published:
            then = OneDate(latest.signal, as_of, latest.seed)
            for _ in then.run({name: known}, delay):
                row = then.tables[name].query("days == 7").tail(1)
                age = (row["date"].to_numpy("datetime64[D]")[:, None] - now.dates) // DAY
                in_week = ((age >= 0) & (age < 7)).any(axis=0)
                if in_week.sum() * now.step == 7 and not now.to_come[in_week].any():
                    yield row.assign(eventual=now.reported[in_week].sum()).dropna()


def _nearest(published: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return abs(published - wanted[:, None]).argmin(axis=1)
