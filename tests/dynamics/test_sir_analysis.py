"""The analysis of Meira & Telch, against their examples and the Lambert W function."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from printed_values import shown
from scipy.special import lambertw

from sirbayes import ModelError, SirbayesWarning, simulate
from sirbayes.dynamics import SirAnalysis

ROW_3 = SirAnalysis(1000, 10, contact_rate=5e-5, gamma=0.02)
EXAMPLES = [
    ("flatten-the-curve", "removal/gamma=0.008", "556.787", "1.83441", 151.9, "557.084"),
    ("flatten-the-curve", "removal/gamma=0.01", "488.112", "6.62520", 152.2, "488.396"),
    ("flatten-the-curve", "removal/gamma=0.02", "243.484", "103.7705", 163.6, "243.641"),
    ("final-size", "mild", "77.957", "384.9687", 228.6, "77.990"),
    ("final-size", "slow", "165.707", "193.0926", 435.7, "165.747"),
    ("phase-plane", "family/contact_rate=3e-05", "317.510", "173.6798", 16.4, "317.553"),
    ("phase-plane", "family/contact_rate=5e-05", "410.609", "48.4263", 35.3, "410.835"),
    ("phase-plane", "family/contact_rate=0.0001", "585.538", "2.59711", 27.7, "586.156"),
    ("phase-plane", "family/contact_rate=0.0003", "802.596", "3.4235e-5", 12.8, "804.097"),
    ("phase-plane", "family/contact_rate=0.0005", "867.168", "4.5785e-10", 8.6, "869.135"),
]


@pytest.mark.parametrize(("file", "name", "peak", "spared", "euler_day", "euler_peak"), EXAMPLES)
def test_peak_and_final_size(file, name, peak, spared, euler_day, euler_peak):
    run = simulate(file, only=name)[name]
    assert run.analysis.peak_infected == shown(peak)
    assert run.analysis.final_susceptible() == shown(spared)
    assert (run.peak_day, run.peak_infected) == (euler_day, shown(euler_peak))


@given(st.floats(1, 1e9), st.floats(1e-6, 10), st.floats(0.05, 50))
def test_final_size_is_the_lambert_root(susceptible, infected_share, r0):
    infected, threshold = infected_share * susceptible, susceptible / r0
    found = SirAnalysis(susceptible, infected, 0.1 / threshold, 0.1).final_susceptible()
    exact = -threshold * lambertw(-r0 * np.exp(-r0 * (1 + infected_share))).real
    assert found == pytest.approx(exact, rel=1e-9, abs=0)


def test_the_printed_tolerance_loses_a_tiny_final_size():
    for contact_rate in (3e-4, 5e-4):
        analysis = SirAnalysis(700, 310, contact_rate, 0.018)
        assert analysis.final_susceptible(absolute_tolerance=1e-4) == 0
    assert ROW_3.final_susceptible(absolute_tolerance=1e-4) == pytest.approx(103.7705, abs=2e-4)


def test_below_the_threshold_or_with_no_one_infected():
    assert SirAnalysis(300, 10, 5e-5, 0.02).peak_infected == 10
    idle = SirAnalysis(1000, 0, 5e-5, 0.02)
    assert (idle.peak_infected, idle.final_susceptible(), idle.final_removed()) == (0, 1000, 0)
    with pytest.raises(ModelError, match="infected above 0"):
        idle.kermack_mckendrick()
    with pytest.raises(ModelError, match="gamma is -1"):
        SirAnalysis(1000, 1, 5e-5, -1)


def test_the_reduced_equation_and_phase_curve_follow_the_full_model():
    full = simulate(
        population=1010, initial_infected=10, contact_rate=5e-5, gamma=0.02, days=500, step=0.1
    )["baseline"].table
    reduced = ROW_3.reduced_ode(500)
    expected = [shown("106.6059"), shown("536.2745"), shown("900.8469")]
    assert reduced["removed"][[1000, 2000, 5000]].tolist() == expected
    np.testing.assert_allclose(reduced, full[reduced.columns], rtol=0, atol=1e-8)
    np.testing.assert_allclose(ROW_3.infected_at(full["susceptible"]), full["infected"], atol=1e-8)
    assert ROW_3.reduced_ode(200, 0.1, "implicit-euler")["removed"].iloc[-1] == shown("536.9218")
    with pytest.raises(ModelError, match="too large"):
        ROW_3.reduced_ode(2000, 150, "euler")


def test_kermack_mckendrick_warns_outside_its_range():
    with pytest.warns(SirbayesWarning, match="well below 1"):
        curve = ROW_3.kermack_mckendrick()
    assert [2 * curve.rate / 0.02, -curve.phase] == [shown("1.541104"), shown("2.151941")]
    assert [curve.height, curve.cumulative(100)] == [shown("3.8000"), shown("105.6857")]
    assert [curve.final_total, ROW_3.final_removed()] == [shown("486.577"), shown("906.230")]


@pytest.mark.filterwarnings("error")
def test_kermack_mckendrick_for_a_small_epidemic():
    analysis = SirAnalysis(1000, 1, 1.1e-4, 0.1)
    curve = analysis.kermack_mckendrick()
    assert [2 * curve.rate / 0.1, -curve.phase] == [shown("0.111445"), shown("1.458204")]
    assert [curve.final_total, analysis.final_removed()] == [shown("174.748"), shown("186.258")]
    assert curve.daily(1e6) == 0  # cosh would overflow here
