"""What the page says, and above all what it declines to say."""

import html
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from outbreaks import outbreak, wave

import sirbayes as sb
from sirbayes.fits._doubts import DOUBTS
from sirbayes.report import write_report
from sirbayes.report._language import language
from sirbayes.report._results import Results
from sirbayes.report._verdict import trend, trend_words

PLACE = "São Simão"


def text_of(run, lang="en", **options):
    page = write_report(run, lang, **options).read_text(encoding="utf-8")
    body = page[page.index("<main") : page.index("</main>")]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def test_every_doubt_has_a_headline():
    assert DOUBTS.keys() <= trend_words(language("en")).keys()


def test_the_page_opens_with_the_answer(one_run):
    current = sb.open_run(one_run).summary["localities"][PLACE]["current"]
    opening = text_of(one_run)[:700]
    assert "Infections are shrinking" in opening
    assert f"about {100 * current['rt']['q50']:.0f} others" in opening
    assert "On 13 Apr 2021" in opening


def test_the_outlook_is_the_forecasts_weekly_total(one_run, fit, untidy_table):
    week = fit.outlook().bands("weekly").query("variable == 'cases'").iloc[1]
    median, low, high = (f"{float(f'{week[q]:.2g}'):,.0f}" for q in ("q50", "q05", "q95"))
    reported = untidy_table.set_index("date").loc["2021-04-04":"2021-04-10", "new_cases"].sum()
    assert (
        f"For the week to 24 Apr 2021, expect about {median} cases, very likely between {low} and "
        f"{high}. The week to 10 Apr 2021 had {reported:,}."
    ) in text_of(one_run)[:700]


def test_portuguese_has_its_own_dates_and_numbers(one_run):
    current = sb.open_run(one_run).summary["localities"][PLACE]["current"]
    text = text_of(one_run, "pt")
    assert "As infecções estão em queda" in text
    assert "5.000.000 habitantes" in text
    assert f"Rt em 13 abr 2021 {current['rt']['q50']:.2f}".replace(".", ",") in text
    assert "Represados: 50.000 em um só registro Descartado" in text


def test_spanish_has_its_own_dates_and_numbers_and_says_that_a_machine_made_it(one_run):
    text = text_of(one_run, "es")
    assert "Datos del 4 ene 2021 al 13 abr 2021 · 5 000 000 habitantes" in text
    assert "Las infecciones disminuyen" in text
    assert "traducción automática" in text
    assert "by machine" not in text_of(one_run)


@pytest.mark.parametrize(
    ("chance", "kinds", "expected"),
    [
        (0.97, [], "growing"),
        (0.85, [], "probably-growing"),
        (0.7, [], "unclear"),
        (0.3, [], "unclear"),
        (0.1, [], "probably-shrinking"),
        (0.01, [], "shrinking"),
        (0.01, ["recent-dump"], "recent-dump"),
        (0.99, ["recent-dump"], "growing"),
        (0.99, ["few-recent-counts"], "few-recent-counts"),
        (0.01, ["recent-dip"], "recent-dip"),
        (0.99, ["misfit"], "misfit"),
    ],
)
def test_a_trend_is_claimed_only_when_nothing_casts_doubt_on_it(chance, kinds, expected):
    current, warnings = {"probability_rt_above_1": chance}, [{"kind": kind} for kind in kinds]
    assert trend({"status": "ok", "current": current, "warnings": warnings}) == expected


def test_a_fit_that_did_not_converge_says_so_first_and_claims_nothing(one_run, edited):
    def spoil(localities):
        entry = localities[PLACE]
        entry["status"] = "not-converged"
        entry["diagnostics"] |= {"method": "nuts", "rhat_max": 1.2, "ess_bulk_min": 900}
        entry["diagnostics"]["divergences"] = 0

    text = text_of(edited(one_run, spoil))
    assert "did not converge" in text[:200]
    assert "Infections are shrinking" not in text
    assert "expect about" not in text
    assert "1.200 ≤ 1.01 Not passed" in text
    assert "900 ≥ 400 Passed" in text
    assert "What to do" in text
    assert text.count("Not converged") == 8  # on every chart


def test_the_forecast_states_its_premise_and_is_not_a_headline_if_impossible(one_run, edited):
    def change(localities):
        guide = {"signal": "cases", "weeks": 90, "others": 4, "knows_seasons": True}
        localities[PLACE]["guide"] = guide | {"regularity": 0.5}
        localities[PLACE]["warnings"] = [{"kind": "impossible-forecast", "text": "Too many."}]

    text = text_of(edited(one_run, change))
    assert "It allows for the time of year. Other localities that it learns from: 4." in text
    assert "fade" not in text
    assert "expect about" not in text


def test_a_check_that_is_not_finite_is_not_passed(one_run, edited):
    def spoil(localities):
        localities[PLACE]["status"] = "not-converged"
        localities[PLACE]["diagnostics"]["laplace_kl"] = None

    assert "– ≤ 0.25 Not passed" in text_of(edited(one_run, spoil))


def test_a_model_that_cannot_follow_the_data_is_not_believed(run_of):
    run = run_of(wave().table.assign(locality="A"), settings={"transmission.kind": "constant"})
    assert "does not follow the data" in text_of(run)[:250]


def test_a_tiny_town_gets_no_trend(run_of):
    table = wave(days=90).table.assign(locality="A", population=900, new_deaths=0)
    table["new_cases"] = np.random.default_rng(1).poisson(0.3, len(table))
    text = text_of(run_of(table))
    assert "Infections are" not in text
    assert "Chance of growth" not in text


