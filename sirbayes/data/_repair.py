"""Finding reporting artefacts, and regrouping reports so that they do not bend Rt.

Nothing is invented: a report is kept, merged with its neighbours into one longer report, or left
out. Every change gets a note.
"""

import numpy as np

from sirbayes.data._dumps import settle_dumps
from sirbayes.data._reports import NEIGHBOURS, DataNote, Reports
from sirbayes.data._series import Counts
from sirbayes.data._silences import settle_outages, settle_weekly_batches, settle_zero_runs

USUAL_GENERATION_DAYS = 7.0  # that of the default model


def repair(
    counts: Counts, name: str, generation_days: float = USUAL_GENERATION_DAYS
) -> tuple[Counts, list[DataNote]]:
    """Return the reports fit to compare with a model of new `name`, and a note on each change.

    An opening total, which covers an unknown time, is passed through. The shorter the disease's
    `generation_days`, the steeper the rises and falls that are taken as real.
    """
    if counts.kind != "count" or (counts.upper is not None and not np.isnan(counts.upper).all()):
        return _without_negatives(counts, name)
    reports = Reports(counts, name, generation_days)
    reports.note_gaps()
    _settle_corrections(reports)
    settle_weekly_batches(reports)
    settle_zero_runs(reports)
    settle_dumps(reports)
    settle_outages(reports)
    return reports.to_counts(), sorted(reports.notes, key=lambda note: note.date)


def _without_negatives(counts: Counts, name: str) -> tuple[Counts, list[DataNote]]:
    """Only exact counts of events can be merged, or be told from a backlog."""
    negative, what = counts.value < 0, "active cases" if name == "active" else name
    notes = [
        DataNote(
            name,
            date,
            "correction",
            float(value),
            "left-out",
            f"{date}: a negative number of {what} was left out.",
        )
        for date, value in zip(counts.date[negative], counts.value[negative], strict=True)
    ]
    return counts if negative.all() else counts._take(~negative), notes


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
