"""How one file holds an overview of many localities and a page for each of the largest."""

from collections.abc import Collection, Mapping

from sirbayes.report._language import Language

# Each locality's own page adds about 0.2 MB.
_ALL_DETAILED_UP_TO = 60
_DETAILED_IN_LARGE_RUNS = 12


def detailed_localities(populations: Mapping[str, float | None]) -> list[str]:
    """Those that get a page: all of them, or in a large run the most populous."""
    if len(populations) <= _ALL_DETAILED_UP_TO:
        return list(populations)
    return sorted(populations, key=lambda name: -(populations[name] or 0))[:_DETAILED_IN_LARGE_RUNS]


def page_title(t: Language, localities: Collection[str]) -> str:
    if len(localities) == 1:
        return next(iter(localities))
    return t("{count} localities", count=t.number(len(localities)))
