"""Names, nesting, sums, populations, windows and vintages."""

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.data import read_vintages
from sirbayes.data._words.brazil import UNITS

DATES = ["2020-04-01", "2020-04-02"]


def places(header, *rows):
    """Give each row two dates. Its last cell is its new cases on both."""
    cells = [(date, *row) for row in rows for date in DATES]
    return pd.DataFrame(cells, columns=["date", *header, "new_cases"])


NESTED = places(
    ["regiao", "estado", "municipio", "codmun"],
    ("Brasil", "", "", "", 1000),
    ("Nordeste", "SE", "", "", 100),
    ("Nordeste", "SE", "", "280000", 3),
    ("Nordeste", "SE", "Aracaju", "280030", 50),
    ("Nordeste", "SE", "Itabaiana", "280290", 7),
    ("Nordeste", "PB", "Itabaiana", "250690", 2),
)


@pytest.mark.parametrize(
    ("typed", "name", "group", "cases"),
    [
        ("Brazil", "Brasil", None, 1000),
        ("SE", "SE", "Nordeste", 100),
        ("Sergipe", "SE", "Nordeste", 100),
        ("ARACAJÚ", "Aracaju", "SE", 50),
        ("Aracaju/SE", "Aracaju", "SE", 50),
        ("280030", "Aracaju", "SE", 50),
        ("Itabaiana/PB", "Itabaiana/PB", "PB", 2),
        ("Itabaiana, Sergipe", "Itabaiana/SE", "SE", 7),
    ],
)
def test_nested_places_are_found_and_not_counted_twice(typed, name, group, cases):
    series = sb.read(NESTED, locality=typed)
    assert (series.locality, series.group, series.cases.value[0]) == (name, group, cases)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("Itabaiana", "ambiguous.*'Itabaiana/SE', 'Itabaiana/PB'"),
        ("Aracju", "Did you mean 'Aracaju'"),
        ("Aracaju/PB", "no locality"),
        (None, "6 localities.*--locality"),
    ],
)
def test_unclear_names_are_refused(typed, message):
    with pytest.raises(sb.DataError, match=message):
        sb.read(NESTED, locality=typed)


def test_provinces_are_summed_only_without_a_national_row():
    table = places(
        ["Province/State", "Country/Region"],
        ("Hubei", "China", 30),
        ("Anhui", "China", 4),
        ("", "France", 9),
        ("Mayotte", "France", 1),
    )
    assert sb.read(table, locality="France").cases.value[0] == 9
    with pytest.warns(sb.SirbayesWarning, match="sum of 2 places"):
        assert sb.read(table, locality="China").cases.value[0] == 34


def test_a_sum_of_totals_skips_a_day_on_which_a_large_part_is_silent():
    days = pd.date_range("2020-04-01", periods=4)
    table = pd.concat(
        pd.DataFrame({"date": days, "country": "X", "state": state, "cases": totals})
        for state, totals in (("A", [10, 20, None, 40]), ("B", [5, 6, 7, 8]))
    )
    with pytest.warns(sb.SirbayesWarning):
        cases = sb.read(table, locality="X").cases
    assert (cases.total.tolist(), cases.days.tolist()) == ([15, 26, 48], [0, 1, 2])


def test_brazil_is_the_sum_of_its_units_only_if_all_are_there():
    table = places(["UF"], *((unit, 1) for unit in UNITS))
    assert sb.read(table, locality="Brasil").cases.value[0] == 27
    with pytest.raises(sb.DataError, match="no locality 'Brasil'"):
        sb.read(table[2:], locality="Brasil")


def test_namesakes_are_told_apart_by_code():
    table = places(["city", "ibge_code"], ("Bonito", 1, 5), ("Bonito", 2, 6))
    assert list(sb.read_all(table)) == ["Bonito (1)", "Bonito (2)"]


def test_a_name_that_is_both_a_state_and_a_town_warns():
    table = places(["state", "city"], ("SP", "", 9), ("SP", "São Paulo", 4))
    with pytest.warns(sb.SirbayesWarning, match="also have 'SP'"):
        assert sb.read(table, locality="São Paulo").cases.value[0] == 4


def test_tidy_names_come_back_unchanged(write):
    names = [
        "São Tomé",
        "a/b",
        "..",
        "../x",
        "NA",
        "=1+1",
        "<script>",
        "Lima",
        "LIMA",
        "007",
        "Total",
    ]
    path = write(
        places(["locality"], *((name, i) for i, name in enumerate(names))).to_csv(index=False)
    )
    assert [(name, series.cases.value[0]) for name, series in sb.read_all(path).items()] == [
        (name, i) for i, name in enumerate(names)
    ]


def test_a_stray_spelling_joins_its_place(town, assert_same_counts):
    table = town.assign(locality=["SAO JOAO"] + ["São João"] * 59)
    series = sb.read(table)
    assert series.locality == "São João"
    assert_same_counts(series, town)


