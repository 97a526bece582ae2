"""A fit's headline numbers, as data for `summary.json` and as text for a terminal."""

import math
from collections import Counter
from dataclasses import asdict
from typing import cast

import numpy as np

from sirbayes._text import chance_text
from sirbayes.data.internal import DAY
from sirbayes.fits._doubts import DOUBTS, doubt
from sirbayes.fits._own_model import STORED
from sirbayes.fits._scale import outbreak_size, reporting_factors, timing, uninformed
from sirbayes.fits._summary_keys import Band, Summary
from sirbayes.inference.internal import PREDICTING, Posterior, group_labels, quantiles, summary_of
from sirbayes.model.internal import Design, centre, is_censored
from sirbayes.storage.internal import json_ready

_LEVELS = ("q05", "q50", "q95")
_FAULTS = {  # each kind of data note, for one and for several
    "dump": ("report far above its neighbours", "reports far above their neighbours"),
    "correction": ("downward correction", "downward corrections"),
    "no-report": ("zero that means no report", "zeros that mean no report"),
    "weekly": ("period of weekly reports", "periods of weekly reports"),
    "outage": ("break in reporting", "breaks in reporting"),
    "gap": ("gap", "gaps"),
}
_CAUSES = {
    "holidays": "On holidays, reported {signal} are",
    "definition": "From {date}, by the new definition, {signal} are",
    "drift": "Since {date}, the share of infections that {signal} show has been",
}


def summarise(posterior: Posterior, cautions: list[dict[str, str]]) -> Summary:
    design, checks = posterior.design, posterior.diagnostics
    rt = posterior.path("rt")[:, -1].astype(float)
    growth = posterior.growth_rate(rt)
    days = math.log(2) / np.median(growth)
    summary = json_ready(
        {
            "status": "ok" if checks.converged else "not-converged",
            "start": design.start,
            "end": design.end,
            "provisional_from": provisional_from(design),
            "population": design.series.population,
            "group": design.series.group,
            "reading": design.series.reading,
            "series": list(design.reports),
            "signal_kinds": {name: reports.kind for name, reports in design.reports.items()},
            "censored": [
                name for name, reports in design.reports.items() if is_censored(reports).any()
            ],
            "late_reports": {name: _late(posterior, name) for name in design.completeness},
            **({"groups": group_labels(design)} if group_labels(design) else {}),
            "timing": timing(design),
            "guide": posterior.guide and posterior.guide.summary(),
            "step_days": getattr(design.spec.transmission, "step_days", None),
            "uninformed": uninformed(posterior),
            **outbreak_size(posterior),
            "current": {
                "date": design.end,
                "rt": summary_of(rt),
                "probability_rt_above_1": (rt > 1).mean(),
                "growth_rate": summary_of(growth),
                "doubling_days": days if days > 0 else None,
                "halving_days": -days if days < 0 else None,
            },
            "diagnostics": asdict(checks),
            "predictive_coverage": {name: _coverage(posterior, name) for name in design.reports},
            "parameters": {
                name: summary_of(posterior.draws(name))
                for name, values in posterior.parameters.items()
                if values.ndim == 2 and not name.startswith(("effect_", "change_share_", STORED))
            },
            "effects": _effects(posterior),
            "reporting_factors": reporting_factors(posterior),
            "change_points": _change_points(posterior),
            "warnings": cautions,
            "data_notes": [asdict(note) for note in design.notes],
        }
    )
    return cast(Summary, summary)


def provisional_from(design: Design) -> np.datetime64:
    """The first day whose infections are not yet nine tenths reported in any series."""
    informed = []
    for stream, reports in design.reports.items():
        part, dynamics = design.observation(stream), design.spec.dynamics
        delays = (part.delay, part.reporting_delay)
        wait = sum(np.count_nonzero(delay.typical_weights.cumsum() < 0.9) for delay in delays)
        if late := design.completeness.get(stream):
            wait += reports.days[late.on(reports.date).log_mean < math.log(0.9)].sum()
        informed.append(
            reports.date[-1] - round(wait + part.lag_days(dynamics) - centre(part.delay.mean)) * DAY
        )
    return max(*informed, design.start - DAY) + DAY


def _late(posterior: Posterior, stream: str) -> dict[str, np.datetime64 | Band]:
    """From when a signal is far from complete, and the share of its last 7 days that is in."""
    design, reports = posterior.design, posterior.design.reports[stream]
    last_week = reports.date > reports.date[-1] - 7 * DAY
    so_far = posterior.report_means(stream)[:, last_week]
    eventual = so_far / posterior.draws(f"{stream}_share_reported")[:, last_week]
    return {
        "since": design.completeness[stream].unsettled_from - (reports.days[-1] - 1) * DAY,
        "share_reported": summary_of(so_far.sum(axis=1) / eventual.sum(axis=1)),
    }


