"""The hyperparameters' posterior with all else integrated out, and how they reshape the rest."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solve_triangular

from sirbayes.errors import FitError
from sirbayes.inference._mode import Mode, precision_rows
from sirbayes.inference._target import Hyperparameter, Target
from sirbayes.inference._transport import LEAST_SHARE

_HYPER_NUDGE = 0.01
_PROBES = 24  # leaves a sketched step about 0.2 posterior sd off


@dataclass(frozen=True)
class Marginal:
    """The hyperparameters' log posterior near one point, with the rest integrated out."""

    whitener: np.ndarray  # (inner, inner): columns are one posterior sd long
    changes: list[tuple[np.ndarray, np.ndarray]]  # each one's block of d(precision), with its rows
    influence: np.ndarray  # (hyper,): how much one posterior sd of each changes the curvature
    pull: np.ndarray  # (hyper, inner): how each moves the whitened mode
    skew: np.ndarray  # (inner,): from the mode to the mean, whitened
    gradient: np.ndarray  # (hyper,)
    precision: np.ndarray  # (hyper, hyper)


def marginal_at(
    target: Target, mode: Mode, hypers: list[Hyperparameter], inner: np.ndarray, *, sketch: bool
) -> Marginal:
    """A `sketch` looks in a few random directions instead of all, and has no `changes`."""
    hyper = np.array([h.index for h in hypers], dtype=int)
    whitener = solve_triangular(mode.root, np.eye(len(inner)), lower=True, check_finite=False).T
    directions = whitener @ np.random.default_rng(0).choice([-1.0, 1.0], (len(inner), _PROBES))
    changes = []
    if sketch:
        traces, products = _sketched_traces(target, mode, hyper, inner, directions, whitener)
        bend = _bend(target, mode, directions / 4, inner) * 16 / _PROBES
    else:
        changes = _precision_changes(target, mode, hypers, inner)
        traces, products = _traces(changes, whitener @ whitener.T)
        bend = _bend(target, mode, whitener, inner)

    pull = -mode.precision[:, hyper].T @ whitener
    seconds = _second_traces(hypers, traces, products)
    for j in (j for j, h in enumerate(hypers) if h.role == "noise" and not sketch):
        seconds[j, j] = _measured_second_trace(target, mode, hyper[j], inner, directions)
    precision = _curvature(target, mode, hypers, pull, seconds - 0.5 * products)
    gradient = target.evaluate(mode.point[None])[1][0]
    skew = (bend / 2 + gradient[inner]) @ whitener
    skew /= np.hypot(1, skew / 2)  # the expansion is not to be trusted far out
    gradient = gradient[hyper] - 0.5 * traces + pull @ skew
    if not (np.isfinite(gradient).all() and np.isfinite(precision).all()):
        raise FitError("The posterior has no finite curvature at its best point.")
    influence = np.diag(products) / np.diag(precision)
    return Marginal(whitener, changes, influence, pull, skew, gradient, precision)


