"""Years of weekly counts of a slow disease, from a renewal equation that is written out here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sirbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

WEEKS = 8 * 52
QUICK = {"method": "laplace", "draws": 300, "seed": 1}
RT = np.exp(0.4 * np.sin(np.arange(7 * WEEKS) * 2 * np.pi / 364)) / 1.003


@pytest.fixture(scope="module")
def data():
    """Dengue's timing, with reporting that is high for two weeks and then low for two."""
    weights = np.diff(stats.gamma.cdf(np.arange(51) + 0.5, (16 / 5) ** 2, scale=25 / 16))
    infections = [100.0] * 50
    for r in RT:
        infections.append(r * weights @ infections[:-51:-1])
    weekly = np.reshape(infections[42:-8], (WEEKS, 7)).sum(axis=1)
    rhythm = np.resize([1.2, 1.2, 0.8, 0.8], WEEKS)
    cases = np.random.default_rng(1).negative_binomial(50, 50 / (50 + weekly * rhythm))
    dates = pd.date_range("2012-01-07", periods=WEEKS, freq="7D")
    return sb.read(pd.DataFrame({"date": dates, "new_cases": cases}), population=1e10)


def kinds(fit):
    return {warning["kind"] for warning in fit.summary()["warnings"]}


def test_years_of_counts_do_not_change_a_presets_generation_time(data):
    fit = sb.fit(data, disease="dengue", **QUICK)
    assert fit.converged and "fixed-timing" in kinds(fit)
    assert np.abs(np.log(fit.rt()["q50"] / RT)).mean() < 0.06
    recent = sb.fit(data.between(start="2019-01-01"), disease="dengue", **QUICK)
    assert "generation_time_mean" in recent.summary()["parameters"]
    assert not kinds(recent) & {"fixed-timing", "timing-moved"}


def test_a_generation_time_that_moved_far_is_pointed_out(data):
    posterior = sb.fit(data.between(start="2019-01-01"), disease="dengue", **QUICK)._posterior
    longer = {"generation_time_mean": 1.75 * posterior.parameters["generation_time_mean"]}
    assert "timing-moved" in kinds(
        sb.Fit(replace(posterior, parameters=posterior.parameters | longer))
    )


@pytest.mark.parametrize("timing", [None, {"mean": {"mean": 16, "sd": 2}, "sd": 5}])
def test_years_of_noisy_real_counts_can_be_fitted(timing, real_data):
    """At the start, their gradient points to a generation time of months."""
    folder = real_data / "dengue"
    options = {"locality": "AP", "end": "2018-01-06", "population": folder / "populations.csv"}
    data = sb.read(folder / "dengue_states.csv.gz", **options)
    model = {"settings": {"dynamics.generation_time": timing}} if timing else {"disease": "dengue"}
    assert sb.fit(data, **model, **QUICK).converged