def _coverage(posterior: Posterior, stream: str) -> dict[str, float]:
    """The share of fitted reports inside their central 50% and 90% predictive intervals."""
    reports, rows = (
        posterior.design.reports[stream],
        slice(None, None, 1 + posterior.n_draws // 400),
    )
    replicas = posterior.replicas(stream, rows, posterior.rng(PREDICTING, 3))
    low, quarter, three_quarters, high = quantiles(replicas, [0.05, 0.25, 0.75, 0.95]).T
    least = reports.value  # a censored report is inside if any of its range is
    most = least if reports.upper is None else np.fmax(least, reports.upper)
    return {
        "50": round(float(np.mean((quarter <= most) & (least <= three_quarters))), 3),
        "90": round(float(np.mean((low <= most) & (least <= high))), 3),
    }


def _effects(posterior: Posterior) -> dict[str, Band]:
    """The factor by which one more unit of each covariate multiplies beta."""
    return {
        name: summary_of(np.exp(posterior.draws(f"effect_{k}").clip(-50, 50)))
        for k, name in enumerate(posterior.design.covariates, 1)
    }


def _change_points(posterior: Posterior) -> list[dict[str, dict[str, np.ndarray] | Band]]:
    """Each change's date, and the factor by which it multiplied beta."""
    design = posterior.design
    if design.spec.transmission.kind != "piecewise":
        return []
    factors = np.exp(np.diff(posterior.draws("log_beta"), axis=1))
    days = posterior.draws("piece_days")[:, 1:]
    return [
        {
            "date": {
                name: design.date_of(np.round(day)) for name, day in summary_of(days[:, k]).items()
            },
            "beta_factor": summary_of(factors[:, k]),
        }
        for k in range(factors.shape[1])
    ]


def describe(locality: str, summary: Summary) -> str:
    """Return a few lines that answer: growing or shrinking, how fast, and how sure."""
    current, checks = summary["current"], summary["diagnostics"]
    rt, chance = current["rt"], current["probability_rt_above_1"]
    lines = [f"{locality}, {summary['start']} to {summary['end']}"]
    if reason := doubt(summary):
        lines.append(f"  {DOUBTS[reason]}: do not rely on these numbers.")
    lines += [
        f"  Rt on {current['date']}: {_interval(rt)}",
        f"  Probability that Rt exceeds 1: {chance_text(chance)}",
        f"  {_pace(current['growth_rate'])}",
    ]
    for name, late in summary.get("late_reports", {}).items():
        share = _interval(late["share_reported"], ".0%")
        lines.append(f"  Corrected for late reports: the last week's {name} are {share} complete.")
    if summary["provisional_from"] <= summary["end"]:
        lines.append(
            f"  Infections since {summary['provisional_from']} are not all reported yet, "
            "so Rt from then on leans on earlier days."
        )
    for first, last in summary.get("uninformed", ()):
        lines.append(
            f"  Almost nobody is infected from {first} to {last}, so the data say nothing "
            "about Rt then."
        )
    if r0 := summary.get("r0"):
        lines.append(f"  R0: {_interval(r0)}")
    if attack_rate := summary.get("attack_rate"):
        lines.append(f"  Share of people infected: {_interval(attack_rate, '.1%')}")
    for name, effect in summary["effects"].items():
        lines.append(f"  One more unit of {name} multiplies beta by {_interval(effect, '.3g')}")
    for change in summary["change_points"]:
        date = change["date"]
        window = f" ({date['q05']} to {date['q95']})" * (date["q05"] != date["q95"])
        factor = _interval(change["beta_factor"])
        lines.append(f"  On {date['q50']}{window} beta was multiplied by {factor}")
    for found in summary.get("reporting_factors", ()):
        cause = _CAUSES[found["cause"]].format(**found)
        lines.append(f"  {cause} multiplied by {_interval(found['factor'])}")
    if "timing" in summary:
        lines.append(f"  {summary['timing']}")
    if summary["data_notes"]:
        kinds = Counter(note["kind"] for note in summary["data_notes"])
        counted = (f"{n} {_FAULTS.get(kind, (kind, kind))[n > 1]}" for kind, n in kinds.items())
        lines.append(f"  Found in the data, and allowed for: {', '.join(counted)}.")
    outcome = "passed" if summary["status"] == "ok" else "FAILED"
    if checks["method"] == "laplace":
        lines.append(f"  The quick method (Laplace approximation) {outcome} its checks.")
    else:
        rhat, size = checks["rhat_max"] or math.nan, checks["ess_bulk_min"] or math.nan
        lines.append(
            f"  The calculation {outcome} its checks (R-hat {rhat:.3f}, bulk ESS {size:.0f}, "
            f"{checks['divergences']} divergences)."
        )
    return "\n".join(lines)


def _interval(band: Band, style: str = ".2f") -> str:
    return f"{band['q50']:{style}} (90% interval {band['q05']:{style}} to {band['q95']:{style}})"


def _pace(growth: Band) -> str:
    """Say how fast only where the direction is clear, since near 0 the time has no limit."""
    if growth["q05"] < 0 < growth["q95"]:
        low, change, high = (f"{math.expm1(min(7 * growth[q], 50)):+z.0%}" for q in _LEVELS)
        return f"Infections change by {change} a week (90% interval {low} to {high})"
    fast, median, slow = sorted(math.log(2) / (abs(growth[q]) or 1e-9) for q in _LEVELS)
    verb = "doubling" if growth["q50"] > 0 else "halving"
    if median > 365:
        return f"Infections are {verb} in over a year"
    longest = "over a year" if slow > 365 else _days(slow)
    return f"Infections are {verb} every {_days(median)} (90% interval {_days(fast)} to {longest})"


def _days(days: float) -> str:
    return f"{days:.{int(days < 10)}f} days"
