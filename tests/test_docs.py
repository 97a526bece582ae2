"""The README's commands and the manual's examples run as printed."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytensor
import pytest

import sirbayes as sb
from sirbayes.model._spec import Epidemic, load_spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_readme_commands(checkout):
    lines = "".join(blocks("README.md", "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("sirbayes ")]
    assert len(commands) >= 4
    for command in commands:
        done = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert (checkout / "runs" / "china" / "report.html").is_file()


@pytest.mark.filterwarnings("ignore")
def test_readme_python_and_the_checks_that_follow_it(checkout):
    names = {}
    for code in blocks("README.md", "python") + blocks("docs/reading-results.md", "python"):
        exec(code, names)
    assert names["fit"].converged and names["prior"].prior_predictive["cases"].shape[1] == 100


def test_custom_models_have_working_gradients():
    names = {}
    for code in blocks("docs/custom-models.md", "python"):
        exec(code, names)
    mode = pytensor.compile.Mode(linker="py", optimizer="fast_compile").excluding("fusion")
    for model, name in ((names["fading"], "beta_start"), (names["vaccinating"], "beta")):
        with pytensor.config.change_flags(mode=mode):
            point, value = model.initial_point(), f"{name}_log__"
            density, gradient = (
                model.compile_logp(mode=mode),
                model.compile_dlogp(model[name], mode=mode),
            )
        ahead, behind = (density(point | {value: point[value] + h}) for h in (1e-6, -1e-6))
        np.testing.assert_allclose(gradient(point), (ahead - behind) / 2e-6, rtol=1e-4)


def test_the_model_page_has_a_valid_example_and_every_key(tmp_path):
    (tmp_path / "example.toml").write_text(blocks("docs/model.md", "toml")[0])
    assert load_spec(tmp_path / "example.toml").transmission.kind == "piecewise"
    page = (ROOT / "docs" / "model.md").read_text()
    sections = (part for part in Epidemic().to_dict().values() if isinstance(part, dict))
    assert [
        key for section in sections for key in section if not re.search(rf"[`.]{key}[`.]", page)
    ] == []


def test_the_reference_lists_every_export():
    page = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in sb.__all__ if not re.search(rf"`{name}[`(]", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
