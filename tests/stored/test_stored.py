import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.model._spec import load_spec

FORMATS = sorted(Path(__file__).parent.glob("format-*"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def test_a_stored_fit_gives_the_estimates_that_were_stored_with_it(folder):
    run = sb.open_run(folder / "run")
    fit, stored = run.fit(), pd.read_csv(folder / "run" / "estimates.csv")
    for variable in ("rt", "beta", "infections", "fatality"):
        then = stored[stored["variable"] == variable]
        bands = ["mean", "q05", "q50", "q95"]
        np.testing.assert_allclose(fit.estimates(variable)[bands], then[bands], rtol=1e-4)
    entry = run.summary["localities"][fit.locality]
    assert fit.summary()["data_notes"] == entry["data_notes"] != []
    assert fit.summary()["effects"]["closed"] == pytest.approx(entry["effects"]["closed"], rel=1e-4)
    assert np.isfinite(fit.forecast()["q50"]).all() and "rt" in fit.trace["posterior"]


def holds(whole, part):
    if not isinstance(part, dict):
        return whole == part
    return all(holds(whole[key], value) for key, value in part.items())


def test_a_stored_model_keeps_every_value(folder):
    written = tomllib.loads((folder / "model.toml").read_text())
    del written["format"]
    assert holds(load_spec(folder / "model.toml").to_dict(), written)
    recorded = json.loads((folder / "run" / "summary.json").read_text())["spec"]
    assert holds(load_spec(recorded).to_dict(), recorded)


FITS = sorted(Path(__file__).parent.glob("fits-format-*/*.nc"))


@pytest.mark.parametrize("file", FITS, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_each_kind_of_stored_fit_opens_with_the_same_numbers(file):
    expected = pd.read_csv(file.parent / "expected.csv", parse_dates=["date"])
    expected = expected[expected["file"] == file.name].set_index(["variable", "date"])
    fit, bands = sb.load(file), ["mean", "q05", "q50", "q95"]
    found = fit.estimates().set_index(["variable", "date"])
    # Forecasts are made by the current forecaster, so only the fitted days must stay the same.
    past = expected[expected.index.isin(found.index)]
    assert set(past.index.unique("variable")) >= set(fit.variables) - {"seasonal_factor"}
    np.testing.assert_allclose(found.loc[past.index, bands], past[bands], rtol=1e-4)
    assert np.isfinite(fit.forecast(7)["q50"]).all() and str(fit)


def test_an_old_fit_that_is_saved_again_keeps_its_predictions(tmp_path):
    fit = sb.load(FITS[0])
    fit.save(tmp_path / "again.nc")
    pd.testing.assert_frame_equal(sb.load(tmp_path / "again.nc").estimates(), fit.estimates())
