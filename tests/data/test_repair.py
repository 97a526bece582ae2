import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sirbayes.data import Counts
from sirbayes.data._repair import repair
from sirbayes.data._series import DAY

START = np.datetime64("2021-01-04")


def repaired(values):
    return repair(
        Counts(START + np.arange(len(values)) * DAY, np.ones(len(values)), values), "cases"
    )


def steady(level=200, days=70):
    return np.random.default_rng(0).poisson(level, days).astype(float)


def actions(notes):
    return [(note.kind, note.action, int((note.date - START) / DAY)) for note in notes]


@pytest.mark.parametrize("growth", [-0.15, 0, 0.1, 0.25])
def test_growth_and_weekdays_are_not_artefacts(growth):
    trend = np.exp(growth * np.arange(42))
    mean = 50 * trend / trend.min() * np.resize([0.3, 2.2, 1.2, 1.1, 1, 0.8, 0.4], 42)
    assert repaired(np.random.default_rng(1).poisson(mean))[1] == []


def test_a_weekly_surge_is_no_backlog():
    values = [9, 11, 10, 12, 10, 15, 52, 190, 700]
    assert repair(Counts(START + 7 * np.arange(9) * DAY, np.full(9, 7), values), "deaths")[1] == []


def test_true_zeros_are_kept():
    values = np.concatenate([[9, 7, 5, 4, 2, 1, 1], np.zeros(60), [1, 2, 4, 6, 9, 12], np.zeros(0)])
    counts, notes = repaired(values)
    assert notes == [] and len(counts.value) == len(values)


def test_a_backlog_is_left_out():
    values = steady()
    values[30] = 9000
    counts, notes = repaired(values)
    assert actions(notes) == [("dump", "left-out", 30)]
    assert "9,000" in notes[0].text and counts.value.max() < 300


def test_a_batch_is_spread_over_the_shortfall_before_it():
    values = steady()
    values[30] += values[24:30].sum() - 60
    values[24:30] = 10
    counts, notes = repaired(values)
    assert actions(notes) == [("dump", "merged", 30)]
    assert counts.days.max() == 7 and counts.value.sum() == values.sum()


def test_weekends_without_reports_join_monday():
    weeks = steady().reshape(10, 7)
    weeks[:, 6] += weeks[:, 4:6].sum(axis=1)
    weeks[:, 4:6] = 0
    counts, notes = repaired(weeks.ravel())
    assert {note.kind for note in notes} == {"no-report"}
    assert list(counts.days) == [1, 1, 1, 1, 3] * 10


@pytest.mark.parametrize("length", [7, 16, 40])
def test_an_outage_is_missing(length):
    values = steady(days=100)
    values[30 : 30 + length] = 12
    counts, notes = repaired(values)
    assert actions(notes) == [("outage", "left-out", 29 + length)] and counts.value.min() > 100


@pytest.mark.parametrize("rate", [0.1, 0.2, 0.3])
def test_a_trough_between_waves_is_no_outage(rate):
    infections = 5 * np.exp(rate * np.abs(np.arange(-50, 51)).clip(max=18))
    mean = np.convolve(infections, np.hanning(15) / 7, "valid")  # a spread of delays, sd 2.5 days
    assert repaired(np.random.default_rng(0).poisson(mean))[1] == []


def test_a_backlog_that_clears_over_a_week_is_merged_with_its_outage():
    counts, notes = repaired([100] * 42 + [10] * 14 + [280] * 7 + [100] * 7)
    assert actions(notes) == [("outage", "merged", 55)] and set(counts.value / counts.days) == {100}


def test_a_return_to_the_level_before_a_cluster_is_no_outage():
    assert repaired([5] * 30 + [30] * 14 + [5] * 28 + [35, 45, 60, 70, 90, 110, 130])[1] == []


@pytest.mark.parametrize(
    "weekly",
    [
        [900, 2500, 5000, 3500, 1700, 750, 320, 140, 60, 25],
        [50, 150, 450, 1300, 4000, 10000, 20000, 25000],
        [3, 8, 20, 35, 40, 30, 18, 9, 4, 0, 0, 0],
    ],
)
def test_the_start_and_the_end_of_a_weekly_wave_are_kept(weekly):
    dates = START + 7 * np.arange(len(weekly)) * DAY
    assert repair(Counts(dates, np.full(len(weekly), 7), weekly), "cases")[1] == []


