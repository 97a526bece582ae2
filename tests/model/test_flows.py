"""Users' own compartments, against closed forms, the built-in model and an independent solver."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sirbayes as sb
from sirbayes.dynamics._flows import flow_table
from sirbayes.errors import ModelError
from sirbayes.model import Epidemic, Flows
from sirbayes.model._spec import load_spec

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.errors.SirbayesWarning")

PEOPLE = 1e6


def r0(flows, beta, **state):
    table = flows.next_generation
    return beta * table.reproduction(flows.rates(flows.typical), table.untouched | state)


def test_r0_of_seir_with_births_and_deaths():
    rates = {"progression": 0.3, "recovery": 0.2, "birth": 0.01, "death": 0.01}
    seir = Flows.from_table(flow_table("seir", vital=True), rates)
    assert r0(seir, 0.6) == pytest.approx(0.6 * 0.3 / (0.31 * 0.21), rel=1e-12)
    assert seir.generation_days == pytest.approx(1 / 0.31 + 1 / 0.21, rel=1e-12)


def test_r0_of_the_host_vector_model_is_ross_and_macdonalds():
    dengue = load_spec("host-vector").dynamics
    survives = (1 / 8) / (1 / 8 + 1 / 10)
    assert r0(dengue, 0.4) == pytest.approx(0.4 * 0.25 * 5 * survives * 10, rel=1e-12)
    assert dengue.generation_days == pytest.approx(5.9 + 5 + 1 / (1 / 8 + 1 / 10) + 10)


def test_rt_with_a_partial_vaccine():
    assert r0(load_spec("seirv").dynamics, 0.5, S=0.5, V=0.4) == pytest.approx(2 * (0.5 + 0.12))


def test_rt_with_two_kinds_of_infection_is_the_leading_eigenvalue():
    mixing = np.array([[1, 3], [0.2, 0.1]])
    flows = {
        f"f{i}{j}": {"source": f"S{i}", "target": f"I{i}", "by": f"I{j}", "rate": f"{x} * beta"}
        for (i, j), x in np.ndenumerate(mixing)
    }
    flows |= {f"end{i}": {"source": f"I{i}", "target": "R", "rate": 1 / (3 + i)} for i in (0, 1)}
    model = Flows(states=["S0", "S1", "I0", "I1", "R"], flows=flows)
    matrix = np.diag([0.3, 0.7]) @ mixing @ np.diag([3, 4])
    assert r0(model, 1, S0=0.3, S1=0.7) == pytest.approx(np.linalg.eigvals(matrix).max())


def test_growth_rate_solves_the_seir_equation():
    seihr = load_spec("seihr").dynamics
    (growth,) = seihr.next_generation.growth_rate(seihr.rates(seihr.typical), np.array([1.8]))
    assert (1 + 3 * growth) * (1 + 4 * growth) == pytest.approx(1.8)


@pytest.mark.parametrize("name", ["seihr", "seirv", "host-vector"])
def test_a_table_comes_back_from_its_own_keys(name):
    keys = load_spec(name, disease="covid-19").to_dict()
    assert load_spec(keys).to_dict() == keys
    assert load_spec(load_spec(keys), {"description": keys["description"]}).to_dict() == keys


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("flows.onset.rate", "__import__('os').getcwd()", "is not a rate"),
        ("flows.onset.rate", "stay.real", "is not a rate"),
        ("flows.onset.rate", "9 ** 9 ** 9", "is not a rate"),
        ("flows.onset.rate", "1 / latent", "flows.onset.rate has 'latent'"),
        ("flows.onset.rate", "1 / 0", "comes to inf"),
        ("flows.onset.rate", "1 - stay", "comes to -8"),
        ("flows.onset.target", "X", "flows.onset has 'X'"),
        ("flows.infection.rate", "beta + 1", "so it is an infection"),
        ("flows.infection.rate", 0.3, "no flow infects 'S'"),
        ("flows.onset.target", "R", "which no infection reaches"),
        ("flows.onset.rate", 0, "must spread, and end"),
        ("initial.I", 0.1, "cannot be set"),
        ("observed.cases", "H", "does not suit this signal"),
        ("observed.deaths", "discharge", "must use `fatality`"),
        ("observed.admissions", "admision", "Did you mean 'admission'"),
    ],
)
def test_a_bad_table_is_refused(key, value, message):
    with pytest.raises(ModelError, match=message):
        load_spec("seihr", {f"dynamics.{key}": value})


def test_a_simulated_table_matches_the_built_in_model():
    keys = {"population": PEOPLE, "r0": 2.0, "days": 250}
    own = sb.simulate("seihr", initial_infected=70, **keys)["baseline"]
    periods = {"latent_period": 3, "infectious_period": 4}
    seir = sb.simulate(
        compartments="seir", initial_exposed=30, initial_infected=40, **periods, **keys
    )
    columns = ["susceptible", "exposed", "infected", "removed", "beta", "rt"]
    np.testing.assert_allclose(own.table[columns], seir["baseline"].table[columns], 1e-8, 1e-6)
    bed_days = np.trapezoid(own.table["state_H"], own.table["day"])
    assert bed_days == pytest.approx(0.03 * 9 * PEOPLE * own.attack_rate, rel=1e-3)


def test_simulated_dengue_peaks_as_rt_passes_1_and_takes_changes():
    keys = {"population": PEOPLE, "initial_infected": 100, "r0": 1.5, "days": 1500, "step": 1}
    run = sb.simulate("host-vector", **keys)["baseline"]
    # While few mosquitoes are infected, the usual final size holds.
    rare = {"parameters": {"infecting_bites": 1e-4}}
    size = sb.simulate("host-vector", dynamics=rare, **keys)["baseline"].attack_rate
    assert size == pytest.approx(1 - np.exp(-1.5 * size), abs=5e-4)
    assert run.peak_day == pytest.approx((run.table["rt"] < 1).idxmax(), abs=20)
    shorter = {"parameters": {"mosquito_life": 5}}
    beta = sb.simulate("host-vector", dynamics=shorter, **keys)["baseline"].table["beta"][0]
    assert beta == pytest.approx(1.5 / (0.25 * 5 * 5 * 5 / 13))
    with pytest.raises(ModelError, match="gamma is not for your own"):
        sb.simulate("host-vector", gamma=0.2, **keys)


@pytest.fixture(scope="module")
def outbreak():
    """SEIR with a hospital, from SciPy's solver. Rt falls on day 45."""

    def beta(day):
        return np.interp(day, [42, 52], [0.42, 0.21])

    def change(day, y):
        s, e, i, h, *_ = y
        new = beta(day) * s * i
        return [-new, new - e / 3, e / 3 - i / 4, 0.05 * i / 4 - h / 6, new, 0.05 * i / 4]

    days, rng = np.arange(101), np.random.default_rng(1)
    s, _, _, beds, infected, admitted = solve_ivp(
        change, (0, 100), [1, 2e-4, 2e-4, 0, 0, 0], t_eval=days, rtol=1e-8, atol=1e-12
    ).y
    new = np.diff(infected) * PEOPLE
    table = pd.DataFrame({
        "date": pd.date_range("2021-01-01", periods=100),
        "new_cases": rng.poisson(np.convolve(new, [0, 0, 0, 0.25, 0.5, 0.25])[:100]),
        "new_deaths": rng.poisson(np.convolve(new, np.r_[np.zeros(12), np.full(15, 1e-3)])[:100]),
        "new_admissions": rng.poisson(np.diff(admitted) * PEOPLE),
        "in_hospital": rng.poisson(beds[1:] * PEOPLE),
        "rt": beta(days[1:] - 0.5) * 4 * s[1:],
    })  # fmt: skip
    return table[20:]


