"""The design of a fit with groups or vaccination: that of the totals, and its `Strata`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from sirbayes.data import Series
from sirbayes.data.internal import DAY, overlapping
from sirbayes.errors import DataError, ModelError
from sirbayes.model._compartments import Compartments
from sirbayes.model._contacts import contact_matrix, lack_of_reciprocity
from sirbayes.model._delays import Delay
from sirbayes.model._design import Design
from sirbayes.model._epidemic import Epidemic
from sirbayes.model._fitted_reports import Cautions
from sirbayes.model._groups import DOSES, Groups
from sirbayes.model._horizon import LONGEST_HORIZON
from sirbayes.model._priors import Prior
from sirbayes.model._renewal import Renewal
from sirbayes.model._strata import Split, Strata

MOST_GROUPS = 20
_MOST_UNKNOWNS = 2000  # groups times fortnights
_MOST_UNRECIPROCATED = 0.15
_MOST_COVERAGE = 1.1  # populations are only estimates


def needs_strata(series: Series, spec: Epidemic) -> bool:
    if spec.groups and spec.groups.contacts and not series.strata:
        raise ModelError(
            f"There is a contact matrix, but {series.locality!r} has no groups. Name their column "
            "with --by."
        )
    return len(series.strata) > 1 or DOSES in series.counts or spec.vaccination is not None


def stratified(
    series: Series, spec: Epidemic, prepare: Callable[[Series, Epidemic], Design], *, alone: bool
) -> Design:
    """`prepare` makes the design of a series that has neither groups nor doses."""
    if not alone:
        raise ModelError("Groups and vaccination cannot be pooled over localities. Drop --pool.")
    if DOSES in series.counts and spec.vaccination is None:
        raise ModelError(
            "The data have doses, so the model needs the vaccine's effect. Set "
            "vaccination.effectiveness, such as 0.7."
        )
    groups = series.strata if len(series.strata) > 1 else {"all": series}
    sizes = _sizes(series, groups)
    counts = {name: found for name, found in series.counts.items() if name != DOSES}
    totals = replace(
        series._with_counts(counts), strata={}, population=series.population or sizes.sum()
    )
    plain = {"dynamics": _as_renewal(spec), "groups": None, "vaccination": None}
    design = prepare(totals, spec.model_copy(update=plain))
    if len(groups) * design.n_days / 14 > _MOST_UNKNOWNS:
        raise DataError(
            f"{len(groups)} groups over {design.n_days:,} days are too many for one fit. Merge "
            "groups, or choose fewer days with --start and --end."
        )

    cautions: Cautions = {}
    part = spec.groups or Groups()
    strata = Strata(
        tuple(groups),
        sizes,
        _contacts(part, list(groups), sizes, cautions),
        _splits(design, groups, cautions) if len(groups) > 1 else {},
        _coverage(design, spec, series, groups, sizes, cautions),
    )
    return replace(
        design,
        series=replace(series, population=totals.population),
        spec=design.spec.model_copy(update={"groups": part, "vaccination": spec.vaccination}),
        strata=strata,
        cautions=(*design.cautions, *cautions.items()),
    )


def _sizes(series: Series, groups: Mapping[str, Series]) -> np.ndarray:
    if len(groups) > MOST_GROUPS:
        raise DataError(
            f"{series.locality!r} has {len(groups)} groups; a fit takes up to {MOST_GROUPS}. Merge "
            "some, or fit them as localities."
        )
    if pair := overlapping(groups):
        raise DataError(f"The ages {pair[0]!r} and {pair[1]!r} overlap. Give each age one group.")
    if unknown := [label for label, group in groups.items() if group.population is None]:
        raise DataError(
            f"The group {unknown[0]!r} of {series.locality!r} has no population. Add a "
            "`population` column, or give --population a file with a row for each group."
            if len(groups) > 1
            else f"Vaccination needs the population of {series.locality!r}. Pass --population."
        )
    return np.array([group.population for group in groups.values()], float)


def _as_renewal(spec: Epidemic) -> Renewal:
    """Groups step by days, with a generation time of the compartments' mean and sd."""
    dynamics = spec.dynamics
    if isinstance(dynamics, Renewal):
        return dynamics
    if not isinstance(dynamics, Compartments):
        raise ModelError(
            "Groups and doses cannot be used with your own compartments. Leave out --by and the "
            "doses, or use a ready-made model or a dynamics.generation_time."
        )
    periods = (dynamics.infectious_period, dynamics.latent_period)
    if any(isinstance(period, Prior) for period in periods) or dynamics.generation_days < 1.1:
        raise ModelError(
            "With groups or doses, the periods must be fixed and add up to over a day. For an "
            "uncertain timing, give dynamics.generation_time a prior."
        )
    shared = dynamics.model_fields_set & Renewal.model_fields.keys()
    timing = Delay(mean=dynamics.generation_days, sd=math.hypot(*dynamics.as_compartments))
    return Renewal(generation_time=timing, **{key: getattr(dynamics, key) for key in shared})


