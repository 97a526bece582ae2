"""The Kermack–McKendrick bell, A·sech²(pt + q), fitted to daily counts (Meira & Telch)."""

from typing import Literal

import numpy as np

from sirbayes.classical._daily import DAY, on_dates
from sirbayes.classical._method import Findings, Inputs, Parameters
from sirbayes.dynamics import Sech2Curve
from sirbayes.dynamics.internal import sech
from sirbayes.errors import DataError, FitError, ModelError

Solver = Literal["trust-region", "newton", "printed"]

_FEWEST_POINTS = 4
_LEAST_EXPLAINED = 0.6  # of the variance; below it, the counts are not one bell
_ONE_WAVE = "Keep to one wave that has passed its peak, with --start and --end"


def sech2(
    inputs: Inputs,
    *,
    target: str | None = None,
    solver: Solver = "trust-region",
    guess: tuple[float, float, float] | None = None,
) -> Findings:
    """Fit A·sech²(pt + q) to each signal that counts persons (Meira & Telch)."""
    series = inputs.series.between(inputs.start)
    persons = [name for name, one in series.counts.items() if one.kind in ("count", "occupancy")]
    names = [target] if target else persons or list(series.counts)
    if guess and len(names) > 1:
        raise ModelError("A --guess is for one curve. Choose it with --target.")
    if solver == "printed":
        inputs.note("The printed equations lack a sech factor, so this is not the best fit.")
    date = np.arange(max(series.start, inputs.start or series.start), series.end + DAY, DAY)
    day = np.arange(len(date))

    columns = {}
    parameters: Parameters = {"day_zero": str(date[0])}
    failures = []
    for name in names:
        counts = Inputs(series).counts(name)
        is_new = counts.kind == "count"
        days = counts.days if is_new else np.ones_like(counts.days)
        on, days, value = counts.date[days > 0], days[days > 0], counts.value[days > 0]
        time, height = (on - date[0]).astype(np.int64) - (days - 1) / 2, value / days
        try:
            curve, steps = fit_sech2(time, height, solver, guess)
        except (DataError, FitError) as error:
            failures.append(type(error)(f"No sech² curve for {name}: {error}"))
            continue
        squared_error = float(((height - curve.daily(time)) ** 2).sum())
        if not time[0] <= curve.peak_day <= time[-1]:
            inputs.note(f"The peak of {name} lies outside the data, so its height is a guess.")
        elif curve.daily(time[-1]) > curve.height / 2:
            inputs.note(
                f"The curve of {name} has not fallen to half its height when the data end, so "
                "its peak and total are a guess: a pause looks the same as a peak."
            )
        if squared_error > (1 - _LEAST_EXPLAINED) * len(height) * height.var():
            inputs.note(
                f"The curve explains under {_LEAST_EXPLAINED:.0%} of the variation in {name}. "
                "Look for a second wave or a backlog in the figure."
            )
        label = f"new_{name}" if is_new else name
        columns[label] = on_dates(height, on, date)
        columns[f"fitted_{label}"] = curve.daily(day)
        found = {"p": curve.rate, "q": curve.phase, "A": curve.height, "peak_day": curve.peak_day}
        found |= {"squared_error": squared_error, "iterations": steps}
        if is_new:
            before = float(counts.value[counts.days == 0].sum())
            # Day 0 ends the first report, whose earlier days belong in the total too.
            before -= float(curve.cumulative(min(time[0] - (days[0] - 1) / 2, 0)))
            columns[name] = on_dates(counts.total, counts.date, date)
            columns[f"fitted_{name}"] = before + curve.cumulative(day)
            found["final_total"] = before + curve.final_total
        parameters[name] = found
    if len(failures) == len(names):
        raise failures[0]
    for failure in failures:
        inputs.note(str(failure))
    return Findings(date, columns, parameters)


def fit_sech2(
    time: np.ndarray,
    height: np.ndarray,
    solver: Solver = "trust-region",
    guess: tuple[float, float, float] | None = None,
) -> tuple[Sech2Curve, int]:
    """Return the curve through daily counts, and the iterations used. `guess` is (p, q, A)."""
    if len(time) < _FEWEST_POINTS or not (height > 0).any():
        raise DataError(
            f"it needs at least {_FEWEST_POINTS} counts, some above 0, and there are "
            f"{len(time)}, of which {(height > 0).sum()} above 0. Supply more."
        )
    fits, failures = [], []
    with np.errstate(all="ignore"):
        for start in [np.array(guess)] if guess else _starts(time, height):
            try:
                if solver == "trust-region":
                    found, steps = _trust_region(time, height, start)
                else:
                    found, steps = _newton(time, height, start, 2 if solver == "newton" else 1)
                _refuse_degenerate(time, height, found)
            except FitError as error:
                failures.append(error)
                continue
            p, q, top = found.tolist()
            fits.append((Sech2Curve(top, abs(p), q if p > 0 else -q), steps))  # −p, −q is the same
    if not fits:
        raise failures[0]

    def rank(fit: tuple[Sech2Curve, int]) -> tuple[bool, float]:
        # A spike on one day's backlog can have the least squared error and miss the epidemic.
        fitted = fit[0].daily(time)
        return fitted.sum() < height.sum() / 2, ((height - fitted) ** 2).sum()

    return min(fits, key=rank)


