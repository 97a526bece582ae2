"""One locality's share of a run folder, as bytes that can travel from a worker."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

import pandas as pd

from sirbayes._text import file_stem
from sirbayes.localities._request import Request
from sirbayes.localities._summary_keys import Failed, Fitted, Week
from sirbayes.localities._tables import stored_lines
from sirbayes.storage.internal import csv_text, json_ready

if TYPE_CHECKING:
    from sirbayes.fits import Fit
    from sirbayes.forecasting import Outlook

_DIGITS = {"single": 7, "several": 5, "large": 4}  # all well beyond the Monte Carlo error


@dataclass(frozen=True)
class Outcome:
    summary: Fitted | Failed
    rows: dict[str, bytes] = field(default_factory=dict)  # by table, with no header
    fit_file: bytes = b""  # empty if a checkpoint holds it

    @classmethod
    def failed(cls, reason: object) -> "Outcome":
        return cls({"status": "failed", "reason": str(reason)})

    def to_parts(self) -> dict[str, bytes]:
        return {"summary": json.dumps(self.summary).encode(), **self.rows}

    @classmethod
    def from_parts(cls, parts: dict[str, bytes]) -> "Outcome":
        rows = dict(parts)
        return cls(json.loads(rows.pop("summary")), rows)


def fit_file_name(locality: str) -> str:
    return f"fits/{file_stem(locality)}.nc"


def weekly_forecast(outlook: "Outlook") -> dict[str, list[Week]]:
    """Daily quantiles do not add up to a week's, and the report speaks of weeks."""
    return {
        str(name): cast(
            list[Week], json_ready(weeks[["date", "q05", "q50", "q95"]].to_dict("records"))
        )
        for name, weeks in outlook.bands("weekly").groupby("variable")
    }


def outcome_of(fit: "Fit", request: Request) -> Outcome:
    from sirbayes.fits.internal import fit_bytes

    classical = fit.classical()
    if request.size == "large":
        classical = classical[classical["method"] == "cori"]
    outlook = fit.outlook(request.horizon)
    tables = {
        "estimates.csv": fit.estimates(),
        "forecast.csv": outlook.bands(),
        "classical.csv": classical,
        "observed.csv": fit.data.to_frame(),
    }
    tables |= {name: pd.DataFrame() for name in request.tables if name not in tables}
    if fit.data.strata:
        tables["estimates_by_group.csv"] = fit.estimates_by_group()
    if outlook.groups:
        tables["forecast_by_group.csv"] = outlook.bands_by_group()
    rows = {}
    for name, table in tables.items():
        digits = 12 if name == "observed.csv" else _DIGITS[request.size]
        text = csv_text(table.reindex(columns=request.tables[name]), header=False, digits=digits)
        rows[name] = stored_lines(text, request.compress)
    summary: Fitted = {
        **fit.summary(),
        "file": fit_file_name(fit.locality),
        "weekly_forecast": weekly_forecast(outlook),
    }
    return Outcome(summary, rows, bytes(fit_bytes(fit._posterior, request.size != "single")))
