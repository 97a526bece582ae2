"""Signs, in the latest reports themselves, that they cannot bear the latest Rt."""

from collections.abc import Iterator

import numpy as np

from sirbayes.data.internal import DAY
from sirbayes.model.internal import Design
from sirbayes.nowcasting.internal import looks_incomplete

type Caution = tuple[str, str]  # a kind and a sentence

_FEW_COUNTS = 20


def recent_report_cautions(design: Design) -> Iterator[Caution]:
    for check in (_few_counts, _dump, _dip, _outage, _overdue):
        yield from check(design)


def _few_counts(design: Design) -> Iterator[Caution]:
    stream, reports = design.leading_signal, design.reports[design.leading_signal]
    most = reports.value if reports.upper is None else np.fmax(reports.value, reports.upper)
    recent = float((reports.value + most)[reports.date > design.end - 28 * DAY].sum()) / 2
    if reports.kind == "occupancy" and len(reports.date) > len(design.dates) / 2:
        # Prevalence counts each person on every day of their illness.
        recent /= design.observation(stream).gain(design)
    if recent < _FEW_COUNTS and reports.kind in ("count", "occupancy"):
        text = (
            f"Only {recent:.0f} {stream} inform the last four weeks, so the "
            "latest Rt and the forecast rest mostly on the prior and on earlier weeks."
        )
        yield "few-recent-counts", text


def _dump(design: Design) -> Iterator[Caution]:
    stream = design.leading_signal
    dumps = [
        n for n in design.notes if (n.series, n.kind, n.action) == (stream, "dump", "left-out")
    ]
    if dumps and dumps[-1].date > design.end - 7 * DAY:
        text = (
            f"The {dumps[-1].value:,.0f} {stream} of {dumps[-1].date} were left out as a backlog. "
            f"If that rise is real, the latest Rt is too low: set "
            f"{design.spec.key_of(stream, 'repair')} = false."
        )
        yield "recent-dump", text


def _dip(design: Design) -> Iterator[Caution]:
    """Latest counts that look incomplete, where nothing in the model allows for that."""
    stream, reports = design.leading_signal, design.reports[design.leading_signal]
    is_allowed_for = (
        stream in design.completeness or design.observation(stream).reporting_delay.mean != 0
    )
    if reports.kind != "count" or is_allowed_for or "recent-dip" in dict(design.cautions):
        return
    # Repairs keep closing zeros only where counts have dwindled to them.
    has_ended = design.observation(stream).repair and not reports.value[-3:].any()
    if not has_ended and looks_incomplete(reports, design.spec.dynamics.infectious_days):
        text = (
            f"The latest {stream} fall far below their trend, as counts do when reports are late. "
            "If so, the latest Rt and the forecast are too low. Supply report dates or earlier "
            "copies of the data, so that the delay can be learned; or use an earlier --end; or "
            f"set {design.spec.key_of(stream, 'reporting_delay')}."
        )
        yield "recent-dip", text


def _outage(design: Design) -> Iterator[Caution]:
    stream = design.leading_signal
    ends = [note.date for note in design.notes if (note.series, note.kind) == (stream, "outage")]
    if ends and ends[-1] > design.end - 21 * DAY:
        text = (
            f"Reports of {stream} all but stopped until {ends[-1]}. Those since may hold a "
            "backlog, so the latest Rt may be too high or too low. If the lull was real, set "
            f"{design.spec.key_of(stream, 'repair')} = false."
        )
        yield "recent-outage", text


def _overdue(design: Design) -> Iterator[Caution]:
    stream, reports = design.leading_signal, design.reports[design.leading_signal]
    if (design.end - reports.date[-1]) // DAY > 6 + np.median(reports.days[-9:]):
        text = (
            f"There is no usable report of {stream} after {reports.date[-1]}, so "
            "Rt since then is mostly carried forward. If the zeros since are real, set "
            f"{design.spec.key_of(stream, 'repair')} = false."
        )
        yield "reports-overdue", text
