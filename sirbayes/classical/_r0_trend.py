"""Linear and polynomial trends through r0(t), as in Souza et al. (2020)."""

import warnings
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sirbayes.classical._daily import on_dates
from sirbayes.classical._kappa_recipes import self_consistent
from sirbayes.classical._method import (
    Findings,
    Horizon,
    Inputs,
    Parameters,
    Period,
    Window,
    extended,
)
from sirbayes.classical._sirm_kappa import odd, read_outbreak
from sirbayes.dynamics import fit_trend
from sirbayes.errors import SirbayesWarning


def r0_trend(
    inputs: Inputs,
    *,
    infectious_period: Period = 7.0,
    window: Window = 7,
    degree: Annotated[int, Field(ge=0)] = 5,
    horizon: Horizon = 0,
    beyond: Literal["hold", "extrapolate"] = "hold",
) -> Findings:
    """A line and a polynomial through r0(t) = β(t)/γ (Souza et al.)."""
    outbreak, _ = read_outbreak(inputs, infectious_period)
    r0 = np.maximum(self_consistent(outbreak, odd(window)).kappa, 0) / outbreak.exit_rate
    r0[outbreak.cases.missing[outbreak.first + 1 :]] = np.nan
    observed = outbreak.cases.date[outbreak.first : -1]
    date = extended(observed, horizon + 1 if horizon else 0)
    known = np.flatnonzero(np.isfinite(r0))

    columns = {"r0": on_dates(r0, observed, date)}
    parameters: Parameters = {"day_zero": str(date[0]), "fitted_range": known[[0, -1]].tolist()}
    for name, order in (("linear", 1), ("polynomial", degree)):
        trend = fit_trend(known, r0[known], order)
        with warnings.catch_warnings(action="ignore", category=SirbayesWarning):
            values = trend(np.arange(len(date)), beyond=beyond)
        columns[f"{name}_trend"] = values
        parameters[name] = {"coefficients": trend.coefficients, "rmse": trend.rmse}
        if horizon and beyond == "extrapolate":
            inputs.note(
                f"The {name} trend is extrapolated past {date[known[-1]]}, where it was fitted, "
                f"and reaches {values[-1]:.4g}. This is no forecast; see --beyond hold."
            )
    return Findings(date, columns, parameters)
