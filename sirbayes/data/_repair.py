"""Finding reporting artefacts, and regrouping reports so that they do not bend Rt.

Nothing is invented: a report is kept, merged with its neighbours into one longer report, or left
out. Every change gets a note.
"""

import numpy as np

from sirbayes.data._dumps import settle_dumps
from sirbayes.data._reports import NEIGHBOURS, DataNote, Reports
from sirbayes.data._series import Counts
from sirbayes.data._silences import settle_outages, settle_weekly_batches, settle_zero_runs


def repair(counts: Counts, name: str) -> tuple[Counts, list[DataNote]]:
    """Return the reports fit to compare with a model of new `name`, and a note on each change.

    An opening total, which covers an unknown time, is passed through.
    """
    reports = Reports(counts, name)
    if name == "active":
        for i in np.flatnonzero(reports.value < 0)[::-1]:
            reports.leave_out(i, i, "correction", "a negative number of active cases was left out.")
    else:
        reports.note_gaps()
        _settle_corrections(reports)
        settle_weekly_batches(reports)
        settle_zero_runs(reports)
        settle_dumps(reports)
        settle_outages(reports)
    return reports.to_counts(), sorted(reports.notes, key=lambda note: note.date)


def _settle_corrections(reports: Reports) -> None:
    """Net a fall against a nearby excess that it undoes; otherwise its day is unknown."""
    while (falls := np.flatnonzero(reports.value < 0)).size:
        i = falls[-1]
        fall = -reports.value[i]
        what = f"the total of {reports.name} fell by {fall:,.0f}."
        nearby = reports.rate[max(i - NEIGHBOURS, 0) : i + NEIGHBOURS + 1]
        usual = max(np.median(nearby), 0)
        for j in (i + step for size in range(1, 8) for step in (-size, size)):
            first, last = min(i, j), max(i, j)
            if first < 0 or last >= len(reports) or not reports.adjoin(first, last):
                continue
            expected = usual * reports.days[first : last + 1].sum()
            undone = reports.value[j] - 2 * usual * reports.days[j] >= fall / 2
            if undone and reports.value[first : last + 1].sum() >= expected / 2:
                reports.merge(first, last, i, "correction", what)
                break
        else:
            reports.leave_out(i, i, "correction", f"{what} That report was left out.")
