"""The terms of the delay model, and their priors.

The count that arrives for period t at age d is negative binomial, with the mean

    exp(level[t]) * softmax over d of (shape[d] + weekdays + drift[t, d] + report day[t + d]).

So what is not reported early is expected later. Each term is a basis times Gaussian coefficients.
Their covariance is a sum of kernels, whose sds are learned around the values given here.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Kernel:
    correlation: np.ndarray
    sd: float
    is_learned: bool = True


@dataclass(frozen=True, eq=False)
class Term:
    columns: slice
    kernels: tuple[Kernel, ...]


@dataclass(frozen=True, eq=False)
class Terms:
    """The design of a triangle of one size. Time runs to the newest period, which is at 0.

    Attributes
    ----------
    delay : sparse array, shape (period * age, coefficient)
        Gives the argument of the softmax. The first coefficients, the levels, have no entries.
    tilt : ndarray, shape (drift coefficient, period)
        Turns a value for each period into drift that lengthens the delays in proportion.
    """

    by_name: dict[str, Term]
    delay: sparse.csr_array
    tilt: np.ndarray


@lru_cache(maxsize=4)
def terms_of(periods: int, ages: int, step: int) -> Terms:
    row, age = np.divmod(np.arange(periods * ages), ages)
    report = row + age
    day, report_day = (step * (np.arange(n) - periods + 1) for n in (periods, periods + ages - 1))
    log_age = np.log1p(np.arange(ages))
    age_knots = np.linspace(0, log_age[-1], min(ages, 5))
    by_age, across_ages = _hats(log_age, age_knots)[age], _rough(age_knots, 1.5)
    spacing = 7 if step == 1 else 14
    knots = -np.arange(0, spacing - day[0], spacing)[::-1]
    report_knots = np.arange(knots[0], report_day[-1] + spacing, spacing)

    def varying(over_time: np.ndarray, sd: float) -> Kernel:
        return Kernel(np.kron(over_time, across_ages), sd)

    level = [
        Kernel(np.ones((periods, periods)), 5, is_learned=False),
        Kernel(_smooth(day, 25 if step == 1 else 70), 0.7),
        Kernel(_rough(day, 20), 0.05),
        Kernel(np.eye(periods), 0.05),
    ]
    shape = [
        Kernel(_smooth(log_age, 3), 3, is_learned=False),
        Kernel(np.diag(np.exp(-2 * log_age)), 1),
        Kernel(np.eye(ages), 0.1),
    ]
    each_report_day = [Kernel(np.eye(len(report_day)), 0.15)]
    parts = {
        "level": (sparse.csr_array((len(row), periods)), level),
        "shape": (_indicators(age, ages), shape),
        "report day": (_indicators(report, len(report_day)), each_report_day),
        "drift": (
            _products(_hats(day, knots)[row], by_age),
            [varying(_smooth(knots, 30), 0.15), varying(_rough(knots, 5), 0.1)],
        ),
        "report drift": (
            _products(_hats(report_day, report_knots)[report], by_age),
            [varying(_rough(report_knots, 20), 0.2)],
        ),
    }
    if step == 1:
        level += _weekly_pattern(day, steady=0.3, changing=0.1)
        each_report_day += _weekly_pattern(report_day, steady=0.4, changing=0.2)
        for name, days, sd in (
            ("report weekday", report_day[report], 0.4),
            ("weekday", day[row], 0.15),
        ):
            parts[name] = _products(_indicators(days % 7, 7), by_age), [varying(np.eye(7), sd)]

    by_name, start = {}, 0
    for name, (basis, kernels) in parts.items():
        by_name[name] = Term(slice(start, start := start + basis.shape[1]), tuple(kernels))
    near_knot = _hats(day, knots).toarray().T
    tilt = np.kron(
        near_knot / near_knot.sum(axis=1, keepdims=True),
        np.linspace(-1, 1, len(age_knots))[:, None],
    )
    return Terms(by_name, sparse.hstack([basis for basis, _ in parts.values()], "csr"), tilt)


def _weekly_pattern(day: np.ndarray, steady: float, changing: float) -> list[Kernel]:
    same_weekday = 1.0 * ((day[:, None] - day) % 7 == 0)
    return [Kernel(same_weekday, steady), Kernel(same_weekday * _rough(day, 60), changing)]


def _rough(x: np.ndarray, length: float) -> np.ndarray:
    """The Ornstein-Uhlenbeck correlation."""
    return np.exp(-abs(x[:, None] - x) / length)


def _smooth(x: np.ndarray, length: float) -> np.ndarray:
    """The Matérn 3/2 correlation."""
    distance = np.sqrt(3) * abs(x[:, None] - x) / length
    return (1 + distance) * np.exp(-distance)


def _hats(x: np.ndarray, knots: np.ndarray) -> sparse.csr_array:
    """The weights that interpolate linearly between knots, shape (x, knot)."""
    return sparse.csr_array(np.column_stack([np.interp(x, knots, at) for at in np.eye(len(knots))]))


def _indicators(index: np.ndarray, size: int) -> sparse.csr_array:
    return sparse.eye_array(size, format="csr")[index]


def _products(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Each column of one times each column of the other."""
    i, j = np.divmod(np.arange(left.shape[1] * right.shape[1]), right.shape[1])
    return left[:, i] * right[:, j]
