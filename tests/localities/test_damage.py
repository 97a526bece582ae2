import json
import re
import shutil

import pytest
from click.testing import CliRunner
from towns import QUICK

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.storage._folder import adding_to


@pytest.mark.parametrize("name", ["estimates", "forecast", "classical", "observed"])
def test_one_changed_digit_in_a_table_is_refused(run, tmp_path, name):
    copy = sb.open_run(shutil.copytree(run.path, tmp_path / "copy"))
    content = bytearray((copy.path / f"{name}.csv").read_bytes())
    content[content.index(b"Level,2021-") + len(b"Level,202")] = ord("2")
    (copy.path / f"{name}.csv").write_bytes(content)
    with pytest.raises(sb.DataError, match=r"edited or damaged.*'Level'"):
        getattr(copy, name)()
    assert getattr(copy, name)("Rising").equals(getattr(run, name)("Rising"))


def test_a_changed_summary_is_flagged_and_an_incomplete_one_refused(run, tmp_path, recwarn):
    file = shutil.copytree(run.path, tmp_path / "copy") / "summary.json"
    whole = file.read_bytes()
    sb.open_run(file.parent)
    assert not recwarn
    file.write_bytes(whole.replace(b"2021-", b"2020-", 1))
    with pytest.warns(sb.SirbayesWarning, match="has changed"):
        sb.open_run(file.parent)
    for key in (b'"versions"', b'"status"', b'"current"'):
        file.write_bytes(whole.replace(key, key.upper(), 1))
        with pytest.raises(sb.DataError, match="edited or damaged"):
            sb.open_run(file.parent)


@pytest.mark.parametrize("key", ["q50", "infectious_period", "observed.csv"])
def test_a_key_lost_deep_in_a_summary_is_named_and_the_old_report_kept(run, tmp_path, key):
    file = shutil.copytree(run.path, tmp_path / "copy") / "summary.json"
    file.write_text(file.read_text().replace(f'"{key}"', '"lost"'))
    with adding_to(file.parent, []) as folder:
        (folder / "report.html").write_text("old")
    result = CliRunner().invoke(main, ["report", str(file.parent)])
    assert result.exit_code == 2
    assert re.search(
        rf"summary.json is edited or damaged: .*({key}'? is missing|lost)", result.output
    )
    assert (file.parent / "report.html").read_text() == "old"


def test_a_fit_of_newer_data_with_the_same_seed_is_not_taken_for_the_runs(run, table, tmp_path):
    copy = sb.open_run(shutil.copytree(run.path, tmp_path / "copy"))
    sb.fit_many(sb.read_all(table, start="2021-01-08"), out=copy.path, workers=1, **QUICK)
    with pytest.raises(sb.DataError, match="open it again"):
        copy.fit("Level")


@pytest.mark.parametrize(
    ("key", "value"),
    [("current", None), ("population", "many"), ("end", "14/05/2020"), ("localities", {})],
)
@pytest.mark.parametrize("command", ["report", "forecast", "compare"])
def test_a_wrong_value_in_a_summary_is_named(run, tmp_path, key, value, command):
    summary = json.loads((run.path / "summary.json").read_bytes())
    (summary if key in summary else summary["localities"]["Level"])[key] = value
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    out = ["--out", str(tmp_path / "out")] * (command != "report")
    result = CliRunner().invoke(main, [command, str(tmp_path), *out])
    assert result.exit_code == 2 and re.search(f"edited or damaged: .*{key}", result.stderr)


def test_a_summary_may_have_other_signals_and_keys(run, tmp_path):
    summary = json.loads((run.path / "summary.json").read_bytes())
    entry = summary["localities"]["Level"]
    entry["series"].append("calls")
    entry["predictive_coverage"]["calls"] = {"50": 0.5, "90": 0.9, "95": 1}
    entry["weekly_forecast"]["calls"] = entry["weekly_forecast"]["cases"]
    summary["added"] = entry["added"] = entry["current"]["added"] = {"any": [None]}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    with pytest.warns(sb.SirbayesWarning, match="has changed"):
        assert sb.open_run(tmp_path).summary == summary
