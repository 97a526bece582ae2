"""κ(t) and lethality from counts, the epidemic that they rebuild, and scenarios from its end."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sirbayes.classical import _kappa_recipes as recipes
from sirbayes.classical._daily import Daily, on_dates, ratio, shifted
from sirbayes.classical._kappa_recipes import Outbreak, Recipe
from sirbayes.classical._method import (
    Findings,
    Horizon,
    Inputs,
    NonNegative,
    Parameters,
    Period,
    Positive,
    Probability,
    Window,
    extended,
    listed,
)
from sirbayes.dynamics import flow_table
from sirbayes.dynamics.internal import run_days
from sirbayes.errors import DataError, FitError, ModelError

# Per person per day. The bound catches a yearly rate given in its place.
VitalRate = Annotated[float, Field(ge=0, le=1e-3)]

_FEWEST_DAYS = 15
_RECENT_DAYS = 7  # whose mean rates a scenario carries forward
_TOLERATED_ERROR = 0.1  # in the reconstruction's cumulative cases


def sirm_kappa(
    inputs: Inputs,
    *,
    recipe: Literal["self-consistent", "authors-code", "printed"] = "self-consistent",
    infectious_period: Period = 14.0,
    birth_rate: VitalRate = 0.0,
    death_rate: VitalRate = 0.0,
    window: Window = 7,
    kappa_cap: Positive | None = None,
    horizon: Horizon = 0,
    factors: Annotated[Sequence[NonNegative], Field(min_length=1)] = (0.8, 1.0, 1.2),
) -> Findings:
    """κ(t), Rt and lethality of the SIRM model, with its reconstruction (Bezerra et al.)."""
    outbreak, has_deaths = read_outbreak(inputs, infectious_period, birth_rate, death_rate)
    date = outbreak.cases.date[outbreak.first :]
    found = _follow(recipe, outbreak, window, kappa_cap, inputs)
    kappa, fatality = _within_bounds(found, kappa_cap, date[:-1], inputs)

    initial = np.array(found.initial)[:, None] / outbreak.population
    path = _run(outbreak, initial, kappa[:, None], fatality[:, None])
    people = outbreak.population
    if recipe == "self-consistent":
        cases = outbreak.total[0] + people * path["infection"][:, 0]
    else:  # this sum, which the study uses, loses those who die of other causes
        cases = people * (path["I"] + path["R"] + path["M"])[:, 0]
    susceptible = path["S"][:-1, 0] if found.susceptible is None else found.susceptible

    measured = ~outbreak.cases.missing[outbreak.first + 1 :]
    rates = {"kappa": kappa, "rt": kappa * susceptible / outbreak.exit_rate, "fatality": fatality}
    columns = {name: np.append(np.where(measured, v, np.nan), np.nan) for name, v in rates.items()}
    columns |= {
        "active": found.active,
        "cases": outbreak.total,
        "fitted_cases": cases,
        "deaths": outbreak.deaths,
        "fitted_deaths": people * path["M"][:, 0],
    }
    error = float(cases[-1] / outbreak.total[-1] - 1)
    if abs(error) > _TOLERATED_ERROR:
        inputs.note(
            f"The {recipe} recipe rebuilds the last day's cumulative cases with an error of "
            f"{error:+.1%}, so its κ does not describe these data."
        )
    parameters: Parameters = {
        "start": str(date[0]),
        "critical_kappa": outbreak.exit_rate,
        "final_case_error": error,
    }
    if recipe == "self-consistent" and window > 1:
        parameters["provisional_from"] = str(date[max(len(date) - 1 - window // 2, 0)])

    if horizon:
        recent = kappa[-_RECENT_DAYS:].mean(), fatality[-_RECENT_DAYS:].mean()
        parameters |= {"recent_kappa": float(recent[0]), "recent_fatality": float(recent[1])}
        ahead = _scenarios(outbreak, path, cases[-1], recent, factors, horizon)
        whole = extended(date, horizon)
        columns = {name: on_dates(values, date, whole) for name, values in columns.items()}
        columns |= {name: on_dates(v, whole[-horizon - 1 :], whole) for name, v in ahead.items()}
        date = whole
    if not has_deaths:
        columns = {k: v for k, v in columns.items() if "deaths" not in k and k != "fatality"}
        parameters.pop("recent_fatality", None)
    return Findings(date, columns, parameters)


def active_cases(
    inputs: Inputs, *, infectious_period: Period = 14.0, fatality: Probability | None = None
) -> Findings:
    """Active cases, recoveries and lethality from how long illness lasts (Bezerra et al.)."""
    cases = inputs.daily()
    staying = recipes.staying_probability(infectious_period)
    active = cases.kernel(staying)
    leaving = (1 - staying) * shifted(active, 1)
    columns = {
        "active": active,
        "active_window": cases.recent(round(infectious_period)),
        "active_self_consistent": recipes.consistent_active(cases, 1 / infectious_period),
    }
    usable = ~cases.missing
    usable[: cases.warm_up(infectious_period)] = False

    deaths = _deaths_on(cases.date, inputs)
    if deaths is not None:
        new_deaths = deaths - shifted(deaths, 1)
        lethality = np.where(usable, ratio(new_deaths, leaving), np.nan)
        columns["fatality"] = _clipped_fatality(lethality, cases.date, inputs)
        columns["mortality_rate"] = columns["fatality"] / infectious_period
        columns["recovery_rate"] = (1 - columns["fatality"]) / infectious_period
        counted = np.isfinite(lethality) & inputs.wanted(cases.date)
        if fatality is None and counted.any():
            fatality = float(np.clip(new_deaths[counted].sum() / leaving[counted].sum(), 0, 1))
    if fatality is not None:
        columns["expected_recoveries"] = (1 - fatality) * leaving
        columns["expected_deaths"] = fatality * leaving
    columns = {name: np.where(usable & (v >= 0), v, np.nan) for name, v in columns.items()}
    return Findings(cases.date, columns, {"staying_probability": staying, "fatality": fatality})


def read_outbreak(
    inputs: Inputs, period: float, birth_rate: float = 0.0, death_rate: float = 0.0
) -> tuple[Outbreak, bool]:
    """Choose day 0, and say whether there are deaths to go with the cases."""
    cases = inputs.daily()
    first = _first_day(cases, period, death_rate, inputs)
    deaths = _deaths_on(cases.date[first:], inputs)
    total = np.zeros(len(cases.date) - first) if deaths is None else deaths
    outbreak = Outbreak(cases, first, total, inputs.population(), period, birth_rate, death_rate)
    return outbreak, deaths is not None


def _first_day(cases: Daily, period: float, death_rate: float, inputs: Inputs) -> int:
    active = recipes.consistent_active(cases, death_rate + 1 / period)
    empty = np.flatnonzero(active <= 0)
    earliest = int(empty[-1]) + 1 if len(empty) else 0
    if earliest == len(active):
        raise DataError(f"No one is ill on {cases.date[-1]}, the last day. Use an earlier --end.")
    if inputs.start is None:
        first = max(earliest, cases.warm_up(period))
        if len(empty) and (active[:earliest] > 0).any():
            inputs.note(
                f"A correction takes active cases below zero until {cases.date[earliest - 1]}, "
                "so the analysis starts after it."
            )
    else:
        first = int(np.searchsorted(cases.date, inputs.start))
        if first < earliest:
            raise DataError(
                f"No one is ill on {cases.date[earliest - 1]}, so κ is undefined there. "
                f"Use --start {cases.date[earliest]} or later."
            )
        inputs.note_days(
            cases.date[: cases.warm_up(period)],
            "The series opens with the outbreak under way, so active cases are a guess",
            "Supply the earlier counts, or use a later --start.",
        )
    if len(active) - first < _FEWEST_DAYS:
        skipped = f", after {first} that set the active cases" if first else ""
        raise DataError(
            f"κ(t) needs at least {_FEWEST_DAYS} days, and there are "
            f"{max(len(active) - first, 0)}{skipped}. Supply more, or change --start or --end."
        )
    return first


def _deaths_on(date: np.ndarray, inputs: Inputs) -> np.ndarray | None:
    """Return cumulative deaths on these consecutive dates, if they are known on all."""
    if inputs.series.deaths is None:
        return None
    deaths = inputs.daily("deaths")
    total = on_dates(deaths.total, deaths.date, date)
    if deaths.total[0] <= 1:
        total[date < deaths.date[0]] = 0  # the record begins no later than the first death
    if np.isnan(total).any():
        inputs.note(
            f"Deaths are unknown on {listed(date[np.isnan(total)])}, so lethality is left out. "
            "Keep to the days with both counts, using --start and --end."
        )
        return None
    return total


def _follow(
    recipe: str, outbreak: Outbreak, window: int, kappa_cap: float | None, inputs: Inputs
) -> Recipe:
    if recipe == "self-consistent":
        return recipes.self_consistent(outbreak, odd(window))
    if window != 7:
        raise ModelError(f"The {recipe} recipe always uses 7 days. Leave --window out.")
    if recipe == "printed":
        inputs.note("The printed recipe is for comparison: it does not reproduce the study.")
        return recipes.printed(outbreak)
    if kappa_cap is None:
        inputs.note("The authors cap κ at a value tuned for each place. Pass it as --kappa-cap.")
    return recipes.authors_code(outbreak)


def odd(window: int) -> int:
    if window % 2 == 0:
        raise ModelError(f"--window is {window}, but a centred mean needs an odd number of days.")
    return window


def _within_bounds(
    found: Recipe, cap: float | None, date: np.ndarray, inputs: Inputs
) -> tuple[np.ndarray, np.ndarray]:
    if np.isnan(found.kappa).any():
        raise DataError(
            f"κ is undefined on {listed(date[np.isnan(found.kappa)])}, with no one ill or no "
            "one susceptible. Use a later --start, and check --population."
        )
    # With no new cases κ is 0 up to rounding, which is not worth a warning.
    inputs.note_days(date[found.kappa < -1e-9], "κ is negative", "It is raised to 0.")
    if cap is not None:
        inputs.note_days(date[found.kappa > cap], f"κ exceeds {cap:g}", "It is capped there.")
    return np.clip(found.kappa, 0, cap), _clipped_fatality(found.fatality, date, inputs)


def _clipped_fatality(fatality: np.ndarray, date: np.ndarray, inputs: Inputs) -> np.ndarray:
    outside = ((fatality < 0) | (fatality > 1)) & inputs.wanted(date)
    if outside.any():
        worst = fatality[outside][abs(fatality[outside] - 0.5).argmax()]
        inputs.note_days(
            date[outside], f"Lethality leaves 0 to 1, reaching {worst:.3g},", "It is clipped."
        )
    return np.clip(fatality, 0, 1)


def _scenarios(
    outbreak: Outbreak,
    path: dict[str, np.ndarray],
    cases: float,
    recent: tuple[float, float],
    factors: Sequence[float],
    horizon: int,
) -> dict[str, np.ndarray]:
    """Continue `path` with the recent κ times each factor. Totals have shape (horizon + 1,)."""
    kappa, fatality = recent
    last = np.array([np.full(len(factors), path[name][-1, 0]) for name in "SIRM"])
    ahead = _run(outbreak, last, np.tile(kappa * np.array(factors), (horizon, 1)), fatality)
    totals = {}
    for i, factor in enumerate(factors):
        totals[f"forecast_cases_x{factor:g}"] = (
            cases + outbreak.population * ahead["infection"][:, i]
        )
        totals[f"forecast_deaths_x{factor:g}"] = outbreak.population * ahead["M"][:, i]
    return totals


def _run(
    outbreak: Outbreak, initial: np.ndarray, kappa: np.ndarray, fatality: np.ndarray | float
) -> dict[str, np.ndarray]:
    rates = {
        "beta": kappa,
        "recovery": (1 - fatality) / outbreak.infectious_period,
        "mortality": fatality / outbreak.infectious_period,
        "birth": outbreak.birth_rate,
        "death": outbreak.death_rate,
    }
    steps_per_day = int(np.clip(np.ceil(2 * kappa.max()), 4, 64))
    path = run_days(flow_table("sirm", vital=True), initial, rates, steps_per_day)
    if not all((path[name] >= 0).all() and np.isfinite(path[name]).all() for name in "SI"):
        raise FitError(
            f"The model cannot be integrated from {initial[1, 0] * outbreak.population:,.6g} "
            f"infected with κ up to {kappa.max():.3g} a day. Use a later --start, or --kappa-cap."
        )
    return path