def _contacts(part: Groups, labels: list[str], sizes: np.ndarray, cautions: Cautions) -> np.ndarray:
    if len(labels) == 1:
        return np.ones((1, 1))
    if part.contacts is None:
        cautions["no-contacts"] = (
            "No contact matrix was given, so mixing is proportionate: everyone meets each group "
            "in proportion to its size. Who infects whom, and what a scenario does to other "
            "groups, rest on that. Pass --contacts."
        )
        return np.tile(sizes / sizes.sum(), (len(sizes), 1))
    matrix = contact_matrix(part.contacts, labels)
    if (lack := lack_of_reciprocity(matrix, sizes)) > _MOST_UNRECIPROCATED:
        cautions["unreciprocated-contacts"] = (
            f"The contact matrix is far from reciprocal: {lack:.0%} of the contacts between "
            "groups are counted by one side only. Check that it suits these populations, and that "
            "each row has the contacts of one person in its first group."
        )
    return matrix / np.linalg.eigvals(matrix).real.max()


def _splits(design: Design, groups: Mapping[str, Series], cautions: Cautions) -> dict[str, Split]:
    splits = {}
    for name, reports in design.reports.items():
        is_given = all(name in group.counts for group in groups.values())
        is_counted = reports.kind in ("count", "occupancy")
        if is_given and is_counted and (split := _split(design, name, groups)):
            splits[name] = split
    if whole := [name for name in design.reports if name not in splits]:
        cautions["only-in-total"] = (
            f"Only the total is used of {' and '.join(whole)}: by group, the model needs counts "
            "for every group. An infection is taken to add the same to it in each group, which "
            "can mislead a scenario that favours one."
        )
    if "cases" not in splits:
        cautions["groups-prior-only"] = (
            "Without cases by group, a group that is often infected cannot be told from one that "
            "is often ill. Each group's infections and Rt rest on the contacts and the priors."
        )
    return {
        name: splits[name]
        for name in sorted(splits, key=lambda n: n != design.spec.leading(splits))
    }


def _split(design: Design, name: str, groups: Mapping[str, Series]) -> Split | None:
    """Weeks that end with the last report, of the days on which every group reported."""
    part, daily = design.observation(name), np.full((design.n_days + 1, len(groups)), np.nan)
    for k, group in enumerate(groups.values()):
        dates, values = part.by_day(group.counts[name])
        days = (dates - design.start) // DAY + design.lead_in
        inside = (days >= design.lead_in) & (days < design.n_days)
        daily[days[inside], k] = values[inside]
    is_known = np.isfinite(daily).all(axis=1)
    if not is_known.any():
        return None
    ends = np.arange(np.flatnonzero(is_known)[-1], design.lead_in - 1, -7)[::-1]
    days = (ends[:, None] + np.arange(-6, 1)).clip(-1)
    days = np.where(is_known[days], days, -1)
    counts = np.nansum(daily[days], axis=1).clip(0)
    if part.kind == "occupancy":  # the same people are there from day to day
        counts /= (days >= 0).sum(axis=1, keepdims=True).clip(1)
    kept = counts.any(axis=1)
    return Split(days[kept], counts[kept]) if kept.any() else None


def _coverage(
    design: Design,
    spec: Epidemic,
    series: Series,
    groups: Mapping[str, Series],
    sizes: np.ndarray,
    cautions: Cautions,
) -> np.ndarray | None:
    if spec.vaccination is None:
        return None
    if DOSES not in series.counts:
        cautions["no-doses"] = (
            "The data have no doses, so nobody is vaccinated unless a scenario adds doses. To use "
            f"a column of them, pass --signal {DOSES}=COLUMN."
        )
        return np.zeros((1, len(groups)))
    first = min(design.day_of((series._uncut or series).start) - 31, 0)
    days = np.arange(first, design.n_days + LONGEST_HORIZON)

    def by_day(whole: Series) -> np.ndarray:
        if (counts := (whole._uncut or whole).counts.get(DOSES)) is None:
            return np.zeros(len(days))
        dates, values = replace(counts, days=counts.days.clip(1))._by_day()
        at = ((dates - design.start) // DAY + design.lead_in - first).clip(0)
        return np.bincount(at, values * (dates <= series.end), len(days))[: len(days)]

    doses = np.column_stack([by_day(group) for group in groups.values()])
    if not doses.any() and len(groups) > 1:
        doses = np.outer(by_day(series), sizes / sizes.sum())
        cautions["doses-in-total"] = (
            "The doses are given only in total, so every group is taken to be vaccinated at the "
            "same pace."
        )
    coverage = spec.vaccination.in_effect(doses)[-first:] / sizes
    if coverage.max() > _MOST_COVERAGE:
        raise DataError(
            f"The doses of {list(groups)[coverage.max(axis=0).argmax()]!r} in {series.locality!r} "
            f"would protect {coverage.max():.0%} of its people. Count each person once, when their "
            "course is complete; with boosters, set vaccination.waning_days."
        )
    return coverage.clip(0, 1).round(7)
