import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from late_reports import copies, day, eventual, triangle, until

import sirbayes as sb
from sirbayes.cli import main

GROWING = 100 * np.exp(0.02 * np.arange(70))
COLUMNS = "locality,as_of,date,variable,days,reported,mean,q025,q10,q25,q50,q75,q90,q975"


def latest(data, days=7, **options):
    table = sb.nowcast(data, **{"past_weeks": 0, "revisions": "changes"} | options).table
    return table[table["days"] == days].iloc[-1]


def assert_finds(row, truth, within):
    assert row["q025"] <= truth <= row["q975"]
    assert row["q50"] == pytest.approx(truth, rel=within)
    assert row["q975"] - row["q025"] < 5 * within * truth
    assert abs(row["reported"] / truth - 1) > 1.5 * within


def test_growth_is_found_behind_a_falling_tail():
    cells = triangle(GROWING, seed=1)
    row = latest(until(cells, 69))
    assert row["reported"] == eventual(until(cells, 69))[-7:].sum()
    assert_finds(row, eventual(cells)[-7:].sum(), within=0.05)


def test_intervals_cover_and_are_not_needlessly_wide():
    rows, truths = [], []
    for seed in range(20):
        cells = triangle(np.full(45, 30.0), seed)
        rows.append(latest(until(cells, 44), max_delay=14))
        truths.append(eventual(cells)[-7:].sum())
    rows = pd.DataFrame(rows).assign(truth=truths)
    assert rows["truth"].between(rows["q025"], rows["q975"]).mean() >= 0.9
    assert 0.3 <= rows["truth"].between(rows["q25"], rows["q75"]).mean() <= 0.8


def test_a_file_cut_at_the_date_gives_the_same_nowcast():
    small = triangle(GROWING / 100, seed=3, locality="small")
    cells = pd.concat([triangle(GROWING, seed=2, locality="large"), small])
    whole = sb.nowcast(cells, as_of=[day(40), day(50)], past_weeks=1)
    cut = sb.nowcast(until(cells, 50), past_weeks=1)
    later = whole.table[whole.table["as_of"] == day(50)].reset_index(drop=True)
    pd.testing.assert_frame_equal(later, cut.table, check_exact=True)
    pd.testing.assert_frame_equal(whole.past, cut.past, check_exact=True)


def test_counts_are_those_at_the_longest_delay():
    cells = triangle(GROWING, seed=4, mean_delay=6)
    table = sb.nowcast(until(cells, 69), max_delay=7, past_weeks=0).table.query("days == 1")
    in_time = eventual(cells[cells["report_date"] - cells["date"] <= pd.Timedelta(days=7)])
    settled = table[:-7].set_index("date")
    for column in ("reported", "q025", "q975"):
        np.testing.assert_array_equal(settled[column], in_time[settled.index])
    assert table["mean"][-7:].sum() == pytest.approx(in_time[-7:].sum(), rel=0.08)


@pytest.mark.parametrize(
    "closed",
    [lambda report: report % 7 >= 5, lambda report: (report >= 67) & (report <= 69)],
    ids=["weekends", "holiday"],
)
def test_days_without_reports_are_not_taken_for_a_decline(closed):
    cells = triangle(GROWING, seed=5, closed=closed)
    assert_finds(latest(until(cells, 69)), eventual(cells)[-7:].sum(), within=0.12)


def test_a_delay_that_shortens_is_followed():
    cells = triangle(np.full(70, 500.0), seed=6, mean_delay=np.linspace(7, 2, 70))
    row, truth = latest(until(cells, 69)), eventual(cells)[-7:].sum()
    share_a_month_ago = eventual(until(cells, 41))[-7:].sum() / eventual(cells)[35:42].sum()
    assert row["q025"] <= truth <= row["q975"]
    assert abs(row["q50"] - truth) < abs(row["reported"] / share_a_month_ago - truth) / 3


def test_weekly_copies_of_daily_counts():
    cells = triangle(GROWING, seed=7)
    assert_finds(latest(copies(cells, range(27, 70, 7))), eventual(cells)[-7:].sum(), within=0.08)


@pytest.mark.parametrize("reports", ["D", "W-TUE"])
def test_weekly_counts(reports):
    cells = triangle(100 * np.exp(0.01 * np.arange(140)), seed=8, mean_delay=8)
    cells["date"] = cells["date"].dt.to_period("W-SUN").dt.end_time.dt.normalize()
    dated = cells["report_date"].clip(lower=cells["date"]).dt.to_period(reports)
    cells["report_date"] = dated.dt.end_time.dt.normalize()
    cells = cells.groupby(["date", "report_date"], as_index=False)["new_cases"].sum()
    table = sb.nowcast(until(cells, 141), past_weeks=0).table
    assert set(table["days"]) == {7}
    assert_finds(table.iloc[-1], eventual(cells).iloc[-1], within=0.08)


