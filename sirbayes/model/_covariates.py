"""Tables of things that may move transmission, such as mobility or a restriction flag."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sirbayes.errors import DataError

if TYPE_CHECKING:
    from sirbayes.model._design import Design

MOST_COVARIATES = 16

type CovariatesLike = str | os.PathLike[str] | pd.DataFrame


def read_covariates(source: CovariatesLike) -> pd.DataFrame:
    """Return a checked table with `date`, perhaps `locality`, and one column per covariate."""
    place = "The covariate table"
    if isinstance(source, pd.DataFrame):
        table = source.reset_index() if source.index.name == "date" else source.copy()
    else:
        place = os.fspath(source)
        try:
            with Path(source).open(encoding="utf-8-sig") as file:
                separator = max(",;\t", key=file.readline().count)
            table = pd.read_csv(source, sep=separator, dtype=str, keep_default_na=False)
        except (OSError, ValueError) as error:
            raise DataError(
                f"Cannot read the covariates in {place}: {error}. Give a UTF-8 CSV file."
            ) from None
    keys = {str(name).strip().lower(): name for name in table.columns}
    table = table.rename(columns={keys[key]: key for key in ("date", "locality") if key in keys})
    table = table.rename(columns=str).reset_index(drop=True)
    names = [name for name in table.columns if name not in ("date", "locality")]
    if "date" not in table or not 1 <= len(names) <= MOST_COVARIATES:
        raise DataError(
            f"{place} needs a `date` column, an optional `locality` column and 1 to "
            f"{MOST_COVARIATES} columns of numbers; it has {', '.join(table.columns)}."
        )
    for name in ("date", *names):
        raw = table[name]
        if name == "date":
            parsed = pd.to_datetime(raw.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
            bad, wanted = parsed.isna(), "a date such as 2020-03-20"
        else:
            parsed = pd.to_numeric(raw, errors="coerce").astype(float)
            blank = raw.isna() | raw.astype(str).str.strip().isin(["", "NA"])
            bad, wanted = ~np.isfinite(parsed) & ~blank, "a number such as 0.5, or a blank"
        if bad.any():
            row = int(bad.argmax())
            raise DataError(f"{place}, line {row + 2}: {name} is {raw[row]!r}. Write {wanted}.")
        table[name] = parsed
    repeated = table.duplicated([key for key in ("date", "locality") if key in table])
    if repeated.any():
        raise DataError(f"{place}, line {repeated.argmax() + 2}: this date is repeated. Keep one.")
    return table.sort_values("date")


def daily_covariates(table: pd.DataFrame, design: "Design") -> dict[str, np.ndarray]:
    """Return each covariate on every modelled day. A value holds until the next row."""
    locality = design.series.locality
    if "locality" in table:
        table = table[table["locality"] == locality].drop(columns="locality")
    days = design.date_of(np.arange(design.n_days))
    daily = {}
    for name in table.columns.drop("date"):
        known = table.dropna(subset=name)
        if known.empty:
            raise DataError(f"The covariate {name!r} has no values for {locality!r}. Add its rows.")
        rows = np.searchsorted(known["date"].to_numpy("datetime64[D]"), days, side="right") - 1
        values = known[name].to_numpy()[rows.clip(min=0)]
        if np.ptp(values) == 0:
            raise DataError(
                f"The covariate {name!r} is always {values[0]:g} for {locality!r} from {days[0]} "
                f"to {days[-1]}, so its effect cannot be estimated. Remove it, or add a row for "
                "the value that it had before."
            )
        daily[name] = values
    return daily
