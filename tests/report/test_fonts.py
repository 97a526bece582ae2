"""Names stay distinct in figures, whatever fonts are installed."""

import warnings
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from outbreaks import outbreak

import sirbayes as sb
from sirbayes import report
from sirbayes.report._fonts import _fonts_for


@pytest.fixture
def installed(monkeypatch):
    """The list of the machine's fonts, which starts with one that has only boxes."""
    fonts = list((Path(mpl.get_data_path()) / "fonts" / "ttf").glob("LastResort*"))
    monkeypatch.setattr(mpl.font_manager, "findSystemFonts", lambda: list(map(str, fonts)))
    _fonts_for.cache_clear()
    yield fonts
    _fonts_for.cache_clear()


@pytest.fixture(scope="module")
def comparison(run_of):
    names = ["北京", "上海", "Москва"]
    tables = (outbreak(np.full(40, 1.3), seed=k).table for k in range(3))
    run = run_of(pd.concat(t.assign(locality=n) for t, n in zip(tables, names, strict=True)))
    with warnings.catch_warnings(action="ignore", category=sb.SirbayesWarning):
        return sb.compare(run)


def test_without_a_font_chinese_names_become_distinct_numbers(comparison, installed, tmp_path):
    ax = report.plot_forest(comparison)
    with pytest.warns(sb.SirbayesWarning, match=r"forest\.png shows their Unicode") as caught:
        report.save_figure(ax, tmp_path / "forest.png")
    assert len(caught) == 1  # and none from Matplotlib about a missing glyph
    labels = {label.get_text() for label in ax.get_yticklabels()}
    assert labels == {"[5317][4EAC]", "[4E0A][6D77]", "Москва"}


@pytest.mark.filterwarnings("error")
def test_an_installed_font_that_has_the_letters_is_used(comparison, installed, tmp_path):
    installed.append(Path(mpl.get_data_path()) / "fonts" / "ttf" / "STIXGeneral.ttf")
    name = "\N{HIRAGANA LETTER NO}"  # which STIX has, and the usual font lacks
    ax = report.plot_forest(comparison, "Москва")
    ax.set_yticks([0], [name])
    report.save_figure(ax, tmp_path / "forest.svg")
    assert ax.get_yticklabels()[0].get_text() == name
    assert "STIXGeneral" in (tmp_path / "forest.svg").read_text(encoding="utf-8")
