"""The statistical guide by itself, on simulated seasons whose future is known."""

import numpy as np
import pytest
from scipy import stats
from seasons import seasons

from sirbayes.data._series import DAY, Counts
from sirbayes.forecasting import _guide
from sirbayes.forecasting._guide import learn_guides
from sirbayes.forecasting._predictors import Predictors
from sirbayes.forecasting._regression import HORIZONS, default_priors


def histories(table):
    return {
        name: Counts(rows["date"], np.full(len(rows), 7), rows["new_cases"])
        for name, rows in table.groupby("locality")
    }


def guide_of(table):
    return learn_guides("cases", histories(table)).get("P0")


@pytest.mark.parametrize(("peak_day", "end"), [(40, "2024-10-05"), (200, "2024-03-16")])
@pytest.mark.parametrize("years", [4, 15])
def test_the_next_season_is_foreseen_in_either_hemisphere(peak_day, end, years):
    guide = guide_of(seasons(years, seed=1, peak_day=peak_day, end=end))
    weekly = np.exp(guide.median[:40])
    assert abs(weekly.argmax() + 1 - 18) <= 2  # both peaks are due 18 weeks ahead
    assert weekly.max() == pytest.approx(610, rel=0.35)
    assert guide.regularity > 0.75


def test_waves_that_ignore_the_calendar_give_a_flat_and_unsure_guide():
    regular, irregular = (guide_of(seasons(8, seed=2, regular=flag)) for flag in (True, False))
    assert irregular.regularity < 0.15
    assert np.ptp(irregular.median[30:82]) < 0.5 * np.ptp(regular.median[30:82])
    assert irregular.error[20] > 1.5 * regular.error[20]


def test_a_holiday_is_learned_wherever_it_falls():
    table = seasons(8, seed=3, places=8, end="2024-07-27")
    # Half as many reports in the week of 8 August, which is two weeks ahead.
    is_holiday = table["date"].dt.day_of_year.between(220, 226)
    dipped = table.assign(new_cases=table["new_cases"] // (1 + is_holiday))
    change = np.subtract(guide_of(dipped).median[:4], guide_of(table).median[:4])
    assert change[1] < -0.3 and abs(change[3]) < 0.15


def test_growth_elsewhere_raises_the_forecast():
    table = seasons(0.5, seed=4, places=6)
    is_surge = (table["locality"] != "P0") & (table["date"] == table["date"].max())
    surging = table.assign(new_cases=table["new_cases"] * (1 + is_surge))
    assert guide_of(surging).median[1] > guide_of(table).median[1] + 0.05
    assert guide_of(table).others == 5


def test_there_is_no_guide_without_history():
    assert guide_of(seasons(0.9, seed=5)) is None
    assert guide_of(seasons(0.1, seed=5, places=9)) is None
    assert not guide_of(seasons(0.9, seed=5, places=9)).knows_seasons


def test_daily_reports_give_the_guide_of_their_weekly_totals():
    (weekly,) = histories(seasons(3, seed=6)).values()
    days = np.arange(weekly.date[0] - 6 * DAY, weekly.date[-1] + DAY, DAY)
    daily = Counts(days, np.ones(len(days)), np.repeat(weekly.value / 7, 7))
    assert learn_guides("cases", {"a": daily}) == learn_guides("cases", {"a": weekly})


def test_gaps_corrections_and_stale_or_empty_localities_do_no_harm():
    table = seasons(4, seed=7, places=6)
    clean = guide_of(table)
    table.loc[[30, 90], "new_cases"] = -500, 0
    table.loc[table["locality"] == "P5", "new_cases"] = 0
    is_late = (table["locality"] == "P4") & (table["date"] > "2024-08-03")
    guides = learn_guides("cases", histories(table[~is_late].drop(range(100, 110))))
    assert list(guides) != [] and "P5" not in guides and guides["P4"].until == "2024-08-03"
    np.testing.assert_allclose(guides["P0"].median[:30], clean.median[:30], atol=0.3)
    assert np.argmax(guides["P4"].median[:40]) - np.argmax(clean.median[:40]) in (8, 9, 10)


def test_localities_beyond_the_peers_are_guided_too(monkeypatch):
    table = histories(seasons(3, seed=8, places=12))
    whole = learn_guides("cases", table)
    monkeypatch.setattr(_guide, "_MOST_PEERS", 6)
    monkeypatch.setattr(_guide, "_AT_ONCE", 4)
    sampled = learn_guides("cases", table)
    for name, guide in whole.items():
        np.testing.assert_allclose(sampled[name].median[:30], guide.median[:30], atol=0.2)


def test_the_stored_priors_fit_the_code():
    predictors, at = Predictors(np.full((9, 1), 50.0), 1, 1), (np.array([8]), np.array([0]))
    assert tuple(default_priors()) == HORIZONS
    for prior in default_priors().values():
        assert len(prior.mean) == len(prior.sd) == len(predictors.growth_terms(1, at))
        assert len(prior.spread) == len(predictors.spread_terms(at))
    expected = stats.t(_guide.DEGREES).expect(abs)
    assert pytest.approx(expected, abs=1e-4) == _guide.ERROR_PER_SCALE
