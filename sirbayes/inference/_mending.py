"""Improving an approximation that is rough, judged by its own draws."""

from collections.abc import Callable

import numpy as np

from sirbayes.inference._target import Target
from sirbayes.inference._transport import Transport, divergence, log_weights

LONG_SERIES = 200  # coordinates, beyond which a map is always centred
# In nats a parameter.
_WORTH_CENTRING, _WORTH_REDOING = 0.03, 0.05
_PAIRS, _KEPT_PAIRS = 40, 32
_MOST_EVALUATIONS = 12


def mended(transport: Transport, target: Target, redo: Callable[[], Transport]) -> Transport:
    """`redo` gives another approximation, if the target has heavy tails."""
    normals = np.random.default_rng(0).standard_normal((150, target.size))

    def judged(candidate: Transport) -> tuple[float, Transport]:
        kl = divergence(log_weights(target, candidate, normals)[1], target.size)
        return kl + (not candidate.converged), candidate

    def better(*candidates: tuple[float, Transport]) -> tuple[float, Transport]:
        return min(candidates, key=lambda pair: pair[0])

    best = judged(transport)
    if best[0] > _WORTH_CENTRING or (len(target.graphs) == 1 and target.size > LONG_SERIES):
        best = better(best, judged(_centred(transport, target)))
    if best[0] > _WORTH_REDOING and target.is_heavy_tailed:
        best = better(best, judged(other := redo()), judged(_centred(other, target)))
    return best[1]


def _centred(transport: Transport, target: Target) -> Transport:
    """Move the map to where its draws have the highest mean density, as variational methods do.

    Small errors of the expansion add up over the steps of a long series, and bias its scales.
    """
    from scipy.optimize import minimize

    half = np.random.default_rng(1).standard_normal((_PAIRS, target.size))
    weights = log_weights(target, transport, np.vstack([half, -half]))[1]
    # A draw far out in the tails would count for more than all the others.
    half = half[np.argsort(-weights.reshape(2, -1).sum(axis=0))[:_KEPT_PAIRS]]

    def loss(mean: np.ndarray) -> tuple[float, np.ndarray]:
        normals = mean + np.vstack([half, -half])
        points, log_jacobian = transport.push(normals)
        densities, gradients = target.evaluate(points)
        if not np.isfinite(densities).all():
            return np.inf, np.zeros(target.size)
        return -(densities + log_jacobian).mean(), -transport.pull(normals, gradients).mean(axis=0)

    limits = {"maxfun": _MOST_EVALUATIONS, "ftol": 0, "gtol": 0.05}
    found = minimize(loss, np.zeros(target.size), jac=True, method="L-BFGS-B", options=limits)
    return transport.shifted(found.x).confined()
