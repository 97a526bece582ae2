"""The local side of `map_tasks`: a thread for each worker process, which it reaches by pipes.

No port is opened, so other users of the machine cannot send the workers anything to run.
"""

import itertools
import pickle
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import cloudpickle

from sirbayes._version import code_version
from sirbayes._workers._process import run_task, stop_job
from sirbayes._workers._tasks import Failure, Workers

_IN_FLIGHT_PER_WORKER = 2


def map_locally[K, T, R](
    function: Callable[[T], R], tasks: Iterator[tuple[K, T]], workers: Workers
) -> Iterator[tuple[K, R | Failure]]:
    job, count = uuid.uuid4().hex, workers.local_count
    labels: dict[Future[bytes], K] = {}
    with ThreadPoolExecutor(count, "sirbayes-worker") as threads:
        try:
            while True:
                for label, task in itertools.islice(
                    tasks, _IN_FLIGHT_PER_WORKER * count - len(labels)
                ):
                    call = cloudpickle.dumps((function, task))
                    future = threads.submit(run_task, job, code_version(), call, workers.time_limit)
                    labels[future] = label
                if not labels:
                    return
                # With no timeout, Windows would not let Ctrl-C in.
                for future in wait(labels, timeout=1, return_when=FIRST_COMPLETED).done:
                    yield labels.pop(future), pickle.loads(future.result())
        finally:
            stop_job(job)
