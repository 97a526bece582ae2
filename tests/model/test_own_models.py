"""Users' own terms, transmission and parts give a whole fit, which outlives their code."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from outbreaks import outbreak

import sirbayes as sb
from sirbayes.model import Epidemic, Forcing, RandomWalk, Reported

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

QUICK = {"method": "laplace", "seed": 1}
PERIOD = 60  # days


def true_r(days):
    return 1.15 * np.exp(0.3 * np.sin(2 * np.pi * days / PERIOD))


@pytest.fixture(scope="module")
def truth():
    return outbreak(true_r(np.arange(90) + 0.5), seed=3, infected=2000, population=50_000_000)


@pytest.fixture(scope="module")
def data(truth):
    return sb.read(truth.table.drop(columns="new_deaths"))


@pytest.fixture(scope="module")
def plain(data):
    return sb.fit(data, "sir", **QUICK)


def wave(dates):
    angle = 2 * np.pi * dates.astype(int) / PERIOD
    size, phase = pm.HalfNormal("size", 0.5), pm.Normal("phase", 0, 3)
    return pm.LogNormal("mean_beta", np.log(0.2), 0.5) * pt.exp(size * pt.sin(angle + phase))


def reopened(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.estimates(), fit.estimates())
    pd.testing.assert_frame_equal(loaded.forecast(), fit.forecast())
    assert loaded.summary() == fit.summary()
    return loaded


def test_the_built_model_fits_as_the_built_in_one(data, plain):
    again = sb.fit(data, sb.build_model(data, "sir"), **QUICK)
    for table in (sb.Fit.rt, sb.Fit.forecast):
        np.testing.assert_allclose(table(again)["q50"], table(plain)["q50"], rtol=0.01)
    for fit in (plain, again):
        assert pickle.loads(pickle.dumps(fit)).forecast().equals(fit.forecast())


def test_an_added_observation_updates_rt_by_bayes_rule(data, plain, tmp_path):
    before = plain.draws("rt")[:, -1]
    seen, sd = before.mean() + before.std(), before.std()
    with sb.build_model(data, "sir") as model:
        pm.Potential("survey", pm.logp(pm.Normal.dist(model["rt"][-1], sd), seen))
        pm.Deterministic("total", model["infections"].sum())

    fit = sb.fit(data, model, **QUICK)

    weights = np.exp(-0.5 * ((before - seen) / sd) ** 2)
    expected = np.average(before, weights=weights)
    assert fit.draws("rt")[:, -1].mean() == pytest.approx(expected, abs=0.15 * float(sd))
    total = reopened(fit, tmp_path).trace["posterior"]["total"].values[0]
    np.testing.assert_allclose(total, fit.draws("infections").sum(axis=1), rtol=1e-4)


def test_own_beta_is_recovered_and_continued_without_its_code(truth, data, plain, tmp_path):
    fit = sb.fit(data, "sir", beta=wave, seed=1)

    assert fit.converged and np.abs(fit.rt()["q50"] - truth.rt).mean() < 0.03
    ahead = fit.forecast().query("variable == 'beta'")["q50"]
    np.testing.assert_allclose(ahead * 7, true_r(np.arange(90, 118) + 0.5), rtol=0.05)
    reopened(fit, tmp_path)
    code = "import sys, sirbayes; print(sirbayes.load(sys.argv[1]).forecast()['q50'].sum())"
    other = subprocess.run([sys.executable, "-c", code, tmp_path / "fit.nc"], capture_output=True)
    assert float(other.stdout) == fit.forecast()["q50"].sum()
    fit.report(tmp_path / "wave.html")
    assert "Forecast" in (tmp_path / "wave.html").read_text()
    assert len(sb.compare({"wave": fit, "walk": plain}).table) == 2


def test_a_beta_with_a_parameter_for_each_week_is_forecast_as_a_walk(truth, data, tmp_path):
    def weekly(dates):
        week, sd = np.arange(len(dates)) // 7, pm.HalfNormal("sd", 0.2)
        first = pm.Normal.dist(np.log(0.2), 0.5)
        return pt.exp(pm.GaussianRandomWalk("walk", 0, sd, init_dist=first, steps=week[-1]))[week]

    fit = sb.fit(data, "sir", beta=weekly, **QUICK)

    assert np.abs(fit.rt()["q50"] - truth.rt).mean() < 0.08
    assert "formula" not in " ".join(reopened(fit, tmp_path).outlook().assumptions["baseline"])


def test_an_operation_outside_the_fast_engine_says_so_and_is_still_saved(data, tmp_path):
    def bessel(dates):
        return pt.i0(pm.HalfNormal("x", 1)) / 7

    fit = sb.fit(data, "sir", beta=bessel, **QUICK)

    assert "slow-operation" in [warning["kind"] for warning in fit.summary()["warnings"]]
    x = fit.trace["posterior"]["x"].values[0]
    np.testing.assert_allclose(reopened(fit, tmp_path).draws("beta")[:, 0], np.i0(x) / 7, 1e-5)


class Mondays(Forcing):
    def log_factor(self, scope):
        is_monday = scope.calendar(lambda dates: np.is_busday(dates, "Mon"))
        return pm.Normal("monday", 0.5, 0.01) * is_monday


class Gappy(Reported):
    def distribution(self, signal, mean):
        return pm.ZeroInflatedPoisson.dist(psi=pm.Beta("open", 2, 2), mu=mean)


def test_own_parts_are_fitted_predicted_and_saved(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.poisson(80, 100) * (rng.random(100) < 0.7)
    table = pd.DataFrame({"date": pd.date_range("2021-01-04", periods=100), "new_cases": counts})
    signals = {"cases": Gappy(repair=False, weekday=False)}
    model = Epidemic(transmission=RandomWalk() * Mondays(), signals=signals)

    fit = reopened(sb.fit(table, model, settings={"cases.delay.mean": 4}, **QUICK), tmp_path)

    share = np.mean(counts > 0)
    assert fit.summary()["parameters"]["open"]["q50"] == pytest.approx(share, abs=0.03)
    assert np.mean(fit.outlook(7).draws("cases") > 0) == pytest.approx(share, abs=0.03)
    beta = fit.beta().set_index("date")["q50"]
    assert beta["2021-02-01"] / beta["2021-02-02"] == pytest.approx(np.exp(0.5), rel=0.03)


def test_the_worked_example_of_a_new_observation_finds_the_missed_infections(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    names = {"__name__": "example"}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    fit = reopened(names["fit"], tmp_path)
    seen = fit.summary()["parameters"]["cases_ascertainment"]
    assert 0.2 < seen["q025"] < 0.25 < seen["q975"] < 0.32
    assert 0.12 < fit.forecast().query("variable == 'positive'")["q50"].iloc[-1] < 0.16


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda model: pm.Poisson("waves", 2), "'waves' is discrete"),
        (lambda model: pm.Normal("odd", 0, -model["step_sd"]), "log density of 'odd'"),
        (lambda model: pm.Potential("never", pt.log(-model["rt"]).sum()), "'never'"),
    ],
)
def test_a_model_that_cannot_be_sampled_names_the_variable(data, add, message):
    with sb.build_model(data, "sir") as model:
        add(model)
    with pytest.raises(sb.ModelError, match=message):
        sb.fit(data, model, **QUICK)


def test_a_model_must_come_from_build_model_and_the_same_data(data):
    with pytest.raises(sb.ModelError, match="build_model"):
        sb.fit(data, pm.Model())
    model = sb.build_model(data, "sir")
    with pytest.raises(sb.ModelError, match="other data"):
        sb.fit(data.between(end="2021-03-01"), model)
    with pytest.raises(sb.ModelError, match="Pass `settings` to `build_model`"):
        sb.fit(data, model, settings={"cases.delay.mean": 4})


def test_arviz_has_all_that_its_predictive_checks_need(plain):
    import matplotlib.pyplot as plt

    trace = plain.trace
    az.plot_ppc_dist(trace)
    az.plot_ppc_dist(trace, group="prior_predictive")
    plt.close("all")
    pit = az.loo_pit(trace)["reports"].values
    assert len(pit) == 90 and 0.3 < np.mean((pit > 0.25) & (pit < 0.75)) < 0.7
    first_r = trace["prior"]["log_beta"].values[0, :, 0] + np.log(7)
    assert (first_r.mean(), first_r.std()) == pytest.approx((np.log(1.5), 0.7), abs=0.1)


def test_in_python_the_advice_names_keywords(truth):
    with pytest.warns(sb.SirbayesWarning, match="population="):
        sb.fit(sb.read(truth.table[["date", "new_cases"]]), **QUICK)
    with pytest.raises(sb.DataError, match="start="):
        sb.fit(sb.read(truth.table[:6]))
