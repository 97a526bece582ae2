"""The answer in plain words: growing or shrinking, how fast, how sure, and reasons for doubt."""

import math
import re
from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from sirbayes.fits.internal import DOUBTS, doubt
from sirbayes.report._html import answer, key_figures, notice
from sirbayes.report._language import MISSING, Language

SURE, LIKELY = 0.95, 0.8  # probabilities at which the trend is stated, and is called probable

# Warnings that only say what was fitted. Any other kind, known or not, goes above the charts.
_ABOUT_DATA = ("late-start", "-unused")  # by their endings

type Summary = Any


def trend(summary: Summary) -> str:
    """Name what may be claimed. A fit that is in doubt claims nothing, whatever its Rt."""
    if summary["status"] != "ok":
        return summary["status"]
    if reason := doubt(summary):
        return reason
    kinds = {warning["kind"] for warning in summary["warnings"]}
    chance = summary["current"]["probability_rt_above_1"]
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


def has_current_rt(summary: Summary) -> bool:
    """Whether the latest Rt says more than the prior, and comes from a sound fit."""
    return trend(summary) not in ("failed", *DOUBTS)


def trend_words(t: Language) -> dict[str, tuple[str, str, str]]:
    """Each trend's tone, label in a table and headline, from growing to failed."""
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
    return words | {kind: unworded for kind in DOUBTS if kind not in words}


def verdict(t: Language, summary: Summary, outlook: str | None = None) -> list[Markup]:
    """The headline with its sentences, the reasons for doubt, and the main numbers."""
    state, current = trend(summary), summary["current"]
    tone, _, headline = trend_words(t)[state]
    rt, growth = current["rt"], current["growth_rate"]
    chance = t.chance(current["probability_rt_above_1"])
    reasons = [w for w in summary["warnings"] if not w["kind"].endswith(_ABOUT_DATA)]
    doubts = [warning_text(t, summary, warning) for warning in reasons]
    if tone == "unreliable":
        return [answer(tone, headline, *doubts)]
    now = t(
        "On {date}, the last day of data, every 100 infected people were infecting about {median} "
        "others, and very likely between {low} and {high}. The chance that infections were growing "
        "is {chance}.",
        date=t.date(current["date"]),
        chance=chance,
        **{
            k: t.number(100 * rt[q])
            for k, q in (("median", "q50"), ("low", "q05"), ("high", "q95"))
        },
    )
    pace = t("Doubling time") if growth["q50"] > 0 else t("Halving time")
    figures = [
        (t("Rt on {date}", date=t.date(current["date"])), t.number(rt["q50"], 2), interval(t, rt)),
        (t("Chance of growth"), chance, t("that Rt is above 1")),
        (t("Change in a week"), weekly_change(t, growth["q50"]), weekly_interval(t, growth)),
    ]
    if tone != "unclear":
        figures.append((pace, _days(t, growth["q50"]), _pace_interval(t, growth)))
    whole = list(_whole_outbreak(t, summary))
    if state in DOUBTS:
        doubted = [answer(tone, headline, outlook), notice(t("Read with care"), doubts)]
        return doubted + [key_figures(whole)] * bool(whole)
    return [
        answer(tone, headline, now, outlook),
        notice(t("Read with care"), doubts),
        key_figures(figures + whole),
    ]


def _whole_outbreak(t: Language, summary: Summary) -> Iterator[tuple[str, str, str]]:
    """The figures that stand even when the latest days are in doubt."""
    if r0 := summary.get("r0"):
        yield t("R0, with nobody immune"), t.number(r0["q50"], 2), interval(t, r0)
    if attack := summary.get("attack_rate"):
        median, low, high = (f"{t.rounded(100 * attack[q])}%" for q in ("q50", "q05", "q95"))
        yield t("Infected so far"), median, t("90%: {low} to {high}", low=low, high=high)


def interval(t: Language, band: dict[str, float], decimals: int = 2) -> str:
    low, high = t.number(band["q05"], decimals), t.number(band["q95"], decimals)
    return t("90%: {low} to {high}", low=low, high=high)


def weekly_change(t: Language, growth: float | None) -> str:
    if growth is None:
        return MISSING
    change = math.expm1(min(7 * growth, 50))
    return "+" * (change >= 0.005) + t.percent(change)


def weekly_interval(t: Language, growth: dict[str, float]) -> str:
    low, high = weekly_change(t, growth["q05"]), weekly_change(t, growth["q95"])
    return t("90%: {low} to {high}", low=low, high=high)


def _days(t: Language, growth: float) -> str:
    if abs(growth) < math.log(2) / 365:
        return t("over a year")
    return t("{number} days", number=t.rounded(math.log(2) / abs(growth)))


def _pace_interval(t: Language, growth: dict[str, float]) -> str:
    slow, fast = (growth["q05"], growth["q95"])[:: 1 if growth["q50"] > 0 else -1]
    if slow * fast <= 0:
        return t("very likely no less than {days}; it may be much longer", days=_days(t, fast))
    return t("90%: {low} to {high}", low=t.rounded(math.log(2) / abs(fast)), high=_days(t, slow))


def data_remarks(t: Language, summary: Summary) -> list[str]:
    remarks = (w for w in summary["warnings"] if w["kind"].endswith(_ABOUT_DATA))
    return [warning_text(t, summary, warning) for warning in remarks]


def warning_text(t: Language, summary: Summary, warning: dict[str, str]) -> str:
    """A warning's own English text, unless the language has a sentence for its kind."""
    sentence = t.sentences.get(f"warning:{warning['kind']}")
    if sentence is None:
        return warning["text"]
    names = [*summary["parameters"], *summary["effects"]]
    named = [name for name in names if re.search(rf"\b{re.escape(name)}(?!\w)", warning["text"])]
    if "{names}" in sentence and not named:
        return warning["text"]
    return sentence.format(
        start=t.date(summary["start"]),
        end=t.date(summary["end"]),
        names=", ".join(named),
        text=warning["text"],
    )