def test_counts_that_are_revised_down():
    cells = triangle(np.full(50, 400.0), seed=9, mean_delay=0.3)
    totals = eventual(cells)
    withdrawn = np.random.default_rng(9).binomial(totals, 0.3)
    falls = {"date": totals.index, "report_date": totals.index + pd.Timedelta(days=6)}
    cells = pd.concat([cells, pd.DataFrame(falls).assign(new_cases=-withdrawn, locality="here")])
    row = latest(until(cells, 49))
    assert row["q50"] == pytest.approx(eventual(cells)[-7:].sum(), rel=0.04)
    assert row["q975"] > eventual(cells)[-7:].sum() > row["q025"]


def test_a_small_place_borrows_the_delay_of_the_others():
    large = until(triangle(np.full(30, 300.0), seed=10, mean_delay=6, locality="large"), 29)
    small = until(triangle(np.full(30, 1.0), seed=11, mean_delay=6, locality="small"), 29)
    alone, helped = (latest(data, max_delay=14) for data in (small, pd.concat([large, small])))
    # A Poisson count whose mean is the share of a week's persons that are still to be reported.
    to_come = 7 * (1 - eventual(large)[-7:].sum() / 2100)
    assert helped["mean"] - helped["reported"] == pytest.approx(to_come, rel=0.35)
    assert helped["q975"] - helped["q025"] < alone["q975"] - alone["q025"]


def test_past_nowcasts_are_those_of_their_dates():
    cells = triangle(GROWING, seed=12)
    past = sb.nowcast(until(cells, 69), max_delay=14, past_weeks=2).past
    assert list(past["as_of"]) == [day(48), day(55)]
    assert past["eventual"].iloc[-1] == eventual(cells)[day(49) : day(55)].sum()
    assert past["mean"].iloc[-1] == latest(until(cells, 55), max_delay=14)["mean"]


@pytest.mark.parametrize(
    ("last", "options", "message"),
    [
        (1, {}, "only 2 date"),
        (3, {}, "too short"),
        (7, {}, "too short"),
        (20, {"max_delay": 40}, "up to 20 days, too short .* by 40 days"),
        (20, {"as_of": "2022-01-01"}, "By 2022-01-01"),
    ],
)
def test_too_short_a_triangle_is_refused(last, options, message):
    with pytest.raises(sb.DataError, match=message):
        sb.nowcast(
            until(triangle(GROWING, seed=13, mean_delay=8), last), revisions="changes", **options
        )


def test_a_single_copy_is_refused_with_what_to_supply():
    with pytest.raises(sb.DataError, match=r"single copy.*as_of"):
        sb.nowcast(eventual(triangle(GROWING, seed=14)).reset_index())


def test_the_command_writes_tables_and_a_page(tmp_path):
    names = ["<b>north</b>", "south"]
    cells = pd.concat(triangle(GROWING, seed=15, locality=name) for name in names)
    until(cells, 69).to_csv(tmp_path / "in.csv", index=False)
    arguments = ["nowcast", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out")]
    dates = ["--as-of", "2023-01-02", "--as-of", "2023-03-01"]
    result = CliRunner().invoke(main, [*arguments, *dates, "--past-weeks", "1"])
    assert result.exit_code == 3, result.output
    assert "could not be written" not in result.output
    assert "Failed: south: By 2023-01-02" in result.output
    assert "south, 7 days to 2023-03-01" in result.output
    assert (tmp_path / "out/nowcast.csv").read_text().splitlines()[0] == COLUMNS
    assert len(json.loads((tmp_path / "out/summary.json").read_text())["failed"]) == 2
    page = (tmp_path / "out/report.html").read_text()
    assert "How past nowcasts did" in page and "&lt;b&gt;north" in page and names[0] not in page


def test_counts_older_than_the_longest_delay_need_no_model():
    cells = triangle(GROWING, seed=16)
    cells = cells[(cells["date"] < day(60)) & (cells["report_date"] <= day(69))]
    in_time = eventual(cells[cells["report_date"] - cells["date"] <= pd.Timedelta(days=3)])
    row = latest(cells, max_delay=3)
    assert row["reported"] == row["q025"] == row["q975"] == in_time[-7:].sum()


def test_workers_give_the_same_numbers():
    cells = until(triangle(GROWING, seed=17), 69)
    here, there = (sb.nowcast(cells, past_weeks=1, workers=count) for count in (1, 2))
    pd.testing.assert_frame_equal(here.table, there.table, check_exact=True)


def test_an_outbreak_that_has_ended_stays_ended():
    row = latest(until(triangle(np.append(np.full(30, 50.0), np.zeros(30)), seed=1), 59))
    assert row["q50"] == 0 and row["mean"] < 1
