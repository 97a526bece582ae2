"""What to ask when no column says that it holds a signal."""

import re

from sirbayes.data._options import ReadingOptions, column_choice, column_flag
from sirbayes.data._roles.candidates import Candidate, candidates_in
from sirbayes.data._tables.numbers import is_numeric
from sirbayes.data._tables.table import Column, NoSeriesError, Table, listed
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.headers import meaning_of
from sirbayes.errors import Choice, DataError


def nothing_to_count(
    table: Table, candidates: list[Candidate], options: ReadingOptions
) -> DataError:
    for signal, name in options.named_columns.items():
        table.named(name, column_flag(signal).split()[0])
    if blank := [c.label for c in candidates if c.meaning.role == "count" and not c.has_values]:
        return NoSeriesError(f"{table.name} has no counts: {listed(blank)} is blank in every row.")
    indicators = [column for column in table.having("indicator") if _says_what(column)]
    if indicators and (values := table.having("value")):
        candidates = candidates_in(values, indicators[0])
    numeric = [c for c in candidates if c.label and is_numeric(c.column) and c.has_values]
    if not numeric:
        return NoSeriesError(
            f"{table.name} has no column of numbers among {table.headers}. If it is a list of "
            "individuals, one in each row, pass --line-list.",
            choices=[Choice("line_list", ("yes",))],
        )
    rates = [c for c in numeric if c.meaning.role == "rate" and not c.is_average]
    plain = [c for c in numeric if c.meaning.role != "rate"]
    plain.sort(key=lambda candidate: candidate.meaning.role not in ("count", "value", "unknown"))
    choices = _for_rates(rates)
    if not plain:
        return NoSeriesError(
            f"{table.name} has only rates or averages ({listed(c.label for c in numeric)}), and "
            "sirbayes needs counts of people. Use a file of counts."
            + f" {_ABOUT_RATES}"
            * bool(rates),
            choices=choices,
        )
    is_one_thing = len(plain) == 1 and plain[0].meaning.role in ("value", "unknown")
    can_hold = is_one_thing and plain[0].rows is None and not (options.signals or choices)
    if can_hold:
        choices = [Choice("holds", _could_be(plain[0]))]
    elif not choices:
        likely = [
            c.label for c in plain if not c.meaning.words & (known.DENOMINATORS | known.DELAY)
        ]
        choices = [column_choice("cases", *likely)] * bool(likely)
    return NoSeriesError(
        f"{table.name} does not say which of its numbers are cases or deaths: it has "
        f"{listed(c.label for c in (*plain, *rates))}. Name one with --cases-column, "
        "--deaths-column, --active-column or --signal NAME=COLUMN."
        + " Or say what the file counts with --holds, once for each such file." * can_hold
        + f" {_ABOUT_RATES}" * bool(rates)
        + " If it is a list of individuals, pass --line-list.",
        choices=choices,
    )


_ABOUT_RATES = (
    "A rate is read if you say with --per how many people it is per, and a share with "
    "--signal positive=COLUMN."
)


def _says_what(column: Column) -> bool:
    roles = {meaning_of(text).role for text in column.texts[:100]}
    return len(column.texts) < 100 and (len(column.texts) > 1 or bool(roles & {"rate", "other"}))


def _for_rates(rates: list[Candidate]) -> list[Choice]:
    shares = [c.label for c in rates if c.is_percent or c.meaning.words & known.SHARE]
    of_people = any(c.signal and c.label not in shares for c in rates)
    return [Choice("per")] * of_people + [column_choice("positive", *shares)] * bool(shares)


def _could_be(candidate: Candidate) -> tuple[str, ...]:
    """Whole numbers are people. Fractions are a share if they are all below 1."""
    sample = candidate.column.sample
    if not any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", text) for text in sample):
        return "cases", "deaths", "admissions"
    is_share = not any(re.match(r"[1-9]", text) for text in sample)
    return ("positive", "wastewater") if is_share else ("cases", "wastewater", "positive")
