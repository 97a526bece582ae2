"""Daily SIR rates by inverting one Euler step, and their forecast (Chen et al. 2020)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sirbayes.classical._daily import Daily, on_dates, ratio, shifted, trailing_sum
from sirbayes.classical._method import (
    Dates,
    Findings,
    Horizon,
    Inputs,
    NonNegative,
    Parameters,
    Period,
    Window,
    extended,
)
from sirbayes.dynamics import flow_table
from sirbayes.errors import DataError, FitError

Prevalence = Literal["reported", "window", "kernel"]


@dataclass(frozen=True)
class DailyRates:
    """Rates from each day to the next, in 1/day, and the state on that day; shape (day,)."""

    infections_per_case: np.ndarray
    gamma: np.ndarray
    susceptible_fraction: np.ndarray
    infected: np.ndarray

    @property
    def beta(self) -> np.ndarray:
        return ratio(self.infections_per_case, self.susceptible_fraction)


def daily_rates(daily: Daily, infected: np.ndarray, population: float) -> DailyRates:
    """Invert each day's Euler step, given the prevalence in persons (NaN where unknown)."""
    new = shifted(np.where(daily.missing, np.nan, daily.new), -1)
    removed = new - (shifted(infected, -1) - infected)
    return DailyRates(
        ratio(new, infected), ratio(removed, infected), 1 - daily.total / population, infected
    )


def trailing_mean(values: np.ndarray, window: int) -> np.ndarray:
    """Average first and drop negatives after, so that a correction cancels what it corrects."""
    return _not_negative(trailing_sum(values, window) / window)


def time_dependent_sir(
    inputs: Inputs,
    *,
    infectious_period: Period = 14.0,
    prevalence: Prevalence | None = None,
    removal: Literal["constant", "daily"] = "constant",
    window: Window = 7,
) -> Findings:
    """Daily β, γ and Rt by inverting the SIR equations (Chen et al., Carvalho et al.)."""
    daily, rates, prevalence = _rates_from(inputs, prevalence, infectious_period)
    gamma = rates.gamma if removal == "daily" else np.full(len(daily.date), 1 / infectious_period)
    rt = ratio(rates.infections_per_case, gamma)
    columns = {
        "rt": _not_negative(rt),
        "rt_smoothed": trailing_mean(rt, window),
        "beta": _not_negative(rates.beta),
        "beta_smoothed": trailing_mean(rates.beta, window),
        "gamma": _not_negative(rates.gamma),
        "active": _not_negative(rates.infected),
    }
    return Findings(daily.date, columns, {"prevalence": prevalence})


def chen_forecast(
    inputs: Inputs,
    *,
    horizon: Horizon = 28,
    infectious_period: Period = 14.0,
    prevalence: Prevalence | None = None,
    lags: Window = 3,
    ridge_beta: NonNegative = 0.003765,
    ridge_gamma: NonNegative = 0.001675,
    intercept: bool = False,
    exclude: Dates = (),
) -> Findings:
    """Forecast β and γ by ridge regression on their last values (Chen et al.)."""
    daily, rates, prevalence = _rates_from(inputs, prevalence, infectious_period)
    known = np.flatnonzero(np.isfinite(rates.infected))
    last = known[-1] if len(known) else 0
    observed, date = daily.date[: last + 1], extended(daily.date[: last + 1], horizon)
    used = inputs.wanted(observed) & ~np.isin(observed, np.array(exclude, "datetime64[D]"))

    columns, ahead = {}, {}
    parameters: Parameters = {"prevalence": prevalence}
    for name, values, penalty in (
        ("beta", rates.beta, ridge_beta),
        ("gamma", rates.gamma, ridge_gamma),
    ):
        past = np.where(used[:-1], values[:last], np.nan)
        weights, constant = _ridge(past, lags, penalty, intercept)
        ahead[name] = _recurse(values[:last], weights, constant, horizon)
        if not intercept and horizon * (1 - weights.sum()) > 1:
            inputs.note(
                f"The weights of {name} add up to {weights.sum():.2f}, so its forecast decays to "
                "0 whatever the epidemic does. Noisy counts cause this; try --intercept."
            )
        parameters |= {f"{name}_weights": weights.tolist(), f"{name}_intercept": constant}
        columns[name] = on_dates(values[: last + 1], observed, date)
        columns[f"forecast_{name}"] = on_dates(np.append(ahead[name], np.nan), date[last:], date)

    people = inputs.population()
    state = np.array([rates.susceptible_fraction[last], rates.infected[last] / people, 0.0])
    active, new = people * _euler_days(state, ahead["beta"], ahead["gamma"])
    columns |= {
        "active": on_dates(rates.infected, daily.date, date),
        "cases": on_dates(daily.total, daily.date, date),
        "forecast_active": on_dates(active, date[last:], date),
        "forecast_cases": on_dates(daily.total[last] + np.cumsum(new), date[last:], date),
    }
    turning = np.flatnonzero(ahead["beta"] < ahead["gamma"])
    parameters["turning_point"] = str(date[last + turning[0]]) if len(turning) else None
    inputs.note("This forecast has no interval, and small changes in the last days move it a lot.")
    return Findings(date, columns, parameters)


