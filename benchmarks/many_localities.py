"""How time, memory and disk grow with the number of localities, and with workers.

    python benchmarks/many_localities.py DATA --sizes 500 5000 --workers 2
    python benchmarks/many_localities.py DATA --sizes 500 --workers 1 2
    python benchmarks/many_localities.py DATA --sizes all -- --pool
    python benchmarks/many_localities.py DATA --sizes 301 --against OLDER_CHECKOUT -- --compress

DATA is a tidy CSV with a `locality` column. Each size takes evenly spaced localities from it, and
is one whole `sirbayes fit --method laplace` process, report included. Flags after -- go to that
command. Memory is the peak resident size, summed over the process and its workers. --against also
runs another checkout, without those flags, and gives this one's figures as ratios to it.
--rounds repeats all runs in turns and keeps the least of each figure, for a shared machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

ROOT = Path(__file__).parents[1]


def subset(data: Path, size: str, folder: Path) -> Path:
    if size == "all":
        return data
    table = pd.read_csv(data, dtype="category", keep_default_na=False)
    names = table["locality"].unique()
    chosen = names[np.linspace(0, len(names) - 1, int(size)).round().astype(int)]
    path = folder / f"{size}.csv"
    table[table["locality"].isin(chosen)].to_csv(path, index=False)
    return path


def disk_bytes(folder: Path) -> int:
    sizes = {}
    with suppress(OSError):
        for path in folder.rglob("*"):
            with suppress(OSError):
                status = path.stat()
                sizes[status.st_ino] = status.st_size  # a linked file counts once
    return sum(sizes.values())


def cpu_seconds() -> float:
    """Of the processes that have ended, and of their workers."""
    return os.times().children_user + os.times().children_system


def measure(data: Path, workers: int, flags: list[str], checkout: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as temporary:
        out = Path(temporary) / "run"
        command = [sys.executable, "-P", "-m", "sirbayes", "fit", data, "--out", out]
        command += ["--method", "laplace", "--seed", "1", "--workers", str(workers), *flags]
        started, memory, disk, disk_due = time.perf_counter(), 0, 0, 0.0
        used, environment = cpu_seconds(), os.environ | {"PYTHONPATH": str(checkout)}
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                memory = max(memory, sum(member.memory_info().rss for member in family))
            if (now := time.perf_counter()) >= disk_due:
                disk = max(disk, disk_bytes(out))
                # Walking thousands of files must not take the workers' time.
                disk_due = now + max(50 * (time.perf_counter() - now), 1)
            time.sleep(0.25)
        seconds = time.perf_counter() - started
        if process.returncode not in (0, 3):
            sys.exit(f"sirbayes fit exited with status {process.returncode}.")
        entries = json.loads((out / "summary.json").read_bytes())["localities"].values()
        statuses, final = Counter(entry["status"] for entry in entries), disk_bytes(out)
        reasons = Counter(entry["reason"][-60:] for entry in entries if "reason" in entry)
        for reason, count in reasons.most_common(5):
            print(f"{count} failed: …{reason}", file=sys.stderr)
        return {
            "localities": len(entries),
            "workers": workers,
            **{status: statuses[status] for status in ("ok", "not-converged", "failed")},
            "seconds": seconds,
            "seconds each": seconds / len(entries),
            "CPU seconds": cpu_seconds() - used,
            "memory MB": memory / 1e6,
            "peak disk MB": max(disk, final) / 1e6,
            "final disk MB": final / 1e6,
            "report MB": (out / "report.html").stat().st_size / 1e6,
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--sizes", nargs="+", default=["100"], help="numbers of localities, or all")
    parser.add_argument("--workers", nargs="+", type=int, default=[2])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--rounds", type=int, default=1)
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    asked, flags = parser.parse_args(sys.argv[1:split]), sys.argv[split + 1 :]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def table(flags: list[str], checkout: Path) -> pd.DataFrame:
            measure(subset(asked.data, "2", folder), 1, flags, checkout)  # compiles, untimed
            return pd.DataFrame(
                measure(subset(asked.data, size, folder), workers, flags, checkout)
                for size in asked.sizes
                for workers in asked.workers
            )

        runs = [(flags, ROOT), *([([], asked.against.resolve())] if asked.against else [])]
        rounds = [[table(*run) for run in runs] for _ in range(asked.rounds)]
    ours, *other = (pd.concat(each).groupby(level=0).min() for each in zip(*rounds, strict=True))
    print(ours.round(3).to_string(index=False))
    if other:
        ratios = (ours / other[0]).loc[:, "seconds":]
        print(f"As ratios to {asked.against}:\n{ratios.round(2).to_string(index=False)}")


if __name__ == "__main__":
    main()
