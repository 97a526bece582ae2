"""Seeded edits of stored and hand-written files give a result or a sirbayes error, nothing else."""

import copy
import datetime as dt
import json
import os
import random
import shutil
import tomllib
from collections import Counter
from pathlib import Path

import pytest
from click.testing import CliRunner
from towns import HUB_TASKS, QUICK, QUICK_FLAGS, towns

import sirbayes as sb
from sirbayes._bundled_files import bundled_folder
from sirbayes.cli import main
from sirbayes.localities._forecasts import SavedFits
from sirbayes.model._spec import load_spec
from sirbayes.report import write_report
from sirbayes.report._run_report import map_areas
from sirbayes.storage._folder import output_folder
from sirbayes.storage._manifest import MANIFEST
from sirbayes.storage._toml_files import bundled_toml_files, kind_of, load_toml

pytestmark = pytest.mark.filterwarnings("ignore")

SCALE = int(os.environ.get("FUZZ_SCALE", "1"))  # for a longer search
STORED = Path(__file__).parents[1] / "stored"
ODD = [
    *(True, False, 0, 1, -1, 3, 10**6, 10**30, 0.5, -0.5, 1e-320, 1e299, 1e308),
    *(float("nan"), float("inf"), "", "7", "text", "\x00", "../x", "cases", "rt", "failed"),
    *("14/05/2020", "2020-02-30", "1990-01-01", "2100-01-01", "0001-01-01", "9999-12-31"),
    *([], [[]], [1, 2], ["a"], {}, {"a": 1}, [{}], {"mean": 0, "sd": 0}),
]
ODD_JSON = [*ODD, None, "\ud800", 10**400]
ODD_TOML = [*ODD, dt.date(1, 1, 1), dt.date(9999, 12, 31), dt.datetime(2020, 1, 1), dt.time(1)]


