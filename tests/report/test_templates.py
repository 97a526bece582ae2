"""Templates are strict, and their compiled code is kept between runs."""

import pytest
from jinja2 import Environment

from sirbayes.report._language import language
from sirbayes.report._templates import _environment, render


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SIRBAYES_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def card_of_a_new_run():
    _environment.cache_clear()
    return render("card.html", language("en"), title="<b>", facts=["{{ 1 }}"], charts=[])


def test_values_stay_text():
    assert '<h3>&lt;b&gt;</h3>\n<p class="facts">{{ 1 }}</p>' in card_of_a_new_run()


def test_a_missing_value_is_an_error():
    with pytest.raises(LookupError, match="title"):
        render("card.html", language("en"), facts=[], charts=[])


def test_a_later_run_compiles_nothing(cache, monkeypatch):
    first = card_of_a_new_run()
    monkeypatch.delattr(Environment, "compile")
    assert card_of_a_new_run() == first


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda code: code[:-99], lambda code: code.replace(b"<h3>", b"<h4>")]
)
def test_a_damaged_entry_is_compiled_again(cache, damage):
    first = card_of_a_new_run()
    files = list((cache / "templates").iterdir())
    assert files
    for file in files:
        file.write_bytes(damage(file.read_bytes()))
    assert card_of_a_new_run() == first


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file is in the way")
    assert "<h3>&lt;b&gt;</h3>" in card_of_a_new_run()
