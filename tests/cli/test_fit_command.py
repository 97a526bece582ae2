import json
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import psutil
import pytest
import xarray as xr
from click.testing import CliRunner
from towns import QUICK_FLAGS, contents, towns, with_empty_town

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.inference import _infer

BANDS = ["locality", "date", "variable", "mean", "q025", "q05", "q25", "q50", "q75", "q95", "q975"]
SAY_IMPORTS = """
import sys
from sirbayes.cli import main
try:
    main()
finally:
    print("imported:", *sorted({"llvmlite", "numba", "pymc", "dask", "xarray"} & {*sys.modules}))
"""


def sirbayes(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "towns.csv"
    with_empty_town(towns({"Rising": 1.3, "Falling": 0.8})).to_csv(path, index=False)
    return path


def test_one_locality_gives_the_run_folder_and_the_same_fit_as_the_api(data, tmp_path):
    out = tmp_path / "run"
    options = ["--locality", "Rising", "--seed", 3, "--horizon", 10, "--set", "cases.delay.mean=4"]
    result = sirbayes("fit", data, *options, "--lang", "pt", "--out", out)
    assert result.exit_code == 0
    assert "Rt on 2021-02-28" in result.stdout
    assert "Forecast of cases in the week to 2021-03-06" in result.stdout
    assert "cases from 'new_cases'" in result.stderr and "Sampling" in result.stderr
    assert list(pd.read_csv(out / "estimates.csv")) == BANDS
    assert list(pd.read_csv(out / "forecast.csv")) == [*BANDS, "scenario"]
    assert 'lang="pt-BR"' in (out / "report.html").read_text()
    summary = json.loads((out / "summary.json").read_text())
    entry = summary["localities"]["Rising"]
    assert (summary["format"], summary["seed"], entry["status"]) == (1, 3, "ok")
    assert summary["spec"]["cases"]["delay"]["mean"] == 4
    assert entry["diagnostics"]["rhat_max"] <= 1.01
    with xr.open_datatree(out / entry["file"]) as tree:
        assert tree["posterior"]["rt"].dims == ("chain", "draw", "date")

    fit = sb.fit(sb.read(data, locality="Rising"), settings={"cases.delay.mean": 4}, seed=3)
    fit.save(tmp_path / "api.nc")
    assert (tmp_path / "api.nc").read_bytes() == (out / entry["file"]).read_bytes()


@pytest.mark.parametrize(
    ("options", "status", "imported"),
    [
        (["--locality", "Empty"], 2, ""),
        (["--locality", "Rising", *QUICK_FLAGS], 0, " llvmlite pymc xarray"),
    ],
)
def test_only_what_is_needed_is_imported(data, tmp_path, options, status, imported):
    command = [sys.executable, "-c", SAY_IMPORTS, "fit", data, *options, "--out", tmp_path / "run"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == status and "Traceback" not in result.stderr
    assert result.stdout.endswith(f"imported:{imported}\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--locality", "Risng"], "Did you mean 'Rising'"),
        (["--locality", "Empty"], "zero"),
        (["--locality", "Rising", "--end", "2021-01-08"], "days"),
        (["--locality", "Rising", "--population", 10], "population of 10"),
        (["--set", "cases.dealy.mean=4"], "Did you mean 'cases.delay'"),
        (["--model", "sirn"], "Did you mean"),
        (["--horizon", 0], "horizon"),
        (["--locality", "Rising", "--pool"], "two or more"),
        (["--pool", "--model", "piecewise"], "random walk"),
        (["--pool", "--scheduler", "tcp://127.0.0.1"], "two-stage"),
    ],
)
def test_bad_input_exits_with_2_and_makes_no_folder(data, tmp_path, options, message):
    result = sirbayes("fit", data, *options, "--out", tmp_path / "run")
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_failed_locality_exits_with_3_and_is_named(data, tmp_path):
    result = sirbayes("fit", data, *QUICK_FLAGS, "--out", tmp_path)
    assert result.exit_code == 3 and "Failed: Empty" in result.stderr
    assert "2 converged, 0 did not, and 1 could not be fitted" in result.stdout


def test_a_fit_that_did_not_converge_exits_with_3_and_says_so(data, tmp_path, monkeypatch):
    infer = _infer.infer

    def poorly(*arguments, **options):
        (found,) = infer(*arguments, **options)
        return [found.with_diagnostics(replace(found.diagnostics, mode_found=False))]

    monkeypatch.setattr(_infer, "infer", poorly)
    result = sirbayes("fit", data, "--locality", "Rising", *QUICK_FLAGS, "--out", tmp_path)
    assert result.exit_code == 3 and "NOT CONVERGED" in result.stdout
    assert sb.open_run(tmp_path).summary["localities"]["Rising"]["status"] == "not-converged"


def test_a_failing_report_loses_no_fit_and_leaves_no_stale_page(data, tmp_path, monkeypatch):
    sirbayes("fit", data, "--locality", "Falling", *QUICK_FLAGS, "--out", tmp_path)
    monkeypatch.setattr("sirbayes.report.write_report", lambda *_: 1 / 0)
    result = sirbayes("fit", data, "--locality", "Rising", *QUICK_FLAGS, "--out", tmp_path)
    assert result.exit_code == 0 and "report could not be written" in result.stderr
    assert sb.open_run(tmp_path).fit().locality == "Rising"
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_stopped_run_spares_earlier_results_ends_its_workers_and_resumes(data, tmp_path, stop):
    many, out = tmp_path / "many.csv", tmp_path / "run"
    towns({f"Town {n}": 1.1 for n in range(6)}).to_csv(many, index=False)
    sirbayes("fit", data, "--locality", "Rising", *QUICK_FLAGS, "--out", out)
    before, arguments = contents(out), ["fit", many, *QUICK_FLAGS, "--out", out]
    command = [sys.executable, "-m", "sirbayes", *arguments, "--workers", "2"]
    with psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background has SIGINT ignored, which a child would inherit.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not list(out.glob(".checkpoints/[!.]*.zip")):
            assert process.poll() is None
            time.sleep(0.01)
        assert process.children()
        process.send_signal(stop)
        told = process.stderr.read()  # ends only when the workers, which share it, have too
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "Repeat the command" in told
    assert "Traceback" not in told and contents(out) == before
    result = sirbayes(*arguments)
    assert result.exit_code == 0 and "Resuming" in result.stderr
    assert len(sb.open_run(out).localities) == 6


def test_the_demo_fits_china_and_notes_its_jump(tmp_path):
    result = sirbayes("demo", "--out", tmp_path)
    assert result.exit_code == 0
    assert "15,152" in result.stdout and str(tmp_path / "report.html") in result.stdout
    run = sb.open_run(tmp_path)
    assert 15152 in [note["value"] for note in run.summary["localities"]["China"]["data_notes"]]
    rt = run.fit().rt().set_index("date")
    assert rt.loc["2020-01-20", "q05"] > 1 > rt.loc["2020-02-20", "q95"]
