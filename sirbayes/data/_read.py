"""The public ways in. The steps are: load tables, understand each, select and assemble places."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from sirbayes.data._layout.reshape import keep_matching
from sirbayes.data._layout.vintages import split_vintages
from sirbayes.data._options import ReadingOptions
from sirbayes.data._places.localities import Localities, Selection
from sirbayes.data._places.population import PopulationLike, load_population
from sirbayes.data._series import DateLike, Series, as_day
from sirbayes.data._signals.dataset import Dataset, check_flags_were_used, understand
from sirbayes.data._tables.load import load_tables
from sirbayes.data._tables.table import NoSeriesError, Table
from sirbayes.errors import DataError, SirbayesWarning

type Source = str | os.PathLike[str] | pd.DataFrame | IO[Any]


def read(
    source: Source | Sequence[Source],
    *more_sources: Source,
    locality: str | None = None,
    population: PopulationLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **reading_options: Any,
) -> Series:
    """Read the counts of one locality, working out the layout of the input.

    Parameters
    ----------
    source, *more_sources : path, http(s) URL, "-", open file or DataFrame, or a list of them
        Several sources may hold different counts, places or periods.
    locality : str, optional
        Needed when the data hold several. Case, accents and a suffix such as /SE are optional.
        For data with one series it is only a label.
    population : number, path, mapping or DataFrame, optional
        Persons, or populations by locality. By default, the data's own column if there is one.
    start, end : date or ISO text, optional
        The first and the last day to keep. Totals still count the cases before `start`.
    **reading_options
        The reading flags of `sirbayes inspect`, such as ``counts="daily"`` or
        ``date_order="dmy"``. docs/your-data.md lists them.

    Raises
    ------
    DataError
        If the input is unusable or ambiguous. The message names the option that settles it.
    """
    localities = None if locality is None else [locality]
    sources = _sources(source, more_sources)
    return open_localities(sources, localities, population, start, end, **reading_options).only()


def read_all(
    source: Source | Sequence[Source],
    *more_sources: Source,
    localities: Sequence[str] | None = None,
    population: PopulationLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **reading_options: Any,
) -> Mapping[str, Series]:
    """Read the named localities, or every one that has rows. The rest is as in `read`.

    A locality whose own rows are unusable does not stop the others: its name is in the mapping,
    and looking it up raises its DataError.
    """
    sources = _sources(source, more_sources)
    return open_localities(sources, localities, population, start, end, **reading_options)


def read_vintages(
    source: Source | Sequence[Source],
    *more_sources: Source,
    localities: Sequence[str] | None = None,
    population: PopulationLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **reading_options: Any,
) -> dict[np.datetime64, Mapping[str, Series]] | None:
    """Read the data as it stood on each `as_of` date, or return None without such a column.

    Each vintage is understood from its own rows alone, as `read_all` would, so nothing leaks
    from later ones. A locality is absent from the vintages that lack it.
    """
    options = ReadingOptions.from_keywords(reading_options)
    selection = _selection(localities, population, start, end)
    loaded = _load(_sources(source, more_sources), options)
    split = [[split_vintages(table, options) for table in tables] for tables in loaded]
    dates = sorted({as_of for tables in split for found in tables for as_of in found or ()})
    if not dates:
        return None
    for tables, found in zip(loaded, split, strict=True):
        if not any(found):
            raise DataError(
                f"{tables[0].name} has no as_of column, so it would show later data to every "
                "vintage. Add the column, or leave the file out."
            )
    vintages = {}
    for as_of in dates:
        current = [
            [found[as_of] for found in tables if found and as_of in found] for tables in split
        ]
        datasets = _understand([tables for tables in current if tables], options)
        vintages[as_of] = Localities(datasets, selection, skip_unknown=True)
    for typed, error in vintages[dates[-1]].unknown.items():
        if all(typed in vintage.unknown for vintage in vintages.values()):
            raise error
    return dict(vintages)


def open_localities(
    sources: Sequence[Source],
    localities: Sequence[str] | None = None,
    population: PopulationLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **reading_options: Any,
) -> Localities:
    """Do the work of `read_all`, and keep what `inspect` needs to explain it."""
    options = ReadingOptions.from_keywords(reading_options)
    selection = _selection(localities, population, start, end)
    latest = [[_latest(table, options) for table in tables] for tables in _load(sources, options)]
    found = Localities(_understand(latest, options), selection)
    if len(found) > 1 and isinstance(selection.population, float):
        warnings.warn(
            f"All {len(found):,} localities are given the same population. "
            "Pass a file of locality,population to give each its own.",
            SirbayesWarning,
            stacklevel=3,
        )
    return found


def _sources(source: Source | Sequence[Source], more: Sequence[Source]) -> list[Any]:
    sources = [*(source if isinstance(source, list | tuple) else [source]), *more]
    if not sources:
        raise DataError("There is nothing to read. Pass a path, a URL or a DataFrame.")
    return sources


def _selection(
    localities: Sequence[str] | None,
    population: PopulationLike | None,
    start: DateLike | None,
    end: DateLike | None,
) -> Selection:
    first = None if start is None else as_day(start, "start date")
    last = None if end is None else as_day(end, "end date")
    if first is not None and last is not None and first > last:
        raise DataError(f"--start {first} is after --end {last}. Swap them.")
    names = (
        [localities] if isinstance(localities, str) else () if localities is None else localities
    )
    return Selection([str(name) for name in names], load_population(population), first, last)


def _load(sources: Sequence[Source], options: ReadingOptions) -> list[list[Table]]:
    return [
        [keep_matching(table, dict(options.where)) for table in load_tables(source, options)]
        for source in sources
    ]


def _latest(table: Table, options: ReadingOptions) -> Table:
    vintages = split_vintages(table, options)
    if not vintages:
        return table
    note = f"The latest of {len(vintages):,} vintages (as_of {max(vintages)}) is used."
    return replace(vintages[max(vintages)], notes=(*table.notes, note))


def _understand(sources: Sequence[Sequence[Table]], options: ReadingOptions) -> list[Dataset]:
    """Understand every table. Each source needs one with counts; its other sheets may lack them."""
    holds = iter(options.holds)
    datasets: list[Dataset] = []
    for tables in sources:
        failures = []
        for table in tables:
            try:
                datasets.append(understand(table, options, holds))
            except NoSeriesError as failure:
                failures.append(failure)
        if len(failures) == len(tables):
            raise failures[0]
        for skipped in failures:
            warnings.warn(f"Passed over: {skipped}", SirbayesWarning, stacklevel=4)
    check_flags_were_used(datasets, options)
    return datasets
