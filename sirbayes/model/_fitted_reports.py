"""Which reports are fitted, over which days; or why there can be no fit."""

import math
from dataclasses import replace

import numpy as np

from sirbayes.data import Counts, Series
from sirbayes.data.internal import DAY, Completeness, DataNote, repair
from sirbayes.errors import DataError, ModelError
from sirbayes.model._epidemic import Epidemic
from sirbayes.model._groups import DOSES
from sirbayes.model._late_reports import learned_completeness
from sirbayes.model._priors import Prior

type Cautions = dict[str, str]  # a sentence for each kind

_NOT_FITTED = ("imported", DOSES)  # they drive the epidemic
FEWEST_DAYS = 14  # or three generations, if they are fewer
FEWEST_REPORTS = 5
FEWEST_COUNTED = 3
MOST_DAYS = 7600
_SILENCE_KEPT = 21  # days after the last usable report; more would be pure extrapolation
_ZEROS_KEPT = 7  # days of zeros before the first count; more would only be fitted with fractions
_MUCH_LEFT_OUT = 0.2  # of a signal's counts


def fitted_reports(
    series: Series, spec: Epidemic, cautions: Cautions, completeness: dict[str, Completeness]
) -> tuple[Epidemic, dict[str, Counts], list[DataNote], np.datetime64, np.datetime64]:
    """Return the model with a part for each signal, its repaired reports, and the days fitted.

    What is found on the way goes into `cautions` and `completeness`.
    """
    notes: list[DataNote] = []
    reports = {}
    spec, chosen = _chosen(series, spec, cautions)
    for name, counts in chosen.items():
        part = spec.signals[name]
        if part.kind == "share" and np.median(counts.value) > 1:
            raise ModelError(
                f"{spec.key_of(name, 'kind')} is 'share', but the {name} of {series.locality!r} "
                f"reach {counts.value.max():,g}. Give shares from 0 to 1, or choose another kind."
            )
        counts = replace(counts, kind=part.kind)
        if late := learned_completeness(series, name, part, cautions):
            completeness[name] = late
        if part.repair:
            counts, found = _repaired(counts, name, spec.dynamics.generation_days, late)
            notes += found
            _check_left_out(spec, name, chosen[name], found, cautions)
        if usable := part.usable(counts):
            reports[name] = usable
    _check_counts(series, spec, reports)
    for name in [
        name for name, kept in reports.items() if name != "deaths" and not _seen(kept).any()
    ]:
        del reports[name]
        cautions[f"{name}-unused"] = f"The {name} are all zero, so they were left out."
    start, end = _first_day(series, reports, cautions), _last_day(series, spec, reports, cautions)
    windowed = Series.of(series.locality, reports).between(start, end).counts
    reports = {name: kept for name, c in windowed.items() if (kept := spec.signals[name].usable(c))}
    _check_length(series, spec, reports, start, end)
    return spec, reports, notes, start, end


def _repaired(
    counts: Counts, name: str, generation_days: float, late: Completeness | None
) -> tuple[Counts, list[DataNote]]:
    """Reports that are still filling in stay as they are: their low counts are no outage."""
    if late is None:
        return repair(counts, name, generation_days)
    is_settled = counts.date < late.unsettled_from
    if np.count_nonzero(is_settled) < FEWEST_REPORTS or counts.upper is not None:
        return counts, []
    settled, notes = repair(counts._take(is_settled), name, generation_days)
    parts = [(c.date, c.days, c.value) for c in (settled, counts._take(~is_settled))]
    date, days, value = map(np.concatenate, zip(*parts, strict=True))
    return Counts(date, days, value), notes


def _seen(reports: Counts) -> np.ndarray:
    """Whether each report may be above zero."""
    return (reports.value > 0) | (False if reports.upper is None else reports.upper > 0)


def _chosen(
    series: Series, spec: Epidemic, cautions: Cautions
) -> tuple[Epidemic, dict[str, Counts]]:
    present = {name: counts for name, counts in series.counts.items() if name not in _NOT_FITTED}
    for name, part in spec.signals.items():
        if part.use and name not in present:
            raise DataError(
                f"The model sets {spec.key_of(name, 'use')} = true, but {series.locality!r} has "
                f"no {name}. `sirbayes inspect` shows what was read."
            )
    chosen = {}
    for name, counts in present.items():
        spec = spec.for_signal(name, counts.kind)
        use = spec.signals[name].use
        if use is False:
            continue
        if name == "deaths" and not spec.dynamics.has_deaths:
            fix = spec.dynamics.how_to_add_deaths
            if use or len(present) == 1:
                raise ModelError(f"This model has no deaths compartment. To fit deaths, {fix}.")
            cautions["deaths-unused"] = f"Deaths were not used; to fit them too, {fix}."
        elif name == "active" and use is None and "cases" in chosen:
            cautions["active-unused"] = (
                "Active counts were not used, since how long a case stays on the books rarely "
                "equals the infectious period. To fit them too, set active.use = true."
            )
        else:
            chosen[name] = counts
    if not chosen:
        raise ModelError(
            f"The model uses none of the counts of {series.locality!r} "
            f"({', '.join(series.counts)}). Check its `use` keys."
        )
    return spec, chosen


