"""Tidy tables to series."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sirbayes.data._series import Counts, Series
from sirbayes.errors import DataError


def _table(source: Any, more: tuple[Any, ...]) -> pd.DataFrame:
    sources = [*(source if isinstance(source, list | tuple) else [source]), *more]
    table = pd.concat(
        s if isinstance(s, pd.DataFrame) else pd.read_csv(s, keep_default_na=False, na_values="")
        for s in sources
    )
    return table.assign(date=pd.to_datetime(table["date"])).sort_values("date")


def _counts(rows: pd.DataFrame, name: str) -> Counts | None:
    column = next((c for c in (name, f"new_{name}") if c in rows and rows[c].notna().any()), None)
    if column is None:
        return None
    rows = rows.dropna(subset=column)
    date, value = rows["date"].to_numpy("datetime64[D]"), rows[column].to_numpy(float)
    if column in ("cases", "deaths"):
        return Counts(date, np.diff(date, prepend=date[0]).astype(int), np.diff(value, prepend=0))
    return Counts(date, np.ones(len(date), int), value)


def _series(
    table: pd.DataFrame,
    localities: Sequence[str] | None,
    population: Any = None,
    start: Any = None,
    end: Any = None,
) -> Mapping[str, Series]:
    if "locality" not in table:
        table = table.assign(locality=localities[0] if localities else "all")
    if isinstance(population, str | Path) and Path(population).is_file():
        population = pd.read_csv(population).set_index("locality")["population"].to_dict()
    found = {}
    for name, rows in table.groupby("locality"):
        if localities and not {name, name.split("/")[0]} & set(localities):
            continue
        people = population.get(name) if isinstance(population, Mapping) else population
        if people is None and "population" in rows:
            people = rows["population"].iloc[-1]
        cases, deaths, active = (_counts(rows, kind) for kind in ("cases", "deaths", "active"))
        group = name.partition("/")[2] or None
        series = Series(name, cases, deaths, active, people and float(people), group)
        found[name] = series.between(start, end)
    if not found:
        raise DataError(f"The data have none of {localities}. Check --locality.")
    return found


def read_all(
    source: Any, *more: Any, localities: Sequence[str] | None = None, **options: Any
) -> Mapping[str, Series]:
    """Read the named localities, or every one."""
    return _series(_table(source, more), localities, **options)


def read(source: Any, *more: Any, locality: str | None = None, **options: Any) -> Series:
    """Read one locality."""
    found = read_all(source, *more, localities=[locality] if locality else None, **options)
    if len(found) > 1:
        raise DataError(f"Choose one of {list(found)[:5]} with --locality.")
    return next(iter(found.values()))


def read_vintages(
    source: Any, *more: Any, localities: Sequence[str] | None = None, **options: Any
) -> dict[np.datetime64, Mapping[str, Series]] | None:
    """Read each `as_of` vintage on its own, or return None when there is no such column."""
    table = _table(source, more)
    if "as_of" not in table:
        return None
    return {
        np.datetime64(as_of, "D"): _series(rows, localities, **options)
        for as_of, rows in table.groupby("as_of")
    }
