"""Line lists, one row for each person: counted by date and place, and otherwise forgotten.

Only headers, places and groups leave this module. No message quotes a person's row.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sirbayes.data._advice import warn
from sirbayes.data._calendar.clock import find_clock
from sirbayes.data._calendar.timeline import read_timeline
from sirbayes.data._layout.individuals import date_columns, order_shown, place_columns
from sirbayes.data._layout.triangles import report_columns
from sirbayes.data._options import ReadingOptions
from sirbayes.data._tables.numbers import is_missing
from sirbayes.data._tables.table import Column, Table, combine, listed
from sirbayes.data._words import vocabulary as known
from sirbayes.data._words.dates import NO_DAY
from sirbayes.data._words.headers import fold
from sirbayes.errors import Choice, DataError

# Beyond this share of the rows, a column's faults are no slips of typing.
_TOLERATED = 0.2
_UNKNOWN = "Unknown"


def count_individuals(table: Table, options: ReadingOptions) -> tuple[Table, ReadingOptions]:
    """Return a line list as a table of new counts, with the options that read it."""
    event = _event_column(table, options)
    notes = [f"It is a list of {len(table):,} individuals, counted by {event.header!r}."]
    day, covered = _days(table, event, options)
    _check_dated(table, event, day, notes)
    report, report_day = _reports(table, event, day, options, notes)
    is_death = event.meaning.words & known.DEATHS
    own = options.holds[0] if len(options.holds) == 1 else "deaths" if is_death else "cases"
    # A column of dates that is named for a signal counts the people who have one.
    named = {s: c for s, name in options.named_columns.items() if (c := table.find(name))}
    own = next((signal for signal, column in named.items() if column is event), own)
    days = {signal: _days(table, column, options)[0] for signal, column in named.items()}
    days = {own: day} | days

    places = place_columns(table, options)
    strata = [c for name in (options.by, *options.sum_over) if name and (c := table.find(name))]
    for column in (*places, *strata):
        is_own = len(table) >= 20 and len(column.texts) > 0.8 * len(table)
        if column.meaning.role in ("personal", "identifier") or is_own:
            raise DataError(
                f"{table.name}: {column.header!r} tells people apart. Use another column."
            )
    by = table.find(options.by) if options.by else None
    places = [place for place in places if place not in strata]
    labels = [_tidied(column) for column in (*places, *([by] if by else []))]
    counted = _counted(table, labels, event, days, report, {own: report_day})
    used = {event, report, *places, *strata, *named.values()}
    notes += _unused(table, used)
    _warn_of_repeats(table, notes)
    _warn_of_discarded(table, notes)
    # Dates that are rounded to the week or the month stand for those periods.
    steps = np.diff(np.unique(day[day != NO_DAY]))
    is_rounded = len(steps) > 2 and (
        not np.any(steps % 7) or (steps.min() >= 28 and steps.max() <= 31)
    )
    return replace(counted, notes=(*table.notes, *notes)), replace(
        options,
        date_column=event.header,
        report_date_column=None if report else "none",
        locality_column=[place.header for place in places] or ["none"],
        signals={signal: f"new_{signal}" for signal in days},
        counts=dict.fromkeys(days, "daily"),
        line_list=False,
        revisions="changes",
        absent="zero",
        period="ending" if covered is not None else options.period if is_rounded else "day",
        population_column="none",
        holds=(),
        sum_over=(),
        recode={},
    )


def _event_column(table: Table, options: ReadingOptions) -> Column:
    if options.date_column:
        return table.named(options.date_column, "--date-column")
    named = [table.find(name) for name in options.named_columns.values()]
    if options.report_date_column:
        named.append(table.find(options.report_date_column))
    columns = [c for c in date_columns(table) if c not in named] or date_columns(table)
    if not columns:
        raise DataError(
            f"{table.name} has no column of dates among {table.headers}. Pass --date-column."
        )
    reports = report_columns(table)
    events = [column for column in columns if column not in reports] or columns
    onsets = [column for column in events if column.meaning.words & known.ONSET]
    plain = [column for column in events if column.meaning.words <= known.DATE]
    # Of dates such as that of death, which few people have, none is the one to count by.
    for likely in (onsets, plain, events):
        if len(likely) == 1 and np.mean([is_missing(t) for t in likely[0].sample]) <= _TOLERATED:
            is_outcome = (
                likely is events and len(columns) > 1 and likely[0].meaning.words & known.OUTCOME
            )
            if not is_outcome:
                return likely[0]
    if len(columns) == 1:
        return columns[0]
    headers = tuple(column.header for column in dict.fromkeys([*onsets, *columns]))
    raise DataError(
        f"{table.name} is a list of individuals, with several columns of dates: {listed(headers)}. "
        "Choose the one to count them by with --date-column.",
        choices=[Choice("date_column", headers)],
    )


def _days(
    table: Table, column: Column, options: ReadingOptions
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each row's day, or NO_DAY if it has none or one far from all the others."""
    alone = replace(table, columns=[column, *table.having("year")[:1]])
    own = replace(options, date_column=column.header)
    try:
        clock = find_clock(alone, own)
    except DataError as error:
        if error.choices:
            raise
        raise DataError(f"{table.name}: {column.header!r} holds no dates. Name another.") from None
    own = replace(own, date_order=own.date_order or order_shown(date_columns(table), clock.column))
    timeline = read_timeline(alone, clock, np.zeros(len(table), np.int8), own)
    day = timeline.day.astype(np.int32)
    dated = day[day != NO_DAY]
    if len(dated) >= 10:
        few = max(2, len(dated) // 200)
        first, last = np.partition(dated, (few, -1 - few))[[few, -1 - few]].tolist()
        margin = max(last - first, 300)
        day[(day < first - margin) | (day > last + margin)] = NO_DAY
    return day, timeline.covered


def _check_dated(table: Table, event: Column, day: np.ndarray, notes: list[str]) -> None:
    is_blank = event.test(is_missing)
    is_bad = (day == NO_DAY) & ~is_blank
    if np.sum(is_bad) > max(_TOLERATED * np.sum(~is_blank), 1) or np.all(day == NO_DAY):
        raise DataError(
            f"{table.locate(int(np.argmax(is_bad)))}: {event.header!r} has no usable date here, "
            f"nor in {np.sum(is_bad):,} rows in all. Write it as 2020-03-20, or name another."
        )
    for rows, fault in ((is_blank, "no"), (is_bad, "an impossible or far-off")):
        if rows.any():
            first = table.position(int(table.origin[np.argmax(rows)]))
            notes.append(
                f"{np.sum(rows):,} row(s) with {fault} {event.header!r} are left out, from {first}."
            )
            warn(f"{table.name}: {notes[-1]}")


def _reports(
    table: Table, event: Column, day: np.ndarray, options: ReadingOptions, notes: list[str]
) -> tuple[Column | None, np.ndarray | None]:
    """Return the column that says when each person became known, and its days."""
    name = options.report_date_column
    if name == "none":
        return None, None
    dated = day != NO_DAY
    for column in [table.named(name, "--report-date-column")] if name else report_columns(table):
        if column is event or (not name and column.meaning.role == "week"):
            continue
        report = _days(table, column, options)[0]
        is_blank = dated & (report == NO_DAY)
        is_early = dated & ~is_blank & (report < day)
        faults = {"have no date": is_blank, f"are dated before {event.header!r}": is_early}
        for fault, rows in faults.items():
            if np.sum(rows) > max(_TOLERATED * np.sum(dated), 1) or np.array_equal(rows, dated):
                doubt = f"{np.sum(rows):,} reports in {column.header!r} {fault}"
                if name:
                    raise DataError(
                        f"{table.locate(int(np.argmax(rows)))}: {doubt}. Name another column with "
                        "--report-date-column, or pass --report-date-column none."
                    )
                notes.append(f"Late reports are not learned: {doubt}.")
                break
        else:
            usable = dated & ~is_blank
            delay = int(np.median(np.maximum(report[usable] - day[usable], 0)))
            report[is_blank] = np.minimum(day[is_blank] + delay, report[usable].max())
            fates = (f"are given the median delay, {delay} days", "count as made on that day")
            for (fault, rows), fate in zip(faults.items(), fates, strict=True):
                if rows.any():
                    first = table.position(int(table.origin[np.argmax(rows)]))
                    notes.append(
                        f"{np.sum(rows):,} report(s) in {column.header!r} {fault}, and {fate} "
                        f"(from {first})."
                    )
                    warn(f"{table.name}: {notes[-1]}")
            return column, np.maximum(report, day)
    return None, None


def _tidied(column: Column) -> Column:
    """Use the commonest spelling of each name. A blank town would stand for its whole state."""
    usual: dict[str, str] = {}
    for code in np.argsort(-np.bincount(column.codes), kind="stable").tolist():
        usual.setdefault(_spelling(column.texts[code]), column.texts[code])
    texts = [_UNKNOWN if is_missing(text) else usual[_spelling(text)] for text in column.texts]
    return Column.of(column.header, column.codes, texts)


def _spelling(text: str) -> str:
    """Signs matter beside digits, as in <5 and 5+."""
    return text if any(map(str.isdigit, text)) or text.endswith(("+", "-")) else fold(text)


def _counted(
    table: Table,
    labels: list[Column],
    event: Column,
    days: dict[str, np.ndarray],
    report: Column | None,
    report_days: dict[str, np.ndarray | None],
) -> Table:
    label, _ = combine(labels, len(table))
    people = {name: np.flatnonzero(own != NO_DAY) for name, own in days.items()}
    rows = np.concatenate([*people.values()])
    day = np.concatenate([days[name][own] for name, own in people.items()])
    known_on = np.concatenate(
        [(days[n] if (on := report_days.get(n)) is None else on)[own] for n, own in people.items()]
    )
    key = label[rows] << 40 | (day - day.min()).astype(np.int64) << 20 | (known_on - day)
    cell, distinct = pd.factorize(key)
    example = np.zeros(len(distinct), np.int64)
    example[cell[::-1]] = np.arange(len(cell))[::-1]
    columns = [_column(event.header, day[example].astype("datetime64[D]"))]
    columns += [column.take(rows[example]) for column in labels]
    cells = np.split(cell, np.cumsum([len(own) for own in people.values()])[:-1])
    for name, own in zip(people, cells, strict=True):
        columns.append(_column(f"new_{name}", np.bincount(own, minlength=len(distinct))))
    late = report and _column(report.header, known_on[example].astype("datetime64[D]"))
    return replace(table, columns=columns, origin=table.origin[rows[example]], report=late)


def _column(header: str, values: np.ndarray) -> Column:
    distinct, codes = np.unique(values, return_inverse=True)
    return Column.of(header, codes.astype(np.int32), distinct.astype(str).tolist())


def _unused(table: Table, used: set[Column | None]) -> list[str]:
    dates = [column for column in date_columns(table) if column not in used]
    rest = [c.header for c in table.columns if c not in used and c not in dates and c.header]
    notes = []
    if dates:
        notes.append(
            f"Other dates, for --date-column, --report-date-column or --signal NAME=COLUMN: "
            f"{listed(column.header for column in dates)}."
        )
    if rest:
        notes.append(
            f"Every row counts, whatever it has in {listed(rest, limit=12)}; --where keeps some, "
            "--by makes groups and --locality-column places."
        )
    return notes


def _warn_of_discarded(table: Table, notes: list[str]) -> None:
    for column in table.columns:
        if column.meaning.words & known.STATUS and len(set(column.sample)) < 20:
            for text in (text for text in column.texts[:50] if fold(text) in known.DISCARDED):
                notes.append(f"Rows whose {column.header!r} is {text!r} are counted too.")
                flag = f'--where "{column.header}!={text}"'
                warn(f"{table.name}: {notes[-1]} To leave them out, pass {flag}.")


def _warn_of_repeats(table: Table, notes: list[str]) -> None:
    for column in table.having("identifier")[:1] if len(table) <= 1_000_000 else ():
        is_given = ~column.test(is_missing)
        if repeats := np.sum(is_given) - len(np.unique(column.codes[is_given])):
            notes.append(
                f"{repeats:,} row(s) repeat an earlier {column.header!r}, and count again."
            )
            warn(f"{table.name}: {notes[-1]} If they are the same people, remove them.")