def test_one_series_takes_any_label(town):
    assert sb.read(town.drop(columns="locality"), locality="Here").locality == "Here"
    with pytest.warns(sb.SirbayesWarning, match="only series in the data is 'São João'"):
        assert sb.read(town, locality="Here").locality == "Here"


def test_files_may_hold_different_places():
    states, towns = (
        places(["locality"], ("PB", 5), ("SE", 6)),
        places(["locality"], ("Aracaju/SE", 1)),
    )
    found = sb.read_all(states, towns, localities=["PB", "Aracaju"])
    assert {name: series.group for name, series in found.items()} == {
        "PB": None,
        "Aracaju/SE": "SE",
    }


def test_an_unusable_place_does_not_sink_the_others():
    table = places(["locality", "population"], *((name, 900, 1) for name in "ABCDE"))
    table = table.astype(object)
    table.loc[2, "date"], table.loc[4, "new_cases"] = DATES[1], "many"
    table.loc[2, "new_cases"], table.loc[6:7, "population"] = 8, -5
    table.loc[8:9, "date"] = ["2019-01-01", "2019-01-02"]
    found = sb.read_all(table, start="2020-01-01")
    assert list(found) == list("ABCDE") and "B" in found
    assert found["A"].population == 900
    causes = {"B": "conflict", "C": "'many'", "D": "population", "E": "--start"}
    for name, cause in causes.items():
        with pytest.raises(sb.DataError, match=cause):
            found[name]


def test_a_window_keeps_earlier_cases_in_the_total(town):
    series = sb.read(town, start="2021-01-01", end="2021-01-10")
    assert (series.cases.days[0], str(series.end)) == (0, "2021-01-10")
    assert series.cases.total[-1] == town.cases[town.date == "2021-01-10"].item()


@pytest.mark.parametrize("in_data", ["Aracaju", "Aracaju/SE"])
@pytest.mark.parametrize("listed", ["Aracaju", "Aracaju/SE", "ARACAJU - SE"])
def test_a_population_file_matches_either_form_of_a_name(write, in_data, listed):
    path = write(f"locality;population\nSE;2.298.696\n{listed};657.013\n", "people.csv")
    assert sb.read(places(["locality"], (in_data, 1)), population=path).population == 657_013


@pytest.mark.parametrize(
    ("locality", "population"),
    [
        ("Itabaiana/PB", {"Itabaiana/SE": 95_427}),
        ("Itabaiana/PB", {"Itabaiana": 95_427}),
        ("Aracaju", {"SE": 2_298_696}),
        ("Aracaju", {"Aracaju": 0}),
        ("Aracaju", -3),
        ("Aracaju", "nan"),
    ],
)
def test_a_wrong_or_missing_population_is_refused(locality, population):
    with pytest.raises(sb.DataError, match="population"):
        sb.read(NESTED, locality=locality, population=population)


@pytest.mark.parametrize("population", [657013, "657013", "657,013", np.int64(657013)])
def test_a_given_population_overrules_the_file(town, population):
    assert sb.read(town.assign(population=5000), population=population).population == 657_013


def test_each_vintage_is_read_from_its_own_rows(town):
    early = town[:20][["locality", "date", "cases"]].assign(as_of="2020-12-24")
    later = pd.concat([town, town.assign(locality="New")])[["locality", "date"]]
    later = later.assign(as_of="2021-02-02", cases=np.tile([9, 2, 7], 40))
    table = pd.concat([later, early])
    vintages = read_vintages(table, localities=["São João", "New"])
    first, second = vintages.values()
    assert [str(as_of) for as_of in vintages] == ["2020-12-24", "2021-02-02"]
    assert (list(first), list(second)) == (["São João"], ["São João", "New"])
    np.testing.assert_array_equal(first["São João"].cases.total, town.cases[:20])
    assert "latest of 2 vintages (as_of 2021-02-02)" in sb.read(table, locality="New").reading
    assert read_vintages(town) is None
    with pytest.raises(sb.DataError, match="no locality 'Nowhere'"):
        read_vintages(table, localities=["Nowhere"])


def test_a_place_with_only_blanks_is_not_given_its_neighbours_counts():
    with pytest.raises(sb.DataError, match="'B' has no cases"):
        sb.read(places(["locality"], ("A", 4), ("B", None)), locality="B")


def test_a_last_row_without_a_date_is_no_footnote(write):
    with pytest.raises(sb.DataError, match="line 3"):
        sb.read(write("locality,date,cases\nA,2020-03-01,1\nA,,5\n"))


def test_rows_that_name_no_place_draw_a_warning():
    with pytest.warns(sb.SirbayesWarning, match="name no place"):
        assert sb.read(places(["city"], ("", 1)), locality_column="city").locality == "(no name)"
