"""Everything a page says about one locality, the answer first."""

from collections.abc import Iterator

from markupsafe import Markup

from sirbayes.report import _locality_charts as charts
from sirbayes.report._assumptions import assumptions_section, timing_line
from sirbayes.report._chart_html import chart_html
from sirbayes.report._forecast_words import forecast_premise
from sirbayes.report._groups import groups_section
from sirbayes.report._html import Content, answer, bullets, heading, section, tag
from sirbayes.report._language import Language
from sirbayes.report._outlook import outlook_sentence, outlook_tables
from sirbayes.report._results import Results
from sirbayes.report._signals import series_title
from sirbayes.report._small_print import data_section, diagnostics_section
from sirbayes.report._verdict import Summary, interval, trend_words, verdict


def locality_heading(t: Language, locality: str, summary: Summary) -> Markup:
    first, last, people = t.date(summary["start"]), t.date(summary["end"]), summary["population"]
    return heading(
        t("Epidemic report"),
        locality,
        t("Data from {first} to {last}", first=first, last=last),
        people and t("Population {number}", number=t.number(people)),
    )


def failure_parts(t: Language, locality: str, summary: Summary) -> Content:
    tone, _, headline = trend_words(t)["failed"]
    return [heading(t("Epidemic report"), locality), answer(tone, headline, summary["reason"])]


def locality_parts(t: Language, results: Results) -> Content:
    summary = results.summary
    return [
        locality_heading(t, results.locality, summary),
        verdict(t, summary, outlook_sentence(t, results)),
        timing_line(t, results.spec, summary),
        _late_reports(t, summary),
        chart_html(
            charts.rt_chart(t, results, classical=False, days=charts.RECENT_DAYS),
            t(
                "Rt is how many people each infected person infects: above 1 the epidemic grows. "
                "The line is the best estimate; the true value lies in the dark band with 50% "
                "probability and in the light one with 90%."
            )
            + _provisional(t, summary),
        ),
        _forecast(t, results),
        groups_section(t, results),
        section(
            t("Data against the model"),
            tag(
                "p",
                t(
                    "About nine reports in ten should fall inside the light band. Any ripple in it "
                    "is the weekly rhythm of reporting. A report that covers several days is a bar "
                    "at its daily average. A ring at the edge is off the scale."
                ),
            ),
            (chart_html(charts.fit_chart(t, results, name)) for name in results.kinds),
        ),
        _transmission(t, results),
        data_section(t, summary, results.spec),
        assumptions_section(
            t,
            results.spec,
            [summary],
            pooled=results.pooled,
            grouped=results.by_group is not None,
        ),
        diagnostics_section(t, summary),
    ]


def _late_reports(t: Language, summary: Summary) -> Iterator[Markup]:
    for name, late in summary.get("late_reports", {}).items():
        sentence = t(
            "{series}: corrected for late reports. The last week's count so far is about {share} "
            "of its final value. The model and the forecast show complete counts.",
            series=series_title(t, name),
            share=t.percent(late["share_reported"]["q50"]),
        )
        yield tag("p", sentence)


def _provisional(t: Language, summary: Summary) -> str:
    if summary["provisional_from"] > summary["end"]:
        return ""
    return " " + t(
        "Infections since {date} (hatched) are not all reported yet, so Rt there leans on earlier "
        "days and may be revised.",
        date=t.date(summary["provisional_from"]),
    )


def _forecast(t: Language, results: Results) -> Markup | None:
    if not len(results.forecast):
        return None
    premise = forecast_premise(t, results.spec, results.summary)
    limit = t("It cannot foresee new measures, variants, holidays or changes in testing.")
    return section(
        t("The weeks ahead"),
        tag("p", premise, " ", limit),
        (chart_html(charts.forecast_chart(t, results, name)) for name in results.kinds),
        outlook_tables(t, results),
    )


def _transmission(t: Language, results: Results) -> Markup:
    rt = charts.rt_chart(t, results, classical=True)
    lagging = t(
        "The thin lines are classical formulas. They are dated by report and averaged over a week, "
        "so they lag the estimate, which is dated by infection, by a week or more. Press a name to "
        "hide its line."
    )
    fatality = t(
        "Unreported infections make this higher than the true risk, and it moves with testing as "
        "well as with severity."
    )
    if "cases" not in results.kinds:
        fatality = t("Without cases, the data cannot tell fatality: this is mostly the prior.")
    return section(
        t("Transmission over time"),
        chart_html(rt, lagging if rt.lines else ""),
        bullets(_changes(t, results.summary)),
        chart_html(
            charts.beta_chart(t, results, classical=False),
            t(
                "β is how many people an infectious person would infect each day if nobody were "
                "immune. Unlike Rt, it does not fall merely because immunity builds up."
            ),
        ),
        chart_html(charts.fatality_chart(t, results), fatality),
    )


def _changes(t: Language, summary: Summary) -> Iterator[str]:
    for change in summary["change_points"]:
        date, factor = change["date"], change["beta_factor"]
        when = t.date(date["q50"])
        if date["q05"] != date["q95"]:
            window = t("90%: {low} to {high}", low=t.date(date["q05"]), high=t.date(date["q95"]))
            when = f"{when} ({window})"
        yield t(
            "On {date}, β was multiplied by {factor} ({interval}).",
            date=when,
            factor=t.number(factor["q50"], 2),
            interval=interval(t, factor),
        )
    for name, factor in summary["effects"].items():
        yield t(
            "One more unit of {name} goes with β multiplied by {factor} ({interval}). This is an "
            "association, not proof of cause.",
            name=name,
            factor=t.number(factor["q50"], 3),
            interval=interval(t, factor, 3),
        )
