"""Forecasts of fitted models that a guide steers."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from seasons import seasons

import sirbayes as sb
from sirbayes.fits._guides import guides_for
from sirbayes.forecasting._course import Helm, reporting_factors
from sirbayes.model._spec import load_spec

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

QUICK = {"method": "laplace", "draws": 200, "seed": 1}


@pytest.fixture(scope="module")
def fit():
    """Three winters. The fourth peaks about 9 February, with 7,900 cases in the next 30 weeks."""
    with warnings.catch_warnings(action="ignore"):
        return sb.fit(sb.read(seasons(3, seed=1)), disease="influenza", **QUICK)


@pytest.fixture(scope="module")
def outlook(fit):
    return fit.outlook(210, {"same": {"scale_beta": 1}, "less": {"scale_beta": 0.9}})


def test_the_next_winter_is_forecast(outlook):
    low, high = np.quantile(outlook.draws("cases").sum(axis=1), [0.25, 0.75])
    assert 7900 / 3 < low < 7900 < high < 7900 * 3
    peak = outlook.peaks().query("variable == 'cases' and scenario == 'baseline'").iloc[0]
    assert abs(peak["date_q50"] - pd.Timestamp("2025-02-09")) <= pd.Timedelta(days=14)
    assert "time of year" in outlook.assumptions["baseline"][0]


def test_transmission_and_not_reporting_makes_the_wave(outlook):
    rt, infections = (np.median(outlook.draws(name), axis=0) for name in ("rt", "infections"))
    assert rt[60:100].min() > 1 > rt[145:190].max()
    cases = np.median(outlook.draws("cases"), axis=0)
    assert np.std(np.log(cases[65:190] / infections[60:185])) < 0.12


def test_scenarios_continue_the_guided_paths(outlook):
    np.testing.assert_allclose(outlook.draws("cases", scenario="same"), outlook.draws("cases"))
    averted = outlook.summary()["scenarios"]["less"]["averted_share"]["cases"]
    assert averted["mean"] > 0.8  # a tenth less in each of some forty generations


def test_a_longer_horizon_changes_nothing_before_it(fit, outlook):
    np.testing.assert_array_equal(fit.outlook(10).draws("cases"), outlook.draws("cases")[:, :10])


def test_a_loaded_fit_forecasts_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.nc", compact=True)
    pd.testing.assert_frame_equal(sb.load(tmp_path / "fit.nc").forecast(), fit.forecast())


def test_without_a_guide_a_long_forecast_says_that_it_ignores_seasons(fit):
    unguided = sb.Fit(fit._posterior.with_guide(None))
    assert "Seasons are ignored" in unguided.outlook(91).assumptions["baseline"][-1]
    assert "Seasons" not in str(unguided.outlook(28).assumptions)


def test_a_guide_that_lacks_the_latest_weeks_yields_to_the_fit(fit):
    guide = fit._posterior.guide
    stale = replace(guide, until="2024-09-21", median=tuple(np.add(guide.median, 3)))
    first_weeks = [
        np.median(sb.Fit(fit._posterior.with_guide(one)).outlook(7).draws("cases", "weekly"))
        for one in (stale, None)
    ]
    assert first_weeks[0] == pytest.approx(first_weeks[1], abs=1)


def test_which_history_is_learned_from():
    series = sb.read(seasons(2, seed=2))

    def guide(**settings):
        return guides_for([series], load_spec("sirm", settings)).get("P0")

    assert guide().until == "2024-10-05"
    assert guide(**{"cases.reporting_delay": {"mean": 4, "sd": 2}}).until == "2024-09-21"
    assert guide(**{"forecast.history": "none"}) is None
    assert guide(**{"forecast.transmission": "constant"}) is None


def test_other_localities_count_unless_each_is_to_be_alone(tmp_path):
    table = seasons(0.4, seed=3, places=5, end="2024-12-28", column="admissions")
    places = sb.read_all(table)
    runs = {
        history: sb.fit_many(
            places,
            out=tmp_path / history,
            settings={"forecast.history": history},
            workers=1,
            **QUICK,
        ).fit("P1")
        for history in ("all", "own")
    }
    pd.testing.assert_frame_equal(runs["own"].forecast(), sb.fit(places["P1"], **QUICK).forecast())
    assert not runs["all"].forecast().equals(runs["own"].forecast())
    assert "4 other localities" in runs["all"].outlook().assumptions["baseline"][1]

    # A backtest gives the same, whatever any locality reports later.
    later = table[table["date"] == "2024-12-28"].assign(date=pd.Timestamp("2025-01-04"))
    later["new_admissions"] *= 9
    result = sb.backtest(pd.concat([table, later]), origins=1, workers=1, **QUICK)
    ours = result.forecasts.query("location == 'P1'").reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, runs["all"].outlook().hubverse(), check_exact=True)
    assert set(result.scores["target"]) == {"inc hosp"}


@pytest.mark.parametrize("generation", [2, 7, 20])
def test_the_helm_finds_the_rt_of_steady_growth(generation):
    growth, ill, infections, rt = 0.03, 100.0 * generation, np.array([100.0]), np.ones(1)
    course = 700 * np.exp(growth * (7 * np.arange(30) + 3))[None]
    helm = Helm(course, np.arange(150), np.ones(1), rt, infections)
    for day in range(150):
        rt = helm.rt(day, infections)
        infections = rt * ill / generation
        ill += infections - ill / generation
    assert rt == pytest.approx(1 + generation * np.expm1(growth), rel=1e-3)
    assert infections == pytest.approx(100 * np.exp(growth * 149), rel=0.04)


def test_reporting_factors_give_the_weekly_totals_exactly():
    expected, totals = np.linspace(10, 30, 28)[None], np.array([[100.0, 80, 170, 200]])
    reported = expected * reporting_factors(expected, totals)
    np.testing.assert_allclose(reported.reshape(1, 4, 7).sum(axis=2), totals, rtol=1e-4)


def test_the_unguided_forecast_is_the_same_whatever_the_generation_time():
    series, logs = sb.read(seasons(0.4, seed=4, end="2025-01-04")), []
    for days in (3, 7):
        fit = sb.fit(series, settings={"dynamics.infectious_period": days}, **QUICK)
        logs.append(np.log(np.quantile(fit.outlook().draws("cases", "weekly"), [0.1, 0.5, 0.9], 0)))
    np.testing.assert_allclose(*logs, atol=0.25)
