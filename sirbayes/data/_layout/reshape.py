"""Bringing any layout to one row for each place, date and (perhaps) indicator."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirbayes.data._calendar.clock import Clock, holds_dates
from sirbayes.data._options import WITH_OWN_FLAG, ReadingOptions
from sirbayes.data._tables.limits import check_size
from sirbayes.data._tables.numbers import is_missing, is_numeric, looks_like_number
from sirbayes.data._tables.table import Column, NoSeriesError, Table, combine, listed
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import BARE_WEEK, dated_headers, split_date
from sirbayes.data._words.headers import (
    COMPANIONS,
    fold,
    has_foreign_word,
    meaning_of,
    means_everyone,
    split_place,
    words_of,
)
from sirbayes.errors import DataError

# Headers of the columns that unpivoting makes.
DATE_HEADINGS, PLACE_HEADINGS, CELLS = "date", "name", "value"
_TWO_LETTERS = (
    re.compile(r"(?P<place>[A-Za-z]{2})[_ .-](?P<rest>.+)"),
    re.compile(r"(?P<rest>.+)[_ .-](?P<place>[A-Za-z]{2})"),
)


def keep_matching(table: Table, where: dict[str, str]) -> Table:
    """Apply those of the --where conditions whose column the table has."""
    for header, wanted in where.items():
        is_negated = header.endswith("!")
        if (column := table.find(header.removesuffix("!"))) is None:
            continue
        matches = {wanted} & set(column.texts) or {
            text for text in column.texts if fold(text) == fold(wanted)
        }
        if not matches:
            # A column with a different text in most rows may be people's names.
            is_personal = column.meaning.role in ("personal", "identifier")
            is_shown = not is_personal and (
                2 * len(column.texts) <= len(table) or column.meaning.role == "stratum"
            )
            raise DataError(
                f"{table.name} has no row whose {column.header!r} is {wanted!r}. "
                + (f"Give --where one of {listed(column.texts)}." if is_shown else "Check --where.")
            )
        table = table.take(np.flatnonzero(column.test(matches.__contains__) != is_negated))
        verb = "is not" if is_negated else "is"
        table = table.noting(f"Only rows whose {column.header!r} {verb} {wanted!r} are used.")
    return table


def keep_whole_population(table: Table, options: ReadingOptions) -> Table:
    """Where rows are split by age or sex and also given for everyone, use one or the other."""
    summed = [column.header for name in options.sum_over if (column := table.find(name))]
    for header in dict.fromkeys([*summed, *(c.header for c in table.having("stratum"))]):
        column = table.named(header, "--sum-over")
        if options.by and column is table.find(options.by):
            continue
        everyone = column.test(means_everyone)
        if everyone.any() and not everyone.all():
            label = column[int(np.argmax(everyone))]
            is_wanted = everyone != (header in summed)
            # A place or a disease that is given in the other way alone keeps its rows.
            topics = table.having("place", "code", "indicator") + [
                c for c in table.having("stratum") if c.meaning.words & known.ALTERNATIVES
            ]
            topic, _ = combine([c for c in topics if c is not column], len(table))
            has_wanted = np.bincount(topic, is_wanted) > 0
            table = table.take(np.flatnonzero(is_wanted | ~has_wanted[topic]))
            fate = "are left out of the sum" if header in summed else "are the ones used"
            table = table.noting(f"Rows whose {header!r} is {label!r} {fate}.")
    return table


def unpivot_dates(table: Table, options: ReadingOptions) -> Table:
    """Turn one column for each date into one row for each date."""
    dated = dated_headers([column.header for column in table.columns])
    if len(dated) < 2 or options.date_column:
        return table
    # Beside a column of dates, headers such as 5-14 are ages.
    if any(len(set(c.sample)) > 1 and holds_dates(c) for c in table.having("date")):
        written = [split_date(table.columns[index].header) for index in dated]
        if all(date and not date.has_year for date in written):
            return table
    has_cells = np.any([table.columns[index].test(looks_like_number) for index in dated], axis=0)
    if not has_cells.any():
        raise NoSeriesError(f"{table.name} has no numbers under its dates. Check the file.")
    if not has_cells.all():  # footnotes, which would otherwise pass for places
        table = table.take(np.flatnonzero(has_cells))
    wide = [table.columns[index] for index in dated]
    kept = [
        column if column.meaning.role != "date" else Column.of("", column.codes, column.texts)
        for column in table.columns
        if column not in set(wide)
        and not (column.meaning.role in ("count", "value", "rate") and is_numeric(column))
    ]
    week = BARE_WEEK.fullmatch(wide[0].header) or re.match(r"(?i)(se\w*)\W", wide[0].header)
    heading = week[1] if week and meaning_of(week[1]).role == "week" else DATE_HEADINGS
    labels = {heading: [column.header for column in wide]}
    return unpivot(table, kept, wide, labels).noting("Each date has its own column.")


def unpivot_places(table: Table, clock: Clock, options: ReadingOptions) -> Table:
    """Turn columns such as SP, RJ or Cases_Guinea, Deaths_Guinea into rows for each place."""
    has_companions = any(column.meaning.measure in COMPANIONS for column in table.columns)
    if options.named_columns or options.locality_column or has_companions:
        return table
    if any(len(column.texts) > 1 and not is_numeric(column) for column in table.having("place")):
        return table
    others = [c for c in table.columns if c not in clock.sources and c.header]
    counts = [column for column in others if column.meaning.role == "count"]
    if splits := _places_in_headers(table, others):
        labels = {
            PLACE_HEADINGS: [place or "Total" for place, _ in splits.values()],
            "indicator": [rest for _, rest in splits.values()],
        }
        wide = list(splits)
    elif all(column.meaning.extra and not column.meaning.style for column in counts):
        wide = [column for column in others if _may_be_place(column) and is_numeric(column)]
        unknown = sum(column.meaning.role == "unknown" for column in wide)
        # Among many names, one such as Rio das Mortes is a place too.
        if len(wide) < 2 or unknown < max(1, 5 * len(counts)):
            return table
        labels = {PLACE_HEADINGS: [column.header for column in wide]}
    else:
        return table
    kept = [
        column
        for column in table.columns
        if column in clock.sources or not (column in set(wide) or is_numeric(column))
    ]
    return unpivot(table, kept, wide, labels).noting("Each place has its own columns.")


def _places_in_headers(table: Table, columns: list[Column]) -> dict[Column, tuple[str, str]]:
    """Split the headers of counts into a place and the rest, if they name several places."""
    splits = {}
    for column in columns:
        if column.meaning.measure in WITH_OWN_FLAG:
            place, rest = split_place(column.header)
            # Lower Saxony has a word that would make the column no count, and one that is not ours.
            is_named = place[:1].isupper() and has_foreign_word(meaning_of(place))
            is_count = column.meaning.role == "count" or (
                is_named and column.meaning.role == "other"
            )
            if is_count and meaning_of(rest).role == "count" and is_numeric(column):
                splits[column] = place, rest
    # Among NM_cases and OK_cases, TX_cases is no rate and in_cases is Indiana.
    beside_codes = {fold(rest) for place, rest in splits.values() if len(place) == 2}
    for column in columns:
        for form in _TWO_LETTERS:
            found = form.fullmatch(column.header)
            said = meaning_of(found["rest"]) if found else None
            if found and said and said.role == "count" and not said.extra and is_numeric(column):
                is_code = found["place"].isupper() and not column.header.isupper()
                if is_code or fold(found["rest"]) in beside_codes:
                    splits[column] = found["place"], found["rest"]
    splits = {column: splits[column] for column in columns if column in splits}
    shared = {fold(rest) for place, rest in splits.values() if place}
    plain = {fold(rest) for place, rest in splits.values() if not place}
    # Beside a plain column, the others are its rivals, unless it reads as their total.
    if plain and (table.having("place") or not plain <= shared):
        return {}
    for rest in plain:
        sums = {place: _sum(c) for c, (place, own) in splits.items() if fold(own) == rest}
        if sums.pop("") < 0.95 * sum(sums.values()):
            return {}
    return splits if len({place for place, _ in splits.values() if place}) > 1 else {}


def _sum(column: Column) -> float:
    digits = (re.sub(r"[.,]0+$|\D", "", text)[:15] for text in column.texts)
    return float(np.array([int(text or 0) for text in digits], float)[column.codes].sum())


def _may_be_place(column: Column) -> bool:
    """Many places are spelled like a word of ours: SE, Total, Mexico City, Estado de Mexico."""
    meaning = column.meaning
    if meaning.role == "value":
        return meaning.words <= known.TOTAL or column.header.isupper()
    is_abbreviation = len(column.header) == 2 and column.header.isupper()
    is_index = column.header.lower().startswith(("unnamed", "index"))
    is_name = meaning.role in ("unknown", "place") or is_abbreviation or has_foreign_word(meaning)
    return is_name and not is_index


def unpivot(
    table: Table, kept: Sequence[Column], wide: Sequence[Column], labels: dict[str, list[str]]
) -> Table:
    check_size(table.name, len(table) * len(wide), len(kept) + len(labels) + 1)
    if lost := [
        c.header for c in table.without(*kept, *wide).columns if c.header and is_numeric(c)
    ]:
        table = table.noting(f"Not used: {listed(lost, limit=40)}; --cases-column would read one.")
    rows = np.tile(np.arange(len(table)), len(wide))
    source = np.repeat(np.arange(len(wide), dtype=np.int32), len(table))
    columns = [
        *(column.take(rows) for column in kept),
        *(Column.of(header, source, texts) for header, texts in labels.items()),
        Column.stacked(CELLS, wide),
    ]
    # One number holds both the source's row and its column, so that messages can name the cell.
    position, width = table.position, len(wide)
    return replace(
        table,
        columns=columns,
        report=table.report and table.report.take(rows),
        origin=table.origin[rows] * width + source,
        position=lambda cell: f"{position(cell // width)}, column {wide[cell % width].header!r}",
    )


def drop_non_data(table: Table, clock: Clock) -> Table:
    """Drop empty rows, notes, repeated headers and totals. A count with a bad date stays."""
    dated = clock.readable()
    if dated.all():
        return table
    undated = np.flatnonzero(~dated)
    rest = table.take(undated)
    has_number, says_total = np.zeros((2, len(undated)), bool)
    for column, cells in zip(table.columns, rest.columns, strict=True):
        has_number |= cells.test(looks_like_number) & (column not in clock.sources)
        says_total |= cells.test(_is_total)
    written = clock.sources[0] if clock.kind in ("week", "month") else clock.column
    no_digit = ~written.take(undated).test(lambda text: any(map(str.isdigit, text)))
    in_footer = undated > np.flatnonzero(dated)[-1]
    for column in table.having("place"):
        in_footer &= ~np.isin(column.codes[undated], column.codes[dated & column.test(bool)])
    summary = has_number & no_digit & (says_total | in_footer)
    dated[undated[has_number & ~summary]] = True
    kept = table.take(np.flatnonzero(dated))
    if not summary.any():
        return kept
    first = table.position(int(table.origin[undated[summary][0]]))
    return kept.noting(f"Totals and footnotes without a date are left out, from {first}.")


def _is_total(text: str) -> bool:
    words = set(words_of(text[:40]))
    return not is_missing(text) and bool(words & (known.TOTAL | {"sum", "soma", "subtotal"}))
