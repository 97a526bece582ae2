import json
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from sirbayes import OutputError, simulate
from sirbayes.cli import main
from sirbayes.report import plot_phase_plane, plot_scenarios
from sirbayes.report._style import save_figure

TOWN = 'population = 1e4\ngamma = 0.2\ndays = 150\nstep = 1\n[scenarios."=$x_{"]\nr0 = 2\n'


def invoke(*arguments):
    return CliRunner().invoke(main, ["simulate", *map(str, arguments)])


def test_a_ready_made_file_runs_without_pymc_or_numba(tmp_path):
    command = [
        "-X",
        "importtime",
        "-m",
        "sirbayes",
        "simulate",
        "sao-paulo-2020",
        "--out",
        tmp_path,
    ]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert imported & {"pandas", "pymc", "pytensor", "numba"} == {"pandas"}
    assert "extrapolated" in done.stderr and "14,094,150" in done.stdout

    summary = json.loads((tmp_path / "summary.json").read_text())
    found = summary["scenarios"]["r0-3.1"]
    assert (summary["format"], found["peak_day"], found["end_day"]) == (1, 31, 179)
    table = pd.read_csv(tmp_path / "trajectory.csv").query("scenario == 'r0-3.1'")
    assert table["infected"].max() == pytest.approx(found["peak_infected"])
    assert 1 - table["susceptible"].iloc[-1] / 45_919_049 == pytest.approx(found["attack_rate"])
    assert table["date"].iloc[31] == "2020-08-14"


def test_every_figure_survives_an_awkward_name(tmp_path):
    (tmp_path / "town.toml").write_text(TOWN)
    before = dict(mpl.rcParams)
    result = invoke(tmp_path / "town.toml", "--figure", "all", "--out", tmp_path)
    assert result.exit_code == 0, result.output
    assert len(list((tmp_path / "figures").glob("*.png"))) == 6
    assert dict(mpl.rcParams) == before
    assert "\n'=$x_{," in (tmp_path / "trajectory.csv").read_text()


def test_set_changes_keys_and_an_unreached_end_is_null(tmp_path):
    result = invoke(
        "curitiba-2020", "--scenario", "july", "--set", "sweep.r0=[2, 30]",
        "--set", "integrator=adaptive", "--figure", "none", "--out", tmp_path,
    )  # fmt: skip
    scenarios = json.loads((tmp_path / "summary.json").read_text())["scenarios"]
    assert list(scenarios) == ["july/r0=2", "july/r0=30"]
    assert scenarios["july/r0=30"]["end_day"] is None and "not reached" in result.stdout


@pytest.mark.parametrize(
    ("change", "message"), [("step=5", "too large"), ("step", "KEY=VALUE"), ("days=x", "days")]
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, change, message):
    result = invoke("curitiba-2020", "--set", change, "--out", tmp_path / "out")
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_figures_show_the_trajectory_and_save_in_each_format(tmp_path):
    simulation = simulate(population=1e3, r0=3, gamma=0.2, days=80)
    table = simulation["baseline"].table
    np.testing.assert_array_equal(
        plot_scenarios(simulation).lines[0].get_ydata(), table["infected"]
    )
    ax = plot_phase_plane(simulation)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), table[["infected", "susceptible"]])
    for suffix, signature in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        save_figure(ax, tmp_path / f"plane.{suffix}")
        assert (tmp_path / f"plane.{suffix}").read_bytes().startswith(signature)
    with pytest.raises(OutputError, match="End its name"):
        save_figure(ax, tmp_path / "plane.doc")
