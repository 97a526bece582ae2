"""Fits of simulated outbreaks must be converged, cover the truth, and be sharp."""

import re
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
from outbreaks import FIRST_DAY, outbreak, wave
from scipy import stats

import sirbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


def fitted(table, *, method="laplace", **options):
    fit = sb.fit(sb.read(table), seed=1, method=method, **options)
    assert fit.converged, fit.warnings
    return fit


def coverage(rt, truth):
    return np.mean((rt["q05"] <= truth) & (truth <= rt["q95"]))


def kinds(fit):
    return {warning["kind"] for warning in fit.summary()["warnings"]}


@pytest.fixture(scope="module")
def truth():
    return wave()


@pytest.fixture(scope="module")
def clean(truth):
    return fitted(truth.table, method="nuts")


def test_a_drop_in_transmission_is_recovered(truth, clean):
    rt = clean.rt()
    assert coverage(rt, truth.rt) > 0.8 and np.abs(rt["q50"] - truth.rt).mean() < 0.04
    assert rt["q05"][30] > 1 > rt["q95"][90] and (rt["q95"] - rt["q05"])[:-14].mean() < 0.25
    summary = clean.summary()
    assert 0.83 <= summary["predictive_coverage"]["cases"]["90"] <= 0.97
    assert summary["current"]["halving_days"] == pytest.approx(
        7 * np.log(2) / (1 - rt["q50"].iloc[-1]), rel=1e-3
    )
    fatality = clean.estimates("fatality").iloc[60]
    assert fatality["q025"] < 0.02 < fatality["q975"] < 0.025


def test_laplace_is_close_to_nuts_and_says_how_close(truth, clean):
    gap = (fitted(truth.table).rt()["q50"] - clean.rt()["q50"]) / clean.draws("rt").std(axis=0)
    assert np.abs(gap).max() < 0.6
    assert clean.diagnostics.laplace_rt_error == pytest.approx(np.abs(gap).max(), abs=0.15)


def test_arviz_reads_the_trace(clean):
    trace = clean.trace
    worst = max(
        float(part.max()) for part in az.rhat(trace).data_vars.values() if part.name != "beta"
    )
    assert worst == pytest.approx(clean.diagnostics.rhat_max, abs=5e-4)
    assert 10 < az.loo(trace).p < 50
    posterior = clean._posterior
    mean, size = posterior.report_means("cases")[0], posterior.draws("cases_noise")[0] ** -2
    expected = stats.nbinom.logpmf(trace["observed_data"]["cases"], size, size / (size + mean))
    np.testing.assert_allclose(trace["log_likelihood"]["reports"][0, 0, :120], expected, rtol=1e-5)


@pytest.mark.parametrize("column", ["new_cases", "new_deaths"])
def test_either_series_alone_is_enough(truth, column):
    fit = fitted(truth.table[["date", "population", column]], method="nuts")
    rt = fit.rt()
    assert coverage(rt, truth.rt[-len(rt) :]) > 0.75
    assert (
        ("deaths-only" in kinds(fit)) == (column == "new_deaths") == ("fatality" in fit.variables)
    )


def test_prevalence_alone_is_enough(truth):
    seen = np.random.default_rng(0).negative_binomial(200, 200 / (200 + truth.active))
    rt = fitted(truth.table[["date", "population"]].assign(active=seen), model="sir").rt()
    assert np.abs(rt["q50"] - truth.rt).mean() < 0.04


def test_weekly_totals_give_the_same_rt(truth, clean):
    totals = truth.table.assign(
        cases=truth.table.new_cases.cumsum(), deaths=truth.table.new_deaths.cumsum()
    )
    weekly = fitted(totals[["date", "population", "cases", "deaths"]][::7], method="nuts").rt()
    assert coverage(weekly, clean.rt()["q50"]) > 0.97


def test_reporting_artefacts_do_not_bend_rt(truth, clean):
    cases = truth.table["new_cases"].astype(float)
    cases[40] += 60_000
    cases[80] = -9_000
    cases[95:99] = np.nan
    for saturday in range(5, 35, 7):
        cases[saturday + 2] += cases[saturday : saturday + 2].sum()
        cases[saturday : saturday + 2] = 0
    fit = fitted(truth.table.assign(new_cases=cases), method="nuts")
    assert np.abs(fit.rt()["q50"] - clean.rt()["q50"]).max() < 0.06
    assert {n["kind"] for n in fit.summary()["data_notes"]} == {
        "dump",
        "correction",
        "gap",
        "no-report",
    }


