import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from outbreaks import outbreak, wave

import sirbayes as sb
from sirbayes.inference import _infer, _laplace
from sirbayes.inference._chains import Effort
from sirbayes.inference._from_pymc import graph_for
from sirbayes.inference._marginal import marginal_at
from sirbayes.inference._mode import find_mode
from sirbayes.inference._target import Target
from sirbayes.model._prepare import design_for


def test_nuts_matches_quadrature_on_a_skewed_posterior():
    # Few cases and two free parameters: far from normal, and small enough for a grid.
    truth = outbreak(np.full(21, 1.1), seed=4, infected=8)
    data = sb.read(truth.table.drop(columns="new_deaths"))
    model = {"transmission": {"kind": "constant"}, "cases": {"noise": 0.2, "weekday": False}}
    target = Target([graph_for(design_for(data, model, None, None))])
    grid = np.stack(np.meshgrid(np.linspace(-5, 9, 300), np.linspace(-4, 9, 300)), -1).reshape(
        -1, 2
    )
    log_density = target.evaluate(grid)[0]
    weight, exact = np.exp(log_density - log_density.max()), target.parameters(grid)

    posterior = sb.fit(data, model, seed=1, draws=10_000).trace.posterior

    for name in ("initial_infected", "log_beta"):
        values, draws = exact[name].ravel(), posterior[name].values.ravel()
        for level in (0.02, 0.25, 0.5, 0.75, 0.98):
            edge = np.quantile(draws, level)
            # Half of the grid line at the edge belongs below it.
            spacing = 0.03 * abs(edge) if name == "initial_infected" else 0.002
            below = np.clip((edge - values) / spacing / 1.5 + 0.5, 0, 1)
            assert np.nansum(weight * below) / weight.sum() == pytest.approx(level, abs=0.012)


def test_the_seed_alone_decides_the_numbers():
    data = sb.read(wave(200).table)  # long enough for Laplace to use the cores too
    one, two, other = (
        sb.fit(data, seed=s, cores=c, draws=400) for s, c in ((5, 1), (5, 2), (6, -1))
    )
    assert one.estimates().equals(two.estimates()) and one.forecast().equals(two.forecast())
    assert not one.rt().equals(other.rt())


def test_the_run_that_compiles_gives_the_same_numbers_as_later_ones(tmp_path, monkeypatch):
    wave(30).table.to_csv(tmp_path / "simulated.csv", index=False)
    code = "import sirbayes, sys; print(sirbayes.fit(sys.argv[1], seed=1).rt().q50.sum())"
    command = [sys.executable, "-c", code, tmp_path / "simulated.csv"]
    monkeypatch.setenv("SIRBAYES_CACHE", str(tmp_path / "cache"))
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert float(first.stdout) == float(second.stdout)
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr


def test_a_sketched_search_ends_where_the_exact_one_does(long_design, monkeypatch):
    sketched = _laplace.approximate(Target([graph_for(long_design)]))
    monkeypatch.setattr(_laplace, "_WORTH_SKETCHING", 10**6)
    exact = _laplace.approximate(Target([graph_for(long_design)]))
    sd = np.linalg.norm(exact.spread, axis=1)
    assert np.abs((sketched.centre - exact.centre)[exact.hyper] / sd).max() < 0.3

    target = Target([graph_for(long_design)])
    mode, hypers = find_mode(target, exact.mode, exact.inner), target.hyperparameters()
    rough, full = (marginal_at(target, mode, hypers, exact.inner, sketch=s) for s in (True, False))
    assert np.abs((rough.gradient - full.gradient) * sd).max() < 0.6


def test_a_poor_attempt_is_followed_by_a_better_one(monkeypatch):
    hopeless = Effort(warm_up=100, draws=0, thin=1, acceptance=0.92, max_depth=1)
    monkeypatch.setattr(_infer, "_FIRST_EFFORT", hopeless)
    fit = sb.fit(sb.read(wave(50).table), seed=1)
    assert fit.converged and fit.diagnostics.attempts > 1


def test_a_spent_budget_is_reported_plainly(monkeypatch):
    hopeless = Effort(warm_up=5, draws=0, thin=1, acceptance=0.99, max_depth=1)
    monkeypatch.setattr(_infer, "_FIRST_EFFORT", hopeless)
    monkeypatch.setattr(_infer, "_harder", lambda effort, _: effort)
    with pytest.warns(sb.SirbayesWarning, match="did not converge"):
        fit = sb.fit(sb.read(wave(50).table), seed=1, draws=100)
    assert fit.summary()["status"] == "not-converged" and "NOT CONVERGED" in str(fit)


def test_an_attempt_that_would_take_too_long_is_not_made(monkeypatch):
    monkeypatch.setattr(_infer, "_MOST_SLOTS", 1)
    monkeypatch.setattr("sirbayes.inference._diagnostics.LEAST_ESS", 10**6)
    with pytest.warns(sb.SirbayesWarning, match="did not converge"):
        assert sb.fit(sb.read(wave(50).table), seed=1, draws=100).diagnostics.attempts == 2


def test_an_interrupt_stops_every_chain():
    calls = []

    def interrupt(done, total):
        calls.append(done)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sb.fit(sb.read(wave(50).table), seed=1, progress=interrupt)
    assert len(calls) <= 4


def test_laplace_knows_how_little_counts_near_poisson_say_of_their_noise():
    counts = np.random.default_rng(0).poisson(np.geomspace(5, 150, 84))
    data = sb.read(
        pd.DataFrame({"date": pd.date_range("2021-01-04", periods=84), "cases": counts.cumsum()})
    )
    quick, exact = (
        np.log(sb.fit(data, method=method, seed=1).trace.posterior["cases_noise"].values).std()
        for method in ("laplace", "nuts")
    )
    assert quick == pytest.approx(exact, rel=0.3)