def _check_left_out(
    spec: Epidemic, name: str, given: Counts, notes: list[DataNote], cautions: Cautions
) -> None:
    dropped = sum(note.value for note in notes if (note.kind, note.action) == ("dump", "left-out"))
    total = given.value[given.days > 0].clip(0).sum()
    if dropped > _MUCH_LEFT_OUT * total:
        cautions["much-left-out"] = (
            f"{dropped / total:.0%} of the {name} were left out as backlogs. If those peaks are "
            f"real, the results are too low: set {spec.key_of(name, 'repair')} = false."
        )


def _check_counts(series: Series, spec: Epidemic, reports: dict[str, Counts]) -> None:
    if not reports:
        _check_length(series, spec, reports, series.start, series.end)
    if not any(counts.value.any() for counts in reports.values()):
        raise DataError(
            f"{series.locality!r} has no new {' or '.join(reports)} from {series.start} to "
            f"{series.end}: every usable count is zero, so there is no spread to estimate. "
            "Check the columns with `sirbayes inspect`, or choose other dates."
        )
    total = sum(counts.value.sum() for counts in reports.values())
    if total < FEWEST_COUNTED and all(c.kind in ("count", "occupancy") for c in reports.values()):
        raise DataError(
            f"{series.locality!r} has only {total:.0f} new {' or '.join(reports)} from "
            f"{series.start} to {series.end}, which cannot show a trend. A fit needs "
            f"{FEWEST_COUNTED}; choose wider dates, or a larger area."
        )
    for name in reports:
        counts, part = series.counts[name], spec.signals[name]
        if part.kind not in ("count", "occupancy"):
            continue
        reported = counts.total[-1] if part.kind == "count" else counts.value.max()
        share = part.ascertainment if isinstance(part.ascertainment, float) else 1.0
        if list(reports) == ["deaths"] and not isinstance(spec.deaths.fatality, Prior):
            share *= spec.deaths.fatality
        reinfections = part.kind == "count" and spec.dynamics.immunity_period is not None
        if series.population and reported / share >= series.population and not reinfections:
            implied = (
                f" ({reported / share:,.0f} infections, at the share that the model says is seen)"
                * (share < 1)
            )
            raise DataError(
                f"{series.locality!r} has {reported:,.0f} {name}{implied} but a population of "
                f"{series.population:,.0f}. Check --population and whether the counts are "
                "cumulative; if people are reinfected, set dynamics.immunity_period."
            )


def _first_day(series: Series, reports: dict[str, Counts], cautions: Cautions) -> np.datetime64:
    first_days = [counts.date - (counts.days - 1) * DAY for counts in reports.values()]
    earliest = min(series.start, *(days[0] for days in first_days))
    onset = min(
        days[counts.value > 0][0]
        for days, counts in zip(first_days, reports.values(), strict=True)
        if counts.value.any()
    )
    start = min(onset - _ZEROS_KEPT * DAY, series.end - 2 * FEWEST_DAYS * DAY)
    if start <= earliest + _ZEROS_KEPT * DAY:
        return earliest
    cautions["late-start"] = f"The fit starts on {start}: there were no new counts before {onset}."
    return start


def _last_day(
    series: Series, spec: Epidemic, reports: dict[str, Counts], cautions: Cautions
) -> np.datetime64:
    last = max(counts.date[-1] for counts in reports.values())
    if series.end - last <= _SILENCE_KEPT * DAY:
        return series.end
    cautions["early-end"] = (
        f"The fit ends on {last}: no usable report follows it, up to {series.end}. Long runs of "
        "zeros after steady counts are read as reporting having stopped; if they are real, set "
        f"{' and '.join(spec.key_of(name, 'repair') + ' = false' for name in reports)}."
    )
    return last


def _check_length(
    series: Series,
    spec: Epidemic,
    reports: dict[str, Counts],
    start: np.datetime64,
    end: np.datetime64,
) -> None:
    days = int((end - start).astype(int)) + 1
    count = max((len(counts.value) for counts in reports.values()), default=0)
    fewest = min(FEWEST_DAYS, max(math.ceil(3 * spec.dynamics.generation_days), FEWEST_REPORTS))
    if days < fewest or count < FEWEST_REPORTS:
        raise DataError(
            f"{series.locality!r} has too few days of data: {count} usable report(s) over {days} "
            f"day(s), {start} to {end}. A fit needs at least {fewest} days and "
            f"{FEWEST_REPORTS} reports; widen --start and --end, or wait for more data."
        )
    if days > MOST_DAYS:
        raise DataError(
            f"{series.locality!r} spans {days:,} days, {start} to {end}; one fit takes at most "
            f"{MOST_DAYS:,}. Choose a part with --start and --end."
        )
