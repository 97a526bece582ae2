"""A fit's forecast by week: totals of counts, and levels of other signals."""

import math

import numpy as np

from sirbayes.forecasting.internal import WEEK, weekly_totals
from sirbayes.localities.internal import Week
from sirbayes.report._results import Results

_MOST_WEEKS = 12


class SignalAhead:
    """`reported` is the value, as published, of the week `before` the first that is forecast."""

    def __init__(self, results: Results, name: str, weeks: list[Week]) -> None:
        self.name, self.kind, self.weeks = name, results.kinds[name], weeks[:_MOST_WEEKS]
        self.by_day = {str(week["date"])[:10]: week for week in self.weeks}
        before = np.datetime64(next(iter(self.by_day))) - WEEK
        value = _published(results, name, before)
        self.before, self.reported = str(before), None if math.isnan(value) else value
        self.is_late = name in results.summary.get("late_reports", {})


class WeeksAhead:
    """The values of parts/outlook.html. `lead` is the signal that is put in words."""

    def __init__(self, results: Results) -> None:
        self.totals: list[SignalAhead] = []
        self.levels: list[SignalAhead] = []
        for name, kind in results.kinds.items():
            if kind == "count" and (weeks := results.weeks.get(name)):
                self.totals.append(SignalAhead(results, name, weeks))
            elif kind != "count" and (days := results.ahead(name)[6::7].to_dict("records")):
                self.levels.append(SignalAhead(results, name, days))
        is_sound = all(w["kind"] != "impossible-forecast" for w in results.summary["warnings"])
        self.lead = next(iter(self.totals or self.levels), None) if is_sound else None

    @staticmethod
    def rows(signals: list[SignalAhead]) -> list[tuple[str, bool]]:
        """Each row's date, and whether it is of reports. Signals may differ in their calendars."""
        reported = sorted({each.before for each in signals if each.reported is not None})
        expected = sorted({day for each in signals for day in each.by_day})
        return [(day, True) for day in reported] + [(day, False) for day in expected]


def _published(results: Results, name: str, date: np.datetime64) -> float:
    counts = results.counts.get(name)
    if counts is None:
        return math.nan
    if counts.upper is not None:
        is_exact = np.isnan(counts.upper)
        if not is_exact.any():
            return math.nan
        counts = counts._take(is_exact)
    if results.kinds[name] != "count":
        return counts.value[-1] if counts.date[-1] == date else math.nan
    return weekly_totals(counts, np.array([date]))[0]
