"""Which cells hold the cases, the deaths and the prevalence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sirbayes.data._options import MEASURES, ReadingOptions
from sirbayes.data._tables.numbers import Numbers, is_missing, is_numeric, parse_numbers
from sirbayes.data._tables.table import Column, NoSeriesError, Table, listed
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.headers import Meaning, fold, meaning_of
from sirbayes.errors import DataError

_STYLE_PREFERENCE = {"cumulative": 0, "total": 0, None: 1, "daily": 2, "weekly": 2}
_MAX_INDICATORS = 200
# More fractions than this are a column of rates; fewer are typing errors in some rows.
_FRACTIONS_IN_RATES = 0.2


@dataclass(frozen=True, eq=False)
class Candidate:
    """A column, or the rows of it with one indicator, that may hold a count."""

    label: str
    meaning: Meaning
    column: Column
    rows: np.ndarray | None = None
    why: str = "by its name"


@dataclass(frozen=True, eq=False)
class Chosen:
    """The cells picked for a measure, and its new counts if the file gives those too."""

    candidate: Candidate
    numbers: Numbers
    daily_twin: "Chosen | None" = None


def find_indicator(table: Table) -> Column | None:
    """Find the column whose cells say what each row counts."""
    needed = {"deaths"} if table.having("count") else {"cases", "deaths", "active"}
    roles = ["indicator"] if table.having("count") else ["indicator", "unknown", "kind", "place"]
    for role in roles:
        for column in table.having(role):
            if len(column.texts) > _MAX_INDICATORS:
                continue
            meanings = [meaning_of(text) for text in column.texts if text]
            counted = [meaning for meaning in meanings if meaning.measure in needed]
            if counted and (role == "indicator" or any(m.extra == 0 for m in counted)):
                return column
    return None


def choose_counts(
    table: Table,
    indicator: Column | None,
    taken: set[Column],
    options: ReadingOptions,
    holds: Iterator[str],
) -> dict[str, Chosen]:
    """Pick the cells of each measure. `holds` gives what unlabelled files count, in turn."""
    free = [column for column in table.columns if column not in taken and column is not indicator]
    candidates = _by_indicator(free, indicator) if indicator else _by_header(free)
    flagged = {
        measure: _flagged(table, candidates, name, measure)
        for measure in MEASURES
        if (name := options.count_column(measure)) not in (None, "none")
    }
    if not any(flagged.values()) and not any(c.meaning.role == "count" for c in candidates):
        candidates += _by_caption(table, free, next(holds, None))
    spoken_for = {candidate.label for candidate in flagged.values() if candidate}
    chosen = {}
    for measure in MEASURES:
        if candidate := flagged.get(measure):
            chosen[measure] = _checked(table, candidate, options, is_flagged=True)
        elif options.count_column(measure) is None:
            rivals = [
                candidate
                for candidate in candidates
                if (candidate.meaning.role, candidate.meaning.measure) == ("count", measure)
                and candidate.label not in spoken_for
                # Publishers' active cases are mostly derived, so beside cases they add nothing.
                and (measure != "active" or "cases" not in chosen or candidate.label == "active")
            ]
            if best := _best(table, rivals, measure, options):
                chosen[measure] = best
    if not chosen:
        raise _nothing_to_count(table, candidates, options)
    return chosen


def _by_header(columns: list[Column]) -> list[Candidate]:
    return [Candidate(c.header, c.meaning, c) for c in columns if c.meaning.measure]


def _by_indicator(columns: list[Column], indicator: Column) -> list[Candidate]:
    values = [c for c in columns if c.meaning.role in ("value", "count", "rate")]
    values = values or [c for c in columns if c.meaning.role == "unknown" and is_numeric(c)]
    candidates = []
    spellings: dict[str, list[int]] = {}
    for code, text in enumerate(indicator.texts):
        spellings.setdefault(fold(text), []).append(code)
    for codes in spellings.values():
        text = indicator.texts[codes[0]]
        if (said := meaning_of(text)).measure is None:
            continue
        rows = np.isin(indicator.codes, codes)
        for column in values:
            role = "rate" if column.meaning.role == "rate" else said.role
            meaning = replace(said, role=role, style=said.style or column.meaning.style)
            label = text if len(values) == 1 else f"{text} {column.header}"
            candidates.append(Candidate(label, meaning, column, rows))
    return candidates


def _by_caption(table: Table, columns: list[Column], holds: str | None) -> list[Candidate]:
    """For a column called Value or the like, ask the names of the sheet and the file."""
    values = [column for column in columns if column.meaning.role == "value"]
    if not values and not any(column.meaning.measure for column in columns):
        values = [c for c in columns if c.meaning.role == "unknown" and c.header and is_numeric(c)]
    said, why = Meaning("count", frozenset(), holds), "by --holds"
    for caption in () if holds else table.captions:
        meaning = meaning_of(caption)
        is_both = meaning.words & known.DEATHS and meaning.words & known.CASES
        if meaning.measure and not is_both and meaning.role in ("count", "rate", "other"):
            said, why = meaning, f"by the name {caption[:60]!r}"
            break
    if said.measure is None:
        return []
    # A file of "daily reports" may well hold totals, so its name is no more than a hint.
    hint = "total" if said.style in ("cumulative", "total") else None
    return [
        Candidate(
            column.header,
            replace(said, style=column.meaning.style or hint, extra=0),
            column,
            why=why,
        )
        for column in values
    ]


def _flagged(table: Table, found: list[Candidate], name: str, measure: str) -> Candidate | None:
    why = f"by --{measure}-column"
    for candidate in found:
        if candidate.rows is not None and fold(candidate.label) == fold(name):
            return replace(candidate, why=why)
    column = table.find(name)
    return Candidate(column.header, column.meaning, column, why=why) if column else None


def _best(
    table: Table, rivals: list[Candidate], measure: str, options: ReadingOptions
) -> Chosen | None:
    def rank(candidate: Candidate) -> tuple[int, int, bool]:
        style = _STYLE_PREFERENCE[candidate.meaning.style]
        # With --counts daily, a column that says it is daily is the one meant.
        style *= -1 if options.counts.get(measure) == "daily" else 1
        return candidate.meaning.extra, style, candidate.label not in (measure, f"new_{measure}")

    rivals = sorted((rival for rival in rivals if _has_values(rival)), key=rank)
    rivals = [rival for rival in rivals if rival.meaning.extra == 0 or is_numeric(rival.column)]
    if not rivals:
        return None
    best = _checked(table, rivals[0], options)
    for rival in rivals[1:]:
        if rank(rival) == rank(rivals[0]):
            values = _numbers(table, rival, options).values
            if not np.array_equal(values, best.numbers.values, equal_nan=True):
                raise DataError(
                    f"{table.name}: both {rivals[0].label!r} and {rival.label!r} could be the "
                    f"{measure}. Choose one with --{measure}-column."
                )
        elif best.daily_twin is None and _is_daily_twin(rival, rivals[0]):
            best = replace(best, daily_twin=Chosen(rival, _numbers(table, rival, options)))
    return best


def _is_daily_twin(rival: Candidate, best: Candidate) -> bool:
    is_alike = rival.meaning.extra == best.meaning.extra and rival.rows is best.rows
    return is_alike and rival.meaning.style in ("daily", "weekly")


def _has_values(candidate: Candidate) -> bool:
    column = candidate.column
    if candidate.rows is not None:
        column = column.take(np.flatnonzero(candidate.rows))
    return not all(map(is_missing, column.texts))


def _numbers(table: Table, candidate: Candidate, options: ReadingOptions) -> Numbers:
    if candidate.rows is None:
        return parse_numbers(table, candidate.column, options.decimal)
    rows = np.flatnonzero(candidate.rows)
    part = parse_numbers(table.take(rows), candidate.column.take(rows), options.decimal)
    numbers = Numbers(np.full(len(table), np.nan), *np.zeros((2, len(table)), bool))
    numbers.values[rows] = part.values
    numbers.unreadable[rows], numbers.fractional[rows] = part.unreadable, part.fractional
    return numbers


def _checked(
    table: Table, candidate: Candidate, options: ReadingOptions, is_flagged: bool = False
) -> Chosen:
    """Parse a candidate and refuse rates. Naming a column allows fractions, as from a model."""
    numbers = _numbers(table, candidate, options)
    fractional = numbers.fractional
    if not fractional.any():
        return Chosen(candidate, numbers)
    is_rate = candidate.meaning.role == "rate"
    if is_flagged and not is_rate:
        return Chosen(candidate, numbers)
    if is_rate or fractional.sum() > _FRACTIONS_IN_RATES * np.sum(np.abs(numbers.values) > 0):
        row = int(np.argmax(fractional))
        measure = candidate.meaning.measure or "cases"
        raise DataError(
            f"{table.locate(row)}: {candidate.label!r} holds {candidate.column[row]}, which is not "
            "a whole number. It looks like a rate per 100,000 or an average, and sirbayes needs "
            f"counts of people. Name a column of counts with --{measure}-column"
            + ("." if is_rate else ", or this one if its fractions are meant.")
        )
    return Chosen(candidate, replace(numbers, unreadable=numbers.unreadable | fractional))


def _nothing_to_count(
    table: Table, candidates: list[Candidate], options: ReadingOptions
) -> DataError:
    for measure in MEASURES:
        if (name := options.count_column(measure)) not in (None, "none"):
            table.named(name, f"--{measure}-column")
    rates = [c.label for c in candidates if c.meaning.role == "rate"]
    if not table.having("value"):
        rates = rates or [column.header for column in table.having("rate")]
    if blank := [c.label for c in candidates if c.meaning.role == "count" and not _has_values(c)]:
        return NoSeriesError(f"{table.name} has no counts: {listed(blank)} is blank in every row.")
    if rates:
        return NoSeriesError(
            f"{table.name} has only rates or averages ({listed(rates)}), and sirbayes needs counts "
            "of people. Use a file of counts, or name their column with --cases-column."
        )
    return NoSeriesError(
        f"{table.name} does not say which of its numbers are cases or deaths. Name a column with "
        "--cases-column, --deaths-column or --active-column; or, if all of them count one thing, "
        "pass --holds cases or --holds deaths. A list of individuals must be counted by day first."
    )
