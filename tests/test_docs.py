"""Every command and code block of the README and the manual runs as printed."""

import inspect
import re
import runpy
import shlex
import urllib.request
from functools import cached_property
from pathlib import Path

import pytest
from click.testing import CliRunner
from werkzeug.serving import BaseWSGIServer

from sirbayes.cli import main
from sirbayes.model import Epidemic

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
# These take minutes and a gigabyte, so test_packaging.py does the same steps in CI.
INSTALLING = ("pip install ", "uv pip install ", "uv build ", "source .venv/bin/activate")
OTHER_FLAGS = {  # of click, uv and Dask
    *("--help", "--compile-bytecode", "--only-binary", "--python-platform", "--wheel"),
    *("--host", "--nthreads"),
}


def run_command(line):
    words, _, file = line.partition(" > ")
    program, *arguments = shlex.split(words, comments=True)
    if program == "make":
        assert re.search(rf"^make {arguments[0]}$", (ROOT / ".ci/run").read_text(), re.MULTILINE)
        return
    assert program == "sirbayes", f"No test runs {line}"
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    if file:
        Path(shlex.split(file, comments=True)[0]).write_bytes(result.stdout_bytes)


@pytest.fixture
def new_user(tmp_path, monkeypatch):
    """A folder with only the example data. `sirbayes app` stops once it has served its page."""
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("webbrowser.open", lambda address: urllib.request.urlopen(address).close())
    monkeypatch.setattr(BaseWSGIServer, "serve_forever", BaseWSGIServer.handle_request)
    monkeypatch.setattr(BaseWSGIServer, "timeout", 10)


@pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs(page, new_user):
    """Blocks run in order. One with a title is a file, which a later block must use."""
    text, names = page.read_text(encoding="utf-8"), {"__name__": "manual"}
    blocks = list(BLOCK.finditer(text))
    assert 2 * len(blocks) == text.count("```")
    for k, (language, title, code) in enumerate(block.groups() for block in blocks):
        if title:
            Path(title).write_text(code, encoding="utf-8")
            assert any(Path(title).stem in later[3] for later in blocks[k + 1 :]), title
        elif language == "python":
            exec(compile(code, f"{page.name}, block {k + 1}", "exec"), names)
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                if line and not line.startswith(("#", *INSTALLING)):
                    run_command(line)
        else:
            assert language == "text", f"Block {k + 1} is neither run nor marked as text"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_flag_that_is_named_exists(page):
    commands = (main.get_command(None, name) for name in main.list_commands(None))
    options = [option for command in commands for option in command.params]
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    scripts = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("benchmarks/*.py"))
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", page.read_text(encoding="utf-8")))
    assert [flag for flag in named - flags - OTHER_FLAGS if f'"{flag}"' not in scripts] == []


def test_the_model_page_has_every_key():
    page = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    sections = (part for part in Epidemic().to_dict().values() if isinstance(part, dict))
    keys = {key for section in sections for key in section}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []


def test_every_public_name_has_a_docstring():
    missing = []
    for module, names in runpy.run_path(str(ROOT / "docs/generated_pages.py"))["exported"]():
        for name in names:
            exported = getattr(module, name)
            # A dataclass without a docstring gets its signature as one.
            if not exported.__doc__ or exported.__doc__.startswith(f"{name}("):
                missing.append(name)
            for key, member in vars(exported).items() if inspect.isclass(exported) else ():
                is_code = inspect.isroutine(member) or isinstance(
                    member, property | cached_property
                )
                versions = (vars(base)[key] for base in exported.__mro__ if key in vars(base))
                if is_code and key[0] != "_" and not any(each.__doc__ for each in versions):
                    missing.append(f"{name}.{key}")
    assert missing == []


def test_the_readme_links_lead_somewhere():
    """MkDocs checks those of the manual."""
    links = re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", PAGES[0].read_text(encoding="utf-8"))
    assert len(links) > 10
    for target, anchor in links:
        assert (ROOT / target).exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", (ROOT / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
