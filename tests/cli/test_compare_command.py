import pandas as pd
import pytest
from click.testing import CliRunner
from towns import QUICK, contents, towns, with_empty_town

import sirbayes as sb
from sirbayes.cli import main


def sirbayes(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "towns"
    with pytest.warns(sb.SirbayesWarning):
        sb.fit_many(with_empty_town(towns({"Falling": 0.8, "Rising": 1.3})), out=out, **QUICK)
    return out


def test_compare_writes_tables_figures_and_a_report(run, tmp_path):
    result = sirbayes("compare", run, "--out", tmp_path)
    assert result.exit_code == 3 and "no results: Empty" in result.stderr
    assert "could not be written" not in result.stderr
    assert result.stdout.index("Rising") < result.stdout.index("Falling")
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert list(table["locality"]) == ["Rising", "Falling", "Empty"]
    figures = {f"figures/{name}.png" for name in ("forest", "rt-panels", "heat-map")}
    tables = {"comparison.csv", "pairs.csv", "loo.csv", "summary.json"}
    assert set(contents(tmp_path)) == {"report.html", *tables, *figures}


def test_compare_refuses_to_write_over_a_run_or_to_read_what_is_not_one(run, tmp_path):
    before = contents(run)
    result = sirbayes("compare", run, "--locality", "Rising", "--out", run)
    assert result.exit_code == 2 and contents(run) == before
    result = sirbayes("compare", tmp_path, "--out", tmp_path / "out")
    assert result.exit_code == 2 and "not a run folder" in result.stderr


def test_six_localities_from_two_files_in_one_report(real_data, tmp_path):
    tidy = real_data / "tidy"
    names = ["Brazil", "PB", "Campina Grande", "SE", "Aracaju", "Itabaiana"]
    result = sirbayes(
        *("fit", tidy / "brazil_states.csv", tidy / "brazil_cities.csv"),
        *(f"--locality={name}" for name in names),
        *("--population", tidy / "populations.csv", "--end", "2020-08-31"),
        *("--method", "laplace", "--seed", 1, "--out", tmp_path / "six"),
    )
    assert result.exit_code == 0
    result = sirbayes("compare", tmp_path / "six", "--date", "2020-05-01", "--out", tmp_path / "c")
    assert result.exit_code == 0
    table = pd.read_csv(tmp_path / "c" / "comparison.csv")
    assert len(table) == 6 and (table["probability_rt_above_1"] > 0.95).all()
    assert all(name in (tmp_path / "c" / "report.html").read_text() for name in names)
