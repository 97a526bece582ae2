import multiprocessing
import os
import signal
import time
from contextlib import closing

import distributed.utils
import psutil
import pytest

from sirbayes import DataError, FitError, ModelError
from sirbayes._workers import Failure, Workers, map_tasks
from sirbayes._workers._process import run_task


def test_a_task_that_raises_crashes_or_stalls_costs_only_itself(tmp_path):
    def work(task):
        print("output must not be taken for an answer")
        if task == "bad data":
            raise DataError("Too few days.")
        if task == "bug":
            return 1 / 0
        if task == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if task == "killed once" and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if task == "stall":
            time.sleep(600)
        return os.getpid(), os.environ["OPENBLAS_NUM_THREADS"]

    names = ["stall", "bad data", "bug", "crash", "killed once", *range(20)]
    tasks = ((name, name) for name in names)
    results = dict(map_tasks(work, tasks, Workers(2, time_limit=5), seconds=1))
    assert results.pop("bad data") == Failure("Too few days.")
    assert "ZeroDivisionError" in results.pop("bug").reason
    crash, stall = results.pop("crash"), results.pop("stall")
    assert "died twice" in crash.reason and crash.passing
    assert "--time-limit" in stall.reason and stall.passing
    assert set(results) == {"killed once", *range(20)}
    for pid, threads in results.values():
        assert threads == "1" and not psutil.pid_exists(pid)


def test_tasks_are_drawn_only_as_needed_and_no_port_is_opened():
    drawn = []
    endless = ((drawn.append(n) or n, n) for n in range(10**9))
    before = set(psutil.Process().net_connections("all"))
    with closing(map_tasks(lambda _: os.getpid(), endless, Workers(2), seconds=1e9)) as results:
        pids = {next(results)[1] for _ in range(10)}
        family = [psutil.Process(), *map(psutil.Process, pids)]
        opened = {found for each in family for found in each.net_connections("all")} - before
    assert len(drawn) <= 10 + 6
    assert not opened
    assert not any(map(psutil.pid_exists, pids))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_of_a_process_that_used_dask_does_not_hang():
    def use(workers):
        return list(map_tasks(abs, [("a", -1)], workers, seconds=1e9))

    def in_the_fork():
        assert use(Workers(2)) == [("a", 1)]
        with pytest.raises(FitError, match="spawn"):
            use(Workers(scheduler="not an address"))

    distributed.utils._offload_executor.submit(int).result()  # as any client would
    use(Workers(2))
    child = multiprocessing.get_context("fork").Process(target=in_the_fork, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_workers_import_nothing_from_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "signal.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    assert dict(map_tasks(abs, [("a", -1)], Workers(2), seconds=1e9)) == {"a": 1}


@pytest.mark.parametrize(("workers", "seconds"), [(Workers(1), 1e9), (Workers(), 1)])
def test_one_worker_or_little_work_stays_in_this_process(workers, seconds):
    results = map_tasks(lambda _: os.getpid(), [("a", None)], workers, seconds=seconds)
    assert dict(results) == {"a": os.getpid()}


def test_a_worker_with_other_code_refuses_the_work():
    with pytest.raises(FitError, match=r"it has sirbayes .*, not 0.1.0\+other"):
        run_task("job", "0.1.0+other", b"", 1)


def test_a_bad_scheduler_address_is_explained():
    with pytest.raises(FitError, match="Cannot reach a Dask scheduler"):
        list(map_tasks(abs, [(1, 1)], Workers(scheduler="nonsense://127.0.0.1"), seconds=1))


@pytest.mark.parametrize(
    "options", [{"count": 0}, {"time_limit": 0}, {"count": 2, "scheduler": "tcp://127.0.0.1"}]
)
def test_senseless_options_are_refused(options):
    with pytest.raises(ModelError):
        Workers(**options)
