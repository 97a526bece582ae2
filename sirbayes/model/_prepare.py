"""Checking that a series can be fitted with a specification, and deciding how."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sirbayes.data import read
from sirbayes.data._repair import repair
from sirbayes.data._reports import DataNote
from sirbayes.data._series import DAY, Counts, Series
from sirbayes.errors import DataError, ModelError
from sirbayes.model._covariates import CovariatesLike, daily_covariates, read_covariates
from sirbayes.model._delays import delay_length
from sirbayes.model._design import TOTALS_FROM_DAYS, WEEKDAY_KNOT_DAYS, Design, chance_sd
from sirbayes.model._priors import Prior, centre
from sirbayes.model._rough import rough_epidemic
from sirbayes.model._spec import Deaths, ModelLike, ModelSpec, load_spec

type Cautions = dict[str, str]  # a sentence for each kind

FEWEST_DAYS = 14
FEWEST_REPORTS = 5
FEWEST_COUNTED = 3
MOST_DAYS = 7600
MOST_KNOTS = 1200
_NEGLIGIBLE_CHANCE = 0.025
_NEW_OUTBREAK = 10  # fewer infected than this at some time in the lead-in
_SILENCE_KEPT = 21  # days after the last usable report; more would be pure extrapolation
_ZEROS_KEPT = 7  # days of zeros before the first count; more would only be fitted with fractions


def design_for(
    data: Series,
    model: ModelLike,
    settings: Mapping[str, Any] | None,
    covariates: CovariatesLike | None,
) -> Design:
    """`prepare`, from the arguments that the public functions take."""
    spec = load_spec(model, settings)
    series = data if isinstance(data, Series) else read(data)
    return prepare(series, spec, None if covariates is None else read_covariates(covariates))


def prepare(
    series: Series,
    spec: ModelSpec,
    covariates: pd.DataFrame | None = None,
) -> Design:
    """Return the design of a fit, or raise an error that says why there can be none."""
    cautions: Cautions = {}
    notes: list[DataNote] = []
    reports = {}
    for name, counts in _chosen_counts(series, spec, cautions).items():
        if getattr(spec, name).repair:
            counts, found = repair(counts, name)
            notes += found
        if dated := _dated(counts, name):
            reports[name] = dated
    _check_counts(series, spec, reports, cautions)
    if "cases" in reports and not reports["cases"].value.any():
        del reports["cases"]
        cautions["cases-unused"] = "The cases are all zero, so they were left out."
    start, end = _first_day(series, reports, cautions), _last_day(series, reports, cautions)
    windowed = Series(series.locality, **reports).between(start, end)  # type: ignore[arg-type]
    reports = {name: kept for name, c in windowed.counts.items() if (kept := _dated(c, name))}
    _check_length(series, reports, start, end)

    spec = _without_past_truncation(series, spec, reports, end)
    dynamics, lead_in = spec.dynamics, _lead_in(spec, reports)
    design = Design(
        series=series,
        spec=spec,
        reports=reports,
        start=start,
        end=end,
        lead_in=lead_in,
        steps_per_day=dynamics.steps_per_day or _steps_per_day(spec),
        reported_earlier=0.0,
        initial_infected=1.0,
        initial_spread=3.0,
        weekday_knots={name: _weekday_knots(spec, name, c, start) for name, c in reports.items()},
        separate_totals=tuple(name for name, c in reports.items() if _mixes_lengths(c)),
        least_fatality=_least_fatality(series, spec, reports, cautions),
        notes=tuple(sorted(notes, key=lambda note: note.date)),
        cautions=tuple(cautions.items()),
    )
    rough = rough_epidemic(design)
    if rough.infected[: lead_in + 1].min() < _NEW_OUTBREAK and dynamics.lead_in_days is None:
        # Weeks with a fraction of a person infected would let a wild spike in beta explain the
        # start, so begin a new outbreak later, and with at least about one.
        design = replace(design, lead_in=lead_in // 2, initial_spread=1.5)
        rough = rough_epidemic(design)
    _check_knots(design)
    infected = max(float(rough.infected[0]), 1.0)
    # In a village, a wide prior would let everyone have been infected before the first report.
    room = max(math.log(design.population / infected) / 4, 1.0)
    return replace(
        design,
        initial_spread=min(design.initial_spread, room),
        reported_earlier=_reported_earlier(design, rough.infections),
        initial_infected=infected,
        chance_sd=_chance_sd(design, rough.infections),
        covariates={} if covariates is None else daily_covariates(covariates, design),
    )


def _chosen_counts(series: Series, spec: ModelSpec, cautions: Cautions) -> dict[str, Counts]:
    chosen = {}
    has_mortality = spec.dynamics.compartments.endswith("m")
    for name in ("cases", "deaths", "active"):
        counts, use = getattr(series, name), getattr(spec, name).use
        if counts is None and use:
            raise DataError(
                f"The model sets {name}.use = true, but {series.locality!r} has no {name}. "
                "`sirbayes inspect` shows what was read."
            )
        if counts is None or use is False:
            continue
        if name == "deaths" and not has_mortality:
            fix = f'set dynamics.compartments = "{spec.dynamics.compartments}m"'
            if use or len(series.counts) == 1:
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
    return chosen


def _dated(counts: Counts, name: str) -> Counts | None:
    """Keep the reports that cover known days, as whole non-negative numbers."""
    days = np.ones_like(counts.days) if name == "active" else counts.days
    kept = (days > 0) & (counts.value >= 0)
    return Counts(counts.date[kept], days[kept], counts.value[kept].round()) if kept.any() else None


def _check_counts(
    series: Series, spec: ModelSpec, reports: dict[str, Counts], cautions: Cautions
) -> None:
    if not reports:
        _check_length(series, reports, series.start, series.end)
    if not any(counts.value.any() for counts in reports.values()):
        raise DataError(
            f"{series.locality!r} has no new {' or '.join(reports)} from {series.start} to "
            f"{series.end}: every usable count is zero, so there is no spread to estimate. "
            "Check the columns with `sirbayes inspect`, or choose other dates."
        )
    total = sum(counts.value.sum() for counts in reports.values())
    if total < FEWEST_COUNTED:
        raise DataError(
            f"{series.locality!r} has only {total:.0f} new {' or '.join(reports)} from "
            f"{series.start} to {series.end}, which cannot show a trend. A fit needs "
            f"{FEWEST_COUNTED}; choose wider dates, or a larger area."
        )
    if series.population is None:
        cautions["no-population"] = (
            "No population was given, so the depletion of susceptibles is ignored: Rt is "
            "unaffected, but beta absorbs immunity. Pass --population."
        )
        return
    for name in reports:
        counts = series.counts[name]
        reported = counts.value.max() if name == "active" else counts.total[-1]
        ascertainment = getattr(spec, name).ascertainment
        share = 1.0 if isinstance(ascertainment, Prior) else ascertainment
        if list(reports) == ["deaths"] and not isinstance(spec.deaths.fatality, Prior):
            share *= spec.deaths.fatality
        reinfections = name != "active" and spec.dynamics.immunity_period is not None
        if reported / share >= series.population and not reinfections:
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


def _last_day(series: Series, reports: dict[str, Counts], cautions: Cautions) -> np.datetime64:
    last = max(counts.date[-1] for counts in reports.values())
    if series.end - last <= _SILENCE_KEPT * DAY:
        return series.end
    cautions["early-end"] = (
        f"The fit ends on {last}: no usable report follows it, up to {series.end}. Long runs of "
        "zeros after steady counts are read as reporting having stopped; if they are real, set "
        "cases.repair = false and deaths.repair = false."
    )
    return last


def _least_fatality(
    series: Series, spec: ModelSpec, reports: dict[str, Counts], cautions: Cautions
) -> float:
    """With deaths alone, keep the default prior from explaining every decline by herd immunity."""
    if list(reports) != ["deaths"] or spec.deaths.fatality != Deaths().fatality:
        return 0.0
    cautions["deaths-only"] = (
        "Deaths alone cannot tell how many were infected, so fatality, infections and active "
        "counts are little more than their prior, which has at most half the population "
        "infected. Rt depends little on it. Set deaths.fatality if you know it."
    )
    dead = reports["deaths"].value.sum() / centre(spec.deaths.ascertainment, True)
    return min(2 * dead / series.population, 0.9) if series.population else 0.0


def _check_length(
    series: Series, reports: dict[str, Counts], start: np.datetime64, end: np.datetime64
) -> None:
    days = int((end - start).astype(int)) + 1
    count = max((len(counts.value) for counts in reports.values()), default=0)
    if days < FEWEST_DAYS or count < FEWEST_REPORTS:
        raise DataError(
            f"{series.locality!r} has too few days of data: {count} usable report(s) over {days} "
            f"day(s), {start} to {end}. A fit needs at least {FEWEST_DAYS} days and "
            f"{FEWEST_REPORTS} reports; widen --start and --end, or wait for more data."
        )
    if days > MOST_DAYS:
        raise DataError(
            f"{series.locality!r} spans {days:,} days, {start} to {end}; one fit takes at most "
            f"{MOST_DAYS:,}. Choose a part with --start and --end."
        )


def _check_knots(design: Design) -> None:
    points = design.spec.transmission.change_points
    if isinstance(points, list):
        for date in points:
            if not 0 < design.day_of(np.datetime64(date)) < design.n_days or points.count(date) > 1:
                raise ModelError(
                    f"transmission.change_points: {date} is repeated or outside the data of "
                    f"{design.series.locality!r}, {design.start} to {design.end}. Remove it."
                )
    for key, knots in (
        ("transmission.step_days", design.levels),
        ("deaths.fatality_step_days", design.fatality_knots),
    ):
        if len(knots) > MOST_KNOTS:
            raise ModelError(
                f"{key} gives {len(knots):,} steps over these dates; the most is {MOST_KNOTS:,}. "
                "Raise it, or choose fewer days with --start and --end."
            )


def _lead_in(spec: ModelSpec, reports: dict[str, Counts]) -> int:
    """Whole weeks, enough for the infections behind the first report: four with deaths."""
    delays = [getattr(spec, name).delay for name in reports]
    reach = max(centre(d.mean) + 2.5 * centre(d.sd) * (d.mean != 0) for d in delays)
    given = spec.dynamics.lead_in_days
    if given is not None and given < reach / 2:
        raise ModelError(
            f"dynamics.lead_in_days is {given}, too few for the infections behind the first "
            f"reports, so early Rt would be wrong. Use {math.ceil(reach / 2)} or more."
        )
    return 7 * math.ceil(reach / 7) if given is None else given


def _without_past_truncation(
    series: Series, spec: ModelSpec, reports: dict[str, Counts], end: np.datetime64
) -> ModelSpec:
    """Days long before the data's own end are complete, whatever the reporting delay."""
    published = (series._uncut or series).end
    later = (published - end) // DAY
    for name in reports:
        delay = getattr(spec, name).reporting_delay
        if later and delay.mean != 0:
            if later < (length := delay_length(delay)):
                raise ModelError(
                    f"{name}.reporting_delay counts back from the data's last day, {published}, "
                    f"but the fit ends {later} day(s) earlier. Leave out --end, or move it "
                    f"{length} or more days back, where reports are complete."
                )
            spec = load_spec(spec, {f"{name}.reporting_delay": {"mean": 0}})
    return spec


