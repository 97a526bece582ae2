import numpy as np
import pytest
from scipy import stats

from sirbayes.tape._random import _inverted, _mixed


def streams():
    return np.random.default_rng(1), np.random.default_rng(2)


def test_small_counts_are_scipys_quantiles_at_uniform_levels():
    rng = np.random.default_rng(0)
    mean, size = 40 * rng.random(5001) ** 4, np.exp(rng.uniform(np.log(0.06), 12, 5001))
    levels = streams()[0].spawn(1)[0].random(5001)
    expected = stats.nbinom.ppf(levels, size, size / (size + mean))
    np.testing.assert_array_equal(_inverted(mean, size, mean.shape, streams()), expected)


@pytest.mark.parametrize("draw", [_inverted, _mixed])
@pytest.mark.parametrize(("mean", "size"), [(0.2, 3), (39, 0.5), (41, 0.5), (5, 0.01), (900, 20)])
def test_counts_have_the_negative_binomial_distribution(draw, mean, size):
    counts = draw(np.array(mean), np.array(size), (200, 500), streams())
    values = np.unique(counts)
    found = np.searchsorted(np.sort(counts, axis=None), values, side="right") / counts.size
    gap = np.abs(found - stats.nbinom.cdf(values, size, size / (size + mean))).max()
    assert gap < stats.kstwo.isf(0.001, counts.size)


def test_more_days_begin_with_the_same_counts():
    mean = np.exp(np.random.default_rng(0).normal(3, 2, (30, 70)))
    short, long = (_inverted(mean[:n], np.array(4.0), (n, 70), streams()) for n in (11, 30))
    np.testing.assert_array_equal(short, long[:11])


def test_a_mean_of_zero_or_one_that_is_undefined_gives_zero():
    counts = _inverted(np.array([0.0, np.nan]), np.array(2.0), (2,), streams())
    assert counts.tolist() == [0, 0]
