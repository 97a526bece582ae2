"""Two rows for one place and date: how they differ, and the options that would part them."""

from sirbayes.data._calendar.clock import Clock
from sirbayes.data._layout.individuals import is_exact_age
from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.numbers import is_numeric
from sirbayes.data._tables.table import Column, Table, listed
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.headers import fold
from sirbayes.errors import Choice

_LABEL_ROLES = ("stratum", "indicator", "kind", "place", "code", "season", "date", "unknown")
_MAX_VALUES_OFFERED = 60


def differing_label(table: Table, clock: Clock, row: int, other: int) -> Column | None:
    columns = [column for role in _LABEL_ROLES for column in table.having(role)]
    columns.sort(key=lambda column: column.meaning.role == "unknown" and is_numeric(column))
    for column in columns:
        is_label = column is not clock.column and column.header not in known.ROW_NUMBERS
        if is_label and fold(column[row]) != fold(column[other]):
            return column
    return None


def how_to_separate(
    table: Table, clock: Clock, row: int, other: int, options: ReadingOptions
) -> tuple[str, list[Choice]]:
    """Return a sentence of advice, and its choices."""
    if table.having("identifier", "personal") and any(map(is_exact_age, table.columns)):
        # Nothing is quoted from what may be a person's row.
        return "If each row is one person, pass --line-list.", [Choice("line_list", ("yes",))]
    column = differing_label(table, clock, row, other)
    if column is None:
        return (
            "Remove or correct one of the duplicate rows. If each row is one person, pass "
            "--line-list.",
            [],
        )
    header, meaning = column.header, column.meaning
    values = list(dict.fromkeys([column[row], *column.texts[:_MAX_VALUES_OFFERED]]))
    ways = {f"keep one kind with --where '{header}={values[0][:40]}'": Choice(
        "where", tuple(f"{header}={value}" for value in values)
    )}  # fmt: skip
    if not (meaning.words & known.ALTERNATIVES or meaning.role in ("indicator", "kind")):
        ways[f"add them up with --sum-over '{header}'"] = Choice("sum_over", (header,))
    if meaning.words & (known.AGE | known.SEX) and not options.by:
        ways[f"keep them as groups with --by '{header}'"] = Choice("by", (header,))
    if meaning.role in ("unknown", "place", "code") and not is_numeric(column):
        places = Choice("locality_column", (header,))
        ways[f"take them as places with --locality-column '{header}'"] = places
    if meaning.role == "date" and table.report is None:
        late = f"if it says when the row was reported, pass --report-date-column '{header}'"
        ways = {late: Choice("report_date_column", (header,))}
        ways[f"add them up with --sum-over '{header}'"] = Choice("sum_over", (header,))
    among = f" ({listed(values)})" if meaning.role in ("stratum", "indicator") else ""
    return f"They differ in {header!r}{among}: {', or '.join(ways)}.", list(ways.values())
