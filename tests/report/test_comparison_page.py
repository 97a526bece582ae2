import warnings

import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.report import write_comparison_report


def compare(*runs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.SirbayesWarning)
        return sb.compare(*runs, workers=1)


@pytest.mark.parametrize(
    ("lang", "headline", "caution"),
    [
        ("en", "probably has the highest Rt", "These have no results: Too short"),
        ("pt", "provavelmente tem o maior Rt", "Algumas localidades não têm resultado"),
    ],
)
def test_localities_are_ranked(visit, many_run, hostile_names, tmp_path, lang, headline, caution):
    page = visit(write_comparison_report(compare(many_run), tmp_path, lang), width=390)
    assert page.locator(".headline").inner_text() == f"{hostile_names[0]} {headline}"
    assert caution in page.locator(".notice").inner_text()
    assert page.locator(".track").count() == page.locator(".strips .plot").count() == 4
    assert page.locator(".sortable tbody tr").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_models_of_one_locality_are_scored_and_their_differences_listed(fit, tmp_path):
    other = sb.fit(fit.data, settings={"dynamics.infectious_period": 5}, method="laplace", seed=1)
    comparison = compare({"seven": fit, "five": other})
    page = write_comparison_report(comparison, tmp_path).read_text(encoding="utf-8")
    assert "The models agree on the trend" in page
    assert f"{comparison.loo['elpd'][0]:,.1f}".replace("-", "−") in page
    assert "<td>dynamics.infectious_period</td><td>7.0</td><td>5.0</td>" in page


def test_hostile_names_stay_text_in_the_terminal_and_the_tables(many_run, hostile_names, tmp_path):
    result = CliRunner().invoke(main, ["compare", str(many_run), "--out", str(tmp_path)])
    assert all(name in result.stdout for name in hostile_names)
    assert "<script>alert" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    for file in (*many_run.glob("*.csv"), tmp_path / "comparison.csv", tmp_path / "pairs.csv"):
        text = file.read_text(encoding="utf-8")
        assert text.count("=1+1") == text.count("'=1+1") > 0
