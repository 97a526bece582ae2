"""Toyo Keizai, Cori, and the time-dependent SIR with its forecast."""

import numpy as np
import pandas as pd
import pytest
from printed_values import shown
from scipy import integrate, stats

from sirbayes import DataError, FitError, ModelError
from sirbayes.classical._cori import gamma_interval
from sirbayes.data import Counts, Series

SAO_PAULO = ("SP", 45_919_049)


def euler_sir(beta, gamma, people=1e6, infected=100.0):
    """Return new and active cases, the first day's cases being those ill at the start."""
    left, new, active = people - infected, [infected], [infected]
    for b, g in zip(beta, gamma, strict=True):
        new.append(b * left * active[-1] / people)
        active.append(active[-1] * (1 - g) + new[-1])
        left -= new[-1]
    return {"cases": np.array(new), "active": np.array(active), "population": people}


def test_toyo_keizai_is_exact_for_exponential_growth(classic, series_of):
    rt = classic(series_of(cases=np.exp(0.1 * np.arange(40))), "toyo-keizai").estimates["rt"]
    assert rt[:14].isna().all()
    np.testing.assert_allclose(rt[14:], np.exp(0.5), rtol=1e-12)


@pytest.mark.parametrize(
    ("last_week", "this_week", "expected"), [(5, 0, 0), (0, 5, np.nan), (5, -1, np.nan)]
)
def test_toyo_keizai_with_empty_weeks(classic, series_of, last_week, this_week, expected):
    cases = np.repeat([3, 3, 3, last_week, this_week], 7)
    rt = classic(series_of(cases=cases), "toyo-keizai").estimates["rt"]
    np.testing.assert_equal(rt.iloc[-1], expected)


def test_weekly_reports_give_the_daily_answer_on_their_dates(classic, series_of):
    daily = series_of(cases=np.random.default_rng(1).poisson(50, 70))
    counts = Counts(daily.cases.date[6::7], [7] * 10, daily.cases.value.reshape(10, 7).sum(axis=1))
    weekly = classic(Series("Town", counts), "toyo-keizai").estimates["rt"].dropna()
    assert len(weekly) == 8
    np.testing.assert_allclose(weekly, classic(daily, "toyo-keizai").estimates["rt"][weekly.index])


@pytest.mark.parametrize("method", ["toyo-keizai", "cori", "time-dependent-sir", "sirm-kappa"])
def test_a_missing_day_is_not_a_zero(classic, series_of, method):
    whole = series_of(cases=np.full(120, 100.0)).cases
    kept = np.arange(120) != 80
    result = classic(
        Series("Town", Counts(whole.date[kept], whole.days[kept], whole.value[kept])), method
    )
    rt = result.estimates["rt"]["2020-05-10":"2020-06-25"]
    assert rt.isna().any() and any("No report" in note for note in result.notes)
    np.testing.assert_allclose(rt.dropna(), 1, atol=0.01)


@pytest.mark.parametrize(
    ("date", "weeks", "next_day", "toyo", "active", "beta", "gamma", "rt", "smoothed"),
    [
        (
            "2020-04-15",
            (4335, 3727),
            525,
            "1.11398",
            8062,
            "0.065136",
            "0.065120",
            "0.91168",
            "1.15606",
        ),
        (
            "2020-07-14",
            (53899, 51328),
            6569,
            "1.03553",
            105227,
            "0.062957",
            "0.081300",
            "0.87398",
            "1.02237",
        ),
        (
            "2021-03-15",
            (90280, 73263),
            17684,
            "1.16089",
            163543,
            "0.113593",
            "0.062173",
            "1.51383",
            "1.20500",
        ),
    ],
)
def test_sao_paulo(classic, brazil, date, weeks, next_day, toyo, active, beta, gamma, rt, smoothed):
    series = brazil(*SAO_PAULO)
    new = series.to_frame().set_index("date")["new_cases"]
    assert (new[:date][-7:].sum(), new[:date][-14:-7].sum()) == weeks
    assert new[date:].iloc[1] == next_day
    assert classic(series, "toyo-keizai").estimates["rt"][date] == shown(toyo)
    row = classic(series, "time-dependent-sir").estimates.loc[date]
    assert row["active"] == active
    expected = [shown(text) for text in (beta, gamma, rt, smoothed)]
    assert row[["beta", "gamma", "rt", "rt_smoothed"]].tolist() == expected


def test_the_rates_of_an_euler_simulation_are_recovered(classic, series_of):
    beta, gamma = np.random.default_rng(2).uniform([[0.2], [0.05]], [[0.5], [0.2]], (2, 60))
    counts = euler_sir(beta, gamma)
    found = classic(series_of(**counts), "time-dependent-sir", removal="daily").estimates[:-1]
    np.testing.assert_allclose(found["beta"], beta, rtol=1e-9)
    np.testing.assert_allclose(found["gamma"], gamma, rtol=1e-9)
    susceptible = 1 - counts["cases"].cumsum()[:-1] / 1e6
    np.testing.assert_allclose(found["rt"], beta / gamma * susceptible, rtol=1e-9)


@pytest.mark.parametrize("prevalence", ["window", "kernel"])
def test_level_cases_mean_an_rt_of_one(classic, series_of, prevalence):
    result = classic(
        series_of(cases=np.full(60, 80.0)), "time-dependent-sir", prevalence=prevalence
    )
    np.testing.assert_allclose(result.estimates["rt"].dropna(), 1, rtol=1e-9)


