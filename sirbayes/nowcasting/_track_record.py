"""Nowcasts from earlier dates, to set beside the counts that followed."""

from collections.abc import Iterator, Mapping

import numpy as np

from sirbayes.data import Revisions
from sirbayes.data.internal import DAY
from sirbayes.nowcasting._plan import Plan
from sirbayes.nowcasting._task import Task
from sirbayes.nowcasting._triangle import Triangle

_MOST_PLACES = 12


def past_tasks(
    latest: Plan, places: Mapping[str, Revisions], weeks: int
) -> Iterator[tuple[Task, float]]:
    """Yield earlier weeks' nowcasts of the largest places, with the total of their last 7 days.

    The weeks are the latest for which that total is now known. No place borrows from another.
    """
    for now in sorted(latest.tasks, key=lambda t: -np.nansum(t.triangle.reported))[:_MOST_PLACES]:
        known = places[now.locality].until(now.as_of)
        wanted = known.published[-1] - (-(-now.max_delay // 7) + np.arange(weeks)) * 7 * DAY
        for as_of in np.unique(known.published[abs(known.published - wanted[:, None]).argmin(1)]):
            for then in Plan(
                {now.locality: known}, now.signal, as_of, now.max_delay, now.seed
            ).tasks:
                total = _settled_week(now.triangle, then.triangle.dates[-1])
                if then.triangle.open_periods and np.isfinite(total):
                    yield then, total


def _settled_week(triangle: Triangle, last: np.datetime64) -> float:
    in_week = (triangle.dates <= last) & (triangle.dates > last - 7 * DAY)
    is_known = in_week.sum() * triangle.step == 7 and not triangle.to_come[in_week].any()
    return triangle.reported[in_week].sum() if is_known else np.nan
