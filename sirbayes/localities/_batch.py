"""Many separate fits, spread over workers and kept as they finish."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from sirbayes._workers import Failure, Progress, Workers, map_tasks
from sirbayes.data import Series
from sirbayes.errors import OutputError
from sirbayes.localities._fit_one import Task, fit_one
from sirbayes.localities._outcome import Outcome
from sirbayes.localities._request import Request
from sirbayes.localities._two_stage import GroupTrend, group_trend
from sirbayes.storage.internal import Checkpoints, fingerprint

_SECONDS_EACH = {"laplace": 0.3, "nuts": 4.0}  # only to decide whether workers are worth starting

_log = logging.getLogger("sirbayes")


class Batch:
    """The fits of one run. Each ends up either in `checkpoints` or in `failures`."""

    def __init__(self, request: Request, workers: Workers, checkpoints: Checkpoints) -> None:
        self.failures: dict[str, Failure] = {}
        self._request, self._workers, self._checkpoints = request, workers, checkpoints
        self._keys: dict[str, str] = {}

    def fit(self, places: Mapping[str, Series], progress: Progress) -> None:
        tasks = self._tasks(places)
        shared = fingerprint(self._request.description(), self._request.tables)
        for name, task in tasks.items():
            own = (task.series, task.request.options.covariates, task.request.size, task.trend)
            self._keys[name] = fingerprint(shared, *own, task.request.options.guides)
        waiting = [name for name in tasks if self._checkpoints.get(self._keys[name]) is None]
        done = len(tasks) - len(waiting)
        if done:
            _log.info(f"Resuming: {done:,} of {len(tasks):,} fits were already finished.")
        seconds = len(waiting) * _SECONDS_EACH[self._request.options.method]
        cores = self._workers.local_count if self._workers.stay_in_process(seconds) else 1
        labelled = ((name, replace(tasks[name], cores=cores)) for name in waiting)
        progress(done, len(tasks))
        with closing(map_tasks(fit_one, labelled, self._workers, seconds=seconds)) as results:
            for name, result in results:
                if isinstance(result, Failure):
                    self.failures[name] = result
                else:
                    self._checkpoints.put(self._keys[name], result.to_parts(), result.fit_file)
                done += 1
                progress(done, len(tasks))

    def outcome(self, name: str, folder: Path) -> Outcome:
        """Return a locality's outcome, having put its fit file in the run folder."""
        if name in self.failures:
            return Outcome.failed(self.failures[name].reason)
        parts = self._checkpoints.get(self._keys[name])
        if parts is None:
            raise OutputError(
                f"The finished fit of {name!r} was removed or damaged while the run went on. "
                "Repeat the command to fit it again."
            )
        outcome = Outcome.from_parts(parts)
        assert outcome.summary["status"] != "failed"  # a failure has no checkpoint
        self._checkpoints.place_file(self._keys[name], folder / outcome.summary["file"])
        return outcome

    def _tasks(self, places: Mapping[str, Series]) -> dict[str, Task]:
        trends = self._trends(places) if self._request.pool == "two-stage" else {}
        tasks = {}
        for (name, series), request in zip(places.items(), self._requests(places), strict=True):
            trend = trends.get(series.group)
            if isinstance(trend, Failure):
                reason = f"The trend of its group could not be fitted: {trend.reason}"
                self.failures[name] = replace(trend, reason=reason)
            else:
                tasks[name] = Task(series, request, trend=trend)
        return tasks

    def _requests(self, places: Mapping[str, Series]) -> Iterator[Request]:
        """The request for each locality, with only its own guide and rows of the covariates."""
        options = self._request.options
        table = options.covariates
        rows = {} if table is None or "locality" not in table else table.groupby("locality").indices
        for name in places:
            own = options.only_for(name)
            if table is not None and rows:
                own = replace(own, covariates=table.iloc[rows.get(name, [])])
            yield replace(self._request, options=own)

    def _trends(self, places: Mapping[str, Series]) -> dict[str | None, GroupTrend | Failure]:
        groups: dict[str | None, list[Series]] = {}
        for series in places.values():
            groups.setdefault(series.group, []).append(series)
        # A group of one has nobody to borrow from; its trend would count the same data twice.
        shared = {group: members for group, members in groups.items() if len(members) > 1}
        _log.info(f"Fitting the shared trends of {len(shared):,} group(s).")
        if alone := [members[0].locality for members in groups.values() if len(members) == 1]:
            more = f" and {len(alone) - 5:,} more" * (len(alone) > 5)
            _log.info(f"Alone in their group, so not pooled: {', '.join(alone[:5])}{more}.")
        options = self._request.options
        fit_trend = partial(group_trend, spec=options.spec, seed=options.seed)
        seconds = len(shared) * _SECONDS_EACH["laplace"]
        return dict(map_tasks(fit_trend, shared.items(), self._workers, seconds=seconds))
