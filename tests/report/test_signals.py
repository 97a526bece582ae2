"""Pages and figures show whatever signals and groups a fit has."""

import html
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes._bundled_files import bundled_folder
from sirbayes.data import Counts
from sirbayes.report import write_report
from sirbayes.report._fit_figures import every_figure
from sirbayes.report._language import language
from sirbayes.report._locality_charts import fit_chart
from sirbayes.report._locality_page import Locality
from sirbayes.report._results import Results
from sirbayes.report._templates import render

ENGLISH = language("en")
QUANTILES = ["mean", "q025", "q05", "q25", "q50", "q75", "q95", "q975"]
LEVELS = {"wastewater": 0.0004, "positive": 0.031, "in_hospital": 250, "<b>Calls</b>": 40}


def page_of(t, results):
    return render("parts/locality.html", t, locality=Locality(t, results))


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


@pytest.fixture(scope="module")
def results(one_run):
    """A real fit's results, with one more signal of each kind at a constant level."""
    plain = Results.of_run(sb.open_run(one_run), "São Simão")
    dates = plain.end - np.arange(8)[::-1] * np.timedelta64(7, "D")
    ones, limit = np.ones(8), np.array([0.0001, *[np.nan] * 7])
    added = {
        "wastewater": Counts(dates, ones, np.r_[0, [0.0004] * 7], "concentration", limit),
        "positive": Counts(dates, 7 * ones, 0.031 * ones, "share", size=1000 * ones),
        "in_hospital": Counts(dates, ones, 250 * ones, "occupancy"),
        "<b>Calls</b>": Counts(dates, 7 * ones, 280 * ones),
    }

    def with_levels(table):
        rows = table[table["variable"] == "rt"]
        levels = (rows.assign(variable=n, **dict.fromkeys(QUANTILES, v)) for n, v in LEVELS.items())
        return pd.concat([table, *levels], ignore_index=True)

    summary = plain.summary | {
        "series": [*plain.summary["series"], *added],
        "signal_kinds": {name: counts.kind for name, counts in added.items()},
        "timing": "Assumes a generation time of 3.2 days.",
        "r0": {"q05": 1.5, "q50": 1.75, "q95": 2},
        "attack_rate": {"q05": 0.1, "q50": 0.125, "q95": 0.2},
    }
    spec = plain.spec | {
        "dynamics": {"generation_time": [0.25, 0.25, 0.5]},
        "signals": {"<b>Calls</b>": {"delay": {"mean": 6, "sd": 2}}},
    }
    return replace(
        plain,
        summary=summary,
        spec=spec,
        counts=plain.counts | added,
        used=plain.used | added,
        estimates=with_levels(plain.estimates),
        forecast=with_levels(plain.forecast),
    )


def test_only_counts_are_divided_by_the_days_that_they_cover(results):
    for name, level in LEVELS.items():
        np.testing.assert_allclose(results.reports[name].kept["rate"], level)


def test_a_censored_report_is_drawn_at_its_limit_and_not_as_a_zero(results):
    reported, censored = fit_chart(ENGLISH, results, "wastewater").marks
    assert (len(reported.values), censored.values.tolist()) == (7, [0.0001])


def test_each_signal_has_a_panel_and_a_forecast_in_its_own_unit(results):
    page = page_of(ENGLISH, results)
    for title in ("Wastewater", "Share testing positive", "People in hospital", "<b>Calls</b>"):
        assert page.count(f'aria-label="{html.escape(title)}"') == 2
    assert "20 Apr 2021 0.0004 0.0004 to 0.0004 3.1% 3.1% to 3.1% 250 250 to 250" in text_of(page)
    assert "<b>Calls" not in page
    assert {"wastewater", "positive-forecast"} <= dict(every_figure(ENGLISH, results)).keys()


def test_the_timing_and_the_whole_outbreak_are_stated(results):
    text = text_of(page_of(ENGLISH, results))
    assert "Assumes a generation time of 3.2 days." in text[:1200]
    assert "R0, with nobody immune 1.75 90%: 1.50 to 2.00 Infected so far 12%" in text
    assert "From one infection to the next takes 2.25 days" in text
    assert "<b>Calls</b>: reported 6 days after infection" in text
    assert "stay infectious" not in text
    assert "2,25 días" in text_of(page_of(language("es"), results))[:1300]


def test_a_real_fit_of_three_signals_is_drawn_from_the_tables_alone(run_of):
    table = pd.read_csv(bundled_folder("data") / "simulated_flu.csv")
    run = run_of(table, model={"dynamics": {"generation_time": {"mean": 3.2, "sd": 2.1}}})
    shutil.rmtree(run / "fits")
    reports = Results.of_run(sb.open_run(run), "Example City").reports
    assert reports["wastewater"].kept["rate"].tolist() == table["wastewater"].dropna().tolist()
    assert reports["admissions"].kept["rate"].tolist() == table["new_admissions"].tolist()
    assert "generation time of 3.2 days" in write_report(run).read_text(encoding="utf-8")


def test_groups_have_a_table_and_charts(one_run, edited):
    run = edited(one_run, lambda localities: None)
    whole = sb.open_run(run).estimates().query("variable in ('rt', 'cases')")
    levels = {"0-4": 0.5, "'=NA": 2, "NA": 3}
    groups = [whole.assign(group=name, **dict.fromkeys(QUANTILES, v)) for name, v in levels.items()]
    pd.concat(groups).to_csv(run / "estimates_by_group.csv", index=False)
    page = write_report(run).read_text(encoding="utf-8")
    assert re.search(r"Group Rt Cases 0-4 0\.50 .* =NA 2\.00 .* NA 3\.00", text_of(page))
    assert page.count("</i>0-4</button>") == 2
    assert "'=NA" not in text_of(page)

    (run / "estimates_by_group.csv").write_text("locality,date\n")
    with pytest.raises(sb.DataError, match=r"estimates_by_group\.csv is edited or damaged"):
        write_report(run)
