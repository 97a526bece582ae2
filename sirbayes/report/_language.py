"""Sentences, numbers and dates in the reader's language.

Templates and Python write sentences in English, as `t("Rt on {date}", date=...)`. Each other
language has gettext catalogues under translations/; `make translations` brings them up to date.
"""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from sirbayes.errors import ModelError

MISSING = "–"

type Date = str | dt.date | np.datetime64

_CONVENTIONS = {
    "en": ("en-GB", ",.", "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"),
    "es": ("es", "\u202f,", "ene feb mar abr may jun jul ago sep oct nov dic"),
    "pt": ("pt-BR", ".,", "jan fev mar abr mai jun jul ago set out nov dez"),
}


@dataclass(frozen=True, eq=False)
class Language:
    """Call it to translate a sentence and fill in its blanks."""

    tag: str
    separators: str  # of thousands, then of decimals
    months: tuple[str, ...]
    sentences: Mapping[str, str]

    def __call__(self, english: str, **blanks: object) -> str:
        sentence = self.sentences.get(english, english)
        return sentence.format(**blanks) if blanks else sentence

    def number(self, value: float | None, decimals: int = 0) -> str:
        if value is None or not math.isfinite(value):
            return MISSING
        return self._localised(f"{value:z,.{decimals}f}")

    def rounded(self, value: float | None, digits: int = 2) -> str:
        """Keep `digits` significant digits, so that an estimate does not pass for a count."""
        if value is None or not math.isfinite(value):
            return MISSING
        places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
        text = f"{round(value, places):,.{max(places, 0)}f}"
        return self._localised(text.rstrip("0").rstrip(".") if "." in text else text)

    def percent(self, share: float | None, decimals: int = 0) -> str:
        if share is None or not math.isfinite(share):
            return MISSING
        return f"{self.number(100 * share, decimals)}%"

    def chance(self, probability: float) -> str:
        """A probability, never rounded to certainty."""
        if 0.01 <= probability <= 0.99:
            return self.percent(probability)
        return self("over 99%") if probability > 0.5 else self("under 1%")

    def span(self, low: str, high: str) -> str:
        return self("{low} to {high}", low=low, high=high)

    def interval(self, low: str, high: str) -> str:
        return self("90%: {low} to {high}", low=low, high=high)

    def listed(self, words: Iterable[str]) -> str:
        *most, last = words
        return self("{most} and {last}", most=", ".join(most), last=last) if most else last

    def date(self, date: Date, *, year: bool = True) -> str:
        """`date` is ISO text, or a date of Python, NumPy or pandas."""
        day = dt.date.fromisoformat(str(date)[:10])
        return f"{day.day} {self.months[day.month - 1]}" + f" {day.year}" * year

    def _localised(self, text: str) -> str:
        return text.translate(str.maketrans(",.-", self.separators + "−"))


@cache
def language(code: str) -> Language:
    if code not in _CONVENTIONS:
        raise ModelError(f"There is no translation into {code!r}; use en, es or pt.")
    sentences: dict[str, str] = {}
    for file in sorted((Path(__file__).parent / "translations" / code).glob("*.po")):
        sentences |= _catalogue(file)
    tag, separators, months = _CONVENTIONS[code]
    return Language(tag, separators, tuple(months.split()), sentences)


def _catalogue(file: Path) -> dict[str, str]:
    from babel.messages.pofile import read_po  # here, because a page in English needs none

    with file.open("rb") as opened:
        entries = read_po(opened)
    return {str(e.id): str(e.string) for e in entries if e.id and e.string and not e.fuzzy}
