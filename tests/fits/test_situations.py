"""Simulated outbreaks with a known truth, each of which an earlier design got wrong."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def fitted(name, population=5e6, settings=None, *, end=None, method="laplace", **options):
    data = sb.read(INPUTS / f"{name}.csv", population=population, end=end)
    fit = sb.fit(data, settings=settings, method=method, seed=1, **options)
    assert fit.converged, fit.warnings
    return fit


def kinds(fit):
    return {warning["kind"] for warning in fit.summary()["warnings"]}


def rt_on(fit, date):
    return fit.rt().set_index("date").loc[pd.Timestamp(date)]


def covered(fit, truth):
    rt = fit.rt()
    return np.mean((rt["q05"] <= truth) & (truth <= rt["q95"]))


def cases_ahead(fit, days):
    return fit.forecast(days).query("variable == 'cases'")["q50"].to_numpy()


def test_hidden_small_counts_are_fitted_as_ranges():
    fit = fitted("suppressed")
    assert fit.dates[-1] == pd.Timestamp("2023-03-31")
    assert covered(fit, 0.7) > 0.9 and abs(fit.rt()["q50"].mean() - 0.7) < 0.05


def test_a_fast_outbreak_keeps_its_peak():
    timing = {"dynamics.infectious_period": 1.5, "cases.delay": {"mean": 1.3, "sd": 0.5}}
    fit = fitted("fast-outbreak", 20_000, timing)
    assert np.median(fit.draws("infections").sum(axis=1)) == pytest.approx(1138, rel=0.15)
    assert not fit.summary()["data_notes"] and not kinds(fit) & {"misfit", "recent-dip"}


def test_the_model_for_closed_outbreaks_converges_on_a_fast_one():
    fit = fitted("fast-outbreak", 1200, model="influenza", method="nuts")
    assert np.median(fit.draws("infections").sum(axis=1)) == pytest.approx(1138, rel=0.1)


def test_a_walk_that_is_too_slow_for_its_outbreak_is_a_misfit():
    data = sb.read(INPUTS / "fast-outbreak.csv", population=1200)
    assert "misfit" in kinds(sb.fit(data, method="laplace", seed=1))


def test_an_outbreak_that_has_ended_is_forecast_as_zero():
    fit = fitted("ended", 900, method="nuts")
    assert fit.dates[-1] == pd.Timestamp("2023-03-06") and not cases_ahead(fit, 28).any()
    ((_, last),) = fit.summary()["uninformed"]
    assert last == "2023-03-06"


def test_imported_cases_are_not_local_spread():
    fit = fitted("imported-column")
    assert rt_on(fit, "2023-02-14")["q50"] == pytest.approx(0.5, abs=0.07)
    assert covered(fit, 0.5) > 0.9


@pytest.mark.parametrize("end", [None, "2024-01-01"])
def test_a_lull_is_pointed_out_and_named_holidays_mend_it(end):
    days = "2023-12-23/2024-01-01"
    assert any(days in text for text in fitted("holiday", end=end).warnings)
    fit = fitted("holiday", settings={"cases.holidays": days}, end=end)
    (holidays,) = fit.summary()["reporting_factors"]
    assert holidays["factor"]["q025"] < 0.55 < holidays["factor"]["q975"]
    assert covered(fit, 1.1) > 0.9 and not fit.warnings and "On holidays" in str(fit)


def test_a_new_definition_is_a_factor_and_not_spread():
    fit = fitted("definition-change", settings={"cases.definition_changes": "2023-03-12"})
    (change,) = fit.summary()["reporting_factors"]
    assert change["factor"]["q50"] == pytest.approx(2, rel=0.15) and "From 2023-03-12" in str(fit)
    assert np.abs(fit.rt()["q50"] - 0.9).max() < 0.08


def test_prior_immunity_limits_the_forecast():
    settings = {"dynamics.immune": 0.6, "transmission.kind": "constant"}
    ahead = cases_ahead(fitted("prior-immunity", 1e5, settings), 84)
    assert ahead.sum() == pytest.approx(23_014, rel=0.05)
    assert ahead.max() == pytest.approx(660, rel=0.05)


@pytest.mark.parametrize("key", ["generation_time", "serial_interval"])
def test_a_generation_time_gives_the_true_rt(key):
    fit = fitted("renewal", settings={f"dynamics.{key}": {"mean": 6.5, "sd": 2.5}})
    assert fit.rt()["q50"][15:38].mean() == pytest.approx(2.0, abs=0.1)
    assert fit.rt()["q50"][55:].mean() == pytest.approx(0.8, abs=0.05)


def test_six_change_points_are_found():
    fit = fitted("six-changes", None, {"transmission.change_points": 6}, method="nuts")
    found = pd.to_datetime([change["date"]["q50"] for change in fit.summary()["change_points"]])
    assert abs((found - pd.date_range("2023-01-21", periods=6, freq="20D")).days).max() <= 4


def test_ten_days_are_enough_for_a_fast_disease():
    r0 = fitted("ship-ten-days", 3000, model="influenza").summary()["r0"]
    assert r0["q05"] < 2.6 < r0["q95"]
    with pytest.raises(sb.DataError, match="at least 14 days"):
        fitted("ship-ten-days", 3000)


def test_a_constant_beta_states_r0_and_the_attack_rate():
    settings = {"dynamics.infectious_period": 6.6667, "cases.delay.mean": 0}
    fit = fitted("sir-exact", 1e6, settings | {"transmission.kind": "constant"})
    assert fit.summary()["r0"]["q50"] == pytest.approx(6.33, abs=0.02)
    assert "R0: 6.3" in str(fit) and "99.8%" in str(fit) and not fit.summary()["data_notes"]


def test_growth_that_nothing_limits_is_called_impossible():
    settings = {"cases.delay.mean": 0, "transmission.kind": "constant"}
    unlimited, limited = (fitted("sir-exact", n, settings, end="2023-01-14") for n in (None, 1e6))
    assert "impossible-forecast" in kinds(unlimited) - kinds(limited)
    assert "do not rely" in unlimited.outlook().assumptions["baseline"][0]
