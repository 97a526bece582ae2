"""The hyperparameters' posterior with all else integrated out, and how they reshape the rest."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solve_triangular

from sirbayes.errors import FitError
from sirbayes.inference._mode import Mode, precision_rows
from sirbayes.inference._target import Hyperparameter, Target

_HYPER_NUDGE = 0.01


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
    target: Target, mode: Mode, hypers: list[Hyperparameter], inner: np.ndarray
) -> Marginal:
    hyper = np.array([h.index for h in hypers], dtype=int)
    whitener = solve_triangular(mode.root, np.eye(len(inner)), lower=True, check_finite=False).T
    position = np.zeros(target.size, int)
    position[inner] = np.arange(len(inner))
    covariance, changes, relative = whitener @ whitener.T, [], []
    for h in hypers:
        nudged, rows = mode.point.copy(), position[h.columns]
        nudged[h.index] += _HYPER_NUDGE
        block = (precision_rows(target, nudged, h.columns) - mode.precision[rows])[:, h.columns]
        block = (block + block.T) / (2 * _HYPER_NUDGE)
        changes.append((block, rows))
        relative.append((block @ covariance[rows], rows))

    pull = -mode.precision[:, hyper].T @ whitener
    traces = np.array([np.trace(change[:, rows]) for change, rows in relative])
    products = np.zeros((len(hypers), len(hypers)))
    for (j, (a, a_rows)), (k, (b, b_rows)) in combinations_with_replacement(enumerate(relative), 2):
        products[j, k] = products[k, j] = np.einsum("ab,ba->", a[:, b_rows], b[:, a_rows])
    # The log determinant's curvature, taking each change to be exponential, as a scale's is.
    conditional = precision_rows(target, mode.point, hyper)[:, hyper]
    precision = (
        conditional - pull @ pull.T + _second_traces(hypers, traces, products) - 0.5 * products
    )
    # With heavy tails that can cancel to nothing, yet a step size keeps a third or more of what
    # it would know were the steps themselves known.
    least = np.diag(conditional) * [h.name == "step_sd" for h in hypers] / 3
    least *= target.designs[0].heavy_tailed
    precision += np.diag(np.maximum(least - np.diag(precision), 0))
    # Data can only add to what the priors know.
    sd = np.array([h.prior_sd for h in hypers])
    values, vectors = np.linalg.eigh(0.5 * (precision + precision.T) * np.outer(sd, sd))
    precision = (vectors * np.maximum(values, 1)) @ vectors.T / np.outer(sd, sd)
    gradient = target.evaluate(mode.point[None])[1][0]
    skew = _skew(target, mode, whitener, inner) + gradient[inner] @ whitener
    skew /= np.hypot(1, skew / 2)  # the expansion is not to be trusted far out
    gradient = gradient[hyper] - 0.5 * traces + pull @ skew
    if not (np.isfinite(gradient).all() and np.isfinite(precision).all()):
        raise FitError("The posterior has no finite curvature at its best point.")
    influence = np.diag(products) / np.diag(precision)
    return Marginal(whitener, changes, influence, pull, skew, gradient, precision)


def _second_traces(
    hypers: list[Hyperparameter], traces: np.ndarray, products: np.ndarray
) -> np.ndarray:
    """Half the traces of the precision's second derivatives, were it a power of each scale.

    These do not mix, except among the hyperparameters that all scale transmission's steps.
    """
    result = np.diag(np.abs(traces))
    sizes = [j for j, h in enumerate(hypers) if h.name in ("step_sd", "step_factor")]
    periods = [j for j, h in enumerate(hypers) if h.name.endswith("_period")]
    for j, k in combinations_with_replacement(sizes + periods if sizes else [], 2):
        local = min(
            (i for i in (j, k) if i in sizes), key=lambda i: abs(traces[i]), default=sizes[0]
        )
        result[j, k] = result[k, j] = products[j, k] * abs(traces[local]) / products[local, local]
    return result


def axes_for(marginal: Marginal, columns: slice) -> np.ndarray:
    """Rotate so that each hyperparameter stretches axes rather than mixtures of them.

    Directions that one scale governs are nearly orthogonal to those of another, so each can take
    its own from what is left, the most influential first.
    """
    taken = np.empty((columns.stop - columns.start, 0))
    for j in np.argsort(-marginal.influence)[: np.count_nonzero(marginal.influence > 0.5)]:
        block, rows = marginal.changes[j]
        span = marginal.whitener[rows, columns].T
        if not (touched := span.any(axis=0)).any():
            continue
        span, block = span[:, touched], block[np.ix_(touched, touched)]
        directions, mixing = np.linalg.qr(span - taken @ (taken.T @ span))
        values, vectors = np.linalg.eigh(mixing @ block @ mixing.T)
        taken = np.hstack([taken, directions @ vectors[:, np.abs(values) > 0.5]])
    return np.linalg.qr(taken, mode="complete")[0] if taken.size else np.eye(len(taken))


def _skew(target: Target, mode: Mode, basis: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """The step from the mode to the mean, from third derivatives. Small counts need it."""
    size = 0.2
    points = np.tile(mode.point, (2, len(inner), 1))
    points[:, :, inner] += size * np.array([basis.T, -basis.T])
    densities, gradients = target.evaluate(points.reshape(-1, target.size), jacobian=False)
    usable = np.isfinite(densities).reshape(2, -1).all(axis=0)
    bend = gradients.reshape(points.shape)[:, usable].sum(axis=0) - 2 * mode.gradient
    return basis.T @ bend.sum(axis=0)[inner] / (2 * size**2)
