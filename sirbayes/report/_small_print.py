"""What a result rests on: the repairs to the data, and the diagnostics."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from sirbayes.inference.internal import LEAST_ESS, MOST_KL_PER_PARAMETER, MOST_RHAT
from sirbayes.report._html import bullets, folded, section, tag
from sirbayes.report._language import Language
from sirbayes.report._settings import signal_settings
from sirbayes.report._signals import series_title
from sirbayes.report._table import Cell, table
from sirbayes.report._verdict import Summary, data_remarks

_NOTES_UNFOLDED = 6
_LEAST_COVERAGE = 0.8  # of the 90% interval


def data_section(t: Language, summary: Summary, spec: dict[str, Any]) -> Markup:
    notes = summary["data_notes"]
    actions = Counter(note["action"] for note in notes)
    is_repaired = all(signal_settings(spec, name).get("repair", True) for name in summary["series"])
    unrepaired = t("Repair was turned off, so backlogs and days without a report may bend Rt.")
    lead = None
    if notes:
        lead = t(
            "Backlogs, corrections and days without a report would bend Rt if taken at face value. "
            "Nothing was invented. Merged with neighbouring days: {merged}. Left out: {left_out}.",
            merged=t.number(actions["merged"]),
            left_out=t.number(actions["left-out"]),
        )
    elif is_repaired:
        lead = t("No backlog or correction was found. Every report was used as it is.")
    rows = [[t.date(n["date"]), series_title(t, n["series"]), *_note_words(t, n)] for n in notes]
    listing = table(t, [t("Date"), t("Series"), t("Found"), t("Done")], rows[::-1])
    if len(notes) > _NOTES_UNFOLDED:
        listing = folded(t("List all {count}, the latest first", count=len(notes)), listing)
    reading = summary["reading"]
    return section(
        t("What was done to the data"),
        None if is_repaired else tag("p", unrepaired),
        lead and tag("p", lead),
        bullets(data_remarks(t, summary)),
        listing if notes else None,
        folded(t("How the input was read"), tag("p", reading, lang="en")) if reading else None,
    )


def _note_words(t: Language, note: dict[str, Any]) -> tuple[str, str]:
    size = t.number(abs(note["value"]))
    found = {
        "dump": t("Backlog: {number} in one report", number=size),
        "correction": t("Downward correction of {number}", number=size),
        "no-report": t("Zero where more was expected"),
        "weekly": t("Counts came once a week, up to this day"),
        "outage": t("Reports all but stopped, then resumed"),
        "gap": t("Days with no report: {number}", number=size),
    }
    done = {"merged": t("Merged"), "left-out": t("Left out")}
    return found.get(note["kind"], note["text"]), done.get(note["action"], note["action"])


def diagnostics_section(t: Language, summary: Summary) -> Markup:
    checks = summary["diagnostics"]
    rows: list[list[Cell | str]] = [
        [
            name,
            Cell(value),
            Cell(wanted),
            t("Passed") if passed else tag("b.trend.unreliable", t("Not passed")),
        ]
        for name, value, wanted, passed in _checks(t, summary)
    ]
    if checks["method"] == "laplace":
        method = t(
            "The intervals come from a quick method, the Laplace approximation. Before a close "
            "decision, confirm them with the full method: --method nuts."
        )
        advice = t("Fit again with --method nuts.")
    else:
        draws = t.number(checks["draws"])
        method = t(
            "The intervals summarise {draws} epidemics that could have given these data, found by "
            "the NUTS sampler. The first three checks are of that search.",
            draws=draws,
        )
        advice = t(
            "Check the data with sirbayes inspect; then try a later --start, fewer change points, "
            "or numbers in place of wide priors."
        )
    too_narrow = any(c["90"] < _LEAST_COVERAGE for c in summary["predictive_coverage"].values())
    widen = t(
        "Too many reports fall outside the model's band. Look for them in the charts above, and "
        "try a later --start or a more flexible model."
    )
    remedies = [advice] * (summary["status"] != "ok") + [widen] * too_narrow
    estimates = [
        [name, *(Cell(t.rounded(band[q], 3)) for q in ("q50", "q05", "q95"))]
        for name, band in summary["parameters"].items()
    ]
    return section(
        t("Can the fit be trusted?"),
        tag("p", method),
        table(t, [t("Check"), t("Value"), t("Wanted"), t("Result")], rows),
        (tag("p", tag("b", t("What to do:")), " ", remedy) for remedy in remedies),
        folded(t("Parameters"), table(t, [t("Parameter"), t("Median"), "5%", "95%"], estimates)),
    )


def _checks(t: Language, summary: Summary) -> Iterator[tuple[str, str, str, bool]]:
    checks = summary["diagnostics"]  # one that is not finite is stored as null
    if checks["method"] == "laplace":
        found, error = checks["mode_found"], checks["laplace_kl"]
        yield t("The best fit was found"), t("yes") if found else t("no"), t("yes"), found
        yield (
            t("Error of the quick method (0 is exact)"),
            t.rounded(error),
            f"≤ {t.number(MOST_KL_PER_PARAMETER, 2)}",
            error is not None and error <= MOST_KL_PER_PARAMETER,
        )
    else:
        rhat, size, divergences = (checks[k] for k in ("rhat_max", "ess_bulk_min", "divergences"))
        most = f"≤ {t.number(MOST_RHAT, 2)}"
        yield (
            t("Separate searches agree (largest R-hat)"),
            t.number(rhat, 3),
            most,
            rhat is not None and rhat <= MOST_RHAT,
        )
        least = f"≥ {t.number(LEAST_ESS)}"
        yield (
            t("Enough independent draws (smallest bulk ESS)"),
            t.number(size),
            least,
            size is not None and size >= LEAST_ESS,
        )
        yield t("Failed steps (divergences)"), t.number(divergences), "0", not divergences
    for name, coverage in summary["predictive_coverage"].items():
        yield (
            t("{series}: reports inside the 90% band", series=series_title(t, name)),
            t.percent(coverage["90"]),
            f"≥ {t.percent(_LEAST_COVERAGE)}",
            coverage["90"] >= _LEAST_COVERAGE,
        )
