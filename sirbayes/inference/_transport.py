"""A map from standard normal draws to coordinates, and how well it matches the posterior.

Pushing normal draws through the map is `--method laplace`. NUTS samples on the normal side of the
same map, where the posterior is nearly round and the funnels of the step sizes are straightened.
"""

from dataclasses import dataclass, replace

import numpy as np

from sirbayes.inference._target import Target

LEAST_SHARE = 0.01  # of an axis's precision, for an sd to govern it


@dataclass(frozen=True)
class Transport:
    """x[hyper] = centre + d, and x[inner] = centre + basis (scale × (z + offset)).

    Here d = spread ζ, and (z, ζ) is standard normal under the approximation, z first. Near d = 0,
    log scale = stretch d, and offset = shift d. Further out, a hyperparameter that is the log sd of
    normal terms follows their exact law: it multiplies its share, `stretch`, of each axis's
    precision by exp(-2 d). So an axis stops widening once the data hold it.
    """

    centre: np.ndarray  # (size,)
    mode: np.ndarray  # (size,)
    inner: np.ndarray  # (inner,) indices
    hyper: np.ndarray  # (hyper,) indices
    is_sd: np.ndarray  # (hyper,) bool; their stretches are positive, and sum to at most 1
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
        log_scale, offset, _ = self._axes_at(moved)
        points = np.tile(self.centre, (len(normals), 1))
        points[:, self.inner] += (np.exp(log_scale) * (z + offset)) @ self.basis.T
        points[:, self.hyper] += moved
        return points, log_scale.sum(axis=1)

    def pull(self, normals: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Turn gradients at the pushed points into those at `normals`, Jacobian included."""
        z, moved = normals[:, : len(self.inner)], normals[:, len(self.inner) :] @ self.spread.T
        log_scale, offset, _ = self._axes_at(moved)
        along = gradients[:, self.inner] @ self.basis * np.exp(log_scale)
        of_hypers, nudge = gradients[:, self.hyper], 1e-6
        for j, step in enumerate(nudge * np.eye(len(self.hyper))):
            new_scale, new_offset, _ = self._axes_at(moved + step)
            change = (along * (z + offset) + 1) * (new_scale - log_scale)
            of_hypers[:, j] += (change + along * (new_offset - offset)).sum(axis=1) / nudge
        return np.hstack([along, of_hypers @ self.spread])

    def _axes_at(self, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the log scale, the offset and the relative precision, each (..., inner)."""
        linear, gain = moved * ~self.is_sd, np.expm1(-2 * moved * self.is_sd)
        precision = 1 + gain @ self.stretch
        offset = linear @ self.shift - 0.5 * gain @ self.shift / np.sqrt(precision)
        return linear @ self.stretch - 0.5 * np.log(precision), offset, precision

    def moved(self, step: np.ndarray) -> "Transport":
        """Return the same map, but centred where the hyperparameters have taken `step`."""
        log_scale, offset, precision = self._axes_at(step)
        centre, scale, sds = self.centre.copy(), np.exp(log_scale), self.is_sd
        centre[self.hyper] += step
        centre[self.inner] += self.basis @ (scale * offset)
        stretch, shift = self.stretch.copy(), self.shift.copy()
        factor = np.exp(-2 * step[sds, None])
        stretch[sds] *= factor / precision
        shift[sds] *= factor / np.sqrt(precision)
        shift[sds] += stretch[sds] * (offset - step[~sds] @ shift[~sds])
        basis = (self.basis * scale).astype(np.float32)
        shift += stretch * offset
        return replace(self, centre=centre, basis=basis, stretch=stretch, shift=shift)

    def shifted(self, mean: np.ndarray) -> "Transport":
        """Return the map that takes 0 to where this one takes `mean`, shape (size,)."""
        n = len(self.inner)
        moved = self.moved(self.spread @ mean[n:])
        shift = moved.shift + moved.stretch * mean[:n]
        return replace(moved, centre=self.push(mean[None])[0][0], shift=shift)

    def recentred(self, normals: np.ndarray) -> "Transport":
        """Return a map under which these posterior draws (draw, size) are closer to standard."""
        n, mean, sd = len(self.inner), normals.mean(axis=0), normals.std(axis=0).clip(0.5, 4)
        moved = self.shifted(mean)
        basis, shift = moved.basis * sd[:n], moved.shift / sd[:n]
        if len(self.edges) == 2:  # a pool's basis must keep its localities apart
            # A heavy tail or a second peak is one wide direction, which no single axis shows.
            standard = ((normals - mean) / sd)[:, :n]
            variances, axes = np.linalg.eigh(standard.T @ standard / len(normals))
            wide = variances > 1.5 * (1 + np.sqrt(n / len(normals))) ** 2  # beyond chance
            widths, axes = np.sqrt(variances[wide]).clip(max=4), axes[:, wide]
            basis += (basis @ axes * (widths - 1)) @ axes.T
            shift += (shift @ axes * (1 / widths - 1)) @ axes.T
        return replace(
            moved,
            spread=self.spread * sd[n:],
            basis=basis.astype(np.float32),
            shift=shift,
        ).confined()

    def confined(self) -> "Transport":
        """Return the nearest map that stays bounded however far the sds move.

        Their stretches become true shares, and each shifts only the axes that it governs.
        """
        stretch, shift = self.stretch.copy(), self.shift.copy()
        shares = stretch[self.is_sd].clip(min=0)
        shares /= shares.sum(axis=0).clip(min=1)
        stretch[self.is_sd] = shares
        shift[self.is_sd] *= shares >= shares.max(axis=0, initial=LEAST_SHARE)
        return replace(self, stretch=stretch, shift=shift)


def log_weights(
    target: Target, transport: Transport, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points (draw, size), and their log posterior less their log approximation."""
    points, log_jacobian = transport.push(normals)
    return points, target.evaluate(points, gradient=False)[0] + log_jacobian + 0.5 * (
        normals**2
    ).sum(axis=1)


def divergence(weights: np.ndarray, size: int) -> float:
    """Estimate the approximation's KL divergence, in nats for each of `size` parameters."""
    # For log weights that are normal, KL is half their variance; quartiles resist their tails.
    low, high = np.quantile(weights, [0.25, 0.75], method="nearest")
    return float(0.5 * ((high - low) / 1.349) ** 2 / size) if np.isfinite(low) else 1e9
