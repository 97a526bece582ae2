import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from towns import DAYS, QUICK, contents, towns, with_empty_town

import sirbayes as sb
from sirbayes._workers import Failure
from sirbayes.fits._options import FitOptions
from sirbayes.localities import _batch
from sirbayes.localities._request import Request
from sirbayes.model._spec import load_spec

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


@pytest.fixture
def fitted(monkeypatch):
    """The localities that were really fitted, rather than reused."""
    names, fit_one = [], _batch.fit_one
    monkeypatch.setattr(
        _batch, "fit_one", lambda task: names.append(task.series.locality) or fit_one(task)
    )
    return names


def interrupt_after(count, data, out, **options):
    def progress(done, _total):
        if done == count:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sb.fit_many(data, out=out, workers=1, progress=progress, **options)


def test_each_locality_gets_what_a_fit_of_its_own_gives(run, table):
    alone = sb.fit(sb.read(table, locality="Level"), **QUICK)
    np.testing.assert_array_equal(run.fit("Level").draws("rt"), alone.draws("rt"))
    for method in ("estimates", "forecast", "classical"):
        stored, expected = getattr(run, method)("Level"), getattr(alone, method)()
        pd.testing.assert_frame_equal(stored, expected, rtol=1e-4, check_dtype=False)
    level = table[table["locality"] == "Level"]
    np.testing.assert_array_equal(run.observed("Level")["new_cases"], level["new_cases"])


def test_neither_order_nor_worker_count_changes_a_result(run, table, tmp_path):
    backwards = list(sb.read_all(table).values())[::-1]
    other = sb.fit_many(backwards, out=tmp_path, workers=2, **QUICK)
    assert other.localities == run.localities[::-1]
    pd.testing.assert_frame_equal(other.estimates(*run.localities), run.estimates(), rtol=0, atol=0)
    assert contents(tmp_path / "fits") == contents(run.path / "fits")


def test_bad_localities_are_listed_and_the_rest_fitted(table, tmp_path):
    data = with_empty_town(table[:DAYS])
    with pytest.warns(sb.SirbayesWarning, match="1 failed"):
        run = sb.fit_many(data, out=tmp_path, **QUICK)
    assert run.localities == ["Rising"] and "zero" in run.failed["Empty"]
    assert run.estimates("Empty").empty
    with pytest.raises(sb.DataError, match="zero"):
        run.fit("Empty")


def test_a_run_in_which_nothing_can_be_fitted_writes_nothing(table, tmp_path):
    with pytest.raises(sb.DataError, match="None of the 3 localities"):
        sb.fit_many(table.assign(new_cases=0, new_deaths=0), out=tmp_path / "run", **QUICK)
    assert not (tmp_path / "run").exists()


def test_any_name_is_safe_and_comes_back_unchanged(table, tmp_path):
    names = ["São Paulo", "são paulo", "../../up", "=1+1", "'=1+1", "NA", "007", 'a,"b"\nc' * 60]
    series = sb.read(table, locality="Level")
    run = sb.fit_many(dict.fromkeys(names, series), out=tmp_path / "run", workers=1, **QUICK)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert len({path.name.lower() for path in (run.path / "fits").iterdir()}) == len(names)
    assert run.localities == list(run.estimates()["locality"].unique()) == names
    assert [run.fit(name).locality for name in names] == names
    assert "\n=1+1" not in (run.path / "estimates.csv").read_text()


def test_an_interrupted_run_resumes_to_the_same_files(run, table, tmp_path, fitted):
    interrupt_after(2, table, tmp_path, **QUICK)
    with pytest.raises(sb.DataError, match="repeat the command"):
        sb.open_run(tmp_path)
    sb.fit_many(table, out=tmp_path, workers=1, **QUICK | {"seed": None})
    assert fitted == run.localities
    assert contents(tmp_path) == contents(run.path)
    assert not (tmp_path / ".checkpoints").exists()


