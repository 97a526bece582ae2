"""A known series, written in a generated layout, is read exactly or refused: never misread."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirbayes as sb

PLACES = ["TX", "NM", "São João", "Lower Saxony"]
DAILY = {
    "date": "%Y-%m-%d",
    "Data": "%d/%m/%Y",
    "report_date": "%m/%d/%Y",
    "Datum": "%d.%m.%y",
    "specimen date": "%d %b %Y",
}


def mmwr(saturday):
    """By the definition: a week belongs to the year of its Wednesday."""
    wednesday = saturday - dt.timedelta(3)
    return wednesday.year, (wednesday.timetuple().tm_yday - 1) // 7 + 1


def season(saturday):
    year, week = mmwr(saturday)
    first = year - (week < 40)
    return {"season": f"{first}-{(first + 1) % 100:02}", "MMWR week": week}


# The weekday on which each week ends, and its cells.
WEEKLY = {
    "iso": (6, lambda end: {"year_week": f"{end:%G-W%V}"}),
    "iso apart": (6, lambda end: {"iso_year": f"{end:%G}", "iso_week": f"{end:%V}"}),
    "mmwr": (5, lambda end: dict(zip(("epi_year", "week"), mmwr(end), strict=True))),
    "brazil": (5, lambda end: {"SE": "{}{:02}".format(*mmwr(end))}),
    "season": (5, season),
    "ending": (5, lambda end: {"week_ending": f"{end}"}),
    "starting": (6, lambda end: {"week_start": f"{end - dt.timedelta(6)}"}),
    "sundays": (5, lambda end: {"semana": f"{end - dt.timedelta(6):%d/%m/%Y}"}),
    "both": (5, lambda end: {"start_date": f"{end - dt.timedelta(6)}", "end_date": f"{end}"}),
}
DECOYS = {
    "id": lambda new: np.arange(len(new)) + 1000,
    "total_tests": lambda new: 9 * new + 50,
    "cases_per_100k": lambda new: new / 7.3,
    "cases_7day_avg": lambda new: new // 2,
    "cases_last_7_days": lambda new: 7 * new,
    "suspected_cases": lambda new: new + 3,
    "population": lambda new: np.full(len(new), 730_000),
    "all_cause_deaths": lambda new: new + 900,
    "last_updated": lambda new: np.full(len(new), "2027-01-15"),
}


@st.composite
def layouts(draw):
    """Return a file, and the last days, their length and the new counts of each place in it."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = draw(st.sampled_from(["long", "indicator", "places across", "line list"]))
    calendar = draw(st.sampled_from([*DAILY] if shape == "line list" else [*DAILY, *WEEKLY]))
    first, step = draw(st.dates(dt.date(2019, 1, 1), dt.date(2026, 6, 1))), 1
    if calendar in WEEKLY:
        first, step = first + dt.timedelta((WEEKLY[calendar][0] - first.weekday()) % 7), 7
    ends = [first + dt.timedelta(step * k) for k in range(draw(st.integers(6, 70)))]
    cells = (
        WEEKLY[calendar][1] if step == 7 else lambda end: {calendar: end.strftime(DAILY[calendar])}
    )
    places = PLACES[: draw(st.integers(2 if shape == "places across" else 1, 4))]
    level = draw(st.sampled_from([2, 8] if shape == "line list" else [2, 40, 3000]))
    mean = level * np.exp(np.sin(np.arange(len(ends)) / rng.uniform(4, 30) + rng.uniform(0, 6)))
    new = {place: rng.negative_binomial(10, 10 / (10 + mean)) for place in places}
    for counts in new.values():
        counts[[0, -1]] += 1  # or a line list could not show where it starts and ends
    header, is_total = draw(
        st.sampled_from(
            [("new_cases", False), ("casos", False), ("casos", True), ("Cumulative cases", True)]
        )
    )
    shown = {place: counts.cumsum() if is_total else counts for place, counts in new.items()}
    when = pd.DataFrame([cells(end) for end in ends])
    table = pd.concat(
        [when.assign(region=p, **{header: shown[p]}) for p in places], ignore_index=True
    )
    if shape == "places across":
        table = when.assign(**{f"{header} {place}": shown[place] for place in places})
    elif shape == "indicator":
        table = table.assign(tests=77).melt([*when, "region"], var_name="indicator")
    elif shape == "line list":
        table = table.loc[table.index.repeat(np.concatenate([*new.values()])), [*when, "region"]]
        table = table.assign(case_id=np.arange(len(table)) + 1, age=rng.integers(0, 99, len(table)))
    else:
        for decoy in draw(st.lists(st.sampled_from([*DECOYS]), unique=True, max_size=4)):
            table[decoy] = DECOYS[decoy](np.concatenate([*new.values()]))
    if draw(st.booleans()):
        table = table[::-1]
    table = table[list(rng.permutation(table.columns))]
    storage = draw(st.sampled_from([",", ";", "\t", "json", "lines"]))
    if len(storage) > 1:
        text = table.to_json(orient="records", lines=storage == "lines")
    else:
        title = draw(st.sampled_from(["", "Surveillance bulletin\n\n"]))
        text = title + table.to_csv(sep=storage, index=False)
    return text, ends, step, new


@pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")
def test_a_generated_layout_is_read_exactly_or_refused():
    outcomes = []

    @settings(max_examples=400)
    @given(layouts())
    def check(layout):
        text, ends, step, new = layout
        try:
            found = dict(sb.read_all(io.BytesIO(text.encode())))
        except sb.DataError:
            outcomes.append("refused")
            return
        outcomes.append("read")
        assert found.keys() == new.keys()
        for place, series in found.items():
            assert list(series.counts) == ["cases"]
            assert series.cases.date.tolist() == ends
            assert set(series.cases.days[1:]) == {step}
            np.testing.assert_array_equal(series.cases.value, new[place])

    check()
    assert outcomes.count("read") > 0.8 * len(outcomes)
