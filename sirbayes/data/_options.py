"""Decisions about a file that the user has taken, so that the reader need not."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from sirbayes._text import did_you_mean
from sirbayes.data._series import KINDS, DateLike
from sirbayes.errors import Choice, DataError

EVERY_SIGNAL = "*"  # the key of `counts` when --counts names no signal
WITH_OWN_FLAG = ("cases", "deaths", "active")
REPEATABLE = ("locality_column", "holds", "sum_over", "where", "signals", "recode")

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "weeks": ("iso", "epi"),
    "period": ("day", "ending", "starting", "rolling"),
    "decimal": (".", ","),
    "revisions": ("running", "changes"),
    "absent": ("zero", "missing"),
}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_TAKEN_NAMES = ("date", "locality", "population", "group", "as_of", "rt", "beta", "infections")


@dataclass(frozen=True)
class ReadingOptions:
    """One field for each reading flag. None or empty means "work it out from the file"."""

    date_column: str | None = None
    report_date_column: str | None = None
    locality_column: Sequence[str] = ()
    signals: Mapping[str, str] = field(default_factory=dict)  # with --cases-column and the like
    population_column: str | None = None
    by: str | None = None
    line_list: bool | None = None
    counts: Mapping[str, str] = field(default_factory=dict)
    revisions: str | None = None
    absent: str | None = None
    recode: Mapping[str, str] = field(default_factory=dict)
    per: float | None = None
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
        for name in self.signals:
            if not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII) or name in _TAKEN_NAMES:
                raise DataError(
                    f"--signal cannot be called {name!r}. Use another name, of letters, digits "
                    "and _, as in --signal calls=COLUMN."
                )
        for signal in self.holds:
            _check_choice("holds", signal, list(KINDS))
        counted = [name for name in (*KINDS, *self.signals) if KINDS.get(name, "count") == "count"]
        for signal, form in self.counts.items():
            if signal != EVERY_SIGNAL:
                _check_choice("counts", signal, [*dict.fromkeys(counted), "positive"])
            _check_choice("counts", form, ("cumulative", "daily"))
        if self.year is not None and not (isinstance(self.year, int) and 1000 <= self.year < 3000):
            raise DataError(f"--year is {self.year!r}. Give four digits, such as 2020.")
        if self.per is not None and not (isinstance(self.per, int | float) and 1 <= self.per < 1e9):
            raise DataError(f"--per is {self.per!r}. Give a number of people, such as 100000.")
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
        for name in keywords.keys() - KEYWORDS:
            raise TypeError(f"There is no reading option {name!r}.{did_you_mean(name, KEYWORDS)}")
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in REPEATABLE:
            if isinstance(given.get(name), str):
                given[name] = (given[name],)
        if isinstance(counts := given.get("counts"), str):
            given["counts"] = [
                part if "=" in part else f"{EVERY_SIGNAL}={part}" for part in counts.split(",")
            ]
        for name in ("counts", "where", "signals", "recode"):
            given[name] = _pairs(name, given.get(name, ()))
        for name in list(given["signals"]):
            if name.startswith("new_") and (signal := name.removeprefix("new_")) in KINDS:
                given["signals"][signal] = given["signals"].pop(name)
                given["counts"].setdefault(signal, "daily")
        for signal in WITH_OWN_FLAG:
            if column := given.pop(f"{signal}_column", None):
                given["signals"][signal] = column
        if "separator" in given:
            given["separator"] = _SEPARATOR_NAMES.get(given["separator"], given["separator"])
        return cls(**given)

    @property
    def named_columns(self) -> dict[str, str]:
        """The column that was named for each signal."""
        return {signal: name for signal, name in self.signals.items() if name != "none"}

    def form_of(self, signal: str, style: str | None = None) -> str | None:
        """Return what --counts says of a signal whose header has this style.

        Given for no signal by name, it is about cases and deaths, and others that do not say.
        """
        is_meant = signal in WITH_OWN_FLAG or (style is None and KINDS.get(signal) == "count")
        return self.counts.get(signal, self.counts.get(EVERY_SIGNAL) if is_meant else None)


KEYWORDS = frozenset(
    [*(option.name for option in fields(ReadingOptions)), *(f"{s}_column" for s in WITH_OWN_FLAG)]
)


def flag_of(option: str) -> str:
    return "--signal" if option == "signals" else f"--{option.replace('_', '-')}"


def column_choice(signal: str, *columns: str) -> Choice:
    """Return the choice of one of these columns for a signal."""
    if signal in WITH_OWN_FLAG:
        return Choice(f"{signal}_column", columns)
    return Choice("signals", tuple(f"{signal}={column}" for column in columns))


def column_flag(signal: str) -> str:
    """Return the flag that names a signal's column, for a message."""
    return f"--{signal}-column" if signal in WITH_OWN_FLAG else f"--signal {signal}=COLUMN"


def _check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise DataError(
            f"{flag_of(name)} cannot be {value!r}. Use {' or '.join(map(repr, choices))}."
        )


def _pairs(option: str, given: Mapping[str, Any] | Sequence[str]) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {str(name): str(value) for name, value in given.items()}
    pairs = {}
    for text in given:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise DataError(
                f"{flag_of(option)} {text!r} is not understood. Write NAME=VALUE, once a name."
            )
        pairs[name] = value
    return pairs
