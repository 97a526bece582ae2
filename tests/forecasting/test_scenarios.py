import numpy as np
import pandas as pd
import pytest
from outbreaks import outbreak
from scipy.integrate import solve_ivp

import sirbayes as sb
from sirbayes.forecasting._future import Future
from sirbayes.forecasting._scenario_file import load_scenarios
from sirbayes.forecasting._scenarios import Plan


def beta_ratio(outlook, scenario="a"):
    return outlook.draws("beta", scenario=scenario) / outlook.draws("beta")


def test_changing_nothing_averts_nothing_in_any_draw(fit):
    outlook = fit.outlook(28, {"a": {"scale_beta": 1}})
    np.testing.assert_array_equal(outlook.draws("cases", scenario="a"), outlook.draws("cases"))
    assert not outlook.averted()[["mean", "q025", "q975"]].to_numpy().any()


def test_scenarios_leave_the_baseline_alone(fit):
    together = fit.forecast(28, "interventions")
    assert together["scenario"].nunique() == 5
    pd.testing.assert_frame_equal(together.query("scenario == 'baseline'"), fit.forecast(28))


def test_a_ramp_starts_on_its_date_and_ends_after_its_days(fit):
    dated = {"scale_beta": 0.6, "start": "2021-03-20", "ramp_days": 4}
    counted = {"scale_beta": 0.6, "after_days": 2, "ramp_days": 4}
    outlook = fit.outlook(8, {"a": dated, "b": counted})
    for name in "ab":
        ratio = beta_ratio(outlook, name)
        np.testing.assert_allclose(ratio, [[1, 1, 0.9, 0.8, 0.7, 0.6, 0.6, 0.6]] * len(ratio))
    assert "From 2021-03-20, beta is 0.6 times" in outlook.assumptions["b"][0]


def test_each_change_replaces_the_one_before(fit):
    changes = [{"scale_beta": 0.5}, {"scale_beta": 0.8, "after_days": 2}]
    changes.append({"scale_beta": 1, "after_days": 4, "ramp_days": 2})
    ratio = beta_ratio(fit.outlook(7, {"a": {"changes": changes}}))
    np.testing.assert_allclose(ratio[0], [0.5, 0.5, 0.8, 0.8, 0.9, 1, 1])


def test_a_set_rt_gives_the_decline_that_theory_does(quick_fit, table):
    fit = quick_fit(table, settings={"transmission.offspring_variance": 0})  # no luck
    outlook = fit.outlook(28, {"a": {"set_rt": 0.65}})
    np.testing.assert_allclose(outlook.draws("rt", scenario="a"), 0.65)
    active = outlook.draws("active", scenario="a")
    np.testing.assert_allclose(active[:, 27] / active[:, 7], np.exp(-0.35 / 7 * 20), rtol=1e-3)


def test_an_rt_that_exhausts_the_susceptibles_stays_finite(fit):
    outlook = fit.outlook(120, {"a": {"set_rt": 6}})
    infections = outlook.draws("infections", scenario="a")
    assert infections.min() >= 0 and infections.sum(axis=1).max() < 5_000_000
    assert np.isfinite(outlook.draws("deaths", scenario="a")).all()


def test_stopping_transmission_averts_every_infection_and_fewer_reports(fit):
    outlook = fit.outlook(28, {"a": {"scale_beta": 0}})
    last = outlook.averted().groupby("variable").last()
    infections = outlook.draws("infections").sum(axis=1)
    assert last.loc["infections", "q50"] == pytest.approx(np.median(infections))
    assert last.loc["infections", "q50"] > last.loc["cases", "q50"] > last.loc["deaths", "q50"] > 0


def test_reporting_noise_does_not_blur_a_small_effect(fit):
    averted = fit.outlook(
        21, {"less": {"scale_beta": 0.99}, "more": {"scale_beta": 1.01}}
    ).averted()
    last = averted.groupby(["scenario", "variable"]).last()
    assert (last.loc["less", "q025"] > 0).all() and (last.loc["more", "q975"] < 0).all()


def test_a_peak_matches_an_independent_solution(quick_fit):
    people = 200_000
    table = outbreak(np.full(35, 2.0), seed=2, population=people, infected=100, burn_in=14).table
    model = {"dynamics": {"compartments": "sir"}, "transmission": {"kind": "constant"}}
    fitted = quick_fit(table.drop(columns="new_deaths"), model=model)
    outlook = fitted.outlook(70)
    beta, rt = outlook.draws("beta")[:, 0], outlook.draws("rt")[:, 1]
    start = [np.median(rt / beta / 7), np.median(outlook.draws("active")[:, 0]) / people]
    rate = np.median(beta)
    solved = solve_ivp(
        lambda _, y: [-rate * y[0] * y[1], (rate * y[0] - 1 / 7) * y[1]],
        (0, 69),
        start,
        t_eval=np.arange(70),
        rtol=1e-8,
    )
    peak = outlook.peaks().set_index("variable").loc["active"]
    assert peak["probability"] > 0.95
    assert abs((peak["date_q50"] - outlook.dates()[solved.y[1].argmax()]).days) <= 1
    assert peak["height_q50"] == pytest.approx(people * solved.y[1].max(), rel=0.02)


