"""When a fit's latest Rt must not be taken at its word, in the terminal or in a report."""

from sirbayes.fits._summary_keys import Summary

DOUBTS = {
    "not-converged": "NOT CONVERGED",
    "misfit": "POOR FIT",
    "few-recent-counts": "TOO FEW RECENT COUNTS",
    "recent-dip": "LATEST REPORTS LOOK INCOMPLETE",
    "recent-outage": "LATEST REPORTS FOLLOW AN OUTAGE",
    "reports-overdue": "LATEST REPORTS ARE MISSING",
}


def doubt(summary: Summary) -> str | None:
    """Return the gravest of `DOUBTS` that applies to a fitted locality's summary, if any."""
    kinds = {summary["status"], *(warning["kind"] for warning in summary["warnings"])}
    return next((kind for kind in DOUBTS if kind in kinds), None)
