"""Seasonal forcing, against an SIRS epidemic that SciPy solves."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sirbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")

FIRST, PEOPLE, WEEKS, AHEAD = pd.Timestamp("2020-07-05"), 1e6, 156, 40
SETTINGS = {
    "dynamics.infectious_period": 4,
    "dynamics.immunity_period": 300,
    "dynamics.immune": {"median": 0.25, "spread": 0.3},
    "cases.ascertainment": 0.05,
    "cases.delay": {"mean": 0},
    "transmission.seasonal": {"harmonics": 1},
    "transmission.step_sd": 0.005,
    "forecast.transmission": "constant",  # so that the seasonal factor alone makes the next wave
}


def factor(days):
    return np.exp(0.12 * np.cos(2 * np.pi * (days - 190) / 365.25))


@pytest.fixture(scope="module")
def weekly():
    def change(day, state):
        susceptible, infectious, _ = state
        new = 0.36 * factor(day) * susceptible * infectious
        return [(1 - susceptible - infectious) / 300 - new, new - infectious / 4, new]

    ends = 7 * np.arange(WEEKS + AHEAD + 1)
    solved = solve_ivp(change, (0, ends[-1]), [0.7, 1e-3, 0], t_eval=ends, rtol=1e-9, atol=1e-12)
    counts = np.random.default_rng(0).poisson(0.05 * PEOPLE * np.diff(solved.y[2]))
    return pd.DataFrame({"date": FIRST + pd.to_timedelta(ends[1:] - 1, "D"), "new_cases": counts})


@pytest.fixture(scope="module")
def run(weekly, tmp_path_factory):
    data, out = sb.read(weekly[:WEEKS], population=PEOPLE), tmp_path_factory.mktemp("run")
    return sb.fit_many(data, "sir", out=out, settings=SETTINGS, method="laplace", seed=1), out


def test_the_seasonal_factor_is_recovered(run):
    found = run[0].fit().estimates("seasonal_factor")
    truth = factor((found["date"] - FIRST).dt.days + 0.5)
    np.testing.assert_allclose(found["q50"], truth, rtol=0.02)


def test_the_next_season_follows_from_it(run, weekly):
    totals = run[0].fit().outlook(7 * AHEAD).draws("cases").sum(axis=1)
    low, middle, high = np.quantile(totals, [0.05, 0.5, 0.95])
    assert low < (truth := weekly["new_cases"][WEEKS:].sum()) < high
    assert middle == pytest.approx(truth, rel=0.25)


def test_the_report_draws_it(run):
    from sirbayes.report import write_report

    write_report(run[1])
    assert "Seasonal factor" in (run[1] / "report.html").read_text()
