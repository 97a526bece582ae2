"""The mode and curvature of the posterior while its hyperparameters are held fixed.

Steering's Jacobian is left out here. It would drag the mode towards low beta where data are few.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, eigh

from sirbayes.errors import FitError
from sirbayes.inference._target import Target

_NUDGE = 1e-6  # coordinates are logs or logits, so one step size suits them all
_TOLERANCE = 1e-3  # log density still to be gained, as predicted by the Newton step
_NEWTON_ROUNDS = 40
_STEPS_PER_HESSIAN = 25


@dataclass(frozen=True)
class Mode:
    point: np.ndarray  # (size,)
    gradient: np.ndarray  # (size,); zero but for the hyperparameters
    precision: np.ndarray  # (inner, size): minus the Hessian's rows for the inner coordinates
    root: np.ndarray  # (inner, inner): lower Cholesky factor of their own block
    converged: bool


def precision_rows(target: Target, point: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Minus the Hessian's `rows`, by differences of the exact gradient, shape (row, size)."""
    result, owners = np.empty((len(rows), target.size)), target.owner[rows]
    for owner in np.unique(owners):  # in a pool, most coordinates need only their own locality
        own = rows[owners == owner]
        points = np.tile(point, (len(own) + 1, 1))
        points[np.arange(len(own)), own] += _NUDGE
        unit = None if owner < 0 else owner
        densities, gradients = target.evaluate(points, jacobian=False, unit=unit)
        if not np.isfinite(densities).all():
            raise FitError("The posterior is undefined next to its best point.")
        result[owners == owner] = (gradients[-1] - gradients[:-1]) / _NUDGE
    return result


def find_mode(
    target: Target, point: np.ndarray, inner: np.ndarray, earlier: np.ndarray | None = None
) -> Mode:
    """Maximise over the `inner` coordinates. `earlier` is a nearby factor to begin with."""
    if earlier is not None:
        point = _climb(target, point, inner, earlier)
    for attempt in range(_NEWTON_ROUNDS):
        precision = precision_rows(target, point, inner)
        root, definite = _positive_root(precision[:, inner])
        _, (gradient,) = target.evaluate(point[None], jacobian=False)
        gain = 0.5 * gradient[inner] @ cho_solve((root, True), gradient[inner], check_finite=False)
        if gain < _TOLERANCE or attempt == _NEWTON_ROUNDS - 1:
            break
        better = _climb(target, point, inner, root)
        if better is point:
            break
        point = better
    return Mode(point, gradient, precision, root, definite and gain < 0.1)


def _positive_root(matrix: np.ndarray) -> tuple[np.ndarray, bool]:
    """Factor a matrix, first turning any negative curvature positive; say if it had none."""
    matrix = 0.5 * (matrix + matrix.T)
    try:
        return cholesky(matrix, lower=True, check_finite=False), True
    except LinAlgError:
        values, vectors = eigh(matrix)
        values = np.maximum(np.abs(values), max(0.1, 1e-12 * np.abs(values).max()))
        return cholesky((vectors * values) @ vectors.T, lower=True), False


def _climb(target: Target, point: np.ndarray, inner: np.ndarray, root: np.ndarray) -> np.ndarray:
    """L-BFGS steps that start from the factored Hessian, which costs far more than a gradient."""
    (density,), (gradient,) = target.evaluate(point[None], jacobian=False)
    gradient = gradient[inner]
    history: list[tuple[np.ndarray, np.ndarray, float]] = []
    for _ in range(_STEPS_PER_HESSIAN):
        direction, shares = gradient.copy(), []
        for step, change, curvature in reversed(history):
            shares.append(step @ direction / curvature)
            direction -= shares[-1] * change
        direction = cho_solve((root, True), direction, check_finite=False)
        for (step, change, curvature), share in zip(history, reversed(shares), strict=True):
            direction += (share - change @ direction / curvature) * step
        slope = gradient @ direction
        if not slope > _TOLERANCE / 10:
            break
        length = min(1.0, 3 / np.abs(direction).max())
        for _ in range(25):
            trial = point.copy()
            trial[inner] += length * direction
            (trial_density,), (trial_gradient,) = target.evaluate(trial[None], jacobian=False)
            if trial_density >= density + 1e-4 * length * slope:
                break
            length /= 2.5
        else:
            break
        step, change = length * direction, gradient - trial_gradient[inner]
        if step @ change > 0:
            history = [*history[-7:], (step, change, step @ change)]
        point, density, gradient = trial, trial_density, trial_gradient[inner]
    return point