def test_a_blank_day_does_not_cost_its_weeks_batch():
    values = np.zeros(70)
    values[6::7] = [70] * 9 + [200]
    days = np.delete(np.arange(70), 66)
    counts, _ = repair(Counts(START + days * DAY, np.ones(69), values[days]), "cases")
    assert list(counts.value) == [70] * 9 + [200]


def test_a_handful_on_a_holiday_is_no_report():
    values = steady(20_000)
    values[30:32] = 1
    assert actions(repaired(values)[1]) == [("no-report", "left-out", 31)]


def test_data_may_begin_on_a_day_without_reports_but_an_outbreak_begins_with_zeros():
    assert actions(repaired(np.append([0, 0], steady()))[1]) == [("no-report", "left-out", 1)]
    assert repaired(np.append([0, 0], np.exp(0.2 * np.arange(40)).round()))[1] == []


def test_small_counts_on_one_weekday_are_weekly_totals():
    weekly, values = [3, 1, 0, 2, 4, 1, 1, 0, 2], np.zeros(70)
    values[9::7] = weekly
    counts, notes = repaired(values)
    assert [note.kind for note in notes] == ["weekly"]
    assert list(counts.value) == weekly and set(counts.days) == {7}
    assert counts.date[0] == START + 9 * DAY


def test_latest_days_not_yet_published_are_missing():
    counts, notes = repaired(np.append(steady(), [0, 0]))
    assert actions(notes) == [("no-report", "left-out", 71)] and len(counts.value) == 70


def test_a_correction_cancels_the_spike_that_it_corrects():
    values = steady()
    values[30] += 5000
    values[32] -= 5000
    counts, notes = repaired(values)
    assert actions(notes) == [("correction", "merged", 32)]
    assert counts.value.sum() == values.sum()


def test_a_correction_of_old_cases_is_left_out():
    values = steady()
    values[32] = -5000
    assert actions(repaired(values)[1]) == [("correction", "left-out", 32)]


@given(
    st.lists(
        st.one_of(st.just(0), st.integers(-50, 60), st.integers(0, 5000)), min_size=1, max_size=60
    )
)
def test_every_repaired_report_is_a_true_sum_and_every_change_is_noted(values):
    counts, notes = repaired(np.array(values, float))
    for date, days, value in zip(counts.date, counts.days, counts.value, strict=True):
        stop = int((date - START) / DAY) + 1
        assert 0 <= value == sum(values[stop - days : stop])
    assert bool(notes) == (np.count_nonzero(counts.days) < len(values))


FAST_OUTBREAK = [0, 1, 3, 3, 37, 80, 225, 331, 231, 123, 51, 21, 16, 5, 5, 4, 0, 1, 1, 0, 0]


@pytest.mark.parametrize(
    "values",
    [FAST_OUTBREAK, FAST_OUTBREAK + [0] * 40, np.round(2.3 ** np.arange(14))],
    ids=["peak", "closing zeros", "still climbing"],
)
def test_a_fast_outbreak_is_kept_whole(values):
    assert repaired(np.array(values, float))[1] == []


def test_a_backlog_over_two_days_is_no_peak():
    values = steady()
    values[30:32] = 1500, 1400
    assert actions(repaired(values)[1]) == [("dump", "left-out", 30), ("dump", "left-out", 31)]


@pytest.mark.parametrize("week", [[200] * 7, [60, 50, 40, 30, 12, 4, 2]])
def test_zeros_after_steady_weeks_are_missing_even_after_a_quiet_weekend(week):
    counts, _ = repaired(np.concatenate([np.tile(week, 6), np.zeros(20)]))
    assert len(counts.value) == 42


def test_a_sharp_weekly_peak_is_real_only_for_a_fast_disease():
    values = [2, 3, 8, 50, 330, 2000, 340, 60, 9, 3, 2]
    weekly = Counts(START + 7 * np.arange(11) * DAY, np.full(11, 7), values)
    assert [len(repair(weekly, "cases", days)[1]) for days in (3, 14)] == [0, 1]
