"""The methods that work on one series of counts take any such series."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.report._classical_figures import draw_classical

WAVE = np.round(400 / np.cosh(0.08 * (np.arange(70) - 35)) ** 2)


@pytest.mark.parametrize("method", ["cori", "toyo-keizai", "sech2", "reduced-ode"])
def test_admissions_give_what_the_same_numbers_give_as_cases(method, classic, series_of):
    cases = series_of(population=1e5, cases=WAVE)
    share = replace(cases.cases, value=WAVE / 1000, kind="share")
    other = sb.Series.of("Town", {"positive": share, "admissions": cases.cases}, population=1e5)
    found = classic(other, method)
    renamed = found.estimates.rename(columns=lambda name: name.replace("admissions", "cases"))
    pd.testing.assert_frame_equal(renamed, classic(cases, method).estimates)
    labels = " ".join(ax.get_ylabel() for ax in draw_classical(found).figure.axes)
    assert "Rt" in labels or "Cumulative admissions" in labels
    with pytest.raises(sb.DataError, match="positive is a share"):
        classic(other, method, target="positive")


def test_a_range_counts_as_its_middle(classic, series_of):
    exact = series_of(cases=WAVE)
    low = WAVE < 20
    upper = np.where(low, WAVE + 2, np.nan)
    ranges = replace(exact, cases=replace(exact.cases, value=WAVE - 2 * low, upper=upper))
    found = classic(ranges, "cori")
    pd.testing.assert_frame_equal(found.estimates, classic(exact, "cori").estimates)
    assert any("middle of each range" in note for note in found.notes)
