"""The package as users get it. Real installs take minutes: `make check-install` runs those."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import urllib.request
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from outbreaks import wave
from packaging.specifiers import SpecifierSet

from sirbayes.cli import main

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
UV = os.environ.get("UV", "uv")
COMMANDS = main.list_commands(None)


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_imported_package_is_declared():
    imported = set()
    for file in (ROOT / "sirbayes").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    # Cycler is part of Matplotlib, which pins it.
    imported -= {*sys.stdlib_module_names, "sirbayes", "cycler"}
    declared = {re.match(r"[\w-]+", line)[0] for line in PROJECT["dependencies"]}
    providers = packages_distributions()
    needed = {providers[name][0].lower().replace("_", "-") for name in imported}
    assert needed - declared == set()


def test_version_is_the_projects():
    assert PROJECT["version"] in CliRunner().invoke(main, ["--version"]).output


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    result = CliRunner().invoke(main, [command, "--help"])
    assert result.exit_code == 0
    assert f"sirbayes {command}" in result.output.partition("Examples:")[2]


def test_help_imports_nothing_heavy():
    script = "import sys; from sirbayes.cli import main; main(['--help'], standalone_mode=False)"
    loaded = run(sys.executable, "-c", f"{script}; print(*sys.modules)").split()
    assert "sirbayes.cli._fit" in loaded
    assert not {"numpy", "pandas", "numba", "matplotlib", "pydantic", "dask"} & set(loaded)


def complete(line):
    words = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
    environment = words | {"_SIRBAYES_COMPLETE": "bash_complete"}
    output = CliRunner().invoke(main, env=environment, prog_name="sirbayes").output
    return [entry.partition(",")[2] for entry in output.split()]


def test_the_shell_completes_commands_options_and_choices():
    assert complete("sirbayes rep") == ["report"]
    assert complete("sirbayes fit --hor") == ["--horizon"]
    assert complete("sirbayes report run --figures p") == ["png", "pdf"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, so that a file missing from either is noticed."""
    folder = tmp_path_factory.mktemp("dist")
    run(UV, "build", "--out-dir", folder, ROOT)
    (built,) = folder.glob("*.whl")
    return built


@pytest.mark.ci_only
def test_the_wheel_holds_every_file_that_is_not_python(wheel):
    tracked = run("git", "ls-files", "sirbayes", "models", "data", cwd=ROOT).split()
    wanted = {n if n.startswith("sirbayes/") else f"sirbayes/_bundled/{n}" for n in tracked}
    with zipfile.ZipFile(wheel) as archive:
        assert "sirbayes/py.typed" in wanted
        assert wanted - set(archive.namelist()) == set()


def find_python(version):
    # pyenv offers only the versions that are asked for.
    environment = os.environ | {"PYENV_VERSION": version}
    for attempt in (["find", "--system"], ["install"], ["find", "--system"]):
        command = [UV, "python", *attempt, "--no-config", version]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd="/")
        if attempt[0] == "find" and done.returncode == 0:
            found = done.stdout.strip()
            return run(found, "-c", "import sys; print(sys.executable)", env=environment).strip()
    pytest.fail(f"Python {version} is not installed, and uv could not fetch it: {done.stderr}")


def page_of_the_app(sirbayes, **options):
    command = [sirbayes, "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as app:
        try:
            with urllib.request.urlopen(app.stdout.readline().strip()) as page:
                return page.read().decode()
        finally:
            app.terminate()


def files_of(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.mark.ci_only
@pytest.mark.parametrize(("installer", "version"), [("uv", "3.12"), ("pip", "3.13")])
def test_installs_run_outside_the_checkout(installer, version, wheel, tmp_path):
    venv, work = tmp_path / "venv", tmp_path / "work"
    python, sirbayes = venv / "bin" / "python", venv / "bin" / "sirbayes"
    work.mkdir()
    run(find_python(version), "-m", "venv", venv)
    pip = [UV, "pip"] if installer == "uv" else [python, "-m", "pip"]
    install = [*pip, "install", *["--compile-bytecode"] * (installer == "uv")]
    installing = {"cwd": work, "env": os.environ | {"VIRTUAL_ENV": str(venv)}}
    # With nothing else on the PATH there is no C compiler.
    bare = {"cwd": work, "env": {"PATH": str(venv / "bin"), "HOME": str(tmp_path / "home")}}
    table = wave(days=60).table
    table = table.merge(pd.DataFrame({"locality": ["North", "South"]}), how="cross")
    table.to_csv(work / "simulated.csv", index=False)

    for source in (wheel, f"git+{ROOT.as_uri()}"):
        run(*install, source, **installing)
        before = files_of(venv)
        run("chmod", "-R", "a-w", venv)
        try:
            assert PROJECT["version"] in run(sirbayes, "--version", **bare)
            run(sirbayes, "demo", "--out", "demo", **bare)
            assert "Drop a file" in page_of_the_app(sirbayes, **bare)
            run(sirbayes, "report", "demo", "--lang", "pt", "--figures", "png", **bare)
            options = ["--model", "sir", "--method", "laplace", "--seed", "1", "--workers", "2"]
            run(sirbayes, "fit", "simulated.csv", *options, "--out", "two", **bare)
            if source == wheel:
                run(python, "-c", PYMC_CHECK, **bare)
        finally:
            run("chmod", "-R", "u+w", venv)
        assert files_of(venv) == before  # permissions do not stop root
        assert "As infecções" in (work / "demo" / "report.html").read_text(encoding="utf-8")
        summary = json.loads((work / "two" / "summary.json").read_text(encoding="utf-8"))
        assert [entry["status"] for entry in summary["localities"].values()] == ["ok", "ok"]
        run(*pip, "uninstall", *["--yes"] * (installer == "pip"), "sirbayes", **installing)
        for folder in ("demo", "two"):
            shutil.rmtree(work / folder)
    shutil.rmtree(venv)  # a gigabyte, which pytest would keep


PYMC_CHECK = """
import math, sirbayes as sb
model = sb.build_model(sb.read("simulated.csv", locality="North"), "sir")
assert math.isfinite(model.compile_logp()(model.initial_point()))
"""


def test_the_manual_names_the_pythons_that_can_install():
    wanted = SpecifierSet(PROJECT["requires-python"])
    admitted = [f"3.{minor}" for minor in range(30) if f"3.{minor}" in wanted]
    manual = (ROOT / "docs" / "install.md").read_text(encoding="utf-8")
    assert f"needs Python {' or '.join(admitted)}." in manual
    assert admitted == re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))
