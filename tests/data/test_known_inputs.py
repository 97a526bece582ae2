"""Files in the layouts of today's publishers, each with values that were worked out apart."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli._main import main

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

ONSET = {"date_column": "date_onset"}
ILI = {"cases_column": "ILITOTAL"}

# The file's first letters, the options, the locality, the signal, new counts by date, their sum.
NEW_COUNTS = [
    ("01", {}, "TX", "cases", {"2025-02-01": 54}, 510),
    ("02", {"period": "rolling"}, "Musterland", "admissions", {"2025-02-05": 79}, None),
    ("03", ONSET, "Northmoor", "cases", {"2025-03-04": 1, "2025-03-05": 0}, 16),
    ("04", ONSET, "Northmoor", "cases", {"2025-03-10": 3, "2025-03-13": 4}, None),
    ("04", {}, "Southmoor", "cases", {"2025-03-12": 2}, None),
    ("05", {}, "VILA ALTA", "cases", {"2024-01-06": 0, "2024-02-17": 17, "2024-04-06": 0}, 66),
    ("06", {}, None, "cases", {"2025-02-01": 414}, 2616),
    ("06", {"year": 2025}, None, "cases", {"2025-02-01": 414}, 2616),
    ("07", ILI, "Ohio", "cases", {"2026-01-03": 360}, None),
    ("07", {}, "Utah", "cases", {"2026-01-03": 144, "2026-01-31": None}, None),
    ("08", ILI, "Ohio", "cases", {"2026-01-10": 30}, None),
    ("09", {"deaths_column": "measles_deaths"}, "Northmoor", "deaths", {"2025-02-01": 10}, None),
    ("12", {}, None, "cases", {"2018-04-07": 190, "2018-04-14": 172}, None),
    ("13", {}, "Ruritania", "admissions", {"2025-02-02": 410}, None),
    ("13", {}, "Ruritania", "deaths", {"2025-02-02": 13}, None),
    (
        "13",
        {"where": "indicator=hospitaladmissions", "holds": "cases"},
        None,
        "cases",
        {"2025-02-02": 410},
        None,
    ),
    ("13", {"signals": {"icu": "ICUadmissions"}}, None, "icu", {"2025-01-12": 8}, None),
    ("14", {}, "Ohio", "admissions", {"2025-02-01": 410}, None),
    ("14", {"cases_column": "observation"}, "39", "cases", {"2025-02-01": 410}, None),
    ("15", {}, "Vila Alta", "cases", {"2023-12-23": 41, "2024-01-06": 44}, None),
    ("16", {}, "Ruritania", "cases", {"2024-02-03": 41}, None),
    ("17", {}, None, "cases", {"2020-02-27": None, "2020-02-29": 1, "2020-03-04": 1}, None),
    ("18", {}, None, "active", {"2025-01-05": 94}, None),
    ("19", {}, "England", "cases", {"2025-01-05": 41}, None),
    ("20", {"absent": "zero"}, "Southmoor", "cases", {"2025-01-12": 0, "2025-02-09": 9}, None),
    ("22", {"holds": "cases"}, "Northmoor", "cases", {"2025-03-13": 4}, None),
    ("line-list", {}, None, "cases", {"2023-01-13": 2}, 114),
    ("imported", {}, None, "imported", {"2023-01-03": 3}, 1010),
    ("mmwr", {}, None, "cases", {"2024-01-13": 5}, None),
    ("epi_year", {}, None, "cases", {"2026-01-10": 5}, None),
]


@pytest.fixture
def known(inputs):
    return lambda start: min(inputs.glob(f"{start}*"))


def by_date(counts, values=None):
    return dict(
        zip(counts.date.astype(str), counts.value if values is None else values, strict=True)
    )


@pytest.mark.parametrize(("start", "options", "locality", "signal", "right", "total"), NEW_COUNTS)
def test_new_counts(known, start, options, locality, signal, right, total):
    counts = sb.read(known(start), locality=locality, **options).counts[signal]
    assert {date: by_date(counts).get(date) for date in right} == right
    assert total in (None, counts.total[-1])


@pytest.mark.parametrize(
    ("start", "locality", "signal", "date", "total"),
    [
        ("10", "Colorado (sum)", "cases", "2020-04-10", 420),
        ("10", "Colorado/Texas", "cases", "2020-04-10", 4),
        ("11", "Vermont", "cases", "2020-04-05", 310),
        ("11", "Vermont", "deaths", "2020-04-16", 90),
    ],
)
def test_totals(known, start, locality, signal, date, total):
    counts = sb.read(known(start), locality=locality).counts[signal]
    assert by_date(counts, counts.total)[date] == total


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        ("02", {}, "moving sum"),
        ("03", {"cases_column": "case_id"}, "'case_id' tells people apart"),
        ("09", {}, "'measles_deaths' and 'total_deaths' could each be the deaths"),
        ("10", {"locality": "Colorado"}, r"ambiguous.*'Colorado \(sum\)', 'Colorado/Texas'"),
        ("week-53", {}, "2021 has 52 weeks.*may belong to 2020"),
        ("stray_cell", {}, "90,003 rows and 1,024 columns.*stray cell"),
        ("far_cell", {}, "cell far outside the table"),
    ],
)
def test_refusals(known, start, options, message):
    with pytest.raises(sb.DataError, match=message):
        sb.read(known(start), **options)


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        ("04", {"locality": "Northmoor"}, r"1 row\(s\) with no 'date_onset' are left out"),
        ("20", {"locality": "Southmoor"}, "--absent zero"),
        ("grouped-line", {"cases_column": "n", "counts": "daily"}, "--absent zero"),
        ("suppressed-minus", {}, "'-99' in 'new_cases' is a code"),
        ("smoothed.", {}, "looks averaged"),
    ],
)
def test_warnings(known, start, options, message):
    with pytest.warns(sb.SirbayesWarning, match=message):
        sb.read(known(start), **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", ["smoothed-original", "grouped-with-zeros", "12", "05"])
def test_sound_files_draw_no_warning(known, start):
    assert all(series.cases for series in sb.read_all(known(start)).values())


def test_unused_columns_and_indicators_are_listed_with_their_flags(known):
    for start, line in (
        ("13", "'ICUadmissions': --signal NAME=COLUMN would read it"),
        ("12", "'casos_est': --cases-column would read it"),
    ):
        assert line in CliRunner().invoke(main, ["inspect", str(known(start))]).stdout


def test_weekly_cases_keep_their_calendar_beside_odd_deaths(known):
    assert set(sb.read(known("weekly-cases")).cases.days) == {7}


def test_absent_days_become_the_zeros_that_they_were(known):
    filled = sb.read(known("grouped-line"), holds="cases", absent="zero").cases
    whole = sb.read(known("grouped-with-zeros"), start=filled.date[0]).cases
    np.testing.assert_array_equal(filled.value, whole.value[1:])


def test_small_counts_that_are_hidden_keep_their_bounds(known):
    hidden = sb.read(known("suppressed.")).cases
    assert (str(hidden.date[-1]), hidden.value[-1], hidden.upper[-1]) == ("2023-03-31", 1, 4)
    coded = sb.read(known("suppressed-minus"), recode={"-99": "0-2"}).cases
    assert (coded.value[-1], coded.upper[-1], np.isnan(coded.upper[0])) == (0, 2, True)


def test_real_files_of_today(real_data):
    folder = real_data / "inputs" / "files" / "real"
    texas = sb.read(folder / "Top_states_time_series.csv", locality="TX").cases
    assert (by_date(texas)["2026-03-14"], texas.total[-1]) == (109, 989)
    ili = {name: by_date(s.cases) for name, s in sb.read_all(folder / "ILINet_trimmed.csv").items()}
    assert [ili["Texas"]["2026-01-03"], ili["Texas"]["2026-01-10"]] == [2337, 2007]
    assert [ili["Oregon"]["2025-09-27"], ili["Oregon"].get("2026-01-03")] == [422, None]
    rki, column = next(folder.glob("rki*")), "aktualisierte_7T_Hospitalisierung_Faelle"
    with pytest.raises(sb.DataError, match="moving sum"):
        sb.read(rki, cases_column=column)
    weeks = sb.read(rki, cases_column=column, period="rolling", end="2023-12-17").cases
    assert (weeks.value[-1], weeks.days[-1]) == (10_891, 7)


def test_a_real_workbook_with_days_and_months_exchanged(real_data):
    folder = real_data / "inputs" / "faults"
    swapped, right = (
        sb.read(folder / n, locality="SP") for n in ("excel_swapped.xlsx", "excel_right.csv")
    )
    pd.testing.assert_frame_equal(swapped.to_frame(), right.to_frame())
