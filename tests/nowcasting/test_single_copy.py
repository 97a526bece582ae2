import numpy as np
import pytest
from late_reports import day

from sirbayes.data._series import Counts
from sirbayes.nowcasting import _single_copy

WEEKEND = np.resize([1.2, 1.2, 1.2, 1.2, 1.2, 0.6, 0.4], 84)


def looks_incomplete(counts):
    return _single_copy.looks_incomplete(counts, infectious_days=7)


def reports(means, step=1, seed=0):
    dates = day(step * np.arange(len(means))).to_numpy()
    return Counts(dates, np.full(len(means), step), np.random.default_rng(seed).poisson(means))


def with_tail(means, shares):
    return means * np.append(np.ones(len(means) - len(shares)), shares)


@pytest.mark.parametrize("growth", [-0.05, 0, 0.05])
@pytest.mark.parametrize("shares", [[0.8, 0.5, 0.2], np.linspace(0.95, 0.45, 7)])
def test_a_daily_tail_is_noticed_whatever_the_trend(growth, shares):
    means = 500 * WEEKEND * np.exp(growth * np.arange(-83, 1))
    assert looks_incomplete(reports(with_tail(means, shares)))


def test_an_incomplete_last_week_is_noticed_although_it_is_the_highest():
    means = 20 * 1.6 ** np.arange(12)
    assert looks_incomplete(reports(with_tail(means, [0.7]), step=7))


@pytest.mark.parametrize(
    ("means", "step"),
    [
        (500 * WEEKEND, 1),
        (1e5 * np.exp(-0.09 * np.arange(84)), 1),
        (np.full(84, 2.0), 1),
        (np.full(16, 200.0), 1),
        (1e5 * 0.7 ** np.arange(20), 7),
        (np.full(3, 200.0), 7),
    ],
)
def test_complete_counts_seldom_raise_it(means, step):
    fired = [looks_incomplete(reports(means, step, seed)) for seed in range(100)]
    assert np.mean(fired) <= 0.08
