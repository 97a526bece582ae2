"""The estimates beside every posterior, and every method on awkward series."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sirbayes import ModelError, SirbayesError
from sirbayes.classical import classical_estimates
from sirbayes.classical._classic import METHODS
from sirbayes.data import Counts, Series


@st.composite
def awkward_counts(draw, prevalence=False):
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    reports = draw(st.sampled_from([1, 2, 8, 20, 45]))
    gaps = rng.choice(draw(st.sampled_from([[1], [7], [1, 1, 1, 1, 3]])), reports)
    days = gaps.copy() if draw(st.booleans()) and not prevalence else np.ones(reports, int)
    value = rng.poisson(draw(st.sampled_from([0, 0.2, 30, 1e5])), reports).astype(float)
    if not prevalence:
        value[rng.integers(reports)] *= draw(st.sampled_from([1, -3, 50]))
        days[0] *= draw(st.booleans())
    return Counts(np.datetime64("2020-03-01") + gaps.cumsum().astype("m8[D]"), days, value)


awkward_series = st.builds(
    Series,
    st.just("Town"),
    cases=awkward_counts(),
    deaths=st.none() | awkward_counts(),
    active=st.none() | awkward_counts(prevalence=True),
    population=st.sampled_from([None, 50.0, 1e8]),
)


@pytest.mark.parametrize("latent", [0, 3])
@pytest.mark.parametrize("growth", [-0.03, 0, 0.04])
def test_all_methods_agree_with_the_growth_rate(series_of, growth, latent):
    series = series_of(1e12, cases=1e5 * np.exp(growth * np.arange(150)))
    table = classical_estimates(series, 6, latent_period=latent)
    found = table[table["date"] == "2020-07-01"].set_index(["method", "variable"])["value"]
    rt = (1 + 6 * growth) * (1 + latent * growth)
    assert found["toyo-keizai", "rt"] == pytest.approx(np.exp((6 + latent) * growth))
    for method in ("cori", "time-dependent-sir", "sirm-kappa"):
        assert found[method, "rt"] == pytest.approx(rt, rel=0.01)
    np.testing.assert_allclose(found[:, "beta"], [rt / 6] * 2, rtol=0.01)


def test_an_opening_total_is_not_taken_for_one_days_cases(series_of):
    date = series_of(cases=np.zeros(60)).cases.date
    counts = Counts(date, [0] + [1] * 59, [1e6] + [1000] * 59)
    rt = classical_estimates(Series("Town", counts), 7).query("variable == 'rt'")
    assert rt["method"].nunique() == 4
    np.testing.assert_allclose(rt["value"], 1, rtol=1e-3)


def test_without_cases_the_table_is_empty(series_of):
    table = classical_estimates(series_of(deaths=np.ones(30)), 7)
    assert table.empty and list(table) == ["date", "method", "variable", "value"]
    with pytest.raises(ModelError, match="infectious_period"):
        classical_estimates(series_of(cases=np.ones(30)), 0)


@given(awkward_series, st.sampled_from([0.5, 7, 14]), st.sampled_from([0, 2.5]))
def test_estimates_never_warn_or_raise(series, period, latent):
    with warnings.catch_warnings(action="error"):
        values = classical_estimates(series, period, latent_period=latent)["value"]
    assert np.isfinite(values).all() and (values >= 0).all()


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(series=awkward_series)
def test_every_method_answers_or_explains(classic, method, series):
    try:
        result = classic(series, method)
    except SirbayesError as error:
        assert str(error).startswith(f"Town, {method}: ")
    else:
        assert np.isfinite(result.to_frame()["value"]).all()


def test_estimates_import_nothing_slow():
    program = (
        "import sys; from sirbayes.classical import classical_estimates\n"
        "from sirbayes.data import Counts, Series\n"
        "classical_estimates(Series('a', Counts(['2020-03-01'], [30], [900])), 7)\n"
        "sys.exit(any(m in sys.modules for m in ('scipy', 'numba', 'pymc', 'matplotlib')))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
