"""Plot functions, saved figures and notebook reprs."""

import shutil
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import sirbayes as sb
from sirbayes import report
from sirbayes.cli import main

PLOTS = [
    report.plot_rt,
    report.plot_beta,
    report.plot_fatality,
    report.plot_fit,
    report.plot_forecast,
]


def lines_of(ax):
    return {line.get_label(): line for line in ax.lines}


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_draw_on_the_given_axes_and_leave_the_style_alone(fit, plot):
    before, ax = dict(mpl.rcParams), Figure().subplots()
    assert plot(fit, ax=ax) is ax
    assert ax.collections
    assert ax.get_ylabel()
    assert dict(mpl.rcParams) == before


def test_rt_is_drawn_with_its_bands_its_classical_rivals_and_its_provisional_days(fit):
    ax, rt = report.plot_rt(fit), fit.rt()
    np.testing.assert_allclose(lines_of(ax)["Estimate"].get_ydata(), rt["q50"])
    for band, (low, high) in zip(ax.collections, [("q05", "q95"), ("q25", "q75")], strict=True):
        heights = band.get_paths()[0].vertices[:, 1]
        assert (heights.min(), heights.max()) == (rt[low].min(), rt[high].max())
    assert "Cori" in lines_of(ax)
    assert "Cori" not in lines_of(report.plot_rt(fit, classical=False))
    (hatched,) = ax.patches
    first = mpl.dates.date2num(np.datetime64(fit.summary()["provisional_from"]))
    assert hatched.get_x() == first - 0.5


def test_a_backlog_is_marked_at_the_edge_and_does_not_set_the_scale(fit):
    ax = report.plot_fit(fit)
    assert ax.get_ylim()[1] < 10_000
    assert list(lines_of(ax)["Left out"].get_ydata()) == [ax.get_ylim()[1]]


def test_scenarios_are_drawn_beside_the_baseline(fit):
    forecast = fit.forecast(21, "interventions")
    lines = lines_of(report.plot_forecast(fit, "deaths", forecast=forecast))
    expected = forecast.query("scenario == 'reopening' and variable == 'deaths'")["q50"]
    np.testing.assert_array_equal(lines["reopening"].get_ydata(), expected)
    assert len(lines["Forecast"].get_ydata()) == 21


def test_axes_speak_portuguese(fit):
    ax = report.plot_rt(fit, lang="pt")
    ax.figure.draw_without_rendering()
    assert "fev" in " ".join(label.get_text() for label in ax.get_xticklabels())
    assert any("," in label.get_text() for label in ax.get_yticklabels())


def test_a_series_that_was_not_fitted_is_refused(fit):
    with pytest.raises(sb.ModelError, match="Did you mean 'deaths'"):
        report.plot_fit(fit, "death")


def test_hostile_names_stay_text_in_figures_and_notebooks(fit, hostile_names, tmp_path):
    for name in hostile_names:
        series = replace(fit.data, locality=name)
        named = sb.fit(series, method="laplace", seed=1)
        ax = report.plot_rt(named)
        report.save_figure(ax, tmp_path / "rt.svg")
        assert ax.get_title(loc="left") == name
        for markup in (
            (tmp_path / "rt.svg").read_text(),
            named._repr_html_(),
            series._repr_html_(),
        ):
            assert "<script" not in markup


def test_notebook_reprs_give_the_answer_and_the_counts(fit, untidy_table):
    assert "Infections are shrinking" in fit._repr_html_()
    assert f"{untidy_table['new_deaths'].sum():,} deaths" in fit.data._repr_html_()
    assert fit.data._repr_html_().count("<svg") == 2


@pytest.mark.parametrize(("kind", "opening"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_command_rebuilds_the_page_and_saves_figures(one_run, tmp_path, kind, opening):
    run = shutil.copytree(one_run, tmp_path / "moved")
    shutil.rmtree(run / "fits")
    result = CliRunner().invoke(main, ["report", str(run), "--lang", "pt", "--figures", kind])
    assert result.exit_code == 0
    assert 'lang="pt-BR"' in (run / "report.html").read_text(encoding="utf-8")
    saved = list((run / "figures").glob(f"*.{kind}"))
    assert len(saved) == 7
    assert all(file.read_bytes().startswith(opening) for file in saved)


def test_the_command_explains_a_wrong_folder_or_name(many_run, tmp_path):
    result = CliRunner().invoke(main, ["report", str(tmp_path)])
    assert (result.exit_code, "not a run folder" in result.stderr) == (2, True)
    result = CliRunner().invoke(main, ["report", str(many_run), "--locality", "Agua Boa"])
    assert (result.exit_code, "Did you mean 'Água Boa'" in result.stderr) == (2, True)
