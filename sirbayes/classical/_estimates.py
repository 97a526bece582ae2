"""The quick estimates that are drawn over every posterior."""

import numpy as np
import pandas as pd

from sirbayes.classical._cori import cori_posterior
from sirbayes.classical._daily import Daily, as_daily, shifted
from sirbayes.classical._kappa_recipes import Outbreak, self_consistent
from sirbayes.classical._method import UNLIMITED_POPULATION
from sirbayes.classical._time_dependent_sir import daily_rates, trailing_mean
from sirbayes.classical._toyo_keizai import toyo_keizai_rt
from sirbayes.data import Series
from sirbayes.errors import ModelError

_WINDOW = 7
_FEWEST_ACTIVE = 5  # with fewer, one new case sends a ratio off any useful scale


def classical_estimates(
    series: Series,
    infectious_period: float,
    *,
    latent_period: float = 0.0,
    birth_rate: float = 0.0,
    death_rate: float = 0.0,
) -> pd.DataFrame:
    """Return four classical estimates of Rt from the cases, all on one infectious period.

    Without cases, another count stands in for them, such as admissions, but not deaths.
    They are dated by report and smoothed over a week, so they lag an Rt that is dated by
    infection. Whatever the data cannot support is left out, without a warning.

    Parameters
    ----------
    infectious_period, latent_period : float
        Mean days. Their sum is the mean generation time.
    birth_rate, death_rate : float
        Per person per day.

    Returns
    -------
    DataFrame
        Columns `date`, `method`, `variable` and `value`. The methods `toyo-keizai`,
        `time-dependent-sir`, `cori` and `sirm-kappa` give `rt`; the second and the last also
        give `beta`, in 1/day.
    """
    others = (latent_period, birth_rate, death_rate)
    if not (0 < infectious_period < np.inf and all(0 <= value < np.inf for value in others)):
        raise ModelError(
            f"infectious_period is {infectious_period} and must be positive; latent_period, "
            f"birth_rate and death_rate are {others} and must be 0 or more."
        )
    date = np.empty(0, "datetime64[D]")
    found: dict[tuple[str, str], np.ndarray] = {}
    others_counted = (
        counts
        for name, counts in series.signals.items()
        if counts.kind == "count" and name != "imported"
    )
    if counted := series.cases or next(others_counted, None):
        daily = as_daily(counted)
        people = (series.population if series.cases else None) or UNLIMITED_POPULATION
        no_deaths = np.zeros(len(daily.date))  # they change κ only through births
        outbreak = Outbreak(daily, 0, no_deaths, people, infectious_period, birth_rate, death_rate)
        with np.errstate(all="ignore"):
            date, found = daily.date, _estimate(daily, outbreak, latent_period)

    values = np.array(list(found.values())).reshape(len(found), len(date))
    row, day = np.nonzero(np.isfinite(values))
    names = np.array(list(found), dtype=object).reshape(-1, 2)
    return pd.DataFrame({
        "date": date[day].astype("datetime64[s]"),
        "method": pd.array(names[:, 0], dtype="str").take(row),
        "variable": pd.array(names[:, 1], dtype="str").take(row),
        "value": values[row, day],
    })  # fmt: skip


def _estimate(daily: Daily, outbreak: Outbreak, latent: float) -> dict[tuple[str, str], np.ndarray]:
    generation_time = latent + outbreak.infectious_period
    removal = min(outbreak.exit_rate, 1.0)  # a daily step cannot remove more than everyone
    infected = daily.kernel(1 - removal, latent=latent)
    settled = infected >= _FEWEST_ACTIVE
    settled[: daily.warm_up(generation_time)] = False
    infected = np.where(settled, infected, np.nan)

    rates = daily_rates(daily, infected, outbreak.population)
    shape, rate = cori_posterior(daily, removal * shifted(infected, 1), _WINDOW)

    recipe = self_consistent(outbreak, _WINDOW)
    assert recipe.susceptible is not None
    growth = recipe.kappa * recipe.susceptible - outbreak.exit_rate
    # A latent stage multiplies the reproduction number behind a growth rate r by 1 + r·latent.
    kappa = np.maximum(recipe.kappa, 0) * np.maximum(1 + growth * latent, 0)
    # The centred window shrinks over the last days, where the weekday pattern shows through.
    whole_window = shifted(daily.complete(_WINDOW + 1), -(_WINDOW // 2 + 1)) == 1
    kappa = np.where(settled & whole_window, np.append(kappa, np.nan), np.nan)
    susceptible = np.append(recipe.susceptible, np.nan)

    found = {
        ("toyo-keizai", "rt"): toyo_keizai_rt(daily, generation_time, _WINDOW),
        ("time-dependent-sir", "rt"): trailing_mean(rates.infections_per_case, _WINDOW) / removal,
        ("time-dependent-sir", "beta"): trailing_mean(rates.beta, _WINDOW)
        * (outbreak.exit_rate / removal),
        ("cori", "rt"): shape / rate,
        ("sirm-kappa", "rt"): kappa * susceptible / outbreak.exit_rate,
        ("sirm-kappa", "beta"): kappa,
    }
    return {name: np.where(daily.reported, values, np.nan) for name, values in found.items()}
