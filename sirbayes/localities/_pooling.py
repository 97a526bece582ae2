"""Localities that borrow strength: each one's steps in log beta are a shared trend plus its own.

The joint form samples everything at once. The two-stage form, for any number of localities, first
fits their summed counts and then gives each that trend, with its uncertainty, as a prior.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sirbayes.data._repair import repair
from sirbayes.data._series import DAY, Counts, Series
from sirbayes.errors import DataError, ModelError, SirbayesError
from sirbayes.model._design import Design
from sirbayes.model._prepare import prepare
from sirbayes.model._spec import ModelLike, ModelSpec, load_spec

if TYPE_CHECKING:
    import pymc as pm

    from sirbayes.fits import Fit

_MOST_JOINT_PARAMETERS = 6000  # the whitening matrix is dense: its memory and time grow as a square
_LEAST_COVERAGE = 0.8  # the share of a group's counts that must be reporting for a day to be used


def check_poolable(spec: ModelSpec) -> None:
    if spec.transmission.kind != "random-walk":
        raise ModelError(
            f'Pooling shares a random walk, but transmission.kind is "{spec.transmission.kind}". '
            'Use "random-walk", or leave out --pool.'
        )


def pooled_designs(
    series: Sequence[Series], spec: ModelSpec, covariates: pd.DataFrame | None
) -> dict[str, Design | SirbayesError]:
    """Return each locality's design on one calendar, or the reason that it has none."""
    check_poolable(spec)
    results: dict[str, Design | SirbayesError] = {}

    for one in series:
        try:
            results[one.locality] = prepare(one, spec, covariates)
        except SirbayesError as error:
            results[one.locality] = error
    alone = [design for design in results.values() if isinstance(design, Design)]
    if alone:
        # Each keeps its own first and last day; knots are fixed in the calendar, so they line up.
        knots = np.unique(np.concatenate([d.date_of(d.levels.days[:-1]) for d in alone]))
        for design in alone:
            first = int(np.searchsorted(knots, design.date_of(design.levels.days[0])))
            results[design.series.locality] = replace(design, pool_steps=(first, len(knots)))
    return results


def fit_pooled(
    series: Sequence[Series],
    spec: ModelSpec,
    covariates: pd.DataFrame | None,
    method: Any,
    seed: int,
    draws: int,
    progress: Callable[[int, int], None] | None = None,
) -> "dict[str, Fit | SirbayesError]":
    """Fit localities jointly. One that cannot be fitted is left out, with its reason."""
    # Sorted, so that the order in which localities were given cannot change the draws.
    prepared = pooled_designs(sorted(series, key=lambda one: one.locality), spec, covariates)
    designs = [design for design in prepared.values() if isinstance(design, Design)]
    size = sum(
        np.prod(shape) for d in designs for name, shape in d.vectors.items() if name != "trend"
    )
    if size > _MOST_JOINT_PARAMETERS:
        raise ModelError(
            f"Pooling these {len(designs)} localities jointly takes {size:,} parameters; the most "
            f"is {_MOST_JOINT_PARAMETERS:,}. Choose fewer days, or pass --pool-form two-stage."
        )
    from sirbayes.fits import Fit
    from sirbayes.inference._infer import infer

    posteriors = infer(designs, method, seed, draws=draws, progress=progress) if designs else []
    fits = {posterior.design.series.locality: Fit(posterior) for posterior in posteriors}
    return {one.locality: fits.get(one.locality) or prepared[one.locality] for one in series}  # type: ignore[misc]


