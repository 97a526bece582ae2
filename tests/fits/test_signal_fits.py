"""Each kind of signal recovers the Rt of a renewal epidemic that other code simulated."""

import numpy as np
import pandas as pd
import pytest
from renewal import DAYS, FALL, TIMING, delayed, epidemic, fading_case_finding
from scipy import stats

import sirbayes as sb
from sirbayes._bundled_files import bundled_diseases
from sirbayes.inference._mode import precision_rows
from sirbayes.inference._target import Target

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

DATES = pd.date_range("2024-01-08", periods=DAYS)


def fitted(table, settings=None):
    settings = TIMING | (settings or {})
    fit = sb.fit(sb.read(table), settings=settings, method="laplace", seed=1, draws=400)
    assert fit.converged, fit.warnings
    return fit


def errors(fit, truth):
    return np.abs(fit.rt()["q50"].to_numpy() - truth[-len(fit.dates) :])


def kinds(fit):
    return {warning["kind"] for warning in fit.summary()["warnings"]}


@pytest.fixture(scope="module")
def fading():
    table, truth = fading_case_finding(0)
    return fitted(table), truth


def test_steadier_signals_keep_rt_right_while_case_finding_falls(fading):
    fit, truth = fading
    assert errors(fit, truth).mean() < 0.04 and errors(fit, truth)[slice(*FALL)].mean() < 0.06
    drift = {found["signal"]: found["factor"] for found in fit.summary()["reporting_factors"]}
    assert drift["cases"]["q025"] < 0.2 < drift["cases"]["q975"]


def test_signals_disagree_only_when_they_do(fading):
    steady = fitted(fading_case_finding(0, remaining=1)[0])
    assert kinds(fading[0]) == {"signals-disagree"} and not kinds(steady)


def test_infections_stay_above_cases_when_case_finding_rises():
    table, _ = fading_case_finding(1, remaining=2.5)
    infections = fitted(table).estimates("infections")["q50"]
    assert infections[-60:].sum() > 0.8 * table["new_cases"][-60:].sum()


def test_a_stored_fit_gives_the_same_forecast_and_scenario(fading, tmp_path):
    fit, halved = fading[0], {"halved": {"scale_beta": 0.5}}
    fit.save(tmp_path / "fit.nc", compact=True)
    ahead = fit.forecast(21, halved)
    pd.testing.assert_frame_equal(sb.load(tmp_path / "fit.nc").forecast(21, halved), ahead)
    last = ahead.groupby(["variable", "scenario"])["q50"].last().unstack()
    signals = last.loc[["cases", "admissions", "wastewater"]]
    assert (signals["halved"] < 0.6 * signals["baseline"]).all()


@pytest.mark.parametrize("signal", ["admissions", "wastewater", "in_hospital", "positive"])
def test_one_signal_alone_is_enough(signal):
    rng = np.random.default_rng(2)
    infections, truth = epidemic(rng)
    staying = stats.gamma.sf(np.arange(60) + 0.5, 2.25, scale=4)  # mean 9, sd 6

    def present(mean, sd):
        entering = np.convolve(infections, np.diff(stats.norm.cdf(np.arange(30) - 0.5, mean, sd)))
        return np.convolve(entering, staying)[len(infections) - DAYS : len(infections)]

    shed = delayed(infections, 7, 5) * rng.lognormal(0, 0.2, DAYS)
    columns = {
        "admissions": {"new_admissions": rng.poisson(0.05 * delayed(infections, 8, 4))},
        "wastewater": {"wastewater": shed * (shed > np.quantile(shed, 0.1))},
        "in_hospital": {"in_hospital": rng.poisson(0.05 * present(8, 3))},
        "positive": {"positive": rng.binomial(20_000, present(3, 1) / 2e6), "tested": 20_000},
    }[signal]
    stay = {"mean": 9, "sd": 6}
    settings = {
        "signals.in_hospital": {"delay": {"mean": 8, "sd": 3}, "stay": stay},
        "signals.positive": {"delay": {"mean": 3, "sd": 1}, "stay": stay},
    }
    fit = fitted(pd.DataFrame({"date": DATES, "population": 2e6} | columns), settings)
    assert errors(fit, truth)[:-14].mean() < 0.04 and not kinds(fit)
    assert np.isfinite(fit.forecast(7)["q975"]).all()
    assert fit.classical().empty == (signal != "admissions")


def test_renewal_dynamics_can_be_pooled(tmp_path):
    runs = {f"Town {seed}": fading_case_finding(seed, remaining=1) for seed in range(3)}
    tables = [table[:84].assign(locality=name) for name, (table, _) in runs.items()]
    table = pd.concat(tables).drop(columns="wastewater")
    options = {"settings": TIMING, "pool": "joint", "method": "laplace", "seed": 1, "workers": 1}
    sb.fit_many(sb.read_all(table), out=tmp_path / "run", **options)
    rt = pd.read_csv(tmp_path / "run" / "estimates.csv").query("variable == 'rt'")
    for name, (_, truth) in runs.items():
        assert np.abs(rt[rt["locality"] == name]["q50"] - truth[:84]).mean() < 0.05


@pytest.mark.parametrize("disease", bundled_diseases())
def test_a_preset_turns_growth_into_the_rt_of_its_generation_time(disease):
    counts = np.round(200 * np.exp(0.02 * np.arange(120)))
    data = sb.read(pd.DataFrame({"date": DATES[:120], "new_cases": counts}))
    settings = {"transmission.kind": "constant", "cases.weekday": False}
    fit = sb.fit(data, disease=disease, settings=settings, method="laplace", seed=1, draws=200)
    time = fit.spec["dynamics"]["generation_time"]
    mean, sd = time["mean"]["mean"], time["sd"]
    euler_lotka = (1 + 0.02 * sd**2 / mean) ** (mean / sd) ** 2
    assert fit.rt()["q50"].median() == pytest.approx(euler_lotka, rel=0.025)
    assert f"Assumed for {disease}: a generation time of {mean:g} ±" in str(fit)


def test_the_number_infected_does_not_wander_with_the_cases_drift(fading):
    # Nothing in the data sets it, and a free scale bends the posterior wherever immunity matters.
    total = fading[0].draws("infections").sum(axis=1)
    assert np.log(total).std() < 0.06
    assert np.quantile(total, 0.01) > fading[0].data.cases.value.sum()


def test_a_survey_that_finds_almost_nobody_keeps_its_gradient():
    weeks = np.arange(20)
    positive = np.random.default_rng(0).binomial(20_000, 0.003 * np.exp(-0.7 * weeks))
    table = pd.DataFrame({"date": DATES[weeks * 7], "positive": positive, "tested": 20_000})
    data = sb.read(table, population=2e6)
    target = Target([sb.fit(data, method="laplace", draws=100, seed=1)._posterior.graph])
    point = target.starts[0].copy()
    point[target.coordinates("positive_noise")] = np.log(1e-3)
    curvature = precision_rows(target, point, np.arange(target.size))
    np.testing.assert_allclose(curvature, curvature.T, atol=0.02, rtol=1e-3)
