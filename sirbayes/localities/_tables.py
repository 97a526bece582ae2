"""The tables of a run folder, and their columns."""

import gzip
from collections.abc import Iterable

from sirbayes.data import Series

type Tables = dict[str, tuple[str, ...]]

_BANDS = ("locality", "date", "variable", "mean", "q025", "q05", "q25", "q50", "q75", "q95", "q975")
COLUMNS: Tables = {
    "estimates.csv": _BANDS,
    "forecast.csv": (*_BANDS, "scenario"),
    "classical.csv": ("locality", "date", "method", "variable", "value"),
    "observed.csv": ("locality", "date", "cases", "deaths", "new_cases", "new_deaths", "active"),
}
GROUP_COLUMNS: Tables = {
    "estimates_by_group.csv": (*COLUMNS["estimates.csv"], "group"),
    "forecast_by_group.csv": (*COLUMNS["forecast.csv"], "group"),
}


def table_file(name: str, is_compressed: bool) -> str:
    return name + ".gz" * is_compressed


def stored_lines(text: str, is_compressed: bool) -> bytes:
    """Return a part of a table. Parts in gzip join into one file, and can still be read singly."""
    return gzip.compress(text.encode(), 6, mtime=0) if is_compressed else text.encode()


def tables_for(places: Iterable[Series]) -> Tables:
    """Return `COLUMNS`, with observed.csv widened for every further signal of any locality.

    If a locality has groups, `GROUP_COLUMNS` are added.
    """
    places = list(places)
    one_of_each = {_signals_of(series): series for series in places}
    found = (column for series in one_of_each.values() for column in series.to_frame().columns)
    further = sorted(set(found) - set(COLUMNS["observed.csv"]))
    by_group = GROUP_COLUMNS if any(series.strata for series in places) else {}
    return COLUMNS | {"observed.csv": (*COLUMNS["observed.csv"], *further)} | by_group


def _signals_of(series: Series) -> tuple[tuple[str, str, bool, bool], ...]:
    counts = series.counts.items()
    return tuple((name, one.kind, one.upper is None, one.size is None) for name, one in counts)
