import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.storage._folder import output_folder

HOSTILE = "=<b>São</b>"


def forecast(*arguments):
    return CliRunner().invoke(main, ["forecast", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    fit.save(path := tmp_path_factory.mktemp("fit") / "town.nc")
    return path


@pytest.fixture(scope="module")
def run(table, tmp_path_factory):
    """Two localities with fits, the second without deaths and a week shorter, and one failure."""
    parts = {"Town": table, HOSTILE: table[:-7].drop(columns="new_deaths"), "Short": table[:5]}
    series = [sb.read(part, locality=name) for name, part in parts.items()]
    with warnings.catch_warnings(action="ignore", category=sb.SirbayesWarning):
        out = tmp_path_factory.mktemp("run")
        return sb.fit_many(series, out=out, method="laplace", seed=1, workers=1).path


def test_a_saved_fit_gives_the_librarys_numbers_and_states_its_assumptions(fit, saved, tmp_path):
    options = ["--scenario", "interventions", "--threshold", "weekly-cases=9000", "--horizon", 35]
    result = forecast(saved, *options, "--out", tmp_path)
    assert result.exit_code == 0
    outlook = fit.outlook(35, "interventions")
    for file, expected in {
        "forecast": outlook.bands(),
        "weekly": outlook.bands("weekly"),
        "cumulative": outlook.bands("cumulative"),
        "averted": outlook.averted(),
        "peaks": outlook.peaks(),
        "thresholds": outlook.exceedance("cases", 9000.0, "weekly"),
    }.items():
        written = pd.read_csv(tmp_path / f"{file}.csv")
        assert list(written) == list(expected)
        numbers = list(expected.select_dtypes("number"))
        np.testing.assert_allclose(written[numbers], expected[numbers], rtol=1e-6)
    stated = json.loads((tmp_path / "summary.json").read_text())["localities"]["Town"]["scenarios"]
    for name, sentences in outlook.assumptions.items():
        assert stated[name]["assumptions"] == sentences and sentences[0] in result.stdout
    assert "Rt is held at 0.6" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "forecast.png").is_file()


def test_a_run_is_never_changed_and_its_failures_carry_over(run, tmp_path):
    run = shutil.copytree(run, tmp_path / "run")
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    result = forecast(run, "--out", run, "--scenario", "interventions", "--lang", "pt")
    assert result.exit_code == 3 and "Failed: Short" in result.stderr
    assert all(path.read_bytes() == content for path, content in before.items())
    written = pd.read_csv(run / "forecast" / "forecast.csv").query("scenario == 'baseline'")
    assert list(written["locality"].unique()) == ["Town", "'" + HOSTILE]
    np.testing.assert_allclose(written["q50"], sb.open_run(run).forecast()["q50"], rtol=1e-4)
    page = (run / "forecast" / "report.html").read_text(encoding="utf-8")
    assert HOSTILE not in page and "&lt;b&gt;São" in page and "o Rt é mantido em 0,6" in page


def test_a_scenario_that_suits_only_some_localities_fails_only_the_others(run, tmp_path):
    (file := tmp_path / "plan.toml").write_text("[scenarios.a]\nset_rt = 0.8\nstart = 2021-03-15")
    chosen = ["--locality", "Town", "--locality", HOSTILE]
    result = forecast(run, *chosen, "--scenario", file, "--out", tmp_path)
    assert result.exit_code == 3 and "cannot change the past" in result.stderr
    entries = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["localities"]
    assert {name: e["status"] for name, e in entries.items()} == {"Town": "failed", HOSTILE: "ok"}


def test_a_fit_that_did_not_converge_is_flagged_everywhere(fit, tmp_path):
    doubtful = fit._posterior.with_diagnostics(replace(fit.diagnostics, mode_found=False))
    sb.Fit(doubtful).save(tmp_path / "fit.nc")
    result = forecast(tmp_path / "fit.nc", "--out", tmp_path, "--horizon", 2)
    assert result.exit_code == 3 and "NOT CONVERGED" in result.stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "did not converge" in page and "new cases by" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--horizon", 0], "--horizon"),
        (["--threshold", "cases"], "NAME=NUMBER"),
        (["--threshold", "weekly-rt=1"], "no weekly variable 'rt'"),
        (["--scenario", "intervention"], "Did you mean 'interventions'"),
        (["--locality", "City"], "holds 'Town'"),
    ],
)
def test_bad_requests_exit_2_and_keep_earlier_results(saved, tmp_path, options, message):
    with output_folder(tmp_path, "forecast", []) as folder:
        (folder / "forecast.csv").write_text("earlier")
    result = forecast(saved, *options, "--out", tmp_path)
    assert result.exit_code == 2 and message in result.stderr
    assert (tmp_path / "forecast.csv").read_text() == "earlier"


def test_what_is_not_a_run_is_refused(tmp_path):
    (tmp_path / "counts.csv").write_text("date,cases\n")
    for path in (tmp_path, tmp_path / "absent", tmp_path / "counts.csv"):
        result = forecast(path, "--out", tmp_path / "out")
        assert result.exit_code == 2 and str(path) in result.stderr


def test_the_example_is_listed_with_the_scenarios():
    sections = CliRunner().invoke(main, ["models"]).stdout.split("\n\n")
    assert [text.split(",")[0] for text in sections if " interventions " in text] == ["Scenarios"]
