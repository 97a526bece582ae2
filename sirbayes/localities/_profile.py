"""What a comparison needs of one fit: far less than the fit, so that thousands fit in memory."""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sirbayes.fits.internal import attack_rate
from sirbayes.inference.internal import LEVELS, quantiles

if TYPE_CHECKING:
    from sirbayes.fits import Fit

type Row = dict[str, str | float | np.datetime64 | None]  # of a table, by column

QUANTITIES = ("rt", "beta", "fatality", "attack_rate", "incidence_per_100k")
BAND = ("q05", "q25", "q50", "q75", "q95")

_ENDS = ("q50", "q05", "q95")


@dataclass(frozen=True)
class Profile:
    row: Row  # its part of the comparison table
    rt_draws: np.ndarray  # on the row's date, shape (draw,)
    dates: np.ndarray
    rt_band: np.ndarray  # shape (date, level of BAND)


def profile_of(fit: "Fit", label: str, date: np.datetime64, n_draws: int) -> Profile:
    """Describe a fit on `date`, or on its nearest day if it does not cover that one."""
    posterior, design = fit._posterior, fit._design
    dates, population = design.dates, design.series.population
    day = min(int(np.searchsorted(dates, date)), len(dates) - 1)
    infections = posterior.path("infections")
    found = {name: posterior.path(name)[:, day] for name in ("rt", "beta")}
    if "deaths" in design.reports:
        found["fatality"] = posterior.path("fatality")[:, day]
    if population and (share := attack_rate(posterior, design.lead_in + day)) is not None:
        found["attack_rate"] = share
        found["incidence_per_100k"] = 1e5 * infections[:, day] / population
        found["peak_incidence_per_100k"] = 1e5 * infections.max(axis=1) / population

    row: Row = {"date": dates[day]}
    levels = [LEVELS[end] for end in _ENDS]
    for name, draws in found.items():
        values = quantiles(draws[:, None], levels)[0]
        row |= {f"{name}_{end}": value for end, value in zip(_ENDS, values, strict=True)}
    peak = infections.argmax(axis=1)
    peak_dates = dates[np.quantile(peak, levels, method="nearest").astype(int)]
    row |= {f"peak_date_{end}": value for end, value in zip(_ENDS, peak_dates, strict=True)}
    row["probability_peak_at_edge"] = np.isin(peak, (0, len(dates) - 1)).mean()
    row["probability_rt_above_1"] = (found["rt"] > 1).mean()

    # Separate fits share a seed, and so their random numbers: paired as they come, their draws
    # would move together and every difference would look surer than it is. Only the members of
    # one joint fit, which have the same diagnostics, belong together and keep one order.
    identity = repr((fit.seed, fit.diagnostics if design.pooled else label))
    rng = np.random.default_rng(list(hashlib.sha256(identity.encode()).digest()))
    order = rng.permutation(np.resize(rng.permutation(posterior.n_draws), n_draws))
    band = quantiles(posterior.path("rt"), [LEVELS[name] for name in BAND])
    return Profile(row, found["rt"][order], dates, band.astype(np.float32))
