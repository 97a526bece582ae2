"""Both exports, read as a hub would read them: by the hubverse's own package."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from click.testing import CliRunner
from hubdata import connect_hub

import sirbayes as sb
from sirbayes.cli import main

LEVELS = [0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99]
SATURDAYS = [str(day.date()) for day in pd.date_range("2021-02-27", periods=8, freq="7D")]
TASK_IDS = {
    "reference_date": SATURDAYS,
    "target": ["inc case", "inc death"],
    "horizon": [1, 2, 3, 4],
    "target_end_date": SATURDAYS,
    "location": ["Town"],
}


def submit(exported, hub):
    """Make a hub, and put each round's lines into it untouched."""
    task = {
        "task_ids": {name: {"required": None, "optional": ids} for name, ids in TASK_IDS.items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": LEVELS}, "value": {"type": "double"}}
        },
    }
    rounds = [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}]
    (hub / "hub-config").mkdir(parents=True)
    (hub / "hub-config" / "tasks.json").write_text(json.dumps({"rounds": rounds}))
    (hub / "hub-config" / "admin.json").write_text(json.dumps({"file_format": ["csv"]}))
    (folder := hub / "model-output" / "team-sirbayes").mkdir(parents=True)
    header, *lines = exported.read_text().splitlines(keepends=True)
    for date in {line[:10] for line in lines}:
        own = [line for line in lines if line.startswith(date)]
        (folder / f"{date}-team-sirbayes.csv").write_text("".join([header, *own]))
    return header.strip().split(",")


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_a_hub_reads_the_export(command, fit, table, tmp_path):
    if command == "forecast":
        fit.save(saved := tmp_path / "fit.nc")
        CliRunner().invoke(main, ["forecast", str(saved), "--out", str(tmp_path)])
        exported, rounds = tmp_path / "hubverse.csv", 1
    else:
        sb.backtest(table, tmp_path, localities=["Town"], origins=2, seed=1, workers=1)
        exported, rounds = tmp_path / "forecasts.csv", 2
    header = submit(exported, tmp_path / "hub")
    read = connect_hub(tmp_path / "hub").to_table()
    assert read.column_names == [*header, "model_id"]
    assert header == [*TASK_IDS, "output_type", "output_type_id", "value"]
    assert read.schema.field("reference_date").type == pa.date32()
    rows = read.to_pandas()
    assert len(rows) == rounds * 2 * 4 * 23 and rows.notna().all(axis=None)
    for name, allowed in TASK_IDS.items():
        assert set(rows[name].astype(str)) <= set(map(str, allowed))
    days = pd.to_datetime(rows["target_end_date"]) - pd.to_datetime(rows["reference_date"])
    assert (days.dt.days == 7 * rows["horizon"]).all()
    for _, task in rows.groupby(list(TASK_IDS)):
        assert task["output_type_id"].tolist() == LEVELS
        assert (np.diff(task["value"], prepend=0) >= 0).all()


def test_the_export_holds_the_weekly_draws_quantiles(fit):
    outlook = fit.outlook(28)
    exported = outlook.hubverse().query("target == 'inc death' and horizon == 3")
    expected = np.quantile(outlook.draws("deaths", "weekly")[:, 2], LEVELS)
    np.testing.assert_allclose(exported["value"], expected)
    assert set(exported["reference_date"]) == {pd.Timestamp("2021-03-13")}
