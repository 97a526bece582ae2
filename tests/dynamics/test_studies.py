"""The simulations of Souza et al., the Curitiba study and Bezerra et al."""

import warnings

import numpy as np
import pandas as pd
import pytest
from printed_values import shown

from sirbayes import SirbayesWarning, simulate
from sirbayes._bundled_files import bundled_folder
from sirbayes.dynamics import daily_vital_rates
from sirbayes.dynamics._curve import Curve
from sirbayes.storage._toml_files import load_toml

SAO_PAULO = 45_919_049


@pytest.fixture(scope="module")
def sao_paulo():
    with warnings.catch_warnings(action="ignore", category=SirbayesWarning):
        return simulate("sao-paulo-2020")


@pytest.fixture(scope="module")
def curitiba():
    return simulate("curitiba-2020")


@pytest.mark.parametrize(
    ("name", "printed_days", "days", "peak", "removed"),
    [
        ("r0-1.13", (265, 1138), (266, 1138), "285,218", "9,909,083"),
        ("r0-3.1", (31, 179), (31, 179), "14,094,150", "43,430,438"),
        ("r0-0.88", (0, 522), (0, 521), "12,000", "468,209"),
    ],
)
def test_sao_paulo_with_constant_r0(sao_paulo, name, printed_days, days, peak, removed):
    run = sao_paulo[name]
    assert (run.peak_day, run.end_day) == days == pytest.approx(printed_days, abs=1)
    assert run.peak_infected == shown(peak)
    assert run.table["removed"][days[1]] == shown(removed)
    assert not run.notes


@pytest.mark.parametrize(
    ("name", "peak_day", "peak", "end_day", "removed_share"),
    [
        ("polynomial-printed", 14, "27,525,330", 139, "0.999976"),
        ("polynomial", 15, "26,904,842", 139, "0.999966"),
        ("linear", 0, "12,000", 88, "0.008746"),
        ("linear-printed", 0, "12,000", 82, "0.008726"),
        ("linear-held", 0, "12,000", 237, "0.009082"),
    ],
)
def test_sao_paulo_with_trends(sao_paulo, name, peak_day, peak, end_day, removed_share):
    run = sao_paulo[name]
    assert (run.peak_day, run.end_day) == (peak_day, end_day)
    assert run.peak_infected == shown(peak)
    assert run.table["removed"][end_day] / SAO_PAULO == shown(removed_share)
    assert any("extrapolated" in note for note in run.notes) == (name != "linear-held")


def test_the_polynomial_ends_the_epidemic_by_infecting_everyone(sao_paulo):
    assert 100 * sao_paulo["polynomial-printed"].attack_rate == shown("99.998")


def test_the_shape_of_the_printed_trends(sao_paulo):
    scenarios = load_toml("sao-paulo-2020", "simulation")["scenarios"]
    line, polynomial = (Curve(**scenarios[name]["r0"]).shape for name in ("linear", "polynomial"))
    daily = np.array([polynomial(t) for t in range(201)])
    assert daily.argmin() == 75
    assert [daily[75], daily[141], daily[200]] == [shown("0.9153"), shown("4.557"), shown("42.62")]
    assert line(119.38) > 1 > line(119.40) and line(197.51) > 0 > line(197.53)
    np.testing.assert_allclose(sao_paulo["linear-held"].table["r0"], 0.7234)

    # The t⁴ coefficient is printed as -2e-7, which could have been -2.5e-7.
    rounded = Curve(coefficients=[3.7598, -0.0657, -3e-4, 2e-5, -2.5e-7, 7e-10])
    assert polynomial(141) - rounded.shape(141) == shown("20")


def test_counting_deaths_twice_moves_the_end_days():
    names = ["r0-1.13", "r0-3.1", "r0-0.88"]
    summary = simulate("sao-paulo-2020", only=names, initial_removed=392_931).summary()
    assert summary["end_day"].tolist() == [1141, 180, 520]


@pytest.mark.parametrize(
    ("name", "r0", "peak_day", "peak", "infected", "removed"),
    [
        ("july", 23.1, 6.12, "1,438,142", "275,752", "1,476,248"),
        ("july-euler", 23.1, 6.18, "1,441,866", "276,760", "1,475,240"),
        ("november", 16.8, 7.98, "1,353,716", "304,600", "1,447,399"),
        ("november-euler", 16.8, 8.04, "1,356,822", "305,621", "1,446,377"),
        ("ideal", 7, 18.81, "1,015,246", "588,427", "1,145,596"),
        ("ideal-euler", 7, 18.90, "1,016,787", "590,731", "1,143,419"),
    ],
)
def test_curitiba(curitiba, name, r0, peak_day, peak, infected, removed):
    run = curitiba[name]
    last = run.table.iloc[-1]
    assert (run.peak_day, last["day"], run.end_day) == (peak_day, 30, None)
    assert run.peak_infected == shown(peak)
    assert [last["infected"], last["removed"]] == [shown(infected), shown(removed)]
    assert last["r0"] == pytest.approx(r0) and round(100 * run.attack_rate) >= 99
    total = run.table[["susceptible", "infected", "removed"]].sum(axis=1)
    np.testing.assert_allclose(total, 1_752_000, rtol=1e-9)


def test_curitiba_euler_against_rk4(curitiba):
    halved = simulate("curitiba-2020", only=["november", "november-euler"], steps=2000)
    euler, rk4 = curitiba["november-euler"].max_error, curitiba["november"].max_error
    assert euler == pytest.approx(33_140, rel=0.01)
    assert rk4 == shown("0.018")
    assert euler / halved["november-euler"].max_error == pytest.approx(2, abs=0.05)
    assert rk4 / halved["november"].max_error == pytest.approx(15.8, abs=1)


def test_sirm_with_brazils_births_and_deaths():
    table = simulate(
        compartments="sirm", population=1, initial_infected=1e-4, beta=0.2, fatality=0.14,
        infectious_period=14, birth_rate=3.7844e-5, death_rate=1.6918e-5, days=100, end_below=1e-9,
    )["baseline"].table.set_index("day").iloc[::4]  # fmt: skip
    last = table.loc[100, ["susceptible", "infected", "removed", "dead"]].tolist()
    assert last == [shown(text) for text in ("0.128882", "0.139571", "0.630850", "0.102739")]
    assert (table["infected"].idxmax(), table["infected"].max()) == (77, shown("0.275935"))
    assert 0.2 / table["r0"][0] == shown("0.0714455")


def test_daily_vital_rates_match_the_printed_pairs():
    places = pd.read_csv(bundled_folder("data") / "bezerra_localities.csv", index_col=0)
    assert places["t0"].str[5:].tolist() == ["03-19", "04-06", "04-16", "04-28", "04-28", "05-10"]
    assert places["kappa0_per_day"].tolist() == [0.425, 0.26, 0.345, 0.234, 0.243, 0.258]
    with_annual = places.dropna(subset="annual_birth_rate")
    assert len(with_annual) == 3
    for name, row in with_annual.iterrows():
        birth, death = daily_vital_rates(row["annual_birth_rate"], row["annual_death_rate"])
        assert birth == pytest.approx(row["nu_per_day"], rel=1e-3 if name == "Brazil" else 1e-4)
        assert death == pytest.approx(row["mu_per_day"], rel=1e-4)
