"""What a result rests on: the repairs to the data, the assumptions and the diagnostics."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from sirbayes.inference._diagnostics import LEAST_ESS, MOST_KL_PER_PARAMETER, MOST_RHAT
from sirbayes.report._html import bullets, folded, section, tag
from sirbayes.report._language import Language
from sirbayes.report._locality_charts import series_title
from sirbayes.report._table import Cell, table
from sirbayes.report._verdict import Summary, data_remarks

_NOTES_UNFOLDED = 6
_LEAST_COVERAGE = 0.8  # of the 90% interval


def data_section(t: Language, summary: Summary, spec: dict[str, Any]) -> Markup:
    notes = summary["data_notes"]
    actions = Counter(note["action"] for note in notes)
    is_repaired = all(spec[name]["repair"] for name in summary["series"])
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


def assumptions_section(
    t: Language, spec: dict[str, Any], series: list[str], *, pooled: bool = False
) -> Markup:
    shared = t(
        "The localities share a trend in transmission, so those with few counts lean on the others."
    )
    settings = "\n".join(_settings(spec))
    return section(
        t("What the model assumes"),
        tag(
            "p", t("The intervals hold only if these do. They do not allow for their being wrong.")
        ),
        bullets([*_assumptions(t, spec, series), *[shared] * pooled]),
        folded(t("Every setting"), tag("pre", settings)),
    )


def _assumptions(t: Language, spec: dict[str, Any], series: list[str]) -> Iterator[str]:
    dynamics, transmission = spec["dynamics"], spec["transmission"]
    yield t(
        "People stay infectious for {days} days on average. A longer period would usually put Rt "
        "further from 1.",
        days=_quantity(t, dynamics["infectious_period"]),
    )
    if "e" in dynamics["compartments"]:
        days = _quantity(t, dynamics["latent_period"])
        yield t("They become infectious {days} days after being infected.", days=days)
    if "cases" in series:
        yield t(
            "Cases are reported {days} days after infection on average, and {share} of infections "
            "are ever reported. A change in testing looks like a change in transmission.",
            days=_quantity(t, spec["cases"]["delay"]["mean"]),
            share=_quantity(t, spec["cases"]["ascertainment"], percent=True),
        )
    if "deaths" in series:
        days = _quantity(t, spec["deaths"]["delay"]["mean"])
        yield t("Deaths are reported {days} days after the infectious period ends.", days=days)
    if transmission["kind"] == "random-walk":
        days = transmission["step_days"]
        yield t("Transmission drifts, taking a new direction every {days} days.", days=days)
    elif transmission["kind"] == "piecewise":
        yield t("Transmission is constant between change points.")
    else:
        yield t("Transmission is constant.")
    if "immunity_period" in dynamics:
        days = _quantity(t, dynamics["immunity_period"])
        yield t("Immunity lasts {days} days on average.", days=days)
    else:
        yield t("Nobody is infected twice.")
    yield t("Everyone mixes evenly: ages, neighbourhoods and vaccination are not told apart.")


def _quantity(t: Language, value: float | dict[str, Any], *, percent: bool = False) -> str:
    if not isinstance(value, dict):
        return f"{t.rounded(100 * value, 3)}%" if percent else t.rounded(value, 3)
    centre = value.get("median", value.get("mean"))
    if centre is None:
        return t("an estimated share") if percent else t("an estimated number of")
    return t("about {number} (estimated)", number=_quantity(t, centre, percent=percent))


def _settings(content: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {str(value).lower() if isinstance(value, bool) else value}"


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
            "The intervals come from the Laplace approximation, which is quick and has no chains, "
            "so no R-hat. Before a close decision, confirm with --method nuts."
        )
        advice = t("Fit again with --method nuts.")
    else:
        draws = t.number(checks["draws"])
        method = t("The intervals come from {draws} draws by the NUTS sampler.", draws=draws)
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
    checks = summary["diagnostics"]
    if checks["method"] == "laplace":
        found, error = checks["mode_found"], checks["laplace_kl"]
        yield t("The best fit was found"), t("yes") if found else t("no"), t("yes"), found
        yield (
            t("Error of the approximation (nats a parameter)"),
            t.rounded(error),
            f"≤ {t.number(MOST_KL_PER_PARAMETER, 2)}",
            error <= MOST_KL_PER_PARAMETER,
        )
    else:
        rhat, size, divergences = (checks[k] for k in ("rhat_max", "ess_bulk_min", "divergences"))
        most = f"≤ {t.number(MOST_RHAT, 2)}"
        yield t("The chains agree (largest R-hat)"), t.number(rhat, 3), most, rhat <= MOST_RHAT
        least = f"≥ {t.number(LEAST_ESS)}"
        yield t("Effective draws (smallest bulk ESS)"), t.number(size), least, size >= LEAST_ESS
        yield t("Divergences"), t.number(divergences), "0", not divergences
    for name, coverage in summary["predictive_coverage"].items():
        yield (
            t("{series}: reports inside the 90% band", series=series_title(t, name)),
            t.percent(coverage["90"]),
            f"≥ {t.percent(_LEAST_COVERAGE)}",
            coverage["90"] >= _LEAST_COVERAGE,
        )
