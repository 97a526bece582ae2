"""The pages in headless Chromium. The `visit` fixture fails on any request or console message."""

import pandas as pd
import pytest
from click.testing import CliRunner
from outbreaks import wave

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.report import write_report

OVERFLOW = "document.documentElement.scrollWidth - innerWidth"
HIDDEN_WIDTHS = "(boxes) => boxes.map((box) => box.scrollWidth - box.clientWidth)"


def page_of(*arguments, out):
    result = CliRunner().invoke(main, [*map(str, arguments), "--workers=1", f"--out={out}"])
    assert result.exit_code in (0, 3), result.output
    return out / "report.html"


def names_in(page):
    return page.locator(".sortable tbody tr:visible td:first-child").all_inner_texts()


@pytest.mark.parametrize("lang", ["en", "pt"])
def test_nothing_overflows_a_phone(visit, one_run, many_run, lang):
    for run in (one_run, many_run):
        page = visit(write_report(run, lang), width=390)
        page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
        assert page.evaluate(OVERFLOW) == 0
    page.get_by_role("link", name="<script>").first.click()
    plot = page.locator(".plot:visible").last
    plot.hover(position={"x": plot.bounding_box()["width"] - 2, "y": 20})
    assert page.locator(".readout").is_visible()
    assert page.evaluate(OVERFLOW) == 0


@pytest.mark.parametrize(
    ("lang", "date", "point"), [("en", "13 Apr 2021", "."), ("pt", "13 de abr. de 2021", ",")]
)
def test_hovering_reads_the_days_values(visit, one_run, lang, date, point):
    page = visit(write_report(one_run, lang))
    plot = page.locator(".plot").first
    plot.hover(position={"x": plot.bounding_box()["width"] - 2, "y": 50})
    last = sb.open_run(one_run).estimates().query("variable == 'rt'").iloc[-1]
    text = page.locator(".readout").inner_text()
    assert date in text
    for level in ("q50", "q05", "q95"):
        assert f"{last[level]:.3g}".replace(".", point) in text
    page.mouse.move(0, 0)
    assert page.locator(".readout").count() == 0


def test_values_can_be_read_by_touch_and_by_keyboard(visit, one_run, untidy_table):
    page = visit(write_report(one_run), width=390, has_touch=True)
    plot = page.locator("section", has_text="Data against the model").locator(".plot").first
    plot.tap(position={"x": 1, "y": 50})
    first, second = untidy_table["new_cases"][:2]
    assert f"Reported: {first}\n" in page.locator(".readout").inner_text()
    plot.press("ArrowRight")
    assert f"Reported: {second}\n" in page.locator(".readout").inner_text()


def test_the_drawing_agrees_with_its_axis(visit, one_run):
    page = visit(write_report(one_run))
    drawn = page.locator(".plot").first.evaluate("""(plot) => {
        const median = plot.querySelector("g path:last-child");
        const end = median.getPointAtLength(median.getTotalLength());
        const y = end.matrixTransform(median.getScreenCTM()).y;
        const [zero, next] = plot.querySelectorAll(".grid");
        const height = (line) => line.getBoundingClientRect().bottom;
        return Number(next.textContent) * (height(zero) - y) / (height(zero) - height(next));
    }""")
    current = sb.open_run(one_run).summary["localities"]["São Simão"]["current"]
    assert drawn == pytest.approx(current["rt"]["q50"], abs=0.005)


def test_a_legend_entry_hides_its_line(visit, one_run):
    page = visit(write_report(one_run))
    page.get_by_role("button", name="Cori").click()
    figure = page.locator("figure", has_text="Cori")
    assert figure.locator("path.minor:visible").count() == 3
    figure.locator(".plot").hover()
    text = page.locator(".readout").inner_text()
    assert "Toyo Keizai" in text
    assert "Cori" not in text


def test_the_table_sorts_and_searches(visit, many_run, hostile_names):
    script, formula, maths = hostile_names
    page = visit(write_report(many_run))
    assert names_in(page) == [script, "Água Boa", maths, formula, "Too short"]
    by_rt = page.get_by_role("button", name="Rt (90%)")
    by_rt.click()
    by_rt.click()
    assert names_in(page) == [formula, maths, "Água Boa", script, "Too short"]
    page.get_by_role("searchbox").fill("agua")
    assert names_in(page) == ["Água Boa"]
    assert page.locator(".status span").inner_text() == "Showing 1 of 1"


