"""Output that is not UTF-8, as when it is redirected on Windows."""

import os
import subprocess
import sys

import pytest
from towns import towns

from sirbayes.storage._toml_files import bundled_toml_files


@pytest.fixture
def sirbayes(tmp_path):
    towns({"Москва": 1.2}).to_csv(tmp_path / "data.csv", index=False)

    def run(line):
        # In the C locale, a file that is opened without naming its encoding is ASCII.
        legacy = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0"}
        command = [sys.executable, "-m", "sirbayes", *line.split()]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | legacy, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_help_spells_out_greek_letters(sirbayes):
    assert "daily beta, gamma and Rt" in sirbayes("classic --help").decode("cp1252")


def test_a_name_is_escaped_in_messages_and_whole_in_files(sirbayes, tmp_path):
    assert rb"\u041c\u043e" in sirbayes("fit data.csv --method laplace --draws 100 --out run")
    for name in ("estimates.csv", "summary.json", "report.html"):
        assert "Москва".encode() in (tmp_path / "run" / name).read_bytes()


def test_a_printed_table_is_utf_8(sirbayes):
    assert sirbayes("inspect data.csv --csv").decode().splitlines()[1].startswith("Москва,")


def test_a_printed_model_file_is_utf_8(sirbayes):
    texts = {name: file.read_bytes() for name, file in bundled_toml_files().items()}
    name = next(name for name, text in texts.items() if not text.isascii())
    assert sirbayes(f"models {name}") == texts[name]