def test_unknown_kinds_fall_back_to_their_english_text(one_run, edited):
    def add(localities):
        entry = localities[PLACE]
        entry["warnings"] = [
            {"kind": "from-the-future", "text": "Mind the {gap}."},
            {"kind": "prior-only", "text": "The data say almost nothing about cases_noise: no."},
        ]
        entry["data_notes"][0] |= {"kind": "novel", "text": "Something <new> was done."}

    text = text_of(edited(one_run, add), "pt")
    assert "Mind the {gap}." in text[:900]
    assert "quase nada dizem sobre cases_noise:" in text
    assert "Something <new> was done." in text


@pytest.mark.parametrize("rules", ["same", "changed"])
def test_reports_are_drawn_as_the_model_read_them(one_run, untidy_table, fit, rules, monkeypatch):
    if rules == "changed":
        monkeypatch.setattr("sirbayes.data._repair.settle_dumps", lambda reports: None)
    reports = Results.of_run(sb.open_run(one_run), PLACE).reports["cases"]
    assert reports.left_out["rate"].tolist() == [50_000]
    assert reports.merged["days"].tolist() == [3]
    assert reports.merged["rate"].item() == untidy_table.loc[62, "new_cases"] / 3
    # The count after the missing day is one day's, not two days'.
    assert set(reports.kept["days"]) == {1}
    pd.testing.assert_frame_equal(reports.kept, Results.of_fit(fit).reports["cases"].kept)


@pytest.mark.parametrize("is_cumulative", [False, True])
def test_without_repair_a_report_after_a_gap_covers_its_own_days(run_of, is_cumulative):
    table = wave(days=60).table.assign(locality="A")
    table.loc[30, "new_deaths"] = 5000
    if is_cumulative:
        table["cases"] = table.pop("new_cases").cumsum()
    run = run_of(table.drop(index=[40, 41]), settings={"cases.repair": False})
    kept = Results.of_run(sb.open_run(run), "A").reports["cases"].kept
    assert kept["days"].max() == (3 if is_cumulative else 1)
    assert "Repair was turned off" in text_of(run)  # though the deaths were repaired


def test_weekly_totals_are_drawn_as_daily_averages(run_of):
    daily = wave(days=140).table.set_index("date")
    weekly = daily[["new_cases"]].resample("W").sum().reset_index()
    run = run_of(weekly.assign(locality="A", population=5_000_000))
    kept = Results.of_run(sb.open_run(run), "A").reports["cases"].kept
    np.testing.assert_allclose(kept["rate"], weekly["new_cases"] / 7)
    text = text_of(run)
    assert "Deaths" not in text
    assert "Fatality" not in text


@pytest.mark.parametrize("column", ["new_deaths", "active"])
def test_a_fit_without_cases_has_a_page(run_of, column):
    simulated = outbreak(np.full(70, 1.3), seed=3, infected=3000)
    table = simulated.table.assign(locality="A", active=simulated.active)
    run = run_of(table[["locality", "date", "population", column]])
    text, rt = text_of(run), sb.open_run(run).summary["localities"]["A"]["current"]["rt"]
    assert f"{rt['q50']:.2f} 90%: {rt['q05']:.2f} to {rt['q95']:.2f}" in text
    assert rt["q05"] < simulated.rt[-1] < rt["q95"]
    assert "expect about" in text
    assert "classical" not in text


def test_change_points_are_stated(run_of):
    model = {"transmission": {"change_points": ["2021-03-05"]}}
    text = text_of(run_of(wave().table.assign(locality="A"), model=model))
    assert re.search(r"On 5 Mar 2021, β was multiplied by 0\.[45]\d", text)


def test_many_localities_are_counted_and_failures_explained(many_run):
    text = text_of(many_run)
    assert "probably growing in 2 of 5 localities" in text
    assert "Could not be fitted: Too short." in text
    assert "too few days of data" in text
    alone = text_of(many_run, locality="Too short")
    assert "The model could not be fitted" in alone
    assert "too few days of data" in alone


def test_the_table_hides_the_numbers_of_a_fit_in_doubt(many_run, edited):
    run = edited(many_run, lambda localities: localities["Água Boa"].update(status="not-converged"))
    text = text_of(run)
    assert "probably growing in 1 of 5" in text
    assert "Água Boa Not converged – – –" in text


def test_the_page_needs_neither_matplotlib_nor_compiled_code(one_run):
    script = "import sys, sirbayes.report as r; r.write_report(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, one_run], text=True).split()
    assert not {"matplotlib", "numba", "xarray"} & set(loaded)


@pytest.mark.parametrize("lang", ["en", "es", "pt"])
def test_a_publishers_file_gives_a_whole_page(real_data, tmp_path, lang):
    data = sb.read(real_data / "raw" / "brasilio_caso.csv", locality="Aracaju")
    text = text_of(sb.fit_many([data], out=tmp_path, method="laplace", seed=1).path, lang)
    assert "Aracaju" in text[:60]
    assert not re.search(r"\b(nan|None|inf)\b|[{}]", text)


def test_a_key_that_only_a_template_reads_is_missed_in_plain_words(one_run, edited):
    run = edited(one_run, lambda localities: localities[PLACE]["diagnostics"].pop("mode_found"))
    with pytest.raises(sb.DataError, match=r"edited or damaged.*mode_found"):
        write_report(run)
