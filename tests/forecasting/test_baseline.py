import numpy as np
import pytest
from outbreaks import outbreak
from scipy.integrate import solve_ivp

import sirbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


def fitted(table, **settings):
    return sb.fit(sb.read(table), settings=settings, method="laplace", seed=1)


@pytest.fixture(scope="module")
def growing():
    return outbreak(np.full(84, 1.3), seed=1, infected=3000, population=20_000_000)


def test_a_constant_beta_carries_on_as_scipy_says(growing):
    fit = fitted(growing.table[:56], **{"transmission.kind": "constant"})
    (s, i, *_), beta = fit._posterior.final["state"][0], float(fit.draws("beta")[0, -1])

    def slope(_, y):
        return [-beta * y[0] * y[1], beta * y[0] * y[1] - y[1] / 7]

    exact = solve_ivp(slope, (0, 28), [s, i], rtol=1e-10, atol=1e-14).y[1, -1] * 20_000_000
    outlook = fit.outlook(28)
    assert outlook.draws("active")[0, -1] == pytest.approx(exact, rel=1e-5)
    for name in ("cases", "deaths"):
        low, high = np.quantile(outlook.draws(name).sum(axis=1), [0.025, 0.975])
        assert low < growing.table[f"new_{name}"][56:].sum() < high
        assert name == "deaths" or high < 1.5 * low  # fatality is itself uncertain


def test_growth_fades_unless_told_not_to(growing):
    def final_rt(**settings):
        return np.median(fitted(growing.table, **settings).outlook(28).draws("rt")[:, -1])

    assert final_rt() < 1.1 < final_rt(**{"forecast.transmission": "constant"})


def test_a_longer_horizon_extends_a_shorter_one(growing):
    fit = fitted(growing.table)
    for name in ("rt", "cases", "deaths"):
        np.testing.assert_array_equal(
            fit.outlook(10).draws(name), fit.outlook(45).draws(name)[:, :10]
        )


def test_a_nearly_exhausted_population_stays_finite_and_does_not_rebound():
    table = outbreak(np.full(50, 2.6), seed=2, infected=400, population=5000, burn_in=14).table
    forecast = fitted(table).forecast(730)
    assert np.isfinite(forecast.select_dtypes("number")).all(axis=None)
    assert forecast.query("variable == 'infections'")["mean"].sum() < 1000
