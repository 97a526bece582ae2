"""Fitting one locality of a run: the task that workers are given."""

from dataclasses import dataclass

from sirbayes._workers import Progress
from sirbayes.data import Series
from sirbayes.localities._outcome import Outcome, outcome_of
from sirbayes.localities._request import Request
from sirbayes.localities._two_stage import GroupTrend


@dataclass(frozen=True)
class Task:
    series: Series
    request: Request
    cores: int = 1
    trend: GroupTrend | None = None  # of its group, when pooling in two stages


def fit_one(task: Task, progress: Progress | None = None) -> Outcome:
    options = task.request.options
    design = options.design(task.series, alone=task.trend is None)
    if task.trend is not None:
        design = task.trend.lent_to(design)
    (fit,) = options.fit([design], task.cores, progress)
    return outcome_of(fit, task.request)
