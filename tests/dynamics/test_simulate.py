import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sirbayes import DataError, FitError, ModelError, SirbayesWarning, simulate
from sirbayes.dynamics import fit_trend

TOWN = {"population": 1e4, "initial_infected": 10, "r0": 2.5, "gamma": 0.2, "days": 100}


def run(**changes):
    return simulate(TOWN, **changes)["baseline"]


def test_the_three_ways_to_give_transmission_agree():
    for other in (run(beta=0.5), run(contact_rate=5e-5), run(infectious_period=5)):
        np.testing.assert_allclose(other.table["infected"], run().table["infected"], rtol=1e-12)


def test_sirm_without_births_or_deaths_is_sir():
    sirm, sir = run(compartments="sirm", fatality=0.14).table, run().table
    np.testing.assert_allclose(sirm["infected"], sir["infected"], rtol=1e-12)
    np.testing.assert_allclose(sirm["dead"], 0.14 * sir["removed"], rtol=1e-12)


@pytest.mark.parametrize("integrator", ["rk4", "adaptive"])
def test_piecewise_seirs_matches_an_independent_solver(integrator):
    def seirs(t, y, beta):
        s, e, i, r = y
        new = beta * s * i / 1e4
        return [r / 90 - new, new - e / 3, e / 3 - 0.2 * i, 0.2 * i - r / 90]

    state = [9990, 10, 0, 0]
    for span, beta in (((0, 30.1), 0.6), ((30.1, 100), 0.16)):
        state = solve_ivp(seirs, span, state, args=(beta,), rtol=1e-11, atol=1e-11).y[:, -1]
    found = run(
        compartments="seir", latent_period=3, immunity_period=90, integrator=integrator,
        initial_infected=0, initial_exposed=10, r0={"values": [3, 0.8], "change_days": [30.1]},
    )  # fmt: skip
    last = found.table[["susceptible", "exposed", "infected", "removed"]].iloc[-1]
    np.testing.assert_allclose(last, state, rtol=1e-6)
    assert found.end_day is None  # the exposed count, though no one is infectious on day 0
    assert found.attack_rate > 1 - state[0] / 1e4  # some are susceptible again


def test_prevalence_peaks_when_rt_is_one():
    found = run(step=0.01)
    assert found.table["rt"][found.table["infected"].idxmax()] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("integrator", ["euler", "rk4", "implicit-euler", "adaptive"])
def test_no_one_infected_is_a_fixed_point(integrator):
    found = run(initial_infected=0, integrator=integrator)
    assert (found.peak_day, found.end_day, found.attack_rate, found.notes) == (0, 0, 0, ())


@pytest.mark.parametrize("integrator", ["euler", "rk4", "implicit-euler"])
def test_a_step_that_is_far_too_large_is_an_error(integrator):
    with pytest.raises((ModelError, FitError), match=r"'baseline'.*too large"):
        run(r0=20, step=5, integrator=integrator)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"integrator": "euler", "step": 2}, "too large for euler"),
        ({"days": 10}, "still rising"),
        ({"r0": {"values": [0.1, 3], "change_days": [20]}}, "then grows"),
        ({"r0": {"coefficients": [2, -0.1]}}, "negative on day 20.25 and is held at 0"),
        ({"r0": {"coefficients": [2, 0, 1e-4]}}, "may be extrapolated"),
        ({"r0": {"points": [[0, 3], [9, 2]], "degree": 1}}, "end value is held"),
        ({"r0": {"points": [[0, 2], [9, 3]], "degree": 1, "beyond": "extrapolate"}}, "no forecast"),
    ],
)
def test_a_doubtful_result_comes_with_a_warning(changes, message):
    with pytest.warns(SirbayesWarning, match=message):
        assert run(**changes).notes