@pytest.mark.parametrize(
    "change",
    [
        {"settings": {"cases.delay.mean": 4}},
        {"seed": 6},
        {"draws": 201},
        {"horizon": 7},
        {"method": "nuts"},
        {"covariates": pd.DataFrame({"date": ["2020-01-01", "2021-02-01"], "masks": [0, 1]})},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_fit_is_not_reused_once_the_request_changes(table, tmp_path, fitted, change):
    interrupt_after(1, table, tmp_path, **QUICK)
    interrupt_after(1, table, tmp_path, **QUICK | change)
    assert len(fitted) == 2 and len(set(fitted)) == 1


def test_only_the_locality_whose_data_changed_is_fitted_again(table, tmp_path, fitted):
    interrupt_after(3, table, tmp_path, **QUICK)
    revised = table.copy()
    revised.loc[DAYS + 20, "new_cases"] += 1
    sb.fit_many(revised, out=tmp_path, workers=1, **QUICK)
    assert fitted[3:] == ["Level"]


def test_after_a_crash_only_the_lost_fit_is_repeated(table, tmp_path, fitted, monkeypatch):
    fit_one, lost = _batch.fit_one, Failure("Its process died.", passing=True)
    with monkeypatch.context() as patch:
        patch.setattr(
            _batch, "fit_one", lambda t: lost if t.series.locality == "Level" else fit_one(t)
        )
        assert list(sb.fit_many(table, out=tmp_path, workers=1, **QUICK).failed) == ["Level"]
    assert not sb.fit_many(table, out=tmp_path, workers=1, **QUICK).failed
    assert fitted[2:] == ["Level"]


def test_each_locality_gets_its_own_covariates(table, tmp_path):
    covariates = pd.DataFrame(
        {"locality": "Level", "date": ["2020-01-01", "2021-02-01"], "masks": [0, 1]}
    )
    run = sb.fit_many(table, out=tmp_path, covariates=covariates, **QUICK)
    assert list(run.summary["localities"]["Level"]["effects"]) == ["masks"]
    assert "no values for 'Rising'" in run.failed["Rising"]


def test_a_large_run_stores_less_of_each_locality(table, tmp_path, monkeypatch):
    monkeypatch.setattr("sirbayes.localities._request.LARGE_RUN", 2)
    run = sb.fit_many(table, out=tmp_path, method="laplace", seed=1, workers=1)
    assert len(run.fit("Level").draws("rt")) == run.summary["draws"] == 500
    assert set(run.classical()["method"]) == {"cori"}


@pytest.mark.parametrize("form", ["joint", "two-stage"])
def test_pooling_narrows_a_small_towns_band(table, tmp_path, form):
    alike = towns({"A": 1.1, "B": 1.1, "C": 1.1}, infected=2000)
    data = with_empty_town(pd.concat([alike, towns({"Small": 1.1}, infected=15)]))
    run = sb.fit_many(data, out=tmp_path, pool=form, workers=1, **QUICK)
    alone = sb.fit(sb.read(data, locality="Small"), **QUICK)
    assert run.summary["pool"] == form and list(run.failed) == ["Empty"]
    pooled_sd, alone_sd = (f.draws("rt").std(axis=0).mean() for f in (run.fit("Small"), alone))
    assert pooled_sd < 0.9 * alone_sd


def test_two_stage_pooling_borrows_only_within_a_group(run, table, tmp_path):
    groups = {"Rising": "North", "Level": "North", "Falling": "South"}
    data = [replace(one, group=groups[name]) for name, one in sb.read_all(table).items()]
    pooled = sb.fit_many(data, out=tmp_path, pool="two-stage", workers=1, **QUICK)
    assert pooled.estimates("Falling").equals(run.estimates("Falling"))
    assert not pooled.estimates("Level").equals(run.estimates("Level"))


def test_the_form_of_pooling_follows_the_number_of_localities():
    def form(count, pool):
        return Request.checked(
            count, FitOptions(load_spec(), None, "laplace", 1000, 1), 28, pool
        ).pool

    assert (form(40, True), form(41, True), form(41, False)) == ("joint", "two-stage", None)
    for count, pool in ((1, True), (41, "joint"), (5, "both")):
        with pytest.raises(sb.ModelError):
            form(count, pool)


def test_runs_that_are_newer_damaged_or_something_else_are_refused(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "copy")
    (copy / "estimates.csv").write_bytes((copy / "estimates.csv").read_bytes()[:-100])
    with pytest.raises(sb.DataError, match="edited or damaged"):
        sb.open_run(copy).estimates("Level")
    with pytest.raises(sb.DataError, match="Did you mean 'Level'"):
        run.estimates("levl")
    for text, message in (
        (json.dumps(run.summary | {"format": 2}), "newer sirbayes"),
        ('{"format": 1}', "other than a fit"),
        ('{"format"', "Cannot read"),
    ):
        (copy / "summary.json").write_text(text)
        with pytest.raises(sb.DataError, match=message):
            sb.open_run(copy)


def test_a_disease_gives_the_fit_that_it_gives_alone(table, tmp_path):
    series = sb.read(table, locality="Rising")
    run = sb.fit_many(series, out=tmp_path, disease="influenza", **QUICK)
    alone = sb.fit(series, disease="influenza", **QUICK)
    assert run.summary["spec"]["disease"] == "influenza" and run.fit().spec == alone.spec
    assert run.fit().rt().equals(alone.rt())
