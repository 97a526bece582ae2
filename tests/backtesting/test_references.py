import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.backtesting._references import naive_forecast, reference_forecasts
from sirbayes.data import Counts, read_vintages
from sirbayes.forecasting import score_quantiles

SATURDAY = np.datetime64("2021-03-06")


def weekly(totals):
    dates = SATURDAY - np.arange(len(totals))[::-1] * np.timedelta64(7, "D")
    return Counts(dates, np.full(len(totals), 7), totals)


def test_the_naive_forecast_is_a_random_walk_from_the_last_week():
    totals = 10_000 + np.random.default_rng(1).normal(0, 50, 1500).round().cumsum()
    quantiles = naive_forecast(weekly(totals), SATURDAY, 4)
    assert (quantiles[:, 11] == totals[-1]).all()
    half_width = (quantiles[:, -3] - quantiles[:, 2]) / 2
    np.testing.assert_allclose(half_width, 1.645 * 50 * np.sqrt([1, 2, 3, 4]), rtol=0.05)


def test_the_naive_forecast_has_no_trend_and_no_negative_counts():
    quantiles = naive_forecast(weekly([900, 700, 500, 300, 100]), SATURDAY, 1)[0]
    assert (quantiles[0], quantiles[11], quantiles[-1]) == (0, 100, 300)
    assert naive_forecast(weekly([100]), SATURDAY, 1) is None


def test_the_classical_forecasts_continue_steady_growth():
    dates = pd.date_range(end=SATURDAY, periods=120)
    daily = 1000 * np.exp(0.02 * np.arange(120 + 28))
    table = pd.DataFrame({"date": dates, "new_cases": daily[:120], "new_deaths": daily[:120] / 50})
    whole = table.round({"new_cases": 0, "new_deaths": 0})
    forecasts = reference_forecasts(sb.read(whole, population=1e11, counts="daily"), SATURDAY, 4)
    truth = daily[120:].reshape(4, 7).sum(axis=1)
    np.testing.assert_allclose(forecasts["sirm-kappa"]["cases"][:, 0], truth, rtol=0.05)
    np.testing.assert_allclose(forecasts["sirm-kappa"]["deaths"][:, 0], truth / 50, rtol=0.05)
    # The ridge shrinks its rates a little each day, so only its first week is close.
    assert forecasts["chen-forecast"]["cases"][0, 0] == pytest.approx(truth[0], rel=0.05)


def test_the_naive_forecast_scores_as_the_hubs_baseline_did(real_data):
    hub = real_data / "hub"
    reference = pd.read_csv(hub / "reference_scores.csv.gz")
    reference = reference.query("model == 'EuroCOVIDhub-baseline' and locality == 'IT'").copy()
    vintages = read_vintages(hub / "vintages.csv.gz", localities=["IT"])
    for (date, target), rows in reference.groupby(["last_observed_date", "target"]):
        origin = np.datetime64(date)
        counts = vintages[origin + np.timedelta64(2, "D")]["IT"].counts[target]
        quantiles = naive_forecast(counts, origin, 4)[rows["horizon"] - 1]
        reference.loc[rows.index, "ours"] = score_quantiles(quantiles, rows["observed"])[
            "wis"
        ].array
    sums = reference.groupby("target")[["ours", "wis"]].sum()
    np.testing.assert_allclose(sums["ours"], sums["wis"], rtol=0.01)
