"""Fitting the delay model of `_terms` to the rises in a triangle.

It is a generalised additive model, fitted in the usual way: penalised Fisher scoring for the
coefficients, MacKay's updates for the kernels' sds, and a Laplace approximation at the end.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.ndimage import uniform_filter1d
from scipy.special import gammaln, log_softmax, softmax

from sirbayes.nowcasting._lulls import without_lulls
from sirbayes.nowcasting._prior import Prior
from sirbayes.nowcasting._terms import Terms, terms_of
from sirbayes.nowcasting._triangle import Triangle

_ROUNDS = 4  # of learning the sds and dispersions
_MOST_STEPS = 30
_AGE_BANDS = (1, 3, 8, 20)  # ages that start a band with a dispersion of its own
_SIZES = np.geomspace(0.02, 2000, 24)  # of the negative binomial
_MOST_LEVERAGES = 400


@dataclass(frozen=True, eq=False)
class DelayFit:
    """The posterior of the delay model.

    Attributes
    ----------
    whole, triangle : Triangle
        As reported; and as fitted, without holidays and outages.
    mode : ndarray, shape (coefficient,)
    root : ndarray, shape (coefficient, coefficient)
        The lower Cholesky factor of the posterior precision.
    size : ndarray, shape (age,)
        Of the negative binomial: the variance is mean + mean² / size.
    """

    whole: Triangle
    triangle: Triangle
    terms: Terms
    prior: Prior
    mode: np.ndarray
    root: np.ndarray
    size: np.ndarray

    @property
    def by_term(self) -> dict[str, np.ndarray]:
        return {name: self.mode[term.columns] for name, term in self.terms.by_name.items()}


def fit_delay(whole: Triangle, borrowed: Mapping[str, np.ndarray] | None = None) -> DelayFit:
    """Fit one place. Its prior is centred on the `borrowed` terms of another fit, if given."""
    triangle = without_lulls(whole)
    periods, ages = triangle.stood.shape
    terms = terms_of(periods, ages, triangle.step)
    rises = _Rises(triangle, terms)
    coefficients = rises.starting_point()
    prior = Prior(terms, coefficients[:periods].mean(), borrowed)
    band = np.digitize(np.arange(ages), _AGE_BANDS)
    size, rounds = np.full(ages, 10.0), 0
    for _ in range(_MOST_STEPS):
        if rounds < _ROUNDS:
            prior.follow(coefficients[:periods])
        sizes = size[triangle.changes.last]
        local = rises.linearised(coefficients, sizes)
        root = linalg.cholesky(local.information + prior.precision, lower=True, check_finite=False)
        slope = local.score - prior.precision @ (coefficients - prior.mean)
        step = linalg.cho_solve((root, True), slope, check_finite=False)
        gain = slope @ step / 2
        here = rises.log_likelihood(coefficients, sizes) + prior.log_density(coefficients)
        step /= max(1, abs(step).max() / 3)
        for _ in range(20):
            there = coefficients + step
            if rises.log_likelihood(there, sizes) + prior.log_density(there) >= here:
                coefficients = there
                break
            step /= 2
        if rounds == _ROUNDS and gain < 2:
            break
        if rounds < _ROUNDS and gain < len(coefficients) / 4:
            rounds += 1
            inverse_root = linalg.lapack.dtrtri(root, lower=True)[0]
            prior.learn_sds(coefficients, inverse_root)
            size = dispersion(
                rises.value,
                np.exp(rises.log_means(coefficients)[0]),
                band[triangle.changes.last],
                local.latent_variance(inverse_root),
            )[band]
    return DelayFit(whole, triangle, terms, prior, coefficients, root, size)


def dispersion(
    value: np.ndarray, mean: np.ndarray, band: np.ndarray, latent_variance: np.ndarray
) -> np.ndarray:
    """Return the negative binomial's size in each band, averaged over its posterior.

    `latent_variance` is that of each log mean given the other counts. It allows for the means
    having been fitted to these counts, which would make them look less dispersed than they are.
    """
    y, mu, size = value[:, None], mean[:, None] + 1e-9, _SIZES
    distinct, which = np.unique(value, return_inverse=True)
    fit = (gammaln(distinct[:, None] + size) - gammaln(size))[which]
    fit -= size * np.log1p(mu / size) + y * np.log1p(size / mu)
    fit -= np.log1p(latent_variance[:, None] * mu / (1 + mu / size)) / 2
    by_band = np.eye(len(_AGE_BANDS) + 1)[band].T @ fit
    return np.exp(softmax(by_band - (np.log(size / 15) / 1.5) ** 2 / 2, axis=1) @ np.log(size))


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The log means near one point. Their Jacobian is `direct - through_softmax[row]`."""

    direct: sparse.csr_array
    through_softmax: np.ndarray
    row: np.ndarray
    weight: np.ndarray
    residual: np.ndarray

    @property
    def score(self) -> np.ndarray:
        by_row = np.bincount(self.row, self.residual, len(self.through_softmax))
        return self.direct.T @ self.residual - self.through_softmax.T @ by_row

    @property
    def information(self) -> np.ndarray:
        shape = len(self.through_softmax), len(self.row)
        weights = sparse.csr_array((self.weight, (self.row, np.arange(shape[1]))), shape)
        half = weights.sum(axis=1)[:, None] * self.through_softmax / 2
        cross = ((weights @ self.direct).toarray() - half).T @ self.through_softmax
        weighted = sparse.diags_array(self.weight) @ self.direct
        return (self.direct.T @ weighted).toarray() - cross - cross.T

    def latent_variance(self, inverse_root: np.ndarray) -> np.ndarray:
        """Each log mean's variance without its own count; 0 where the count hardly moves it."""
        heavy = np.argsort(-self.weight, kind="stable")[:_MOST_LEVERAGES]
        jacobian = self.direct[heavy].toarray() - self.through_softmax[self.row[heavy]]
        with_own = ((jacobian @ inverse_root.T) ** 2).sum(axis=1)
        variance = np.zeros(len(self.row))
        variance[heavy] = with_own / np.maximum(1 - with_own * self.weight[heavy], 1e-3)
        return variance


