"""Removals worked out from prevalence, and the reduced SIR equation fitted to them."""

import numpy as np

from sirbayes.classical._daily import on_dates
from sirbayes.classical._method import Findings, Inputs, Parameters, Positive
from sirbayes.dynamics import SirAnalysis
from sirbayes.errors import DataError, FitError

_FEWEST_POINTS = 6
_FASTEST_REMOVAL = 2.0  # per day
_TOLERATED_ERROR = 0.1  # root mean square, as a share of the total


def removed(inputs: Inputs, *, monotone: bool = False) -> Findings:
    """Cumulative removals, from cumulative and active cases (Meira & Telch)."""
    cases, active = inputs.daily(), inputs.counts("active")
    total = on_dates(np.where(cases.missing, np.nan, cases.total), cases.date, active.date)
    both = np.isfinite(total)
    if not both.any():
        raise DataError("Cases and active cases share no date. Check the dates of both.")
    date, total, ill = active.date[both], total[both], active.value[both]
    # Those ill on the first day whom the running total of cases does not include.
    uncounted = max(ill[0] - total[0], 0)
    values = total + uncounted - ill

    remedy = "They are repaired." if monotone else "They are kept; --monotone repairs them."
    inputs.note_days(date[1:][np.diff(values) < 0], "Removals fall", remedy)
    inputs.note_days(date[values < 0], "Removals are negative", remedy)
    if monotone:
        from scipy.optimize import isotonic_regression

        values = np.maximum(isotonic_regression(values).x, 0)
    return Findings(date, {"removed": values, "envelope": total + ill - ill[0]})


def reduced_ode(
    inputs: Inputs,
    *,
    infectious_period: Positive | None = None,
    monotone: bool = False,
    target: str | None = None,
) -> Findings:
    """Fit the one-equation form of SIR to cumulative removals (Meira & Telch)."""
    if target == "removed" or (target is None and inputs.series.active and inputs.series.cases):
        name, found = "removed", removed(inputs, monotone=monotone)
        date, total = found.date, found.columns["removed"]
    else:
        name = inputs.events(target)
        if target is None:
            inputs.note(f"With no active cases, reported {name} stand in for removals.")
        daily = inputs.daily(name)
        date, total = daily.date[daily.reported], daily.total[daily.reported]
    date, total = date[inputs.wanted(date)], total[inputs.wanted(date)]
    if len(date) < _FEWEST_POINTS or total.max() <= total[0]:
        raise DataError(
            f"The fit needs at least {_FEWEST_POINTS} dates over which the total rises, and "
            f"there are {len(date)}. Supply more, or widen --start and --end."
        )

    day = (date - date[0]).astype(np.int64).astype(float)
    epidemic = _fit(day, total - total[0], infectious_period and 1 / infectious_period)
    fitted = total[0] + epidemic._removed(day, "adaptive")
    rmse = float(np.sqrt(np.mean((fitted - total) ** 2)))
    if infectious_period is None:
        inputs.note(
            "Removals alone do not determine γ, r0 and the initial counts: very different values "
            "fit as well. Fix --infectious-period before reading anything into them."
        )
        if epidemic.gamma > 0.95 * _FASTEST_REMOVAL:
            inputs.note(f"γ stopped at the limit of the search, {_FASTEST_REMOVAL:g} a day.")
    if rmse > _TOLERATED_ERROR * np.ptp(total):
        inputs.note(f"The curve misses the data by {rmse:,.0f} persons; one wave does not fit.")
    pace = np.diff(fitted) / np.diff(day)
    if pace[-1] > pace.max() / 2:
        inputs.note("The wave has not fallen to half its height, so the final size is a guess.")
    if epidemic.susceptible > (inputs.series.population or np.inf):
        inputs.note(
            f"The fit needs {epidemic.susceptible:,.0f} susceptible, more than the population."
        )
    parameters: Parameters = {
        "gamma": epidemic.gamma,
        "r0": epidemic.reproduction_number,
        "initial_susceptible": epidemic.susceptible,
        "initial_infected": epidemic.infected,
        "final_size": float(total[0] + epidemic.final_removed()),
        "rmse": rmse,
    }
    return Findings(date, {name: total, f"fitted_{name}": fitted}, parameters)


def _fit(day: np.ndarray, total: np.ndarray, gamma: float | None) -> SirAnalysis:
    """Search for r0, S0, I0 and, unless it is given, γ.

    Removals fix γ·ln r0, S0/γ and γ·I0 but hardly γ itself. With those as the unknowns, the
    valley of near-equal fits is straight and the search does not crawl along it.
    """
    from scipy.integrate import odeint
    from scipy.optimize import least_squares

    def epidemic(point: np.ndarray) -> SirAnalysis:
        pool, first_removals, *free = np.exp(point[1:]).tolist()
        removal = gamma or free[0]
        r0, susceptible = np.exp(np.clip(point[0] / removal, -10, 7)), pool * removal
        return SirAnalysis(
            susceptible, first_removals / removal, float(r0 * removal / susceptible), removal
        )

    def residuals(point: np.ndarray) -> np.ndarray:
        removals = epidemic(point)._removal_rate
        fitted = odeint(removals, 0.0, day, tfirst=True, rtol=1e-10, atol=1e-12, mxstep=5000)
        return (fitted[:, 0] - total) / size

    # Start from a logistic curve with the data's midpoint and quartiles.
    size = total.max()
    early, middle, late = np.interp([0.25, 0.5, 0.75], np.maximum.accumulate(total) / size, day)
    growth = 2.2 / max(late - early, 1.0)
    removal = gamma or growth
    r0 = 1 + growth / removal
    unknowns = [  # guess, lower bound, upper bound
        (removal * np.log(r0), -5, 5),
        np.log(size) + np.log([1 / (1 - r0**-2) / removal, 1e-3, 1e8]),
        np.log(size) + np.log([growth * np.exp(-min(growth * middle, 15)), 1e-12, 1e2]),
        np.log([removal, 1e-3, _FASTEST_REMOVAL]),
    ]
    guess, low, high = np.array(unknowns[: 3 if gamma else 4]).T
    result = least_squares(
        residuals,
        np.clip(guess, low, high),
        bounds=(low, high),
        x_scale=np.append(growth, np.ones(len(guess) - 1)),
        diff_step=1e-5,
        ftol=1e-6,
        max_nfev=200,
    )
    if not result.success:
        raise FitError(
            "The reduced equation did not converge. Fix --infectious-period, and keep to one "
            "whole wave with --start and --end."
        )
    return epidemic(result.x)
