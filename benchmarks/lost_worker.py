"""Whether each command gives the same files when a Dask cluster loses a worker midway.

    python benchmarks/lost_worker.py
    python benchmarks/lost_worker.py --commands fit --losses freeze

Each command runs on simulated towns: once in its own process, and then on a scheduler and two
worker processes on this machine. After the first task has finished, a busy worker is killed, or is
frozen like a machine that has lost its network. The exit status is 1 if any result differs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
from distributed import Client

DATA = Path(__file__).parents[1] / "data"
QUICK = ["--method", "laplace", "--draws", "200"]
COMMANDS = {
    "fit": [DATA / "simulated_towns.csv", *QUICK],
    "backtest": [DATA / "simulated_towns.csv", "--origins", "2", "--horizon", "14", *QUICK],
    "nowcast": [DATA / "simulated_line_list.csv", "--locality-column", "age_group"],
}
SILENCE_SECONDS = 15  # after which the scheduler gives a worker up; Dask's default is 5 minutes
PATIENCE_SECONDS = 120


@contextmanager
def cluster(home: Path) -> Iterator[tuple[Client, dict[str, psutil.Popen]]]:
    """Yield a client, and the worker processes by name."""
    started: list[psutil.Popen] = []
    settings = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": f"{SILENCE_SECONDS}s"}

    def start(*arguments: str) -> psutil.Popen:
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        quiet = subprocess.DEVNULL
        started.append(psutil.Popen(command, cwd=home, env=os.environ | settings, stderr=quiet))
        return started[-1]

    try:
        file = home / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file.name)
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None, "The scheduler did not start."
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        workers = {name: start("worker", address, "--name", name, *options) for name in "ab"}
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, workers
    finally:
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()


def sirbayes(command: str, out: Path, *flags: str) -> psutil.Popen:
    arguments = [command, *COMMANDS[command], "--seed", "1", "--out", out, *flags]
    return psutil.Popen([sys.executable, "-m", "sirbayes", *arguments], stdout=subprocess.DEVNULL)


def busy_after_a_result(dask_scheduler) -> str | None:
    """Return the name of a worker that has a task, once any task has finished."""
    if any(prefix.state_counts["memory"] for prefix in dask_scheduler.task_prefixes.values()):
        return next((w.name for w in dask_scheduler.workers.values() if w.processing), None)
    return None


def run_with_loss(command: str, loss: str, home: Path) -> int | None:
    """Return the exit status, or None if the command hangs."""
    with cluster(home) as (client, workers):
        process = sirbayes(command, home / "out", "--scheduler", client.scheduler.address)
        while not (name := client.run_on_scheduler(busy_after_a_result)):
            if process.poll() is not None:
                sys.exit(f"sirbayes {command} ended before a worker could be lost.")
            time.sleep(0.02)
        workers[name].kill() if loss == "kill" else workers[name].suspend()
        try:
            return process.wait(PATIENCE_SECONDS)
        except psutil.TimeoutExpired:
            process.kill()
            return None


def contents(folder: Path) -> dict[Path, bytes]:
    files = filter(Path.is_file, folder.rglob("*"))
    return {file.relative_to(folder): file.read_bytes() for file in files}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument(
        "--losses", nargs="+", choices=["kill", "freeze"], default=["kill", "freeze"]
    )
    asked, rows = parser.parse_args(), []
    for command in asked.commands:
        with tempfile.TemporaryDirectory() as temporary:
            alone = Path(temporary) / "alone"
            expected = sirbayes(command, alone, "--workers", "1").wait(), contents(alone)
            for loss in asked.losses:
                (home := Path(temporary) / loss).mkdir()
                started, status = time.perf_counter(), run_with_loss(command, loss, home)
                is_same = (status, contents(home / "out")) == expected
                seconds = round(time.perf_counter() - started)
                rows.append((command, loss, status, len(expected[1]), is_same, seconds))
    table = pd.DataFrame(rows, columns=["command", "loss", "status", "files", "same", "seconds"])
    print(table.to_string(index=False))
    sys.exit(not table["same"].all())


if __name__ == "__main__":
    main()