def test_points_are_joined_or_fitted_on_their_own_clock():
    points = [[10, 3], [20, 1], [30, 2]]
    joined = run(r0={"points": points, "offset": 10}).table.set_index("day")["r0"]
    np.testing.assert_allclose(joined[[0, 5, 15, 90]], [3, 2, 1.5, 2])
    curve = {"points": points, "offset": 10, "degree": 1, "beyond": "hold"}
    fitted = run(r0=curve).table.set_index("day")["r0"]
    np.testing.assert_allclose(fitted[[0, 10, 20, 90]], [2.5, 2, 1.5, 1.5])


def test_sweeps_multiply_and_replace_the_shared_value():
    file = TOWN | {
        "scenarios": {"a": {"sweep": {"beta": [0.4, 0.6], "gamma": [0.1, 0.2]}}, "b": {}}
    }
    simulation = simulate(file)
    assert len(simulation.scenarios) == 5
    assert simulation["a/beta=0.6/gamma=0.1"].table["r0"][0] == pytest.approx(6)
    assert list(simulate(file, only="a", r0=2).scenarios) == ["a/gamma=0.1", "a/gamma=0.2"]
    assert simulation.to_frame()["scenario"].unique().tolist() == list(simulation.scenarios)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population": 0}, "population is 0"),
        ({"initial_infected": -1}, "initial_infected is -1"),
        ({"initial_removed": 1e4}, "more than the population"),
        ({"gamma": -0.1}, "gamma is -0.1"),
        ({"gamma": 0}, "Give beta"),
        ({"r0": float("nan")}, "r0 is nan"),
        ({"r0": True}, "r0 is True"),
        ({"step": 0}, "step is 0"),
        ({"r0": 2, "beta": 1}, "r0 and beta say the same"),
        ({"gama": 1}, "Did you mean 'gamma'"),
        ({"sweep": {"gama": [1]}}, "Did you mean 'gamma'"),
        ({"r0": {"value": [1]}}, "'r0.value'. Did you mean 'values'"),
        ({"r0": {"values": [1, 2]}}, "one entry fewer"),
        ({"r0": {"values": [1, 2, 3], "change_days": [5, 2]}}, "must increase"),
        ({"r0": {"points": [[0, 1], [1, 2]], "degree": 3}}, "lower the degree"),
        ({"fatality": 0.1}, "need an M compartment"),
        ({"compartments": "seir"}, "needs latent_period"),
        ({"only": "basline"}, "Did you mean 'baseline'"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(ModelError, match=message):
        simulate(TOWN, **changes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_file_needs_no_format(tmp_path, encoding):
    path = tmp_path / "town.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in TOWN.items()), encoding)
    assert simulate(path)["baseline"].peak_day == run().peak_day


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "Upgrade sirbayes"),
        ("days = 3\nr0 = 2,5", "line 2"),
        ("[scenarios.a]\npopulaton = 3", "'scenarios.a.populaton'. Did you mean 'population'"),
        ("scenarios = 3", "table of keys"),
        ("r0 = 2\ngamma = 1", "'population' is missing"),
        ("[dynamics]\ncompartments = 'sir'", "sirbayes fit"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ModelError, match=message):
        simulate(tmp_path / "bad.toml")


def test_a_misspelt_name_gets_a_near_match():
    with pytest.raises(ModelError, match="Did you mean 'curitiba-2020'"):
        simulate("curitiba2020")


def test_a_trend_keeps_its_precision_far_from_day_zero():
    time = np.arange(5000.0, 5100)
    values = 2 + ((time - 5050) / 50) ** 6
    np.testing.assert_allclose(fit_trend(time, values, 6)(time), values, rtol=1e-12)


def test_a_trend_is_held_unless_asked_to_extrapolate():
    trend = fit_trend([0, 1, 2], [3, 2, 1])
    np.testing.assert_allclose(trend.coefficients, [3, -1])
    assert trend(10) == pytest.approx(1)
    with pytest.warns(SirbayesWarning, match="extrapolated"):
        np.testing.assert_allclose(trend([2.5, 10], beyond="extrapolate"), [0.5, 0])
    with pytest.raises(DataError, match="finite"):
        fit_trend([0, 1], [1, np.nan])