def _starts(time: np.ndarray, height: np.ndarray) -> list[np.ndarray]:
    """Return bells at the largest count, and with the counts' own centre and spread."""
    mass = np.maximum(height, 0)
    area = np.trapezoid(mass, time)  # a bell's is 2A/p
    sharp = 2 * mass.max() / area
    centre = np.average(time, weights=mass)
    wide = np.pi / np.sqrt(12 * np.average((time - centre) ** 2, weights=mass) + 1)
    return [
        np.array([sharp, -sharp * time[mass.argmax()], mass.max()]),
        np.array([wide, -wide * centre, wide * area / 2]),
    ]


def _residuals(point: np.ndarray, time: np.ndarray, height: np.ndarray) -> np.ndarray:
    return height - point[2] * sech(point[0] * time + point[1]) ** 2


def _jacobian(point: np.ndarray, time: np.ndarray, _height: np.ndarray | None = None) -> np.ndarray:
    """Return the derivatives of the residuals by p, q and A, shape (time, 3)."""
    angle = point[0] * time + point[1]
    bell = sech(angle) ** 2
    slope = 2 * point[2] * bell * np.tanh(angle)
    return np.column_stack([slope * time, slope, -bell])


def _trust_region(time: np.ndarray, y: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, int]:
    from scipy.optimize import least_squares

    result = least_squares(
        _residuals, guess, _jacobian, x_scale="jac", ftol=1e-14, xtol=1e-12, args=(time, y)
    )
    if not result.success:
        raise FitError(f"the search did not converge. {_ONE_WAVE}.")
    return result.x, int(result.njev)


def _newton(
    time: np.ndarray, height: np.ndarray, point: np.ndarray, power: int
) -> tuple[np.ndarray, int]:
    """Solve Σe·sᵐ·u·t = Σe·sᵐ·u = Σe·s² = 0. With m = 2 that is the gradient; m = 1 is printed."""
    for step in range(1, 10_001):
        angle = point[0] * time + point[1]
        s, u = sech(angle), np.tanh(angle)
        residual = _residuals(point, time, height)
        weight, turn = s**power * u, s**power * (s**2 - power * u**2)
        weights = np.array([weight * time, weight, s**2])
        by_angle = np.array([turn * time, turn, -2 * s**2 * u]) * residual
        matrix = weights @ _jacobian(point, time)
        matrix[:, :2] += by_angle @ np.column_stack([time, np.ones_like(time)])
        try:
            change = np.linalg.solve(matrix, -weights @ residual)
        except np.linalg.LinAlgError:
            change = np.full(3, np.nan)
        if not np.isfinite(change).all():
            raise FitError(
                "Newton's method met a singular Jacobian. Give a closer --guess, or use "
                "--solver trust-region."
            )
        point = point + change
        if np.linalg.norm(change) <= 1e-4:
            # A saddle or a maximum solves the same equations as the minimum.
            if power == 2 and (np.linalg.eigvals(matrix * [[1], [1], [-1]]).real < 0).any():
                break
            return point, step
    raise FitError(
        "Newton's method did not converge to a minimum. Give a closer --guess, or use "
        "--solver trust-region."
    )


def _refuse_degenerate(time: np.ndarray, height: np.ndarray, point: np.ndarray) -> None:
    """A flat line, a spike or a pure exponential is a limit of the bell that fixes no peak."""
    jacobian = _jacobian(point, time)
    scaled = jacobian / np.linalg.norm(jacobian, axis=0)
    bell = sech(point[0] * time + point[1]) ** 2
    if (
        point[2] <= 0
        or not np.isfinite(scaled).all()
        or np.linalg.cond(scaled) > 1e5
        or np.ptp(bell) < 1e-3
        or (bell > 1e-3 * bell.max()).sum() < 3
        or (_residuals(point, time, height) ** 2).sum() >= (height**2).sum()
    ):
        raise FitError(
            f"the Jacobian is singular, so the counts do not determine a peak. {_ONE_WAVE}."
        )
