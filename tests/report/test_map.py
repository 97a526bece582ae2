"""Maps: which boundary a locality gets, and what is drawn on it."""

import json
import shutil

import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.report import write_report
from sirbayes.report._boundaries import match, read_boundaries
from sirbayes.report._map import _projection


def square(x, y=0, **properties):
    ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
    return {"properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


@pytest.fixture
def geojson(tmp_path):
    def write(*features):
        content = {"type": "FeatureCollection", "features": features}
        (tmp_path / "map.geojson").write_text(json.dumps(content))
        return tmp_path / "map.geojson"

    return write


TOWNS = [
    square(0, name="ITABAIANA", state="SE", code=2802908),
    square(1, name="Itabaiana", state="PB", code="02506905"),
    square(2, name="São Simão", state="GO", code=5220405.0),
    square(3, name="北京", state="CN"),
    square(4, name="上海", state="CN"),
]


@pytest.mark.parametrize(
    ("localities", "places", "ambiguous", "absent"),
    [
        (["Sao Simao", "上海", "Lima"], [2, 4], [], ["Lima"]),
        (["Itabaiana/PB", "Itabaiana/SE"], [1, 0], [], []),
        (["Itabaiana", "北京"], [3], ["Itabaiana"], []),
        (["São Simão/SP", "Itabaiana/SE"], [0], [], ["São Simão/SP"]),
        (["São Simão/Goiás", "São Simão/São Paulo", "北京"], [3], 2, []),
        (["2506905", "5220405"], [1, 2], [], []),
    ],
)
def test_a_locality_gets_its_own_boundary_or_none(geojson, localities, places, ambiguous, absent):
    found = match(localities, read_boundaries(geojson(*TOWNS)))
    assert [area.rings[0][0, 0] for area in found.areas.values()] == places
    assert found.ambiguous == (localities[:2] if ambiguous == 2 else ambiguous)
    assert found.absent == absent


@pytest.mark.parametrize(
    ("corners", "shape"),
    [
        ([(10, 59.5), (11, 59.5)], 1),  # at 60° north, a degree east is half a degree north
        ([(179, -0.5), (-180, -0.5)], 2),  # neighbours across the 180th meridian
        ([(500_000, 7e6), (500_001, 7e6)], 2),  # metres
    ],
)
def test_shapes_keep_their_proportions_with_north_up(geojson, corners, shape):
    areas = read_boundaries(geojson(*(square(*corner) for corner in corners)))
    west, east = (_projection(areas)[0](area.rings[0]) for area in areas)
    assert (east[1, 0] - west[0, 0]) / (west[0, 1] - west[2, 1]) == pytest.approx(shape)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name,x", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ('{"type": "Topology"}', "not a GeoJSON FeatureCollection"),
        ('{"features": [{"geometry": {"type": "Point"}}]}', "has no polygons"),
        ('{"features": [{"geometry": {"type": "Polygon", "coordinates": [[1]]}}]}', "Feature 1"),
        (json.dumps({"features": [square(float("nan"))]}), "Feature 1"),
        (json.dumps({"features": TOWNS}), "The first has name='ITABAIANA'"),
    ],
    ids=range(7),
)
def test_a_bad_map_is_refused_with_its_cause(many_run, tmp_path, content, cause):
    (tmp_path / "map.json").write_text(content)
    with pytest.raises(sb.DataError, match=cause):
        write_report(many_run, boundaries=tmp_path / "map.json")


def test_the_page_colours_each_place_and_lists_the_rest(
    many_run, hostile_names, geojson, tmp_path, visit
):
    names = [*hostile_names[:2], "AGUA BOA", "Too short", "Elsewhere"]
    boundaries = geojson(*(square(k % 2, k // 2, n=name) for k, name in enumerate(names)))
    run = shutil.copytree(many_run, tmp_path / "run")
    assert CliRunner().invoke(main, ["report", str(run), "--map", str(boundaries)]).exit_code == 0
    page = visit(run / "report.html")
    chances = page.get_by_role("img", name="Chance of growth").locator("use:has(title)")
    fills = {
        place.text_content().splitlines()[0]: place.get_attribute("fill") for place in chances.all()
    }
    assert fills == {
        hostile_names[0]: "#D55E00",
        hostile_names[1]: "#0072B2",
        "Água Boa": "#D55E00",
        "Too short": "url(#in-doubt)",
    }
    assert f"No boundary has this name: {hostile_names[2]}" in page.inner_text("main")
    chances.nth(2).click()
    assert page.locator("h1:visible").inner_text() == "Água Boa"


def test_fit_refuses_a_useless_map_before_any_work(untidy_table, geojson, tmp_path):
    untidy_table.to_csv(tmp_path / "one.csv", index=False)
    arguments = [tmp_path / "one.csv", "--map", geojson(*TOWNS), "--out", tmp_path / "run"]
    result = CliRunner().invoke(main, ["fit", *map(str, arguments)])
    assert (result.exit_code, "A map needs several localities" in result.stderr) == (2, True)
    assert not (tmp_path / "run").exists()
