"""Telling a list of individuals from a table of counts, and finding its dates and places."""

from collections.abc import Sequence

import numpy as np

from sirbayes.data._calendar.clock import holds_dates
from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.numbers import is_missing, is_numeric
from sirbayes.data._tables.table import Column, Table
from sirbayes.data._words import dates
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.headers import GENERIC_LEVEL


def date_columns(table: Table) -> list[Column]:
    """Return the columns of dates, without those of birth, or else those of weeks."""
    columns = table.having("date", "unknown", "other", "count")
    found = [c for c in columns if any(c.sample) or c.meaning.role == "date" if holds_dates(c)]
    return found or table.having("week")


def order_shown(columns: Sequence[Column], wanted: Column) -> str | None:
    """Where one column leaves open whether day or month comes first, ask the others."""
    for asked in ([wanted], columns):
        written = [
            date for c in asked for text in c.texts[:3000] if (date := dates.split_date(text))
        ]
        if len(orders := dates.possible_orders(written)) <= 1:
            return orders[0] if orders and asked is columns else None
    return None


def is_line_list(table: Table, options: ReadingOptions) -> bool:
    """Say yes only where no column could be the count, or the rows are plainly people."""
    if options.line_list is False or table.report:
        return False
    named = [column for name in options.named_columns.values() if (column := table.find(name))]
    counts = [c for c in table.having("count", "value") if is_numeric(c)]
    if options.line_list:
        return not any(c.header.startswith("new_") or c.header == "wastewater" for c in counts)
    if any(map(is_numeric, named)) or dates.dated_headers([c.header for c in table.columns]):
        return False
    serials = [column for column in counts if _is_serial_number(column)]
    names_people = bool(serials) or any(map(_names_people, table.columns))
    has_ids, has_ages = bool(table.having("identifier")), any(map(is_exact_age, table.columns))
    has_answers = names_people or (has_ids and has_ages)  # such as 1 under `death`
    if any(c not in serials and not (has_answers and _is_yes_or_no(c)) for c in counts):
        return False
    if not (dated := date_columns(table)):
        return False
    # A table of counts has as many rows on each date, or nearly.
    rows_a_date = np.bincount(dated[0].codes)
    is_uneven = np.bincount(rows_a_date).max() < 0.8 * len(rows_a_date)
    has_onsets = any(column.meaning.words & known.ONSET for column in dated)
    if counts or any(map(_could_be_count, table.without(*dated).columns)):
        signs = has_onsets + has_ages + has_ids + (len(dated) > 2)
        return (is_uneven or (not counts and len(dated) > 1)) and (names_people or signs >= 3)
    is_likely = is_uneven or has_onsets or has_ids or len(dated) > 1
    return names_people or (is_likely and not any(map(_is_damaged_count, table.columns)))


def is_exact_age(column: Column) -> bool:
    """Under a header such as age_0_4 the numbers are counts."""
    words = column.meaning.words
    is_plain = words & known.AGE and not any(word.isdigit() for word in words)
    return bool(is_plain) and column.meaning.role == "stratum" and is_numeric(column)


def _could_be_count(column: Column) -> bool:
    is_label = column.meaning.role in ("identifier", "code", "week", "month", "year", "season")
    is_label |= column.header in known.ROW_NUMBERS or column.meaning.words <= known.SEX
    return not is_label and is_numeric(column) and not is_exact_age(column)


def _is_damaged_count(column: Column) -> bool:
    """Counts that are blank, or written with words, are still no sign of individuals."""
    if column.meaning.role not in ("count", "value"):
        return False
    has_digits = any(map(str.isdigit, "".join(column.sample))) and not holds_dates(column)
    return has_digits or all(map(is_missing, column.sample))


def _names_people(column: Column) -> bool:
    meaning = column.meaning
    if meaning.role == "personal":
        return not (meaning.words & known.ADDRESS or is_numeric(column))
    is_numbered = meaning.words & known.PERSON and meaning.words & known.NUMBER
    return bool(meaning.words & known.PERSON and meaning.role == "identifier") or bool(
        is_numbered and meaning.role == "unknown" and _is_serial_number(column)
    )


def _is_serial_number(column: Column) -> bool:
    """`case` and `case_no` number people, if they rise from row to row, or fill a range."""
    words = column.meaning.words
    is_singular = words & known.PERSON and words <= known.PERSON | known.NUMBER
    numbers = [int(text) for text in column.sample if text.isdecimal() and len(text) < 19]
    if not is_singular or not len(set(numbers)) == len(column.sample) > 3:
        return False
    return numbers == sorted(numbers) or max(numbers) - min(numbers) < 1.2 * len(column.codes)


def _is_yes_or_no(column: Column) -> bool:
    """Some forms write 1 for yes, 2 for no and 9 for unknown."""
    return all(text in ("0", "1", "2", "9") or is_missing(text) for text in column.sample)


def place_columns(table: Table, options: ReadingOptions) -> list[Column]:
    """Return one column for each kind of place, widest first, by residence where that is given."""
    if list(options.locality_column) == ["none"]:
        return []
    if options.locality_column:
        return [table.named(name, "--locality-column") for name in options.locality_column]
    by_level: dict[int, Column] = {}
    columns = [column for column in table.having("place") if column.meaning.extra == 0]
    for column in sorted(columns, key=lambda c: (is_numeric(c), not c.meaning.words & known.HOME)):
        level = column.meaning.level or 0
        names = [text for text in column.sample if not is_missing(text)]
        # A "location" that differs in most rows is an address.
        is_shared = (
            level < GENERIC_LEVEL - 1 or 3 * len(set(names)) <= len(names) or len(set(names)) == 1
        )
        if 2 * len(names) >= len(column.sample) and is_shared:
            by_level.setdefault(level, column)
    return [by_level[level] for level in sorted(by_level)]
