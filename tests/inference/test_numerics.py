import subprocess
import sys

import arviz as az
import numba
import numpy as np
import pytest
from scipy import signal, special

from sirbayes.inference._bands import quantiles
from sirbayes.inference._density import maths
from sirbayes.inference._mixing import rhat_and_ess


def test_fast_special_functions_agree_with_scipy():
    both = numba.njit(lambda x: (maths.fast_log(x), *maths.log_gamma_and_digamma(x)))
    x = np.geomspace(1e-9, 1e11, 2001)
    log, log_gamma, digamma = np.array([both(value) for value in x]).T
    np.testing.assert_allclose(log, np.log(x), rtol=1e-15, atol=1e-15)
    np.testing.assert_allclose(
        log_gamma + np.log(2 * np.pi) / 2, special.gammaln(x), rtol=1e-14, atol=1e-8
    )
    np.testing.assert_allclose(digamma, special.digamma(x), rtol=1e-14, atol=1e-8)


def test_rhat_and_ess_agree_with_arviz():
    noise = np.random.default_rng(0).standard_t(3, (5, 4, 500))
    chains = np.array(
        [
            signal.lfilter([1], [1, -p], e)
            for p, e in zip((-0.4, 0, 0.5, 0.9, 0), noise, strict=True)
        ]
    )
    chains[4, 0] *= 3  # only the folded R-hat sees a chain of the wrong width

    rhat, ess = rhat_and_ess(chains.transpose(1, 2, 0))

    np.testing.assert_allclose(rhat, [az.rhat(x) for x in chains], atol=1e-4)
    np.testing.assert_allclose(ess, [az.ess(x) for x in chains], rtol=2e-3)
    assert rhat[4] > 1.05


def test_quantiles_agree_with_numpy():
    draws, levels = np.random.default_rng(0).normal(size=(333, 4)), [0, 0.025, 0.5, 0.9, 1]
    np.testing.assert_allclose(quantiles(draws, levels), np.quantile(draws, levels, axis=0).T)


class TestCompileCache:
    PROGRAM = (
        "from numba import types\n"
        "from sirbayes._jit import callback\n"
        "def scale(x): return FACTOR * x\n"
        "print(callback(scale, types.float64(types.float64)).ctypes(1.0))\n"
    )

    @pytest.fixture
    def start(self, tmp_path, monkeypatch):
        monkeypatch.setenv("SIRBAYES_CACHE", str(tmp_path / "cache"))

        def start(factor=2):
            (tmp_path / "program.py").write_text(self.PROGRAM.replace("FACTOR", str(factor)))
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            return subprocess.Popen([sys.executable, tmp_path / "program.py"], **pipes)

        return start

    @staticmethod
    def outcome(process):
        out, err = process.communicate()
        return out.strip(), "Compiling" in err

    def test_it_is_shared_then_survives_damage_and_edits(self, start, tmp_path):
        racing = [start(), start()]
        assert sorted(map(self.outcome, racing)) == [("2.0", False), ("2.0", True)]
        (code,) = (tmp_path / "cache").rglob("*.nbc")
        code.write_bytes(code.read_bytes()[:200] + bytes(500))
        assert self.outcome(start()) == ("2.0", True)
        assert self.outcome(start(factor=3)) == ("3.0", True)

    def test_an_unusable_folder_only_costs_time(self, start, tmp_path):
        (tmp_path / "cache").write_text("a file is in the way")
        out, err = start().communicate()
        assert out.strip() == "2.0" and "SIRBAYES_CACHE" in err
