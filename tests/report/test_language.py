import ast
import string
from pathlib import Path

import pytest
from jinja2 import Environment, nodes

import sirbayes as sb
from sirbayes.report._language import language

ENGLISH, PORTUGUESE = language("en"), language("pt")
REPORT = Path(sb.__file__).with_name("report")


def sentences_in_the_code():
    for file in REPORT.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(
                    func=ast.Name("t" | "self") | ast.Attribute(attr="t"), args=[ast.Constant(text)]
                ):
                    yield text


def calls_in_the_templates():
    environment = Environment(extensions=["jinja2.ext.do"])
    for file in (REPORT / "templates").rglob("*.html"):
        for call in environment.parse(file.read_text(encoding="utf-8")).find_all(nodes.Call):
            if isinstance(call.node, nodes.Name) and call.node.name == "t":
                yield call


def blanks(sentence):
    return {name for _, name, _, _ in string.Formatter().parse(sentence) if name}


@pytest.mark.parametrize("code", ["es", "pt"])
def test_every_sentence_is_translated_with_the_same_blanks(code):
    sentences, t = set(sentences_in_the_code()), language(code)
    sentences |= {call.args[0].value for call in calls_in_the_templates()}
    assert {"Infections are growing", "Can the fit be trusted?"} <= sentences
    assert sentences - t.sentences.keys() == set()
    assert [text for text in sentences if blanks(text) != blanks(t(text))] == []
    assert t.sentences.keys() == PORTUGUESE.sentences.keys()


def test_templates_fill_in_the_blanks_of_their_sentences():
    for call in calls_in_the_templates():
        if call.kwargs and not call.dyn_kwargs:
            assert {keyword.key for keyword in call.kwargs} == blanks(call.args[0].value)


@pytest.mark.parametrize("code", ["es", "pt"])
def test_translated_warnings_use_only_the_blanks_that_are_filled(code):
    warnings = [
        text for key, text in language(code).sentences.items() if key.startswith("warning:")
    ]
    assert set().union(*map(blanks, warnings)) == {"start", "end", "names", "text"}


@pytest.mark.parametrize(
    ("method", "arguments", "english", "portuguese"),
    [
        ("number", (1234567.891, 2), "1,234,567.89", "1.234.567,89"),
        ("number", (-0.001, 1), "0.0", "0,0"),
        ("number", (float("nan"),), "–", "–"),
        ("rounded", (12_345,), "12,000", "12.000"),
        ("rounded", (0.01234,), "0.012", "0,012"),
        ("rounded", (9.96,), "10", "10"),
        ("percent", (-0.27,), "−27%", "−27%"),
        ("percent", (float("nan"),), "–", "–"),
        ("chance", (0.996,), "over 99%", "mais de 99%"),
        ("chance", (0,), "under 1%", "menos de 1%"),
        ("date", ("2021-02-03",), "3 Feb 2021", "3 fev 2021"),
        ("listed", (["a", "b", "c"],), "a, b and c", "a, b e c"),
    ],
)
def test_numbers_and_dates(method, arguments, english, portuguese):
    assert getattr(ENGLISH, method)(*arguments) == english
    assert getattr(PORTUGUESE, method)(*arguments) == portuguese


def test_an_unknown_language_names_the_known_ones():
    with pytest.raises(sb.ModelError, match="use en, es or pt"):
        language("fr")
