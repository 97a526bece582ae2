"""Triangles, dated copies, successive files and line lists all give the same revisions."""

import pickle

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.data import read_vintages

DAYS = pd.date_range("2024-03-01", periods=24)


@pytest.fixture(scope="module")
def added():
    """What each report added to each day, up to the last day."""
    rng = np.random.default_rng(4)
    rows = [
        (day, day + pd.Timedelta(days=delay), rng.poisson(60 * share))
        for day in DAYS
        for delay, share in enumerate([0.3, 0.4, 0.2, 0.07, 0.03])
    ]
    table = pd.DataFrame(rows, columns=["date", "report_date", "new_cases"])
    return table[table.report_date <= DAYS[-1]]


def as_it_stood(added, day):
    return added[added.report_date <= day].groupby("date", as_index=False).new_cases.sum()


@pytest.fixture(scope="module")
def dense(added):
    stood = [as_it_stood(added, day).set_index("date").new_cases.reindex(DAYS) for day in DAYS]
    return np.array(stood, float).T


def layouts(added, write):
    running = added.assign(new_cases=added.groupby("date").new_cases.cumsum())
    people = added.loc[added.index.repeat(added.new_cases), ["date", "report_date"]]
    delays = added.assign(delay=(added.report_date - added.date).dt.days)
    wide = delays.pivot(index="date", columns="delay", values="new_cases")
    copies = {day: as_it_stood(added, day) for day in DAYS}
    return {
        "changes": lambda: added,
        "changes without zeros": lambda: added[added.new_cases > 0].sample(frac=1, random_state=1),
        "running": lambda: running.set_axis(["reference_date", "report_date", "confirm"], axis=1),
        "delays": lambda: delays.drop(columns="report_date"),
        "wide": lambda: write(wide.add_prefix("value_").add_suffix("d").to_csv(), "cases.csv"),
        "as_of": lambda: pd.concat(copy.assign(as_of=day) for day, copy in copies.items()),
        "files": lambda: [
            write(copy.to_csv(index=False), f"cases_{day:%Y%m%d}.csv")
            for day, copy in copies.items()
        ][::-1],
        "line list": lambda: people.set_axis(["onset_date", "date_reported"], axis=1),
    }


@pytest.mark.parametrize(
    "layout",
    [
        "changes",
        "changes without zeros",
        "running",
        "delays",
        "wide",
        "as_of",
        "files",
        "line list",
    ],
)
def test_every_layout_gives_the_counts_as_they_stood(layout, added, dense, write):
    source = layouts(added, write)[layout]()
    series = pickle.loads(pickle.dumps(sb.read(source, locality="Here")))
    np.testing.assert_array_equal(series.cases.value, dense[:, -1])
    np.testing.assert_array_equal(series.revisions["cases"].table(), dense)

    vintages = read_vintages(source)
    assert list(vintages) == list(DAYS.to_numpy("datetime64[D]"))
    (vintage,) = list(vintages.values())[11].values()
    for then in (vintage, series.as_of(DAYS[11])):
        np.testing.assert_array_equal(then.cases.value, dense[:12, 11])
        np.testing.assert_array_equal(then.revisions["cases"].table(), dense[:12, :12])


def test_a_window_keeps_the_revisions_of_its_own_days(added, dense):
    series = sb.read(added, start=DAYS[5], end=DAYS[9])
    np.testing.assert_array_equal(series.revisions["cases"].table(), dense[5:10])
    np.testing.assert_array_equal(series.as_of(DAYS[8]).cases.value[1:], dense[5:9, 8])


