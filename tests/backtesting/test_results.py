import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.backtesting import _job
from sirbayes.backtesting._skill import skill_table
from sirbayes.cli import main
from sirbayes.storage._folder import output_folder

TABLES = ("forecasts.csv", "references.csv", "scores.csv", "skill.csv")


def week_total(table, end, column="new_cases"):
    return table.loc[table["date"].between(end - pd.Timedelta(days=6), end), column].sum()


@pytest.fixture(scope="module")
def finished(backtest, table, tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    return backtest(table, out, origins=3), out


def test_scores_are_of_the_written_forecasts_against_the_weeks_totals(finished, table):
    result, out = finished
    forecasts = pd.read_csv(out / "forecasts.csv", parse_dates=["reference_date"])
    ours = result.scores.query("model == 'sirbayes' and target == 'inc death'")
    assert len(ours) == 3 + 2 + 1 and len(forecasts) == 3 * 2 * 4 * 23
    assert result.summary["targets"] == {
        "forecast": 24,
        "scored": 12,
        "unobserved": 12,
        "negative": 0,
    }
    for row in ours.itertuples():
        assert row.observed == week_total(table, row.target_end_date, "new_deaths")
        own = forecasts.query(
            "reference_date == @row.reference_date and target == @row.target "
            "and horizon == @row.horizon"
        )
        error, level = row.observed - own["value"], own["output_type_id"]
        assert row.wis == pytest.approx(2 * np.maximum(level * error, (level - 1) * error).mean())


def test_relative_scores_compare_only_the_targets_that_both_models_have(finished):
    scores = finished[0].scores.query("target == 'inc case'")
    ours, naive = (scores[scores["model"] == name] for name in ("sirbayes", "naive"))
    skill = skill_table(pd.concat([ours[:-1], naive[1:]])).query("model == 'sirbayes'")
    overall = skill.query("by == 'all'").squeeze()
    for score in ("wis", "log_wis"):
        expected = ours[score][1:-1].sum() / naive[score][1:-1].sum()
        assert overall[f"relative_{score}"] == pytest.approx(expected)
    assert overall["n"] == skill.query("by == 'horizon'")["n"].sum() == len(ours) - 1


def test_vintages_are_scored_against_the_latest_or_a_given_truth(backtest, vintages, table):
    latest = vintages[vintages["as_of"] == vintages["as_of"].max()]
    for truth, source, count in ((None, latest, 2), (table, table, 4)):
        result = backtest(vintages, truth=truth, last_origin="2021-02-27")
        ours = result.scores.query("model == 'sirbayes' and target == 'inc case'")
        assert len(ours) == count
        assert ours["observed"].tolist() == [week_total(source, d) for d in ours["target_end_date"]]
    with pytest.raises(sb.DataError, match="truth has no rows for 'Town'"):
        backtest(vintages, truth=table.assign(locality="City"))


def test_a_week_with_a_negative_total_is_counted_but_not_scored(backtest, table):
    corrected = table.copy()
    corrected.loc[corrected["date"] == "2021-03-24", "new_deaths"] = -500
    targets = backtest(corrected, origins=1, horizon=7).summary["targets"]
    assert targets == {"forecast": 2, "scored": 1, "unobserved": 0, "negative": 1}


def stop_after_two(done, total):
    if done == 2:
        raise KeyboardInterrupt


def test_a_stopped_backtest_resumes_with_its_seed_and_gives_the_same_files(
    backtest, table, finished, tmp_path, monkeypatch
):
    with pytest.raises(KeyboardInterrupt):
        backtest(table, tmp_path, origins=3, progress=stop_after_two)
    assert not (tmp_path / "forecasts.csv").exists()
    fitted, issue = [], _job.issue_forecasts
    monkeypatch.setattr(_job, "issue_forecasts", lambda task: fitted.append(task) or issue(task))
    backtest(table, tmp_path, origins=3, seed=None)
    assert [str(task.origin) for task in fitted] == ["2021-03-20"]
    assert all((tmp_path / n).read_bytes() == (finished[1] / n).read_bytes() for n in TABLES)
    assert not (tmp_path / ".checkpoints").exists()


def test_changed_data_are_fitted_again(backtest, table, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        backtest(table, tmp_path, origins=2, progress=stop_after_two)
    revised = table.copy()
    revised.loc[revised["date"] == "2021-03-17", "new_cases"] += 1  # between the two origins
    assert backtest(revised, tmp_path, origins=2).summary["origins"]["resumed"] == 1


def test_workers_give_the_same_files(backtest, table, finished, tmp_path):
    backtest(table, tmp_path, origins=3, workers=2)
    assert all((tmp_path / n).read_bytes() == (finished[1] / n).read_bytes() for n in TABLES)


def command(*arguments):
    options = ["backtest", *map(str, arguments), "--seed", "1", "--workers", "1"]
    return CliRunner().invoke(main, options, catch_exceptions=False)


def test_the_command_reports_failures_and_scores_the_rest(table, tmp_path):
    others = [table.assign(locality="<i>City"), table.assign(locality="Tiny", population=50)]
    pd.concat([table, *others]).to_csv(file := tmp_path / "counts.csv", index=False)
    result = command(file, "--origins", 1, "--out", tmp_path, "--lang", "pt")
    assert result.exit_code == 3 and "Failed: Tiny at 2021-03-20" in result.stderr
    assert "Relative WIS" in result.stdout and "Forecasting: 3 of 3" in result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["format"] == 1 and [e["locality"] for e in summary["failed"]] == ["Tiny"]
    assert set(pd.read_csv(tmp_path / "scores.csv")["location"]) == {"Town", "<i>City"}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<i>City" not in page and "&lt;i&gt;City" in page and "Origens com problemas" in page
    assert len(list((tmp_path / "figures").glob("*.png"))) == 2


def test_forecasts_are_written_even_if_none_can_be_scored(vintages, tmp_path):
    vintages.to_csv(file := tmp_path / "vintages.csv", index=False)
    result = command(file, "--origins", 1, "--out", tmp_path)
    assert result.exit_code == 0 and "8 forecast, 0 scored" in result.stdout
    assert len(pd.read_csv(tmp_path / "forecasts.csv")) == 8 * 23
    assert "Nothing could be scored" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_run_folder_is_not_overwritten(backtest, table, tmp_path):
    with output_folder(tmp_path, "fit", []) as folder:
        (folder / "summary.json").write_text("{}")
    with pytest.raises(sb.OutputError, match="is a run folder"):
        backtest(table, tmp_path)


def test_the_hub_benchmark_uses_the_references_targets_and_says_when_some_are_missing(
    finished, tmp_path
):
    result, out = finished
    ours = result.scores.query("model == 'sirbayes' and target == 'inc case'")
    ours = ours.rename(columns={"location": "locality", "reference_date": "last_observed_date"})
    ours = pd.concat([ours[1:], ours[:1].assign(locality="Elsewhere")]).assign(target="cases")
    factors = {"EuroCOVIDhub-baseline": 4, "EuroCOVIDhub-ensemble": 2, "epiforecasts-EpiNow2": 3}
    models = [ours.assign(model=name, wis=k * ours["wis"]) for name, k in factors.items()]
    pd.concat(models).to_csv(tmp_path / "reference_scores.csv.gz", index=False)
    script = Path(__file__).parents[2] / "benchmarks" / "hub_skill.py"
    ran = subprocess.run([sys.executable, script, out, tmp_path], capture_output=True, text=True)
    overall = next(line for line in ran.stdout.splitlines() if line.startswith("cases")).split()
    assert [overall[k] for k in (1, 2, 3, 6, 10)] == ["5", "0.250", "1.000", "0.500", "0.750"]
    assert ran.returncode == 1 and "only 5 of the hub's 6" in ran.stdout
