import arviz as az
import numpy as np
import pytest
from scipy import signal, special

from sirbayes._native.library import Library
from sirbayes._native.source import MATRIX, VECTOR, EntryPoint
from sirbayes.inference._bands import quantiles
from sirbayes.inference._mixing import rhat_and_ess
from sirbayes.tape import maths


def _tabulate(x, table):
    for i in range(len(x)):
        table[0, i] = maths.fast_log(x[i])
        table[1, i], table[2, i] = maths.log_gamma_and_digamma(x[i])


def special_functions():
    return {"tabulate": EntryPoint(_tabulate, (VECTOR, MATRIX))}


def test_fast_special_functions_agree_with_scipy():
    x = np.geomspace(1e-9, 1e11, 2001)
    log, log_gamma, digamma = table = np.empty((3, len(x)))
    Library(special_functions, uses=[maths])["tabulate"](x, table)
    np.testing.assert_allclose(log, np.log(x), rtol=1e-15, atol=1e-15)
    np.testing.assert_allclose(log_gamma, special.gammaln(x), rtol=1e-14, atol=1e-8)
    np.testing.assert_allclose(digamma, special.digamma(x), rtol=1e-14, atol=1e-8)


@pytest.mark.parametrize("grid", [2**-18, 2**-6, 1], ids=["fine", "some ties", "mostly ties"])
def test_rhat_and_ess_agree_with_arviz(grid):
    noise = np.random.default_rng(0).standard_t(3, (5, 4, 500))
    chains = np.array(
        [
            signal.lfilter([1], [1, -p], e)
            for p, e in zip((-0.4, 0, 0.5, 0.9, 0), noise, strict=True)
        ]
    )
    chains[4, 0] *= 3  # only the folded R-hat sees a chain of the wrong width
    chains = np.round(chains / grid) * grid  # as stored draws are

    rhat, ess = rhat_and_ess(chains.transpose(1, 2, 0))

    np.testing.assert_allclose(rhat, [az.rhat(x) for x in chains], atol=1e-5)
    np.testing.assert_allclose(ess, [az.ess(x) for x in chains], rtol=2e-3)
    assert rhat[4] > 1.05


def test_quantiles_agree_with_numpy():
    draws, levels = np.random.default_rng(0).normal(size=(333, 4)), [0, 0.025, 0.5, 0.9, 1]
    np.testing.assert_allclose(quantiles(draws, levels), np.quantile(draws, levels, axis=0).T)
