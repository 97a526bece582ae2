"""Rank-normalised R-hat and bulk ESS (Vehtari et al. 2021), for many quantities at once.

ArviZ gives the same values, as a test checks, but importing it and looping over a thousand
quantities would take longer than sampling them.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

_BLOCK = 64  # quantities at a time, to stay in the processor's cache


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return R-hat and bulk ESS, each (quantity,), from draws of shape (chain, draw, quantity)."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    pooled = split.reshape(-1, split.shape[2])
    ranks = np.arange(2, 2 * len(pooled) + 1) / 2  # ties share their mean rank, which may be a half
    scores = ndtri((ranks - 0.375) / (len(pooled) + 0.25)).astype(np.float32)
    rhats, sizes = [], []
    for first in range(0, pooled.shape[1], _BLOCK):
        block = np.ascontiguousarray(pooled[:, first : first + _BLOCK].T, dtype=np.float32)
        bulk, middle = _normalised(block, scores)
        # This ranks as the distance from the median does, and rounding cannot untie the middle two.
        tails, _ = _normalised(np.maximum(middle[:, :1] - block, block - middle[:, 1:]), scores)
        bulk, tails = (z.reshape(len(block), len(split), half) for z in (bulk, tails))
        rhats.append(np.maximum(_rhat(bulk), _rhat(tails)))
        sizes.append(_ess(bulk))
    return np.concatenate(rhats).astype(float), np.concatenate(sizes).astype(float)


def _normalised(values: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replace each row's values by the normal scores of their ranks; also return its middle two."""
    count = values.shape[1]
    order = np.argsort(values, axis=1)
    order += np.arange(0, values.size, count)[:, None]
    ascending = values.take(order)
    by_rank = np.tile(scores[::2], len(values))
    is_tie = np.zeros(values.shape, bool)  # with the value before
    np.equal(ascending[:, 1:], ascending[:, :-1], out=is_tie[:, 1:])
    tied = np.flatnonzero(is_tie)
    edges = np.flatnonzero(np.diff(tied, prepend=-2, append=-2) != 1)
    first, last = tied[edges[:-1]] - 1, tied[edges[1:] - 1]
    by_rank[first] = shared = scores[first % count + last % count]
    by_rank[tied] = np.repeat(shared, last - first)
    ranked = np.empty(values.size, np.float32)
    ranked[order.ravel()] = by_rank
    return ranked.reshape(values.shape), ascending[:, count // 2 - 1 : count // 2 + 1]


def _rhat(z: np.ndarray) -> np.ndarray:
    n = z.shape[2]
    within, between = z.var(axis=2, ddof=1).mean(axis=1), z.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(between / within + (n - 1) / n)


def _ess(z: np.ndarray) -> np.ndarray:
    _, n_chains, n = z.shape
    means, padded = z.mean(axis=2, keepdims=True), fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(z - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocovariance = fft.irfft(power, padded)[:, :n] / n
    within = autocovariance[:, :1] * n / (n - 1)
    rho = 1 - (within - autocovariance) / (autocovariance[:, :1] + means.var(axis=1, ddof=1))
    rho[:, 0] = 1
    # Geyer's rule: sum pairs of lags while they stay positive, and never let them rise.
    pairs = rho[:, : (n - 2) // 2 * 2].reshape(len(rho), -1, 2).sum(axis=2)
    positive = np.logical_and.accumulate(pairs > 0, axis=1)
    time = -1 + 2 * (np.minimum.accumulate(pairs, axis=1) * positive).sum(axis=1)
    time += np.maximum(rho[np.arange(len(rho)), 2 * positive.sum(axis=1)], 0)
    return n_chains * n / np.maximum(time, 1 / np.log10(n_chains * n))
