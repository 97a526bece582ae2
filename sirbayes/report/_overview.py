"""What a page says about many localities at once."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence

from markupsafe import Markup

from sirbayes.report._details import detail_link
from sirbayes.report._html import Content, answer, folded, key_figures, notice, section, tag
from sirbayes.report._language import MISSING, Language
from sirbayes.report._results import Results
from sirbayes.report._side_by_side import interval_rows, rt_strips
from sirbayes.report._table import Cell, date_cell, table
from sirbayes.report._verdict import (
    LIKELY,
    SURE,
    Summary,
    has_current_rt,
    trend,
    trend_words,
    weekly_change,
)

_NAMED = 8
_FAILURES_UNFOLDED = 10


def overview_answer(t: Language, summaries: Mapping[str, Summary]) -> Content:
    words = trend_words(t)
    tones = {name: words[trend(summary)][0] for name, summary in summaries.items()}
    count, total = Counter(tones.values()), t.number(len(summaries))
    if count["unreliable"] == len(summaries):
        return answer("unreliable", t("No locality has a result that can be relied on"))
    growing = [name for name, tone in tones.items() if tone == "growing"]
    growing.sort(key=lambda name: -summaries[name]["current"]["rt"]["q05"])
    if growing:
        tone = "growing"
        headline = t(
            "Infections are probably growing in {count} of {total} localities",
            count=t.number(len(growing)),
            total=total,
        )
    else:
        tone = "shrinking" if count["shrinking"] > len(summaries) / 2 else "unclear"
        headline = t("None of the {total} localities shows clear growth", total=total)
    named = growing and t("Clearest growth: {names}.", names=t.listed(growing[:_NAMED]))
    return [
        answer(tone, headline, named or None),
        notice(t("Read with care"), _doubts(t, summaries)),
        key_figures(
            (label, t.number(count[tone]), note)
            for tone, label, note in (
                ("growing", t("Growing"), t("or probably so")),
                ("unclear", t("No clear trend"), t("or too little data")),
                ("shrinking", t("Shrinking"), t("or probably so")),
                ("unreliable", t("No reliable result"), t("failed or in doubt")),
            )
        ),
    ]


def _doubts(t: Language, summaries: Mapping[str, Summary]) -> list[str]:
    by_trend: dict[str, list[str]] = {}
    for name, summary in summaries.items():
        by_trend.setdefault(trend(summary), []).append(name)
    sentences = {
        "not-converged": t("Did not converge, so do not rely on them: {names}."),
        "misfit": t("The model does not follow their data: {names}."),
        "failed": t("Could not be fitted: {names}."),
    }
    doubts = [
        sentence.format(names=_some(t, by_trend[state]))
        for state, sentence in sentences.items()
        if state in by_trend
    ]
    ends = sorted(summary["end"] for summary in summaries.values() if "end" in summary)
    if ends[0] != ends[-1]:
        doubts.append(
            t(
                "The data end on different days, from {first} to {last}. Each trend is that of the "
                "locality's own last day.",
                first=t.date(ends[0]),
                last=t.date(ends[-1]),
            )
        )
    return doubts


def _some(t: Language, names: list[str]) -> str:
    if len(names) <= _NAMED:
        return t.listed(names)
    rest = t("{count} more", count=t.number(len(names) - _NAMED + 1))
    return t.listed([*names[: _NAMED - 1], rest])


def overview_table(
    t: Language, summaries: Mapping[str, Summary], detailed: Container[str]
) -> Content:
    """Every locality, those that are surely growing first. The `detailed` link to their pages."""
    words = trend_words(t)
    ranks = {state: rank for rank, state in enumerate(words)}
    labels = {state: tag(f"span.trend.{tone}", label) for state, (tone, label, _) in words.items()}
    show_ends = len({summary["end"] for summary in summaries.values() if "end" in summary}) > 1
    show_people = any(summary.get("population") for summary in summaries.values())
    ordered = []
    for name, summary in summaries.items():
        state = trend(summary)
        # Numbers that the locality's own page would not vouch for must not be sorted on here.
        numbers = (
            _numbers(t, summary["current"]) if has_current_rt(summary) else [Cell(MISSING)] * 3
        )
        place = detail_link(name) if name in detailed else name
        cells: list[Cell | str] = [place, labels[state], *numbers]
        if show_people:
            cells.append(Cell(t.number(summary.get("population")), summary.get("population")))
        if show_ends:
            cells.append(date_cell(t, summary.get("end")))
        ordered.append((ranks[state], -(numbers[0].order or 0), cells))
    ordered.sort(key=lambda entry: entry[:2])
    columns = [t("Locality"), t("Trend"), t("Rt (90%)"), t("Chance of growth"), t("In a week")]
    columns += [t("Population")] * show_people + [t("Data to")] * show_ends
    key = t(
        "Rt is how many people each infected person infects: above 1 the epidemic grows. A trend "
        "is stated when its chance is at least {sure}, and called probable from {likely}. Among "
        "many localities, a few will pass these marks by luck.",
        sure=t.percent(SURE),
        likely=t.percent(LIKELY),
    )
    listing = table(t, columns, (cells for *_, cells in ordered), sortable=True)
    return [tag("div.ranking", listing), tag("p.aside", key)]


def _numbers(t: Language, current: Summary) -> list[Cell]:
    rt, chance, growth = current["rt"], current["probability_rt_above_1"], current["growth_rate"]
    median, low, high = (t.number(rt[q], 2) for q in ("q50", "q05", "q95"))
    return [
        Cell(median, rt["q50"], t.span(low, high)),
        Cell(t.chance(chance), chance),
        Cell(weekly_change(t, growth["q50"]), growth["q50"]),
    ]


def overview_figures(t: Language, results: Sequence[Results]) -> Content:
    """Latest Rt and Rt over time, for those of `results` whose fits are not in doubt."""
    words = trend_words(t)
    sound = [each for each in results if words[trend(each.summary)][0] != "unreliable"]
    sound.sort(key=lambda each: -each.summary["current"]["rt"]["q50"])
    named = [(detail_link(each.locality), each) for each in sound]
    latest = [
        (name, each.summary["current"]["rt"])
        for name, each in named
        if has_current_rt(each.summary)
    ]
    past = [(name, each.past("rt"), each.summary["provisional_from"]) for name, each in named]
    return [interval_rows(t, t("Latest Rt"), latest), rt_strips(t, past)]


def failures_section(t: Language, failed: Mapping[str, str]) -> Markup | None:
    if not failed:
        return None
    is_long = len(failed) > _FAILURES_UNFOLDED
    listing = table(t, [t("Locality"), t("Reason")], failed.items(), sortable=is_long)
    return section(
        t("Localities that could not be fitted"),
        folded(t("List all {count}", count=t.number(len(failed))), listing) if is_long else listing,
    )