def test_localities_are_drawn_side_by_side(visit, many_run):
    page = visit(write_report(many_run))
    line = page.locator(".track .level").first.bounding_box()["x"]
    dots = page.locator(".track .median").all()
    assert [dot.bounding_box()["x"] > line for dot in dots] == [True, True, False, False]
    page.locator(".strips .plot").last.hover()
    assert "Rt: 0." in page.locator(".readout").inner_text()


def test_each_locality_is_a_click_away_and_its_name_stays_text(visit, many_run, hostile_names):
    page = visit(write_report(many_run))
    for name in hostile_names:
        page.get_by_role("link", name=name, exact=True).first.click()
        assert page.locator("h1:visible").inner_text() == name
        page.get_by_role("link", name="All localities").first.click()
    assert page.locator("h1:visible").inner_text() == "5 localities"
    assert page.locator("script").count() == 1
    assert hostile_names[0] in visit(write_report(many_run, locality=hostile_names[0])).title()


def test_thousands_of_localities_are_shown_a_page_at_a_time(visit, many_run, edited):
    def multiply(localities):
        town = localities["Água Boa"]
        localities |= {f"Town {k}": town | {"population": 1000 + k} for k in range(5565)}

    path = write_report(edited(many_run, multiply))
    assert path.stat().st_size < 4e6
    page = visit(path)
    assert len(names_in(page)) == 100
    page.get_by_role("button", name="Show more").click()
    assert page.locator(".status span").inner_text() == "Showing 600 of 5,570"
    page.get_by_role("searchbox").fill("town 5564")
    assert names_in(page) == ["Town 5564"]


def test_print_keeps_the_charts_and_drops_the_controls(visit, many_run):
    page = visit(write_report(many_run), width=680)  # A4 inside its margins
    page.emulate_media(media="print")
    assert not page.get_by_role("searchbox").is_visible()
    assert page.evaluate(OVERFLOW) == 0
    page.get_by_role("link", name="Água Boa").first.click()
    assert page.locator(".plot:visible").count() == 8


def test_a_forecast_with_scenarios_fits_a_phone_and_reads_out_its_weeks(visit, one_run, tmp_path):
    page = visit(page_of("forecast", one_run, "--scenario=interventions", out=tmp_path), width=390)
    assert page.evaluate(OVERFLOW) == 0
    assert set(page.locator(".scroll").evaluate_all(HIDDEN_WIDTHS)) == {0}
    page.locator(".plot").first.press("ArrowRight")
    weekly = pd.read_csv(tmp_path / "weekly.csv").query("variable == 'cases'")
    text = page.locator(".readout").inner_text()
    for scenario, median in weekly.groupby("scenario")["q50"].last().items():
        assert f"{scenario}: {float(f'{median:.3g}'):,g}" in text.lower()


def test_a_doubt_about_a_forecast_is_beside_the_name(visit, run_of, tmp_path):
    table = wave(days=60).table
    few = table.assign(
        locality="Hamlet", new_cases=[1, 0, 0, 0, 0, 0, 0, 0, 0, 0] * 6, new_deaths=0
    )
    run = run_of(pd.concat([table.assign(locality="<b>City"), few]))
    page = visit(page_of("forecast", run, "--lang=pt", out=tmp_path), width=390)
    city, hamlet = names_in(page)
    assert city == "<b>City" and hamlet.startswith("Hamlet\nPoucos")
    assert set(page.locator(".scroll").evaluate_all(HIDDEN_WIDTHS)) == {0}
    page.get_by_role("link", name="<b>City").click()
    assert page.locator("h1:visible").inner_text() == "<b>City"
    assert page.evaluate(OVERFLOW) == 0


def test_a_backtest_is_legible_on_a_phone_even_with_one_origin(visit, tmp_path):
    wave(days=84).table.to_csv(file := tmp_path / "town.csv", index=False)
    options = ["--last-origin=2021-02-21", "--origins=1", "--seed=1"]
    page = visit(page_of("backtest", file, *options, out=tmp_path / "skill"), width=390)
    assert page.evaluate(OVERFLOW) == 0
    assert page.locator("img").first.bounding_box()["width"] > 700
    plot = page.locator(".plot").first
    assert plot.locator("path[fill]").first.evaluate("(band) => band.getBBox().width") > 0
    # Only the weeks one and four ahead are drawn, so only their dots can be misses.
    scored, _ = (dots.get_attribute("d") for dots in plot.locator(".dots").all())
    assert scored.count("M") == 2
