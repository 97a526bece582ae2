"""The strata of a place, such as age groups: those kept apart, and those added up."""

from typing import NamedTuple

import numpy as np

from sirbayes.data._options import ReadingOptions
from sirbayes.data._roles.places import Place, PlaceColumns, assign_places
from sirbayes.data._tables import limits
from sirbayes.data._tables.table import Column, Table, combine
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.ages import age_range, overlapping
from sirbayes.data._words.headers import fold, means_everyone
from sirbayes.errors import DataError


class Stratum(NamedTuple):
    group: str  # of --by; empty for rows about everyone
    part: tuple[str, ...]  # of --sum-over


def strata_columns(table: Table, options: ReadingOptions) -> list[Column]:
    names = dict.fromkeys([options.by, *options.sum_over])
    return [column for name in names if name and (column := table.find(name))]


def assign_units(
    table: Table, columns: PlaceColumns, time: Column, options: ReadingOptions
) -> tuple[np.ndarray, list[tuple[Place, Stratum]]]:
    """Return the number of each row's unit, and the place and the stratum of each unit."""
    # Two spellings are two places only if they have rows about the same thing on the same date.
    about = [time, *table.having("indicator", "stratum"), *filter(None, [table.report])]
    number, places = assign_places(table, columns, about)
    strata = strata_columns(table, options)
    if not strata:
        return number, [(place, Stratum("", ())) for place in places]
    by = table.find(options.by) if options.by else None
    if by is not None:
        fix = "Name a column of broader groups with --by."
        limits.check_number(table.name, len(by.texts), "groups", limits.MAX_GROUPS, fix)
    place_column = Column.of("", number, [str(index) for index in range(len(places))])
    for column in strata:
        _check_ages(table, column, place_column, time)
    unit, rows = combine([place_column, *strata], len(table))
    fix = "Keep fewer with --where."
    limits.check_number(table.name, len(rows), "series", 10 * limits.MAX_LOCALITIES, fix)
    labels = {text: "" if means_everyone(text) else text for text in by.texts} if by else {}
    summed = [column for column in strata if column is not by]
    return unit, [
        (places[number[row]], Stratum(labels[by[row]] if by else "", tuple(c[row] for c in summed)))
        for row in rows.tolist()
    ]


def _check_ages(table: Table, column: Column, place: Column, time: Column) -> None:
    labels = [text for text in column.texts if not means_everyone(text)]
    is_ranges = all((age_range(text) and not text.isdigit()) or is_unknown(text) for text in labels)
    is_about_age = column.meaning.words & known.AGE or (is_ranges and column.meaning.role != "date")
    if not (is_about_age and (pair := overlapping(labels))):
        return
    # Groups that were drawn anew on some date, or differ between places, count nobody twice.
    key, _ = combine([place, time], len(table))
    rows = [np.flatnonzero(column.codes == column.texts.index(label)) for label in pair]
    if (both := rows[1][np.isin(key[rows[1]], key[rows[0]])]).size:
        raise DataError(
            f"{table.locate(both[0])}: the ages {pair[0]!r} and {pair[1]!r} in {column.header!r} "
            "overlap, so some people would be counted twice. Remove the rows of one, or keep a "
            "single group with --where."
        )


def is_unknown(label: str) -> bool:
    """Say whether a label stands for those whose place or group is not known."""
    return bool(label) and fold(label) in known.UNKNOWN


def in_order(labels: list[str]) -> list[str]:
    """Put age groups from young to old, and leave other labels as the file has them."""
    ranges = {label: ages for label in labels if (ages := age_range(label))}
    return sorted(ranges, key=ranges.__getitem__) if len(ranges) == len(labels) else labels
