"""A nested Laplace approximation, as a map from standard normal draws to coordinates.

Pushing normal draws through the map is `--method laplace`. NUTS samples on the normal side of the
same map, where the posterior is nearly round and the funnels of the step sizes are straightened.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from sirbayes.errors import FitError
from sirbayes.inference._mode import Mode, find_mode, precision_rows
from sirbayes.inference._start import starting_point
from sirbayes.inference._target import Hyperparameter, Target
from sirbayes.model._design import Design

# A Student-t is much wider than the curvature at its peak suggests. This makes up some of that.
_HEAVY_STEP_FACTOR = 1.15
_HYPER_NUDGE = 0.01
_HYPER_ROUNDS = 20
_WORTH_MENDING = 0.05  # nats a parameter
_CLOSE_ENOUGH = 0.25  # posterior standard deviations


@dataclass(frozen=True)
class Transport:
    """x[hyper] = centre + d, and x[inner] = centre + basis (exp(stretch d) × (z + shift d)).

    Here d = spread ζ, and (z, ζ) is standard normal under the approximation, z first.
    """

    centre: np.ndarray  # (size,)
    mode: np.ndarray  # (size,)
    inner: np.ndarray  # (inner,) indices
    hyper: np.ndarray  # (hyper,) indices
    edges: np.ndarray  # (locality + 1,): `basis` is block diagonal, then dense in later columns
    spread: np.ndarray  # (hyper, hyper)
    basis: np.ndarray  # (inner, inner) float32, which halves the sampler's memory traffic
    stretch: np.ndarray  # (hyper, inner)
    shift: np.ndarray  # (hyper, inner)
    log_evidence: float
    converged: bool

    def push(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return points (draw, size) and log Jacobians (draw,), up to a constant."""
        z, moved = normals[:, : len(self.inner)], normals[:, len(self.inner) :] @ self.spread.T
        log_scale = moved @ self.stretch
        points = np.tile(self.centre, (len(normals), 1))
        points[:, self.inner] += (np.exp(log_scale) * (z + moved @ self.shift)) @ self.basis.T
        points[:, self.hyper] += moved
        return points, log_scale.sum(axis=1)

    def recentred(self, normals: np.ndarray) -> "Transport":
        """Return a map under which these posterior draws (draw, size) are closer to standard."""
        n = len(self.inner)
        z, zeta = normals[:, :n], normals[:, n:]
        sd = normals.std(axis=0).clip(0.5, 4)
        moved = self.spread @ zeta.mean(axis=0)
        middle, _ = self.push(normals.mean(axis=0)[None])
        return replace(
            self,
            centre=middle[0],
            spread=self.spread * sd[n:],
            basis=(self.basis * (np.exp(moved @ self.stretch) * sd[:n])).astype(np.float32),
            shift=(self.shift + self.stretch * (z.mean(axis=0) + moved @ self.shift)) / sd[:n],
        )


@dataclass(frozen=True)
class _Marginal:
    """The hyperparameters' log posterior near one point, with the rest integrated out."""

    whitener: np.ndarray  # (inner, inner): columns are one posterior sd long
    changes: list[tuple[np.ndarray, np.ndarray]]  # each one's block of d(precision), with its rows
    influence: np.ndarray  # (hyper,): how much one posterior sd of each changes the curvature
    pull: np.ndarray  # (hyper, inner): how each moves the whitened mode
    skew: np.ndarray  # (inner,): from the mode to the mean, whitened
    gradient: np.ndarray  # (hyper,)
    precision: np.ndarray  # (hyper, hyper)


def approximate(designs: Sequence[Design]) -> Transport:
    """Find the best approximation from a few starting points."""
    target = Target(designs, _HEAVY_STEP_FACTOR)
    walks = all(design.walks for design in target.designs)
    found, failure = [], FitError("")
    for boldness in (1.0, 2.0, 0.0):
        try:
            with np.errstate(all="ignore"):
                found.append(_approximate_from(target, starting_point(target, boldness)))
        except FitError as error:
            failure = error
        # A walk can follow any curve, so its first mode is the one. Stiffer models have several.
        if walks and found and found[-1].converged:
            break
    if not found:
        raise FitError(
            f"The model could not be fitted to {target.designs[0].series.locality!r}. {failure} "
            "Check the population and the periods, or raise dynamics.steps_per_day."
        )
    best = max(found, key=lambda transport: transport.log_evidence - 5 * (not transport.converged))
    return _mended(best, target) if designs[0].heavy_tailed else best


