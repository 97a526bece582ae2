"""Layouts in the manner of various publishers, filled with a known outbreak."""

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb

ISO = "{date:%Y-%m-%d}"


def render(header, row, rows):
    return "\n".join([header, *(row.format(**cells) for cells in rows.to_dict("records"))]) + "\n"


LONG_LAYOUTS = {
    "rival and look-alike columns": (
        "Date,Location,cases_per_100k,new_cases_smoothed,suspected_cases,total_tests,total_cases,"
        "deathsMS,deaths,recovered",
        ISO + ",{locality},1.25,3.5,9,77,{cases},0,{deaths},1",
    ),
    "totals beside increases": (
        "date,state,positive,negative,hospitalizedCurrently,death,positiveIncrease,deathIncrease",
        "{date:%Y%m%d},{locality},{cases},5,2,{deaths},{new_cases},{new_deaths}",
    ),
    "abbreviations and a creation stamp": (
        "submission_date,state,tot_cases,conf_cases,prob_cases,new_case,tot_death,created_at",
        "{date:%m/%d/%Y},{locality},{cases},1,1,{new_cases},{deaths},{date:%m/%d/%Y} 02:00:00 PM",
    ),
    "capitals run together": (
        "DT_NOTIFIC;NM_MUNICIPIO;CASOSNOVOS;OBITOSNOVOS",
        "{date:%d/%m/%Y};{locality};{new_cases};{new_deaths}",
    ),
    "Spanish with hospital counts": (
        "fecha,cod_ine,CCAA,num_casos,num_hosp,num_uci,num_def",
        ISO + ",7,{locality},{new_cases},3,1,{new_deaths}",
    ),
    "German": (
        "Meldedatum,Landkreis,AnzahlFall,AnzahlTodesfall",
        "{date:%d.%m.%Y},{locality},{new_cases},{new_deaths}",
    ),
    "places under an unknown header": (
        "date,Gemeente,cases,deaths",
        ISO + ",{locality},{cases},{deaths}",
    ),
    "dates under an unknown header": (
        ",when,city,cases,deaths",
        "1," + ISO + ",{locality},{cases},{deaths}",
    ),
    "year, month and day apart": (
        "ano,mes,dia,cidade,casos,óbitos",
        "{date.year},{date.month},{date.day},{locality},{cases},{deaths}",
    ),
    "a row of tags": (
        "Date,Province,Confirmed,Deaths\n#date,#adm1+name,#affected+infected,#affected+killed",
        ISO + ",{locality},{cases},{deaths}",
    ),
    "a declared separator and padded quotes": (
        'sep=;\n"date"; "city"; "cases"; "deaths"',
        ISO + '; "{locality}"; {cases}; {deaths}',
    ),
    "aligned with spaces": (
        "date  city   cases deaths",
        " " + ISO + '  "{locality}"   {cases} {deaths} ',
    ),
    "metadata above the header": (
        "Source,Ministry\nUpdated,2021-02-01\nPopulation,120000\n\ndate,city,cases,deaths",
        ISO + ",{locality},{cases},{deaths}",
    ),
    "a type column beside cases": (
        "date,country,type,cases",
        ISO + ",{locality},confirmed,{new_cases}\n" + ISO + ",{locality},death,{new_deaths}\n"
        + ISO + ",{locality},recovery,1",
    ),
    "indicators with rates among them": (
        "geography,metric,date,metric_value",
        "{locality},cases_by_day," + ISO + ",{new_cases}\n{locality},cases_rate," + ISO + ",1.5\n"
        "{locality},cumulative deaths," + ISO + ",{deaths}",
    ),
    "indicators with several value columns": (
        "country,indicator,date,daily_count,rate_14_day,cumulative_count",
        "{locality},cases," + ISO + ",{new_cases},0.5,{cases}\n"
        "{locality},deaths," + ISO + ",{new_deaths},0.1,{deaths}",
    ),
    "age groups and their total": (
        "date,region,age_group,cases,deaths",
        ISO + ",{locality},0-59,1,0\n" + ISO + ",{locality},All,{cases},{deaths}",
    ),
    "codes beside names": (
        "Entity,Code,Day,Total confirmed cases of COVID-19,Total confirmed deaths due to COVID-19",
        "{locality},," + ISO + ",{cases},{deaths}",
    ),
    "a week and a day number beside the date": (
        "semana,dia,data,município,casos confirmados,suspeitos,casos ativos,óbitos confirmados",
        "7,{date.day},{date:%d/%m/%y},{locality},{cases},4,2,{deaths}",
    ),
    "a trailing separator": ("date;city;cases;deaths", ISO + ";{locality};{cases};{deaths};"),
    "every row twice": (
        "date,locality,new_cases,new_deaths",
        "\n".join([ISO + ",{locality},{new_cases},{new_deaths}"] * 2),
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LONG_LAYOUTS)
def test_long_layouts(layout, write, outbreak, town, assert_same_counts):
    found = sb.read_all(write(render(*LONG_LAYOUTS[layout], outbreak)))
    assert set(found) == set(outbreak.locality)
    assert_same_counts(found["São João"], town)


def test_totals_footnotes_and_repeated_headers_are_left_out(write, town, assert_same_counts):
    table = render(
        "Data;Casos novos;Óbitos novos", "{date:%d/%m/%Y};{new_cases};{new_deaths}", town
    )
    lines = table.splitlines()
    lines[30:30] = ["Subtotal;900;9", lines[0]]
    series = sb.read(write("\n".join([*lines, "Total;5000;80", "Fonte: SES; 2021;"])))
    assert_same_counts(series, town)
    assert "left out, from line 31" in series.reading


def test_counts_split_across_files_are_told_by_name(write, outbreak, town, assert_same_counts):
    def wide(measure, name):
        table = outbreak.pivot(index="date", columns="locality", values=measure)
        return write(table.to_csv(), name)

    files = wide("cases", "total_cases.csv"), wide("new_deaths", "obitos-por-dia.csv")
    assert_same_counts(sb.read(*files, locality="sao joao"), town)

    files = wide("deaths", "a.csv"), wide("cases", "b.csv")
    with pytest.raises(sb.DataError, match=r"a\.csv.*--holds"):
        sb.read(files, locality="São João")
    assert_same_counts(sb.read(files, locality="São João", holds=["deaths", "cases"]), town)


def test_states_as_columns_are_not_mistaken_for_words(write, town):
    names = ["SE", "MA", "TO", "MS", "PA", "Nova Lima", "Mexico City", "Total"]
    row = ISO + ",{cases}" * len(names)
    assert (
        list(sb.read_all(write(render("data," + ",".join(names), row, town), "casos.csv"))) == names
    )
    names = ["SE", "MA", "TO", "MS", "New York", "Santa Cruz do Sul", "La Paz", "El Alto"]
    header = "data," + ",".join(f"casos_{name}" for name in names)
    assert list(sb.read_all(write(render(header, row, town)))) == names


def test_periods_split_across_files_are_joined(write, town, assert_same_counts):
    parts = [
        write(rows.to_csv(index=False), f"{i}.csv") for i, rows in enumerate((town[25:], town[:30]))
    ]
    assert_same_counts(sb.read(parts), town)


def test_measures_as_rows_and_dates_as_columns(write, town, assert_same_counts):
    table = town.set_index(town.date.dt.strftime("%d/%m/%Y"))[["cases", "deaths"]].T
    assert_same_counts(sb.read(write(table.to_csv(index_label="Data"))), town)


def test_two_header_rows_with_merged_cells(write, town, assert_same_counts):
    header = ",Recife,,Olinda,\nData,Casos,Óbitos,Casos,Óbitos"
    path = write(render(header, ISO + ",{cases},{deaths},0,0", town))
    assert_same_counts(sb.read(path, locality="Recife"), town)


def test_a_name_written_once_for_its_block(write, outbreak, town, assert_same_counts):
    table = outbreak.assign(locality=outbreak.locality.mask(outbreak.locality.duplicated()))
    assert_same_counts(sb.read(write(table.to_csv(index=False)), locality="São João"), town)


def test_strata_must_be_chosen_or_summed(write, town):
    row = ISO + ",F,{new_cases}\n" + ISO + ",M,2"
    path = write(render("date,sex,new_cases", row, town))
    with pytest.raises(sb.DataError, match=r"line 2 and line 3.*--where 'sex=F'.*--sum-over 'sex'"):
        sb.read(path)
    np.testing.assert_array_equal(sb.read(path, where="sex=f").cases.value, town.new_cases)
    np.testing.assert_array_equal(sb.read(path, sum_over="sex").cases.value, town.new_cases + 2)


def test_rival_columns_need_a_flag(write, town):
    path = write(render("date,cases_male,cases_female", ISO + ",{cases},{deaths}", town))
    with pytest.raises(sb.DataError, match=r"'cases_male' and 'cases_female'.*--cases-column"):
        sb.read(path)
    np.testing.assert_array_equal(sb.read(path, cases_column="Cases Male").cases.total, town.cases)
    with pytest.raises(sb.DataError, match="Did you mean 'cases_male'"):
        sb.read(path, cases_column="cases_mael")


def test_rival_dates_need_a_flag(write, town):
    path = write(render("onset_date,sample_date,cases", ISO + ",{later:%Y-%m-%d},{cases}",
                        town.assign(later=town.date + pd.Timedelta(days=2))))  # fmt: skip
    with pytest.raises(sb.DataError, match="--date-column"):
        sb.read(path)
    assert str(sb.read(path, date_column="sample_date").start) == "2020-12-05"


def test_prevalence_is_kept_apart(write):
    series = sb.read(write("date,in_bed,convalescent\n1978-01-22,3,0\n1978-01-23,8,0\n"))
    assert list(series.counts) == ["active"]
    np.testing.assert_array_equal(series.active.value, [3, 8])


def test_zeros_on_unobserved_days_are_missing(write):
    text = "date,new_cases,reporting\n1995-01-06,1,True\n1995-01-07,0,False\n1995-01-08,0,True\n"
    assert sb.read(write(text)).cases.date.astype(str).tolist() == ["1995-01-06", "1995-01-08"]


def test_weeks_as_columns_with_codes_before_names(write):
    text = (
        "Casos prováveis por Município e Semana\nPeríodo:2024\n"
        '"Município de residência";"Semana 01";"Semana 02";"Semana 03";"Total"\n'
        '"280030 Aracaju";4;9;7;20\n"280290 Itabaiana";1;0;2;3\n"Total";5;9;9;23\nFonte: Sinan\n'
    )
    cases = sb.read(write(text), locality="Aracaju", year=2024, counts="daily").cases
    assert (str(cases.date[0]), cases.days[0], cases.total[-1]) == ("2024-01-06", 7, 20)


def test_places_that_look_like_other_columns(write, town):
    names = ["Lower Saxony", "Rio das Mortes", "Fall River", "2800308", "Lima", "Quito", "Cali"]
    path = write(
        render("date," + ",".join(names), ISO + ",{cases}" * len(names), town), "cases.csv"
    )
    assert list(sb.read_all(path)) == names


def test_a_label_does_not_hide_a_column_of_that_name(write, town):
    path = write(render("date,cases,cases_north", ISO + ",{cases},{deaths}", town))
    with pytest.raises(sb.DataError, match=r"'cases_north'.*--cases-column"):
        sb.read(path, locality="North")


def test_a_file_of_daily_reports_may_hold_totals(write, town, assert_same_counts):
    path = write(render("date,value", ISO + ",{cases}", town), "daily_cases.csv")
    assert_same_counts(sb.read(path), town, ("cases",))


@pytest.mark.parametrize(
    "text",
    [
        "date,new_cases,sex\n2020-03-01,2,a\n2020-03-01,2,b\n2020-03-02,3,a\n",
        "date,new_cases\n2020-03-01,1\n2020-03-01,1\n2020-03-02,1\n",
    ],
)
def test_equal_new_counts_of_different_people_are_not_dropped(write, text):
    with pytest.raises(sb.DataError, match="line 2 and line 3"):
        sb.read(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "Cases, deaths, tests, beds, by day\ndate,cases,deaths\n2020-03-01,1,0\n2020-03-02,3,0\n",
        "date,cases,deaths\nyyyy-mm-dd,persons,persons\n2020-03-01,1,0\n2020-03-02,3,0\n",
        '"date" "cases"\n"1" 2020-03-01 1\n"2" 2020-03-02 3\n',
        "country,X2020.03.01,X2020.03.02\nPeru,1,3\nSource: the ministry,,\n",
    ],
)
def test_odd_headers(write, text):
    assert sb.read(write(text, "total_cases.csv")).cases.total.tolist() == [1, 3]


