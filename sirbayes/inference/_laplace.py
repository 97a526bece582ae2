"""The nested Laplace approximation: hyperparameters at their marginal mode, the rest at theirs."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from sirbayes.errors import FitError
from sirbayes.inference._marginal import Marginal, axes_for, marginal_at
from sirbayes.inference._mending import LONG_SERIES, mended
from sirbayes.inference._mode import find_mode
from sirbayes.inference._target import Target
from sirbayes.inference._transport import Transport

_HYPER_ROUNDS = 20
_CLOSE_ENOUGH = 0.6  # posterior standard deviations; the transport takes the last step itself
_LONGEST_STEP = 2.5  # prior sds: far from the mode, a long series can point anywhere on a ridge
_WORTH_SKETCHING = 70  # coordinates


def approximate(exact: Target) -> Transport:
    """Find the best approximation from a few starting points."""
    target, is_flexible = exact.softened(), all(graph.is_flexible for graph in exact.graphs)
    found, failure = [], FitError("")
    for start in _starting_points(exact):
        try:
            with np.errstate(all="ignore"):
                found.append(_approximate_from(target, start))
        except FitError as error:
            failure = error
        # A walk can follow any curve, so its first mode is the one. Stiffer models have several.
        if is_flexible and found and found[-1].converged:
            break
    if not found:
        raise failure
    best = max(found, key=lambda transport: transport.log_evidence - 5 * (not transport.converged))
    return mended(best, exact, lambda: _with_frozen_steps(best, target))


def _starting_points(target: Target) -> Iterator[np.ndarray]:
    if "guidance" in target.graphs[0]:
        guided = Target(target.graphs, guided=True)
        inner = np.setdiff1d(np.arange(guided.size), [h.index for h in guided.hyperparameters()])
        with suppress(FitError), np.errstate(all="ignore"):
            yield find_mode(guided, guided.starts[0], inner).point
    yield from target.starts


def _with_frozen_steps(transport: Transport, target: Target) -> Transport:
    """A step at a Student-t's inflection has no curvature, which can wreck the approximation."""
    target.freeze_heavy_steps(transport.mode)
    with suppress(FitError):
        return _approximate_from(target, transport.mode)
    return transport


def _approximate_from(target: Target, point: np.ndarray) -> Transport:
    hypers = target.hyperparameters()
    hyper = np.array([h.index for h in hypers], dtype=int)
    inner = np.setdiff1d(np.arange(target.size), hyper)
    # With shared coordinates last, the factor of a pool's Hessian keeps localities apart.
    owner = target.owner[inner] % (len(target.graphs) + 1)
    inner = inner[np.argsort(owner, kind="stable")]
    edges = np.append(0, np.cumsum(np.bincount(owner, minlength=len(target.graphs) + 1)))
    point = _feasible(target, point)
    mode = find_mode(target, point, inner)
    limit = np.minimum([_LONGEST_STEP * h.prior_sd for h in hypers], 1.0)
    previous = np.zeros(len(hyper))
    # A pool's hyperparameters mostly touch one locality, so there the exact step is as cheap.
    sketch = len(target.graphs) == 1 and len(inner) > _WORTH_SKETCHING
    # Each round of a long series is dear, and `mended` takes the last steps for less.
    slack = max(1, len(inner) / LONG_SERIES) if len(target.graphs) == 1 else 1
    for round_ in range(_HYPER_ROUNDS):
        if sketch:
            marginal = marginal_at(target, mode, hypers, inner, sketch=True)
            step, remaining = _hyper_step(marginal, limit, previous)
            sketch = remaining > _CLOSE_ENOUGH * slack and round_ < _HYPER_ROUNDS - 4
        if not sketch:
            marginal = marginal_at(target, mode, hypers, inner, sketch=False)
            step, remaining = _hyper_step(marginal, limit, previous)
            if remaining < _CLOSE_ENOUGH * slack or round_ == _HYPER_ROUNDS - 1:
                break
        limit[step * previous < 0] /= 2  # overshooting shrinks the trust region
        previous = step
        point = _stepped(target, mode.point, marginal, step, hyper, inner)
        mode = find_mode(target, _feasible(target, point), inner, mode.root)

    is_sd = np.array([h.is_sd for h in hypers], dtype=bool)
    rotations = [axes_for(marginal, is_sd, slice(*block)) for block in pairwise(edges)]
    rotation = block_diag(*rotations)
    basis = marginal.whitener @ rotation
    for first, stop in pairwise(edges[:-1]):  # already zero, unless the Hessian needed mending
        basis[:first, first:stop] = basis[stop:, first:stop] = 0
    slopes = [
        -0.5 * ((block @ basis[rows]) * basis[rows]).sum(0) for block, rows in marginal.changes
    ]
    stretch = np.reshape(slopes, (len(hyper), len(inner))).clip(-1, 1)
    centre = mode.point.copy()
    centre[inner] += marginal.whitener @ marginal.skew
    spread = np.linalg.cholesky(np.linalg.inv(marginal.precision))
    log_volume = np.log(np.diag(spread)).sum() - np.log(np.diag(mode.root)).sum()
    return (
        Transport(
            centre=centre,
            mode=mode.point,
            inner=inner,
            hyper=hyper,
            is_sd=is_sd,
            edges=edges[:-1],
            spread=spread,
            basis=basis.astype(np.float32),
            stretch=stretch,
            shift=marginal.pull @ rotation,
            log_evidence=_density(target, mode.point) + log_volume,
            converged=bool(mode.converged and remaining < slack),
        )
        .confined()
        .moved(step)
    )


def _stepped(
    target: Target,
    start: np.ndarray,
    marginal: Marginal,
    step: np.ndarray,
    hyper: np.ndarray,
    inner: np.ndarray,
) -> np.ndarray:
    """Move the hyperparameters, and the rest with them if that helps; less far if it must be."""
    point, least = start.copy(), _density(target, start) - target.size
    for share in (1, 1 / 2, 1 / 4):
        point[hyper] = start[hyper] + share * step
        point[inner] = start[inner] + marginal.whitener @ (share * step @ marginal.pull)
        if _density(target, point) > least:
            break
        point[inner] = start[inner]
        if np.isfinite(_density(target, point)):
            break
    return point


def _hyper_step(
    marginal: Marginal, limit: np.ndarray, previous: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return Newton's step within the trust region, and its length in posterior sds."""
    step = np.linalg.solve(marginal.precision, marginal.gradient)
    limit = np.where(step * previous < 0, limit / 2, limit)
    step = step.clip(-limit, limit)
    distances = np.abs(step) * np.sqrt(np.diag(marginal.precision))
    return step, distances.max(initial=0) / max(1, len(step) / 10)


def _density(target: Target, point: np.ndarray) -> float:
    return float(target.evaluate(point[None], gradient=False)[0][0])


def _feasible(target: Target, point: np.ndarray) -> np.ndarray:
    """Lower the steered coordinates until the epidemic fits in the population."""
    point = point.copy()
    for _ in range(12):
        if np.isfinite(_density(target, point)):
            return point
        for unit, graph in enumerate(target.graphs):
            for name in graph.steered:
                point[target.coordinates(name, unit)] -= 0.5
    raise FitError("No epidemic of this kind can produce the counts.")
