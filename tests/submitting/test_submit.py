"""`sirbayes submit`, for an invented hub that is laid out like FluSight's."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hubdata import connect_hub
from seasons import seasons

from sirbayes.cli import main
from sirbayes.errors import DataError
from sirbayes.submitting._paths import add_up
from sirbayes.submitting._plan import choose_round
from sirbayes.submitting._tasks import read_rounds
from sirbayes.submitting._validation import check_submission

FILE = "model-output/team-model/2024-12-14-team-model.csv"
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
SATURDAYS = [str(day.date()) for day in pd.date_range("2024-11-02", periods=24, freq="7D")]
QUANTILES = {"quantile": {"output_type_id": {"required": LEVELS}, "is_required": True}}
SAMPLES = {
    "output_type_id_params": {
        "type": "integer",
        "min_samples_per_task": 100,
        "max_samples_per_task": 100,
        "compound_taskid_set": ["reference_date", "location", "target"],
    },
    "value": {"type": "integer", "minimum": 0},
}


def model_task(target, output_type, weekly):
    ids = {
        "reference_date": SATURDAYS,
        "target": [target],
        "horizon": [-1, 0, 1, 2] if weekly else None,
        "location": ["US", "01", "02", "NA1"],
        "target_end_date": SATURDAYS if weekly else None,
    }
    return {
        "task_ids": {name: {"required": None, "optional": own} for name, own in ids.items()},
        "output_type": {k: {"value": {"type": "double"}} | v for k, v in output_type.items()},
        "target_metadata": [{"target_id": target, "target_keys": {"target": target}}],
    }


ROUND = {
    "round_id_from_variable": True,
    "round_id": "reference_date",
    "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    "model_tasks": [
        model_task("wk inc case", QUANTILES | {"sample": SAMPLES}, True),
        model_task("peak inc case", QUANTILES, False),
        model_task(
            "peak week inc case", {"pmf": {"output_type_id": {"required": SATURDAYS}}}, False
        ),
        model_task("wk inc death", QUANTILES, True),
        model_task("wk case rate change", QUANTILES, True),
    ],
}


def submit(folder, *flags, round_=ROUND, codes="P0,01\nP1,02\nAll,US\n"):
    (config := folder / "hub" / "hub-config").mkdir(parents=True, exist_ok=True)
    (config / "tasks.json").write_text(json.dumps({"rounds": [round_]}))
    (config / "admin.json").write_text(json.dumps({"file_format": ["csv"]}))
    (folder / "codes.csv").write_text(f"locality,location\n{codes}")
    parts = seasons(1.3, seed=1, places=2, end="2024-12-07")
    total = parts.groupby("date", as_index=False).sum().assign(locality="All")
    pd.concat([parts, total]).to_csv(folder / "data.csv", index=False)
    arguments = [folder / "data.csv", "--hub", config / "tasks.json", "--out", folder / "hub"]
    arguments += ["--locations", folder / "codes.csv", "--model-id", "team-model", "--seed", 1]
    arguments += ["--workers", 1, "--target", "wk inc case", *flags]
    return CliRunner().invoke(main, ["submit", *map(str, arguments)])


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    folder = tmp_path_factory.mktemp("submit")
    result = submit(folder, "--target", "peak inc case", "--target", "peak week inc case")
    assert result.exit_code == 0, result.output
    return folder / "hub"


@pytest.fixture(scope="module")
def rows(hub):
    text = pd.read_csv(hub / FILE, dtype=str, keep_default_na=False)
    return text.astype({"value": float})


def test_the_hubs_dates_and_codes_are_used(hub, rows):
    weekly = rows[rows["target"] == "wk inc case"]
    assert set(zip(weekly["horizon"], weekly["target_end_date"], strict=True)) == {
        ("0", "2024-12-14"),
        ("1", "2024-12-21"),
        ("2", "2024-12-28"),
    }
    assert set(rows["location"]) == {"01", "02", "US"}
    assert (weekly["value"] % 1 == 0).all()
    read = connect_hub(hub).get_dataset().to_table().to_pandas()
    assert len(read) == len(rows) == 3 * (3 * 105 + 5 + 24)
    assert read["horizon"].isna().sum() == 3 * (5 + 24)


def test_the_totals_samples_are_the_sum_of_its_parts(rows):
    samples = rows[rows["output_type"] == "sample"]
    paths = {code: own["value"].to_numpy() for code, own in samples.groupby("location")}
    np.testing.assert_array_equal(paths["US"], paths["01"] + paths["02"])
    first, second, _ = paths["01"].reshape(3, 100)
    assert np.corrcoef(first, second)[0, 1] > 0.4


def test_the_peak_is_no_lower_than_any_week(rows):
    medians = rows[(rows["output_type_id"] == "0.5") & (rows["location"] == "01")]
    assert medians.loc[medians["value"].idxmax(), "target"] == "peak inc case"
    chances = rows[(rows["output_type"] == "pmf") & (rows["location"] == "01")]
    assert chances["value"].sum() == pytest.approx(1, abs=1e-12)
    assert chances["value"].iloc[:5].sum() < 0.01  # those weeks were already surpassed


def test_a_later_round_keeps_the_earlier_one_and_the_filled_in_metadata(hub):
    metadata = hub / "model-metadata" / "team-model.yml"
    assert 'team_abbr: "team"' in metadata.read_text()
    metadata.write_text("team_name: Ours\n")
    before = (hub / FILE).read_bytes()
    assert submit(hub.parent, "--locality", "P0", "--reference-date", "2024-12-21").exit_code == 0
    assert (hub / FILE).read_bytes() == before and metadata.read_text() == "team_name: Ours\n"
    later = pd.read_csv(hub / FILE.replace("12-14", "12-21"))
    assert set(later["horizon"]) == {-1, 0, 1, 2}
    (hub / FILE.replace("12-14", "12-21")).unlink()


def changed(column, **choices):
    round_ = copy.deepcopy(ROUND)
    round_["model_tasks"][0]["task_ids"].setdefault(column, {}).update(choices)
    return {"round_": round_}


def with_target(output_type, units="count"):
    task = model_task("other case", output_type, True)
    task["target_metadata"][0]["target_units"] = units
    return {"round_": ROUND | {"model_tasks": [*ROUND["model_tasks"], task]}}


def cdf(ids, is_required=True):
    return {"cdf": {"output_type_id": {"required": ids}, "is_required": is_required}}


OTHER = ["--target", "other case"]


@pytest.mark.parametrize(
    ("flags", "setup", "message"),
    [
        (["--target", "wk inc cases"], {}, "no target 'wk inc cases'"),
        (["--target", "wk inc death"], {}, "counts deaths, but the data have 'cases'"),
        (["--target", "wk case rate change"], {}, "not a count"),
        (["--model-id", "../a-b"], {}, "not TEAM-MODEL"),
        (["--reference-date", "2024-12-15"], {}, "Its nearest is 2024-12-14"),
        (["--reference-date", "2024-11-02"], {}, "already hold every week"),
        (["--end", "2024-06-01"], {}, "no round just after"),
        (["--horizon-zero", "2024-12-15"], {}, "no target_end_date"),
        (["--hub", "absent.json"], {}, "Cannot read absent.json"),
        ([], {"codes": "P0,1\nP1,02\nAll,US\n"}, "no location for 'P0 as 1'"),
        ([], {"codes": "P0,01\nP1,02\n"}, "no location for 'All'"),
        ([], {"codes": "P0,01\nP1,01\nAll,US\n"}, "gives '01' to"),
        ([], changed("location", required=["03"]), "requires location 03"),
        ([], changed("age", optional=["young", "old"]), "--task-id age=young"),
        (OTHER, with_target(QUANTILES | cdf(["EW01"])), "requires a cdf over 'EW01'"),
        (OTHER, with_target(cdf(SATURDAYS)), "takes a cdf over '2024-11-02'"),
        *(
            (OTHER, with_target(QUANTILES, units), "not a count")
            for units in (
                "%",
                "rates",
                "proportion",
                "fraction",
                "cases/100k",
                "per100k",
                "per day",
            )
        ),
    ],
)
def test_what_the_hub_lacks_is_refused_before_any_fit(tmp_path, flags, setup, message):
    result = submit(tmp_path, *flags, **setup)
    assert result.exit_code == 2 and message in result.output
    assert not (tmp_path / "hub" / "model-output").exists()


def test_the_week_of_a_peak_is_never_answered_with_its_height(tmp_path):
    timing = model_task("peak week case", cdf([1, 2, 3]), False)
    round_ = ROUND | {"model_tasks": [*ROUND["model_tasks"], timing]}
    result = submit(tmp_path, "--target", "peak week case", round_=round_)
    assert result.exit_code == 2 and "Leave that --target out" in " ".join(result.output.split())


def test_an_optional_cdf_is_written_only_if_it_is_over_counts(tmp_path):
    for ids, kinds in [(["EW01"], {"quantile"}), ([0, 1e9], {"quantile", "cdf"})]:
        setup = with_target(QUANTILES | cdf(ids, is_required=False), "cases per week")
        assert submit(tmp_path, *OTHER, "--locality", "P0", **setup).exit_code == 0
        written = pd.read_csv(tmp_path / "hub" / FILE).query("target == 'other case'")
        assert set(written["output_type"]) == kinds
    assert list(written.query("output_type == 'cdf'")["value"]) == [0, 1] * 3


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(index=2), "quantile ids"),
        (lambda rows: rows.drop(index=range(5)), "lacks its quantile"),
        (lambda rows: rows.drop(index=7), "100 to 100 samples"),
        (lambda rows: pd.concat([rows, rows[:1]]), "given twice"),
        (lambda rows: rows.replace({"location": {"01": "1"}}), "no task with"),
        (lambda rows: rows.assign(reference_date="2024-12-21"), "must be 2024-12-14"),
        (lambda rows: rows.assign(value=rows["value"].mask(rows.index == 0, 1e9)), "falls"),
        (lambda rows: rows.assign(value=rows["value"].mask(rows.index == 7, 0.5)), "integer"),
        (lambda rows: rows.assign(value=rows["value"].mask(rows.index == 1)), "not a finite"),
        (lambda rows: rows.assign(value=rows["value"] * 2), "add up to 1"),
        (
            lambda rows: rows.assign(
                output_type_id=rows["output_type_id"].mask(rows.index == 7, "x")
            ),
            "whole path",
        ),
    ],
)
def test_validation_finds_each_fault(hub, rows, spoil, message):
    (round_,) = read_rounds(hub)
    check_submission(rows, round_, "2024-12-14")
    with pytest.raises(DataError, match=message):
        check_submission(spoil(rows).reset_index(drop=True), round_, "2024-12-14")


def test_the_round_is_the_first_still_open(real_data):
    rounds = read_rounds(real_data / "flusight" / "tasks.json")
    for end, wanted in [("01-04", "01-11"), ("01-07", "01-11"), ("01-09", "01-18")]:
        assert choose_round(rounds, np.datetime64(f"2025-{end}"), None)[1] == f"2025-{wanted}"


def test_a_totals_quantiles_agree_with_those_of_its_parts():
    parts = list(np.random.default_rng(1).lognormal(5, 0.7, (20, 2000, 1)))
    *paired, added = add_up(parts, 0, seed=1)
    levels = [0.05, 0.5, 0.95]
    summed = sum(np.quantile(part, levels) for part in parts)
    np.testing.assert_allclose(np.quantile(added, levels), summed)
    np.testing.assert_array_equal(np.sort(paired[3], axis=0), np.sort(parts[3], axis=0))
