import shutil

import numpy as np
import pandas as pd
import pytest
from outbreaks import wave
from towns import QUICK

import sirbayes as sb
from sirbayes.report import plot_forest, plot_heat_map, plot_rt_panels, save_figure

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


def kinds(comparison):
    return {caution["kind"] for caution in comparison._cautions}


@pytest.fixture(scope="module")
def turning():
    return wave(days=84, seed=3)


@pytest.fixture(scope="module")
def walk(turning):
    return sb.fit(sb.read(turning.table, locality="Town"), **QUICK | {"draws": 1000})


def test_towns_are_ranked_as_they_were_simulated(run):
    result = sb.compare(run, date="2021-02-10")
    table = result.table.set_index("label")
    assert list(table.index) == ["Rising", "Level", "Falling"]
    assert list(table["rank_q50"]) == [1, 2, 3]
    assert table["probability_highest"].sum() == pytest.approx(1)
    np.testing.assert_allclose(table["rt_q50"], [1.3, 1.0, 0.8], atol=0.12)
    assert result.probability_higher("Rising", "Falling") > 0.99
    pairs = result.pairs().pivot(index="label", columns="other", values="probability_rt_higher")
    np.testing.assert_allclose((pairs + pairs.T).fillna(1), 1)
    assert table.loc["Rising", "peak_date_q50"] == table.loc["Rising", "end"]
    assert not result.warnings and result.loo.empty


def test_a_shared_seed_does_not_make_a_tiny_gap_look_certain(table, tmp_path):
    level = table[table["locality"] == "Level"]
    # The same counts among fewer people: nearly the same fit, from the same random numbers.
    twins = pd.concat([level, level.assign(locality="Twin", population=1_000_000)])
    run = sb.fit_many(twins, out=tmp_path, **QUICK | {"draws": 1000})
    first, second = (run.fit(name).draws("rt")[:, -1] for name in ("Level", "Twin"))
    assert np.corrcoef(first, second)[0, 1] > 0.9
    result = sb.compare(run)
    independent = np.mean(first[:, None] > second)
    assert result.probability_higher("Level", "Twin") == pytest.approx(independent, abs=0.02)
    draws = [result._profiles[name].rt_draws for name in ("Level", "Twin")]
    assert abs(np.corrcoef(*draws)[0, 1]) < 0.05


def test_members_of_a_joint_fit_keep_their_pairing(table, tmp_path):
    run = sb.fit_many(table, out=tmp_path, pool="joint", **QUICK)
    first, second = (run.fit(name).draws("rt")[:, -1] for name in ("Level", "Falling"))
    draws = [sb.compare(run)._profiles[name].rt_draws for name in ("Level", "Falling")]
    assert set(zip(*draws, strict=True)) == set(zip(first, second, strict=True))


def test_peak_attack_rate_and_incidence_match_the_simulation(turning, walk):
    row = sb.compare(walk, date="2021-03-01").table.iloc[0]
    day, people = 56, turning.table["population"][0]
    infections = turning.rt * turning.active / 7
    assert abs((row["peak_date_q50"] - turning.table["date"][infections.argmax()]).days) <= 4
    assert row["incidence_per_100k_q50"] == pytest.approx(1e5 * infections[day] / people, rel=0.15)
    # Those infected by that day are reported about five days later.
    reported = turning.table["new_cases"][: day + 6].sum()
    assert row["attack_rate_q50"] == pytest.approx(reported / people, rel=0.1)


def test_loo_prefers_the_model_that_can_turn_and_says_what_differs(walk):
    constant = sb.fit(walk.data, settings={"transmission.kind": "constant"}, **QUICK)
    with pytest.warns(sb.SirbayesWarning, match="different assumptions: transmission.kind"):
        result = sb.compare({"constant": constant, "walk": walk})
    best, worst = result.loo.to_dict("records")
    assert best["label"] == "Town (walk)" and best["series"] == "cases deaths"
    assert worst["elpd_difference"] < -4 * worst["difference_se"] < 0
    assert list(result.differences) == ["transmission.kind"]
    assert {"loo-time-series", "loo-laplace"} <= kinds(result)


def test_loo_uses_only_the_reports_that_the_models_share(walk):
    cases_only = sb.fit(walk.data, "sir", **QUICK)
    assert set(sb.compare(walk, cases_only).loo["series"]) == {"cases"}
    shorter = sb.compare(walk, sb.fit(walk.data.between(end="2021-03-01"), **QUICK))
    assert shorter.loo.empty and "loo-unavailable" in kinds(shorter)
    assert shorter.date == pd.Timestamp("2021-03-01")


def test_a_fit_that_misses_the_date_or_did_not_converge_is_not_ranked(run, walk):
    late = sb.compare(run, walk, date="2021-03-20")
    assert list(late.table.dropna(subset="rank_q50")["label"]) == ["Town"]
    assert "other-date" in kinds(late)
    doubted = sb.open_run(run.path)
    doubted.summary["localities"]["Rising"]["status"] = "not-converged"
    result = sb.compare(doubted)
    assert np.isnan(result.table.set_index("label").loc["Rising", "rank_q50"])
    with pytest.raises(sb.DataError, match="not ranked"):
        result.probability_higher("Rising", "Level")


def test_a_damaged_fit_file_costs_only_its_own_row(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "copy")
    (copy / run.summary["localities"]["Level"]["file"]).write_bytes(b"broken")
    table = sb.compare(copy).table.set_index("label")
    assert dict(table["status"]) == {"Rising": "ok", "Falling": "ok", "Level": "failed"}
    assert "damaged" in table.loc["Level", "reason"]


def test_workers_give_the_same_table(run):
    pd.testing.assert_frame_equal(sb.compare(run, workers=2).table, sb.compare(run).table)


def test_requests_that_cannot_be_met_are_explained(run):
    for runs, options, message in (
        ([run, run.path], {}, "given twice"),
        ([run], {"date": "2030-01-01"}, "No fit covers"),
        ([run], {"localities": ["Levl"]}, "Did you mean 'Level'"),
        ([], {}, "no fits"),
    ):
        with pytest.raises(sb.DataError, match=message):
            sb.compare(*runs, **options)


def test_figures_show_every_fit_by_name(run, walk, tmp_path):
    result = sb.compare(run, {"$x_{": walk})
    labels = list(result.table["label"])
    forest, heat, panels = plot_forest(result), plot_heat_map(result), plot_rt_panels(result)
    assert [text.get_text() for text in forest.get_yticklabels()] == labels
    assert [ax.get_title(loc="left") for ax in panels] == labels
    rows = [text.get_text() for text in heat.get_yticklabels()]
    drawn = heat.images[0].get_array()[rows.index("Level")]
    np.testing.assert_allclose(drawn.compressed(), result.rt("Level")["q50"])
    save_figure(plot_forest(result, ["Town"], lang="pt"), tmp_path / "forest.svg")
