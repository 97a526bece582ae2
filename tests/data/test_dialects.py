"""A known table, written in a random layout and dialect, reads back the same."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirbayes as sb

# Place, date, total cases, total deaths, new cases, new deaths.
HEADERS = [
    ("locality", "date", "cases", "deaths", "new_cases", "new_deaths"),
    ("Município", "Data", "Casos acumulados", "Óbitos acumulados", "Casos novos", "Novos óbitos"),
    ("cidade", "dia", "confirmados", "mortes", "casos", "obitos"),
    ("Provincia", "Fecha", "Casos totales", "Fallecidos", "Nuevos casos", "Muertes diarias"),
    ("comune", "giorno", "totale_casi", "deceduti", "nuovi_positivi", "nuovi_decessi"),
    ("areaName", "reportDate", "cumCases", "cumDeaths", "dailyCases", "dailyDeaths"),
    ("County", "Day", "No. of cases", "No. of deaths", "Cases per day", "Deaths per day"),
]
MONTHS = [
    {12: "dezembro", 1: "janeiro"},
    {12: "dic", 1: "ene"},
    {12: "December", 1: "January"},
]
DATE_WRITERS = [
    *(
        lambda date, form=form: date.strftime(form)
        for form in (
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%y-%m-%d",
            "%d-%b-%y",
            "%a, %b %d, %Y",
            "%Y-%m-%dT23:30:00-03:00",
            "%m/%d/%Y 12:00:00 AM",
        )
    ),
    *(lambda d, names=names: f"{d.day} de {names[d.month]} de {d.year}" for names in MONTHS),
    lambda date: f"{date.month}/{date.day}/{date:%y}",
    lambda date: str((date - pd.Timestamp("1899-12-30")).days),
]
NUMBER_WRITERS = [
    str,
    "{:.1f}".format,
    "{:,}".format,
    "{:>8}".format,
    lambda number: f"{number:,}".replace(",", "."),
    lambda number: f"{number:,}".replace(",", "\xa0"),
    lambda number: f"{number:,.2f}".translate(str.maketrans(",.", ".,")),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850", "mac_roman"]


@st.composite
def layouts(draw, outbreak):
    """Return a header and rows."""
    place, date, *names = draw(st.sampled_from(HEADERS))
    write_date, write_number = (
        draw(st.sampled_from(DATE_WRITERS)),
        draw(st.sampled_from(NUMBER_WRITERS)),
    )
    table = pd.DataFrame({place: outbreak.locality, date: outbreak.date.map(write_date)})
    for index, measure in enumerate(("cases", "deaths")):
        is_daily = draw(st.booleans())
        column = outbreak[f"new_{measure}" if is_daily else measure]
        table[names[index + 2 * is_daily]] = column.map(write_number)
    layout = draw(st.sampled_from(["long", "indicator", "wide by date", "wide by place"]))
    long = table.melt([place, date], var_name="indicator")
    if layout == "indicator":
        table = long
    elif layout == "wide by date":
        wide = long.pivot(index=[place, "indicator"], columns=date, values="value")
        table = wide[table[date].unique()].reset_index()
    elif layout == "wide by place":
        long["header"] = long["indicator"] + " - " + long[place]
        table = long.pivot(index=date, columns="header", values="value").reset_index()
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    table = table.iloc[rng.permutation(len(table))]
    if layout != "wide by date":
        table = table[rng.permutation(table.columns)]
    return [list(table.columns), *table.to_numpy().tolist()]


@st.composite
def files(draw, outbreak):
    rows = draw(layouts(outbreak))
    pad = [""] * (len(rows[0]) - 1) * draw(st.booleans())
    if draw(st.booleans()):
        rows = [
            ["Boletim epidemiológico, 2021", *pad],
            ["Atualizado em 02/02/2021", *pad],
            [],
            *rows,
        ]
    if draw(st.booleans()):
        rows.insert(len(rows) - 2, ["", *pad])
    if draw(st.booleans()):
        rows += [[], ["Fonte: Secretaria de Saúde", *pad]]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(rows)
    content = text.getvalue().encode(draw(st.sampled_from(ENCODINGS)))
    return gzip.compress(content, mtime=0) if draw(st.booleans()) else content


@settings(max_examples=300)
@given(data=st.data())
def test_any_dialect_reads_back(outbreak, assert_same_counts, data):
    found = sb.read_all(io.BytesIO(data.draw(files(outbreak))))
    assert set(found) == set(outbreak.locality)
    for name, rows in outbreak.groupby("locality"):
        assert_same_counts(found[name], rows)


@settings(max_examples=300)
@given(data=st.data())
@pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(outbreak, data):
    content = bytearray(outbreak[45:75].to_csv(index=False).encode())
    pieces = st.sampled_from(
        [b"", b",", b'"', b"\n", b"\r", b"-", b"9", b".", b"\xff", b"\0", b"e9"]
    )
    for _ in range(data.draw(st.integers(1, 6))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.sampled_from([0, 1, 9, 900]))] = data.draw(pieces)
    try:
        found = list(sb.read_all(io.BytesIO(bytes(content))).values())
    except sb.DataError as error:
        assert "the stream" in str(error) or "no cases" in str(error)
    else:
        assert found and all(series.counts for series in found)
