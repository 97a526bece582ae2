"""Draws of what is still to be reported for the periods that are open."""

import numpy as np
from scipy import linalg
from scipy.special import chdtri, softmax

from sirbayes.nowcasting._delay_model import DelayFit, dispersion

DRAWS = 1000
# Reporting changes more abruptly than a Gaussian process does, so draws have Student's tails.
_WIDENING, _DEGREES_OF_FREEDOM, _MOST_WIDENING = 1.1, 6, 2.5
_MOST_LOG_EXCESS = 3
_LEAST_SHARE, _MOST_OVERCOUNT = 1e-3, 5  # of the eventual count
_FALLS_HALF_LIFE = 30  # periods
_FALLS_SHARED_SIZE = 6  # of the gamma factor that the coming falls have in common


def eventual_counts(fit: DelayFit, rng: np.random.Generator) -> np.ndarray:
    """Return each period's count at the last age, shape (period, draw)."""
    counts = np.repeat(fit.whole.reported[:, None], DRAWS, axis=1)
    rises = rng.poisson(_gamma(*_moments(_cell_means(fit, rng), fit.size, _to_come(fit)), rng))
    change = np.maximum(rises - _in_lull(fit), 0) - rng.poisson(_coming_falls(fit, rng))
    counts[-len(change) :] = np.maximum(counts[-len(change) :] + change, 0)
    return counts


def log_completeness(fit: DelayFit, rng: np.random.Generator) -> np.ndarray:
    """Return the log of the share reported so far, shape (open period, draw).

    It is a ratio of rates, not of counts, so it holds for a count of 0 too.
    """
    means, to_come, changes = _cell_means(fit, rng), _to_come(fit), fit.triangle.changes
    periods = len(fit.triangle.dates)
    risen = np.bincount(changes.row, np.maximum(changes.value, 0), periods)[-len(means) :, None]
    net = np.nan_to_num(fit.triangle.reported[-len(means) :, None]).clip(min=0)
    mean, size = _moments(means, fit.size, ~to_come)
    so_far = mean * (size + risen) / (size + mean) * (net + 1) / (risen + 1)
    coming = _gamma(*_moments(means, fit.size, to_come), rng) - _coming_falls(fit, rng)
    final = np.maximum(so_far + coming, so_far / _MOST_OVERCOUNT)
    return np.log(np.maximum((so_far + _in_lull(fit)) / final, _LEAST_SHARE))


def _in_lull(fit: DelayFit) -> np.ndarray:
    """What did arrive in a lull that is not yet over, shape (open period, 1)."""
    hidden = np.nan_to_num(fit.whole.reported) - np.nan_to_num(fit.triangle.reported)
    return hidden[-fit.whole.open_periods :, None].clip(min=0)


def _to_come(fit: DelayFit) -> np.ndarray:
    return fit.triangle.to_come[-fit.whole.open_periods :]


def _cell_means(fit: DelayFit, rng: np.random.Generator) -> np.ndarray:
    """Draw the mean of each cell, shape (open period, age, draw)."""
    (periods, ages), latest = fit.triangle.stood.shape, fit.whole.open_periods
    noise = rng.standard_normal((len(fit.mode), DRAWS // 2))
    chi_square = chdtri(_DEGREES_OF_FREEDOM, np.arange(DRAWS - 1, 0, -2) / DRAWS)
    noise *= np.minimum(_WIDENING * np.sqrt(_DEGREES_OF_FREEDOM / chi_square), _MOST_WIDENING)
    away = linalg.solve_triangular(fit.root.T, noise, check_finite=False)
    coefficients = fit.mode[:, None] + np.hstack([away, -away])
    logits = (fit.terms.delay[-latest * ages :] @ coefficients).reshape(latest, ages, DRAWS)
    # After many zeros the posterior falls steeply above its mode, which a normal does not.
    rows = slice(periods - latest, periods)
    level = np.minimum(coefficients[rows], fit.mode[rows, None] + _MOST_LOG_EXCESS)
    return np.exp(level[:, None]) * softmax(logits, axis=1)


def _moments(
    means: np.ndarray, size: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and size of one negative binomial that stands for the sum of some cells."""
    mean = np.einsum("pad,pa->pd", means, cells) + 1e-12
    return mean, mean**2 / (np.einsum("pad,pa->pd", means**2, cells / size) + 1e-24)


def _gamma(mean: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.gamma(size, mean / size)


def _coming_falls(fit: DelayFit, rng: np.random.Generator) -> np.ndarray:
    """Draw the rate of counts to be withdrawn: at each age, the recent share of the level."""
    triangle, changes = fit.triangle, fit.triangle.changes
    periods, ages = triangle.stood.shape
    level, falls = np.exp(fit.mode[:periods]), np.maximum(-changes.value, 0)
    change, cell = changes.cells(ages)
    row, age = np.divmod(cell, ages)
    weight = 0.5 ** ((periods - row - age) / _FALLS_HALF_LIFE) * (changes.first[change] > 0)
    spread = (falls / (changes.last - changes.first + 1))[change]
    exposure = np.bincount(age, weight * level[row], ages)
    share = np.bincount(age, weight * spread, ages) / (exposure + 1e-9)
    expected = np.bincount(change, level[row] * share[age] * (weight > 0))
    one_band = np.zeros(len(falls), int)
    size = dispersion(falls, expected, one_band, one_band)[0]
    means = (level[:, None] * share)[-fit.whole.open_periods :, :, None]
    mean, size = _moments(means, np.full(ages, size), _to_come(fit))
    shared = rng.gamma(_FALLS_SHARED_SIZE, 1 / _FALLS_SHARED_SIZE, DRAWS)
    return _gamma(mean * shared, size, rng)
