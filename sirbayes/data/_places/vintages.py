"""The localities as they stood on earlier dates, from dated copies or from a triangle."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from sirbayes.data._revisions import Revisions
from sirbayes.data._series import Counts, Series
from sirbayes.data._signals.late_reports import revisions_of_copies
from sirbayes.errors import DataError, SirbayesWarning


class Copy(Protocol):
    def __contains__(self, name: object) -> bool: ...

    def unrevised(self, name: str) -> Series: ...


class CopyHistory:
    """How each locality's counts changed from one dated copy to the next."""

    def __init__(self) -> None:
        self.copies: list[tuple[np.datetime64, Copy]] = []  # oldest first
        self._known: dict[str, dict[tuple[str, str, bool], Revisions]] = {}

    def revised(self, series: Series, as_of: np.datetime64) -> Series:
        """Return one copy's series with the revisions that were known on its date."""
        name = series.locality
        if name not in self._known:
            self._known[name] = self._history(name)

        def with_revisions(own: Series, label: str) -> Series:
            found = {
                signal: history.until(as_of)._of_periods(counts.date, counts.days)
                for signal, counts in own.counts.items()
                if (history := self._known[name].get(_key(label, signal, counts)))
            }
            return replace(own, revisions=found | dict(own.revisions))

        strata = {label: with_revisions(own, label) for label, own in series.strata.items()}
        return replace(with_revisions(series, ""), strata=strata)

    def _history(self, name: str) -> dict[tuple[str, str, bool], Revisions]:
        found: dict[tuple[str, str, bool], list[tuple[np.datetime64, Counts]]] = defaultdict(list)
        with warnings.catch_warnings(action="ignore", category=SirbayesWarning):
            for as_of, copy in self.copies:
                with suppress(DataError):  # a copy that is unusable shows no revisions
                    whole = {"": (s := copy.unrevised(name)), **s.strata} if name in copy else {}
                    for label, series in whole.items():
                        for signal, counts in series.counts.items():
                            if counts.kind == "count":
                                found[_key(label, signal, counts)].append((as_of, counts))
        return {key: revisions_of_copies(copies) for key, copies in found.items()}


def _key(label: str, signal: str, counts: Counts) -> tuple[str, str, bool]:
    """A copy that was read as totals is not compared with one that was read as new counts."""
    return label, signal, bool(counts.days[0] == 0)


class AsOf(Mapping[str, Series]):
    """The localities of a triangle as they stood on one report date."""

    def __init__(self, latest: Mapping[str, Series], date: np.datetime64) -> None:
        self._latest, self._date = latest, date

    @cached_property
    def _names(self) -> Sequence[str]:
        return [name for name in self._latest if self._had_begun(name)]

    def _had_begun(self, name: str) -> bool:
        try:
            histories = self._latest[name].revisions.values()
        except DataError:
            return True  # looking it up says what is wrong
        return not histories or any(np.any(own.report_date <= self._date) for own in histories)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._latest and self._had_begun(name)

    def __getitem__(self, name: str) -> Series:
        if name not in self:
            raise KeyError(name)
        return self._latest[name].as_of(self._date)
