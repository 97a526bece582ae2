"""A joint fit: each locality's steps in log beta are a shared trend plus its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sirbayes._workers import Progress
from sirbayes.data import Series
from sirbayes.errors import ModelError, SirbayesError
from sirbayes.fits.internal import FitOptions
from sirbayes.model import Epidemic
from sirbayes.model.internal import DRIFT_DAYS, Design, ModelLike, load_spec, prepare

if TYPE_CHECKING:
    import pymc as pm

    from sirbayes.fits import Fit

_MOST_JOINT_PARAMETERS = 6000  # the whitening matrix is dense: its memory and time grow as a square


def check_poolable(spec: Epidemic) -> None:
    if spec.transmission.kind != "random-walk":
        raise ModelError(
            f'Pooling shares a random walk, but transmission.kind is "{spec.transmission.kind}". '
            'Use "random-walk", or leave out --pool.'
        )


def pooled_designs(
    series: Sequence[Series], spec: Epidemic, covariates: pd.DataFrame | None
) -> dict[str, Design | SirbayesError]:
    """Return each locality's design on one calendar, or the reason that it has none."""
    check_poolable(spec)
    results: dict[str, Design | SirbayesError] = {}

    for one in series:
        try:
            results[one.locality] = prepare(one, spec, covariates, alone=False)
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
    series: Sequence[Series], options: FitOptions, progress: Progress | None = None
) -> "dict[str, Fit | SirbayesError]":
    """Fit localities jointly. One that cannot be fitted is left out, with its reason."""
    # Sorted, so that the order in which localities were given cannot change the draws.
    ordered = sorted(series, key=lambda one: one.locality)
    prepared = pooled_designs(ordered, options.spec, options.covariates)
    designs = [design for design in prepared.values() if isinstance(design, Design)]
    size = sum(map(_count_parameters, designs))
    if size > _MOST_JOINT_PARAMETERS:
        raise ModelError(
            f"Pooling these {len(designs)} localities jointly takes {size:,} parameters; the most "
            f"is {_MOST_JOINT_PARAMETERS:,}. Choose fewer days, or pass --pool-form two-stage."
        )
    fits = {fit.locality: fit for fit in options.fit(designs, None, progress)} if designs else {}
    return {one.locality: fits.get(one.locality) or prepared[one.locality] for one in series}  # type: ignore[misc]


def _count_parameters(design: Design) -> int:
    """Those of its walks, which are nearly all."""
    chancy = 0 if design.chance_sd is None else int(np.count_nonzero(design.chance_sd))
    drifting = sum(bool(design.observation(name).drift) for name in design.reports)
    walks = (
        len(design.levels) + len(design.fatality_knots) - 1 + drifting * design.n_days // DRIFT_DAYS
    )
    return walks + chancy + 6 * sum(design.weekday_knots.values())


def build_pooled_model(
    data: Iterable[Series] | Mapping[str, Series],
    model: ModelLike = "sirm",
    *,
    settings: Mapping[str, object] | None = None,
) -> "pm.Model":
    """Return the hierarchical model that `--pool` fits jointly, as a plain PyMC model.

    `trend`, `trend_sd` and `step_sd` (the size of departures) are shared. The variables of the
    nth locality, counting from 0 in the order given, are named like `locality_n::rt`.
    """
    from sirbayes.model.internal import pooled_model

    series = list(data.values() if isinstance(data, Mapping) else data)
    designs = []
    for result in pooled_designs(series, load_spec(model, settings), None).values():
        if isinstance(result, SirbayesError):
            raise result
        designs.append(result)
    return pooled_model(designs)
