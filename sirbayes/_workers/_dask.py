"""The cluster side of `map_tasks`: a Dask client, and a bounded number of tasks in flight."""

import itertools
import logging
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress

import cloudpickle
from distributed import Client, Future, KilledWorker

from sirbayes._version import code_version
from sirbayes._workers._process import run_task, stop_job
from sirbayes._workers._tasks import Failure, Workers
from sirbayes.errors import FitError

_IN_FLIGHT_PER_THREAD = 3
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5  # workers may join and leave a cluster at any time
_RESUME = "Repeat the command to go on from what has finished."

_log = logging.getLogger("sirbayes")


class _NotYet:
    """In place of a result that is being made again."""


def map_on_dask[K, T, R](
    function: Callable[[T], R], tasks: Iterator[tuple[K, T]], workers: Workers
) -> Iterator[tuple[K, R | Failure]]:
    first = next(tasks, None)
    if first is None:
        return
    tasks = itertools.chain([first], tasks)
    job, own_version, numbers = uuid.uuid4().hex, code_version(), itertools.count()
    labels: dict[Future, K] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    with _client(str(workers.scheduler), job) as client:
        threads = _ThreadCount(client, workers)
        while True:
            room = max(_IN_FLIGHT_PER_THREAD * threads.now() - len(labels), 0)
            for label, task in itertools.islice(tasks, room):
                call = cloudpickle.dumps((function, task))
                key = f"sirbayes-{job}-{next(numbers)}"
                future = client.submit(
                    run_task, job, own_version, call, workers.time_limit, key=key
                )
                labels[future] = label
                future.add_done_callback(finished.put)
            if not labels:
                return
            try:
                future = finished.get(timeout=_RECOUNT_SECONDS)
            except queue.Empty:
                continue
            # A finished result is on its worker, and is lost with it until it is made again.
            result: R | Failure | _NotYet
            result = _result(future, workers.time_limit) if future.done() else _NotYet()
            if isinstance(result, _NotYet):
                future.add_done_callback(finished.put)
                continue
            label = labels.pop(future)
            future.release()
            yield label, result


def _result[R](future: Future, seconds: float) -> R | Failure | _NotYet:
    try:
        return pickle.loads(future.result(seconds))
    except TimeoutError:
        return _NotYet()
    except KilledWorker:
        return Failure("Every worker that took it was lost. Check the cluster.", passing=True)
    except CancelledError:
        raise FitError(f"The Dask scheduler dropped the work, or was lost. {_RESUME}") from None
    except Exception as error:
        raise FitError(
            f"The Dask cluster cannot run this work ({error}). Install the same sirbayes for its "
            f"scheduler and its workers, and restart them. {_RESUME}"
        ) from None


class _ThreadCount:
    """How many tasks the cluster can run at once. Gives up on one that stays without workers."""

    def __init__(self, client: Client, workers: Workers) -> None:
        self._client, self._workers = client, workers
        self._count, self._counted_at, self._staffed_at = 1, -float("inf"), time.monotonic()

    def now(self) -> int:
        scheduler, now = self._workers.scheduler, time.monotonic()
        if now - self._counted_at >= _RECOUNT_SECONDS:
            try:
                count = sum(self._client.nthreads().values())
            except Exception:  # Dask raises many kinds of error for a lost connection
                raise FitError(f"The Dask scheduler at {scheduler} was lost. {_RESUME}") from None
            if count:
                self._staffed_at = now
            elif now - self._staffed_at > self._workers.time_limit:
                raise FitError(f"The Dask scheduler at {scheduler} has no workers. {_RESUME}")
            elif self._count:
                _log.warning(f"Waiting for workers. Start one with `dask worker {scheduler}`.")
            self._count, self._counted_at = count, now
        return max(self._count, 1)


@contextmanager
def _client(address: str, job: str) -> Iterator[Client]:
    with _connect(address) as client:
        try:
            yield client
        finally:
            # In a thread, because a worker that has gone silent would never answer.
            stopping = threading.Thread(target=_stop_on_cluster, args=(client, job), daemon=True)
            stopping.start()
            stopping.join(_RECOUNT_SECONDS)


def _stop_on_cluster(client: Client, job: str) -> None:
    with suppress(Exception):  # if the cluster is gone, so are its children
        client.run(stop_job, job, on_error="ignore")


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise FitError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Give the address that "
            "`dask scheduler` prints, or leave --scheduler out to use this machine."
        ) from None
