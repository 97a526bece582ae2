"""Mapping a function over many tasks, in worker processes here or on a Dask cluster."""

import hashlib
import os
import threading
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sirbayes.errors import FitError, ModelError, SirbayesError

type Progress = Callable[[int, int], None]  # called with how many are done, and how many wanted

_WORTH_STARTING = 8.0  # seconds of work; workers spend about half of that on their imports


# Dask starts its shared threads once. A fork has none of them, and would wait for them forever.
_dask_ran_in: set[int] = set()  # process ids


def _note_dask_threads() -> None:
    if any(thread.name.startswith("Dask-") for thread in threading.enumerate()):
        _dask_ran_in.add(os.getpid())


def _dask_is_broken() -> bool:
    return bool(_dask_ran_in - {os.getpid()})


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_note_dask_threads)


@cache
def code_version() -> str:
    """The version, and a digest of the sources: a checkout changes without a new number."""
    digest, package = hashlib.sha256(), Path(__file__).parent
    # The pattern leaves out editors' hidden lock files.
    for file in sorted(package.rglob("[!.]*.py"), key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('sirbayes')}+{digest.hexdigest()[:12]}"


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `count` local processes (by default one a core), or on a cluster."""

    count: int | None = None
    scheduler: str | None = None
    time_limit: float = 900.0  # seconds for one task

    def __post_init__(self) -> None:
        if self.count is not None and self.scheduler is not None:
            raise ModelError(
                "--workers starts local workers and --scheduler uses a cluster's. Pass only one."
            )
        if self.count is not None and self.count < 1:
            raise ModelError(f"The number of workers is {self.count}; use 1 or more.")
        if not 0 < self.time_limit <= 1e6:
            raise ModelError(f"The time limit is {self.time_limit:g}; use 1 to 1,000,000 seconds.")

    @property
    def local_count(self) -> int:
        return self.count or available_cores()

    def stay_in_process(self, seconds: float) -> bool:
        """Whether this much work is done sooner without any worker."""
        too_little = self.count is None and seconds < _WORTH_STARTING
        return self.scheduler is None and (self.local_count == 1 or too_little)


@dataclass(frozen=True)
class Failure:
    """Why a task has no result. It is `passing` if another try might go differently."""

    reason: str
    passing: bool = False


def map_tasks[K, T, R](
    function: Callable[[T], R],
    tasks: Iterable[tuple[K, T]],
    workers: Workers,
    *,
    seconds: float,
) -> Generator[tuple[K, R | Failure]]:
    """Yield (label, `function(task)`) for each (label, task), in the order that they finish.

    Tasks are drawn only as workers have room, so memory does not grow with their number. One that
    raises, crashes its process or outlasts the time limit gives a `Failure`, and the rest go on.
    `seconds` is a rough guess at all of the work on one core: very little work, like work for one
    worker, runs in this process, where there is no time limit. Close the generator
    (`contextlib.closing`) to stop the workers early.
    """
    if workers.stay_in_process(seconds):
        for label, task in tasks:
            yield label, attempt(function, task)
        return
    if workers.scheduler is None:
        from sirbayes._local_workers import map_locally

        yield from map_locally(function, iter(tasks), workers)
        return
    if _dask_is_broken():
        raise FitError(
            f"Cannot use the scheduler at {workers.scheduler} from a fork of a process that has "
            'used Dask. Start your processes with multiprocessing.get_context("spawn").'
        )
    from sirbayes._dask_workers import map_on_dask

    yield from map_on_dask(function, iter(tasks), workers)


def attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        return function(task)
    except SirbayesError as error:
        return Failure(str(error))
    except (MemoryError, OSError) as error:
        return Failure(f"The machine could not do this ({error!r}). Try again.", passing=True)
    except Exception as error:
        return Failure(f"An unexpected error, which is worth reporting: {error!r}")
