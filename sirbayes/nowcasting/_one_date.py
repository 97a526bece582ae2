"""The nowcasts of all places, from what had been reported by one date."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sirbayes.data._revisions import Revisions
from sirbayes.data._series import DAY
from sirbayes.errors import DataError
from sirbayes.nowcasting._backfill import (
    check_learnable,
    check_long_enough,
    settling_days,
    unsettled_warning,
    widest_triangle,
)
from sirbayes.nowcasting._delay_model import DelayFit, fit_delay
from sirbayes.nowcasting._outstanding import eventual_counts
from sirbayes.nowcasting._triangle import Triangle

LEVELS = {
    "q025": 0.025,
    "q05": 0.05,
    "q10": 0.1,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q90": 0.9,
    "q95": 0.95,
    "q975": 0.975,
}
_SMALL_PLACE = 300  # persons in the triangle; with more, a place's own reports say enough
_SETTLED_SHOWN = 21  # periods


@dataclass
class OneDate:
    """Nowcasts of one signal. Each place ends in `tables` or, with its reason, in `failed`."""

    signal: str
    as_of: np.datetime64
    seed: int
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    max_delays: dict[str, int] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def run(self, places: Mapping[str, Revisions], max_delay: int | None) -> Iterator[None]:
        """Nowcast each place, yielding after each so that the caller can show progress."""
        for alike in self._alike(places):
            try:
                delay = self._settling_days(alike) if max_delay is None else max_delay
            except DataError as error:
                self.failed |= dict.fromkeys(alike, str(error))
                continue
            triangles = {name: Triangle.of(known, delay) for name, known in alike.items()}
            total = Triangle.total(list(triangles.values()))
            all_places = cache(partial(fit_delay, total))
            for name, triangle in triangles.items():
                own = np.nansum(triangle.reported)
                borrows = own < min(_SMALL_PLACE, np.nansum(total.reported) / 2)
                try:
                    check_long_enough(total if borrows else triangle, self._what(name))
                except DataError as error:
                    self.failed[name] = str(error)
                    continue
                fit = fit_delay(triangle, all_places() if borrows else None)
                self.tables[name], self.max_delays[name] = self._table(name, fit), delay
                yield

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
            groups[known.date[-1], known.days[-1], known.published[-1]][name] = known
        for last in {known.published[-1] for group in groups.values() for known in group.values()}:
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

    def _table(self, name: str, fit: DelayFit) -> pd.DataFrame:
        triangle = fit.whole
        # So that a nowcast does not depend on which other dates and places were asked for.
        key = zlib.crc32(f"{name} {self.signal} {self.as_of}".encode())
        draws = eventual_counts(fit, np.random.default_rng([self.seed, key]))
        parts = []
        for days in sorted({triangle.step, 7}):
            if (length := days // triangle.step) > len(draws):
                continue
            shown = slice(-triangle.open_periods - _SETTLED_SHOWN, None)
            reported, totals = (
                sliding_window_view(counts, length, axis=0)[shown].sum(axis=-1)
                for counts in (triangle.reported, draws)
            )
            quantiles = np.quantile(totals, list(LEVELS.values()), axis=1, method="inverted_cdf")
            columns = {
                "locality": name,
                "as_of": self.as_of,
                "date": triangle.dates[-len(totals) :],
                "variable": self.signal,
                "days": days,
                "reported": reported,
                "mean": totals.mean(axis=1),
            }
            parts.append(pd.DataFrame(columns | dict(zip(LEVELS, quantiles, strict=True))))
        return pd.concat(parts).dropna(subset="reported")
