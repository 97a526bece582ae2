import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.data import Counts
from sirbayes.forecasting._weeks import weekly_totals

SATURDAY = "2021-03-13"  # the last in the fixture's table


def test_a_week_that_has_begun_holds_what_was_reported(fit, table):
    outlook = fit.outlook(28)
    so_far = table.loc[table["date"] > SATURDAY, "new_cases"].sum()
    daily, weekly = outlook.draws("cases"), outlook.draws("cases", "weekly")
    assert list(outlook.dates("weekly")) == list(pd.date_range("2021-03-20", periods=4, freq="7D"))
    np.testing.assert_array_equal(weekly[:, 0], so_far + daily[:, :3].sum(axis=1))
    np.testing.assert_array_equal(weekly[:, 3], daily[:, 17:24].sum(axis=1))


def test_weekly_bands_are_of_sums_and_narrower_than_summed_bands(fit):
    outlook = fit.outlook(28)
    week = outlook.bands("weekly").query("variable == 'cases'").iloc[1]
    totals = outlook.draws("cases")[:, 3:10].sum(axis=1)
    assert [week["q05"], week["q95"]] == pytest.approx(np.quantile(totals, [0.05, 0.95]))
    days = fit.forecast(28).query("variable == 'cases'").iloc[3:10]
    assert week["q95"] - week["q05"] < (days["q95"] - days["q05"]).sum()


def test_running_totals_start_from_everything_reported(table):
    late = sb.read(table, locality="Town", start="2021-02-01")
    outlook = sb.fit(late, method="laplace", seed=1).outlook(10)
    expected = table["new_deaths"].sum() + outlook.draws("deaths").cumsum(axis=1)
    np.testing.assert_array_equal(outlook.draws("deaths", "cumulative"), expected)


@pytest.mark.parametrize("silence", [np.nan, 0, 1], ids=["blank", "zero", "stray"])
def test_closing_days_without_a_report_are_predicted_not_taken_as_zero(quick_fit, table, silence):
    silent = table.astype({"new_cases": float})
    hidden = silent["new_cases"].iloc[-2:].sum()
    silent.loc[silent.index[-2:], "new_cases"] = silence
    outlook = quick_fit(silent).outlook(3)
    ahead = outlook.draws("cases").sum(axis=1)
    in_week = silent.loc[silent["date"] > SATURDAY, "new_cases"].sum()
    for period, reported in (("weekly", in_week), ("cumulative", silent["new_cases"].sum())):
        filled = outlook.draws("cases", period)[:, -1] - ahead - reported
        low, high = np.quantile(filled, [0.01, 0.99])
        assert hidden / 3 < low < hidden < high < 3 * hidden


def test_weekly_data_keep_their_own_weeks(quick_fit, table):
    weekly = table[:70].resample("W-SUN", on="date").agg({"new_cases": "sum", "population": "max"})
    outlook = quick_fit(weekly.reset_index()).outlook(14)
    assert list(outlook.dates("weekly").astype(str)) == ["2021-03-21", "2021-03-28"]
    first = outlook.draws("cases")[:, :7].sum(axis=1)
    np.testing.assert_array_equal(outlook.draws("cases", "weekly")[:, 0], first)


def test_only_weeks_that_whole_reports_cover_have_a_total():
    def day(numbers):
        return np.datetime64("2021-01-02") + np.array(numbers, "timedelta64[D]")

    # An opening total, a weekly report, two short ones, one across a boundary, then a gap.
    counts = Counts(
        day([0, 7, 10, 14, 20, 22, 28, 34, 35]), [0, 7, 3, 4, 6, 2, 6, 5, 1], 2.0 ** np.arange(9)
    )
    totals = weekly_totals(counts, day([-7, 0, 7, 14, 21, 28, 35, 42]))
    np.testing.assert_array_equal(totals, [np.nan, np.nan, 2, 12, *[np.nan] * 4])


def test_the_chance_of_passing_a_threshold(fit):
    outlook = fit.outlook(28)
    draws = outlook.draws("cases")
    level = np.quantile(draws[:, 13], 0.7)
    chances = outlook.exceedance("cases", level)
    assert chances["probability"][13] == pytest.approx(0.3, abs=0.01)
    assert chances["probability_by"][13] == (draws[:, :14].max(axis=1) > level).mean()
    assert chances["probability_by"].is_monotonic_increasing


def test_a_horizon_inside_one_week_has_days_but_no_weeks(fit):
    outlook = fit.outlook(2)
    assert outlook.bands("weekly").empty and outlook.hubverse().empty
    assert outlook.bands("cumulative")["date"].nunique() == 2
    with pytest.raises(sb.ModelError, match="7 days or more"):
        outlook.exceedance("cases", 10, "weekly")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("case",), "Did you mean 'cases'"),
        (("rt", "weekly"), "no weekly variable 'rt'; it has cases, deaths"),
        (("cases", "monthly"), "no period 'monthly'"),
        (("cases", "daily", "lockdown"), "no scenario 'lockdown'; it has baseline"),
    ],
)
def test_unknown_names_list_the_known_ones(fit, arguments, message):
    with pytest.raises(sb.ModelError, match=message):
        fit.outlook(7).draws(*arguments)
