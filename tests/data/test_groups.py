"""Age groups and other strata, kept apart with `by`."""

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb

DAYS = pd.date_range("2024-03-01", periods=3)


def grouped(cases, column="age_group", **others):
    parts = [
        pd.DataFrame({"date": DAYS, column: g, "new_cases": n, **others}) for g, n in cases.items()
    ]
    return pd.concat(parts, ignore_index=True)


def first(series, signal="cases"):
    return {label: own.counts[signal].value[0] for label, own in series.strata.items()}


def test_groups_run_from_young_to_old_and_add_up():
    table = grouped({"65+": 1, "5-14": 20, "<5": 300, "15 to 64": 4000, "Unknown": 50_000})
    series = sb.read(table, by="age_group", start=DAYS[1])
    assert list(first(series).items()) == [
        ("<5", 300),
        ("5-14", 20),
        ("15 to 64", 4000),
        ("65+", 1),
    ]
    assert (series.cases.value[1], series.strata["<5"].start) == (54_321, DAYS[1])
    assert "'Unknown' are in the totals" in series.reading


@pytest.mark.parametrize("everyone", ["all", "Total", "00+", None])
def test_a_signal_may_be_given_only_in_total(everyone):
    totals = pd.DataFrame({"date": DAYS, "age_group": everyone, "new_deaths": 2})
    for source in (
        [pd.concat([grouped({"0-59": 7, "60+": 3}), totals])],
        [grouped({"0-59": 7, "60+": 3}), totals.drop(columns="age_group")],
    ):
        series = sb.read(source, by="age_group")
        assert (series.cases.value[0], series.deaths.value[0]) == (10, 2)
        assert [list(own.counts) for own in series.strata.values()] == [["cases"]] * 2


def test_rows_for_everyone_are_not_counted_twice_and_blank_ones_are_not_lost():
    assert sb.read(grouped({"0-59": 7, "60+": 3, "all": 11}), by="age_group").cases.value[0] == 11
    assert sb.read(grouped({"0-59": 7, "60+": 3, None: 1}), by="age_group").cases.value[0] == 11


def test_a_place_without_rows_for_everyone_does_not_vanish():
    table = pd.concat(
        [grouped({"all": 9, "0-59": 4}, state="A"), grouped({"0-59": 5, "60+": 1}, state="B")]
    )
    found = sb.read_all(table)
    assert found["A"].cases.value[0] == 9
    with pytest.raises(sb.DataError, match="--sum-over"):
        found["B"]


def test_sizes_come_from_a_column_a_file_or_a_mapping(write):
    table = grouped({"00-04": 7, "05+": 3})
    sources = [
        (table.assign(population=np.repeat([100, 900], 3)), None),
        (table, write("age_group,population,participants\n0-4,100,8\n5+,900,9\n")),
        (table, {"00-04": 100, "05+": 900}),
        (
            table.assign(city="Lima"),
            pd.DataFrame(
                {
                    "city": ["Lima", "Lima", "Cali"],
                    "age_group": ["00-04", "05+", "05+"],
                    "population": [100, 900, 5],
                }
            ),
        ),
    ]
    for source, population in sources:
        series = sb.read(source, by="age_group", population=population)
        assert [s.population for s in (series, *series.strata.values())] == [1000, 100, 900]
    with pytest.raises(sb.DataError, match=r"no population for the group '05\+'.*'5-99'"):
        sb.read(table, by="age_group", population={"0-4": 100, "5-99": 900})


@pytest.mark.parametrize("option", ["by", "sum_over"])
@pytest.mark.parametrize(
    "labels", [("0-17", "15-64", "65+"), ("0-64", "65+", "80+"), ("<5", "0-4", "5+")]
)
def test_overlapping_ages_are_refused(option, labels):
    with pytest.raises(sb.DataError, match="overlap, so some people would be counted twice"):
        sb.read(grouped(dict.fromkeys(labels, 1)), **{option: "age_group"})


def test_ages_that_share_only_their_bounds_do_not_overlap():
    assert len(sb.read(grouped({"0-5": 1, "5-10": 1, "10+": 1}), by="age_group").strata) == 3


def test_other_strata_are_summed_within_each_group():
    table = pd.concat(grouped({"north": 7, "south": 3}, "zone", sex=sex) for sex in "fm")
    assert first(sb.read(table, by="zone", sum_over="sex")) == {"north": 14, "south": 6}
    with pytest.raises(sb.DataError, match="no column 'zona' for --by"):
        sb.read(table, by="zona")
