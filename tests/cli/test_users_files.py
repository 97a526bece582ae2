"""No command harms a file that it did not write."""

import json
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from towns import HUB_TASKS, QUICK, QUICK_FLAGS, contents, towns

import sirbayes as sb
from sirbayes._bundled_files import bundled_folder
from sirbayes.cli import main
from sirbayes.report import write_comparison_report, write_report
from sirbayes.storage._checkpoints import Checkpoints
from sirbayes.storage._folder import output_folder
from sirbayes.storage._manifest import MANIFEST

STORED = Path(__file__).parents[1] / "stored"
FIT = " ".join(QUICK_FLAGS)
COMMANDS = {
    "fit": f"two.csv {FIT}",
    "demo": "",
    "forecast": "one --horizon 7",
    "compare": "one",
    "backtest": f"two.csv --locality A --origins 1 --horizon 7 {FIT}",
    "classic": "two.csv --locality A --method cori",
    "simulate": "sao-paulo-2020 --set days=10 --figure r0",
    "report": "--figures svg",
    "nowcast": "line_list.csv --past-weeks 0",
    "submit": f"two.csv --locality A --hub tasks.json --target wk_inc_case --model-id a-b {FIT}",
}
RELEASED = ["fit", "forecast", "compare", "backtest", "classic", "simulate"]  # had no manifest
# Those that sirbayes uses, or once did, are the likeliest to be mistaken for its own.
FOLDERS = ["figures", "fits", "forecast", ".checkpoints", ".staging", ".complete", ".replaced"]
FILES = ["mine.png", "a-0123456789.nc", "report-0123456789.html", ".retired", "rt.png", "seed"]
RESERVED = ["summary.json", "report.html", "estimates.csv", ".lock", MANIFEST]
any_name = st.text(st.characters(codec="utf-8", exclude_characters="/\0"), min_size=1, max_size=20)


def foreign_files(names):
    part = st.sampled_from(names) | any_name.filter(lambda name: name not in (".", ".."))
    path = st.tuples(st.lists(st.sampled_from(FOLDERS) | part, max_size=2), part)
    content = st.binary(min_size=1, max_size=20) | st.just(b'{"format": 1}')
    return st.dictionaries(path.map(lambda p: "/".join([*p[0], p[1]])), content, min_size=1)


def plant(out, files):
    planted = {}
    for name, content in files.items():
        with suppress(FileExistsError, NotADirectoryError):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            with (out / name).open("xb") as file:
                file.write(content)
            planted[name] = content
    return planted


def survivors(out, planted):
    return {name: (out / name).read_bytes() for name in planted}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    towns({"A": 1.2, "B": 0.9}).to_csv(home / "two.csv", index=False)
    sb.fit_many(sb.read(home / "two.csv", locality="A"), out=home / "one", **QUICK)
    shutil.copy(bundled_folder("data") / "simulated_line_list.csv", home / "line_list.csv")
    (home / "tasks.json").write_text(json.dumps(HUB_TASKS))
    before = Path.cwd()
    os.chdir(home)
    yield home
    os.chdir(before)


def sirbayes(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)


def run_into(command, out):
    return sirbayes(f"{command} {COMMANDS[command]}", *["--out"] * (command != "report"), out)


def fresh_folder(command, home, out):
    shutil.rmtree(out, ignore_errors=True)
    return shutil.copytree(home / "one", out) if command == "report" else out


def test_every_command_that_writes_a_folder_is_covered():
    flags = {name: main.get_command(None, name).params for name in main.list_commands(None)}
    assert {name for name in flags if any(f.name == "out" for f in flags[name])} <= set(COMMANDS)


@pytest.fixture(scope="module")
def arbitrary_files():
    """Many examples as one, since each run of a command takes a second or more."""
    files = {"figures/mine.png": b"mine", "fits/mine.nc": b"mine"}
    settings(max_examples=40)(given(foreign_files(FILES[:-1]))(lambda new: files.update(new)))()
    return files


@pytest.mark.parametrize("command", COMMANDS)
def test_foreign_files_survive_every_command(command, home, arbitrary_files, tmp_path):
    out = fresh_folder(command, home, tmp_path / "out")
    earlier = set(contents(out))
    assert run_into(command, out).exit_code == 0
    written = set(contents(out)) - earlier
    unlisted = shutil.copytree(out, tmp_path / "unlisted", ignore=lambda *_: [MANIFEST])

    planted = plant(out, arbitrary_files)
    assert run_into(command, out).exit_code == 0
    assert len(planted) > 50 and survivors(out, planted) == planted
    assert written <= set(contents(out))

    if command in RELEASED:
        planted = plant(unlisted, {"figures/mine.png": b"mine", "report-mine.html": b"mine"})
        with output_folder(unlisted, command, written):
            pass
        assert contents(unlisted) == planted

    # A hub's metadata is the team's own, and `report` must draw its figures to name them.
    names = [name for name in written if not name.endswith((".yml", ".svg")) or "/rt." in name]
    for name in names:
        plant(fresh_folder(command, home, out), {name: b'{"format": 1}'})
        before = contents(out)
        result = run_into(command, out)
        assert result.exit_code == 2 and f"{out / name} is in the way" in result.stderr
        assert contents(out) == before
        assert command == "report" or not (out / ".lock").exists()  # so no work was begun