def places_in(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places_in(value[key])


def edited(content, rng, odd):
    """One value is replaced, or removed, or its key is renamed."""
    content = copy.deepcopy(content)
    places = list(places_in(content))
    (holder, key), action = rng.choice(places), rng.random()
    if action < 0.1:
        del holder[key]
    elif action < 0.2 and isinstance(holder, dict):
        holder[str(rng.choice(places)[1])] = holder.pop(key)
    else:
        alike = [value for value in odd if type(value) is type(holder[key])]
        holder[key] = rng.choice(alike if alike and action < 0.6 else odd)
    return content


def damaged(content, rng):
    at = rng.randrange(len(content))
    put = rng.choice([b"", b"\xff", b"\0", b"[", b"{", b'"', b",", b"\n", b"9" * 5000, b"-"])
    return content[:at] + put + content[at + rng.choice([0, 1, 20, len(content)]) :]


def toml_text(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml_text(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


def outcome(use, *arguments):
    try:
        use(*arguments)
    except sb.SirbayesError:
        return "refused"
    return "result"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("fuzz") / "run"
    settings = {"transmission.change_points": 1}
    return sb.fit_many(towns({"Town": 1.2}), out=out, settings=settings, **QUICK).path


def use_run(folder):
    write_report(folder)
    SavedFits(folder)
    sb.open_run(folder).fit()
    sb.compare(folder)


@pytest.mark.parametrize("source", ["new", "format-1"])
def test_summaries(run, source, tmp_path):
    folder = shutil.copytree(run if source == "new" else STORED / source / "run", tmp_path / "run")
    file, rng, found = folder / "summary.json", random.Random(1), Counter()
    whole = file.read_bytes()
    for _ in range(25 * SCALE):
        if rng.random() < 0.1:
            file.write_bytes(damaged(whole, rng))
        else:
            file.write_text(json.dumps(edited(json.loads(whole), rng, ODD_JSON)))
        found[outcome(use_run, folder)] += 1
        outcome(output_folder, folder, "fit", ["estimates.csv"])
    assert found["result"] > 3 < found["refused"]


@pytest.mark.parametrize("source", ["new", "format-1"])
def test_tables_and_manifests(run, source, tmp_path):
    folder = shutil.copytree(run if source == "new" else STORED / source / "run", tmp_path / "run")
    write_report(folder)
    rng, found = random.Random(2), Counter()
    for _ in range(20 * SCALE):
        file = rng.choice([*sorted(folder.glob("*.csv")), folder / MANIFEST])
        whole = file.read_bytes()
        if file.name == MANIFEST:
            file.write_text(json.dumps(edited(json.loads(whole), rng, ODD_JSON)))
        else:
            file.write_bytes((damaged(whole, rng) + whole)[: len(whole)])  # the size gives no hint
        found[outcome(write_report, folder)] += 1
        file.write_bytes(whole)
    assert found["refused"] > 3


def test_fit_files(run, tmp_path):
    (source,) = run.glob("fits/*.nc")
    whole, rng, found = source.read_bytes(), random.Random(3), Counter()
    for _ in range(40 * SCALE):
        at = rng.randrange(len(whole))
        changed = whole[:at] + bytes([whole[at] ^ 1 << rng.randrange(8)]) + whole[at + 1 :]
        (tmp_path / "fit.nc").write_bytes(rng.choice([changed, whole[: at // 2]]))
        found[outcome(sb.load, tmp_path / "fit.nc")] += 1
    assert set(found) == {"refused"}


@pytest.mark.parametrize("kind", ["model", "scenario", "simulation"])
def test_toml_files(run, kind, tmp_path):
    fit = sb.open_run(run).fit()
    use = {
        "model": load_spec,
        "scenario": lambda file: fit.forecast(7, file),
        "simulation": lambda file: sb.simulate(file, days=20, steps=20).to_frame(),
    }[kind]
    files = [*bundled_toml_files().values(), STORED / "format-1" / "model.toml"]
    files = [file for file in files if kind_of(load_toml(file, kind)) == kind]
    file, rng, found = tmp_path / "edited.toml", random.Random(4), Counter()
    for _ in range(60 * SCALE):
        whole = rng.choice(files).read_bytes()
        if rng.random() < 0.2:
            file.write_bytes(damaged(whole, rng))
        else:
            content = edited(tomllib.loads(whole.decode()), rng, ODD_TOML)
            file.write_text(
                "\n".join(f"{json.dumps(k)} = {toml_text(v)}" for k, v in content.items())
            )
        found[outcome(use, file)] += 1
    assert found["result"] > 5 < found["refused"]


def test_a_hubs_tasks(tmp_path):
    towns({"A": 1.2}).to_csv(tmp_path / "data.csv", index=False)
    arguments = [tmp_path / "data.csv", "--hub", tmp_path / "tasks.json", "--out", tmp_path]
    arguments += ["--target", "wk_inc_case", "--model-id", "a-b", *QUICK_FLAGS]
    rng, statuses = random.Random(5), Counter()

    def submit():
        result = CliRunner().invoke(main, ["submit", *map(str, arguments)], catch_exceptions=False)
        statuses[result.exit_code] += 1

    for _ in range(20 * SCALE):
        (tmp_path / "tasks.json").write_text(json.dumps(edited(HUB_TASKS, rng, ODD_JSON)))
        outcome(submit)
    assert set(statuses) == {0, 2}


def test_boundaries(tmp_path):
    whole = json.loads((bundled_folder("data") / "simulated_towns.geojson").read_bytes())
    whole["features"] = whole["features"][:2]
    for feature in whole["features"]:
        del feature["geometry"]["coordinates"][0][3:-1]
    file, rng, found = tmp_path / "map.geojson", random.Random(6), Counter()
    for _ in range(100 * SCALE):
        file.write_text(json.dumps(edited(whole, rng, ODD_JSON)))
        found[outcome(map_areas, file, ["Alder", "Birch"])] += 1
    assert found["result"] > 5 < found["refused"]
