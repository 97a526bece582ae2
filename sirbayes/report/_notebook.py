"""How fits and series look in a notebook: the page's own parts, without its script."""

from typing import TYPE_CHECKING

from sirbayes.data import Series
from sirbayes.report._language import language
from sirbayes.report._locality_charts import data_charts, rt_chart
from sirbayes.report._results import Results
from sirbayes.report._signals import series_noun
from sirbayes.report._templates import render

if TYPE_CHECKING:
    from sirbayes.fits import Fit


def fit_html(fit: "Fit") -> str:
    t, results = language("en"), Results.of_fit(fit)
    days = t.span(t.date(results.summary["start"]), t.date(results.end))
    method = {"nuts": "NUTS", "laplace": "Laplace approximation"}[fit.diagnostics.method]
    facts = [days, f"fitted to {t.listed(results.summary['series'])}", method]
    charts = [rt_chart(t, results, classical=False)]
    return str(
        render(
            "card.html", t, title=fit.locality, facts=facts, charts=charts, summary=results.summary
        )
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
    charts = data_charts(t, series)
    return str(
        render(
            "card.html",
            t,
            title=series.locality,
            facts=facts,
            charts=charts,
            reading=series.reading,
        )
    )
