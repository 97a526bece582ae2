"""The forecast in words and in a table, a week at a time so that weekdays cancel out."""

import numpy as np
from markupsafe import Markup

from sirbayes.data._series import DAY
from sirbayes.report._language import Language
from sirbayes.report._locality_charts import series_title
from sirbayes.report._results import Results
from sirbayes.report._table import Cell, table

_MOST_WEEKS = 12
_WEEKS_IN_WORDS = 2


def typical_days(results: Results, name: str) -> np.ndarray:
    """The daily median, 5% and 95% quantiles, averaged over each whole week: shape (week, 3).

    Quantiles do not add, so this describes a day in the week and not the week's total.
    """
    daily = results.ahead(name)[["q50", "q05", "q95"]].to_numpy()
    weeks = min(len(daily) // 7, _MOST_WEEKS)
    return daily[: 7 * weeks].reshape(weeks, 7, 3).mean(axis=1)


def outlook_sentence(t: Language, results: Results) -> str | None:
    name = next(name for name in ("cases", "deaths", "active") if name in results.reports)
    weeks = typical_days(results, name)[:_WEEKS_IN_WORDS]
    if not len(weeks):
        return None
    median, low, high = (_count(t, value) for value in weeks[-1])
    counted = {"cases": t("cases a day"), "deaths": t("deaths a day"), "active": t("active cases")}
    ahead = t(
        "For the week to {date}, expect about {median} {counted}, very likely between {low} and "
        "{high}.",
        date=t.date(results.end + 7 * len(weeks) * DAY),
        counted=counted[name],
        median=median,
        low=low,
        high=high,
    )
    latest = results.reports[name].daily_average(results.end)
    if latest is None:
        return ahead
    return f"{ahead} {t('The last week averaged {number}.', number=_count(t, latest))}"


def outlook_table(t: Language, results: Results) -> Markup | None:
    weeks = {name: typical_days(results, name) for name in results.reports}
    count = min(map(len, weeks.values()))
    if not count:
        return None
    latest = (reports.daily_average(results.end) for reports in results.reports.values())
    rows: list[list[Cell | str]] = [
        [t("{date} (reported)", date=t.date(results.end)), *(Cell(_count(t, v)) for v in latest)]
    ]
    for week in range(count):
        texts = ([_count(t, value) for value in part[week]] for part in weeks.values())
        cells = (Cell(median, note=t.span(low, high)) for median, low, high in texts)
        rows.append([t.date(results.end + 7 * (week + 1) * DAY), *cells])
    columns = (t("{series} on a typical day", series=series_title(t, name)) for name in weeks)
    return table(t, [t("Week to"), *columns], rows)


def _count(t: Language, value: float | None) -> str:
    return t.rounded(value if value is None else round(value, 1))
