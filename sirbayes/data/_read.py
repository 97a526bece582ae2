"""The public ways in."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np

from sirbayes.data._options import ReadingKeywords
from sirbayes.data._places.localities import Localities
from sirbayes.data._places.population import PopulationLike
from sirbayes.data._request import Request
from sirbayes.data._series import DateLike, Series
from sirbayes.data._tables.load import Source as Source
from sirbayes.errors import DataError


class ReadKeywords(ReadingKeywords, total=False):
    """The keywords that `read` and `read_all` share."""

    population: PopulationLike | None
    start: DateLike | None
    end: DateLike | None


class ReadAllKeywords(ReadKeywords, total=False):
    localities: Sequence[str] | None


def read(
    source: Source | Sequence[Source],
    *more_sources: Source,
    locality: str | None = None,
    population: PopulationLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **reading_options: Unpack[ReadingKeywords],
) -> Series:
    """Read the counts of one locality, working out the layout of the input.

    Parameters
    ----------
    source, *more_sources : path, http(s) URL, "-", open file or table, or a list of them
        A table is a DataFrame or a dated Series of pandas, or a table of Polars or Arrow.
        Several sources may hold different counts, places or periods.
    locality : str, optional
        Needed when the data hold several. Case, accents and a suffix such as /SE are optional.
        For data with one series it is only a label.
    population : number, path, mapping or DataFrame, optional
        Persons, or populations by locality. By default, the data's own column if there is one.
    start, end : date or ISO text, optional
        The first and the last day to keep. Totals still count the cases before `start`.
    **reading_options
        The reading flags of `sirbayes inspect`, such as ``counts="daily"``,
        ``signals={"admissions": "hosp"}`` or ``by="age_group"``. docs/your-data.md lists them.

    Raises
    ------
    DataError
        If the input is unusable or ambiguous. The message names the option that settles it.
    """
    selection = {"locality": None if locality is None else [locality], "population": population}
    keywords = {**selection, "start": start, "end": end, **reading_options}
    return Request(_sources(source, more_sources), keywords, wants_one=True).localities().only()


def read_all(
    source: Source | Sequence[Source],
    *more_sources: Source,
    localities: Sequence[str] | None = None,
    population: PopulationLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **reading_options: Unpack[ReadingKeywords],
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
    **reading_options: Unpack[ReadingKeywords],
) -> dict[np.datetime64, Mapping[str, Series]] | None:
    """Read the data as they stood on each past date, or return None if they do not show that.

    The dates are those of the copies (an `as_of` column, or a file for each day), or the report
    dates of a triangle or a line list. Each copy is understood from its own rows alone, so nothing
    leaks from later ones, and each series has only the `revisions` that were known by then. A
    locality is absent from the vintages that lack it.
    """
    keywords = {"locality": localities, "population": population, "start": start, "end": end}
    return Request(_sources(source, more_sources), {**keywords, **reading_options}).vintages()


def open_localities(
    sources: Sequence[Source],
    localities: Sequence[str] | None = None,
    population: PopulationLike | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **reading_options: Unpack[ReadingKeywords],
) -> Localities:
    """Do the work of `read_all`, and keep what `inspect` needs to explain it."""
    keywords = {"locality": localities, "population": population, "start": start, "end": end}
    return Request(sources, {**keywords, **reading_options}).localities()


def _sources(source: Source | Sequence[Source], more: Sequence[Source]) -> list[Source]:
    sources = [*(source if isinstance(source, list | tuple) else [source]), *more]
    if not sources:
        raise DataError("There is nothing to read. Pass a path, a URL or a DataFrame.")
    return sources
