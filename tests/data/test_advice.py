"""One refusal is enough: every line of options that it offers is accepted."""

import re
import shlex

import pandas as pd
import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli._main import main

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


def rows(header, *templates, days=("2020-03-13", "2020-03-14", "2020-03-15", "2020-03-16")):
    lines = (t.format(day=day, n=n + 1) for n, day in enumerate(days) for t in templates)
    return "\n".join([header, *lines]) + "\n"


UNCLEAR = ["01/03/2020", "02/03/2020", "03/03/2020"]
REFUSED = {
    "date_order": rows("date,new_cases", "{day},{n}", days=UNCLEAR),
    "year": rows("date,new_cases", "{day},{n}", days=["30 dez", "31 dez"]),
    "year of weeks": rows("semana,casos novos", "{day},{n}", days=[7, 8, 9]),
    "date_column": rows("onset_date,sample_date,new_cases", "{day},2020-04-0{n},{n}"),
    "counts": rows("data,casos,obitos", "{day},{n},{n}"),
    "decimal": rows("date;cases", "{day};1.20{n}"),
    "cases_column": rows("date,men's cases,cases $women", "{day},{n},1{n}"),
    "deaths_column": rows(
        "date,weekly flu deaths,total_deaths", "{day},{n},90{n}", days=["2020-03-14", "2020-03-21"]
    ),
    "signals": rows("date,flu_new_admissions,rsv_new_admissions", "{day},{n},1{n}"),
    "active_column": rows("date,infected", *["{day},{n}"], days=[])
    + "".join(f"2020-03-{d},{n}\n" for d, n in enumerate([9, 2, 8, 1, 7, 2, 9, 1], 13)),
    "holds": rows("date,value", "{day},{n}"),
    "where": rows(
        "date,disease,age,new_cases",
        "{day},flu,0-9,{n}",
        "{day},flu,10+,7",
        "{day},rsv,0-9,8",
        "{day},rsv,10+,9",
    ),
    "locality": rows(
        "date,state,city,new_cases",
        "{day},SE,Itabaiana,{n}",
        "{day},PB,Itabaiana,7",
        "{day},PB,Patos,7",
    ),
    "period": rows("date,cases_7_days", "{day},{n}"),
    "per": rows("date,incidence", "{day},{n}.5"),
    "population": rows("date,cases_per_100k", "{day},{n}.5"),
    "recode": rows("date,new_cases", "{day},{n}") + "2020-03-17,pending\n",
    "revisions": rows("date,issue,new_cases", "{day},2020-03-20,1", "{day},2020-03-21,9"),
    "report_date_column": rows(
        "date,seen_date,new_cases", "{day},2020-03-20,9", "{day},2020-03-21,-1"
    ),
    "line_list": rows("date,note", "{day},seen"),
    "a line list's dates": rows(
        "case_id,sample_date,visit_date", "a{n},{day},{day}", "b{n},{day},{day}", days=UNCLEAR
    ),
    "all at once": rows("data;sexo;valor", "{day};f;{n}", "{day};m;1{n}", days=UNCLEAR),
}


def offered(message):
    return re.split(r"\nAdd[^\n]*:\n", message)[1].strip().split("\n  ")


def filled(line):
    return re.sub(r"(?<=[ =])N\b", "100000", line.replace("YEAR", "2020"))


@pytest.mark.parametrize("case", REFUSED)
def test_the_flags_offered_are_accepted(write, case):
    arguments = ["inspect", str(write(REFUSED[case]))]
    arguments += ["--locality", "Itabaiana"] * (case == "locality")
    refusal = CliRunner().invoke(main, arguments)
    assert refusal.exit_code == 2 and "In Python" not in refusal.output
    for line in offered(refusal.output):
        given = arguments[:2] if case == "locality" else arguments
        result = CliRunner().invoke(main, [*given, *shlex.split(filled(line))])
        assert result.exit_code == 0, (line, result.output)


@pytest.mark.parametrize("case", REFUSED)
def test_the_keywords_offered_are_accepted(write, case):
    path = write(REFUSED[case])
    with pytest.raises(sb.DataError) as refusal:
        sb.read(path)
    assert refusal.value.choices
    for line in offered(str(refusal.value)):
        assert sb.read(path, **eval(f"dict({filled(line)})")).counts, line


def test_one_refusal_names_every_cause(write):
    with pytest.raises(sb.DataError) as refusal:
        sb.read(write(REFUSED["all at once"]))
    for cause in ("which of its numbers", "ambiguous date", "cumulative or daily", "'sexo'"):
        assert cause in str(refusal.value)


def test_python_is_told_its_keywords():
    table = pd.DataFrame({"date": ["2020-03-13"], "a": [1], "tests": [2]})
    with pytest.raises(sb.DataError, match="cases_column="):
        sb.read(table)
    with pytest.raises(sb.DataError, match="population="):
        sb.read(table, cases_column="a", population=-1)


@pytest.mark.parametrize(
    ("columns", "options", "doubt"),
    [
        ({"cases": [9, 2] * 15}, {"counts": "cumulative"}, "running totals, as asked, though"),
        ({"cases": range(50)}, {"counts": "daily"}, "never falls"),
        ({"total_tests": [9, 2] * 15}, {"cases_column": "total_tests"}, "seen or tested"),
    ],
)
def test_a_flag_that_the_data_contradict_draws_a_warning(columns, options, doubt):
    table = pd.DataFrame(columns)
    with pytest.warns(sb.SirbayesWarning, match=doubt):
        sb.read(table.assign(date=pd.date_range("2020-03-01", periods=len(table))), **options)
