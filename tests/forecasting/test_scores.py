import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.forecasting import score_quantiles

LEVELS = np.array([0.01, 0.025, *np.arange(5, 100, 5) / 100, 0.975, 0.99])
UNIFORM = (100 * LEVELS).round(1)


def pinball(quantiles, observed):
    error = observed[:, None] - quantiles
    return 2 * np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=1)


def test_the_hubs_test_vector():
    scores = score_quantiles([UNIFORM] * 3, [50, 80, 120])
    np.testing.assert_allclose(scores["wis"], [7.465652, 15.291739, 49.509130], atol=5e-7)


def test_the_interval_form_equals_the_quantile_loss_on_both_scales():
    rng = np.random.default_rng(1)
    quantiles, observed = np.sort(rng.poisson(6, (300, 23))), rng.poisson(6, 300)
    scores = score_quantiles(quantiles, observed)
    np.testing.assert_allclose(scores["wis"], pinball(quantiles, observed))
    np.testing.assert_allclose(scores["log_wis"], pinball(np.log1p(quantiles), np.log1p(observed)))


def test_parts_say_which_way_a_forecast_missed():
    low, middle, high = score_quantiles([UNIFORM] * 3, [0, 50, 100]).to_dict("records")
    assert low["overprediction"] == pytest.approx(high["underprediction"])
    assert low["overprediction"] > 0 == low["underprediction"] == high["overprediction"]
    assert [low["dispersion"], high["dispersion"]] == pytest.approx([middle["wis"]] * 2)


def test_a_point_forecast_scores_its_absolute_error():
    scores = score_quantiles(np.full((2, 23), 40), [33, 50])
    np.testing.assert_allclose(scores["wis"], [7, 10])


@pytest.mark.parametrize(
    ("observed", "in_50", "in_95", "bias"),
    [
        (0.5, 0, 0, 1),
        (2.5, 0, 1, 0.95),
        (24, 0, 1, 0.6),
        (25, 1, 1, 0.5),
        (50, 1, 1, 0),
        (52, 1, 1, -0.1),
        (75, 1, 1, -0.5),
        (98, 0, 0, -0.98),
        (100, 0, 0, -1),
    ],
)
def test_coverage_includes_the_ends_and_bias_follows_the_level(observed, in_50, in_95, bias):
    (score,) = score_quantiles([UNIFORM], [observed]).to_dict("records")
    assert (score["in_50"], score["in_95"], score["bias"]) == (in_50, in_95, pytest.approx(bias))


@pytest.mark.parametrize(
    ("quantiles", "observed"),
    [([UNIFORM[::-1]], [1]), ([UNIFORM], [-1]), ([UNIFORM], [np.nan]), ([UNIFORM[1:]], [1])],
)
def test_what_cannot_be_scored_is_refused(quantiles, observed):
    with pytest.raises(sb.DataError, match="Give"):
        score_quantiles(quantiles, observed)


def test_the_ensembles_forecasts_get_their_reference_scores(real_data):
    keys = ["model", "locality", "target", "last_observed_date", "horizon"]
    sample = pd.read_csv(real_data / "hub" / "ensemble_quantiles_sample.csv.gz")
    quantiles = sample.pivot(index=keys, columns="quantile", values="value")
    reference = pd.read_csv(real_data / "hub" / "reference_scores.csv.gz").set_index(keys)
    reference = reference.loc[quantiles.index]
    scores = score_quantiles(quantiles, reference["observed"])
    assert len(scores) == 97
    for column in ("wis", "log_wis", "in_50", "in_95"):
        np.testing.assert_allclose(scores[column], reference[column], rtol=1e-6, atol=1e-6)