def test_no_peak_is_claimed_for_curves_that_keep_their_direction(fit):
    peaks = fit.outlook(28, {"up": {"set_rt": 1.4}, "down": {"set_rt": 0.7}}).peaks()
    steady = peaks.query("scenario != 'baseline' and variable in ('infections', 'active')")
    assert not steady["probability"].any() and steady["date_q50"].isna().all()
    # The weekday pattern must not pass for a peak.
    assert peaks.query("scenario == 'up' and variable == 'cases'")["probability"].item() == 0


@pytest.fixture(scope="module")
def mobility_fit(quick_fit):
    mobility = np.repeat([0.0, -40, -10, -30, -20], 21)
    table = outbreak(1.4 * np.exp(0.01 * mobility), seed=4, infected=3000).table
    return quick_fit(table, covariates=pd.DataFrame({"date": table["date"], "mobility": mobility}))


def test_covariates_act_through_their_fitted_effect(mobility_fit):
    outlook = mobility_fit.outlook(5, {"a": {"covariates": {"mobility": -35}}})
    per_unit = beta_ratio(outlook)[:, 2] ** (-1 / 15)
    fitted = mobility_fit.summary()["effects"]["mobility"]
    np.testing.assert_allclose(
        np.quantile(per_unit, [0.25, 0.5, 0.75]), [fitted[q] for q in ("q25", "q50", "q75")], 1e-5
    )
    assert np.log(np.median(per_unit)) == pytest.approx(0.01, abs=0.003)
    assert "mobility stays at its last value, -20." in outlook.assumptions["baseline"]
    assert not any("outside" in text for text in outlook.assumptions["a"])


def test_a_covariate_file_holds_each_value_until_its_next_row(mobility_fit, tmp_path):
    first = mobility_fit.dates[-1] + pd.Timedelta(days=1)
    days = first + pd.to_timedelta([2, 4], unit="D")
    pd.DataFrame({"date": days, "mobility": [-10, 10]}).to_csv(tmp_path / "plan.csv", index=False)
    (tmp_path / "plan.toml").write_text('[scenarios.a]\ncovariates = "plan.csv"')
    outlook = mobility_fit.outlook(6, tmp_path / "plan.toml")
    shift = np.log(beta_ratio(outlook)[0])
    np.testing.assert_allclose(shift / shift[2], [0, 0, 1, 1, 3, 3], atol=1e-9)
    assert "mobility goes outside its fitted range" in outlook.assumptions["a"][-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "nothing changes"),
        ({"scale": 0.7}, "Did you mean 'scale_beta'"),
        ({"scale_beta": -0.3}, "scenarios.a.scale_beta is -0.3"),
        ({"scale_beta": True}, "scale_beta is True"),
        ({"scale_beta": 0.7, "set_rt": 1}, "Keep one"),
        ({"set_rt": 1, "start": 7}, "use after_days"),
        ({"set_rt": 1, "start": "2021-04-01", "after_days": 1}, "say the same thing"),
        ({"set_rt": 1, "start": "2021-03-17"}, "cannot change the past. Start on 2021-03-18"),
        ({"set_rt": 1, "changes": [{"set_rt": 2}]}, "Move it into one of them"),
        ({"changes": [{"set_rt": 1, "after_days": 5}, {"set_rt": 2}]}, "a later start"),
        ({"covariates": {"masks": 1}}, "has none. Fit with --covariates"),
    ],
)
def test_bad_scenarios_name_the_fix(fit, keys, message):
    with pytest.raises(sb.ModelError, match=message):
        fit.outlook(7, {"a": keys})


def test_the_baseline_cannot_be_redefined_and_a_late_change_is_flagged(fit):
    with pytest.raises(sb.ModelError, match="another name"):
        fit.outlook(7, {"Baseline": {"set_rt": 1}})
    late = fit.outlook(7, {"a": {"set_rt": 1, "after_days": 7}})
    assert "after the last day forecast" in late.assumptions["a"][0]


def test_each_loader_recognises_the_other_kinds_of_file(fit, table):
    with pytest.raises(sb.ModelError, match="is a simulation file, for `sirbayes simulate`"):
        fit.outlook(7, "curitiba-2020")
    with pytest.raises(sb.ModelError, match="is a model file"):
        fit.outlook(7, "sirm")
    with pytest.raises(sb.ModelError, match="scenarios for `sirbayes forecast"):
        sb.simulate("interventions")
    with pytest.raises(sb.ModelError, match="scenario file, not a model"):
        sb.fit(table, "interventions")


def test_draws_that_cannot_be_integrated_give_an_error_not_numbers(quick_fit, table):
    posterior = quick_fit(table)._posterior
    future = Future(posterior, 28)
    assert np.isfinite(future.baseline.daily["cases"]).all()
    posterior.final["state"][0] = np.nan
    (scenario,) = load_scenarios({"a": {"set_rt": 0.6}})
    with pytest.raises(sb.FitError, match="scenario 'a' cannot be integrated for 'Town'"):
        Plan(scenario, future).project()


def test_a_fit_of_prevalence_alone_has_scenarios_but_no_weekly_totals(quick_fit):
    ill = outbreak(np.full(50, 1.3), seed=5)
    prevalence = ill.table[["date", "population"]].assign(active=ill.active)
    outlook = quick_fit(prevalence, model="sir").outlook(14, {"a": {"scale_beta": 0.5}})
    assert set(outlook.averted()["variable"]) == {"infections"}
    assert outlook.bands("weekly").empty and outlook.hubverse().empty
