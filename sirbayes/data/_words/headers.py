"""What a header says about its column, worked out word by word."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from sirbayes.data._words import vocabulary as known

_ACCENT = re.compile("[\u0300-\u036f]")
_PUNCTUATION = re.compile(r"[\W_]+")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_WINDOW = re.compile(r"\b(7|14|28|seven) ?(d|t|days?|dias|giorni|tage|jours)\b")
_PER_PEOPLE = re.compile(r"\b(100 ?(k|000)|1 ?m\b|1000|(per|por) (\d|pop|cent))")
_PERSONS = {
    1e5: re.compile(r"\b((per|por|je|pour) )?(100 ?(k|000|mil)|p 100 k)\b"),
    1e6: re.compile(r"\b(per|por) (1 )?(m|million|milhao|millon|000 000)\b"),
    1e4: re.compile(r"\b(per|por) 10 ?(k|000|mil)\b"),
    1e3: re.compile(r"\b(per|por) (1 ?000|thousand|mil)\b"),
}
_PER_DAY = re.compile(r"\b(per|por|by|al|no|do|del) (day|dia|giorno)\b|\b24 ?(h|hours|horas)\b")
_PER_WEEK = re.compile(r"\b(per|por|by|na|this) (week|semana|settimana)\b|\bwk(?= inc\b)")
_PREVALENCE = re.compile(r"\bin bed\b|\btotale positivi\b|\bcurrent(ly)?(?= (cases|inf|pos))")
_DISEASE = re.compile(r"\b(covid 19|cov 2|2019 ncov)\b")

_COUNT_WORDS = (known.CASES | known.CASE_SYNONYMS | known.DEATHS | known.ACTIVE | known.VALUE) | (
    known.CUMULATIVE | known.TOTAL | known.NEW | known.FILLER | known.ADMISSIONS
)
# Headers that mean one thing in the tidy layout. The last four go with a share or a concentration.
_TIDY = {
    "in hospital": "in_hospital",
    "in icu": "in_icu",
    "wastewater": "wastewater",
    "tested": "tested",
    "positive lower": "positive_lower",
    "positive upper": "positive_upper",
    "wastewater population": "wastewater_population",
}
COMPANIONS = {
    "tested": "positive",
    "positive_lower": "positive",
    "positive_upper": "positive",
    "wastewater_population": "wastewater",
}
_TIME_WORDS = known.DATE | known.WEEK | known.MONTH | known.YEAR
_PLACE_WORDS = frozenset().union(*known.PLACE_LEVELS)
_NOT_NAMES = _COUNT_WORDS | known.WEAK_CASE_SYNONYMS | known.WEEKLY | known.QUALIFIERS | known.DATE
_NOT_NAMES |= known.DISEASES | known.HOSPITAL
_NAME_OPENERS = {"New", "Nova", "Novo", "Nueva", "Nuevo", "La", "El", "Los", "The"}
# Headers such as NOVOSCASOS or coduf run these together.
_JOINABLE = (
    _COUNT_WORDS | _TIME_WORDS | _PLACE_WORDS | known.CODE | known.POPULATION | known.RATE
) | (known.NOT_CASES_OR_DEATHS | known.QUALIFIERS | known.DISEASES | known.START | known.END)
_ROW_NUMBER = known.IDENTIFIER | {"row", "record", "object", "unique"}
_OF_A_NAME = {"first", "last", "full", "given", "family", "completo"}
_IN_HOSPITAL = ("hospital cases", "totale ospedalizzati")
_JOINABLE |= known.ALTERNATIVES | {"type", "pats"}
GENERIC_LEVEL = len(known.PLACE_LEVELS) - 1


@dataclass(frozen=True)
class Meaning:
    """The reading of one header.

    Attributes
    ----------
    role : str
        count, value (a count of something unnamed), rate, other (a number that we do not use),
        date, week, month, year, vintage, place, code, kind, population, indicator, stratum,
        observed, season, identifier, personal or unknown.
    measure : str or None
        The signal, such as cases or admissions.
    style : str or None
        cumulative, daily, weekly, or total, which people write for either.
    level : int or None
        For places and their codes, the position in `PLACE_LEVELS`.
    extra : int
        How many words were not understood or narrow the meaning. The plainest header wins.
    window : int
        The days that each value is summed or averaged over, if the header says.
    per : float or None
        For a rate that a population turns into a count, the persons that it is per.
    """

    role: str
    words: frozenset[str]
    measure: str | None = None
    style: str | None = None
    level: int | None = None
    extra: int = 0
    window: int = 0
    per: float | None = None


def _unaccented(text: str) -> str:
    return text if text.isascii() else _ACCENT.sub("", unicodedata.normalize("NFKD", text))


def fold(text: str) -> str:
    """Reduce a name to what stays the same across case, accents, spacing and punctuation."""
    return _PUNCTUATION.sub("", _unaccented(text).casefold()) or text


def means_everyone(label: str) -> bool:
    """Say whether a group's label, such as Total, all ages or 00+, stands for all groups."""
    return fold(label) in known.EVERYONE or label in ("00+", "0+", "A00+")