def _precision_changes(
    target: Target, mode: Mode, hypers: list[Hyperparameter], inner: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    position = np.zeros(target.size, int)
    position[inner] = np.arange(len(inner))
    changes = []
    for h in hypers:
        nudged, rows = mode.point.copy(), position[h.columns]
        nudged[h.index] += _HYPER_NUDGE
        block = (precision_rows(target, nudged, h.columns) - mode.precision[rows])[:, h.columns]
        changes.append(((block + block.T) / (2 * _HYPER_NUDGE), rows))
    return changes


def _traces(
    changes: list[tuple[np.ndarray, np.ndarray]], covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the traces of the whitened changes (hyper,), and of their products (hyper, hyper)."""
    relative = [(block @ covariance[rows], rows) for block, rows in changes]
    products = np.zeros((len(changes), len(changes)))
    for (j, (a, a_rows)), (k, (b, b_rows)) in combinations_with_replacement(enumerate(relative), 2):
        products[j, k] = products[k, j] = np.einsum("ab,ba->", a[:, b_rows], b[:, a_rows])
    return np.array([np.trace(change[:, rows]) for change, rows in relative]), products


def _sketched_traces(
    target: Target,
    mode: Mode,
    hyper: np.ndarray,
    inner: np.ndarray,
    directions: np.ndarray,
    whitener: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Hutchinson's estimate of `_traces`, from whitened random signs (inner, probe)."""
    size = 1e-5
    points = np.tile(mode.point, (1 + len(hyper), 1 + _PROBES, 1))
    points[:, 1:, inner] += size * directions.T
    points[1 + np.arange(len(hyper)), :, hyper] += _HYPER_NUDGE
    gradients = target.evaluate(points.reshape(-1, target.size), jacobian=False)[1]
    gradients = gradients.reshape(points.shape)[:, :, inner]
    along = (gradients[:, :1] - gradients[:, 1:]) / size
    changed = (along[1:] - along[:1]) / _HYPER_NUDGE  # (hyper, probe, inner)
    whitened = (changed @ whitener).reshape(len(hyper), _PROBES * len(inner))
    return np.einsum("jpi,ip->j", changed, directions) / _PROBES, whitened @ whitened.T / _PROBES


def _curvature(
    target: Target,
    mode: Mode,
    hypers: list[Hyperparameter],
    pull: np.ndarray,
    of_determinant: np.ndarray,
) -> np.ndarray:
    """The marginal's precision, shape (hyper, hyper), given the log determinant's share of it."""
    hyper = np.array([h.index for h in hypers], dtype=int)
    conditional = precision_rows(target, mode.point, hyper)[:, hyper]
    precision = conditional - pull @ pull.T + of_determinant
    # With heavy tails that can cancel to nothing, yet a step size keeps a third or more of what
    # it would know were the steps themselves known.
    least = np.diag(conditional) * [h.role == "step" for h in hypers] / 3
    least *= target.is_heavy_tailed
    precision += np.diag(np.maximum(least - np.diag(precision), 0))
    if not np.isfinite(precision).all():
        return precision
    # Data can only add to what the priors know.
    sd = np.array([h.prior_sd for h in hypers])
    values, vectors = np.linalg.eigh(0.5 * (precision + precision.T) * np.outer(sd, sd))
    return (vectors * np.maximum(values, 1)) @ vectors.T / np.outer(sd, sd)


def _second_traces(
    hypers: list[Hyperparameter], traces: np.ndarray, products: np.ndarray
) -> np.ndarray:
    """Half the traces of the precision's second derivatives, were it a power of each scale.

    These do not mix, except among the hyperparameters that all scale transmission's steps.
    """
    result = np.diag(np.abs(traces))
    sizes = [j for j, h in enumerate(hypers) if h.role == "step"]
    periods = [j for j, h in enumerate(hypers) if h.role == "period"]
    for j, k in combinations_with_replacement(sizes + periods if sizes else [], 2):
        local = min(
            (i for i in (j, k) if i in sizes), key=lambda i: abs(traces[i]), default=sizes[0]
        )
        result[j, k] = result[k, j] = products[j, k] * abs(traces[local]) / products[local, local]
    return result


def _measured_second_trace(
    target: Target, mode: Mode, index: int, inner: np.ndarray, directions: np.ndarray
) -> float:
    """For a noise level, of which the precision is no power where counts are near Poisson."""
    size, nudge = 1e-5, 0.1
    points = np.tile(mode.point, (3, 1 + _PROBES, 1))
    points[:, 1:, inner] += size * directions.T
    points[:, :, index] += nudge * np.array([[-1], [0], [1]])
    gradients = target.evaluate(points.reshape(-1, target.size), jacobian=False)[1]
    gradients = gradients.reshape(points.shape)[:, :, inner]
    traces = np.einsum("jpi,ip->j", gradients[:, :1] - gradients[:, 1:], directions)
    return float(np.diff(traces, 2)[0]) / (2 * size * _PROBES * nudge**2)


def axes_for(marginal: Marginal, is_sd: np.ndarray, columns: slice) -> np.ndarray:
    """Rotate so that each hyperparameter stretches axes rather than mixtures of them.

    Directions that one scale governs are nearly orthogonal to those of another, so each can take
    its own from what is left, the most influential first. Those marked `is_sd` go before the rest
    and take even their faint directions, because their exact law holds only on their own axes.
    """
    taken = np.empty((columns.stop - columns.start, 0))
    for j in np.lexsort((-marginal.influence, ~is_sd)):
        if marginal.influence[j] <= 0.5 and not is_sd[j]:
            break
        block, rows = marginal.changes[j]
        span = marginal.whitener[rows, columns].T
        if not (touched := span.any(axis=0)).any():
            continue
        span, block = span[:, touched], block[np.ix_(touched, touched)]
        directions, mixing = np.linalg.qr(span - taken @ (taken.T @ span))
        values, vectors = np.linalg.eigh(mixing @ block @ mixing.T)
        is_governed = np.abs(values) > (2 * LEAST_SHARE if is_sd[j] else 0.5)
        taken = np.hstack([taken, directions @ vectors[:, is_governed]])
    return np.linalg.qr(taken, mode="complete")[0] if taken.size else np.eye(len(taken))


def _bend(target: Target, mode: Mode, basis: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """The gradient's second derivatives along the columns, summed: what skews small counts."""
    size = 0.2
    points = np.tile(mode.point, (2, basis.shape[1], 1))
    points[:, :, inner] += size * np.array([basis.T, -basis.T])
    densities, gradients = target.evaluate(points.reshape(-1, target.size), jacobian=False)
    usable = np.isfinite(densities).reshape(2, -1).all(axis=0)
    bend = gradients.reshape(points.shape)[:, usable].sum(axis=0) - 2 * mode.gradient
    return bend.sum(axis=0)[inner] / size**2
