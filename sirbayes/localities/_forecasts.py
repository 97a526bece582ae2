"""Forecasts from saved fits, one locality or thousands, and the folder that holds them."""

from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, TypedDict

import pandas as pd

from sirbayes._workers import Failure, Workers, map_tasks
from sirbayes.errors import DataError
from sirbayes.forecasting import Outlook
from sirbayes.forecasting.internal import Period, Scenario, past_weeks
from sirbayes.localities._run import Run, open_run
from sirbayes.localities._summary_keys import Failed, Forecasted, ForecastSummary
from sirbayes.storage.internal import csv_text, write_json

if TYPE_CHECKING:
    from sirbayes.fits import Fit

FORMAT = 1
FORECAST_FILES = (
    "forecast.csv", "weekly.csv", "cumulative.csv", "averted.csv", "peaks.csv", "thresholds.csv",
    "hubverse.csv", "forecast_by_group.csv", "averted_by_group.csv", "summary.json",
)  # fmt: skip

_SECONDS_A_SCENARIO = 0.15
_PAST_WEEKS = 12
_THRESHOLD_COLUMNS = (
    "locality", "date", "variable", "period", "threshold", "probability", "probability_by",
    "scenario",
)  # fmt: skip

type Threshold = tuple[str, float, Period]  # the arguments of `Outlook.exceedance`


class _Groups(TypedDict, total=False):
    groups: list[str]


@dataclass(frozen=True)
class Question:
    """What is asked of every fit."""

    days: int
    scenarios: Sequence[Scenario]
    thresholds: Sequence[Threshold]


@dataclass(frozen=True, eq=False)
class Answer:
    """One locality's entry in `summary.json`, its rows of each table, and its latest weeks."""

    summary: Forecasted
    tables: dict[str, pd.DataFrame]
    reported: dict[str, pd.Series]


class SavedFits:
    """The fits in a run folder, or the one in a file."""

    def __init__(self, path: Path, localities: Sequence[str] = ()) -> None:
        self.failed: dict[str, str] = {}
        self.sources: dict[str, Run | Fit]
        if path.is_file():
            from sirbayes.fits import load

            fit = load(path)
            if other := set(localities) - {fit.locality}:
                raise DataError(
                    f"{path} holds {fit.locality!r}, not {min(other)!r}. Drop --locality."
                )
            self.sources, self.populations = {fit.locality: fit}, {fit.locality: 0.0}
            return
        if not path.exists():
            raise DataError(
                f"There is no {path}. Give the --out folder of `sirbayes fit`, or a .nc file."
            )
        run = open_run(path)
        entries, wanted = run._fitted(*localities), set(localities or run.failed)
        self.failed = {name: reason for name, reason in run.failed.items() if name in wanted}
        # Each task carries only its own entry of what may be a very large summary.
        self.sources = {
            name: Run(path.absolute(), run.summary | {"localities": {name: entry}})
            for name, entry in entries.items()
        }
        self.populations = {name: entries[name]["population"] or 0.0 for name in self.sources}


def write_forecasts(
    folder: Path,
    fits: SavedFits,
    question: Question,
    workers: Workers,
    progress: Callable[[int, int], None],
    keep: Collection[str],
) -> tuple[ForecastSummary, dict[str, Answer]]:
    """Write the tables and `summary.json`. Return the summary, and the answers named in `keep`."""
    entries: dict[str, Forecasted | Failed] = {}
    kept = {}
    with ExitStack() as stack:
        files: dict[str, TextIO] = {}
        answers = stack.enter_context(closing(_answers(fits, question, workers)))
        for name, answer in answers:
            if isinstance(answer, Failure):
                entries[name] = {"status": "failed", "reason": answer.reason}
            else:
                entries[name] = answer.summary
                for file, table in answer.tables.items():
                    if is_new := file not in files:
                        opened = (folder / file).open("w", encoding="utf-8", newline="")
                        files[file] = stack.enter_context(opened)
                    files[file].write(csv_text(table, header=is_new, digits=_digits(file)))
                if name in keep:
                    kept[name] = answer
            progress(len(entries), len(fits.sources))
    entries |= {name: {"status": "failed", "reason": why} for name, why in fits.failed.items()}
    if not files:
        name, entry = next(iter(entries.items()))
        assert entry["status"] == "failed"
        raise DataError(
            f"No locality could be forecast. {name}: " * (len(entries) > 1) + entry["reason"]
        )
    summary: ForecastSummary = {
        "format": FORMAT,
        "versions": {"sirbayes": version("sirbayes")},
        "horizon": question.days,
        "localities": entries,
    }
    write_json(summary, folder / "summary.json")
    return summary, kept


def _digits(file: str) -> int:
    """A running total needs more, or a day's rise would be lost in it."""
    return 10 if file in ("cumulative.csv", "hubverse.csv") else 7


def _answers(
    fits: SavedFits, question: Question, workers: Workers
) -> Generator[tuple[str, Answer | Failure]]:
    """Yield in the order of the run, whichever finishes first."""
    tasks = ((name, (source, question)) for name, source in fits.sources.items())
    seconds = len(fits.sources) * (2 + len(question.scenarios)) * _SECONDS_A_SCENARIO
    if len(fits.sources) == 1:
        workers = Workers(1)
    waiting: dict[str, Answer | Failure] = {}
    with closing(map_tasks(_answer, tasks, workers, seconds=seconds)) as finished:
        for name in fits.sources:
            while name not in waiting:
                waiting.update([next(finished)])
            yield name, waiting.pop(name)


def _answer(task: "tuple[Run | Fit, Question]") -> Answer:
    source, question = task
    fit = source.fit() if isinstance(source, Run) else source
    outlook = Outlook(fit._posterior, question.days, question.scenarios)
    chances = [outlook.exceedance(*threshold) for threshold in question.thresholds]
    tables = {
        "forecast.csv": outlook.bands(),
        "weekly.csv": outlook.bands("weekly"),
        "cumulative.csv": outlook.bands("cumulative"),
        "averted.csv": outlook.averted(),
        "peaks.csv": outlook.peaks(),
        "thresholds.csv": pd.concat(chances or [pd.DataFrame(columns=_THRESHOLD_COLUMNS)]),
        "hubverse.csv": outlook.hubverse(),
    }
    if outlook.groups:
        tables["forecast_by_group.csv"] = outlook.bands_by_group()
        tables["averted_by_group.csv"] = outlook.averted_by_group()
    fitted = fit.summary()
    groups: _Groups = {"groups": outlook.groups} if outlook.groups else {}
    summary: Forecasted = {
        "status": fitted["status"],
        "warnings": fitted["warnings"],
        "series": fitted["series"],
        "signal_kinds": fitted["signal_kinds"],
        "timing": fitted["timing"],
        **groups,
        "seed": fit.seed,
        **outlook.summary(),
        "spec": fit.spec,
    }
    reported = {}
    for name in outlook._totals:
        dates, totals = past_weeks(fit.data.counts[name], outlook._reference)
        reported[name] = pd.Series(totals, dates).iloc[-_PAST_WEEKS:].dropna()
    return Answer(summary, tables, reported)
