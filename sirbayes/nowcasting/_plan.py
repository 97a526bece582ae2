"""Which nowcasts of one signal can be made on one date, and what each may borrow."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from sirbayes.data import Revisions
from sirbayes.data.internal import DAY
from sirbayes.errors import DataError
from sirbayes.nowcasting._backfill import (
    check_learnable,
    check_long_enough,
    settling_days,
    unsettled_warning,
    widest_triangle,
)
from sirbayes.nowcasting._delay_model import fit_delay
from sirbayes.nowcasting._task import Task
from sirbayes.nowcasting._triangle import Triangle

_SMALL_PLACE = 300  # persons in the triangle; with more, a place's own reports say enough


class Plan:
    """Each place ends in `tasks` or, with its reason, in `failed`."""

    def __init__(
        self,
        places: Mapping[str, Revisions],
        signal: str,
        as_of: np.datetime64,
        max_delay: int | None,
        seed: int,
    ) -> None:
        self.signal, self.as_of, self._seed = signal, as_of, seed
        self.tasks: list[Task] = []
        self.failed: dict[str, str] = {}
        self.warnings: list[str] = []
        for alike in self._alike(places):
            try:
                delay = self._settling_days(alike) if max_delay is None else max_delay
            except DataError as error:
                self.failed |= dict.fromkeys(alike, str(error))
            else:
                self._add({name: Triangle.of(known, delay) for name, known in alike.items()}, delay)

    def _what(self, name: str | None) -> str:
        return f"By {self.as_of}, the {self.signal}" + (f" of {name!r}" if name else "")

    def _alike(self, places: Mapping[str, Revisions]) -> list[dict[str, Revisions]]:
        """Cut each place at the date, and gather those with the same calendar."""
        groups: dict[tuple[object, ...], dict[str, Revisions]] = defaultdict(dict)
        for name, revisions in places.items():
            known = revisions.until(self.as_of)
            try:
                check_learnable(known, self._what(name))
            except DataError as error:
                self.failed[name] = str(error)
                continue
            groups[known.date[-1], known.days[-1], last := known.published[-1]][name] = known
            if self.as_of - last >= 7 * DAY:
                self.warnings.append(
                    f"Nothing was reported between {last} and {self.as_of}, so that nowcast of "
                    f"the {self.signal} is the one of {last}."
                )
        return list(groups.values())

    def _settling_days(self, alike: Mapping[str, Revisions]) -> int:
        widest = Triangle.total([widest_triangle(known) for known in alike.values()])
        if warning := unsettled_warning(widest, self._what(None)):
            self.warnings.append(warning)
        return settling_days(widest)

    def _add(self, triangles: Mapping[str, Triangle], delay: int) -> None:
        total, all_places = Triangle.total(list(triangles.values())), None
        small = min(_SMALL_PLACE, np.nansum(total.reported) / 2) * bool(total.open_periods)
        for name, triangle in triangles.items():
            borrows = np.nansum(triangle.reported) < small
            try:
                check_long_enough(total if borrows else triangle, self._what(name))
            except DataError as error:
                self.failed[name] = str(error)
                continue
            if borrows and all_places is None:
                all_places = fit_delay(total).by_term
            lent = all_places if borrows else None
            self.tasks.append(
                Task(name, self.signal, self.as_of, delay, self._seed, triangle, lent)
            )
