"""The page of a nowcast."""

from pathlib import Path

import pandas as pd
from scipy.stats import binom

from sirbayes.nowcasting import Nowcast
from sirbayes.report._chart import Chart
from sirbayes.report._details import detailed_localities, page_title
from sirbayes.report._language import Language, language
from sirbayes.report._palette import VERMILION
from sirbayes.report._signals import series_title
from sirbayes.report._templates import write_page


def write_nowcast_report(result: Nowcast, folder: Path, lang: str) -> None:
    """Write `report.html`, which shows each locality's latest nowcast."""
    t, weeks = language(lang), result._latest_weeks()
    sizes = weeks.groupby("locality")["q50"].max().to_dict()
    write_page(
        folder / "report.html",
        "nowcast.html",
        t,
        page_title(t, sizes),
        summary=result.summary,
        as_of=result._rows["as_of"].max(),
        weeks=weeks.to_dict("records"),
        record=_Record(result._held()),
        is_one_place=len(sizes) == 1,
        detailed={name: _Locality(t, result, name) for name in detailed_localities(sizes)},
    )


class _Record:
    """How often past 95% intervals held the later count."""

    def __init__(self, held: pd.Series) -> None:
        self.held, self.count = held.sum(), len(held)
        # Neighbouring weeks miss together, so this asks for less than the nominal 95%.
        self.is_too_narrow = self.count > 0 and binom.cdf(self.held, self.count, 0.85) < 0.05


class _Locality:
    def __init__(self, t: Language, result: Nowcast, name: str) -> None:
        tables = (result._rows, result._latest_weeks(), result._past.assign(held=result._held()))
        rows, weeks, past = (table[table["locality"] == name] for table in tables)
        self.weeks, self.past = weeks.to_dict("records"), past.to_dict("records")
        self.record = _Record(past["held"])
        made = (entry for entry in result.summary["nowcasts"] if entry["locality"] == name)
        self.delays = {entry["variable"]: entry["max_delay"] for entry in made}
        self.charts = [
            _chart(t, week["variable"], part)
            for week in self.weeks
            for _, part in rows[
                (rows["variable"] == week["variable"]) & (rows["as_of"] == week["as_of"])
            ].groupby("days")
        ]


def _chart(t: Language, signal: str, rows: pd.DataFrame) -> Chart:
    is_daily = rows["days"].iloc[0] == 1
    unit = t("per day") if is_daily else t("in the 7 days to each date")
    chart = Chart(t, series_title(t, signal), unit, persons=True)
    chart.add_band(t("Expected"), rows)
    chart.add_line(t("Reported so far"), rows["date"], rows["reported"], VERMILION)
    return chart
