"""The process in which a worker thread, here or on a Dask cluster, runs its tasks.

A thread cannot be stopped, and compiled code that crashes takes its whole process down. So each
thread hands its tasks to a child that it keeps: a crash or a stall is pinned on the right task,
on any cluster and however its workers were started, and scripts need no `__main__` guard.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sirbayes._version import code_version
from sirbayes._workers._tasks import Failure, attempt
from sirbayes.errors import FitError

_IDLE_SECONDS = 300  # a child whose client vanished gives its memory back after this
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Or glibc hands each large array back to the system, and the next fit waits for fresh pages.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
# Ctrl-C reaches every process of the terminal, but only the parent should answer it.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:]; "
    "from sirbayes._workers._process import serve; serve(int(sys.argv[1]))"
)

_children: dict[tuple[str, int], "subprocess.Popen[bytes]"] = {}  # by job and thread
_stopped: set[str] = set()
_changing = threading.Lock()


def run_task(job: str, wanted_version: str, call: bytes, time_limit: float) -> bytes:
    """Return the pickled result of a pickled (function, task). Runs in a worker thread."""
    if code_version() != wanted_version:
        raise FitError(f"it has sirbayes {code_version()}, not {wanted_version}")
    # A second try tells a task that crashes from a process that something else killed.
    for _ in range(2):
        child, started = _child(job), time.monotonic()
        if child is None:
            return pickle.dumps(Failure("The run was stopped.", passing=True))
        assert child.stdin is not None and child.stdout is not None
        timer = threading.Timer(time_limit, child.kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(call, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            _end(child)
        finally:
            timer.cancel()
        if time.monotonic() - started >= time_limit:
            reason = f"It was stopped after {time_limit:g} seconds. Raise --time-limit."
            return pickle.dumps(Failure(reason, passing=True))
    assert child is not None
    reason = (
        f"Its process died twice (status {child.returncode}), perhaps for lack of memory. "
        "Try fewer --workers, or fit it alone."
    )
    return pickle.dumps(Failure(reason, passing=True))


def _child(job: str) -> "subprocess.Popen[bytes] | None":
    key = (job, threading.get_ident())
    with _changing:
        if job in _stopped:
            return None
        if key not in _children or _children[key].poll() is not None:
            with _interrupts_blocked():
                _children[key] = subprocess.Popen(
                    # -P: others may be able to put a signal.py in the current folder.
                    [sys.executable, "-P", "-c", _START, str(os.getpid()), *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_KEEP_MEMORY | os.environ | _ONE_THREAD,
                )
        return _children[key]


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A child inherits this, so Ctrl-C cannot reach it even while Python is starting."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def stop_job(job: str) -> None:
    with _changing:
        _stopped.add(job)
        children = [_children.pop(key) for key in list(_children) if key[0] == job]
    for child in children:
        _end(child)


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    child.wait()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with suppress(OSError):
            pipe.close()


def serve(parent: int) -> None:
    """The child's whole life: answer calls until the parent closes the pipe or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a task prints must not pass for an answer
    idle_since: float | None = time.monotonic()

    def watch() -> None:
        while os.name == "nt" or os.getppid() == parent:  # Windows puts a launcher in between
            if (since := idle_since) and time.monotonic() - since > _IDLE_SECONDS:
                break
            time.sleep(0.5)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            call, idle_since = pickle.load(sys.stdin.buffer), None
            answer = attempt(_answer, call)
            pickle.dump(pickle.dumps(answer) if isinstance(answer, Failure) else answer, answers)
            answers.flush()
            idle_since = time.monotonic()
    os._exit(0)


def _answer(call: bytes) -> bytes:
    function, task = pickle.loads(call)
    return pickle.dumps(function(task))