def _rates_from(
    inputs: Inputs, prevalence: Prevalence | None, period: float
) -> tuple[Daily, DailyRates, Prevalence]:
    daily = inputs.daily()
    prevalence = prevalence or ("window" if inputs.series.active is None else "reported")
    if prevalence == "reported":
        active = inputs.counts("active")
        infected = on_dates(active.value, active.date, daily.date)
    elif prevalence == "window":
        days = round(period)
        infected = np.where(daily.complete(days), daily.recent(days), np.nan)
        infected[: days * daily.under_way] = np.nan
    else:
        # The duration model's q = τ/(τ + 1) would put Rt at τ/(τ + 1) when cases are level.
        infected = daily.kernel(1 - 1 / period)
        infected[: daily.warm_up(period)] = np.nan
    rates = daily_rates(daily, infected, inputs.population())
    inputs.note_days(
        daily.date[rates.gamma < -1e-9],
        "Removals are negative",
        "Active cases rose by more than the new cases, so γ is not meaningful there.",
    )
    return daily, rates, prevalence


def _ridge(
    values: np.ndarray, lags: int, penalty: float, intercept: bool
) -> tuple[np.ndarray, float]:
    """Return the weights of lags 1, 2, … and the constant, which is not penalised."""
    rows = np.empty((0, lags + 1))
    if len(values) > lags:
        rows = np.lib.stride_tricks.sliding_window_view(values, lags + 1)[:, ::-1]
        rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) <= lags + intercept:
        raise DataError(
            f"Only {len(rows)} days have a rate and {lags} rates before it, too few to learn "
            "from. Use an earlier --start, or fewer --lags."
        )
    centre = rows.mean(axis=0) * intercept
    rows = np.vstack([rows - centre, np.sqrt(penalty) * np.eye(lags + 1)[1:]])
    weights = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    return weights, float(centre[0] - centre[1:] @ weights)


def _recurse(past: np.ndarray, weights: np.ndarray, constant: float, days: int) -> np.ndarray:
    lags = len(weights)
    if not np.isfinite(past[-lags:]).all():
        raise DataError(
            f"The forecast starts from the rates of the last {lags} days, and one is missing. "
            "Use --end to stop on a day with reports and active cases."
        )
    values = past[-lags:].tolist()
    for _ in range(days):
        recent = zip(weights.tolist(), reversed(values), strict=False)
        values.append(max(constant + sum(weight * value for weight, value in recent), 0.0))
    return np.array(values[lags:])


def _euler_days(state: np.ndarray, beta: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Return prevalence and new infections, as fractions, from day 0; shape (2, day + 1)."""
    table = flow_table("sir")
    path = [(state[1], 0.0)]
    for day in range(len(beta)):
        rates = {"beta": beta[day], "recovery": gamma[day]}
        infections = table.sizes(state, rates)[0]
        state = state + table.derivative(state, rates)
        if not (state >= 0).all():
            raise FitError(
                f"On day {day + 1} of the forecast the rates reach β = {beta[day]:.3g} and "
                f"γ = {gamma[day]:.3g}, which empty a compartment within one day. Use a shorter "
                "--horizon, or a larger --ridge-beta and --ridge-gamma."
            )
        path.append((state[1], infections))
    return np.array(path).T


def _not_negative(values: np.ndarray) -> np.ndarray:
    return np.where(values >= 0, values, np.nan)
