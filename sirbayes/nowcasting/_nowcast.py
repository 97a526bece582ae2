"""`sirbayes.nowcast` and its result."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TypedDict, Unpack
from warnings import warn

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sirbayes._workers import Failure, Progress, Workers, map_tasks
from sirbayes.data import Revisions, Series, read_all
from sirbayes.data.internal import DateLike, ReadAllKeywords, Source, as_day
from sirbayes.errors import DataError, ModelError, SirbayesWarning
from sirbayes.nowcasting._plan import Plan
from sirbayes.nowcasting._task import Task, nowcast_rows
from sirbayes.nowcasting._track_record import past_tasks
from sirbayes.storage.internal import output_folder, protecting, write_csv, write_json

FILES = ("nowcast.csv", "past_nowcasts.csv", "summary.json", "report.html")
_LONGEST_DELAY = 365
_SECONDS_EACH = 0.3
_ONLY_FOR_CHARTS = ["q05", "q95"]


class Made(TypedDict):
    locality: str
    variable: str
    as_of: str
    max_delay: int


class NotMade(TypedDict):
    locality: str
    variable: str | None  # None, like `as_of`, if the locality could not be read
    as_of: str | None
    reason: str


class NowcastSummary(TypedDict):
    command: str
    versions: dict[str, str]
    seed: int
    nowcasts: list[Made]
    failed: list[NotMade]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Nowcast:
    """What the latest counts will be once their late reports are in. Get one from `nowcast`.

    Attributes
    ----------
    summary : dict
        `seed`; `nowcasts`, with the `max_delay` of each locality, variable and date; `failed`,
        with the reason for each nowcast that could not be made; and `warnings`.
    """

    summary: NowcastSummary
    _rows: pd.DataFrame = field(repr=False)
    _past: pd.DataFrame = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """The rows of nowcast.csv.

        The columns are `locality, as_of, date, variable, days, reported, mean` and the quantiles
        `q025` to `q975`. A row is the total, in persons, of the `days` days that end on `date`.
        """
        return self._rows.drop(columns=_ONLY_FOR_CHARTS)

    @property
    def past(self) -> pd.DataFrame:
        """Earlier weeks' nowcasts of their latest 7 days, with the `eventual` count."""
        return self._past.drop(columns=_ONLY_FOR_CHARTS)

    def _latest_weeks(self) -> pd.DataFrame:
        """The last 7-day total of each locality and variable, from its latest nowcast."""
        return self._rows.query("days == 7").groupby(["locality", "variable"]).tail(1)

    def _held(self) -> pd.Series:
        """Whether each past 95% interval held the eventual count."""
        return self._past["eventual"].between(self._past["q025"], self._past["q975"])

    def _write(self, folder: Path) -> None:
        write_csv(self.table, folder / "nowcast.csv")
        write_csv(self.past, folder / "past_nowcasts.csv")
        write_json(self.summary, folder / "summary.json")


def nowcast(
    source: Source | Sequence[Source] | Series | Mapping[str, Series],
    out: str | os.PathLike[str] | None = None,
    *,
    as_of: DateLike | Sequence[DateLike] | None = None,
    max_delay: int | None = None,
    past_weeks: int = 6,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = Workers.time_limit,
    progress: Progress | None = None,
    **reading: Unpack[ReadAllKeywords],
) -> Nowcast:
    """Learn the reporting delay, and estimate what the latest counts will become.

    Parameters
    ----------
    source : path, URL or DataFrame, or a list of them; or what `read` or `read_all` returned
        A reporting triangle, dated copies of the data, or a line list with a report date.
    out : path, optional
        A folder for the tables.
    as_of : date or list of dates, optional
        Each nowcast sees only what was reported by its date. By default, the last report's.
    max_delay : int, optional
        Days. Each day's count is estimated as it will stand at this age. By default, the age
        after which the counts hardly change.
    past_weeks : int
        How many earlier weekly nowcasts to check against what followed, for up to 12 localities.
    seed : int
    workers, scheduler, time_limit : optional
        As in `sirbayes.fit_many`: processes on this machine, or the address of a Dask cluster.
    progress : callable, optional
        Called with the nowcasts done and the nowcasts wanted.
    **reading
        The keywords of `sirbayes.read_all`, such as `localities`.

    Raises
    ------
    DataError
        If no nowcast can be made. If only some cannot, `summary["failed"]` lists them.
    """
    _check_options(max_delay, past_weeks, seed)
    with protecting(source, reading.get("population")):
        output = None if out is None else output_folder(out, "nowcast", FILES)
        signals, failed = _revisions(_localities(source, reading))
        dates = _dates(as_of, signals)
        plans: list[Plan] = []
        past: dict[Task, float] = {}
        # The matrices are small, and the numbers must not depend on the number of cores.
        with threadpool_limits(1):
            for signal, places in signals.items():
                plans += [Plan(places, signal, date, max_delay, seed) for date in dates]
                past |= dict(past_tasks(plans[-1], places, past_weeks))
            tasks = [*(task for plan in plans for task in plan.tasks), *past]
            outcomes = _run(tasks, Workers(workers, scheduler, time_limit), progress)
        result = _result(plans, past, outcomes, failed, seed)
        if output is not None:
            with output as folder:
                result._write(folder)
    for text in result.summary["warnings"]:
        warn(text, SirbayesWarning, stacklevel=2)
    return result


