import datetime as dt

import numpy as np
import pytest

import sirbayes as sb


@pytest.fixture
def read_dates(write):
    def read(cells, header="date", **options):
        rows = "".join(f"{cell};1\n" for cell in cells)
        return sb.read(write(f"{header};new_cases\n{rows}"), **options).cases

    return read


@pytest.mark.parametrize(
    "text",
    [
        "2020-3-7",
        "2020-03-07 23:59:59.5+00:00",
        "7/mar/2020",
        "07MAR2020",
        "sábado, 7 de março de 2020",
        "mar., 7 de marzo del 2020",
        "March 7th, 2020",
        "7 marzo 2020 18:00",
        "43897",
        "43897.75",
        "1583539200000",
    ],
)
def test_one_day_written_in_many_ways(read_dates, text):
    assert str(read_dates([text]).date[0]) == "2020-03-07"


def test_day_or_month_first_is_never_guessed(read_dates):
    cells = ["01/03/2020", "02/03/2020", "03/03/2020"]
    with pytest.raises(sb.DataError, match=r"line 2: '01/03/2020'.*--date-order"):
        read_dates(cells)
    assert str(read_dates(cells, date_order="dmy").date[1]) == "2020-03-02"
    assert str(read_dates(cells, date_order="mdy").date[1]) == "2020-02-03"
    assert str(read_dates([*cells, "13/03/2020"], period="day").date[1]) == "2020-03-02"


@pytest.mark.parametrize("odd", ["31/02/2020", "03/25/2020", "soon", ""])
def test_a_bad_date_names_its_line(read_dates, odd):
    with pytest.raises(sb.DataError, match=r"line 4: .* is not a date"):
        read_dates(["13/03/2020", "14/03/2020", odd, "16/03/2020"])


@pytest.mark.parametrize("step", [1, -1])
def test_dates_without_a_year_roll_over(read_dates, step):
    cells = ["30 dez", "31/dez", "01 jan"][::step]
    with pytest.raises(sb.DataError, match="--year"):
        read_dates(cells)
    dates = read_dates(cells, year=2020).date.astype(str)
    assert dates.tolist() == ["2020-12-30", "2020-12-31", "2021-01-01"]


def test_iso_weeks_agree_with_the_standard_library(read_dates):
    sundays = [dt.date(2014, 1, 5) + dt.timedelta(weeks=week) for week in range(600)]
    counts = read_dates([f"{sunday:%G-W%V}" for sunday in sundays], header="week")
    assert counts.date.tolist() == sundays
    assert set(counts.days) == {7}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("semana epidemiológica", ["202053", "202101"]),
        ("SE", ["53/2020", "1/2021"]),
        ("MMWR year;MMWR week", ["2020;53", "2021;1"]),
        ("ano;semana", ["2020;53", "2021;01"]),
    ],
)
def test_epidemiological_weeks_end_on_saturday(read_dates, header, cells):
    assert read_dates(cells, header).date.astype(str).tolist() == ["2021-01-02", "2021-01-09"]
    assert str(read_dates(cells, header, weeks="iso").date[0]) == "2021-01-03"


def test_a_week_that_the_year_lacks_is_refused(read_dates):
    with pytest.raises(sb.DataError, match="line 3"):
        read_dates(["2021-W52", "2021-W53"], "week")


def test_months_and_stated_periods(read_dates):
    assert read_dates(["2020-01", "2020-02"], "month").days.tolist() == [31, 29]
    periods = read_dates(["2020-03-01;2020-03-07", "2020-03-08;2020-03-10"], "start_date;end_date")
    assert periods.days.tolist() == [7, 3]
    ranges = read_dates(["01/03/2020 a 07/03/2020", "08/03/2020 a 14/03/2020"], "semana")
    assert (str(ranges.date[0]), ranges.days.tolist()) == ("2020-03-07", [7, 7])


def test_day_numbers_count_from_day_zero(read_dates):
    assert np.diff(read_dates([1, 2, 3], "day").date).astype(int).tolist() == [1, 1]
    assert str(read_dates([1, 2, 3], "day", day_zero="2020-02-29").date[0]) == "2020-03-01"


@pytest.mark.parametrize("year", [2202, 2002, 9020])
def test_a_mistyped_year_is_refused(read_dates, year):
    cells = [f"{year if day == 5 else 2020}-03-{day:02}" for day in range(1, 12)]
    with pytest.raises(sb.DataError, match=rf"line 6: {year}-03-05 is far"):
        read_dates(cells)


def test_a_year_column_completes_dates_only_if_it_holds_years(read_dates):
    assert str(read_dates(["5 jul;2020"], "date;year").date[0]) == "2020-07-05"
    with pytest.raises(sb.DataError, match="has no year"):
        read_dates(["5 jul;320179"], "date;year")


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("header", "cells", "dates"),
    [
        ("week", [52, 53, 1], ["2020-12-27", "2021-01-03", "2021-01-10"]),
        ("month", ["Nov", "Dec", "Jan"], ["2020-11-30", "2020-12-31", "2021-01-31"]),
    ],
)
def test_weeks_and_months_without_a_year_roll_over(read_dates, header, cells, dates, step):
    assert read_dates(cells[::step], header, year=2020).date.astype(str).tolist() == dates


@pytest.mark.parametrize("header", ["MMWR week", "epiweek_date", "semana", "week_of"])
def test_an_epidemiological_week_is_named_by_its_first_day(read_dates, header):
    assert str(read_dates(["2024-01-07", "2024-01-14"], header).date[0]) == "2024-01-13"


def test_week_53_shows_which_calendar_is_meant(read_dates):
    assert str(read_dates(["2025;52", "2025;53"], "year;week").date[-1]) == "2026-01-03"


def test_the_year_may_stand_in_the_title(write):
    rows = "\nweek;new_cases\n52;4\n1;7\n"
    assert str(sb.read(write("Influenza season 2024-25" + rows)).end) == "2025-01-05"
    with pytest.raises(sb.DataError, match="--year"):
        sb.read(write("Downloaded 3 March 2025" + rows))


@pytest.mark.parametrize("is_swapped", [True, False])
def test_dates_that_a_spreadsheet_converted_in_part(read_dates, recwarn, is_swapped):
    days = [dt.date(2020, 3, 16) + dt.timedelta(k) for k in range(60)]
    converted = "%Y-%d-%m" if is_swapped else "%Y-%m-%d"
    cells = [day.strftime(converted if day.day <= 12 else "%d/%m/%Y") for day in days]
    assert read_dates(cells).date.tolist() == days
    assert len(recwarn) == is_swapped
