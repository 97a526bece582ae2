import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from outbreaks import wave

import sirbayes as sb
from sirbayes.dynamics import flow_table
from sirbayes.inference._from_pymc import graph_for
from sirbayes.inference._target import Target
from sirbayes.model import integrate
from sirbayes.model._prepare import design_for

# Python mode saves a minute of compiling for each variant.
INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="fast_compile").excluding("fusion")
COVARIATES = pd.DataFrame({"date": ["2020-11-01", "2021-02-01", "2021-04-01"], "flag": [0, 1, 0.3]})


def prior(mean, sd, distribution=None):
    return {"mean": mean, "sd": sd, "distribution": distribution}


EVERYTHING = {
    "dynamics": {
        "compartments": "seirm",
        "infectious_period": prior(7, 1),
        "latent_period": prior(3, 1, "gamma"),
        "immunity_period": prior(200, 20, "normal"),
        "birth_rate": prior(1e-4, 1e-5),
        "death_rate": {"lower": 1e-5, "upper": 1e-3},
        "imports": prior(3, 1),
    },
    "transmission": {"steps": "student-t", "step_days": 10},
    "cases": {
        "ascertainment": prior(0.5, 0.1),
        "delay": {"mean": prior(5, 1), "sd": prior(3, 1)},
        "reporting_delay": {"mean": prior(3, 1), "sd": prior(2, 0.5)},
    },
    "deaths": {"ascertainment": prior(0.8, 0.1, "normal")},
    "active": {"use": True},
}
VARIANTS = {
    "default": ({}, None),
    "everything": (EVERYTHING, COVARIATES),
    "given dates": ({"transmission": {"change_points": ["2021-03-01", "2021-04-20"]}}, None),
    "estimated dates": ({"transmission": {"change_points": 2}}, COVARIATES),
    "constant euler": (
        {
            "dynamics": {"compartments": "sir", "integrator": "euler"},
            "transmission": {"kind": "constant"},
        },
        None,
    ),
}


@pytest.fixture(scope="module")
def awkward():
    """Cumulative counts that begin mid-epidemic, with a gap, and weekly reports at the end."""
    truth = wave(250, infected=200, population=40_000_000)
    table = truth.table.assign(
        cases=truth.table.new_cases.cumsum(),
        deaths=truth.table.new_deaths.cumsum(),
        active=truth.active,
    ).drop(columns=["new_cases", "new_deaths"])
    day = table.index
    return sb.read(table[~day.isin([70, 71]) & ((day < 170) | (day % 7 == 0))], start="2021-01-25")


def natural_log_density(model):
    """The model's log density as a function of its variables' own values."""
    model = pm.model.transform.conditioning.remove_value_transforms(model)
    terms = pytensor.function(model.value_vars, model.logp(sum=False), mode=INTERPRETED)
    return lambda **values: sum(term.sum() for term in terms(**values))


def log_jacobian(target, point):
    """Of the map from coordinates to parameters, by finite differences."""
    nudges = 1e-6 * np.eye(target.size)
    ahead, behind = (target.parameters(point + sign * nudges) for sign in (1, -1))
    columns = [(ahead[name] - behind[name]).reshape(target.size, -1) / 2e-6 for name in ahead]
    return np.linalg.slogdet(np.hstack(columns))[1]


@pytest.mark.parametrize("variant", VARIANTS)
def test_compiled_density_is_the_pymc_model(awkward, variant):
    spec, covariates = VARIANTS[variant]
    target = Target([graph_for(design_for(awkward, spec, None, covariates))])
    reference = natural_log_density(sb.build_model(awkward, spec, covariates=covariates))
    points = target.starts[0] + np.random.default_rng(0).normal(0, 0.1, (3, target.size))
    compiled, parameters = target.evaluate(points)[0], target.parameters(points)

    expected = [
        reference(**{name: draws[i] for name, draws in parameters.items()})
        + log_jacobian(target, x)
        for i, x in enumerate(points)
    ]

    assert np.abs(np.diff(expected)).min() > 0.1
    np.testing.assert_allclose(np.diff(compiled), np.diff(expected), atol=1e-4)


@pytest.mark.parametrize("jacobian", [True, False])
@pytest.mark.parametrize("variant", VARIANTS)
def test_compiled_gradient_matches_finite_differences(awkward, variant, jacobian):
    spec, covariates = VARIANTS[variant]
    target = Target([graph_for(design_for(awkward, spec, None, covariates))])
    point = target.starts[0] + np.random.default_rng(1).normal(0, 0.1, target.size)

    def difference(step):
        ahead, behind = (
            target.evaluate(point + sign * step * np.eye(target.size), jacobian=jacobian)[0]
            for sign in (1, -1)
        )
        return (ahead - behind) / (2 * step)

    richardson = (4 * difference(1e-4) - difference(2e-4)) / 3
    gradient = target.evaluate(point[None], jacobian=jacobian)[1][0]
    np.testing.assert_allclose(gradient, richardson, rtol=1e-5, atol=2e-3)


@pytest.mark.parametrize("mode", [INTERPRETED, "NUMBA"], ids=["python", "numba"])
def test_operation_has_the_gradient_of_its_values(mode):
    def final_size(beta, infected):
        states, flows = integrate(
            flow_table("sir"), {"S": 0.9, "I": infected}, {"beta": beta, "recovery": 0.2}, 12
        )
        return pt.concatenate([states["R"], flows["infection"]])

    rng = np.random.default_rng(2)
    inputs = [rng.uniform(0.2, 0.6, 12), np.array(0.05)]
    beta, infected = pt.vector(), pt.scalar()
    cost = (final_size(beta, infected) * rng.normal(size=25)).sum()
    run = pytensor.function([beta, infected], [cost, *pt.grad(cost, [beta, infected])], mode=mode)

    _, beta_bar, infected_bar = run(*inputs)

    by_day = [
        run(inputs[0] + e, inputs[1])[0] - run(inputs[0] - e, inputs[1])[0]
        for e in 1e-6 * np.eye(12)
    ]
    np.testing.assert_allclose(beta_bar, np.array(by_day) / 2e-6, atol=1e-8)
    assert infected_bar == pytest.approx(
        (run(inputs[0], 0.050001)[0] - run(inputs[0], 0.049999)[0]) / 2e-6
    )


def test_pymc_samples_the_model_and_agrees_with_our_sampler():
    data = sb.read(wave(35, weekday=[1]).table.drop(columns="new_deaths"))
    model = {"dynamics": {"compartments": "sir"}, "cases": {"weekday": False}}
    ours = sb.fit(data, model, seed=1)
    with sb.build_model(data, model), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        prior_draws = pm.sample_prior_predictive(20, random_seed=1)
        theirs = pm.sample(300, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
        replicas = pm.sample_posterior_predictive(ours.trace, random_seed=1, progressbar=False)

    assert prior_draws.prior_predictive["cases"].shape == (1, 20, 35)
    assert prior_draws.prior["rt"].std() > 0.3
    rt, our_rt = theirs.posterior["rt"], ours.trace.posterior["rt"]
    error = az.mcse(theirs, var_names=["rt"])["rt"].values
    gap = rt.mean(("chain", "draw")).values - our_rt.mean(("chain", "draw")).values
    assert np.abs(gap / error).max() < 4.5
    spreads = [float(draws.std(("chain", "draw")).mean()) for draws in (rt, our_rt)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.15)
    replica_mean = replicas.posterior_predictive["cases"].mean(("chain", "draw"))
    np.testing.assert_allclose(replica_mean, ours.estimates("cases")["mean"], rtol=0.04)