class _Rises:
    """The likelihood of a triangle's changes, with falls counted as 0."""

    def __init__(self, triangle: Triangle, terms: Terms) -> None:
        self.terms, self.shape = terms, triangle.stood.shape
        self.row, self.value = triangle.changes.row, np.maximum(triangle.changes.value, 0)
        self.change, self.cell = triangle.changes.cells(self.shape[1])

    def starting_point(self) -> np.ndarray:
        """Fit a level for each period times a share for each age, by proportional fitting."""
        (periods, ages), (row, age) = self.shape, np.divmod(self.cell, self.shape[1])
        level, share = np.ones(periods), 1 / (1.0 + np.arange(ages)) ** 2
        by_row = uniform_filter1d(np.bincount(self.row, self.value, periods), 3) + 0.3
        for _ in range(10):
            count = share[age] * (self.value / np.bincount(self.change, share[age]))[self.change]
            share = (np.bincount(age, count, ages) + 0.1) / (np.bincount(age, level[row], ages) + 1)
            share /= share.sum()
            level = by_row / (uniform_filter1d(np.bincount(row, share[age], periods), 3) + 0.02)
        start = np.zeros(self.terms.delay.shape[1])
        start[:periods] = np.log(level)
        start[self.terms.by_name["shape"].columns] = np.log(share) - np.log(share).mean()
        return start

    def log_means(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log mean of each change, and each cell's share of its period."""
        logits = (self.terms.delay @ coefficients).reshape(self.shape)
        share = np.exp(log_softmax(logits, axis=1).clip(min=-60)).ravel()
        return coefficients[self.row] + np.log(np.bincount(self.change, share[self.cell])), share

    def log_likelihood(self, coefficients: np.ndarray, size: np.ndarray) -> float:
        log_mean, _ = self.log_means(coefficients)
        return self.value @ log_mean - (self.value + size) @ np.logaddexp(log_mean, np.log(size))

    def linearised(self, coefficients: np.ndarray, size: np.ndarray) -> _Linearised:
        log_mean, share = self.log_means(coefficients)
        mean, cells, delay = np.exp(log_mean), np.arange(len(share)), self.terms.delay
        part = share[self.cell] / np.bincount(self.change, share[self.cell])[self.change]
        of_change = sparse.csr_array((part, (self.change, self.cell)), (len(mean), len(cells)))
        of_period = sparse.csr_array((share, (cells // self.shape[1], cells)))
        through_softmax = (of_period @ delay).toarray()
        through_softmax[:, : self.shape[0]] = -np.eye(self.shape[0])  # and the level itself
        damping = 1 + mean / size
        residual = (self.value - mean) / damping
        return _Linearised(of_change @ delay, through_softmax, self.row, mean / damping, residual)
