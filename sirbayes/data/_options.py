"""Decisions about a file that the user has taken, so that the reader need not."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from sirbayes._text import did_you_mean
from sirbayes.data._series import DateLike
from sirbayes.errors import DataError

MEASURES = ("cases", "deaths", "active")

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "weeks": ("iso", "epi"),
    "period": ("day", "ending", "starting"),
    "decimal": (".", ","),
}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadingOptions:
    """One field for each reading flag. None or empty means "work it out from the file"."""

    date_column: str | None = None
    locality_column: Sequence[str] = ()
    cases_column: str | None = None
    deaths_column: str | None = None
    active_column: str | None = None
    population_column: str | None = None
    counts: Mapping[str, str] = field(default_factory=dict)
    holds: Sequence[str] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    sum_over: Sequence[str] = ()
    date_order: str | None = None
    year: int | None = None
    day_zero: DateLike | None = None
    weeks: str | None = None
    period: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                _check_choice(name, getattr(self, name), choices)
        for measure in self.holds:
            _check_choice("holds", measure, MEASURES)
        for measure, kind in self.counts.items():
            _check_choice("counts", measure, ("cases", "deaths"))
            _check_choice("counts", kind, ("cumulative", "daily"))
        if self.year is not None and not (isinstance(self.year, int) and 1000 <= self.year < 3000):
            raise DataError(f"--year is {self.year!r}. Give four digits, such as 2020.")
        if self.separator is not None and not (
            len(self.separator.encode()) == 1 and self.separator not in '"\r\n'
        ):
            raise DataError(f"--separator is {self.separator!r}. Give one character, or 'tab'.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, UnicodeError):
                raise DataError(
                    f"--encoding {self.encoding!r} is unknown. Try utf-8, cp1252 or utf-16."
                ) from None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "ReadingOptions":
        """Accept the options as the command line and as Python callers spell them."""
        known = [option.name for option in fields(cls)]
        for name in keywords.keys() - known:
            raise TypeError(f"There is no reading option {name!r}.{did_you_mean(name, known)}")
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in ("locality_column", "holds", "sum_over", "where"):
            if isinstance(given.get(name), str):
                given[name] = (given[name],)
        if isinstance(counts := given.get("counts"), str):
            both = dict.fromkeys(("cases", "deaths"), counts)
            given["counts"] = counts.split(",") if "=" in counts else both
        for name in given.keys() & {"counts", "where"}:
            given[name] = _pairs(name, given[name])
        if "separator" in given:
            given["separator"] = _SEPARATOR_NAMES.get(given["separator"], given["separator"])
        return cls(**given)

    def count_column(self, measure: str) -> str | None:
        return getattr(self, f"{measure}_column")


def _check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        flag = name.replace("_", "-")
        raise DataError(f"--{flag} cannot be {value!r}. Use {' or '.join(map(repr, choices))}.")


def _pairs(flag: str, given: Mapping[str, Any] | Sequence[str]) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {name: str(value) for name, value in given.items()}
    pairs = {}
    for text in given:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise DataError(f"--{flag} {text!r} is not understood. Write NAME=VALUE, once a name.")
        pairs[name] = value
    return pairs