@pytest.mark.parametrize(
    ("header", "first"), [("week_ending", "2024-03-09"), ("week_start", "2024-03-03")]
)
def test_weeks_may_be_reported_early_and_revised_down(header, first):
    rows = [
        (
            pd.Timestamp(first) + pd.Timedelta(weeks=week),
            pd.Timestamp("2024-03-06") + pd.Timedelta(weeks=week + lag),
            new,
        )
        for week in range(5)
        for lag, new in enumerate([10, 40, -3])
    ]
    series = sb.read(pd.DataFrame(rows, columns=[header, "report_date", "new_admissions"]))
    history = series.revisions["admissions"]
    assert (str(history.date[0]), set(history.days)) == ("2024-03-09", {7})
    np.testing.assert_array_equal(history.table()[:2, :4], [[10, 50, 47, 47], [np.nan, 10, 50, 47]])


def test_revisions_of_groups_and_of_their_sum(added, dense):
    table = pd.concat([added.assign(sex="f"), added.assign(sex="m", new_cases=2 * added.new_cases)])
    series = sb.read(table, by="sex")
    np.testing.assert_array_equal(series.revisions["cases"].table(), 3 * dense)
    np.testing.assert_array_equal(series.as_of(DAYS[6]).strata["m"].cases.value, 2 * dense[:7, 6])


def test_files_without_a_date_in_their_names_are_dated_by_their_last_row(added, dense, write):
    files = [
        write(as_it_stood(added, DAYS[k]).to_csv(index=False), f"{name}.csv")
        for k, name in ((22, "old"), (23, "new"))
    ]
    np.testing.assert_array_equal(sb.read(files).revisions["cases"].table(), dense[:, 22:])


def test_dated_files_of_one_day_each_are_parts_and_no_copies(write):
    files = [write(f"date,new_cases\n2024-03-0{k},{k}\n", f"2024-03-0{k}.csv") for k in (1, 2, 3)]
    assert sb.read(files).cases.value.tolist() == [1, 2, 3]
    assert read_vintages(files) is None


def test_a_week_beside_each_day_is_no_triangle():
    table = pd.DataFrame({"report_date": DAYS, "new_cases": [5, 8, 3] * 8})
    series = sb.read(table.assign(week_start=DAYS - pd.to_timedelta(DAYS.day_of_week, "D")))
    assert (len(series.cases.date), series.revisions) == (24, {})


def test_reports_after_the_last_event_add_no_days(added):
    assert sb.read(added[(added.date <= DAYS[9]) & (added.new_cases > 0)]).end == DAYS[9]


def test_a_report_before_its_event_is_named(added):
    table = added.copy()
    table.loc[12, "report_date"] = DAYS[0]
    with pytest.raises(sb.DataError, match=r"row 13: the report of 2024-03-01 .* before its event"):
        sb.read(table)
    with pytest.warns(sb.SirbayesWarning, match="dated before the events"):
        sb.read(as_it_stood(added, DAYS[-1]).assign(as_of=DAYS[5]))


def test_two_rising_reports_could_be_either(added):
    table = added[(added.report_date - added.date).dt.days < 2].assign(
        new_cases=lambda t: t.index % 5 * 20 + 10
    )
    with pytest.raises(sb.DataError, match="--revisions running"):
        sb.read(table)
    assert [sb.read(table, revisions=form).cases.value[0] for form in ("running", "changes")] == [
        30,
        40,
    ]


def test_a_file_without_report_dates_cannot_join_the_vintages(added):
    with pytest.raises(sb.DataError, match="would show later data"):
        read_vintages(added, pd.DataFrame({"date": DAYS, "new_deaths": 1}))


def test_a_real_triangle_cut_at_a_date_equals_the_whole_as_of_then(real_data):
    table = pd.read_csv(real_data / "nowcast" / "triangle.csv.gz").query("locality == 'DE-SL'")
    cut, then = (
        sb.read(table[table.report_date <= "2022-01-10"]),
        sb.read(table).as_of("2022-01-10"),
    )
    pd.testing.assert_frame_equal(cut.to_frame(), then.to_frame())
    np.testing.assert_array_equal(*(s.revisions["admissions"].table() for s in (cut, then)))
