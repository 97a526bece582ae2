"""How one file holds an overview of many localities and a page for each of the largest."""

from collections.abc import Mapping

from markupsafe import Markup

from sirbayes._text import file_stem
from sirbayes.report._html import Content, tag
from sirbayes.report._language import Language

# Each locality's own page adds about 0.2 MB.
_ALL_DETAILED_UP_TO = 60
_DETAILED_IN_LARGE_RUNS = 12


def detailed_localities(populations: Mapping[str, float | None]) -> list[str]:
    """Those that get a page: all of them, or in a large run the most populous."""
    if len(populations) <= _ALL_DETAILED_UP_TO:
        return list(populations)
    return sorted(populations, key=lambda name: -(populations[name] or 0))[:_DETAILED_IN_LARGE_RUNS]


def detail_address(locality: str) -> str:
    return f"#{file_stem(locality)}"


def detail_link(locality: str) -> Markup:
    return tag("a", locality, href=detail_address(locality))


def detail_page(t: Language, locality: str, content: Content) -> Markup:
    """A page that takes the overview's place when its `detail_link` is followed."""
    back = tag("p.back", tag("a", "← ", t("All localities"), href="#"))
    return tag("article.detail", back, content, back, id=file_stem(locality))
