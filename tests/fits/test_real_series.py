import numpy as np
import pandas as pd
import pytest

import sirbayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


def converged(data, model="sirm", **options):
    fit = sb.fit(data, model, seed=1, **options)
    assert fit.converged, fit.warnings
    return fit


def tidy(real_data, name, **options):
    folder = real_data / "tidy"
    return sb.read(folder / name, population=folder / "populations.csv", **options)


def test_sao_paulo_bands_hold_the_daily_counts(real_data):
    data = tidy(real_data, "brazil_states.csv", locality="SP", start="2020-03-20", end="2021-06-15")
    fit = converged(data)
    for name in ("cases", "deaths"):
        both = fit.estimates(name).merge(data.to_frame(), on="date")
        assert 0.83 <= both[f"new_{name}"].between(both["q05"], both["q95"]).mean() <= 0.97


def test_curitibas_dump_is_no_wave(real_data):
    data = tidy(real_data, "brazil_cities.csv", locality="Curitiba/PR", start="2020-12-28")
    fit = converged(data)
    notes = [(note["date"], note["value"], note["action"]) for note in fit.summary()["data_notes"]]
    assert ("2021-03-07", 40170, "left-out") in notes
    assert (
        fit.estimates("infections").set_index("date")["q95"]["2021-02-15":"2021-03-15"].max() < 2000
    )


def test_boarding_school_influenza(real_data):
    data = sb.read(real_data / "classic" / "influenza_boarding_school_1978.csv", population=763)
    fit = converged(data, "influenza")
    # The textbook fit of these counts has an R0 of 3.8 and 2.3 infectious days.
    first, period = fit.rt().iloc[0], fit.summary()["parameters"]["infectious_period"]
    assert first["q025"] < 3.8 < first["q975"] < 5 and 1.5 < period["q50"] < 2.5


def test_bombay_plague_from_weekly_deaths(real_data):
    fit = converged(sb.read(real_data / "classic" / "plague_bombay_1905.csv", population=977_822))
    rt = fit.rt().set_index("date")["q50"]
    assert rt["1906-01-10":"1906-03-01"].min() > 1.1 and rt["1906-04-25":"1906-05-25"].max() < 0.8


def test_gostic_simulation(real_data):
    table = pd.read_csv(real_data / "rt_truth" / "gostic_seir.csv")
    dates = pd.date_range("2020-01-01", periods=len(table))
    data = sb.read(
        pd.DataFrame({"date": dates, "new_cases": table["delayed_noisy_cases"]}), population=2e6
    )
    model = {
        "dynamics": {"compartments": "seir", "latent_period": 4, "infectious_period": 4},
        "cases": {"delay": {"mean": 4, "sd": 4}},
    }
    rt, true = converged(data, model).rt()[19:290], table["true_rt"][19:290]
    assert np.abs(rt["q50"] - true).mean() <= 0.05
    assert true.between(rt["q025"], rt["q975"]).mean() >= 0.9


def test_reporting_that_stopped_long_ago_gives_a_finite_forecast(real_data):
    data = sb.read(real_data / "raw" / "who_weekly_2024.csv", locality="Brazil", start="2023-01-01")
    fit = sb.fit(data, seed=1, method="laplace")
    assert "early-end" in {warning["kind"] for warning in fit.summary()["warnings"]}
    assert np.isfinite(fit.forecast()["q975"]).all()


def test_a_drifting_weekday_pattern_does_not_cost_a_second_attempt(real_data):
    data = tidy(real_data, "brazil_states.csv", locality="SP", start="2020-03-20", end="2020-09-15")
    attempts = [sb.fit(data, seed=seed).diagnostics.attempts for seed in range(6)]
    assert attempts.count(1) >= 5
