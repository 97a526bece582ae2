"""Signs that the model does not describe the reports: it misses them, or they contradict it."""

from collections.abc import Iterator

import numpy as np

from sirbayes.data import Counts
from sirbayes.data.internal import DAY
from sirbayes.fits._recent_reports import Caution
from sirbayes.inference.internal import PREDICTING, Posterior
from sirbayes.model.internal import Design, is_censored

_SOME_DRAWS = slice(None, None, 10)
_PERSISTENT = 0.5  # correlation of residuals two reports apart
_FEWEST_FOR_PERSISTENCE = 21  # reports
_PLAIN_MISS = 0.4  # of all counts, misplaced beyond chance
_NOTABLE_MISS = 0.15  # with less, a persistent miss does not matter under a walk
_TREND_DAYS = 28
_DISAGREEMENT = 1.5  # the factor by which two signals part in that time, at the least
_LULL = 0.75  # of the counts expected at the year's end
_LULL_DAYS = 10  # from 23 December


def misfit(posterior: Posterior) -> Iterator[Caution]:
    """A model that cannot follow the data calls the gap noise, and its bands stay narrow."""
    design, signal = posterior.design, posterior.design.leading_signal
    if how := _how_missed(posterior, signal):
        fix = (
            "Check the population, the disease's timing, and `sirbayes inspect`."
            if design.walks
            else 'Add change points, or use transmission.kind = "random-walk".'
        )
        text = f"The {signal} {how}, so Rt may be wrong and its intervals too narrow. {fix}"
        yield "misfit", text


def _how_missed(posterior: Posterior, signal: str) -> str | None:
    design, reports = posterior.design, posterior.design.reports[signal]
    missed = _share_missed(posterior, signal)
    if missed > _PLAIN_MISS:
        return f"differ from the model's by {missed:.0%} of their total"
    exact = ~is_censored(reports)
    if exact.sum() < _FEWEST_FOR_PERSISTENCE or (design.walks and missed < _NOTABLE_MISS):
        return None
    steadier = 0.375 * (reports.kind in ("count", "occupancy"))
    replicas = posterior.replicas(signal, _SOME_DRAWS, posterior.rng(PREDICTING, 7))
    roots = np.sqrt(replicas[:, exact] + steadier)
    residual = np.sqrt(reports.value[exact] + steadier) - roots.mean(axis=0)
    residual /= np.maximum(roots.std(axis=0), 0.1 * roots.std(axis=0).max())
    persistence = np.corrcoef(residual[:-2], residual[2:])[0, 1]
    if persistence > _PERSISTENT:
        return "stay above or below the model for long stretches"
    return None


def _share_missed(posterior: Posterior, signal: str) -> float:
    """The gaps between the model's totals and the reported ones, as a share of the latter.

    Totals span several reports, so that noise cancels; what Poisson chance explains is taken off.
    """
    reports = posterior.design.reports[signal]
    exact = reports._take(kept) if (kept := ~is_censored(reports)).any() else reports
    if not exact.value.any() or not kept.any():
        return 0.0
    means = np.median(posterior.report_means(signal, _SOME_DRAWS), axis=0)[kept]
    block = np.arange(len(means)) // np.clip(len(means) // 8, 2, 14 if exact.days[-1] < 4 else 4)
    seen, expected = (np.bincount(block, part) for part in (exact.value, means))
    chance = np.sqrt(expected) * (reports.kind in ("count", "occupancy"))
    return float((np.abs(seen - expected) - chance).clip(0).sum() / seen.sum())


def disagreement(posterior: Posterior) -> Iterator[Caution]:
    """One signal's trend is not the others': it drifts fast, or is missed where it cannot drift."""
    design = posterior.design
    steadiest = design.spec.steadiest(design.reports)
    for signal in design.reports:
        key = design.spec.key_of(signal, "drift")
        if design.observation(signal).drift:
            if steadiest and (parting := _fastest_parting(posterior, signal)):
                first, last, factor = parting
                text = (
                    f"From {first} to {last}, {signal} {'rose' if factor > 1 else 'fell'} by a "
                    f"factor of {max(factor, 1 / factor):.1f} against {steadiest}. The model "
                    f"takes that for a change in what share the {signal} show, and Rt follows "
                    f"{steadiest}. If {signal} are the steadier signal, set {key} = 0."
                )
                yield "signals-disagree", text
        elif signal not in (design.leading_signal, "deaths") and (
            how := _how_missed(posterior, signal)
        ):
            text = (
                f"The {signal} {how}: they disagree with the {design.leading_signal} about the "
                f"trend. Check their delay, or set {key} = 0.1 if their reporting has changed."
            )
            yield "signals-disagree", text


def _fastest_parting(
    posterior: Posterior, signal: str
) -> tuple[np.datetime64, np.datetime64, float] | None:
    """The weeks in which a signal most surely drifted far, and the factor by which it did."""
    design = posterior.design
    logs = np.log(posterior.evaluate([f"{signal}_drift_factor"], _SOME_DRAWS)[0])
    logs = logs[:, design.lead_in :]
    days = min(_TREND_DAYS, logs.shape[1] - 1)
    low, median, high = np.quantile(logs[:, days:] - logs[:, :-days], [0.1, 0.5, 0.9], axis=0)
    at_least = np.maximum(low, -high)
    if at_least.max() < np.log(_DISAGREEMENT):
        return None
    first = int(at_least.argmax())
    return design.dates[first], design.dates[first + days], float(np.exp(median[first]))


def year_end_lull(design: Design) -> Iterator[Caution]:
    signal, reports = design.leading_signal, design.reports[design.leading_signal]
    if reports.kind != "count":
        return
    named = np.array(design.observation(signal).holidays or [], "datetime64[D]")
    years = np.unique(design.dates.astype("datetime64[Y]"))
    lulls = [
        (first, share)
        for first in (years + np.timedelta64(1, "Y")).astype("datetime64[D]")
        - (_LULL_DAYS - 1) * DAY
        if not ((named >= first) & (named < first + _LULL_DAYS * DAY)).any()
        and (share := _share_in_lull(reports, first)) < _LULL
    ]
    if lulls:
        first, share = lulls[-1]
        days = f"{first}/{first + (_LULL_DAYS - 1) * DAY}"
        text = (
            f"The {signal} fall suddenly to {share:.0%} of their level from {first}, as they do "
            "when holidays slow reporting. If so, Rt is too low before those days and too high "
            f'after them. Name them: set {design.spec.key_of(signal, "holidays")} = "{days}".'
        )
        yield "year-end-lull", text


def _share_in_lull(reports: Counts, first: np.datetime64) -> float:
    """The counts from a day on, over the least that the weeks around them suggest; or infinity."""
    dates, daily = reports._by_day()
    offset = (dates - first) // DAY

    def level(start: int, days: int, fewest: int) -> float:
        values = daily[(offset >= start) & (offset < start + days)]
        return float(values.mean()) if len(values) >= fewest else np.nan

    # The same weekdays are compared, even while the lull has only begun.
    days = int(min(offset[-1] + 1, 7))
    lull, week_before, earlier = (level(start, days, 4) for start in (0, -7, -14))
    if not (earlier > 0 and week_before > 0 and lull >= 0):
        return np.inf
    expected = week_before * min(week_before / earlier, 1)  # a fall under way may go on
    expected = np.fmin(expected, level(14, 7, 5))
    return lull / expected if (expected - lull) * days > 4 * np.sqrt(expected * days) else np.inf
