"""Deciding how a series is fitted with a model: its `Design`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sirbayes.data import Counts, Series, read
from sirbayes.data.internal import DAY, Completeness
from sirbayes.errors import ModelError
from sirbayes.model._ascertainment import with_ascertainments, with_drift, with_held_drifts
from sirbayes.model._counts import TOTALS_FROM_DAYS
from sirbayes.model._covariates import CovariatesLike, daily_covariates, read_covariates
from sirbayes.model._delays import Delay
from sirbayes.model._design import Design
from sirbayes.model._epidemic import Epidemic
from sirbayes.model._fitted_reports import Cautions, fitted_reports
from sirbayes.model._observation import Observation
from sirbayes.model._piecewise import Piecewise
from sirbayes.model._priors import Prior, centre
from sirbayes.model._random_walk import RandomWalk, chance_sd
from sirbayes.model._renewal import Renewal
from sirbayes.model._reporting import WEEKDAY_KNOT_DAYS
from sirbayes.model._spec import ModelLike, load_spec
from sirbayes.model._stratify import needs_strata, stratified
from sirbayes.model._transmission import OwnBeta

MOST_KNOTS = 1200
_NEGLIGIBLE_CHANCE = 0.025
_NEW_OUTBREAK = 10  # fewer infected than this at some time in the lead-in
_SLOW_GENERATION, _LONG_SERIES = 14, 3 * 365  # days
_HELD_TIMING_DAYS = 2 * 365
_QUICK_KNOTS = 50  # steps shorter than a week are for series that then have no more than these


def design_for(
    data: Series,
    model: ModelLike,
    settings: Mapping[str, object] | None,
    covariates: CovariatesLike | None,
    beta: Callable[[np.ndarray], object] | None = None,
    disease: str | None = None,
) -> Design:
    """`prepare`, from the arguments that the public functions take."""
    spec = load_spec(model, settings, disease)
    if beta is not None:
        if covariates is not None:
            raise ModelError(
                "Give `beta` or `covariates`; your own beta can include covariates itself."
            )
        if not callable(beta):
            raise ModelError("`beta` must be a function of the dates, such as `lambda dates: 0.2`.")
        spec = spec.model_copy(update={"transmission": OwnBeta(beta=beta)})
    series = data if isinstance(data, Series) else read(data)
    return prepare(series, spec, None if covariates is None else read_covariates(covariates))


def prepare(
    series: Series, spec: Epidemic, covariates: pd.DataFrame | None = None, *, alone: bool = True
) -> Design:
    """Return the design of a fit, or raise an error that says why there can be none.

    Unless it is fitted `alone`, its steps must fall on the same days as other localities'.
    """
    if needs_strata(series, spec):
        return stratified(series, spec, partial(prepare, covariates=covariates), alone=alone)
    cautions: Cautions = {}
    completeness: dict[str, Completeness] = {}
    spec, reports, notes, start, end = fitted_reports(series, spec, cautions, completeness)
    spec = with_drift(_without_past_truncation(series, spec, reports, end), reports)
    if end - start > _HELD_TIMING_DAYS * DAY:
        spec = _with_held_timing(spec, cautions)
    dynamics, lead_in = spec.dynamics, _lead_in(spec, reports)
    if alone:
        spec = _at_its_pace(spec, reports, lead_in + int((end - start) // DAY))
    design = Design(
        series=series,
        spec=spec,
        reports=reports,
        start=start,
        end=end,
        lead_in=lead_in,
        steps_per_day=dynamics.daily_steps(),
        reported_earlier=0.0,
        initial_infected=1.0,
        initial_spread=3.0,
        weekday_knots={
            name: _weekday_knots(spec.signals[name], c, start) for name, c in reports.items()
        },
        separate_totals=tuple(name for name, c in reports.items() if _mixes_lengths(c)),
        least_fatality=_least_fatality(series, spec, reports, cautions),
        notes=tuple(sorted(notes, key=lambda note: note.date)),
        completeness={name: late for name, late in completeness.items() if name in reports},
    )
    design = with_ascertainments(design, cautions)
    if design.rough.infected[: lead_in + 1].min() < _NEW_OUTBREAK and dynamics.lead_in_days is None:
        # Weeks with a fraction of a person infected would let a wild spike in beta explain the
        # start, so begin a new outbreak later, and with at least about one.
        design = replace(design, lead_in=_seeding_days(design), initial_spread=1.5)
    _check_dates(design)
    infected = max(float(design.rough.infected[0]), 1.0)
    # In a village, a wide prior would let everyone have been infected before the first report.
    room = max(math.log(design.population / infected) / 4, 1.0)
    return replace(
        with_held_drifts(design),
        initial_spread=min(design.initial_spread, room),
        reported_earlier=_reported_earlier(design),
        initial_infected=infected,
        chance_sd=_chance_sd(design),
        covariates={} if covariates is None else daily_covariates(covariates, design),
        cautions=tuple(cautions.items()),
    )


def _with_held_timing(spec: Epidemic, cautions: Cautions) -> Epidemic:
    """Keep years of counts from choosing a slow disease's generation time.

    They say nothing of it, yet over hundreds of steps small faults of the model outweigh its prior.
    """
    dynamics = spec.dynamics
    if not (spec.disease and isinstance(dynamics, Renewal)):
        return spec
    given = dynamics.generation_time
    if not (isinstance(given, Delay) and isinstance(given.mean, Prior)):
        return spec
    if dynamics.generation_days < _SLOW_GENERATION:
        return spec
    mean = given.mean.mean or centre(given.mean)
    cautions["fixed-timing"] = (
        f"The generation time is fixed at {mean:.3g} days, since years of counts can pull it far "
        "from its true value. Where Rt is far from 1, its intervals are therefore a little too "
        "narrow. To include that doubt, fit two years or less with --start."
    )
    fixed = dynamics.model_copy(update={"generation_time": given.model_copy(update={"mean": mean})})
    return spec.model_copy(update={"dynamics": fixed})


def _at_its_pace(spec: Epidemic, reports: dict[str, Counts], days: int) -> Epidemic:
    """Step about once a generation: in days if reports can show that, or fortnights over years."""
    walk = spec.transmission
    if not isinstance(walk, RandomWalk) or "step_days" in walk.model_fields_set:
        return spec
    leader = reports[spec.leading(reports)]
    apart = np.median(np.diff(leader.date) // DAY) if len(leader.date) > 1 else 1
    pace = min(spec.dynamics.generation_days, 3 if _came_and_went(leader) else math.inf)
    step = max(round(pace), 2, math.ceil(days / _QUICK_KNOTS), int(apart))
    if spec.dynamics.generation_days >= _SLOW_GENERATION and days > _LONG_SERIES:
        step = 14
    elif step > 4:
        return spec
    return spec.model_copy(update={"transmission": walk.model_copy(update={"step_days": step})})


def _came_and_went(reports: Counts) -> bool:
    """Whether an outbreak rose and fell within three weeks, which weekly steps cannot follow."""
    share = np.cumsum(reports.value) / max(reports.value.sum(), 1e-30)
    first, last = reports.date[np.searchsorted(share, [0.05, 0.95]).clip(max=len(share) - 1)]
    return bool(last - first < 21 * DAY and reports.date[-1] - last >= 7 * DAY)


def _least_fatality(
    series: Series, spec: Epidemic, reports: dict[str, Counts], cautions: Cautions
) -> float:
    """With deaths alone, keep the default prior from explaining every decline by herd immunity."""
    deaths = spec.deaths
    if list(reports) != ["deaths"] or deaths.fatality != type(deaths)().fatality:
        return 0.0
    cautions["deaths-only"] = (
        "Deaths alone cannot tell how many were infected, so fatality, infections and active "
        "counts are little more than their prior, which has at most half the population "
        "infected. Rt depends little on it. Set deaths.fatality if you know it."
    )
    dead = reports["deaths"].value.sum() / centre(deaths.ascertainment, True)
    return min(2 * dead / series.population, 0.9) if series.population else 0.0


def _check_dates(design: Design) -> None:
    transmission, named = design.spec.transmission, {}
    if isinstance(transmission, Piecewise) and isinstance(transmission.change_points, list):
        named["transmission.change_points"] = transmission.change_points
    for name in design.reports:
        key = design.spec.key_of(name, "definition_changes")
        named[key] = design.observation(name).definition_changes or []
    for key, dates in named.items():
        for date in dates:
            if not 0 < design.day_of(np.datetime64(date)) < design.n_days or dates.count(date) > 1:
                raise ModelError(
                    f"{key}: {date} is repeated or outside the data of "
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


def _lead_in(spec: Epidemic, reports: dict[str, Counts]) -> int:
    """Whole weeks, enough for the infections behind the first report: four with deaths."""
    reach = max(spec.signals[name].reach_days for name in reports)
    given = spec.dynamics.lead_in_days
    if given is not None and given < reach / 2:
        raise ModelError(
            f"dynamics.lead_in_days is {given}, too few for the infections behind the first "
            f"reports, so early Rt would be wrong. Use {math.ceil(reach / 2)} or more."
        )
    return 7 * math.ceil(reach / 7) if given is None else given


def _seeding_days(design: Design) -> int:
    """The lead-in of a new outbreak.

    One that begins abruptly after zeros was seeded then. A walk can bend to that, but a
    constant beta would take the abrupt start for fast growth.
    """
    reports, delay = design.reports[design.leading_signal], design.spec.signals["cases"].delay
    zeros = int(reports.days[: np.argmax(reports.value > 0)].sum())
    if design.walks or design.leading_signal != "cases" or not zeros:
        return design.lead_in // 2
    return int(np.clip(centre(delay.mean) - centre(delay.sd) - zeros, 0, design.lead_in // 2))


def _without_past_truncation(
    series: Series, spec: Epidemic, reports: dict[str, Counts], end: np.datetime64
) -> Epidemic:
    """Days long before the data's own end are complete, whatever the reporting delay."""
    published = (series._uncut or series).end
    later = (published - end) // DAY
    for name in reports:
        delay = spec.signals[name].reporting_delay
        if later and delay.mean != 0:
            if later < delay.length:
                raise ModelError(
                    f"{spec.key_of(name, 'reporting_delay')} counts back from the data's last day, "
                    f"{published}, but the fit ends {later} day(s) earlier. Leave out --end, or "
                    f"move it {delay.length} or more days back, where reports are complete."
                )
            spec = spec.with_signal(name, reporting_delay=Delay(mean=0))
    return spec