def _mended(transport: Transport, target: Target) -> Transport:
    """A step at a Student-t's inflection has no curvature, which can wreck the approximation."""
    exact = Target(target.designs)
    normals = np.random.default_rng(0).standard_normal((150, target.size))

    def badness(candidate: Transport) -> float:
        return divergence(log_weights(exact, candidate, normals)[1], target.size) + (
            not candidate.converged
        )

    if badness(transport) < _WORTH_MENDING:
        return transport
    target.freeze_heavy_steps(transport.mode)
    with suppress(FitError):
        return min(transport, _approximate_from(target, transport.mode), key=badness)
    return transport


def log_weights(
    target: Target, transport: Transport, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points (draw, size), and their log posterior less their log approximation."""
    points, log_jacobian = transport.push(normals)
    return points, target.evaluate(points)[0] + log_jacobian + 0.5 * (normals**2).sum(axis=1)


def divergence(weights: np.ndarray, size: int) -> float:
    """Estimate the approximation's KL divergence, in nats for each of `size` parameters."""
    # For log weights that are normal, KL is half their variance; quartiles resist their tails.
    low, high = np.quantile(weights, [0.25, 0.75], method="nearest")
    return float(0.5 * ((high - low) / 1.349) ** 2 / size) if np.isfinite(low) else 1e9


def _approximate_from(target: Target, point: np.ndarray) -> Transport:
    hypers = target.hyperparameters()
    hyper = np.array([h.index for h in hypers], dtype=int)
    inner = np.setdiff1d(np.arange(target.size), hyper)
    # With shared coordinates last, the factor of a pool's Hessian keeps localities apart.
    owner = target.owner[inner] % (len(target.designs) + 1)
    inner = inner[np.argsort(owner, kind="stable")]
    edges = np.append(0, np.cumsum(np.bincount(owner, minlength=len(target.designs) + 1)))
    point = _feasible(target, point)
    mode = find_mode(target, point, inner)
    limit, previous = np.ones(len(hyper)), np.zeros(len(hyper))
    for round_ in range(_HYPER_ROUNDS):
        marginal = _marginal(target, mode, hypers, inner)
        step = np.linalg.solve(marginal.precision, marginal.gradient)
        limit[step * previous < 0] /= 2  # overshooting shrinks the trust region
        step = previous = step.clip(-limit, limit)
        distances = np.abs(step) * np.sqrt(np.diag(marginal.precision))
        remaining = distances.max(initial=0) / max(1, len(hyper) / 10)
        if remaining < _CLOSE_ENOUGH or round_ == _HYPER_ROUNDS - 1:
            break
        point = mode.point.copy()
        point[hyper] += step
        point[inner] += marginal.whitener @ (step @ marginal.pull)
        if not _density(target, point) > _density(target, mode.point) - target.size:
            point[inner] = mode.point[inner]
        mode = find_mode(target, _feasible(target, point), inner, mode.root)

    rotations = [_rotation(marginal, slice(*block)) for block in pairwise(edges)]
    rotation = block_diag(*rotations)
    basis = marginal.whitener @ rotation
    for first, stop in pairwise(edges[:-1]):  # already zero, unless the Hessian needed mending
        basis[:first, first:stop] = basis[stop:, first:stop] = 0
    stretch = [
        -0.5 * ((block @ basis[rows]) * basis[rows]).sum(0) for block, rows in marginal.changes
    ]
    centre = mode.point.copy()
    centre[inner] += marginal.whitener @ marginal.skew
    spread = np.linalg.cholesky(np.linalg.inv(marginal.precision))
    log_volume = np.log(np.diag(spread)).sum() - np.log(np.diag(mode.root)).sum()
    return Transport(
        centre=centre,
        mode=mode.point,
        inner=inner,
        hyper=hyper,
        edges=edges[:-1],
        spread=spread,
        basis=basis.astype(np.float32),
        stretch=np.reshape(stretch, (len(hyper), len(inner))).clip(-1, 1),
        shift=marginal.pull @ rotation,
        log_evidence=_density(target, mode.point) + log_volume,
        converged=bool(mode.converged and remaining < 1),
    )


def _density(target: Target, point: np.ndarray) -> float:
    return float(target.evaluate(point[None])[0][0])


def _feasible(target: Target, point: np.ndarray) -> np.ndarray:
    """Lower the aims until the epidemic fits in the population."""
    point = point.copy()
    for _ in range(12):
        if np.isfinite(_density(target, point)):
            return point
        for free in target.coordinates:
            point[free["log_beta"]] -= 0.5
    raise FitError("No epidemic of this kind can produce the counts.")


def _marginal(
    target: Target, mode: Mode, hypers: list[Hyperparameter], inner: np.ndarray
) -> _Marginal:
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
    return _Marginal(whitener, changes, influence, pull, skew, gradient, precision)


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


def _rotation(marginal: _Marginal, columns: slice) -> np.ndarray:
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