def test_one_more_day_leaves_last_month_alone(truth):
    before, after = (fitted(truth.table[:days], method="nuts") for days in (104, 105))
    moved = (after.rt()["q50"] - before.rt()["q50"])[:74] / before.draws("rt").std(axis=0)[:74]
    assert np.abs(moved).max() < 0.25


def test_incomplete_latest_days_are_not_a_fall():
    truth = outbreak(np.full(70, 1.2), seed=2, infected=3000)
    table, rng = truth.table.drop(columns="new_deaths"), np.random.default_rng(0)
    waits = rng.uniform(size=100_000) + rng.gamma(4, 1.25, 100_000)
    arrived = np.array([(waits < age + 1).mean() for age in range(69, -1, -1)])
    table["new_cases"] = rng.binomial(table["new_cases"], arrived)
    corrected = (
        fitted(table, settings={"cases.reporting_delay": {"mean": 5, "sd": 2.5}}).rt().iloc[-1]
    )
    assert corrected["q05"] < truth.rt[-1] < corrected["q95"] and corrected["q50"] > 1
    assert sb.fit(sb.read(table), method="laplace", seed=1).rt()["q95"].iloc[-1] < 1


def test_an_impossibly_fast_fall_is_flagged(truth, clean):
    table = truth.table[:55].copy()
    table.loc[48:, "new_cases"] //= 8
    fit = sb.fit(sb.read(table), method="laplace", seed=1)
    assert "recent-dip" in kinds(fit) - kinds(clean) and "LOOK INCOMPLETE" in str(fit)


@pytest.mark.parametrize(
    ("counts", "settings", "kind"),
    [
        ({"new_cases": [30] * 50 + [0] * 20}, {}, "reports-overdue"),
        ({"new_deaths": [30] * 69 + [900]}, {}, "recent-dump"),
        ({"active": [2, 3] * 35}, {}, "few-recent-counts"),
        ({"new_cases": [30] * 70}, {"transmission.change_points": ["2021-03-13"]}, "prior-only"),
    ],
)
def test_weak_evidence_about_the_latest_days_is_flagged(counts, settings, kind):
    table = pd.DataFrame({"date": pd.date_range(FIRST_DAY, periods=70), **counts})
    assert kind in kinds(sb.fit(table, settings=settings, method="laplace", seed=1))


def test_days_long_before_the_datas_end_are_complete():
    table = pd.DataFrame({"date": pd.date_range(FIRST_DAY, periods=90), "new_cases": 200})
    settings = {"cases.reporting_delay": {"mean": 2, "sd": 2}}
    fit = sb.fit(sb.read(table, end="2021-03-01"), settings=settings, method="laplace", seed=1)
    assert fit.rt()["q50"].iloc[-1] == pytest.approx(1, abs=0.05)


def test_a_dying_outbreak_stays_below_one():
    truth = outbreak(np.full(200, 0.6), seed=3, infected=1500)
    assert truth.table["new_cases"][-50:].sum() == 0
    fit = fitted(truth.table, method="nuts")
    assert fit.rt()["q75"].max() < 1 and "few-recent-counts" in kinds(fit)
    assert fit.forecast().query("variable == 'rt'")["q50"].max() < 1


def test_an_uncertain_infectious_period_widens_rt_and_is_flagged(truth, clean):
    settings = {"dynamics.infectious_period": {"mean": 7, "sd": 1.2}}
    fit = fitted(truth.table.drop(columns="new_deaths"), method="nuts", settings=settings)
    assert fit.draws("rt")[:, 30].std() > 1.5 * clean.draws("rt")[:, 30].std()
    assert "prior-only" in kinds(fit)


