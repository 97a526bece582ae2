"""What was understood of the input, and what is wrong with the data, as lines of text."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sirbayes.data._places.localities import Localities
from sirbayes.data._repair import repair
from sirbayes.data._series import DAY, Counts, Series
from sirbayes.data._signals.dataset import Dataset
from sirbayes.data._tables.table import listed
from sirbayes.errors import DataError

_LOCALITIES_SHOWN = 40
_DETAILED_LOCALITIES = 3
_PROBLEMS_OF_A_KIND = 5


def describe(found: Localities) -> Iterator[str]:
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
    problems = [_problems(series) for series in shown]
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
        yield from _details(listing)


def _reading(dataset: Dataset) -> Iterator[str]:
    yield f"{dataset.table.name}: {dataset.table.storage}"
    for topic, what, why in dataset.decisions():
        yield f"  {topic:<11}{what}" + (f": {why}" if why else "")
    used = {feed.chosen.candidate.column for feed in dataset.feeds.values()}
    rivals = [c.header for c in dataset.table.columns if c.meaning.measure and c not in used]
    if rivals:
        yield f"  {'not used':<11}{listed(rivals)}"
    for note in dataset.table.notes:
        yield f"  {note}"


def _problems(series: Series) -> list[tuple[str, str]]:
    """Return the kind and the description of each problem, as a fit would list them."""
    problems: list[tuple[str, str]] = []
    for name, counts in series.counts.items():
        problems += [(note.kind, note.text) for note in repair(counts, name)[1]]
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
    def total(counts: Counts | None) -> str:
        return f"{counts.total[-1]:,.0f}" if counts else "-"

    rows = [("locality", "from", "to", "cases", "deaths", "population", "problems")]
    for series, listing in zip(shown, problems, strict=True):
        kinds = Counter(kind for kind, _ in listing)
        rows.append(
            (
                series.locality,
                str(series.start),
                str(series.end),
                total(series.cases),
                total(series.deaths),
                f"{series.population:,.0f}" if series.population else "-",
                ", ".join(f"{kind} ({times})" for kind, times in kinds.items()) or "none",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if shown else ():
        cells = (f"{c:{side}{w}}" for c, side, w in zip(row, "<<<>>><", widths, strict=True))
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
