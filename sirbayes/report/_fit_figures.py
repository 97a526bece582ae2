"""Matplotlib figures of a fit. Each takes optional axes and a language, and returns the axes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

from sirbayes._text import did_you_mean
from sirbayes.errors import ModelError
from sirbayes.report import _locality_charts as charts
from sirbayes.report._chart_axes import draw_chart
from sirbayes.report._groups import group_charts
from sirbayes.report._language import Language, language
from sirbayes.report._results import Results

if TYPE_CHECKING:
    from sirbayes.fits import Fit


def plot_rt(
    fit: "Fit", ax: Axes | None = None, *, classical: bool = True, lang: str = "en"
) -> Axes:
    """Draw Rt with its 50% and 90% bands, over the `classical` estimates, which lag it."""
    results = Results.of_fit(fit)
    return draw_chart(
        charts.rt_chart(language(lang), results, classical=classical), ax, fit.locality
    )


def plot_beta(
    fit: "Fit", ax: Axes | None = None, *, classical: bool = False, lang: str = "en"
) -> Axes:
    """Draw the transmission rate with its 50% and 90% bands."""
    results = Results.of_fit(fit)
    return draw_chart(
        charts.beta_chart(language(lang), results, classical=classical), ax, fit.locality
    )


def plot_fatality(fit: "Fit", ax: Axes | None = None, *, lang: str = "en") -> Axes:
    """Draw the share of infections that end in death, for a fit that used deaths."""
    results = Results.of_fit(fit)
    _series(results, "deaths")
    return draw_chart(charts.fatality_chart(language(lang), results), ax, fit.locality)


def plot_fit(
    fit: "Fit", series: str | None = None, ax: Axes | None = None, *, lang: str = "en"
) -> Axes:
    """Draw the reports of a fitted signal against the model; by default the first."""
    results = Results.of_fit(fit)
    return draw_chart(
        charts.fit_chart(language(lang), results, _series(results, series)), ax, fit.locality
    )


def plot_forecast(
    fit: "Fit",
    series: str | None = None,
    ax: Axes | None = None,
    *,
    forecast: pd.DataFrame | None = None,
    lang: str = "en",
) -> Axes:
    """Draw the last weeks of a fitted series and the weeks ahead.

    `forecast` is a table from `Fit.forecast`, by default for 28 days. Its baseline is drawn with
    bands, and any other scenario as its median.
    """
    results = Results.of_fit(fit, fit.forecast() if forecast is None else forecast)
    chart = charts.forecast_chart(language(lang), results, _series(results, series))
    return draw_chart(chart, ax, fit.locality)


def every_figure(t: Language, results: Results) -> Iterator[tuple[str, Axes]]:
    """The figures of a locality's page, each with a file name."""
    named = {
        "rt": charts.rt_chart(t, results, classical=True),
        "beta": charts.beta_chart(t, results, classical=False),
        "fatality": charts.fatality_chart(t, results),
    }
    named |= {f"groups-{name}": chart for name, chart in group_charts(t, results)}
    for name in results.kinds:
        named[name] = charts.fit_chart(t, results, name)
        named[f"{name}-forecast"] = charts.forecast_chart(t, results, name)
    for name, chart in named.items():
        if not chart.is_empty:
            yield name, draw_chart(chart, place=results.locality)


def _series(results: Results, name: str | None) -> str:
    fitted = results.summary["series"]
    if name is not None and name not in fitted:
        raise ModelError(
            f"The fit of {results.locality!r} did not use {name!r}; it used "
            f"{' and '.join(fitted)}.{did_you_mean(name, fitted)}"
        )
    return name or fitted[0]
