"""The pages in headless Chromium. The `visit` fixture fails on any request or console message."""

import pytest

import sirbayes as sb
from sirbayes.report import write_report

OVERFLOW = "document.documentElement.scrollWidth - innerWidth"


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
