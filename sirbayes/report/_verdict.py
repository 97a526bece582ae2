"""The answer in plain words: growing or shrinking, how fast, how sure, and reasons for doubt."""

import math
import re
from collections.abc import Container, Iterable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from sirbayes.fits.internal import DOUBTS, Band, Caution, Summary
from sirbayes.report._language import MISSING, Language

if TYPE_CHECKING:  # a series in a notebook need not load the model
    from sirbayes.localities.internal import Failed, Forecasted

SURE, LIKELY = 0.95, 0.8  # probabilities at which the trend is stated, and is called probable

# Warnings that only say what was fitted. Any other kind, known or not, goes above the charts.
_ABOUT_DATA = ("late-start", "-unused")  # by their endings


class TrendWords(NamedTuple):
    tone: str  # growing, shrinking, unclear or unreliable
    label: str  # for a table
    headline: str


def trend(summary: "Summary | Failed") -> str:
    """Name what may be claimed. A fit that is in doubt claims nothing, whatever its Rt."""
    if summary["status"] != "ok":
        return summary["status"]
    kinds = {warning["kind"] for warning in summary["warnings"]}
    return trend_given(kinds, summary["current"]["probability_rt_above_1"])


def trend_given(kinds: Container[str], chance: float) -> str:
    """The trend of a converged fit, from its kinds of warning and its chance of growth."""
    for kind in DOUBTS:
        if kind in kinds:
            return kind
    if LIKELY > chance > 1 - LIKELY:
        return "unclear"
    if chance < 0.5 and "recent-dump" in kinds:
        return "recent-dump"
    direction = "growing" if chance > 0.5 else "shrinking"
    return direction if max(chance, 1 - chance) >= SURE else f"probably-{direction}"


def chart_flag(t: Language, summary: Summary) -> str:
    """A figure gets copied out of its report, so it carries its own warning."""
    tone, label, _ = trend_words(t)[trend(summary)]
    return label if tone == "unreliable" else ""


def has_current_rt(summary: "Summary | Failed") -> bool:
    """Whether the latest Rt says more than the prior, and comes from a sound fit."""
    return trend(summary) not in ("failed", *DOUBTS)


@cache
def trend_words(t: Language) -> dict[str, TrendWords]:
    """The words for each trend, from growing to failed."""
    words = {
        "growing": ("growing", t("Growing"), t("Infections are growing")),
        "probably-growing": (
            "growing",
            t("Probably growing"),
            t("Infections are probably growing"),
        ),
        "unclear": ("unclear", t("No clear trend"), t("Infections show no clear trend")),
        "probably-shrinking": (
            "shrinking",
            t("Probably shrinking"),
            t("Infections are probably shrinking"),
        ),
        "shrinking": ("shrinking", t("Shrinking"), t("Infections are shrinking")),
        "recent-dump": (
            "unclear",
            t("Check the latest spike"),
            t("The trend depends on whether the latest spike is real"),
        ),
        "few-recent-counts": (
            "unclear",
            t("Too few counts"),
            t("Too few recent counts to tell the trend"),
        ),
        "recent-dip": (
            "unclear",
            t("Reports may be late"),
            t("The latest reports look incomplete, so the trend cannot be told"),
        ),
        "recent-outage": (
            "unclear",
            t("Reports have just resumed"),
            t("Reports have just resumed after an outage, so the trend cannot be told"),
        ),
        "reports-overdue": (
            "unclear",
            t("Reports are missing"),
            t("The latest reports are missing, so the trend cannot be told"),
        ),
        "misfit": (
            "unreliable",
            t("Poor fit"),
            t("This model does not follow the data: do not rely on its numbers"),
        ),
        "not-converged": (
            "unreliable",
            t("Not converged"),
            t("This fit did not converge: do not rely on its numbers"),
        ),
        "failed": ("unreliable", t("Failed"), t("The model could not be fitted")),
    }
    unworded = ("unclear", t("In doubt"), t("The trend cannot be told: see the reasons below"))
    words |= {kind: unworded for kind in DOUBTS if kind not in words}
    return {kind: TrendWords(*each) for kind, each in words.items()}


def interval(t: Language, band: Band, decimals: int = 2) -> str:
    return t.interval(t.number(band["q05"], decimals), t.number(band["q95"], decimals))


def weekly_change(t: Language, growth: float | None) -> str:
    if growth is None:
        return MISSING
    change = math.expm1(min(7 * growth, 50))
    return "+" * (change >= 0.005) + t.percent(change)


def _days(t: Language, growth: float) -> str:
    if abs(growth) < math.log(2) / 365:
        return t("over a year")
    return t("{number} days", number=t.rounded(math.log(2) / abs(growth)))


def pace(t: Language, growth: Band) -> tuple[str, str]:
    """The time to double or to halve, and its interval."""
    slow, fast = (growth["q05"], growth["q95"])[:: 1 if growth["q50"] > 0 else -1]
    if slow * fast <= 0:
        note = t("very likely no less than {days}; it may be much longer", days=_days(t, fast))
    else:
        note = t.interval(t.rounded(math.log(2) / abs(fast)), _days(t, slow))
    return _days(t, growth["q50"]), note


def doubts(t: Language, summary: Summary) -> list[str]:
    return _warnings(t, summary, about_data=False)


def data_remarks(t: Language, summary: Summary) -> list[str]:
    return _warnings(t, summary, about_data=True)


def _warnings(t: Language, summary: Summary, *, about_data: bool) -> list[str]:
    chosen = (w for w in summary["warnings"] if w["kind"].endswith(_ABOUT_DATA) == about_data)
    names = [*summary["parameters"], *summary["effects"]]
    return [warning_text(t, summary, warning, names) for warning in chosen]


def warning_text(
    t: Language, summary: "Summary | Forecasted", warning: Caution, names: Iterable[str] = ()
) -> str:
    """A warning's own English text, unless the language has a sentence for its kind."""
    sentence = t.sentences.get(f"warning:{warning['kind']}")
    if sentence is None:
        return warning["text"]
    named = [name for name in names if re.search(rf"\b{re.escape(name)}(?!\w)", warning["text"])]
    if "{names}" in sentence and not named:
        return warning["text"]
    return sentence.format(
        start=t.date(summary["start"]),
        end=t.date(summary["end"]),
        names=", ".join(named),
        text=warning["text"],
    )
