"""The fits of Meira & Telch to the China data."""

import numpy as np
import pytest
from printed_values import shown

from sirbayes import DataError, FitError, simulate
from sirbayes.data import Counts, Series
from sirbayes.dynamics import Sech2Curve

DAY_75 = "2020-03-31"
PRINTED_STARTS = {"deaths": (0.1, -3, 150), "active": (-0.05, 2, 60000)}


def vector(result, target):
    return [result.parameters[target][key] for key in ("p", "q", "A", "squared_error")]


def test_the_china_table(china):
    assert [len(counts.value) for counts in china.counts.values()] == [78, 78, 80]
    assert [counts.value.sum() for counts in china.counts.values()] == [83_133, 3326, 1_618_398]
    assert china.cases.value[china.cases.date == np.datetime64("2020-02-12")] == 15_152


def test_removed_from_prevalence(classic, china):
    result = classic(china, "removed")
    removed = result.estimates["removed"]
    dates = ["2020-02-11", "2020-02-16", "2020-02-17", "2020-04-02"]
    assert removed[dates].tolist() == [6347, 32_080, 16_039, 81_293]
    assert removed.diff()["2020-02-17"] == -16_041
    assert result.estimates["envelope"].iloc[-1] == 84_973
    assert "fall on 2020-01-20, 2020-02-17." in result.notes[0]
    assert "negative on 2020-01-20, 2020-01-21." in result.notes[1]

    repaired = classic(china, "removed", monotone=True).estimates["removed"]
    assert repaired.is_monotonic_increasing and repaired.min() >= 0
    assert repaired["2020-03-10":].equals(removed["2020-03-10":])


def test_those_ill_on_the_first_day_are_not_counted_twice(classic, series_of):
    table = classic(series_of(cases=[100, 10, 10], active=[100, 105, 108]), "removed").estimates
    assert table["removed"].tolist() == [0, 5, 12]


@pytest.mark.parametrize(
    ("target", "end", "expected"),
    [
        ("deaths", DAY_75, [0.078038, -2.344152, 127.6006, 10_528.8]),
        ("deaths", None, [0.078021, -2.343670, 127.5882, 10_573.7]),
        ("active", DAY_75, [0.065229, -2.305445, 53_563.5, 6.78431e8]),
        ("active", None, [0.065184, -2.304042, 53_548.2, 6.81747e8]),
        ("cases", None, [0.111161, -2.715685, 4606.36, 1.46443e8]),
    ],
)
def test_sech2_by_least_squares(classic, china, target, end, expected):
    assert vector(classic(china, "sech2", end=end), target) == pytest.approx(expected, rel=1e-4)
    if end:
        guess = PRINTED_STARTS[target]
        newton = classic(china, "sech2", end=end, target=target, solver="newton", guess=guess)
        assert vector(newton, target) == pytest.approx(expected, rel=1e-4)
        assert newton.parameters[target]["iterations"] == 6


@pytest.mark.parametrize(
    ("target", "printed", "recomputed"),
    [
        ("deaths", ("0.0759", "-2.2894", "125.7793"), [0.075853, -2.289382, 125.7793, 10_640.6]),
        ("active", ("0.0656", "-2.3405", "53,706"), [0.065605, -2.340524, 53_706.3, 7.01798e8]),
    ],
)
def test_sech2_by_the_printed_equations(classic, china, target, printed, recomputed):
    guess = PRINTED_STARTS[target]
    result = classic(china, "sech2", end=DAY_75, target=target, solver="printed", guess=guess)
    assert vector(result, target) == pytest.approx(recomputed, rel=1e-4)
    assert vector(result, target)[:3] == [shown(text, 0.5) for text in printed]
    assert result.parameters[target]["iterations"] == 6


def test_the_printed_cumulative_deaths():
    assert Sech2Curve(125.7793, 0.0759, -2.2894).cumulative(77) == shown("3,277.95")


def test_a_spike_on_the_backlog_has_less_error_but_is_not_chosen(classic, china):
    spike = 15_655 / np.cosh(1.324 * np.arange(78) - 35.955) ** 2
    result = classic(china, "sech2", target="cases")
    assert ((china.cases.value - spike) ** 2).sum() < result.parameters["cases"]["squared_error"]
    assert result.parameters["cases"]["final_total"] == pytest.approx(83_133, rel=0.01)
    assert "backlog" in result.notes[0]


def test_sech2_recovers_a_bell_from_weekly_totals(classic, series_of):
    daily = series_of(cases=300 / np.cosh(0.02 * np.arange(280) - 3) ** 2).cases
    weekly = Counts(daily.date[6::7], [7] * 40, daily.value.reshape(-1, 7).sum(axis=1))
    result = classic(Series("Town", weekly), "sech2")
    first = np.datetime64(result.parameters["day_zero"]) - daily.date[0]
    assert first.astype(int) + result.parameters["cases"]["peak_day"] == pytest.approx(
        150, abs=0.01
    )
    assert result.parameters["cases"]["A"] == pytest.approx(300, rel=2e-3)
    from_near_the_peak = classic(Series("Town", weekly), "sech2", start=str(daily.date[126]))
    total = from_near_the_peak.parameters["cases"]["final_total"]
    assert total == pytest.approx(weekly.total[-1], rel=5e-3)  # a week there is 6% of it


@pytest.mark.parametrize("solver", ["trust-region", "newton"])
@pytest.mark.parametrize("cases", [np.exp(0.1 * np.arange(40)), np.full(40, 9.0), np.eye(40)[7]])
def test_counts_with_no_bell_are_refused(classic, series_of, solver, cases):
    with pytest.raises(FitError, match=r"singular|converge"):
        classic(series_of(cases=cases), "sech2", solver=solver)


@pytest.mark.parametrize("cases", [[1, 2, 1], np.zeros(9)])
def test_too_little_for_a_bell(classic, series_of, cases):
    with pytest.raises(DataError, match="at least 4"):
        classic(series_of(cases=cases), "sech2")


def test_a_wave_that_has_not_passed_is_flagged(classic, china):
    assert "guess" in classic(china, "sech2", target="deaths", end="2020-02-14").notes[0]


def test_the_reduced_equation_fits_china_but_leaves_gamma_open(classic, china):
    free = classic(china, "reduced-ode")
    assert free.parameters["rmse"] == shown("3,744")
    assert any("do not determine" in note for note in free.notes)
    fixed = [classic(china, "reduced-ode", infectious_period=1 / a) for a in (0.2, 1.29, 1.4, 5)]
    errors = [result.parameters["rmse"] for result in fixed]
    assert errors == sorted(errors, reverse=True) and errors[0] < 3800


def test_the_reduced_equation_recovers_a_simulation(classic, series_of):
    run = simulate(population=1e5, initial_infected=20, r0=2, gamma=0.2, days=120)["baseline"]
    table = run.table[::4]
    series = series_of(
        cases=np.diff(1e5 - table["susceptible"], prepend=0), active=table["infected"]
    )
    result = classic(series, "reduced-ode", infectious_period=5)
    found = [result.parameters[key] for key in ("r0", "initial_susceptible", "initial_infected")]
    assert found == pytest.approx([2 * 0.9998, 99_980, 20], rel=1e-4)
    assert result.notes == ()
