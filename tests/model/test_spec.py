import numpy as np
import pytest
from scipy import integrate, stats

from sirbayes import ModelError
from sirbayes.model import Delay, Epidemic
from sirbayes.model._priors import Prior
from sirbayes.model._spec import load_spec, parse_setting


@pytest.mark.parametrize(
    "name", ["sir", "sirm", "seir", "seirm", "piecewise", "influenza", "bezerra"]
)
def test_ready_made_models_survive_a_round_trip(name):
    spec = load_spec(name)
    assert spec.description and load_spec(spec.to_dict()) == spec


def test_the_sirm_file_states_the_defaults():
    assert load_spec("sirm").model_copy(update={"description": ""}) == Epidemic()


def test_settings_change_one_key_and_keep_its_neighbours():
    texts = [
        "cases.delay.mean=4",
        "dynamics.infectious_period={mean=5,sd=1}",
        "cases.weekday=False",
    ]
    texts.append("transmission.change_points=2020-03-24,2020-06-01")
    spec = load_spec("sirm", dict(map(parse_setting, texts)))
    assert spec.signals["cases"].delay == Delay(mean=4, sd=3) and not spec.signals["cases"].weekday
    assert spec.dynamics.infectious_period == Prior(mean=5, sd=1)
    assert spec.transmission.kind == "piecewise" and len(spec.transmission.change_points) == 2
    assert load_spec("piecewise", {"transmission.kind": "constant"}).transmission.kind == "constant"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("dynamics.infectous_period=5", "infectious_period"),
        ("dynamics.infectious_period=-1", "dynamics.infectious_period.*out of range"),
        ("dynamics.infectious_period=true", "not true or false"),
        ("dynamics.infectious_period=nan", "dynamics.infectious_period"),
        ("dynamics.infectious_period={mean=5}", "mean and sd"),
        ("cases.ascertainment=1.5", "cases.ascertainment"),
        ("cases.ascertainment={mean=0.5,sd=0.6}", "sd below 0.5"),
        ("cases.delay.sd=0", "needs an sd"),
        ("transmission.kind=piecewise", "change_points"),
        ("transmission.kind=spline", "random-walk"),
    ],
)
def test_bad_settings_name_the_key_or_the_fix(setting, message):
    with pytest.raises(ModelError, match=message):
        load_spec("sirm", dict([parse_setting(setting)]))


@pytest.mark.parametrize(
    ("family", "frozen"),
    [
        ("lognormal", lambda a, b: stats.lognorm(b, scale=np.exp(a))),
        ("gamma", lambda a, b: stats.gamma(a, scale=1 / b)),
        ("beta", stats.beta),
    ],
)
def test_priors_have_the_mean_and_sd_asked_for(family, frozen):
    found = Prior(distribution=family, mean=0.3, sd=0.1).resolve(family == "beta")
    distribution = frozen(found.a, found.b)
    assert (distribution.mean(), distribution.std()) == pytest.approx((0.3, 0.1))


@pytest.mark.parametrize(("mean", "sd"), [(5, 3), (12, 6), (4, 4), (2, 1), (20, 2)])
def test_daily_lags_are_the_doubly_censored_gamma(mean, sd):
    weights = Delay(mean=mean, sd=sd).typical_weights
    cdf = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf
    exact = [
        integrate.quad(lambda u, k=k: cdf(k + 1 - u) - cdf(k - u), 0, 1)[0]
        for k in range(len(weights))
    ]
    np.testing.assert_allclose(weights, exact, atol=2e-3)
    assert weights @ np.arange(len(weights)) == pytest.approx(mean, rel=0.01)