def _weekday_knots(part: Observation, counts: Counts, start: np.datetime64) -> int:
    short = counts.days < 7
    total = counts.value[short].sum() if part.kind in ("count", "occupancy") else math.inf
    # In an outbreak of a few days, weekdays cannot be told from the shape of its peak.
    is_brief = np.count_nonzero(counts.value >= min(counts.value.max() / 20, 10)) < 14
    if not part.weekday or short.sum() < 14 or total < 50 or is_brief:
        return 0
    span = int((counts.date[short][-1] - start).astype(int))
    if part.weekday_drift == 0 or span < 1.5 * WEEKDAY_KNOT_DAYS or total < 1000:
        return 1
    return math.ceil(span / WEEKDAY_KNOT_DAYS) + 1


def _mixes_lengths(counts: Counts) -> bool:
    totals = int((counts.days >= TOTALS_FROM_DAYS).sum())
    return counts.kind == "count" and min(totals, len(counts.days) - totals) >= 10


def _chance_sd(design: Design) -> np.ndarray | None:
    """Among n cases, the mean number that each infects strays from R by about √(variance / n)."""
    walk = design.spec.transmission
    if not isinstance(walk, RandomWalk) or not walk.offspring_variance:
        return None
    days = design.levels.days.clip(0, design.n_days - 1)
    sd = chance_sd(walk.offspring_variance, design.rough.infections[days] * walk.step_days)
    return np.where(sd * walk.step_scale > _NEGLIGIBLE_CHANCE, sd, 0.0)


def _reported_earlier(design: Design) -> float:
    """Earlier cases who are still immune, less those that the lead-in will infect again."""
    cases = (design.series._uncut or design.series).cases
    if cases is None or "cases" not in design.reports:
        return 0.0
    dynamics, part = design.spec.dynamics, design.observation("cases")
    first_fitted = design.reports["cases"].date[0]
    earlier = cases.date < first_fitted
    ages = (first_fitted - cases.date[earlier]) // DAY
    before = cases.value[earlier] @ np.exp(-ages / centre(dynamics.immunity_period or math.inf))
    regenerated = design.rough.infections[
        : max(design.day_of(first_fitted) - round(centre(part.delay.mean)), 0)
    ]
    share = part.share_seen(design, "cases")
    most = 0.9 * share * design.population * (1 - dynamics.immune_share)
    return float(np.clip(before - regenerated.sum() * share, 0, most))
