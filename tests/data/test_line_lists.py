"""Lists of individuals: how they are recognised and counted, and that nobody is named."""

import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli._main import main


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(8)
    onset = pd.Timestamp("2024-02-10") + pd.to_timedelta(rng.binomial(40, 0.5, 150), "D")
    return pd.DataFrame(
        {
            "case_id": [f"SECRET{i}" for i in range(150)],
            "name": [f"SECRET Person{'abcdefghij'[i % 10]}{i}" for i in range(150)],
            "date_of_birth": "1931-07-19",
            "address": [f"{i} SECRET Street" for i in range(150)],
            "date_onset": onset,
            "state": "North",
            "city": rng.choice(["Alba", "Bria", None], 150),
            "sex": rng.choice(["f", "m"], 150),
            "date_of_death": (onset + pd.Timedelta(days=9)).where(rng.random(150) < 0.2),
        }
    )


def tally(counts):
    return {pd.Timestamp(d): n for d, n in zip(counts.date, counts.value, strict=True) if n}


def test_people_are_counted_by_place_with_zeros_between(people):
    alba = sb.read(people, locality="Alba").cases
    assert tally(alba) == people[people.city == "Alba"].date_onset.value_counts().to_dict()
    assert len(alba.date) == (people.date_onset.max() - people.date_onset.min()).days + 1
    assert sb.read(people, locality="North").cases.total[-1] == 150


def test_groups_and_a_second_column_of_dates(people):
    series = sb.read(people, locality_column="none", by="sex", signals={"deaths": "date_of_death"})
    assert tally(series.deaths) == people.date_of_death.value_counts().to_dict()
    assert series.strata["f"].cases.total[-1] == np.sum(people.sex == "f")


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--csv"],
        ["--where", "name=x"],
        ["--where", "address=x"],
        ["--by", "name"],
        ["--locality", "Nowhere"],
        ["--cases-column", "name"],
        ["--date-column", "name"],
        ["--locality-column", "name"],
        ["--no-line-list"],
        ["--signal", "x=address"],
    ],
)
def test_no_personal_field_is_shown(people, write, flags):
    table = people.astype(object)
    table.loc[3, "date_onset"], table.loc[4, "date_onset"] = "ask SECRET", "1931-07-19"
    result = CliRunner().invoke(main, ["inspect", str(write(table.to_csv(index=False))), *flags])
    assert result.exit_code in (0, 2)
    assert "SECRET" not in result.output and "1931" not in result.output


def test_rows_that_cannot_be_trusted_are_counted_and_named(people):
    table = people.assign(reported=people.date_onset + pd.Timedelta(days=2), status="confirmed")
    table.loc[0, "date_onset"], table.loc[1, "date_onset"] = pd.NaT, pd.Timestamp("2004-03-01")
    table.loc[2, "reported"], table.loc[3, "reported"] = pd.NaT, pd.Timestamp("2024-02-01")
    table.loc[4, "case_id"], table.loc[5, "status"] = "SECRET9", "Discarded"
    with warnings.catch_warnings(record=True, action="always") as caught:
        series = sb.read(table, locality="North")
        assert sb.read(table, locality="North", where="status!=discarded").cases.total[-1] == 147
    assert series.cases.total[-1] == 148
    for fault in (
        "no 'date_onset'",
        "far-off",
        "median delay, 2 days",
        "dated before",
        "repeat",
        "Discarded",
    ):
        assert any(fault in str(warning.message) for warning in caught), fault


def test_dates_that_are_equally_likely_are_asked_about(people):
    table = pd.DataFrame(
        {"id": range(150), "sample_date": people.date_onset, "visit_date": people.date_onset}
    )
    with pytest.raises(sb.DataError, match=r"list of individuals.*--date-column"):
        sb.read(table)


def test_a_table_of_counts_with_row_numbers_is_no_line_list(people):
    counts = people.groupby(["date_onset", "sex"]).size().rename("gevallen").reset_index()
    with pytest.raises(sb.DataError, match="'gevallen'"):
        sb.read(counts.assign(id=counts.index))


def test_numbered_cases_are_no_count(people):
    assert (
        sb.read(pd.DataFrame({"case": range(1, 151), "date": people.date_onset})).cases.total[-1]
        == 150
    )


def test_timestamps_in_bulk_are_counted_by_day(write):
    stamps = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(60_000) * 7, "s")
    path = write(pd.DataFrame({"patient_id": range(60_000), "date": stamps}).to_csv(index=False))
    assert tally(sb.read(path).cases) == stamps.normalize().value_counts().to_dict()


def test_spreadsheet_day_numbers_and_stray_spellings(people):
    serial = (people.date_onset - pd.Timestamp("1899-12-30")).dt.days
    table = pd.DataFrame({"date_onset": serial, "report_date": serial + 2, "city": "São Luís"})
    table.loc[::7, "city"] = "SAO LUIS"
    series = sb.read(table)
    assert (series.locality, list(series.revisions)) == ("São Luís", ["cases"])
    assert tally(series.cases) == people.date_onset.value_counts().to_dict()


@pytest.mark.parametrize(
    ("column", "cells", "days"),
    [
        ("onset_date", ["2024-01-01", "2024-02-01", "2024-03-01", "2024-04-01"], [31, 29, 31, 30]),
        ("epiweek", ["202401", "202402", "202403", "202405"], [7] * 5),
    ],
)
def test_dates_that_are_rounded_stand_for_their_periods(column, cells, days):
    cases = sb.read(pd.DataFrame({"case_id": range(12), column: cells * 3})).cases
    assert (cases.days.tolist(), cases.total[-1]) == (days, 12)


def test_counts_under_headers_of_ages_are_no_line_list():
    starts = pd.date_range("2024-01-01", periods=9, freq="7D")
    table = pd.DataFrame({"start_date": starts, "end_date": starts + pd.Timedelta(days=6)})
    with pytest.raises(sb.DataError, match="column of numbers"):
        sb.read(table.assign(age_0_4=3, age_5_14=8))


def test_an_answer_of_1_or_0_is_no_count(people):
    table = pd.DataFrame({"id": range(150), "onset": people.date_onset, "age": 40, "death": 0})
    assert sb.read(table.rename(columns={"onset": "onset_date"})).cases.total[-1] == 150
