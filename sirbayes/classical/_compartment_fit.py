"""The best-fitting SIR or SIRM trajectory, with β constant between given dates."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from sirbayes.classical._daily import DAY, as_daily, on_dates
from sirbayes.classical._losses import Loss, best_size, residuals
from sirbayes.classical._method import Dates, Findings, Inputs, Parameters, Period
from sirbayes.data import Counts
from sirbayes.dynamics import flow_table
from sirbayes.dynamics.internal import run_days
from sirbayes.errors import DataError, FitError, ModelError

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_BETA_RANGE = (1e-4, 10.0)  # per day
_MOST_SEGMENTS = 60
_TOLERATED_MISFIT = 0.25  # absolute error of weekly sums, as a share of the total


def sir_fit(
    inputs: Inputs,
    *,
    infectious_period: Period = 7.0,
    change_points: Dates = (),
    loss: Loss = "least-squares",
) -> Findings:
    """Fit SIR with a constant or piecewise β, by least squares or maximum likelihood."""
    if inputs.series.active is None:
        inputs.counts("cases")
    return _fit(inputs, ("cases", "active"), infectious_period, change_points, loss, 0.0)


def sirm_fit(
    inputs: Inputs,
    *,
    infectious_period: Period = 7.0,
    change_points: Dates = (),
    loss: Loss = "least-squares",
    fatality: Annotated[float, Field(gt=0, le=1)] | None = None,
) -> Findings:
    """Fit SIRM to cases and deaths, with a constant or piecewise β and one fatality."""
    inputs.counts("deaths")
    if fatality is None and len(inputs.series.counts) == 1:
        raise ModelError("Deaths alone cannot determine the fatality. Pass it as --fatality.")
    names = ("cases", "deaths", "active")
    return _fit(inputs, names, infectious_period, change_points, loss, fatality)


@dataclass(frozen=True)
class _Problem:
    """The unknowns are logarithms: β of each segment, I on day 0, and perhaps the fatality."""

    reports: dict[str, Counts]
    date: np.ndarray  # (day,); day 0 is the end of the day before the first
    segment: np.ndarray  # (day,), the index of each day's β
    population: float
    earlier_cases: float
    period: float
    fatality: float | None
    steps_per_day: int

    @property
    def segments(self) -> int:
        return int(self.segment[-1]) + 1

    def run(self, logs: np.ndarray) -> dict[str, np.ndarray]:
        """Return totals since day 0, prevalence and S, in persons, for (unknown, run) points."""
        values = np.exp(logs)
        infected = values[self.segments] / self.population
        fatality = values[-1] if self.fatality is None else self.fatality
        # Earlier cases include those still ill on day 0.
        removed = np.maximum(self.earlier_cases / self.population - infected, 0)
        initial = np.array([1 - infected - removed, infected, removed, 0 * infected])
        rates = {
            "beta": values[self.segment],
            "recovery": (1 - fatality) / self.period,
            "mortality": fatality / self.period,
        }
        path = run_days(flow_table("sirm"), initial, rates, self.steps_per_day)
        names = {"cases": "infection", "deaths": "mortality", "active": "I", "susceptible": "S"}
        return {name: self.population * path[key] for name, key in names.items()}

    def expected(self, logs: np.ndarray) -> dict[str, np.ndarray]:
        """Return what each report should be, shape (report, run)."""
        path, expected = self.run(logs), {}
        for name, counts in self.reports.items():
            end = np.searchsorted(self.date, counts.date) + 1
            before = 0 if name == "active" else path[name][end - counts.days]
            expected[name] = np.maximum(path[name][end] - before, 1e-9)
        return expected


def _fit(
    inputs: Inputs,
    names: tuple[str, ...],
    period: float,
    change_points: Dates,
    loss: Loss,
    fatality: float | None,
) -> Findings:
    problem = _pose(inputs, names, period, change_points, fatality)
    logs, low, high = _start(problem)
    sizes: dict[str, float] = {}
    # On a log scale the error of exponential growth is nearly linear, so a poor start is safe.
    logs = _search(problem, logs, (low, high), "log", sizes).x
    for _ in range(12):
        if loss == "negative-binomial":
            sizes = _sizes(problem, logs)
        result = _search(problem, logs, (low, high), loss, sizes)
        moved, logs = abs(result.x - logs).max(), result.x
        finer = replace(problem, steps_per_day=2 * problem.steps_per_day)
        if not _agree(problem, finer, logs):
            problem = finer
        elif not result.success or loss != "negative-binomial" or moved < 1e-4:
            break
    else:
        result.success = False
    if not result.success:
        raise FitError(
            "The fit did not converge. Keep to one wave with --start and --end, or add a "
            "--change-point where transmission changed."
        )
    _note_doubts(problem, logs, (low, high), result.jac, inputs)
    return _findings(problem, logs, sizes)


def _pose(
    inputs: Inputs,
    names: tuple[str, ...],
    period: float,
    change_points: Dates,
    fatality: float | None,
) -> _Problem:
    series = inputs.series.between(inputs.start)
    reports = {}
    for name, counts in series.counts.items():
        kept = ((counts.days > 0) | (name == "active")) & (counts.value >= 0)
        if name not in names:
            continue
        inputs.note_days(
            counts.date[counts.value < 0], f"The count of {name} is negative", "It is left out."
        )
        if (counts.value[kept] > 0).any():
            days = np.ones_like(counts.days) if name == "active" else counts.days
            reports[name] = Counts(counts.date[kept], days[kept], counts.value[kept])
    if not reports or (fatality is None and ("deaths" not in reports or len(reports) == 1)):
        raise DataError(
            "There are no new counts above 0 to fit. Widen --start and --end; with no deaths, "
            "use --method sir-fit."
        )
    first = min(counts.date[0] - (counts.days[0] - 1) * DAY for counts in reports.values())
    date = np.arange(first, max(counts.date[-1] for counts in reports.values()) + DAY, DAY)

    changes = np.unique(np.array(change_points, "datetime64[D]"))
    for change in changes[(changes <= date[0]) | (changes > date[-1])]:
        raise ModelError(
            f"The change point {change} is not inside the data, {date[0]} to {date[-1]}. Remove it."
        )
    if len(changes) >= _MOST_SEGMENTS:
        raise ModelError(f"Give under {_MOST_SEGMENTS} change points, or use --method sirm-kappa.")
    needed = len(changes) + 5
    if (count := max(len(counts.date) for counts in reports.values())) < needed:
        raise DataError(f"This fit needs {needed} reports, and there are {count}. Supply more.")
    earlier = series.cases.value[series.cases.days == 0].sum() if series.cases else 0.0
    segment = np.searchsorted(changes, date, side="right")
    steps = int(np.ceil(3 / period))
    return _Problem(reports, date, segment, inputs.population(), earlier, period, fatality, steps)


def _start(problem: _Problem) -> np.ndarray:
    """Return a guess and the lower and upper bounds, shape (3, unknown)."""
    name, counts = next(iter(problem.reports.items()))
    per_case = {"cases": 1.0, "deaths": problem.fatality or 0.02, "active": problem.period}[name]
    daily = as_daily(counts)
    day = np.arange(len(problem.date))
    new = np.interp(day, np.searchsorted(problem.date, daily.date), daily.new) / per_case
    weekly = np.convolve(np.pad(new, 3, "edge"), np.ones(7) / 7, "valid") + 0.5
    left = np.maximum(1 - (problem.earlier_cases + np.cumsum(new)) / problem.population, 0.05)

    rows = []
    for index in range(problem.segments):
        days = day[problem.segment == index]
        growth = np.log(weekly[days[-1]] / weekly[days[0]]) / len(days)
        beta = max(growth + 1 / problem.period, 0.1 / problem.period) / left[days].mean()
        rows.append((beta, *_BETA_RANGE))
    rows.append((weekly[0] / rows[0][0], 1e-8, problem.population))
    if problem.fatality is None:
        rows.append((problem.reports["deaths"].value.sum() / new.sum(), 1e-7, 1.0))
    guess, low, high = np.log(rows).T
    return np.array([np.clip(guess, low + 0.1, high - 0.1), low, high])


def _search(
    problem: _Problem,
    logs: np.ndarray,
    bounds: tuple[np.ndarray, ...],
    loss: str,
    sizes: dict[str, float],
) -> "OptimizeResult":
    from scipy.optimize import least_squares

    nudge = 1e-6

    @lru_cache(maxsize=1)
    def linearise(point: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        # The point and its neighbours cost little more together than the point alone.
        points = np.array(point)[:, None] - nudge * np.eye(len(point), len(point) + 1, 1)
        errors = np.vstack([
            residuals(loss, problem.reports[name].value[:, None], expected, sizes.get(name))
            for name, expected in problem.expected(points).items()
        ])  # fmt: skip
        return errors[:, 0], (errors[:, :1] - errors[:, 1:]) / nudge

    with np.errstate(all="ignore"):
        if not np.isfinite(linearise(tuple(logs))[0]).all():
            raise FitError("The counts grow too fast for this model. Check --counts and --start.")
        return least_squares(
            lambda point: linearise(tuple(point))[0],
            logs,
            lambda point: linearise(tuple(point))[1],
            bounds=bounds,
            x_scale="jac",
            ftol=1e-3 if loss == "log" else 1e-9,
            max_nfev=200,
        )


def _sizes(problem: _Problem, logs: np.ndarray) -> dict[str, float]:
    expected = problem.expected(logs[:, None])
    return {name: best_size(problem.reports[name].value, expected[name][:, 0]) for name in expected}


def _agree(coarse: _Problem, fine: _Problem, logs: np.ndarray) -> bool:
    rough, close = coarse.expected(logs[:, None]), fine.expected(logs[:, None])
    return all(abs(rough[name] - close[name]).max() <= 1e-3 * close[name].max() for name in close)


def _note_doubts(
    problem: _Problem,
    logs: np.ndarray,
    bounds: tuple[np.ndarray, ...],
    jacobian: np.ndarray,
    inputs: Inputs,
) -> None:
    starts = problem.date[np.searchsorted(problem.segment, range(problem.segments))]
    labels = [*(f"β from {start}" for start in starts), "the initial prevalence", "the fatality"]
    at_bound = np.minimum(logs - bounds[0], bounds[1] - logs) < 0.05
    for index in np.flatnonzero(at_bound):
        inputs.note(
            f"The search took {labels[index]} to its limit, {np.exp(logs[index]):.3g}, so it is "
            "no estimate. Change --infectious-period, the change points or --start."
        )
    scaled = jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    if np.linalg.cond(scaled) > 1e5:
        inputs.note("The data do not determine every parameter. Use fewer change points.")
    for name, expected in problem.expected(logs[:, None]).items():
        counts = problem.reports[name]
        week = np.searchsorted(problem.date, counts.date) // 7
        misfit = abs(np.bincount(week, counts.value - expected[:, 0])).sum() / counts.value.sum()
        if misfit > _TOLERATED_MISFIT:
            inputs.note(
                f"The best fit misses weekly {name} by {misfit:.0%}, so its rates do not "
                "describe these data. Add a --change-point, or use `sirbayes fit`."
            )


def _findings(problem: _Problem, logs: np.ndarray, sizes: dict[str, float]) -> Findings:
    values = np.exp(logs)
    path = {name: runs[:, 0] for name, runs in problem.run(logs[:, None]).items()}
    beta = values[problem.segment]
    susceptible = (path["susceptible"][1:] + path["susceptible"][:-1]) / 2 / problem.population
    columns = {"beta": beta, "rt": beta * susceptible * problem.period}
    for name, counts in problem.reports.items():
        label = name if name == "active" else f"new_{name}"
        columns[label] = on_dates(counts.value / counts.days, counts.date, problem.date)
        columns[f"fitted_{label}"] = path[name][1:] if name == "active" else np.diff(path[name])
    starts = problem.date[np.searchsorted(problem.segment, range(problem.segments))]
    parameters: Parameters = {
        "from": [str(start) for start in starts],
        "beta": values[: problem.segments].tolist(),
        "r0": (values[: problem.segments] * problem.period).tolist(),
        "initial_infected": float(values[problem.segments]),
    }
    if problem.fatality != 0:
        parameters["fatality"] = problem.fatality or float(values[-1])
    if sizes:
        parameters["negative_binomial_size"] = sizes
    return Findings(problem.date, columns, parameters)