class TestAnAbruptChange:
    DATE = FIRST_DAY + pd.Timedelta(days=45)

    @pytest.fixture
    def table(self):
        return outbreak(
            np.where(np.arange(100) < 45, 1.5, 0.75), seed=5, infected=2000, population=50_000_000
        ).table

    def test_given_its_date(self, table):
        fit = fitted(table, settings={"transmission.change_points": [self.DATE.date()]})
        factor = fit.summary()["change_points"][0]["beta_factor"]
        sd = (factor["q975"] - factor["q025"]) / 3.92
        assert abs(factor["q50"] - 0.5) < 3 * sd < 0.025
        assert "misfit" not in kinds(fit)

    def test_its_date_is_found(self, table):
        fit = fitted(table, method="nuts", settings={"transmission.change_points": 1})
        date = fit.summary()["change_points"][0]["date"]
        low, high = pd.Timestamp(date["q025"]), pd.Timestamp(date["q975"])
        assert low <= self.DATE <= high and (high - low).days <= 4

    def test_a_covariate_explains_it(self, table):
        flag = pd.DataFrame({"date": [FIRST_DAY, self.DATE], "lockdown": [0, 1]})
        fit = fitted(table, covariates=flag)
        effect = fit.summary()["effects"]["lockdown"]
        assert effect["q50"] == pytest.approx(0.5, rel=0.1)
        # The interval holds the truth, and leaves the walk less than half of the fall.
        assert 0.4 < effect["q025"] < 0.5 < effect["q975"] < 0.5**0.5
        true = np.where(np.arange(100) < 45, 1.5, 0.75)
        explained, alone = (np.abs(f.rt()["q50"] - true).max() for f in (fit, fitted(table)))
        assert explained < alone / 3

    def test_a_constant_beta_is_called_a_misfit(self, table):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sb.fit(
                sb.read(table), settings={"transmission.kind": "constant"}, method="laplace", seed=1
            )
        assert any("too narrow" in str(warning.message) for warning in caught)


def test_imports_let_an_epidemic_restart_from_nothing():
    quiet = np.zeros(70, int)
    quiet[[10, 31, 52]] = 1
    growing = np.random.default_rng(0).poisson(np.exp(0.1 * np.arange(50)))
    counts = np.concatenate(
        [np.random.default_rng(1).poisson(60 * np.exp(-0.08 * np.arange(60))), quiet, growing]
    )
    table = pd.DataFrame(
        {"date": pd.date_range(FIRST_DAY, periods=180), "new_cases": counts, "population": 1e6}
    )
    rt = fitted(table, method="nuts", settings={"dynamics.imports": 0.03}).rt()
    assert rt["q50"][100] < 1 and rt["q05"][165] < 1.7 < rt["q95"][165]


def test_a_reporting_outage_does_not_bend_rt():
    truth = outbreak(np.full(100, 1.05), seed=2, infected=3000)
    table = truth.table.copy()
    table.loc[40:55, "new_cases"] //= 25
    whole, soon_after = fitted(table), fitted(table[:65])
    assert np.abs(whole.rt()["q50"] - truth.rt).max() < 0.15
    assert "recent-outage" in kinds(soon_after) - kinds(whole) and "do not rely" in str(soon_after)


def test_a_lasting_drop_in_testing_is_pointed_out(clean):
    table = outbreak(np.full(100, 1.05), seed=2, infected=30_000).table
    table.loc[50:, "new_cases"] //= 20
    assert "sudden-fall" in kinds(fitted(table)) - kinds(clean)


def test_laplace_says_where_an_abrupt_change_may_be_misplaced(clean):
    table = outbreak(np.repeat([0.6, 4.0, 1.0], [50, 14, 36]), seed=2, infected=30_000).table
    texts = {w["kind"]: w["text"] for w in fitted(table).summary()["warnings"]}
    named = pd.Timestamp(re.search(r"\d{4}-\d\d-\d\d", texts["rough-approximation"])[0])
    assert 43 <= (named - FIRST_DAY).days <= 71
    assert "rough-approximation" not in kinds(clean) | kinds(fitted(table, method="nuts"))


def test_laplace_on_years_of_counts_asks_for_a_check():
    table = outbreak(np.full(760, 1.0), seed=2, infected=3000, population=10**8).table
    assert "rough-approximation" in kinds(fitted(table)) - kinds(fitted(table[:700]))


def test_a_village_was_not_all_infected_before_its_first_case():
    table = pd.DataFrame({"date": pd.date_range(FIRST_DAY, periods=60), "population": 800})
    table["new_cases"], table["new_deaths"] = [4, 0, 0, 0, 0, 0, 1] + [0] * 53, 0
    posterior = fitted(table, method="nuts")._posterior
    assert np.quantile(posterior.final["state"][:, 0], 0.01) > 0.7
