import pytest
from click.testing import CliRunner

from sirbayes.cli import main
from sirbayes.model._spec import load_spec
from sirbayes.storage._toml_files import bundled_toml_files


def test_every_ready_made_file_is_listed_under_the_command_that_takes_it():
    sections = CliRunner().invoke(main, ["models"]).stdout.split("\n\n")
    listed = {s.split()[0]: [line.split()[0] for line in s.splitlines()[1:]] for s in sections}
    assert sorted(name for names in listed.values() for name in names) == list(bundled_toml_files())
    assert all(load_spec(name).description for name in listed["Models,"])
    assert "flatten-the-curve" in listed["Simulations,"]


def test_a_printed_model_is_a_model_file(tmp_path):
    (tmp_path / "mine.toml").write_text(CliRunner().invoke(main, ["models", "seirm"]).stdout)
    assert load_spec(tmp_path / "mine.toml") == load_spec("seirm")
    result = CliRunner().invoke(main, ["models", "seirn"])
    assert result.exit_code == 2 and "Did you mean" in result.stderr


@pytest.mark.parametrize("name", ["demo", "fit", "compare", "models"])
def test_help_has_examples(name):
    assert f"sirbayes {name}" in CliRunner().invoke(main, [name, "--help"]).stdout
