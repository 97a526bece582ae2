"""The fit that users hold."""

import os
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sirbayes._text import did_you_mean
from sirbayes.classical import classical_estimates
from sirbayes.data import Series
from sirbayes.errors import ModelError
from sirbayes.fits import _summary
from sirbayes.fits._cautions import cautions
from sirbayes.fits._summary_keys import Summary
from sirbayes.forecasting import Outlook
from sirbayes.forecasting.internal import ScenariosLike, load_scenarios
from sirbayes.inference import Diagnostics
from sirbayes.inference.internal import (
    PREDICTING,
    Posterior,
    band_table,
    fitted_by_group,
    group_labels,
    group_table,
    no_groups,
    stream_of,
)
from sirbayes.model.internal import centre
from sirbayes.storage.internal import JsonTable

if TYPE_CHECKING:
    import xarray as xr

_MOST_PREDICTIVE_DRAWS = 2000


class Fit:
    """A model fitted to one locality. Get one from `sirbayes.fit` or `sirbayes.load`."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        self._design = posterior.design

    @property
    def locality(self) -> str:
        """The name of the place."""
        return self._design.series.locality

    @property
    def data(self) -> Series:
        """The counts as they were given, before any repair."""
        return self._design.series

    @property
    def spec(self) -> JsonTable:
        """The whole model, defaults included. It can be passed back as `model`."""
        return self._design.spec.to_dict()

    @property
    def seed(self) -> int:
        """The seed that gives this fit again."""
        return self._posterior.seed

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every fitted day."""
        return pd.DatetimeIndex(self._design.dates, name="date")

    @property
    def diagnostics(self) -> Diagnostics:
        """The checks of the sampler, or of the approximation."""
        return self._posterior.diagnostics

    @property
    def converged(self) -> bool:
        """Whether the calculation passed its checks. If not, do not rely on the fit."""
        return self.diagnostics.converged

    @cached_property
    def _cautions(self) -> list[dict[str, str]]:
        return cautions(self._posterior)

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before using the numbers, the gravest first."""
        return [caution["text"] for caution in self._cautions]

    @property
    def variables(self) -> list[str]:
        """The names that `draws` and `estimates` know."""
        reports = self._design.reports
        names = ["rt", "beta", "infections", "active"] + ["fatality"] * ("deaths" in reports)
        names += ["seasonal_factor"] * bool(self._design.spec.transmission.seasonal)
        return names + [stream for stream in reports if stream != "active"]

    def draws(self, variable: str) -> np.ndarray:
        """Return a daily variable's draws, shape (draw, date).

        `rt`, `beta` (1/day), `infections` (persons a day) and `fatality` are dated by when they
        happen. A fitted signal, such as `cases`, is predictive: dated by report, with
        noise, and at most 2,000 draws. If `active` was not fitted it is the number infectious.
        `seasonal_factor` is the part of beta that a seasonal model repeats each year.
        """
        posterior = self._posterior
        if variable not in self.variables:
            raise ModelError(
                f"This fit has no {variable!r}; it has {', '.join(self.variables)}."
                f"{did_you_mean(variable, self.variables)}"
            )
        if variable == "seasonal_factor" and variable not in self._design.reports:
            return np.exp(posterior.draws("log_seasonal")[:, self._design.lead_in :], dtype="f")
        if variable not in self._design.reports:
            return posterior.path({"active": "infectious"}.get(variable, variable)).copy()
        rows = slice(None, None, -(-posterior.n_draws // _MOST_PREDICTIVE_DRAWS))
        expected, rng = (
            posterior.path(f"expected_{variable}"),
            posterior.rng(PREDICTING, stream_of(variable)),
        )
        return posterior.predict(variable, expected[rows], rows, rng).astype(np.float32)

    def estimates(self, *variables: str) -> pd.DataFrame:
        """Return daily bands, by default of every variable: the table in `estimates.csv`."""
        dates = self._design.dates
        named = {name: (dates, self.draws(name)) for name in variables or self.variables}
        return band_table(self.locality, named)

    def estimates_by_group(self) -> pd.DataFrame:
        """Return the table in `estimates_by_group.csv`: the columns of `estimates`, and `group`.

        It has `rt`, `infections` and each signal that was given by group. A group's `rt` is the
        number that one of its people infects, in all groups.
        """
        if group_labels(self._design):
            return group_table(self._design, self._design.dates, fitted_by_group(self._posterior))
        if not self.data.strata:
            raise no_groups()
        table = self.estimates("rt", "infections", *self._design.reports)
        return table.assign(group=next(iter(self.data.strata)))

    def rt(self) -> pd.DataFrame:
        """Return daily bands of the effective reproduction number, dated by infection."""
        return self.estimates("rt")

    def beta(self) -> pd.DataFrame:
        """Return daily bands of the transmission rate, per day."""
        return self.estimates("beta")

    def classical(self) -> pd.DataFrame:
        """Return classical estimates of `rt` and `beta` on the same periods, dated by report."""
        dynamics = self._design.spec.dynamics
        infectious, latent = dynamics.as_compartments
        table = classical_estimates(
            self.data,
            infectious,
            latent_period=latent,
            birth_rate=centre(dynamics.birth_rate),
            death_rate=centre(getattr(dynamics, "death_rate", 0.0)),
        )
        table.insert(0, "locality", self.locality)
        return table

    def forecast(self, days: int = 28, scenarios: ScenariosLike | None = None) -> pd.DataFrame:
        """Return daily bands for the days ahead: the table in `forecast.csv`. See `outlook`."""
        return self.outlook(days, scenarios).bands()

    def outlook(self, days: int = 28, scenarios: ScenariosLike | None = None) -> Outlook:
        """Return the forecast in full: draws, totals, thresholds, peaks and averted counts.

        `scenarios` is a scenario file, a ready-made one's name, or a mapping such as
        `{"distancing": {"scale_beta": 0.7, "after_days": 7}}`. The baseline is always included.
        """
        chosen = () if scenarios is None else load_scenarios(scenarios)
        return Outlook(self._posterior, days, chosen)

    def summary(self) -> Summary:
        """Return this locality's entry in `summary.json`."""
        return _summary.summarise(self._posterior, self._cautions)

    @cached_property
    def trace(self) -> "xr.DataTree":
        """The posterior, prior, predictions, data and pointwise log-likelihood, for ArviZ."""
        from sirbayes.fits._file import to_tree

        return to_tree(self._posterior)

    def save(self, path: str | os.PathLike[str], *, compact: bool = False) -> None:
        """Write a NetCDF file that `sirbayes.load`, xarray and ArviZ open.

        `compact` leaves out daily paths and the log-likelihood, which `load` recomputes.
        """
        from sirbayes.fits._file import write_fit

        write_fit(self._posterior, path, compact)

    def report(self, path: str | os.PathLike[str], lang: str = "en") -> None:
        """Write the page that `sirbayes fit` writes, with a four-week forecast, to an HTML file."""
        from sirbayes.report.internal import write_fit_page

        write_fit_page(self, path, lang)

    def __str__(self) -> str:
        return _summary.describe(self.locality, self.summary())

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        design, method = self._design, self.diagnostics.method
        return f"<Fit of {self.locality!r}, {design.start} to {design.end}, {method}, {state}>"

    def _repr_html_(self) -> str:
        from sirbayes.report.internal import fit_html

        return fit_html(self)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` or `sirbayes fit` wrote."""
    from sirbayes.fits._file import read_fit

    return Fit(read_fit(path))