def test_infected_that_rise_and_fall_may_be_prevalence(write, town):
    path = write(render("date,infected", ISO + ",{new_cases}", town))
    with pytest.raises(sb.DataError, match="--active-column 'infected'"):
        sb.read(path)
    assert list(sb.read(path, active_column="infected").counts) == ["active"]


def test_swapped_columns_draw_a_warning(town):
    with pytest.warns(sb.SirbayesWarning, match="more deaths"):
        sb.read(town.assign(cases=town.deaths, deaths=town.cases)[["date", "cases", "deaths"]])


def test_parts_of_a_count_are_no_places(write, town):
    header = "date,deaths_new,deaths_new_dod,deaths_bid,deaths_bid_dod"
    path = write(render(header, ISO + ",{new_deaths},{new_cases},1,1", town))
    np.testing.assert_array_equal(sb.read(path).deaths.value, town.new_deaths)


def test_run_together_headers_of_several_diseases_are_asked_about(write, town):
    header = "weekendingdate,totalconfc19newadm,totalconfflunewadm,totalconffluhosppats"
    with pytest.raises(sb.DataError, match="'totalconfflunewadm' could each be the admissions"):
        sb.read(write(render(header, ISO + ",{new_cases},{new_deaths},5", town)))


def test_a_stray_spelling_among_indicator_rows_joins_its_place(town, assert_same_counts):
    table = town.melt(["locality", "date"], ["cases", "deaths"], var_name="indicator")
    table.loc[3, "locality"] = "SAO JOAO"
    assert_same_counts(sb.read(table), town)
