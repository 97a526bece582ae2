import io

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.backtesting._history import read_history
from sirbayes.backtesting._job import checked_calendar


def history(source, first=None, last=None, every=1, latest=None, **reading):
    sources = source if isinstance(source, list) else [source]
    return read_history(sources, checked_calendar(first, last, every, latest, False), **reading)


def days(found):
    return [str(origin.date)[5:] for origin in found.origins]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["02-20", "02-27", "03-06", "03-13", "03-20"]),
        ({"every": 2}, ["02-20", "03-06", "03-20"]),
        ({"latest": 2}, ["03-13", "03-20"]),
        ({"first": "2021-01-25", "last": "2021-02-12"}, ["01-30", "02-06"]),
        ({"first": "2021-03-20", "last": "2021-12-31"}, ["03-20", "03-27"]),
        ({"end": "2021-03-01"}, ["02-20"]),
    ],
)
def test_rolling_origins_are_saturdays_with_weeks_on_both_sides(table, options, expected):
    assert days(history(table, **options)) == expected


def test_data_without_saturdays_use_their_own_weeks(table):
    weekly = table.resample("W-SUN", on="date")[["new_cases"]].sum().reset_index()
    assert days(history(weekly, latest=2)) == ["03-14", "03-21"]
    totals = table[["date"]].assign(cases=table["new_cases"].cumsum())
    assert days(history(totals[totals["date"].dt.day_of_week < 5], latest=2)) == ["03-12", "03-19"]


def test_each_vintage_is_an_origin_and_the_first_of_a_week_is_kept(vintages):
    again = vintages[vintages["as_of"] == "2021-03-08"].assign(as_of=pd.Timestamp("2021-03-10"))
    again["new_cases"] += 1
    found = history(pd.concat([vintages, again]))
    assert days(found) == ["02-27", "03-06", "03-13"]
    _, (_, known), _ = found.replay()
    series = known["Town"]
    own = vintages[(vintages["as_of"] == "2021-03-08") & (vintages["date"] <= "2021-03-06")]
    np.testing.assert_array_equal(series.cases.value, own["new_cases"])


def layouts(table, folder):
    other = table.assign(locality="Recife", new_cases=2 * table["new_cases"])
    two = pd.concat([table.assign(locality="Aracaju"), other])
    yield [io.BytesIO(two.to_csv(index=False).encode())], {}
    totals = two.assign(date=two["date"].dt.strftime("%Y-%m-%d"))
    totals = totals.pivot(index="locality", columns="date", values="new_cases").cumsum(axis=1)
    totals.to_csv(across := folder / "a.csv")
    yield [across], {"holds": ["cases"]}
    totals.T.to_csv(down := folder / "b.csv")
    yield [down], {"holds": ["cases"]}
    (totals // 100).iloc[:, 70:].to_csv(late := folder / "c.csv")
    yield [late, across], {"holds": ["deaths", "cases"], "counts": "cumulative"}


def test_any_layout_is_replayed_as_it_stood(table, tmp_path):
    for sources, options in layouts(table, tmp_path):
        found = history(sources, localities=["aracaju"], **options)
        assert len(found.origins) == 5
        for (origin,), seen in found.replay():
            series = seen[origin.locality]
            assert (series.locality, series.end) == ("Aracaju", origin.date)
            known = table.loc[table["date"] <= origin.date, "new_cases"]
            np.testing.assert_array_equal(series.cases.total, known.cumsum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 10}, "multiple of 7"),
        ({"every": 0}, "--every is 0"),
        ({"first_origin": "2021-03-02", "last_origin": "2021-03-01"}, "Swap them"),
        ({"first_origin": "2022-01-01"}, "Widen --first-origin"),
        ({"first_origin": "March"}, "first origin 'March' is not a date"),
        ({"end": "2021-02-01"}, "needs 6 weeks to fit"),
        ({"population": 100}, "No origin gave a forecast.*Check --population"),
    ],
)
def test_bad_requests_name_the_fix(backtest, table, options, message):
    with pytest.raises(sb.SirbayesError, match=message):
        backtest(table, **options)
