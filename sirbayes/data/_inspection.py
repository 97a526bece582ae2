"""What was understood of the input, and what is wrong with the data, as lines of text."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from sirbayes.data._calendar.clock import holds_dates
from sirbayes.data._options import column_flag
from sirbayes.data._places.localities import Localities
from sirbayes.data._repair import repair
from sirbayes.data._revisions import Revisions
from sirbayes.data._roles.candidates import find_indicator
from sirbayes.data._roles.groups import strata_columns
from sirbayes.data._series import DAY, Counts, Series
from sirbayes.data._signals.dataset import Dataset
from sirbayes.data._tables.numbers import is_numeric
from sirbayes.data._tables.table import listed
from sirbayes.errors import DataError

_LOCALITIES_SHOWN = 40
_DETAILED_LOCALITIES = 3
_PROBLEMS_OF_A_KIND = 5


def describe(found: Localities, generation_days: float) -> Iterator[str]:
    for dataset in found.datasets:
        yield from _reading(dataset)
        yield ""
    names = list(found)
    yield f"{len(names):,} {'locality' if len(names) == 1 else 'localities'}"
    shown: list[Series] = []
    unusable = []
    for name in names[:_LOCALITIES_SHOWN]:
        try:
            shown.append(found[name])
        except DataError as error:
            unusable.append(f"  {name} cannot be used: {error}")
    problems = [_problems(series, generation_days) for series in shown]
    yield from _overview(shown, problems)
    yield from unusable
    if rest := names[_LOCALITIES_SHOWN:]:
        yield f"  Not shown, and not checked: {listed(rest, limit=300)}."
    if len(names) > 1 and (sums := found.directory.sums):
        yield f"  Also by name, as sums of their parts: {listed(e.name for e in sums)}."
    if len(names) > _DETAILED_LOCALITIES:
        yield "\nPass --locality NAME to see the problems of one place."
        return
    for series, listing in zip(shown, problems, strict=True):
        yield f"\n{series.locality}"
        remarks = series.reading
        for dataset in found.datasets:
            remarks = remarks.replace(dataset.summary, "").strip()
        if remarks:
            yield f"  {remarks}"
        for signal, counts in series.counts.items():
            yield f"  {signal}: {_calendar(counts)}{_lateness(series.revisions.get(signal))}"
        yield from _details(listing)


def _calendar(counts: Counts) -> str:
    lengths = Counter(counts.days[counts.days > 0].tolist())
    usual = " or ".join(str(days) for days, _ in lengths.most_common(3))
    each = f", each for {usual} day{'s' * (usual != '1')}" if lengths else ""
    return f"{len(counts.date):,} reports from {counts.date[0]} to {counts.date[-1]}{each}."


def _lateness(revisions: Revisions | None) -> str:
    if revisions is None or not len(dates := revisions.published):
        return ""
    return f" Known as it stood on {len(dates):,} date(s), {dates[0]} to {dates[-1]}."


def _reading(dataset: Dataset) -> Iterator[str]:
    yield f"{dataset.table.name}: {dataset.table.storage}"
    for topic, what, why in dataset.decisions():
        yield f"  {topic:<10} {what}" + (f": {why}" if why else "")
    for flag, labels in _unused(dataset).items():
        yield f"  {'not used':<11}{listed(labels, limit=200)}" + f": {flag}" * bool(flag)
    for note in dataset.table.notes:
        yield f"  {note}"


def _unused(dataset: Dataset) -> dict[str, list[str]]:
    """Return every column and indicator that is not read, by the flag that would read it."""
    table = dataset.table
    found: dict[str, list[str]] = defaultdict(list)
    for candidate in sorted(dataset.unused, key=lambda candidate: candidate.signal is None):
        is_quantity = candidate.signal and candidate.meaning.role != "rate"
        if candidate.label and is_numeric(candidate.column):
            signal = candidate.signal if is_quantity or candidate.meaning.per else None
            flag = column_flag(signal) if signal else "--signal NAME=COLUMN"
            found[f"{flag} would read it"].append(candidate.label)
    taken = {*dataset.clock.sources, *dataset.place_columns.all, dataset.population_column}
    taken |= {feed.chosen.candidate.column for feed in dataset.feeds.values()}
    taken |= {*strata_columns(table, dataset.options), find_indicator(table, dataset.options)}
    taken |= {c.column for c in dataset.unused if is_numeric(c.column)}
    dates = f"{dataset.clock.column.header} + {dataset.timeline.description}"
    for column in table.columns:
        is_date = column.meaning.role in ("week", "month") or holds_dates(column)
        if is_date and repr(column.header) not in dates and column.header not in dates.split(" + "):
            found["--date-column would read it"].append(column.header)
        elif column.header and column not in taken:
            found["--where or --locality-column would use it"].append(column.header)
    return found


def _problems(series: Series, generation_days: float) -> list[tuple[str, str]]:
    """Return the kind and the description of each problem, as a fit would list them."""
    problems: list[tuple[str, str]] = []
    for name, counts in series.counts.items():
        if counts.kind not in ("count", "occupancy") or (counts.kind != "count") != (
            name == "active"
        ):
            continue
        problems += [(note.kind, note.text) for note in repair(counts, name, generation_days)[1]]
        problems += [("gap", text) for text in _covered_gaps(name, counts)]
    return problems


def _covered_gaps(name: str, counts: Counts) -> Iterator[str]:
    """Describe the gaps that need no repair, because the next total includes them."""
    days = counts.days[1:]
    for index in np.flatnonzero(days > 1.2 * np.median(days)) if len(days) else ():
        yield (
            f"{counts.date[index] + DAY}: no {name} for {days[index] - 1} day(s). "
            f"The report of {counts.date[index + 1]} covers them."
        )


def _overview(shown: list[Series], problems: list[list[tuple[str, str]]]) -> Iterator[str]:
    present = [signal for series in shown for signal in series.counts]
    signals = list(dict.fromkeys(present))

    def figure(counts: Counts | None) -> str:
        if counts is None:
            return "-"
        is_count = counts.kind == "count"
        return f"{counts.total[-1]:,.0f}" if is_count else f"{len(counts.date):,} values"

    def row_of(name: str, series: Series, problems: str) -> tuple[str, ...]:
        people = f"{series.population:,.0f}" if series.population else "-"
        figures = (figure(series.counts.get(signal)) for signal in signals)
        return name, str(series.start), str(series.end), *figures, people, problems

    rows = [("locality", "from", "to", *signals, "population", "problems")]
    for series, listing in zip(shown, problems, strict=True):
        kinds = Counter(kind for kind, _ in listing)
        found = ", ".join(f"{kind} ({times})" for kind, times in kinds.items())
        rows.append(row_of(series.locality, series, found or "none"))
        rows += [row_of(f"  {label}", own, "") for label, own in series.strata.items()]
    sides = f"<<<{'>' * len(signals)}><"
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if shown else ():
        cells = (f"{c:{side}{w}}" for c, side, w in zip(row, sides, widths, strict=True))
        yield f"  {'  '.join(cells)}".rstrip()


def _details(problems: list[tuple[str, str]]) -> Iterator[str]:
    if not problems:
        yield "  No gaps, dumps, corrections or days without reporting were found."
    for kind in dict.fromkeys(kind for kind, _ in problems):
        texts = sorted(text for other, text in problems if other == kind)
        # Dumps and corrections are what a reader looks for, so all of them are listed.
        limit = len(texts) if kind in ("dump", "correction") else _PROBLEMS_OF_A_KIND
        yield from (f"  {kind}: {text}" for text in texts[:limit])
        if len(texts) > limit:
            yield f"  {kind}: and {len(texts) - limit:,} more."
