"""The data as they stood on past dates: from vintages, or by hiding the later rows."""

import io
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol, Unpack

import numpy as np

from sirbayes.backtesting._calendar import Calendar
from sirbayes.data import Series, read_vintages
from sirbayes.data.internal import Localities, ReadAllKeywords, Source, open_localities
from sirbayes.errors import DataError, SirbayesWarning
from sirbayes.forecasting.internal import RECENT_WEEKS, WEEK, closing_weekday, last_week_end

type Known = dict[str, Series | DataError]  # by locality


@dataclass(frozen=True)
class Origin:
    """One forecast to make. `date` is the last day that it may see."""

    locality: str
    date: np.datetime64


class History(Protocol):
    origins: list[Origin]
    unusable: list[tuple[str, np.datetime64 | None, str]]  # the locality, the vintage and why
    versions: Sequence[Mapping[str, Series]]  # of the whole data, the latest first

    def replay(self) -> Iterator[tuple[list[Origin], Known]]:
        """Yield the origins of each round, and what was then known of every locality."""
        ...


def read_history(
    sources: Sequence[Source], calendar: Calendar, **reading: Unpack[ReadAllKeywords]
) -> History:
    """Read the input, with the keywords of `sirbayes.read_all`, and choose its origins."""
    kept = [_kept_for_rereading(source) for source in sources]

    def opened() -> list[Source]:
        return [io.BytesIO(source) if isinstance(source, bytes) else source for source in kept]

    with _each_warning_once():
        if vintages := read_vintages(opened(), **reading):
            return Vintages(vintages, calendar)
        return Rolling(open_localities(opened(), **reading), calendar)


class Vintages:
    """Each vintage is one origin, at the end of its last whole week."""

    def __init__(
        self, vintages: Mapping[np.datetime64, Mapping[str, Series]], calendar: Calendar
    ) -> None:
        self._vintages = vintages
        self.versions: Sequence[Mapping[str, Series]] = list(vintages.values())[::-1]
        self.unusable: list[tuple[str, np.datetime64 | None, str]] = []
        self._as_of: dict[Origin, np.datetime64] = {}
        dates: dict[str, list[np.datetime64]] = {}
        for as_of, localities in vintages.items():
            for name, series in _until(localities, as_of).items():
                if isinstance(series, DataError):
                    if calendar.includes(as_of - WEEK, as_of):
                        self.unusable.append((name, as_of, str(series)))
                    continue
                date = last_week_end(series.end, closing_weekday(series, RECENT_WEEKS))
                # Of several vintages in one week, the first has the least hindsight.
                if self._as_of.setdefault(Origin(name, date), as_of) == as_of:
                    dates.setdefault(name, []).append(date)
        self.origins = _in_order(calendar.choose(dates))

    def replay(self) -> Iterator[tuple[list[Origin], Known]]:
        rounds: dict[tuple[np.datetime64, np.datetime64], list[Origin]] = {}
        for origin in self.origins:
            rounds.setdefault((self._as_of[origin], origin.date), []).append(origin)
        for (as_of, date), origins in rounds.items():
            yield origins, _until(self._vintages[as_of], date)


class Rolling:
    """Weekly origins in data that have no vintages."""

    def __init__(self, whole: Localities, calendar: Calendar) -> None:
        self.versions: Sequence[Mapping[str, Series]] = [whole]
        self.unusable: list[tuple[str, np.datetime64 | None, str]] = []
        self._whole = whole
        dates = {}
        for name in whole:
            try:
                dates[name] = calendar.weekly(whole[name])
            except DataError as error:
                self.unusable.append((name, None, str(error)))
        self.origins = _in_order(calendar.choose(dates))

    def replay(self) -> Iterator[tuple[list[Origin], Known]]:
        for date, group in groupby(self.origins, lambda origin: origin.date):
            origins = list(group)
            try:
                with warnings.catch_warnings(action="ignore", category=SirbayesWarning):
                    known = _until(self._whole.until(date), date)
            except DataError as error:
                known = {origin.locality: error for origin in origins}
            for name in (origin.locality for origin in origins if origin.locality not in known):
                known[name] = DataError(f"{name!r} has no rows under that name up to {date}.")
            yield origins, known


def _until(localities: Mapping[str, Series], date: np.datetime64) -> Known:
    known: Known = {}
    for name in localities:
        try:
            known[name] = localities[name].between(end=date)
        except DataError as error:
            known[name] = error
    return known


def _in_order(dates: Mapping[str, list[np.datetime64]]) -> list[Origin]:
    origins = [Origin(name, date) for name, own in dates.items() for date in own]
    return sorted(origins, key=lambda origin: origin.date)


def _kept_for_rereading(source: Source) -> Source | bytes:
    """Streams can be read only once, and the input is read with and without vintages."""
    if isinstance(source, str) and source == "-":
        return sys.stdin.buffer.read()
    if not hasattr(source, "read") or hasattr(source, "columns"):
        return source
    content = source.read()
    return content.encode() if isinstance(content, str) else content


@contextmanager
def _each_warning_once() -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always", category=SirbayesWarning) as caught:
        yield
    for warning in {str(warning.message): warning for warning in caught}.values():
        warnings.warn(warning.message, stacklevel=4)