def _steps_per_day(spec: ModelSpec) -> int:
    """Enough that a step moves the fastest flow, at an R of 4, by about 0.6 of its compartment."""
    dynamics = spec.dynamics
    fastest = 4 / centre(dynamics.infectious_period)
    if "e" in dynamics.compartments:
        fastest = max(fastest / 2, 1 / centre(dynamics.latent_period))
    return min(math.ceil(fastest / 0.6), 32)


def _weekday_knots(spec: ModelSpec, name: str, counts: Counts, start: np.datetime64) -> int:
    reporting = getattr(spec, name)
    short = counts.days < 7
    total = counts.value[short].sum()
    if not reporting.weekday or short.sum() < 14 or total < 50:
        return 0
    span = int((counts.date[short][-1] - start).astype(int))
    if reporting.weekday_drift == 0 or span < 1.5 * WEEKDAY_KNOT_DAYS or total < 1000:
        return 1
    return math.ceil(span / WEEKDAY_KNOT_DAYS) + 1


def _mixes_lengths(counts: Counts) -> bool:
    totals = int((counts.days >= TOTALS_FROM_DAYS).sum())
    return min(totals, len(counts.days) - totals) >= 10


def _chance_sd(design: Design, infections: np.ndarray) -> np.ndarray | None:
    """Among n cases, the mean number that each infects strays from R by about √(variance / n)."""
    transmission = design.spec.transmission
    if not design.walks or not transmission.offspring_variance:
        return None
    days = design.levels.days.clip(0, design.n_days - 1)
    sd = chance_sd(transmission.offspring_variance, infections[days] * transmission.step_days)
    return np.where(sd * design.step_scale > _NEGLIGIBLE_CHANCE, sd, 0.0)


def _reported_earlier(design: Design, infections: np.ndarray) -> float:
    """Earlier cases who are still immune, less those that the lead-in will infect again."""
    cases = (design.series._uncut or design.series).cases
    if cases is None or "cases" not in design.reports:
        return 0.0
    first_fitted = design.reports["cases"].date[0]
    earlier = cases.date < first_fitted
    immunity = design.spec.dynamics.immunity_period
    ages = (first_fitted - cases.date[earlier]) // DAY
    before = cases.value[earlier] @ np.exp(-ages / centre(immunity or math.inf))
    reporting = design.spec.cases
    regenerated = infections[
        : max(design.day_of(first_fitted) - round(centre(reporting.delay.mean)), 0)
    ]
    share = centre(reporting.ascertainment, True)
    return float(np.clip(before - regenerated.sum() * share, 0, 0.9 * share * design.population))
