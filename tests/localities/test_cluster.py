"""Against `dask scheduler` and `dask worker`, started on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from towns import QUICK, contents

import sirbayes as sb
from sirbayes._workers import Workers, map_tasks


@contextmanager
def started_cluster(home, n_workers):
    started = []

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        started.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = home / "scheduler.json"
        while not (file.exists() and file.read_text().endswith("}")):
            assert started[0].poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(n_workers):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with started_cluster(tmp_path_factory.mktemp("cluster"), 2) as found:
        yield found


def test_a_cluster_gives_the_same_files_without_seeing_the_folder(
    cluster, run, table, tmp_path, monkeypatch
):
    # A relative path means nothing to the workers, which are in another folder.
    monkeypatch.chdir(tmp_path)
    sb.fit_many(table, out="run", scheduler=cluster[0], **QUICK)
    assert contents(tmp_path / "run") == contents(run.path)


def test_a_lost_worker_loses_no_task_and_a_lost_scheduler_is_explained(cluster):
    address, (scheduler, *workers) = cluster

    def work(_):
        time.sleep(0.05)
        return os.getppid()

    tasks, where, finished = [(n, n) for n in range(30)], Workers(scheduler=address), {}
    for number, pid in map_tasks(work, tasks, where, seconds=1):
        if not finished:
            next(worker for worker in workers if worker.pid == pid).kill()
        finished[number] = pid
    assert sorted(finished) == list(range(30))
    assert set(finished.values()) <= {worker.pid for worker in workers}

    with pytest.raises(sb.FitError, match="lost"):
        for _ in map_tasks(work, tasks, where, seconds=1):
            scheduler.kill()


def test_neither_a_silent_worker_nor_a_loss_of_finished_results_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr("sirbayes._workers._dask._RECOUNT_SECONDS", 0.5)
    with started_cluster(tmp_path, 1) as (address, (_, worker)):
        for _ in map_tasks(abs, [(0, 0)], Workers(scheduler=address), seconds=1):
            worker.send_signal(signal.SIGSTOP)
        worker.send_signal(signal.SIGCONT)

        tasks, where = [(n, n) for n in range(3)], Workers(scheduler=address, time_limit=5)
        with pytest.raises(sb.FitError, match="has no workers"):
            for _ in map_tasks(abs, tasks, where, seconds=1):
                time.sleep(1)  # the others finish
                worker.kill()