def words_of(text: str) -> list[str]:
    found = _WORD.findall(
        _unaccented(text.replace("º", "").replace("°", "").replace("c19", " covid "))
    )
    return [part for word in found for part in _separated(word.lower())]


def _separated(word: str) -> list[str]:
    if word not in _JOINABLE and 5 <= len(word) <= 40:
        for cut in range(2 if word.startswith("by") else 3, len(word) - 1):
            if word[:cut] in _JOINABLE and set(rest := _separated(word[cut:])) <= _JOINABLE:
                return [word[:cut], *rest]
    return [word]


@functools.lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning:
    ordered = words_of(header[:200])
    phrase = _DISEASE.sub("covid", " ".join(ordered)).replace("anzahl fall", "falle")
    words = frozenset(phrase.split())
    if phrase in ("as of", "asof", "as of date", "data as of", "vintage"):
        return Meaning("vintage", words)
    if phrase in ("reporting", "observed", "is observed"):
        return Meaning("observed", words)
    if signal := _TIDY.get(phrase):
        return Meaning("other" if signal in COMPANIONS else "count", words, signal)
    return (
        _person(words)
        or _count(header, phrase, words)
        or _population(words)
        or _place(ordered, words)
        or _time(words)
        or _remaining(phrase, words)
    )


def _person(words: frozenset[str]) -> Meaning | None:
    if words & known.IDENTIFIER and (words & (known.PERSON | known.DEATHS) or words <= _ROW_NUMBER):
        return Meaning("identifier", words)
    is_name = words & {"name", "nome", "nombre", "nm"} and words & (known.PERSON | _OF_A_NAME)
    if is_name or (words & known.PERSONAL and not words & (known.CASES | known.DEATHS)):
        return Meaning("personal", words)
    return None


def _hospital_measure(phrase: str, words: frozenset[str]) -> str | None:
    is_new = words & known.ADMISSIONS or (words & known.HOSPITAL and words & known.NEW)
    if is_new and not re.fullmatch(r"adm ?\d.*", phrase):
        return "icu_admissions" if words & known.ICU else "admissions"
    if words & known.ICU and (words & known.PRESENT or phrase == "terapia intensiva"):
        return "in_icu"
    is_present = words & known.HOSPITAL and words & known.PRESENT
    return "in_hospital" if is_present or phrase in _IN_HOSPITAL else None