@settings(max_examples=100)
@given(foreign_files(FILES + RESERVED), st.booleans())
def test_foreign_files_survive_under_any_names(tmp_path_factory, files, has_results):
    def write(*names):
        with output_folder(out, "fit", names) as folder:
            Checkpoints(out).seed(1, was_given=True)
            Checkpoints(out).put("0" * 32, {"rows": b""}, b"file")
            plant(folder, dict.fromkeys(names, b"ours"))
        Checkpoints(out).clear()

    out = tmp_path_factory.mktemp("out")
    if has_results:
        write("summary.json", "figures/old.png", "fits/old.nc")
    planted = plant(out, files)
    with suppress(sb.OutputError):
        write("summary.json", "estimates.csv", "figures/rt.png")
        assert not (out / "fits" / "old.nc").exists()
    assert survivors(out, planted) == planted


def test_an_input_is_never_overwritten(home, tmp_path):
    mine = dict.fromkeys(
        ["observed.csv", "forecast.csv", "report.html"], (home / "two.csv").read_bytes()
    )
    plant(tmp_path, mine)
    result = sirbayes(f"fit {FIT} --out", tmp_path, tmp_path / "observed.csv")
    assert result.exit_code == 2 and all(f"{name} is in the way" in result.stderr for name in mine)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == mine


def test_an_earlier_result_that_is_the_input_is_kept(home, tmp_path):
    out = shutil.copytree(home / "one", tmp_path / "run")
    result = sirbayes(f"fit {FIT} --end 2021-02-20 --out", out, out / "observed.csv")
    assert result.exit_code == 2 and "observed.csv is in the way: it is an input" in result.stderr
    with pytest.raises(sb.OutputError, match="it is an input"):
        sb.fit_many(out / "observed.csv", out=out, **QUICK)
    assert contents(out) == contents(home / "one")


def test_nothing_stale_remains(home, tmp_path):
    many, out = tmp_path / "many", tmp_path / "forecast"
    sb.fit_many(home / "two.csv", out=many, workers=1, **QUICK)
    run_into("forecast", out)
    assert (out / "figures" / "forecast.png").exists()
    assert sirbayes("forecast --horizon 7 --workers 1", many, "--out", out).exit_code == 0
    assert not (out / "figures" / "forecast.png").exists()
    assert pd.read_csv(out / "forecast.csv")["locality"].nunique() == 2


@pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")
def test_python_calls_spare_a_users_page_and_table(home, tmp_path):
    run = shutil.copytree(home / "one", tmp_path / "run")
    planted = plant(
        tmp_path, dict.fromkeys(["run/report.html", "report.html", "pairs.csv"], b"mine")
    )
    comparison = sb.compare(run)
    for write in (
        lambda: write_report(run),
        lambda: write_comparison_report(comparison, tmp_path),
        lambda: comparison.save(tmp_path),
    ):
        with pytest.raises(sb.OutputError, match="is in the way"):
            write()
    assert survivors(tmp_path, planted) == planted


@pytest.mark.parametrize("stored", ["format-1", "format-1-checksums"])
def test_a_released_run_is_resumed_and_replaced_around_the_users_files(stored, home, tmp_path):
    out = shutil.copytree(STORED / stored / "run", tmp_path / "run")
    killed = {".lock": b"", ".checkpoints/seed": b"77", f".checkpoints/{'0' * 32}.zip": b"old"}
    plant(out, killed | {".staging/estimates.csv": b"half"})
    planted = plant(out, {"fits/mine.nc": b"mine", "figures/mine.png": b"mine"})
    Figure().savefig(out / "figures" / "rt.png")  # a name of ours, by the same library
    planted["figures/rt.png"] = (out / "figures" / "rt.png").read_bytes()
    run = sb.fit_many(home / "two.csv", out=out, method="laplace", draws=100, workers=1)
    assert run.summary["seed"] == 77 and survivors(out, planted) == planted
    assert not list(out.glob("fits/vila-*"))
    assert {path.name for path in out.glob(".*")} <= {".lock", MANIFEST}


def test_an_edited_table_of_a_released_run_is_the_users(home, tmp_path):
    out = shutil.copytree(STORED / "format-1-checksums" / "run", tmp_path / "run")
    (out / "observed.csv").write_bytes((out / "observed.csv").read_bytes().replace(b"1", b"2"))
    with pytest.raises(sb.OutputError, match=re.escape("observed.csv is in the way")):
        sb.fit_many(home / "two.csv", out=out, **QUICK)