def test_a_downward_revision_is_flagged_and_gives_no_negative_rt(classic, series_of):
    cases = np.where(np.arange(60) == 40, -20, 8.0)
    result = classic(series_of(1e6, cases=cases), "time-dependent-sir", prevalence="kernel")
    assert "revised downward on 2020-04-10" in result.notes[0]
    assert np.isnan(result.estimates["rt"]["2020-04-09"]) and result.estimates.min().min() >= 0


def test_chen_forecast_for_sao_paulo(classic, brazil):
    result = classic(brazil(*SAO_PAULO), "chen-forecast", start="2020-05-01", end="2020-07-14")
    assert result.parameters["beta_weights"] == [
        shown(w) for w in ("0.519992", "0.077329", "0.292460")
    ]
    first = result.estimates.loc["2020-07-14"]
    assert [first["forecast_beta"], first["forecast_gamma"]] == [
        shown("0.080144"),
        shown("0.055640"),
    ]
    assert any("decays to 0" in note for note in result.notes)


@pytest.mark.parametrize("floor", [0, 0.05])
def test_chen_forecast_continues_a_geometric_decline(classic, series_of, floor):
    beta, gamma = floor + 0.4 * 0.96 ** np.arange(60), np.full(60, 0.1)
    truth = euler_sir(beta, gamma)
    result = classic(
        series_of(**truth), "chen-forecast", end="2020-03-31", horizon=30, lags=1,
        ridge_beta=0, ridge_gamma=1e-12, intercept=floor > 0,
    )  # fmt: skip
    ahead = result.estimates[30:]
    np.testing.assert_allclose(ahead["forecast_active"], truth["active"][30:], rtol=1e-6)
    np.testing.assert_allclose(ahead["forecast_cases"], truth["cases"].cumsum()[30:], rtol=1e-6)
    assert result.parameters["turning_point"] == str(
        result.estimates.index[np.argmax(beta < gamma)].date()
    )


def test_chen_forecast_can_skip_a_day_and_refuses_to_explode(classic, series_of):
    beta = np.where(np.arange(30) == 10, 3, 0.2)
    series = series_of(**euler_sir(beta, np.full(30, 0.1)))
    result = classic(series, "chen-forecast", lags=1, ridge_beta=0, exclude=["2020-03-11"])
    assert result.parameters["beta_weights"] == pytest.approx([1])
    rising = series_of(**euler_sir(0.01 * 1.2 ** np.arange(20), np.full(20, 0.1)))
    with pytest.raises(FitError, match="shorter --horizon"):
        classic(rising, "chen-forecast", horizon=200)
    with pytest.raises(DataError, match="too few"):
        classic(rising, "chen-forecast", start="2020-03-17")


def assert_matches_epiestim(found, oracle):
    found = found.iloc[oracle["t_end"] - 1]
    columns = ["mean", "sd", "q025", "q05", "q25", "median", "q75", "q95", "q975"]
    np.testing.assert_allclose(found, oracle[columns], rtol=1e-9)


def test_cori_matches_epiestim_on_influenza(classic, series_of, real_data):
    folder = real_data / "rt_truth"
    series = series_of(cases=pd.read_csv(folder / "flu2009_incidence.csv")["incidence"])
    oracle = pd.read_csv(folder / "flu2009_epiestim.csv")
    weights = pd.read_csv(folder / "flu2009_serial_interval.csv")["probability"]
    for interval in (
        {"generation_time": 2.6, "generation_sd": 1.5},
        {"generation_weights": weights},
    ):
        found = classic(series, "cori", **interval).estimates
        assert_matches_epiestim(found, oracle)
        assert found["rt"].count() == len(oracle)


def test_cori_matches_epiestim_on_the_gostic_simulation(classic, series_of, real_data):
    counts = pd.read_csv(real_data / "rt_truth" / "gostic_seir.csv")
    oracles = pd.read_csv(real_data / "rt_truth" / "gostic_epiestim.csv").query(
        "alignment == 'end'"
    )
    for name, oracle in oracles.groupby("series"):
        result = classic(
            series_of(cases=counts[name]), "cori", generation_time=8, generation_sd=32**0.5
        )
        assert_matches_epiestim(result.estimates, oracle)


def test_the_gamma_interval_matches_quadrature():
    density = stats.gamma(a=(3.5 / 2) ** 2, loc=1, scale=4 / 3.5).pdf
    expected = [
        integrate.quad(lambda x, k=k: (1 - abs(x - k)) * density(x), k - 1, k + 1, points=[k])[0]
        for k in range(30)
    ]
    np.testing.assert_allclose(gamma_interval(4.5, 2, 30), expected, atol=1e-9)


def test_cori_recovers_a_renewal_process(classic, series_of):
    cases = [1e4, 7e3]
    for _ in range(30):
        cases.append(1.4 * (cases[-1] + cases[-2]) / 2)
    result = classic(series_of(cases=cases), "cori", generation_weights=[0, 0.5, 0.5])
    np.testing.assert_allclose(result.estimates["rt"][7:], 1.4, rtol=1e-4)
    assert "under way" in result.notes[0]
    last = result.estimates.iloc[-1]
    assert last["rt_q975"] == pytest.approx(last["rt"] + 1.96 * last["rt_sd"], rel=1e-6)


def test_cori_does_not_pass_its_prior_off_as_an_estimate(classic, series_of):
    with pytest.raises(DataError, match="No day"):
        classic(series_of(cases=np.zeros(30)), "cori")
    with pytest.raises(ModelError, match="--generation-sd"):
        classic(series_of(cases=np.ones(30)), "cori", generation_time=5)