@dataclass(frozen=True, eq=False)
class Trend:
    """A group's steps in log beta, each from the knot on `dates` to the next; all (step,)."""

    dates: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    unknown_sd: float  # for a step outside the group's dates

    @property
    def fingerprint(self) -> str:
        parts = (self.dates, self.mean, self.sd, np.array(self.unknown_sd))
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def group_trend(members: Sequence[Series], spec: ModelSpec, seed: int) -> Trend:
    """Fit the members' summed counts, by Laplace, and return the steps that they share."""
    from sirbayes.inference._infer import infer

    check_poolable(spec)
    design = prepare(_summed(sorted(members, key=lambda one: one.locality)), spec)
    (posterior,) = infer([design], "laplace", seed)
    levels = posterior.draws("log_beta")
    steps = np.diff(levels, axis=1)
    # Members add up these errors as if independent, but neighbouring steps' errors mostly cancel.
    # So pass on the growth in the levels' variance, which is large in the last weeks, and a little.
    variance = np.maximum(np.diff(levels.var(axis=0)), 0) + steps.var(axis=0) / 8
    dates = design.date_of(design.levels.days[:-1])
    return Trend(dates, steps.mean(axis=0), np.sqrt(variance), float(np.sqrt(np.mean(steps**2))))


def fit_with_trend(
    series: Series,
    trend: Trend,
    spec: ModelSpec,
    covariates: pd.DataFrame | None,
    method: Any,
    seed: int,
    draws: int,
) -> "Fit":
    from sirbayes.fits import Fit
    from sirbayes.inference._infer import infer

    design = prepare(series, spec, covariates)
    dates = design.date_of(design.levels.days[:-1])
    known = np.searchsorted(trend.dates, dates).clip(max=len(trend.dates) - 1)
    borrowed = np.array([trend.mean[known], trend.sd[known]])
    borrowed[:, trend.dates[known] != dates] = [[0], [trend.unknown_sd]]
    return Fit(infer([replace(design, trend=borrowed)], method, seed, draws=draws, cores=1)[0])


def _summed(members: Sequence[Series]) -> Series:
    """Add up repaired reports by day, scaling up for members that have none on a day."""
    start = min(c.date[0] - int(c.days[0]) * DAY for one in members for c in one.counts.values())
    n_days = int((max(one.end for one in members) - start).astype(int)) + 1
    summed: dict[str, Any] = {}
    for name in ("cases", "deaths", "active"):
        total, reporting, everyone, earlier = np.zeros(n_days), np.zeros(n_days), 0.0, 0.0
        for counts in (one.counts[name] for one in members if name in one.counts):
            counts, _ = repair(counts, name)
            days = np.ones_like(counts.days) if name == "active" else counts.days
            earlier += counts.value[days == 0].sum()
            last = np.repeat((counts.date - start).astype(int), days)
            covered = last - (np.repeat(np.cumsum(days), days) - 1 - np.arange(len(last)))
            total[covered] += np.repeat(counts.value / np.maximum(days, 1), days)
            size = counts.value[days > 0].sum()
            # A member that is not in the data yet has had no cases yet.
            reporting[: covered[0] if len(covered) else 0] += size
            reporting[covered] += size
            everyone += size
        usable = np.flatnonzero(reporting > _LEAST_COVERAGE * everyone)
        usable = usable[usable > 0]
        if len(usable):
            value = np.append(earlier, total[usable] * everyone / reporting[usable])
            dates = start + np.append(usable[0] - 1, usable) * DAY
            opening = int(name == "active")
            summed[name] = Counts(
                dates[opening:], (np.arange(len(dates)) > 0)[opening:], value[opening:]
            )
    name = members[0].group or "the group"
    if not summed:
        raise DataError(f"The localities of {name} have no counts to share a trend from.")
    populations = [one.population for one in members]
    return Series(name, **summed, population=None if None in populations else sum(populations))  # type: ignore[arg-type]


def build_pooled_model(
    data: Iterable[Series] | Mapping[str, Series],
    model: ModelLike = "sirm",
    *,
    settings: Mapping[str, Any] | None = None,
) -> "pm.Model":
    """Return the hierarchical model that `--pool` fits jointly, as a plain PyMC model.

    `trend`, `trend_sd` and `step_sd` (the size of departures) are shared. The variables of the
    nth locality, counting from 0 in the order given, are named like `locality_n::rt`.
    """
    from sirbayes.model._pymc import pooled_model

    series = list(data.values() if isinstance(data, Mapping) else data)
    designs = []
    for result in pooled_designs(series, load_spec(model, settings), None).values():
        if isinstance(result, SirbayesError):
            raise result
        designs.append(result)
    return pooled_model(designs)