def _check_options(max_delay: int | None, past_weeks: int, seed: int) -> None:
    if max_delay is not None and max_delay not in range(1, _LONGEST_DELAY + 1):
        raise ModelError(f"The longest delay is {max_delay}; use 1 to {_LONGEST_DELAY} whole days.")
    for name, value in (("number of past weeks", past_weeks), ("seed", seed)):
        if value < 0:
            raise ModelError(f"The {name} is {value}; use 0 or more.")


def _localities(
    source: Source | Sequence[Source] | Series | Mapping[str, Series], reading: ReadAllKeywords
) -> Mapping[str, Series]:
    if not isinstance(source, Series | Mapping):
        return read_all(source, **reading)
    if reading:
        raise DataError(f"The data are already read. Pass {', '.join(reading)} when reading them.")
    return {source.locality: source} if isinstance(source, Series) else source


def _revisions(
    localities: Mapping[str, Series],
) -> tuple[dict[str, dict[str, Revisions]], list[NotMade]]:
    """Return the revisions by signal and place, and the places that have none."""
    signals: dict[str, dict[str, Revisions]] = defaultdict(dict)
    failed: list[NotMade] = []
    for name in localities:
        try:
            if not (revisions := localities[name].revisions):
                raise DataError(
                    f"The data of {name!r} are a single copy, which does not show when each count "
                    "was reported. Supply a column of report dates beside the event dates, copies "
                    "told apart by an as_of column, or the files of several successive days."
                )
        except DataError as error:
            failed.append({"locality": name, "variable": None, "as_of": None, "reason": str(error)})
            continue
        for signal, history in revisions.items():
            signals[signal][name] = history
    if not signals:
        raise DataError(failed[0]["reason"] if failed else "There is no locality to nowcast.")
    return signals, failed


def _dates(
    as_of: DateLike | Sequence[DateLike] | None, signals: Mapping[str, Mapping[str, Revisions]]
) -> list[np.datetime64]:
    given = [] if as_of is None else np.array(as_of, object).ravel().tolist()
    latest = max(one.published[-1] for places in signals.values() for one in places.values())
    return sorted({as_day(date, "as-of date") for date in given}) or [latest]


def _run(
    tasks: list[Task], workers: Workers, progress: Progress | None
) -> dict[Task, pd.DataFrame | Failure]:
    outcomes, seconds = {}, _SECONDS_EACH * len(tasks)
    with closing(map_tasks(nowcast_rows, enumerate(tasks), workers, seconds=seconds)) as finished:
        for index, outcome in finished:
            outcomes[tasks[index]] = outcome
            if progress is not None:
                progress(len(outcomes), len(tasks))
    return outcomes


def _result(
    plans: list[Plan],
    past: Mapping[Task, float],
    outcomes: Mapping[Task, pd.DataFrame | Failure],
    unread: list[NotMade],
    seed: int,
) -> Nowcast:
    made: list[Made] = []
    failed: list[NotMade] = []
    tables = []
    for plan in plans:
        signal, as_of, reasons = plan.signal, str(plan.as_of), dict(plan.failed)
        for task in plan.tasks:
            if isinstance(outcome := outcomes[task], Failure):
                reasons[task.locality] = outcome.reason
            else:
                made.append(
                    Made(
                        locality=task.locality,
                        variable=signal,
                        as_of=as_of,
                        max_delay=task.max_delay,
                    )
                )
                tables.append(outcome)
        failed += [
            NotMade(locality=name, variable=signal, as_of=as_of, reason=why)
            for name, why in reasons.items()
        ]
    if not tables:
        raise DataError(failed[0]["reason"])
    checked = [
        outcome.query("days == 7").tail(1).assign(eventual=eventual)
        for task, eventual in past.items()
        if not isinstance(outcome := outcomes[task], Failure)
    ]
    summary: NowcastSummary = {
        "command": "nowcast",
        "versions": {"sirbayes": version("sirbayes")},
        "seed": seed,
        "nowcasts": made,
        "failed": failed + unread,
        "warnings": sorted({text for plan in plans for text in plan.warnings}),
    }
    order = ["locality", "as_of", "variable", "days", "date"]
    rows, past_rows = (
        pd.concat(parts).sort_values(order, ignore_index=True)
        for parts in (tables, checked or [tables[0][:0].assign(eventual=np.nan)])
    )
    return Nowcast(summary, rows, past_rows)
