"""Which cells hold each signal. Where several could, the user is asked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sirbayes.data._advice import warn
from sirbayes.data._options import WITH_OWN_FLAG, ReadingOptions, column_choice, column_flag
from sirbayes.data._roles.candidates import Candidate, by_caption, candidates_in, tidy_signal
from sirbayes.data._roles.unlabelled import nothing_to_count
from sirbayes.data._series import KINDS
from sirbayes.data._tables.numbers import Numbers, is_numeric, parse_numbers
from sirbayes.data._tables.table import Column, Table, listed
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.headers import COMPANIONS, fold, has_foreign_word
from sirbayes.errors import Choice, DataError

_STYLE_PREFERENCE = {"cumulative": 0, "total": 0, None: 1, "daily": 2, "weekly": 2}
# More fractions than this are a column of rates; fewer are typing errors in some rows.
_FRACTIONS_IN_RATES = 0.2


@dataclass(frozen=True, eq=False)
class Chosen:
    """The cells picked for a signal, and its new counts if the file gives those too."""

    candidate: Candidate
    numbers: Numbers
    daily_twin: "Chosen | None" = None
    per: float | None = None  # the persons that a rate is per
    added: Candidate | None = None  # whose numbers are included in these


def is_count(signal: str) -> bool:
    return KINDS.get(signal, "count") == "count" and signal not in COMPANIONS


def choose_signals(
    table: Table,
    indicator: Column | None,
    taken: set[Column],
    options: ReadingOptions,
    holds: Iterator[str],
) -> tuple[dict[str, Chosen], list[Candidate]]:
    """Pick the cells of each signal, and return the candidates that are left over.

    `holds` gives what unlabelled files count, in turn.
    """
    free = [column for column in table.columns if column not in taken and column is not indicator]
    candidates = candidates_in(free, indicator)
    chosen = {
        signal: _checked(table, signal, candidate, options, is_flagged=True)
        for signal, name in options.named_columns.items()
        if (candidate := _flagged(table, candidates, name, signal))
    }
    counted = {c.meaning.measure for c in candidates if c.meaning.role == "count"}
    is_relabelled = options.holds and indicator and len(indicator.texts) == 1
    if not chosen and not (counted & set(WITH_OWN_FLAG) if is_relabelled else counted):
        unlabelled = by_caption(table, free, holds)
        candidates = unlabelled if unlabelled and is_relabelled else candidates + unlabelled
    spoken_for = [cells.candidate for cells in chosen.values()]
    left = [c for c in candidates if not any(map(c.overlaps, spoken_for)) and c.has_values]
    left = _with_shares(left, options)
    for signal in (*KINDS, *COMPANIONS):
        if signal not in options.signals and (rivals := _rivals(signal, left, chosen, options)):
            chosen[signal] = _best(table, rivals, signal, options)
    chosen = _with_local_and_imported(table, chosen, left, options)
    if not chosen.keys() - COMPANIONS.keys():
        chosen = _only_rates(table, left, options)
    if not chosen:
        raise nothing_to_count(table, candidates, options)
    used = [cells.candidate for cells in chosen.values()]
    used += [cells.added for cells in chosen.values() if cells.added]
    return chosen, [c for c in left if not any(map(c.overlaps, used))]


def _flagged(table: Table, found: list[Candidate], name: str, signal: str) -> Candidate | None:
    why = f"by {column_flag(signal).split()[0]}"
    for candidate in sorted(found, key=lambda candidate: candidate.meaning.role == "rate"):
        if candidate.rows is not None and fold(name) in map(fold, candidate.names):
            return replace(candidate, why=why)
    column = table.find(name)
    return Candidate(column.header, column.meaning, column, why=why) if column else None


def _with_shares(candidates: list[Candidate], options: ReadingOptions) -> list[Candidate]:
    """`positive` is the cases, unless what makes it a share stands beside it."""
    beside = {candidate.meaning.measure for candidate in candidates} | set(options.named_columns)
    if "positive" not in {COMPANIONS.get(signal or "") for signal in beside}:
        return candidates
    return [
        replace(c, meaning=replace(c.meaning, measure="positive"))
        if fold(c.label) == "positive"
        else c
        for c in candidates
    ]


def _rivals(
    signal: str, left: list[Candidate], chosen: dict[str, Chosen], options: ReadingOptions
) -> list[Candidate]:
    own = [candidate for candidate in left if candidate.meaning.measure == signal]
    if signal in COMPANIONS:
        return own if COMPANIONS[signal] in chosen else []
    counts = [
        c
        for c in own
        if c.meaning.role == "count" and (c.meaning.extra == 0 or is_numeric(c.column))
    ]
    counts = counts or [c for c in own if c.meaning.per and tidy_signal(c.label) == signal]
    has_main = options.named_columns or chosen.keys() & {"cases", "admissions"}
    if signal in ("cases", "deaths", "imported") or not has_main:
        return counts
    # Beside cases, publishers' other columns are often derived or defined in their own way.
    is_tidy = "cases" not in chosen or tidy_signal(chosen["cases"].candidate.label)
    return [
        c
        for c in counts
        if tidy_signal(c.label) == signal and (signal != "active" or is_tidy or c.label == signal)
    ]


def _best(table: Table, rivals: list[Candidate], signal: str, options: ReadingOptions) -> Chosen:
    def rank(candidate: Candidate) -> tuple[int, int, bool]:
        style = _STYLE_PREFERENCE[candidate.meaning.style]
        # With --counts daily, a column that says it is daily is the one meant.
        style *= -1 if options.form_of(signal) == "daily" else 1
        return candidate.meaning.extra, style, candidate.label not in (signal, f"new_{signal}")

    first, *others = sorted(rivals, key=rank)
    best = _checked(table, signal, first, options)
    tied = []
    seen: set[frozenset[str]] = set()
    for rival in others:
        diseases = rival.meaning.words & known.DISEASES
        # Of the columns about one disease, the plainest stands for all.
        is_other_thing = _may_count_another_thing(signal, first, rival) and diseases not in seen
        seen |= {diseases} if diseases else set()
        if rank(rival) == rank(first) or is_other_thing:
            values = _numbers(table, signal, rival, options).values
            is_same = np.array_equal(values, best.numbers.values, equal_nan=True)
            if not is_same and not (is_other_thing and _are_steps(values, best.numbers.values)):
                tied.append(rival.label)
        elif best.daily_twin is None and _is_daily_twin(rival, first):
            best = replace(best, daily_twin=Chosen(rival, _numbers(table, signal, rival, options)))
    if tied:
        is_of_all = first.meaning.words & known.TOTAL and not first.meaning.words & known.DISEASES
        labels = [*tied, first.label] if is_of_all else [first.label, *tied]
        raise DataError(
            f"{table.name}: {listed(labels[:-1], limit=20)} and {labels[-1]!r} could each be the "
            f"{signal}. Choose one with {column_flag(signal)}.",
            choices=[column_choice(signal, *labels)],
        )
    return best


def _may_count_another_thing(signal: str, best: Candidate, rival: Candidate) -> bool:
    """Beside measles_deaths, total_deaths is no running total: it is the deaths of all causes."""
    ours, theirs = best.meaning.words, rival.meaning.words
    if ours & known.DISEASES != theirs & known.DISEASES:
        return True
    is_of_all = ours & (known.TOTAL | {"all"}) and not ours & known.DISEASES
    return bool(signal == "deaths" and is_of_all and has_foreign_word(rival.meaning))


def _are_steps(one: np.ndarray, other: np.ndarray) -> bool:
    """Say whether either column holds the steps of the other, in the order of the rows."""
    for new, total in ((one, other), (other, one)):
        for rows in (slice(None), slice(None, None, -1)):
            telling = new[rows][1:] > 0
            if telling.any() and np.mean((np.diff(total[rows]) == new[rows][1:])[telling]) > 0.8:
                return True
    return False


def _is_daily_twin(rival: Candidate, best: Candidate) -> bool:
    is_alike = rival.meaning.extra == best.meaning.extra and rival.rows is best.rows
    return is_alike and rival.meaning.style in ("daily", "weekly") and not rival.meaning.window


def _with_local_and_imported(
    table: Table, chosen: dict[str, Chosen], left: list[Candidate], options: ReadingOptions
) -> dict[str, Chosen]:
    """Where the cases are given in these two parts, they are the sum."""
    imported, cases = chosen.get("imported"), chosen.get("cases")
    local = next((c for c in left if c.meaning.words & known.LOCAL and is_numeric(c.column)), None)
    is_whole = "cases" in options.signals or (cases and cases.candidate is not local)
    if imported is None or local is None or is_whole or local.rows is not None:
        return chosen
    part, other = _numbers(table, "cases", local, options), imported.numbers
    numbers = Numbers(
        part.values + np.nan_to_num(other.values),
        part.unreadable | part.fractional,
        part.fractional,
    )
    label = f"{local.label} + {imported.candidate.label}"
    meaning = replace(imported.candidate.meaning, measure="cases")
    return chosen | {"cases": Chosen(Candidate(label, meaning, local.column), numbers, added=local)}


def _only_rates(table: Table, left: list[Candidate], options: ReadingOptions) -> dict[str, Chosen]:
    chosen = {}
    for signal in KINDS.keys() - options.signals.keys():
        own = [c for c in left if c.meaning.measure == signal and c.meaning.role == "rate"]
        if rates := [c for c in own if c.meaning.per or (options.per and not c.is_average)]:
            chosen[signal] = _best(table, rates, signal, options)
    return {signal: chosen[signal] for signal in KINDS if signal in chosen}


def _numbers(table: Table, signal: str, candidate: Candidate, options: ReadingOptions) -> Numbers:
    is_measured = KINDS.get(signal) in ("concentration", "share") or signal.startswith("positive_")
    is_measured |= candidate.meaning.role == "rate"
    how = options.decimal, options.recode, is_measured
    if candidate.rows is None:
        return parse_numbers(table, candidate.column, *how)
    rows = np.flatnonzero(candidate.rows)
    part = parse_numbers(table.take(rows), candidate.column.take(rows), *how)

    def in_all_rows(cells: np.ndarray) -> np.ndarray:
        whole = np.full(len(table), False if cells.dtype == bool else np.nan)
        whole[rows] = cells
        return whole

    values, unreadable, fractional = map(
        in_all_rows, (part.values, part.unreadable, part.fractional)
    )
    upper = None if part.upper is None else in_all_rows(part.upper)
    return Numbers(values, unreadable, fractional, upper, part.codes)


def _checked(
    table: Table,
    signal: str,
    candidate: Candidate,
    options: ReadingOptions,
    is_flagged: bool = False,
) -> Chosen:
    """Parse a candidate, and refuse what is no count. A named column may hold fractions."""
    meaning, label = candidate.meaning, candidate.label
    if meaning.role in ("identifier", "personal"):
        raise DataError(
            f"{table.name}: {label!r} tells people apart, and is no count. Leave out "
            f"{column_flag(signal)}, and pass --line-list if each row is one person."
        )
    numbers = _numbers(table, signal, candidate, options)
    fractional = numbers.fractional
    if signal not in KINDS or KINDS[signal] in ("concentration", "share"):
        return Chosen(candidate, numbers)
    is_rate = meaning.role == "rate"
    if meaning.per or (options.per and (is_rate or fractional.any()) and not candidate.is_average):
        return Chosen(candidate, numbers, per=meaning.per or options.per)
    if is_flagged and not (is_rate and fractional.any()):
        if is_rate or (meaning.role == "other" and meaning.words & known.DENOMINATORS):
            what = "a rate or an average" if is_rate else "the people seen or tested"
            warn(
                f"{label!r} is read as the {signal}, as asked, but its name suggests {what}."
                + " For a rate per N people, pass --per N." * is_rate
            )
        return Chosen(candidate, numbers)
    if is_rate or fractional.sum() > _FRACTIONS_IN_RATES * np.sum(np.abs(numbers.values) > 0):
        row = int(np.argmax(fractional))
        choices = [] if candidate.is_average else [Choice("per")]
        raise DataError(
            f"{table.locate(row)}: {label!r} holds {candidate.column[row]}, which is not a whole "
            "number. It looks like a rate or an average, and sirbayes needs counts of people. "
            f"Name a column of counts with {column_flag(signal)}"
            + ("." if is_rate else ", or this one if its fractions are meant.")
            + " For a rate per N people, pass --per N." * bool(choices),
            choices=choices
            + [column_choice(signal, label)] * (tidy_signal(label) == signal and not is_rate),
        )
    return Chosen(candidate, replace(numbers, unreadable=numbers.unreadable | fractional))
