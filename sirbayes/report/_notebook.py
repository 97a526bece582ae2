"""How fits and series look in a notebook: the page's own parts, without its script."""

from typing import TYPE_CHECKING

from sirbayes.data import Series
from sirbayes.report._chart_html import chart_html
from sirbayes.report._html import Content, asset, tag
from sirbayes.report._language import language
from sirbayes.report._locality_charts import data_charts, rt_chart
from sirbayes.report._results import Results
from sirbayes.report._signals import series_noun
from sirbayes.report._verdict import verdict

if TYPE_CHECKING:
    from sirbayes.fits import Fit


def fit_html(fit: "Fit") -> str:
    t, results = language("en"), Results.of_fit(fit)
    days = t.span(t.date(results.summary["start"]), t.date(results.end))
    method = {"nuts": "NUTS", "laplace": "Laplace approximation"}[fit.diagnostics.method]
    return _card(
        fit.locality,
        [days, f"fitted to {t.listed(results.summary['series'])}", method],
        verdict(t, results.summary),
        chart_html(rt_chart(t, results, classical=False), interactive=False),
    )


def series_html(series: Series) -> str:
    t = language("en")
    facts = [t.span(t.date(series.start), t.date(series.end))]
    facts += [f"population {t.number(series.population)}" if series.population else "no population"]
    facts += [
        f"{t.number(counts.total[-1])} {series_noun(t, name)}"
        for name, counts in series.counts.items()
        if counts.kind == "count" and counts.upper is None
    ]
    figures = [chart_html(chart, interactive=False) for chart in data_charts(t, series)]
    return _card(series.locality, facts, figures, tag("p.aside", series.reading))


def _card(title: str, facts: list[str], *content: Content) -> str:
    top = tag("h3", title), tag("p.facts", " · ".join(facts))
    return str(tag("div.sirbayes", tag("style", asset("parts.css")), top, *content))
