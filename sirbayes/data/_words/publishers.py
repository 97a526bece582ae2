"""Known publishers, and what their files do not say about themselves.

An entry only supplies options that the user left out. To teach the reader a publisher, add one.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from sirbayes.data._options import ReadingKeywords, ReadingOptions
from sirbayes.data._words.headers import fold, meaning_of


@dataclass(frozen=True)
class Publisher:
    """A file is theirs if it has all the `headers`, and for each of `titles` a line that fits."""

    name: str
    convention: str  # the options in words, for the user
    options: ReadingKeywords
    headers: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()  # regular expressions

    def applied_to(self, given: ReadingOptions) -> ReadingOptions:
        usual = ReadingOptions.from_keywords(self.options)
        named = set(map(fold, given.signals.values()))
        signals = {
            signal: column
            for signal, column in usual.signals.items()
            if fold(column) not in named and (column == "none" or not given.named_columns)
        }
        return replace(
            given,
            signals=signals | dict(given.signals),
            counts={**usual.counts, **given.counts},
            recode={**usual.recode, **given.recode},
            weeks=given.weeks or usual.weeks,
            period=given.period or usual.period,
            date_column=given.date_column or usual.date_column,
            locality_column=given.locality_column or usual.locality_column,
        )


_NEW: ReadingKeywords = {"counts": "daily"}
_MMWR: ReadingKeywords = _NEW | {"weeks": "epi"}

PUBLISHERS = (
    Publisher(
        "DATASUS TabNet",
        "counts are new, and '-' is 0",
        _MMWR | {"recode": {"-": "0"}},
        titles=("^Período:", " por "),
    ),
    Publisher("InfoDengue", "counts are new", _MMWR, ("data_iniSE", "SE", "casos")),
    Publisher(
        "CDC ILINet",
        "weeks are MMWR weeks, and 'X' is missing",
        _MMWR | {"cases_column": "ILITOTAL", "recode": {"X": ""}},
        ("YEAR", "WEEK", "ILITOTAL"),
    ),
    Publisher(
        "CDC FluView",
        "weeks are MMWR weeks, and 'X' is missing",
        _MMWR | {"recode": {"X": ""}},
        ("REGION TYPE", "YEAR", "WEEK"),
    ),
    Publisher("ECDC ERVISS", "counts are new", _NEW, ("survtype", "yearweek", "indicator")),
    Publisher("EpiEstim", "'I' is new cases", _NEW | {"cases_column": "I"}, ("dates", "I")),
    Publisher("EpiEstim", "counts are new", _NEW, ("dates", "local", "imported")),
    Publisher("EpiNow2", "counts are new", _NEW, ("date", "confirm")),
    Publisher(
        "EpiNow2",
        "'primary' is new cases",
        _NEW | {"cases_column": "primary"},
        ("date", "primary", "secondary"),
    ),
    Publisher(
        "incidence2",
        "counts are new",
        _NEW | {"date_column": "date_index", "cases_column": "count"},
        ("date_index", "count_variable", "count"),
    ),
)


def publisher_of(headers: Iterable[str], titles: Iterable[str]) -> Publisher | None:
    headers, titles = list(headers), list(titles)
    present = set(map(fold, headers))
    if any(meaning_of(header).style == "cumulative" for header in headers):
        return None  # they all publish new counts, so someone has reworked this file
    for publisher in PUBLISHERS:
        has_title = all(
            any(re.search(form, title) for title in titles) for form in publisher.titles
        )
        if has_title and present >= set(map(fold, publisher.headers)):
            return publisher
    return None
