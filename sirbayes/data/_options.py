"""Decisions about a file that the user has taken, so that the reader need not."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TypedDict, cast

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


type Several = str | Sequence[str]
type Pairs = Several | Mapping[str, object]  # a text is NAME=VALUE


class _Plain(TypedDict, total=False):
    """The keywords that `ReadingOptions` takes as they are."""

    date_column: str | None
    report_date_column: str | None
    population_column: str | None
    by: str | None
    line_list: bool | None
    revisions: str | None
    absent: str | None
    per: float | None
    date_order: str | None
    year: int | None
    day_zero: DateLike | None
    weeks: str | None
    period: str | None
    sheet: str | None
    encoding: str | None
    decimal: str | None


class ReadingKeywords(_Plain, total=False):
    """The reading flags, as Python callers give them."""

    locality_column: Several | None
    cases_column: str | None
    deaths_column: str | None
    active_column: str | None
    signals: Pairs | None
    counts: Pairs | None
    recode: Pairs | None
    holds: Several | None
    where: Pairs | None
    sum_over: Several | None
    separator: str | None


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
    def from_keywords(cls, keywords: ReadingKeywords) -> "ReadingOptions":
        """Accept the options as the command line and as Python callers spell them."""
        for name in keywords.keys() - KEYWORDS:
            raise TypeError(f"There is no reading option {name!r}.{did_you_mean(name, KEYWORDS)}")
        if isinstance(forms := keywords.get("counts"), str):
            forms = [part if "=" in part else f"{EVERY_SIGNAL}={part}" for part in forms.split(",")]
        counts, where = _pairs("counts", forms), _pairs("where", keywords.get("where"))
        signals = _pairs("signals", keywords.get("signals"))
        for name in list(signals):
            if name.startswith("new_") and (signal := name.removeprefix("new_")) in KINDS:
                signals[signal] = signals.pop(name)
                counts.setdefault(signal, "daily")
        columns = (
            keywords.get("cases_column"),
            keywords.get("deaths_column"),
            keywords.get("active_column"),
        )
        signals |= {s: column for s, column in zip(WITH_OWN_FLAG, columns, strict=True) if column}
        separator = keywords.get("separator")
        plain = {name: value for name, value in keywords.items() if name in _Plain.__annotations__}
        return cls(
            **cast(_Plain, plain),
            locality_column=_several(keywords.get("locality_column")),
            signals=signals,
            counts=counts,
            recode=_pairs("recode", keywords.get("recode")),
            holds=_several(keywords.get("holds")),
            where=where,
            sum_over=_several(keywords.get("sum_over")),
            separator=separator and _SEPARATOR_NAMES.get(separator, separator),
        )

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


def _several(given: Several | None) -> Sequence[str]:
    return () if given is None else (given,) if isinstance(given, str) else given


def _pairs(option: str, given: Pairs | None) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {str(name): str(value) for name, value in given.items()}
    pairs = {}
    for text in _several(given):
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise DataError(
                f"{flag_of(option)} {text!r} is not understood. Write NAME=VALUE, once a name."
            )
        pairs[name] = value
    return pairs
