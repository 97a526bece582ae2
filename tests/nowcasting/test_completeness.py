import numpy as np
import pandas as pd
import pytest
from late_reports import copies, day, triangle, until
from scipy import stats

import sirbayes as sb
from sirbayes.nowcasting._completeness import learn_completeness


def learned(data, **reading):
    return learn_completeness(sb.read(data, **reading).revisions["cases"], "The cases")


def test_the_share_reported_is_the_delays_distribution_function():
    found, warning = learned(until(triangle(np.full(60, 300.0), seed=1), 59))
    truth = np.log(stats.gamma.cdf(np.arange(len(found.date), 0, -1), 2, scale=1.5))
    sd = np.linalg.norm(found.factor, axis=1)
    assert warning is None and found.date[-1] == day(59)
    np.testing.assert_allclose(found.log_mean, truth, atol=0.1)
    assert 0.01 < sd[-1] < 0.15 and sd[0] < 0.01


def test_an_occasional_correction_is_not_back_filling():
    stood = copies(triangle(np.full(60, 300.0), seed=2, mean_delay=1e-6), range(30, 60))
    stood.loc[(stood["as_of"] >= day(45)) & (stood["date"] == day(43)), "new_cases"] += 900
    assert learned(stood) == (None, None)


def test_counts_that_grow_beyond_the_longest_delay_are_warned_of():
    rows = [(day(t), day(t + d), 30 if d < 3 else 1) for t in range(25) for d in range(25 - t)]
    _, warning = learned(pd.DataFrame(rows, columns=["date", "report_date", "new_cases"]))
    assert "still growing after 24 days" in warning


@pytest.mark.parametrize("rates", [np.full(60, 0.3), 5 * np.exp(0.15 * np.arange(60))])
def test_very_small_and_very_steep_counts(rates):
    found, _ = learned(until(triangle(rates, seed=3), 59), revisions="changes")
    error = found.log_mean[-2] - np.log(stats.gamma.cdf(2, 2, scale=1.5))
    assert abs(error) < 2.5 * np.linalg.norm(found.factor[-2]) < 2.5
