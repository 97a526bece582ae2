"""One door to every classical method."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from sirbayes._text import did_you_mean
from sirbayes.classical._compartment_fit import sir_fit, sirm_fit
from sirbayes.classical._cori import cori
from sirbayes.classical._method import Findings, Inputs, Parameters
from sirbayes.classical._r0_trend import r0_trend
from sirbayes.classical._removed import reduced_ode, removed
from sirbayes.classical._sech2 import sech2
from sirbayes.classical._settings import ClassicKeywords, Settings
from sirbayes.classical._sirm_kappa import active_cases, sirm_kappa
from sirbayes.classical._time_dependent_sir import chen_forecast, time_dependent_sir
from sirbayes.classical._toyo_keizai import toyo_keizai
from sirbayes.data import Series
from sirbayes.data.internal import DateLike, as_day
from sirbayes.errors import DataError, FitError, ModelError, SirbayesWarning
from sirbayes.storage.internal import explain_invalid

METHODS: dict[str, Callable[..., Findings]] = {
    "toyo-keizai": toyo_keizai,
    "time-dependent-sir": time_dependent_sir,
    "chen-forecast": chen_forecast,
    "cori": cori,
    "sirm-kappa": sirm_kappa,
    "active-cases": active_cases,
    "removed": removed,
    "sech2": sech2,
    "reduced-ode": reduced_ode,
    "r0-trend": r0_trend,
    "sir-fit": sir_fit,
    "sirm-fit": sirm_fit,
}


@dataclass(frozen=True, eq=False)
class ClassicalResult:
    """What one method found for one locality. Get one from `classic`.

    Attributes
    ----------
    locality, method : str
    estimates : DataFrame
        One row per date and one column per variable; NaN where there is no estimate.
    parameters : dict
        Results that have no date, such as a curve's coefficients.
    settings : dict
        Every setting of the method, defaults included.
    notes : tuple of str
        The warnings that were raised.
    """

    locality: str
    method: str
    estimates: pd.DataFrame
    parameters: Parameters
    settings: Settings
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return the columns `locality`, `date`, `method`, `variable` and `value`."""
        rows = self.estimates.melt(var_name="variable", ignore_index=False).dropna().reset_index()
        rows = rows.assign(locality=self.locality, method=self.method)
        return rows[["locality", "date", "method", "variable", "value"]]


def classic(
    data: Series | pd.DataFrame | str | os.PathLike[str],
    method: str,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    **settings: Unpack[ClassicKeywords],
) -> ClassicalResult:
    """Apply a point-estimate method to one locality.

    Parameters
    ----------
    data : Series, or a path, URL or DataFrame that `read` needs no help with
    method : str
        toyo-keizai, time-dependent-sir, chen-forecast, cori, sirm-kappa, active-cases, removed,
        sech2, reduced-ode, r0-trend, sir-fit or sirm-fit.
    start, end : date, optional
        The days to estimate or fit. Cases before `start` still say who is ill by then, so
        give it here and not to `read`.
    **settings
        Those of the method, as listed in docs/classical.md. Periods are in days.

    Examples
    --------
    >>> classic(series, "cori", generation_time=4.8, generation_sd=2.3).estimates  # doctest: +SKIP
    """
    checked = check_settings(method, settings)
    if not isinstance(data, Series):
        from sirbayes.data import read

        data = read(data)
    result = apply_method(data, method, checked, start, end)
    for note in result.notes:
        warnings.warn(f"{result.locality}, {method}: {note}", SirbayesWarning, stacklevel=2)
    return result


@functools.cache
def settings_of(method: str) -> type[BaseModel]:
    """Return a schema of the method's keywords."""
    if method not in METHODS:
        hint = did_you_mean(str(method), METHODS) or f" Use one of {', '.join(METHODS)}."
        raise ModelError(f"There is no classical method {method!r}.{hint}")
    _, *keywords = inspect.signature(METHODS[method]).parameters.values()
    create: Callable[..., type[BaseModel]] = create_model  # its overloads take no typed mapping
    config = ConfigDict(extra="forbid", allow_inf_nan=False)
    return create(
        "Settings",
        __config__=config,
        **{key.name: (key.annotation, key.default) for key in keywords},
    )


def check_settings(method: str, settings: Mapping[str, object]) -> Settings:
    schema = settings_of(method)
    plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in settings.items()}
    try:
        return dict(schema.model_validate(plain))
    except ValidationError as error:
        raise explain_invalid(error, schema, method) from None


def apply_method(
    series: Series,
    method: str,
    settings: Settings,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> ClassicalResult:
    """Run a method with checked settings, leaving its notes for the caller to show."""
    series.between(start, end)  # refuses a range with no reports
    first = None if start is None else as_day(start, "start date")
    inputs = Inputs(series.between(end=end), first)
    try:
        found = METHODS[method](inputs, **settings)
        wanted = inputs.wanted(found.date)
        leading = next(iter(found.columns))
        if not np.isfinite(found.columns[leading][wanted]).any():
            raise DataError(
                f"No day from {first or inputs.series.start} to {inputs.series.end} has enough "
                f"reports and cases before it to give {leading}. Supply a longer series, or "
                "shorten --window."
            )
    except (DataError, FitError, ModelError) as error:
        raise type(error)(f"{series.locality}, {method}: {error}") from None
    index = pd.DatetimeIndex(found.date, name="date")
    estimates = pd.DataFrame(found.columns, index=index)[wanted]
    return ClassicalResult(
        series.locality, method, estimates, found.parameters, settings, tuple(inputs.notes)
    )
