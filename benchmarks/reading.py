"""Time `read_all` against a bare `pandas.read_csv` of the same file, in one run.

    python benchmarks/reading.py [FILE]

Without FILE, a table the size of Brazil's municipal data (5,570 towns, 376 days) is simulated.
Every locality's series is built. CPU times are the best of five, taken in turns.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import sirbayes as sb

REPEATS = 5
SHARES = (0.25, 0.5, 1.0)


def simulated_towns(towns: int = 5570, days: int = 376) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    population = np.exp(rng.normal(9.4, 1.2, towns)).astype(int) + 800
    new_cases = rng.poisson(1.6e-4 * population[:, None], (towns, days))
    return pd.DataFrame(
        {
            "locality": np.repeat([f"Town {number}/SP" for number in range(towns)], days),
            "date": np.tile(pd.date_range("2020-03-27", periods=days).strftime("%Y-%m-%d"), towns),
            "cases": new_cases.cumsum(axis=1).ravel(),
            "deaths": rng.binomial(new_cases, 0.025).cumsum(axis=1).ravel(),
            "ibge_code": np.repeat(np.arange(towns) + 1_100_000, days),
            "population": np.repeat(population, days),
        }
    )


def save(table: pd.DataFrame, path: Path) -> Path:
    table.to_csv(path, index=False, compression={"method": "gzip", "compresslevel": 4})
    return path


def read_every_locality(path: Path) -> int:
    return len(list(sb.read_all(path).values()))


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_gigabytes(path: Path) -> float:
    """Measure a fresh process. It starts from this one's size, so call this early."""
    script = "import sys, sirbayes; list(sirbayes.read_all(sys.argv[1]).values())"
    subprocess.run([sys.executable, "-Wignore", "-c", script, path], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def main(folder: Path, given: Path | None) -> None:
    whole = given or save(simulated_towns(), folder / "whole.csv.gz")
    print(f"Peak memory of a process that reads the whole file: {peak_gigabytes(whole):.2f} GB")
    table = pd.read_csv(whole)
    print("     rows  localities  pandas s  sirbayes s  ratio  µs a row")
    for share in SHARES:
        rows = int(share * len(table))
        path = whole if share == 1 else save(table[:rows], folder / "part.csv.gz")
        localities = read_every_locality(path)
        turns = [
            (seconds(pd.read_csv, path), seconds(read_every_locality, path)) for _ in range(REPEATS)
        ]
        bare, ours = np.min(turns, axis=0)
        print(
            f"{rows:9,}  {localities:10,}  {bare:8.2f}  {ours:10.2f}  {ours / bare:5.2f}"
            f"  {1e6 * ours / rows:8.2f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), Path(sys.argv[1]) if len(sys.argv) > 1 else None)
