"""Cumulative against daily, blank against zero, rates, marks and duplicates."""

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb


def frame(first="2020-03-01", step="D", dated="date", **columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame({dated: pd.date_range(first, periods=length, freq=step), **columns})


def reports(counts):
    return list(zip(counts.date.astype(str), counts.days, counts.value, strict=True))


def test_a_total_after_a_blank_covers_the_gap_and_a_fall_is_kept():
    assert reports(sb.read(frame(cumulative_cases=[100, 120, None, 150, 149])).cases) == [
        ("2020-03-01", 0, 100),
        ("2020-03-02", 1, 20),
        ("2020-03-04", 2, 30),
        ("2020-03-05", 1, -1),
    ]


def test_a_blank_daily_count_is_missing_and_a_negative_one_is_kept():
    assert reports(sb.read(frame(new_cases=[4, None, 0, -2])).cases) == [
        ("2020-03-01", 1, 4),
        ("2020-03-03", 1, 0),
        ("2020-03-04", 1, -2),
    ]


@pytest.mark.parametrize("totals", [[5], [1, 3, 9], [0, 0, 0], [8790, 8794, 8792, 8799]])
@pytest.mark.filterwarnings("error")
def test_short_tidy_columns_are_cumulative(totals):
    np.testing.assert_array_equal(sb.read(frame(cases=totals)).cases.total, totals)


@pytest.mark.parametrize(
    ("columns", "dated"),
    [
        ({"casos": [1, 2, 4, 7, 12]}, "data"),
        ({"cases": [1, 2, 4, 7, 12]}, "dateRep"),
        ({"cases": [50, 30, 80, 20]}, "date"),
        ({"cases": [5, 20, 80, 200, 150, 90]}, "data"),
        ({"cumulative_cases": [9, 2] * 15}, "date"),
    ],
)
def test_what_cannot_be_told_is_refused(columns, dated):
    table, (values,) = frame(dated=dated, **columns), columns.values()
    with pytest.raises(sb.DataError, match="--counts"):
        sb.read(table)
    np.testing.assert_array_equal(sb.read(table, counts="daily").cases.value, values)
    np.testing.assert_array_equal(sb.read(table, counts="cases=cumulative").cases.total, values)


def test_sparse_deaths_follow_their_daily_cases():
    table = frame(cases=[3, 1, 4, 1, 5, 9, 2, 6, 5, 3], deaths=[0] * 8 + [1, 1])
    assert sb.read(table).deaths.total[-1] == 2


def test_rising_weekly_counts_are_not_taken_for_totals():
    table = pd.DataFrame({"year_week": [f"2020-{w}" for w in range(10, 26)], "cases": range(16)})
    with pytest.raises(sb.DataError, match="--counts"):
        sb.read(table)


@pytest.mark.parametrize("is_cumulative", [False, True])
def test_unlabelled_random_series_are_never_misread(is_cumulative):
    rng = np.random.default_rng(5)
    decided = 0
    for _ in range(150):
        day = np.arange(rng.integers(4, 60))
        mean = rng.choice([0.1, 1, 10, 300]) * np.exp(rng.uniform(-0.08, 0.08) * day)
        new = rng.negative_binomial(8, 8 / (8 + mean))
        table = frame(dated="data", casos=new.cumsum() if is_cumulative else new)
        try:
            series = sb.read(table)
        except sb.DataError:
            continue
        decided += 1
        np.testing.assert_array_equal(series.cases.value, new)
    assert decided > 90


def test_one_place_with_daily_counts_among_totals_fails_alone(outbreak):
    others = [outbreak.assign(locality=outbreak.locality + str(copy)) for copy in range(5)]
    odd = outbreak[:60].assign(cases=np.tile([20, 5, 30], 20))
    found = sb.read_all(pd.concat([odd, *others])[["locality", "date", "cases"]])
    assert found["São João0"].cases.days[0] == 0
    with pytest.raises(sb.DataError, match="--counts daily"):
        found["São João"]


def test_zero_written_for_an_unchanged_total_is_a_blank():
    table = frame(**{"Total de casos": [1, 0, 0, 2, 5], "Casos por dia": [1, 0, 0, 1, 3]})
    assert sb.read(table).cases.total.tolist() == [1, 2, 5]


def test_days_left_out_because_nothing_changed_are_zeros():
    new = np.concatenate([np.tile([1, 0, 0], 12), np.arange(20, 60)])
    table = frame(totalCases=new.cumsum(), newCases=new)
    np.testing.assert_array_equal(sb.read(table[new > 0]).cases.value, new)


def test_weekends_without_a_bulletin_are_not_zeros():
    table = frame(totalCases=np.arange(1, 141) * 10)
    table = table[table.date.dt.day_of_week < 5]
    table = table.assign(newCases=table.totalCases.diff())
    assert set(sb.read(table).cases.days[1:]) == {1, 3}


def test_weekly_rows_cover_seven_days_even_after_a_missing_week():
    table = frame(step="7D", new_cases=[5, 9, 4, 8, 2, 7]).drop(index=2)
    assert sb.read(table).cases.days.tolist() == [7] * 5
    assert str(sb.read(table, period="starting").start) == "2020-03-07"
    assert str(sb.read(table.rename(columns={"date": "week_start"})).start) == "2020-03-07"
    assert sb.read(table, period="day").cases.days.tolist() == [1] * 5


def test_a_change_from_daily_to_weekly_reports():
    table = pd.concat([frame(new_cases=[5] * 10), frame("2020-03-17", "7D", new_cases=[35] * 4)])
    assert sb.read(table).cases.days.tolist() == [1] * 10 + [7] * 4


def test_monthly_rows_cover_their_month():
    assert reports(sb.read(frame(step="MS", new_cases=[1, 2, 3, 4])).cases)[:2] == [
        ("2020-03-31", 31, 1),
        ("2020-04-30", 30, 2),
    ]


def test_irregular_new_counts_warn_and_can_cover_their_gaps():
    table = frame(new_cases=range(20)).iloc[[0, 3, 7, 10, 14, 19]]
    with pytest.warns(sb.SirbayesWarning, match="--period ending"):
        assert set(sb.read(table).cases.days) == {1}
    assert sb.read(table, period="ending").cases.days[1:].tolist() == [3, 4, 3, 4, 5]


def test_moving_sums_are_refused():
    with pytest.raises(sb.DataError, match="moving sum"):
        sb.read(frame(weekly_cases=[5, 9, 4, 8]))


@pytest.mark.parametrize("header", ["cases", "cases_per_100k", "Taxa de casos", "incidencia"])
def test_rates_are_refused(header):
    with pytest.raises(sb.DataError, match="rate"):
        sb.read(frame(**{header: [0.5, 1.25, 2.75]}))


def test_fractions_from_a_model_are_read_when_the_column_is_named():
    table = frame(new_cases=[0.5, 1.25, 2.75])
    assert sb.read(table, cases_column="new_cases").cases.total[-1] == 4.5


def test_a_mark_that_may_be_either_needs_a_flag(write):
    path = write("date;cases\n2020-03-01;1.204\n2020-03-02;1.530\n")
    with pytest.raises(sb.DataError, match=r"line 2: '1.204'.*--decimal ','"):
        sb.read(path)
    assert sb.read(path, decimal=",").cases.total.tolist() == [1204, 1530]


@pytest.mark.parametrize("cell", ["about 17", ">5", "inf", "1e30", "#DIV/0!", "3.5"])
def test_an_unreadable_count_names_its_line(write, cell):
    rows = [f"2020-03-{day:02},{cell if day == 4 else day}" for day in range(1, 10)]
    with pytest.raises(sb.DataError, match=r"data\.csv, line 7"):
        sb.read(write("\n".join(["Title", "date,new_cases", "A note", *rows])))


def test_conflicting_duplicates_name_both_lines(write):
    text = 'date,cases,note\n2020-03-01,1,"two\nlines"\n\n'
    text += "2020-03-02,5,\n2020-03-03,8,\n2020-03-02,6,\n"
    with pytest.raises(sb.DataError, match=r"line 5 and line 7 conflict.*as 5 and 6"):
        sb.read(write(text))


def test_new_counts_that_never_fall_draw_a_warning(town):
    with pytest.warns(sb.SirbayesWarning, match="--counts cumulative"):
        sb.read(frame(new_cases=town.cases.to_numpy()))


@pytest.mark.parametrize("header", ["cases", "total_cases"])
def test_a_short_rise_with_frequent_falls_is_not_taken_for_totals_by_its_name(header):
    daily = [8, 16, 10, 40, 11, 13, 4, 57, 60, 142, 196, 189, 436, 432]
    with pytest.raises(sb.DataError, match="--counts daily"):
        sb.read(frame(**{header: daily}))


@pytest.mark.parametrize(
    "totals", [[10, 20, 19, 30], [0, 1, 1, 1, 0, 0, 1, 1, 1, 1, 1], [1, 2, 1, 2, 3]]
)
def test_a_short_column_that_falls_is_read_as_totals_with_a_warning(totals):
    with pytest.warns(sb.SirbayesWarning, match="--counts daily"):
        series = sb.read(frame(cases=totals))
    np.testing.assert_array_equal(series.cases.total, totals)
    assert "by its name alone" in series.reading
    assert "alone" not in sb.read(frame(cases=totals), counts="cumulative").reading


def test_a_place_that_stopped_changing_runs_to_the_end_of_a_file_of_changes(write):
    rows = "A,2020-03-01,1\nA,2020-03-03,2\nB,2020-03-01,5\nB,2020-03-02,6\nB,2020-06-01,9\n"
    path = write("city,date,cumulative_cases\n" + rows, "cases_changesOnly.csv")
    assert {str(series.end) for series in sb.read_all(path).values()} == {"2020-06-01"}
    assert sb.read(path, locality="A").cases.total[-1] == 2
    assert str(sb.read(path, locality="B", end="2020-03-20").end) == "2020-03-20"


def test_weekly_totals_are_dated_like_weekly_new_counts():
    new = np.array([5, 9, 4, 8])
    for columns in ({"new_cases": new}, {"cumulative_cases": new.cumsum()}):
        table = frame("2020-03-02", "7D", "week_start", **columns)
        assert str(sb.read(table).end) == "2020-03-29"


@pytest.mark.parametrize("column", ["new_cases", "active"])
def test_a_sum_is_missing_on_a_day_that_a_large_part_lacks(column):
    parts = {
        "adults": [900] * 4 + [None] + [900] * 6 + [None],
        "children": [100] * 12,
        "infants": [1, None] + [1] * 10,
    }
    table = pd.concat([frame(**{column: part}).assign(age=age) for age, part in parts.items()])
    (counts,) = sb.read(table, sum_over="age").counts.values()
    assert counts.value.tolist() == [1001, 1000] + [1001] * 8


def test_a_part_that_leaves_out_its_zeros_does_not_blank_the_sum():
    rare = frame(step="4D", new_cases=[20] * 3).assign(age="old")
    table = pd.concat([frame(new_cases=[10] * 12).assign(age="young"), rare])
    assert sb.read(table, sum_over="age", period="day").cases.value.tolist() == [30, 10, 10, 10] * 3
