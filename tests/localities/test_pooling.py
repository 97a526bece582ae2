from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from outbreaks import outbreak

import sirbayes as sb
from sirbayes.fits._options import FitOptions
from sirbayes.inference._from_pymc import graph_for
from sirbayes.inference._target import Target
from sirbayes.localities import build_pooled_model
from sirbayes.localities._pooling import fit_pooled, pooled_designs
from sirbayes.localities._two_stage import group_trend
from sirbayes.model._graph import is_shared
from sirbayes.model._spec import load_spec

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

SPEC = load_spec("sir")
LAPLACE = FitOptions(SPEC, None, "laplace", 4000, 1)
LOG_R0 = 0.3 * np.sin(2 * np.pi * np.arange(98) / 70)


def town(name, log_r0, infected, seed):
    truth = outbreak(np.exp(log_r0), seed=seed, infected=infected, population=500_000)
    return replace(sb.read(truth.table.drop(columns="new_deaths")), locality=name), truth.rt


@pytest.fixture(scope="module")
def region():
    """Simulated: a city and six small towns on one wave, and a town that runs against it."""
    towns = [town(f"small {n}", LOG_R0, 30, n) for n in range(6)]
    return [*towns, town("city", LOG_R0, 3000, 10), town("different", -LOG_R0, 600, 11)]


def error(fit, truth):
    rt = fit.rt()["q50"]
    return np.abs(rt - truth[-len(rt) :]).mean()


@pytest.mark.parametrize("form", ["joint", "two-stage"])
def test_small_towns_gain_and_a_different_one_still_shows(region, form):
    series, truths = zip(*region, strict=True)
    if form == "joint":
        pooled = list(fit_pooled(series, LAPLACE).values())
    else:
        trend = group_trend(series, SPEC, 1)
        pooled = [LAPLACE.fit([trend.lent_to(LAPLACE.design(one))])[0] for one in series]
    alone = [sb.fit(one, SPEC, method="laplace", draws=4000, seed=1) for one in series[:6]]

    assert all(fit.converged for fit in pooled)
    gain = sum(map(error, pooled[:6], truths)) / sum(map(error, alone, truths))
    assert gain < 0.75
    city, different = (fit.rt().iloc[52] for fit in pooled[-2:])
    assert city["q95"] < 1 < different["q05"]


def test_nuts_converges_on_a_joint_pool_and_laplace_agrees(region):
    series = [one.between(end="2021-02-20") for one, _ in region[-2:]]
    nuts, laplace = (
        fit_pooled(series, replace(LAPLACE, method=m, draws=1000)) for m in ("nuts", "laplace")
    )
    for name, fit in nuts.items():
        gap = (fit.rt()["q50"] - laplace[name].rt()["q50"]) / fit.draws("rt").std(axis=0)
        assert fit.converged and np.abs(gap).max() < 0.5


def test_the_joint_density_is_the_hierarchical_pymc_model(region):
    series = [region[0][0].between("2021-01-25"), region[6][0].between(end="2021-03-20")]
    target = Target([graph_for(d) for d in pooled_designs(series, SPEC, None).values()], is_shared)
    model = pm.model.transform.conditioning.remove_value_transforms(
        build_pooled_model(series, SPEC)
    )
    mode = pytensor.compile.Mode(linker="py", optimizer="fast_compile").excluding("fusion")
    reference = model.compile_logp(jacobian=False, mode=mode)
    # Only arrays move, so that the scalars' Jacobians stay the same.
    points = np.tile(target.starts[0], (3, 1))
    for unit, graph in enumerate(target.graphs):
        for index in (
            target.coordinates(x, unit).ravel() for x, axes in graph.variables.items() if axes
        ):
            points[:, index] += np.random.default_rng(index[0]).normal(0, 0.1, (3, len(index)))
    values = {}
    for unit in range(2):
        for name, draws in target.parameters(points, unit).items():
            values[name if name in model.named_vars else f"locality_{unit}::{name}"] = draws

    expected = [reference({name: draws[i] for name, draws in values.items()}) for i in range(3)]

    compiled = target.evaluate(points, jacobian=False)[0]
    np.testing.assert_allclose(np.diff(compiled), np.diff(expected), atol=1e-5)
    nudges = 1e-5 * np.eye(target.size)
    numerical = target.evaluate(points[0] + nudges)[0] - target.evaluate(points[0] - nudges)[0]
    np.testing.assert_allclose(target.evaluate(points[:1])[1][0], numerical / 2e-5, atol=1e-3)


def test_two_stages_refuse_covariates_whose_effect_they_would_hide(region, tmp_path):
    flag = pd.DataFrame({"date": ["2021-01-01", "2021-02-01"], "closed": [0, 1]})
    places = {one.locality: one for one, _ in region}
    with pytest.raises(sb.ModelError, match="absorb"):
        sb.fit_many(places, out=tmp_path, pool="two-stage", covariates=flag)


def test_only_a_random_walk_can_be_pooled(region):
    with pytest.raises(sb.ModelError, match="random-walk"):
        build_pooled_model([one for one, _ in region], "piecewise")
