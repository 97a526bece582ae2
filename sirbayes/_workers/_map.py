"""Choosing where tasks run."""

import os
import threading
from collections.abc import Callable, Generator, Iterable

from sirbayes._workers._tasks import Failure, Workers, attempt
from sirbayes.errors import FitError

# Dask starts its shared threads once. A fork has none of them, and would wait for them forever.
_dask_ran_in: set[int] = set()  # process ids


def _note_dask_threads() -> None:
    if any(thread.name.startswith("Dask-") for thread in threading.enumerate()):
        _dask_ran_in.add(os.getpid())


def _dask_is_broken() -> bool:
    return bool(_dask_ran_in - {os.getpid()})


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_note_dask_threads)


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
        from sirbayes._workers._local import map_locally

        yield from map_locally(function, iter(tasks), workers)
        return
    if _dask_is_broken():
        raise FitError(
            f"Cannot use the scheduler at {workers.scheduler} from a fork of a process that has "
            'used Dask. Start your processes with multiprocessing.get_context("spawn").'
        )
    from sirbayes._workers._dask import map_on_dask

    yield from map_on_dask(function, iter(tasks), workers)
