"""The SIRM estimators of Bezerra et al., and trends through r0."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from printed_values import shown
from scipy.integrate import solve_ivp

from sirbayes import DataError, ModelError
from sirbayes._bundled_files import bundled_folder
from sirbayes.classical._kappa_recipes import printed
from sirbayes.classical._method import Inputs
from sirbayes.classical._sirm_kappa import _run, read_outbreak

PLACES = pd.read_csv(bundled_folder("data") / "bezerra_localities.csv", index_col=0)
CODES = {"Brazil": "Brazil", "Paraíba": "PB", "Sergipe": "SE"}
VITAL = {"birth_rate": 4e-5, "death_rate": 2e-5}


@pytest.fixture(scope="module")
def study(classic, brazil):
    def run(name, **settings):
        place = PLACES.loc[name]
        if settings.get("recipe") == "authors-code":
            settings.setdefault("kappa_cap", place["kappa0_per_day"])
        return classic(
            brazil(CODES[name], int(place["population"])), "sirm-kappa",
            start=place["t0"], end="2021-06-15",
            birth_rate=place["nu_per_day"], death_rate=place["mu_per_day"], **settings,
        )  # fmt: skip

    return run


@pytest.fixture(scope="module")
def town(series_of):
    """150 days of SIRM with κ = 0.15 and lethality 0.03, from an independent solver."""

    def sirm(t, y):
        s, i, r, _, _ = y
        new = 0.15 * s * i / 1e6
        born = 4e-5 * (s + i + r)
        return [
            born - 2e-5 * s - new,
            new - (2e-5 + 1 / 14) * i,
            0.97 / 14 * i - 2e-5 * r,
            0.03 / 14 * i,
            new,
        ]

    path = solve_ivp(
        sirm, (0, 150), [1e6 - 5, 5, 0, 0, 5], t_eval=range(151), rtol=1e-11, atol=1e-9
    ).y
    return series_of(1e6, cases=np.diff(path[4], prepend=0), deaths=np.diff(path[3], prepend=0))


def test_known_rates_are_recovered_and_carried_forward(classic, town):
    result = classic(town, "sirm-kappa", end="2020-06-29", horizon=30, factors=[0, 1], **VITAL)
    table = result.estimates
    # The first cases were ill from the day's end, not through it; that takes weeks to fade.
    assert result.parameters["provisional_from"] == "2020-06-26"
    settled = table["2020-03-26":"2020-06-25"]
    np.testing.assert_allclose(settled["kappa"], 0.15, rtol=2e-3)
    np.testing.assert_allclose(settled["fatality"], 0.03, rtol=2e-3)
    last = table.iloc[-1]
    assert last["forecast_cases_x1"] == pytest.approx(town.cases.total[-1], rel=5e-3)
    assert last["forecast_deaths_x1"] == pytest.approx(town.deaths.total[-1], rel=5e-3)
    assert last["forecast_cases_x0"] == table["fitted_cases"]["2020-06-29"]
    assert result.notes == ()


def test_noisy_counts_are_rebuilt_without_smoothing(classic, town, series_of):
    noisy = series_of(1e6, cases=np.random.default_rng(3).poisson(town.cases.value))
    table = classic(noisy, "sirm-kappa", start="2020-04-01", window=1).estimates
    np.testing.assert_allclose(table["fitted_cases"], table["cases"], rtol=3e-3)
    assert "fitted_deaths" not in table


@pytest.mark.parametrize(("recipe", "bias"), [("printed", 0.29), ("authors-code", 0)])
def test_each_recipes_growth_rate_on_exponential_counts(classic, series_of, recipe, bias):
    # A slope over the week ahead, divided by today's level, is too large by about e^(3r).
    series = series_of(1e15, cases=np.exp(0.08 * np.arange(120)))
    table = classic(series, "sirm-kappa", recipe=recipe, kappa_cap=0.3).estimates
    assert table["kappa"].iloc[100] - 1 / 14 == pytest.approx(0.08 * (1 + bias), rel=0.01)
    assert table["kappa"].max() <= 0.3


def test_a_series_that_opens_midway_gives_no_false_surge(classic, series_of):
    table = classic(series_of(cases=np.full(80, 500.0)), "sirm-kappa").estimates
    np.testing.assert_allclose(table["rt"].dropna(), 1, rtol=1e-6)


def test_what_the_recipes_cannot_use(classic, series_of):
    late = series_of(1e6, cases=np.repeat([0, 5], [10, 30]))
    assert classic(late, "sirm-kappa").parameters["start"] == "2020-03-11"
    with pytest.raises(DataError, match="--start 2020-03-11 or later"):
        classic(late, "sirm-kappa", start="2020-03-05")
    with pytest.raises(DataError, match="at least 15 days"):
        classic(late, "sirm-kappa", end="2020-03-24")
    with pytest.raises(DataError, match="no one susceptible"):
        classic(replace(late, population=100), "sirm-kappa")
    with pytest.raises(ModelError, match="odd"):
        classic(late, "sirm-kappa", window=6)
    with pytest.raises(ModelError, match="birth_rate"):
        classic(late, "sirm-kappa", birth_rate=0.0139)


def test_one_cohort_follows_the_duration_model(classic, series_of):
    result = classic(series_of(cases=np.eye(600)[1]), "active-cases", fatality=0.14)
    table, staying = result.estimates[2:], result.parameters["staying_probability"]
    assert staying == 14 / 15
    steps = np.arange(len(table))
    np.testing.assert_allclose(table["expected_deaths"], staying**steps * 0.14 / 15)
    for outcome, share in (("expected_deaths", 0.14), ("expected_recoveries", 0.86)):
        assert table[outcome].sum() == pytest.approx(share)
        assert np.average(steps, weights=table[outcome]) == pytest.approx(14)


def test_lethality_splits_removal_into_the_printed_rates(classic, series_of):
    deaths = np.append([0, 0], 0.14 / 15 * (14 / 15) ** np.arange(18))
    last = classic(series_of(cases=np.eye(20)[1], deaths=deaths), "active-cases").estimates.iloc[-1]
    assert last["mortality_rate"] == pytest.approx(0.01)
    assert last["recovery_rate"] == shown("0.0614", 0.5)


def test_trends_pass_through_r0_and_warn_beyond_it(classic, town):
    held = classic(town, "r0-trend", infectious_period=14, start="2020-04-01", horizon=20)
    for name in ("linear_trend", "polynomial_trend"):
        np.testing.assert_allclose(held.estimates[name], 0.15 * 14, rtol=0.03)
        assert held.estimates[name][-21:].nunique() == 1
    assert held.notes == ()
    assert "no forecast" in classic(town, "r0-trend", horizon=20, beyond="extrapolate").notes[0]


def test_the_data_are_those_behind_the_reference_values(brazil):
    totals = brazil("Brazil", 211_049_527).to_frame().set_index("date")[["cases", "deaths"]]
    expected = [[643, 7], [7_681_032, 195_072], [17_552_769, 491_411]]
    assert totals.loc[["2020-03-19", "2020-12-31", "2021-06-15"]].to_numpy().tolist() == expected
    state = brazil("SP", 45_919_049).between(end="2020-07-14")
    assert (state.cases.total[-1], state.deaths.total[-1]) == (386_607, 18_324)


@pytest.mark.parametrize(
    ("date", "active", "window", "fatality"),
    [
        ("2020-06-30", "450,752.2", 482_364, "0.044853"),
        ("2020-12-31", "613,179.6", 563_986, "0.025459"),
    ],
)
def test_active_cases_in_brazil(classic, brazil, date, active, window, fatality):
    row = classic(brazil("Brazil", 211_049_527), "active-cases").estimates.loc[date]
    assert row[["active", "active_window", "fatality"]].tolist() == [
        shown(active),
        window,
        shown(fatality),
    ]


@pytest.mark.parametrize(
    ("settings", "kappa", "rt", "counts"),
    [
        ({"recipe": "printed"}, 0.081921, 1.139, [66_177, 259_890, 32_780]),
        ({"recipe": "authors-code"}, 0.081354, 1.134, [7_259_629, 17_743_464, 505_384]),
        ({}, 0.085938, 1.197, [7_644_681, 17_548_853, 491_596]),
        ({"window": 1}, 0.108914, 1.517, [7_680_466, 17_552_395, 491_403]),
    ],
)
def test_each_recipe_for_brazil(study, settings, kappa, rt, counts):
    table = study("Brazil", **settings).estimates
    assert table["kappa"]["2020-06-30"] == pytest.approx(kappa, abs=1e-5)
    assert table["rt"]["2020-06-30"] == pytest.approx(rt, abs=1e-3)
    last = table[["fitted_cases", "fitted_deaths"]].iloc[-1]
    assert [table["fitted_cases"]["2020-12-31"], *last] == pytest.approx(counts, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "settings", "percentages"),
    [
        ("Brazil", {"recipe": "printed"}, "-98.5"),
        ("Paraíba", {"recipe": "printed"}, "-53.3"),
        ("Sergipe", {"recipe": "printed"}, "-95.5"),
        ("Brazil", {"recipe": "authors-code"}, "1.1 -7.2 2.4"),
        ("Paraíba", {"recipe": "authors-code"}, "2.2 -7.2 10.2"),
        ("Sergipe", {"recipe": "authors-code"}, "10.7 8.3 32.9"),
        ("Paraíba", {"recipe": "authors-code", "kappa_cap": None}, "16"),
        ("Sergipe", {"recipe": "authors-code", "kappa_cap": None}, "25"),
        ("Brazil", {}, "-0.02 -1.8 1.5"),
        ("Paraíba", {}, "-0.01 -2.9 3.5"),
        ("Sergipe", {}, "-0.02 -6.1 4.7"),
    ],
)
def test_final_lowest_and_highest_reconstruction_error(study, name, settings, percentages):
    result = study(name, **settings)
    error = 100 * (result.estimates["fitted_cases"] / result.estimates["cases"] - 1)["2020-06-01":]
    expected = [shown(text) for text in percentages.split()]
    assert [error.iloc[-1], error.min(), error.max()][: len(expected)] == expected
    assert any("does not describe" in note for note in result.notes) == (abs(error.iloc[-1]) > 10)


@pytest.mark.parametrize("name", CODES)
def test_no_smoothing_rebuilds_every_day(study, name):
    table = study(name, window=1).estimates
    np.testing.assert_allclose(table["fitted_cases"], table["cases"], rtol=1.5e-3)


def test_impossible_lethality_is_clipped_and_reported(study):
    result = study("Paraíba")
    assert "reaching 1.34" in result.notes[0] and result.estimates["fatality"].max() == 1


def test_scenarios_for_brazil(study):
    result = study("Brazil", horizon=30)
    assert result.parameters["recent_kappa"] == shown("0.081543")
    assert result.parameters["recent_fatality"] == shown("0.031307")
    expected = [18_928_339, 542_794, 19_695_123, 555_445, 20_802_638, 572_488]
    assert result.estimates.loc["2021-07-15"].dropna().tolist() == pytest.approx(expected, rel=1e-3)


def test_why_the_printed_recipe_cannot_be_mended_by_its_start(brazil):
    series = brazil("Brazil", 211_049_527).between(end="2021-06-15")
    inputs = Inputs(series, np.datetime64("2020-03-19"))
    outbreak, _ = read_outbreak(inputs, 14, 3.7844e-5, 1.6918e-5)
    recipe, people = printed(outbreak), outbreak.population
    initial = np.array([[people - 643], [643 - 7], [0], [7]]) / people
    path = _run(outbreak, initial, recipe.kappa[:, None], 0.14)
    cases, deaths = people * sum(path[name][-1, 0] for name in "IRM"), people * path["M"][-1, 0]
    assert 100 * (cases / 17_552_769 - 1) == shown("111")
    assert 100 * (deaths / 491_411 - 1) == shown("942")


def test_the_sum_of_compartments_loses_cases_to_other_causes(brazil, study):
    series = brazil("Brazil", 211_049_527).between(end="2021-06-15")
    outbreak, _ = read_outbreak(Inputs(series), 14, 3.7844e-5, 1.6918e-5)
    rates = study("Brazil").estimates[["kappa", "fatality"]].dropna().to_numpy()
    initial = np.array([[1 - 3e-6], [3e-6], [0], [0]])
    path = _run(outbreak, initial, rates[:, :1], rates[:, 1:])
    kept = sum(path[name][-1, 0] for name in "IRM") / (3e-6 + path["infection"][-1, 0])
    assert 100 * (1 - kept) == shown("0.3")