def test_sirm_as_a_table_reproduces_sirm(outbreak):
    data = sb.read(outbreak[["date", "new_cases", "new_deaths"]], population=PEOPLE)
    rates = {"recovery": "(1 - fatality) / 7", "mortality": "fatality / 7"}
    table = Flows.from_table(flow_table("sirm"), rates, observed={"deaths": "mortality"})
    own, built_in = (
        sb.fit(data, model, method="laplace", draws=200, seed=1)
        for model in (Epidemic(dynamics=table), "sirm")
    )
    for name in ("rt", "infections", "fatality"):
        np.testing.assert_allclose(own.draws(name), built_in.draws(name), rtol=2e-3)
    ahead = [fit.outlook(14).draws("infections").mean(0) for fit in (own, built_in)]
    np.testing.assert_allclose(*ahead, rtol=2e-3)


def test_a_hospital_model_recovers_its_rates_and_opens_again(outbreak, tmp_path):
    data = sb.read(outbreak.drop(columns=["rt", "new_deaths"]), population=PEOPLE)
    settings = {"cases.ascertainment": 1.0, "cases.drift": 0, "cases.delay": {"mean": 4, "sd": 0.7}}
    fit = sb.fit(data, "seihr", settings=settings, method="laplace", draws=300, seed=1)
    found = fit.summary()["parameters"]
    assert found["dynamics_severity"]["q50"] == pytest.approx(0.05, rel=0.05)
    assert found["dynamics_stay"]["q50"] == pytest.approx(6, rel=0.05)
    assert np.abs(fit.rt()["q50"] - outbreak["rt"].to_numpy()).mean() < 0.05

    fit.save(tmp_path / "fit.nc")
    forecast = sb.load(tmp_path / "fit.nc").forecast(7)
    pd.testing.assert_frame_equal(forecast, fit.forecast(7))
    beds = forecast[forecast["variable"] == "in_hospital"]["q50"].iloc[0]
    assert beds == pytest.approx(outbreak["in_hospital"][-3:].mean(), rel=0.2)
