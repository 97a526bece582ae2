"""Forecasting from every origin, in parallel and resumably."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from sirbayes._workers import Failure, Progress, Workers, map_tasks
from sirbayes.backtesting._calendar import Calendar
from sirbayes.backtesting._forecaster import Issued, Task, issue_forecasts
from sirbayes.backtesting._history import History, Origin, Vintages, read_history
from sirbayes.backtesting._result import FILES, Backtest
from sirbayes.backtesting._summary_keys import Description, Problem
from sirbayes.data import Series
from sirbayes.data.internal import (
    DateLike,
    ReadAllKeywords,
    Source,
    as_day,
    listed,
    open_localities,
)
from sirbayes.errors import DataError, ModelError
from sirbayes.fits.internal import FitOptions
from sirbayes.storage.internal import Checkpoints, fingerprint, output_folder

_DRAWN = ("report.html", "figures/skill-by-horizon.png", "figures/skill-by-locality.png")
_MOST_WEEKS = 52
_SECONDS_A_FIT = {"laplace": 0.7, "nuts": 10.0}


def checked_weeks(horizon: int) -> int:
    if horizon % 7 or not 1 <= horizon // 7 <= _MOST_WEEKS:
        raise ModelError(
            f"The horizon is {horizon} days, but a backtest scores whole weeks. Use a "
            f"multiple of 7, from 7 to {7 * _MOST_WEEKS}."
        )
    return horizon // 7


def checked_calendar(
    first: DateLike | None, last: DateLike | None, every: int, latest: int | None, has_truth: bool
) -> Calendar:
    first_day = None if first is None else as_day(first, "first origin")
    last_day = None if last is None else as_day(last, "last origin")
    return Calendar(first_day, last_day, every, latest, has_truth)


class Job:
    """A backtest whose input has been read and found usable."""

    def __init__(
        self,
        sources: Sequence[Source],
        reading: ReadAllKeywords,
        truth: Source | None,
        calendar: Calendar,
        options: FitOptions,
        weeks: int,
        workers: Workers,
    ) -> None:
        self.history = history = read_history(sources, calendar, **reading)
        self._options, self._weeks, self._workers = options, weeks, workers
        if not history.origins:
            raise DataError(
                history.unusable[0][2]
                if history.unusable
                else "No week in the data can be an origin. Widen --first-origin and --last-origin."
            )
        self._truth = history.versions if truth is None else [_read_truth(truth, reading, history)]
        self._has_own_truth = truth is not None

    def run_into(
        self,
        out: Path,
        progress: Progress | None,
        finish: Callable[[Backtest, Path], None] | None = None,
    ) -> Backtest:
        """Write the folder. `finish` may add to it before it replaces the earlier one."""
        with output_folder(out, "backtest", FILES + _DRAWN * bool(finish)) as folder:
            checkpoints = Checkpoints(out)
            self._options = self._options.resuming(checkpoints)
            result = self.run(progress, checkpoints)
            result._write(folder)
            if finish:
                finish(result, folder)
        checkpoints.clear()
        return result

    def run(self, progress: Progress | None, checkpoints: Checkpoints | None = None) -> Backtest:
        origins = self.history.origins
        outcomes: dict[Origin, Issued | Failure] = {}
        resumed = []

        def record(origin: Origin, outcome: Issued | Failure) -> None:
            outcomes[origin] = outcome
            if progress:
                progress(len(outcomes), len(origins))

        def remaining() -> Iterator[tuple[tuple[Origin, str], Task]]:
            for origin, task in self._tasks():
                if isinstance(task, DataError):
                    record(origin, Failure(str(task)))
                    continue
                key = fingerprint(task)
                if stored := checkpoints and checkpoints.get(key):
                    resumed.append(origin)
                    record(origin, Issued.from_bytes(stored["forecasts"]))
                else:
                    yield (origin, key), task

        seconds = len(origins) * _SECONDS_A_FIT[self._options.method]
        with closing(
            map_tasks(issue_forecasts, remaining(), self._workers, seconds=seconds)
        ) as done:
            for (origin, key), outcome in done:
                if checkpoints and isinstance(outcome, Issued):
                    checkpoints.put(key, {"forecasts": outcome.to_bytes()})
                record(origin, outcome)
        # Not in the order of finishing, so that the files do not depend on the workers.
        ordered = {origin: outcomes[origin] for origin in origins}
        issued = {origin: got for origin, got in ordered.items() if isinstance(got, Issued)}
        if isinstance(last := ordered[origins[-1]], Failure) and not issued:
            raise DataError(f"No origin gave a forecast. At {origins[-1].date}: {last.reason}")
        return Backtest(issued, self._truth, self._description(ordered, len(resumed)))

    def _tasks(self) -> Iterator[tuple[Origin, Task | DataError]]:
        for origins, known in self.history.replay():
            options = self._options.learning_from(
                x for x in known.values() if isinstance(x, Series)
            )
            for origin in origins:
                if isinstance(series := known[origin.locality], DataError):
                    yield origin, series
                else:
                    yield (
                        origin,
                        Task(series, origin.date, self._weeks, options.only_for(origin.locality)),
                    )

    def _description(self, outcomes: dict[Origin, Issued | Failure], resumed: int) -> Description:
        history = self.history
        failed, unconverged = list(history.unusable), []
        cautions: dict[str, str] = {}
        for origin, outcome in outcomes.items():
            if isinstance(outcome, Failure):
                failed.append((origin.locality, origin.date, outcome.reason))
                continue
            cautions |= outcome.cautions
            if outcome.problems:
                unconverged.append((origin.locality, origin.date, "; ".join(outcome.problems)))
        return {
            **self._options.description(),
            "horizon": 7 * self._weeks,
            "vintages": isinstance(history, Vintages),
            "truth": "given" if self._has_own_truth else "latest",
            "origins": {
                "count": len(outcomes) + len(history.unusable),
                "localities": len({origin.locality for origin in outcomes}),
                "first": str(history.origins[0].date),
                "last": str(history.origins[-1].date),
                "resumed": resumed,
            },
            "warnings": list(cautions.values()),
            "failed": [_problem(*entry) for entry in failed],
            "not_converged": [_problem(*entry) for entry in unconverged],
        }


def _problem(locality: str, date: np.datetime64 | None, reason: str) -> Problem:
    return {"locality": locality, "date": None if date is None else str(date), "reason": reason}


def _read_truth(truth: Source, reading: ReadAllKeywords, history: History) -> dict[str, Series]:
    """Read it before the fits, so that a wrong file does not cost their time."""
    options = reading | {"population": None, "start": None, "end": None}
    options["localities"] = reading.get("localities") or None
    names = list(dict.fromkeys(origin.locality for origin in history.origins))
    found = open_localities([truth], **options)
    # Without a column of places, a series is named after its file.
    if len(found) == len(names) == 1 and not found.datasets[0].place_columns.names:
        return {names[0]: found.only()}
    if absent := [name for name in names if name not in found]:
        raise DataError(
            f"The truth has no rows for {listed(absent)}; it has {listed(found)}. Use the same "
            "names as in the data, or leave those out with --locality."
        )
    return {name: found[name] for name in names}
