"""What a page says about the groups of a fit, such as age groups."""

from collections.abc import Iterator
from itertools import cycle

import pandas as pd

from sirbayes.report._chart import Chart
from sirbayes.report._language import Language
from sirbayes.report._palette import DASHES, PALETTE
from sirbayes.report._results import Results
from sirbayes.report._signals import series_title, signal_chart
from sirbayes.report._verdict import chart_flag

_LINES = [(colour, dash) for dash in DASHES for colour in PALETTE]


class Groups:
    """The values of parts/groups.html."""

    def __init__(self, t: Language, results: Results, by_group: pd.DataFrame) -> None:
        self.charts = dict(group_charts(t, results))
        last = by_group[by_group["date"] == results.end]
        self.names = list(last["group"].unique())
        self.last_day = {(row["group"], row["variable"]): row for row in last.to_dict("records")}
        titles = {"rt": "Rt"} | {n: series_title(t, n) for n in ("infections", *results.kinds)}
        present = set(last["variable"])
        self.columns = {name: title for name, title in titles.items() if name in present}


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