def _measure(phrase: str, words: frozenset[str]) -> str | None:
    if words & known.DEATHS:
        return "deaths"
    if words & known.WASTEWATER:
        return "wastewater"
    if in_hospital := _hospital_measure(phrase, words):
        return in_hospital
    if words & known.IMPORTED and words - known.IMPORTED <= _COUNT_WORDS:
        return "imported"
    if words & known.ACTIVE or _PREVALENCE.search(phrase):
        return "active"
    if words & (known.CASES | known.CASE_SYNONYMS | known.WEAK_CASE_SYNONYMS):
        return "cases"
    return None


def _style(phrase: str, words: frozenset[str]) -> str | None:
    if words & known.CUMULATIVE or re.search(r"\b(to date|so far)\b", phrase):
        return "cumulative"
    if words & known.WEEKLY or _PER_WEEK.search(phrase):
        return "weekly"
    if words & known.NEW or _PER_DAY.search(phrase):
        return "daily"
    return "total" if words & known.TOTAL else None


def _is_rate(phrase: str, words: frozenset[str]) -> bool:
    return bool(words & known.RATE or _WINDOW.search(phrase) or _PER_PEOPLE.search(phrase))


_OWN_WORDS = {
    "admissions": known.HOSPITAL,
    "in_hospital": known.HOSPITAL | known.PRESENT | {"ospedalizzati"},
    "in_icu": known.ICU | known.PRESENT | {"terapia"},
    "wastewater": known.WASTEWATER,
    "imported": known.IMPORTED,
}


def _count(header: str, phrase: str, words: frozenset[str]) -> Meaning | None:
    measure, style = _measure(phrase, words), _style(phrase, words)
    if measure is None:
        return None
    # "onset_date" and "data do óbito" are dates; "deaths by date of death" is a count.
    ends = phrase.split()
    if {ends[0], ends[-1]} & {"date", "data", "fecha", "dt"} and not (
        style or words & {"by", "por", "cases", "deaths", "casos", "obitos", "admissions"}
    ):
        return Meaning("date", words, extra=1)
    if words & known.KIND and len(words) == 2:
        return Meaning("indicator", words)
    plain = _PER_WEEK.sub("", _PER_DAY.sub("", _PREVALENCE.sub("", phrase)))
    own = _OWN_WORDS.get(measure, frozenset())
    extra = len(set(plain.split()) - _COUNT_WORDS - own)
    if measure == "deaths" and words & known.CASES:
        extra += 1
    window = int(found[1].replace("seven", "7")) if (found := _WINDOW.search(phrase)) else 0
    per = next((persons for persons, form in _PERSONS.items() if form.search(phrase)), None)
    is_incidence = window and words & known.WEAK_CASE_SYNONYMS
    if measure == "wastewater":
        role = "rate" if words & known.AVERAGE - {"mean"} else "count"
        return Meaning(role, words, measure, extra=extra)
    if _is_rate(_WINDOW.sub("", phrase), words) or "%" in header or window > 7 or is_incidence:
        role = "rate"
    elif (
        words & known.NOT_CASES_OR_DEATHS - own
        or measure == "icu_admissions"
        or (measure == "active" and style in ("daily", "weekly", "cumulative"))
        or (measure in ("cases", "active") and "hospital" in words)
    ):
        role = "other"
    else:
        role = "count"
    if words & (known.AVERAGE | known.NOT_CASES_OR_DEATHS - own) or window > 7:
        per = None
    return Meaning(role, words, measure, "weekly" if window else style, None, extra, window, per)


def _population(words: frozenset[str]) -> Meaning | None:
    rest = words - known.POPULATION_FILLER - known.FILLER - known.TOTAL - known.VALUE
    rest = frozenset(word for word in rest if not re.fullmatch(r"(19|20)\d\d", word))
    return Meaning("population", words) if rest and rest <= known.POPULATION else None


