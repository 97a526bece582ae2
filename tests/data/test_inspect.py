import io
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli._main import main
from sirbayes.data import read_vintages


def inspect(*arguments, stdin=None):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)], input=stdin)


def test_the_reading_and_the_problems_are_explained(write, town):
    table = town[["date", "cases"]].copy()
    table.loc[20:, "cases"] += 9000
    table.loc[45:, "cases"] -= 700
    result = inspect(write(table.drop(index=30).to_csv(index=False)))
    assert result.exit_code == 0
    for expected in (
        "cumulative because",
        "dump: 2020-12-23",
        "gap: 2021-01-02",
        "correction: 2021-01-17",
    ):
        assert expected in result.stdout


def test_csv_from_standard_input_has_the_totals_as_reported():
    text = "Data;Casos acumulados;Óbitos novos\n30/03/2020;10;\n31/03/2020;9;1\n"
    result = inspect("-", "--locality", "=Here", "--csv", stdin=text.encode("cp1252"))
    assert result.stdout.splitlines() == [
        "locality,date,cases,deaths,new_cases,new_deaths",
        "'=Here,2020-03-30,10,,,",
        "'=Here,2020-03-31,9,1,-1,1",
    ]


@pytest.mark.parametrize("form", [[], ["--csv"]])
def test_exit_statuses(write, form):
    path = write("locality,date,cases\nA,2020-03-01,1\nB,2020-03-01,1\nB,2020-03-01,2\n")
    assert inspect(path, "--locality", "A", *form).exit_code == 0
    for arguments, status in ((["--locality", "B"], 2), ([], 3)):
        result = inspect(path, *arguments, *form)
        assert result.exit_code == status
        assert "line 3 and line 4" in result.output


def test_inspect_needs_no_modelling_library(write, town):
    script = (
        "import sys; from sirbayes.cli._main import main;"
        "import sirbayes.cli._inspect; assert 'numpy' not in sys.modules;"
        "main(['inspect', sys.argv[1]], standalone_mode=False);"
        "assert not {'pymc', 'pytensor', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    path = write(town.to_csv(index=False))
    subprocess.run([sys.executable, "-c", script, path], check=True, capture_output=True)


def test_publishers_files_give_the_known_totals(real_data):
    folder = real_data / "raw"
    key = pd.read_csv(folder / "expected.csv", keep_default_na=False)
    found = []
    for row in key.itertuples():
        files = [folder / name for name in (row.file, row.companion_file) if name]
        flags = ["--year", "2020"] if "no_year" in row.file else []
        result = inspect(*files, "--locality", row.locality, "--csv", *flags)
        table = pd.read_csv(io.StringIO(result.stdout), index_col="date")
        found.append(table.loc[row.date, ["cases", "deaths"]].tolist())
    assert found == key[["cases", "deaths"]].to_numpy().tolist()


def test_textbook_outbreaks_need_no_flags(real_data):
    kikwit = sb.read(real_data / "classic" / "ebola_kikwit_1995.csv")
    assert (kikwit.cases.total[-1], kikwit.deaths.total[-1]) == (292, 236)
    bombay = sb.read(real_data / "classic" / "plague_bombay_1905.csv")
    assert (bombay.deaths.total[-1], set(bombay.deaths.days)) == (9219, {7})


def test_hub_vintages_end_two_days_before_their_date(real_data):
    vintages = read_vintages(real_data / "hub" / "vintages.csv.gz")
    assert len(vintages) == 53
    assert {(as_of - found["AT"].end).item().days for as_of, found in vintages.items()} == {2}
