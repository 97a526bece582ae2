from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

from sirbayes import DataError, ModelError
from sirbayes.data import Counts

CHANGE = ["2020-03-31"]


def reference(betas, infected=50.0, period=7, fatality=0.02):
    """Return 70 days of counts among a million people, with β changing after 30."""
    path = np.array([[1e6 - infected], [infected], [0.0]])
    for beta, days in zip(betas, (30, 40), strict=True):

        def sirm(t, y, beta=beta):
            new = beta * y[0] * y[1] / 1e6
            return [-new, new - y[1] / period, fatality * y[1] / period]

        steps = range(1, days + 1)
        part = solve_ivp(sirm, (0, days), path[:, -1], t_eval=steps, rtol=1e-10, atol=1e-8).y
        path = np.hstack([path, part])
    return {"cases": -np.diff(path[0]), "deaths": np.diff(path[2]), "active": path[1, 1:]}


@pytest.mark.parametrize("loss", ["least-squares", "poisson", "negative-binomial"])
def test_exact_counts_give_the_exact_parameters(classic, series_of, loss):
    series = series_of(1e6, **reference((0.35, 0.1)))
    result = classic(series, "sirm-fit", change_points=CHANGE, loss=loss)
    found = result.parameters
    expected = [0.35, 0.1, 50, 0.02]
    assert [*found["beta"], found["initial_infected"], found["fatality"]] == pytest.approx(
        expected, rel=1e-3
    )
    assert result.notes == ()


def test_a_fast_epidemic_gets_a_finer_step(classic, series_of):
    series = series_of(1e6, cases=reference((1.6, 1.6))["cases"])
    assert classic(series, "sir-fit").parameters["beta"] == pytest.approx([1.6], rel=1e-3)


def test_weekly_deaths_alone_with_a_known_fatality(classic, series_of):
    series = series_of(1e6, deaths=reference((0.3, 0.3))["deaths"])
    weekly = Counts(
        series.deaths.date[6::7], [7] * 10, series.deaths.value.reshape(10, 7).sum(axis=1)
    )
    series = replace(series, deaths=weekly)
    assert classic(series, "sirm-fit", fatality=0.02).parameters["beta"] == pytest.approx(
        [0.3], rel=1e-3
    )
    with pytest.raises(ModelError, match="--fatality"):
        classic(series, "sirm-fit")
    with pytest.raises(DataError, match="needs cases"):
        classic(series, "sir-fit")


@pytest.mark.parametrize("loss", ["poisson", "negative-binomial"])
def test_the_fit_is_the_maximum_of_scipys_likelihood(classic, series_of, loss):
    mean = reference((0.25, 0.25), infected=1)["cases"]
    cases = np.random.default_rng(4).negative_binomial(10, 10 / (10 + mean))
    assert (cases == 0).any()

    def misfit(logs):
        beta, infected, *size = np.exp(logs)
        mean = reference((beta, beta), infected)["cases"]
        if not size:
            return -stats.poisson.logpmf(cases, mean).sum()
        return -stats.nbinom.logpmf(cases, size[0], size[0] / (size[0] + mean)).sum()

    start = np.log([0.25, 1, 10][: 2 if loss == "poisson" else 3])
    best = np.exp(optimize.minimize(misfit, start, method="Nelder-Mead").x)
    found = classic(series_of(1e6, cases=cases), "sir-fit", loss=loss).parameters
    sizes = found.get("negative_binomial_size", {}).values()
    assert [*found["beta"], found["initial_infected"], *sizes] == pytest.approx(best, rel=1e-3)


def test_a_constant_rate_that_cannot_follow_the_data_is_flagged(classic, series_of):
    series = series_of(1e6, cases=reference((0.35, 0.1))["cases"])
    assert "do not describe these data" in classic(series, "sir-fit").notes[-1]
    with pytest.raises(ModelError, match="not inside the data"):
        classic(series, "sir-fit", change_points=["2021-01-01"])
