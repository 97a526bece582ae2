"""What a page says about the groups of a fit, such as age groups."""

from collections.abc import Iterator
from itertools import cycle

import pandas as pd
from markupsafe import Markup

from sirbayes.report._chart import Chart
from sirbayes.report._chart_html import chart_html
from sirbayes.report._html import section, tag
from sirbayes.report._language import MISSING, Language
from sirbayes.report._palette import DASHES, PALETTE
from sirbayes.report._results import Results
from sirbayes.report._signals import estimate_text, series_title, signal_chart
from sirbayes.report._table import Cell, table
from sirbayes.report._verdict import chart_flag, has_current_rt

_LINES = [(colour, dash) for dash in DASHES for colour in PALETTE]


def groups_section(t: Language, results: Results) -> Markup | None:
    if results.by_group is None:
        return None
    key = t(
        "Each line is a group's best estimate. The rest of this report is about all groups "
        "together. The intervals of every day are in estimates_by_group.csv."
    )
    meaning = t(
        "A group's Rt is how many people one of its members infects, in all groups. Its own counts "
        "can grow while that is below 1, because other groups infect it."
    )
    return section(
        t("Each group"),
        tag("p", key),
        _last_day(t, results, results.by_group) if has_current_rt(results.summary) else None,
        tag("p", meaning) if (results.by_group["variable"] == "rt").any() else None,
        (chart_html(chart) for _, chart in group_charts(t, results)),
    )


def averted_section(t: Language, averted: pd.DataFrame | None) -> Markup | None:
    """What each scenario averts in each group by the last day, from averted_by_group.csv."""
    if averted is None or averted.empty:
        return None
    last = averted[averted["date"] == averted["date"].max()]

    def cell(band: dict) -> Cell:
        median, low, high = (estimate_text(t, band[q], "count") for q in ("q50", "q05", "q95"))
        return Cell(median, band["q50"], t.span(low, high))

    rows: Iterator[list[Cell | str]] = (
        [str(scenario), str(group), *map(cell, bands.to_dict("records"))]
        for (scenario, group), bands in last.groupby(["scenario", "group"], sort=False)
    )
    titles = [series_title(t, name) for name in last["variable"].unique()]
    return section(t("Averted in each group"), table(t, [t("Scenario"), t("Group"), *titles], rows))


def group_charts(t: Language, results: Results) -> Iterator[tuple[str, Chart]]:
    """A chart of each variable that is estimated by group, with the variable's name."""
    if results.by_group is None:
        return
    flag = chart_flag(t, results.summary)
    charts = {
        "rt": Chart(t, t("Reproduction number, Rt"), t("by date of infection"), flag=flag),
        "infections": Chart(t, t("Infections"), t("per day"), persons=True, flag=flag),
        **{name: signal_chart(t, name, kind, flag) for name, kind in results.kinds.items()},
    }
    looks = dict(zip(results.by_group["group"].unique(), cycle(_LINES)))
    for (name, group), rows in results.by_group.groupby(["variable", "group"], sort=False):
        if name in charts:
            charts[name].add_line(group, rows["date"], rows["q50"], *looks[group])
    yield from ((name, chart) for name, chart in charts.items() if not chart.is_empty)


def _last_day(t: Language, results: Results, by_group: pd.DataFrame) -> list[Markup]:
    last = by_group[by_group["date"] == results.end]
    bands = {(row["group"], row["variable"]): row for row in last.to_dict("records")}
    present = set(last["variable"])
    names = [name for name in ("rt", "infections", *results.kinds) if name in present]

    def cell(group: str, name: str) -> Cell:
        if (band := bands.get((group, name))) is None:
            return Cell(MISSING)
        kind = results.kinds.get(name, "count")
        median, low, high = (
            t.number(band[q], 2) if name == "rt" else estimate_text(t, band[q], kind)
            for q in ("q50", "q05", "q95")
        )
        return Cell(median, band["q50"], t.span(low, high))

    columns = [t("Group"), *("Rt" if name == "rt" else series_title(t, name) for name in names)]
    rows = ([group, *(cell(group, name) for name in names)] for group in last["group"].unique())
    key = t("Best estimates for {date}, with 90% intervals below.", date=t.date(results.end))
    return [table(t, columns, rows), tag("p.aside", key)]
