import numpy as np
import pandas as pd
import pytest
from late_reports import copies, day, eventual, triangle, until

import sirbayes as sb

CELLS = triangle(np.full(70, 300.0), seed=1)  # flat, so Rt is 1
LAST = 59  # a Thursday


def fitted(data, settings=None, **reading):
    series = sb.read(data, population=1e8, **reading)
    return sb.fit(series, settings=settings, method="laplace", seed=1)


def kinds(fit):
    return {warning["kind"] for warning in fit.summary()["warnings"]}


def assert_flat(fit):
    rt = fit.rt().iloc[-1]
    assert 0.75 < rt["q05"] < 1 < rt["q95"] < 1.3
    assert not kinds(fit)


@pytest.fixture(scope="module")
def fit():
    return fitted(until(CELLS, LAST))


def test_late_reports_are_not_taken_for_a_decline(fit):
    assert_flat(fit)
    share = fit.summary()["late_reports"]["cases"]["share_reported"]
    truth = eventual(until(CELLS, LAST))[-7:].sum() / eventual(CELLS)[LAST - 6 : LAST + 1].sum()
    assert share["q05"] < truth < share["q95"]
    assert "Corrected for late reports" in str(fit)


def test_one_setting_turns_it_off_and_the_headline_is_marked():
    fit = fitted(until(CELLS, LAST), {"cases.nowcast": False})
    assert fit.rt()["q95"].iloc[-1] < 0.7
    assert "LOOK INCOMPLETE" in str(fit) and not fit.summary()["late_reports"]


def test_what_was_learned_is_stored(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = sb.load(tmp_path / "fit.nc")
    assert again.summary() == fit.summary()
    pd.testing.assert_frame_equal(again.forecast(7), fit.forecast(7))


def test_fewer_copies_leave_the_share_less_certain():
    """The same counts, with three copies or with sixty report dates behind them."""
    widths = []
    for data in (until(CELLS, LAST), copies(CELLS, [LAST - 2, LAST - 1, LAST])):
        factor = fitted(data)._design.completeness["cases"].factor
        widths.append(np.linalg.norm(factor[-1]))
    assert widths[1] > 1.3 * widths[0]


def test_closing_zeros_are_not_repaired_away():
    cells = triangle(np.full(60, 300.0), seed=2)
    three_days_later = cells.assign(report_date=cells["report_date"] + pd.Timedelta(days=3))
    cells = pd.concat([cells.query("date == report_date").assign(new_cases=0), three_days_later])
    fit = fitted(until(cells, LAST))
    assert_flat(fit)
    assert fit.summary()["end"] == str(day(LAST).date()) and not fit.summary()["data_notes"]


@pytest.mark.parametrize("window", [{"start": day(40)}, {"end": day(LAST - 2)}, {"end": day(30)}])
def test_a_window_is_corrected_only_as_far_as_it_is_incomplete(window):
    assert_flat(fitted(until(CELLS, LAST), **window))


def test_revisions_that_are_too_few_to_learn_from_mark_the_headline():
    fit = fitted(copies(CELLS, [LAST - 1, LAST]))
    assert "LOOK INCOMPLETE" in str(fit)
    assert "at least 3 dated copies" in " ".join(w["text"] for w in fit.summary()["warnings"])


def test_a_backtest_corrects_each_origin_from_what_it_knew():
    options = {"population": 1e8, "horizon": 7, "seed": 1, "workers": 1, "origins": 1}
    result = sb.backtest(CELLS, last_origin=day(54), **options)
    median = result.forecasts.query("output_type_id == 0.5")["value"].item()
    assert median == pytest.approx(2100, rel=0.12)


def test_totals_include_what_is_still_to_be_reported(fit):
    outlook, final = fit.outlook(14), eventual(CELLS)
    begun_week = outlook.bands("weekly").query("variable == 'cases'").iloc[0]
    assert begun_week["q50"] == pytest.approx(final[: begun_week["date"]][-7:].sum(), rel=0.06)
    running = outlook.bands("cumulative").query("variable == 'cases'").iloc[0]
    assert running["q50"] == pytest.approx(final[: running["date"]].sum(), abs=200)