def _place(ordered: list[str], words: frozenset[str]) -> Meaning | None:
    levels = [i for word in ordered for i, names in enumerate(known.PLACE_LEVELS) if word in names]
    rest = words - _PLACE_WORDS - known.FILLER - known.PLACE_FILLER
    level = (
        min(levels, default=None) if levels[-1:] == [GENERIC_LEVEL] else next(iter(levels), None)
    )
    if admin := re.fullmatch(r"adm(?:in)? ?([0-3])(?: name)?", " ".join(ordered)):
        return Meaning("place", words, level=(1, 3, 5, 6)[int(admin[1])])
    if words & known.CODE and not words & _TIME_WORDS:
        is_plain = all(word in known.CODE or word.isdigit() or word == "alpha" for word in rest)
        return Meaning("code", words, level=level) if is_plain and words != {"id"} else None
    if levels and rest and rest <= known.KIND:
        return Meaning("kind", words)
    if levels and not rest:
        return Meaning("place", words, level=level)
    if words and words <= {"name", "nome", "nombre", "nom"}:
        return Meaning("place", words, level=GENERIC_LEVEL, extra=1)
    return None


def _time(words: frozenset[str]) -> Meaning | None:
    understood = _TIME_WORDS | known.FILLER | known.EPIDEMIOLOGICAL | known.START | known.END
    understood |= {"iso"}
    extra = len(words - understood) + 2 * bool(words & known.UPDATE)
    extra += bool(words & {"last", "latest"})
    if words & known.SEASON and not words & (known.WEEK | known.DATE):
        return Meaning("season", words)
    if words & known.WEEK and not words & (known.DATE | known.START | known.END):
        return Meaning("week", words, extra=extra)
    if words & (known.DATE | known.WEEK | known.UPDATE) or (words and words <= understood):
        for role, names in (("month", known.MONTH), ("year", known.YEAR)):
            if words & names and not words & (known.DATE | known.WEEK):
                return Meaning(role, words)
        if words - known.FILLER:
            return Meaning("date", words, extra=extra)
    return None


def _remaining(phrase: str, words: frozenset[str]) -> Meaning:
    style = _style(phrase, words)
    if words & known.STRATUM:
        return Meaning("stratum", words)
    if words & known.INDICATOR and (not words & known.VALUE or phrase.endswith(" variable")):
        return Meaning("indicator", words)
    if words & known.NOT_CASES_OR_DEATHS - {"long"} or words == {"long"}:  # but not Long Beach
        return Meaning("other", words)
    if _is_rate(phrase, words) and words - {"ma", "mm", "pc", "tx"}:
        per = next((persons for persons, form in _PERSONS.items() if form.search(phrase)), None)
        return Meaning("rate", words, per=None if words & known.AVERAGE else per)
    if (style or words & known.VALUE) and words <= _COUNT_WORDS | known.WEEKLY | known.INDICATOR:
        return Meaning("value", words, style=style)
    return Meaning("unknown", words)


def has_foreign_word(meaning: Meaning) -> bool:
    """Say whether a header has a word that is not ours, as Lower Saxony has."""
    ours = _JOINABLE | known.STRATUM | known.UPDATE
    return any(word.isalpha() and len(word) > 2 for word in meaning.words - ours)


def split_place(header: str) -> tuple[str, str]:
    """Split a header such as "new_cases_New York" into "New York" and "new_cases"."""
    header = unicodedata.normalize("NFC", header)
    plain = "".join(_unaccented(letter)[:1] or " " for letter in header)
    spans = list(_WORD.finditer(plain))
    named = [index for index, span in enumerate(spans) if _may_be_name(span[0], plain)]
    if not named:
        return "", header
    first, last = named[0], named[-1]
    if first and spans[first - 1][0] in _NAME_OPENERS:
        first -= 1
    start, end = spans[first].start(), spans[last].end()
    return header[start:end], f"{header[:start]} {header[end:]}".strip(" _-.:()[]/")


def _may_be_name(word: str, header: str) -> bool:
    is_abbreviation = len(word) == 2 and word.isupper() and not header.isupper()
    return is_abbreviation or not (word.isdigit() or set(_separated(word.lower())) <= _NOT_NAMES)
