"""What a triangle shows without a model: whether counts fill in, and for how long."""

import math

import numpy as np

from sirbayes.data import Revisions
from sirbayes.errors import DataError
from sirbayes.nowcasting._triangle import Triangle

_LONGEST_DAILY, _LONGEST_WEEKLY = 84, 182  # days; the most that is chosen without being asked
_NEGLIGIBLE = 0.015  # of the eventual count
_FEWEST_COPIES = 3
_SHORTEST_SEEN = 5  # days of delay
_STILL_GROWING, _FAR_FROM_SETTLED = 0.03, 0.15  # in the last quarter of the delays seen


def widest_triangle(revisions: Revisions) -> Triangle:
    is_daily = revisions.days[-1] == 1
    return Triangle.of(revisions, _LONGEST_DAILY if is_daily else _LONGEST_WEEKLY)


def late_shares(triangle: Triangle) -> np.ndarray:
    """Return the net share of a count that arrives at each age, up to the oldest seen to change.

    Each is taken over the periods that have reached that age, as in the chain ladder.
    """
    changes, width = triangle.changes, len(triangle.ages)
    change, cell = changes.cells(width)
    is_late = changes.first[change] > 0
    change, age = change[is_late], cell[is_late] % width
    length = (changes.last - changes.first + 1)[change]
    arrived = np.bincount(age, changes.value[change] / length, 1)
    return arrived / np.maximum(np.bincount(age, triangle.reported[changes.row[change]], 1), 1)


def settling_days(triangle: Triangle) -> int:
    """Return the age after which the counts hardly change, in whole weeks if the data allow."""
    shares = late_shares(triangle)
    outstanding = np.cumsum(shares[::-1])[::-1]
    last = max(np.flatnonzero(abs(outstanding) > _NEGLIGIBLE), default=1)
    if triangle.step == 1:
        last = 7 * math.ceil(last / 7)
    return int(triangle.ages[min(last, len(shares) - 1)])


def shows_backfill(triangle: Triangle) -> bool:
    """Whether publications keep revising earlier counts one way, and not just now and then."""
    changes = triangle.changes
    is_late = changes.first > 0
    publication = np.unique((changes.row + changes.last)[is_late], return_inverse=True)[1]
    revised = np.bincount(publication, changes.value[is_late])
    if not revised.any():
        return False
    is_steady = abs(revised.sum()) >= 2 * np.linalg.norm(revised) or (
        len(revised) < 8 and abs(np.sign(revised).sum()) == len(revised)
    )
    return bool(is_steady and abs(late_shares(triangle).sum()) > 2 * _NEGLIGIBLE)


def check_learnable(revisions: Revisions, what: str) -> None:
    """Refuse too few publications, or periods that are not days or weeks."""
    if len(revisions.published) < _FEWEST_COPIES or not len(revisions.date):
        raise DataError(
            f"{what} are known as they stood on only {len(revisions.published)} date(s), too few "
            f"to learn the reporting delay. Supply at least {_FEWEST_COPIES} dated copies or "
            "report dates, and better some weeks of them."
        )
    if revisions.days[-1] not in (1, 7):
        raise DataError(
            f"{what} end with a count for {revisions.days[-1]} days. A nowcast needs daily or "
            "weekly counts. Supply those, or use --end to leave that count out."
        )


def check_long_enough(triangle: Triangle, what: str) -> None:
    """Refuse a triangle in which no period has been followed to the last age."""
    seen = len(late_shares(triangle)) - 1
    if seen < len(triangle.ages) - 1 - (6 if triangle.step == 1 else 0) or (
        seen == 0 and triangle.open_periods
    ):
        raise DataError(
            f"{what} show delays of up to {triangle.ages[seen]} days, too short to learn what "
            f"arrives by {triangle.ages[-1]} days. Supply earlier reports, or lower --max-delay."
        )


def unsettled_warning(widest: Triangle, what: str) -> str | None:
    """Warn if counts still grow at the longest delay seen. Refuse them if they grow fast."""
    shares = late_shares(widest)
    oldest, growth = widest.ages[len(shares) - 1], shares[-math.ceil(len(shares) / 4) :].sum()
    if oldest < _SHORTEST_SEEN or growth > _FAR_FROM_SETTLED:
        raise DataError(
            f"{what} show delays of only up to {oldest} days, too short to learn when a count is "
            "complete. Supply reports that go further back."
            " A nowcast can also be given --max-delay."
        )
    if growth > _STILL_GROWING:
        return (
            f"{what} were still growing after {oldest} days, the longest delay that was looked "
            "at. The final counts will be higher than those estimated."
        )
    return None
