import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes._bundled_files import bundled_folder
from sirbayes.classical._classic import METHODS, settings_of
from sirbayes.cli import main
from sirbayes.cli._classic import _SETTINGS, command
from sirbayes.report import plot_classical, plot_classical_rt

CHINA = bundled_folder("data") / "china_2020.csv"


def invoke(*arguments):
    return CliRunner().invoke(main, ["classic", *map(str, arguments)])


@pytest.fixture
def towns(tmp_path):
    date = pd.date_range("2020-03-01", periods=60)
    long = pd.DataFrame(
        {"locality": "$x_{", "date": date, "new_cases": 3 + np.arange(60) % 7 + 5 * np.arange(60)}
    )
    pd.concat([long, long[:5].assign(locality="Short")]).to_csv(tmp_path / "towns.csv", index=False)
    return tmp_path / "towns.csv"


def test_every_method_runs_on_china_without_pymc_or_numba(tmp_path):
    methods = [part for method in METHODS for part in ("--method", method)]
    arguments = ["classic", CHINA, *methods, "--population", "1400000000", "--out", tmp_path]
    program = [sys.executable, "-X", "importtime", "-m", "sirbayes", *arguments]
    done = subprocess.run(program, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert imported & {"pandas", "pymc", "pytensor", "numba"} == {"pandas"}

    table = pd.read_csv(tmp_path / "classical.csv")
    assert list(table) == ["locality", "date", "method", "variable", "value"]
    assert set(table["method"]) == set(METHODS) and table["value"].notna().all()
    assert not table.duplicated(["date", "method", "variable"]).any()
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {*METHODS, "rt", "counts"}
    summary = json.loads((tmp_path / "summary.json").read_text())
    (place,) = summary["localities"].values()
    assert (summary["format"], place["status"]) == (1, "ok")
    assert place["methods"]["sech2"]["parameters"]["deaths"]["A"] == pytest.approx(127.5882)


def test_one_failed_locality_leaves_the_others_and_exits_with_3(towns, tmp_path):
    result = invoke(towns, "--method", "toyo-keizai", "--out", tmp_path)
    assert result.exit_code == 3 and "Short" in result.stderr
    localities = json.loads((tmp_path / "summary.json").read_text())["localities"]
    assert {name: found["status"] for name, found in localities.items()} == {
        "$x_{": "ok",
        "Short": "failed",
    }
    assert len(list((tmp_path / "figures").iterdir())) == 1


def test_start_keeps_the_history_before_it(towns, tmp_path):
    common = [towns, "--locality", "$x_{", "--method", "cori", "--figure-format", "none"]
    invoke(*common, "--out", tmp_path / "whole")
    invoke(*common, "--start", "2020-04-01", "--out", tmp_path / "late")
    whole, late = (pd.read_csv(tmp_path / name / "classical.csv") for name in ("whole", "late"))
    assert late.equals(whole[whole["date"] >= "2020-04-01"].reset_index(drop=True))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "corri"], "Did you mean 'cori'"),
        (["--method", "cori", "--recipe", "printed"], "--recipe has no effect on cori"),
        (["--method", "cori", "--window", "0"], "window is 0"),
        (["--method", "cori", "--start", "2030-01-01"], "no reports from 2030-01-01"),
        (["--method", "removed"], "needs active cases"),
        (["--method", "sir-fit", "--change-point", "soon"], "'soon'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(towns, tmp_path, arguments, message):
    result = invoke(towns, *arguments, "--out", tmp_path / "out")
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_help_offers_every_method_and_setting():
    keywords = {name for method in METHODS for name in settings_of(method).model_fields}
    assert keywords - {"generation_weights"} == set(_SETTINGS)
    assert all(method in command.help for method in METHODS)


def test_the_library_warns_and_plots_what_it_found(china):
    with pytest.warns(sb.SirbayesWarning, match="China, removed: Removals"):
        removed = sb.classic(china, "removed")
    drawn = plot_classical(removed, "removed").lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, removed.estimates["removed"])
    rt = sb.classic(china, "toyo-keizai")
    drawn = plot_classical_rt([rt, removed]).lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, rt.estimates["rt"].dropna())
