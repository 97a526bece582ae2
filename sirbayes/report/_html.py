"""The parts that pages are made of. Plain strings are always escaped; `Markup` is trusted."""

import base64
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from markupsafe import Markup, escape

from sirbayes.report._language import Language
from sirbayes.storage.internal import write_text

type Content = str | Iterable[Content] | None


def joined(*parts: Content) -> Markup:
    pieces = (escape(p) if isinstance(p, str) else joined(*p) for p in parts if p is not None)
    return Markup("".join(pieces))


def tag(name: str, /, *content: Content, **attributes: object) -> Markup:
    """Return an element. `name` may carry classes, as in `p.lead`; `data_x` becomes `data-x`."""
    name, *classes = name.split(".")
    written = "".join(
        f" {key.replace('_', '-')}" + ("" if value is True else f'="{escape(value)}"')
        for key, value in {"class": " ".join(classes) or None, **attributes}.items()
        if value is not None and value is not False
    )
    closing = "" if name in ("br", "img", "input", "meta") else f"</{name}>"
    return Markup(f"<{name}{written}>{joined(*content)}{closing}")


def section(title: str, *content: Content) -> Markup:
    """A titled part of a page, or nothing if it has no content."""
    body = joined(*content)
    return tag("section", tag("h2", title), body) if body else body


def heading(topic: str, title: str, *facts: str | None) -> Markup:
    return tag(
        "header",
        tag("p.topic", topic),
        tag("h1", title),
        tag("p.facts", " · ".join(filter(None, facts))),
    )


def answer(tone: str, headline: str, *sentences: str | None) -> Markup:
    """What a page opens with. `tone` is growing, shrinking, unclear or unreliable."""
    return tag(
        f"div.answer.{tone}",
        tag("p.headline", headline),
        (tag("p", sentence) for sentence in sentences if sentence),
        role="alert" if tone == "unreliable" else None,
    )


def key_figures(figures: Iterable[tuple[str, str, str]]) -> Markup:
    """A row of large numbers, each given as (label, value, small print)."""
    return tag(
        "dl.figures",
        (
            tag("div", tag("dt", label), tag("dd", tag("b", value), tag("small", note)))
            for label, value, note in figures
        ),
    )


def bullets(items: Iterable[Content]) -> Markup:
    body = joined(tag("li", item) for item in items)
    return tag("ul", body) if body else body


def notice(title: str, items: Iterable[Content]) -> Markup:
    """Cautions that a reader must not miss, or nothing if there are none."""
    body = bullets(items)
    return tag("aside.notice", tag("b", title), body) if body else body


def folded(label: str, *content: Content) -> Markup:
    return tag("details", tag("summary", label), *content)


@cache
def asset(name: str) -> Markup:
    return Markup((Path(__file__).parent / "assets" / name).read_text(encoding="utf-8"))


def write_page(path: Path, t: Language, title: str, *content: Content) -> None:
    """Write one file that needs nothing else, and that the browser lets fetch nothing else."""
    script = asset("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"  # noqa: E501
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        Markup('<link rel="icon" href="data:,">'),
        tag("title", title),
        tag("style", asset("page.css"), asset("parts.css")),
    )
    translated = t("This page was translated from English by machine, and may contain mistakes.")
    remark = tag("p.aside", translated) if t.sentences else None
    body = tag("body", tag("main.sirbayes", *content, remark), tag("script", script))
    write_text(f"<!doctype html>\n{tag('html', head, body, lang=t.tag)}\n", path)
