"""Fitting one locality of a run: the task that workers are given."""

from collections.abc import Callable
from dataclasses import dataclass

from sirbayes.data import Series
from sirbayes.localities._outcome import Outcome, outcome_of
from sirbayes.localities._pooling import Trend, fit_with_trend
from sirbayes.localities._request import Request
from sirbayes.model._prepare import prepare


@dataclass(frozen=True)
class Task:
    series: Series
    request: Request
    cores: int = 1
    trend: Trend | None = None  # of its group, when pooling in two stages


def fit_one(task: Task, progress: Callable[[int, int], None] | None = None) -> Outcome:
    # Imported here because the process that hands out tasks never needs Numba.
    from sirbayes.fits._fit import Fit
    from sirbayes.inference._infer import infer

    series, request = task.series, task.request
    spec, covariates = request.spec, request.covariates
    method, seed, draws = request.method, request.seed, request.draws
    if task.trend is not None:
        fit = fit_with_trend(series, task.trend, spec, covariates, method, seed, draws)
    else:
        design = prepare(series, spec, covariates)
        (posterior,) = infer(
            [design], method, seed, draws=draws, cores=task.cores, progress=progress
        )
        fit = Fit(posterior)
    return outcome_of(fit, request)
