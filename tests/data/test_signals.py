"""Admissions, occupancy, wastewater, shares, rates and signals of any name."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import sirbayes as sb
from sirbayes.cli._main import main
from sirbayes.data._signals.smoothing import looks_averaged


def frame(step="D", **columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=length, freq=step), **columns})


def on_days(days, values, length):
    return pd.Series(values, index=days).reindex(range(length)).to_numpy()


def test_each_signal_has_its_own_kind_and_calendar():
    table = frame(
        new_cases=[9, 4] * 14,
        new_admissions=on_days([6, 13, 20, 27], [5, 3, 8, 2], 28),
        in_hospital=[7, 6] * 14,
        in_icu=on_days([0, 9], [1, 2], 28),
        wastewater=on_days([1, 4, 8], [3e11, 2.5e-7, 0], 28),
        wastewater_population=on_days([1, 4, 8], [900, 500, 700], 28),
    )
    counts = sb.read(table).counts
    assert {name: (c.kind, set(c.days), len(c.date)) for name, c in counts.items()} == {
        "cases": ("count", {1}, 28),
        "admissions": ("count", {7}, 4),
        "in_hospital": ("occupancy", {1}, 28),
        "in_icu": ("occupancy", {1}, 2),
        "wastewater": ("concentration", {1}, 3),
    }
    water = counts["wastewater"]
    np.testing.assert_array_equal(water.value, [3e11, 2.5e-7, 0])
    np.testing.assert_array_equal(water.upper, [np.nan, np.nan, 2.5e-7])
    np.testing.assert_array_equal(water.size, [900, 500, 700])


def test_admissions_without_new_are_totals():
    assert sb.read(frame(admissions=[3, 5, 9])).counts["admissions"].value.tolist() == [3, 2, 4]


def test_words_for_nothing_detected():
    water = sb.read(frame(wastewater=["40.5", "ND", "<LOD", "<12.5", "", "90"])).counts[
        "wastewater"
    ]
    np.testing.assert_array_equal(water.value, [40.5, 0, 0, 0, 90])
    np.testing.assert_array_equal(water.upper, [np.nan, 40.5, 40.5, 12.5, np.nan])


@pytest.mark.parametrize("positive", [[5, 30, 0], [0.05, 0.15, 0], ["5%", "15%", "0%"]])
def test_a_share_with_the_number_tested(positive):
    share = sb.read(frame(positive=positive, tested=[100, 200, 50])).counts["positive"]
    np.testing.assert_allclose(share.value, [0.05, 0.15, 0])
    assert (share.kind, share.size.tolist()) == ("share", [100, 200, 50])


def test_running_totals_of_tests_give_each_days_share():
    tested = np.tile([100, 200], 15)
    table = frame(positive=np.tile([5, 30], 15).cumsum(), tested=tested.cumsum())
    np.testing.assert_allclose(
        sb.read(table).counts["positive"].value, np.tile([0.05, 0.15], 15)[1:]
    )


def test_an_interval_gives_the_size_of_a_sample_as_precise():
    exact = stats.binomtest(400, 20_000).proportion_ci(0.95, "wilson")
    table = frame(positive=[0.02], positive_lower=[exact.low], positive_upper=[exact.high])
    assert sb.read(table).counts["positive"].size[0] == pytest.approx(20_000, rel=0.01)


def test_positive_alone_is_the_cases_and_cannot_exceed_the_tested():
    assert list(sb.read(frame(positive=[5, 9]), counts="daily").counts) == ["cases"]
    with pytest.raises(sb.DataError, match="2024-01-02, 90 positive is more than all tested"):
        sb.read(frame(positive=[5, 90], tested=[10, 20]))


def test_rates_become_persons_and_a_rounded_zero_is_censored():
    table = frame("7D", admissions_per_100k=[0.4, 2.5, 0.0, 1.1])
    counts = sb.read(table, population=3e6).counts["admissions"]
    assert (counts.value.tolist(), counts.upper[2], set(counts.days)) == ([12, 75, 0, 33], 1, {7})
    with pytest.raises(sb.DataError, match="--population"):
        sb.read(table)
    with pytest.warns(sb.SirbayesWarning, match="is not used"):
        assert list(sb.read(table.assign(wastewater=4.5)).counts) == ["wastewater"]
    unsaid = table.rename(columns={"admissions_per_100k": "Inzidenz"})
    assert sb.read(unsaid, per=1000, population=1e4).cases.value.tolist() == [4, 25, 0, 11]


def test_any_other_signal_keeps_its_values_as_published():
    table = frame(new_cases=[4, 2, 6], helpline=[1.5, 20, 300], hosp=[3, 1, 2])
    series = sb.read(table, signals=["calls=helpline", "new_admissions=hosp"])
    assert series.counts["calls"].value.tolist() == [1.5, 20, 300]
    assert series.counts["admissions"].days.tolist() == [1, 1, 1]
    with pytest.raises(sb.DataError, match="Did you mean 'helpline'"):
        sb.read(table, signals={"calls": "helplin"})
    with pytest.raises(sb.DataError, match="--signal cannot be called"):
        sb.read(table, signals={"../x": "helpline"})


@pytest.mark.parametrize(("cell", "bounds"), [("<5", (1, 4)), ("≤ 5", (1, 5)), ("1-9", (1, 9))])
def test_censored_counts_keep_their_bounds_in_a_sum(cell, bounds):
    table = pd.concat(
        [frame(new_cases=[cell, "7"]).assign(sex="f"), frame(new_cases=[10, 3]).assign(sex="m")]
    )
    cases = sb.read(table, sum_over="sex").cases
    np.testing.assert_array_equal(
        [cases.value, cases.upper], [[10 + bounds[0], 10], [10 + bounds[1], np.nan]]
    )


def test_sites_are_averaged_by_their_population():
    sites = [
        frame(wastewater=[w], wastewater_population=[p]).assign(site=s)
        for s, w, p in (("a", 10, 1), ("b", 50, 3))
    ]
    water = sb.read(pd.concat(sites), sum_over="site").counts["wastewater"]
    assert (water.value[0], water.size[0]) == (40, 4)


@pytest.mark.parametrize(
    ("steps", "days"),
    [
        ([3, 4] * 4, [4] + [3, 4] * 4),
        ([2, 2, 3] * 3, [3] + [2, 2, 3] * 3),
        ([7, 7, 8, 6, 7, 14, 7], [7, 7, 7, 8, 6, 7, 7, 7]),
        ([1] * 9 + [3, 4] * 4 + [7] * 4, [1] * 10 + [3, 4] * 4 + [7] * 4),
        ([1] * 9 + [3] + [1] * 9, [1] * 20),
    ],
)
def test_a_count_covers_the_days_since_the_last_report_of_a_rhythm(steps, days):
    dates = np.datetime64("2024-01-01") + np.cumsum([0, *steps]).astype("timedelta64[D]")
    table = pd.DataFrame({"date": dates, "new_cases": 50})
    assert sb.read(table).cases.days.tolist() == days


@pytest.mark.parametrize(("monday", "days"), [(260, 3), (100, 1)])
def test_monday_covers_the_weekend_only_if_it_is_large_enough(monday, days):
    dates = pd.bdate_range("2024-01-02", periods=30)
    table = pd.DataFrame(
        {"date": dates, "new_cases": np.where(dates.day_of_week == 0, monday, 100)}
    )
    assert sb.read(table).cases.days[4] == days


def test_moving_means_are_told_from_noisy_counts():
    rng = np.random.default_rng(2)
    alarms = found = 0
    for _ in range(200):
        mean = rng.choice([30, 300]) * np.exp(np.sin(np.arange(156) / rng.uniform(15, 40)))
        daily = rng.negative_binomial(30, 30 / (30 + mean))
        alarms += looks_averaged(daily)
        found += looks_averaged(np.rint(np.convolve(daily, np.ones(7) / 7, "valid")))
    assert alarms <= 2 and found >= 170


def test_csv_has_columns_only_for_the_signals_found(write):
    text = "date,new_admissions,wastewater\n2024-01-01,<5,\n2024-01-02,8,2.5\n"
    assert CliRunner().invoke(main, ["inspect", str(write(text)), "--csv"]).stdout.splitlines() == [
        "locality,date,cases,deaths,new_cases,new_deaths,admissions,new_admissions,"
        "admissions_at_most,wastewater",
        "data,2024-01-01,,,,,1,1,4,",
        "data,2024-01-02,,,,,9,8,,2.5",
    ]


def test_layouts_of_r_packages():
    dates = pd.date_range("2024-01-01", periods=3)
    tables = [
        pd.DataFrame({"dates": dates, "I": [1, 3, 6]}),
        pd.DataFrame({"dates": dates, "local": [0, 2, 6], "imported": [1, 1, 0]}),
        pd.DataFrame({"date": dates, "confirm": [1, 3, 6]}),
        pd.DataFrame({"date": dates, "primary": [1, 3, 6], "secondary": 0}),
        pd.DataFrame({"date_index": dates, "count_variable": "date_of_onset", "count": [1, 3, 6]}),
    ]
    assert [sb.read(table).cases.value.tolist() for table in tables] == [[1, 3, 6]] * 5


def test_real_signals_agree_with_pandas(real_data):
    path = real_data / "signals" / "new_zealand.csv.gz"
    table, counts = pd.read_csv(path), sb.read(path).counts
    for signal, column in (("admissions", "new_admissions"), ("wastewater", "wastewater")):
        np.testing.assert_array_equal(counts[signal].value, table[column].dropna())
    assert (set(counts["deaths"].days), np.sum(counts["wastewater"].upper > 0)) == ({7}, 4)


def test_bounds_that_inspect_wrote_are_not_dropped_unsaid():
    with pytest.warns(sb.SirbayesWarning, match="'cases_at_most' is not read"):
        sb.read(sb.read(frame(new_cases=["9", "<5", "7"])).to_frame())


def test_totals_that_are_all_censored_are_no_counts():
    with pytest.raises(sb.DataError, match="has no cases"):
        sb.read(frame(cumulative_cases=["<5", "<5"]))
