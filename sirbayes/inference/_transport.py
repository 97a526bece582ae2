"""A map from standard normal draws to coordinates, and how well it matches the posterior.

Pushing normal draws through the map is `--method laplace`. NUTS samples on the normal side of the
same map, where the posterior is nearly round and the funnels of the step sizes are straightened.
"""

from dataclasses import dataclass, replace

import numpy as np

from sirbayes.inference._target import Target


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
