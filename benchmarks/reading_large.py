"""Read a long line list, and refuse inputs beyond each limit, each in a fresh process.

    python benchmarks/reading_large.py [ROWS]

The line list is simulated, with 5 million rows by default. Each process may take 4 GB of address
space. It needs Linux or macOS.
"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

CAP_BYTES = 4 * 2**30
READ = """
import sys, sirbayes as sb
try:
    print(f"{sum(s.cases.total[-1] for s in sb.read_all(sys.argv[1]).values()):,.0f} cases")
except sb.DataError as error:
    print(str(error)[:110])
"""
BARE = "import sys, pandas; print(f'{len(pandas.read_csv(sys.argv[1])):,} rows')"


def line_list(path: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv

    rng = np.random.default_rng(1)
    onset = np.datetime64("2024-01-01") + rng.binomial(900, 0.2, rows).astype("timedelta64[D]")
    onset += rng.integers(-120, 120, rows).astype("timedelta64[D]")
    town = rng.zipf(1.2, rows) % 645
    columns = {
        "case_id": np.char.add("BR", np.arange(rows).astype(str)),
        "date_onset": onset,
        "date_report": onset + rng.geometric(0.15, rows).astype("timedelta64[D]"),
        "state": np.char.add("State ", (town % 27).astype(str)),
        "city": np.char.add("Town ", town.astype(str)),
        "age": rng.integers(0, 95, rows),
        "sex": rng.choice(["F", "M"], rows),
        "outcome": rng.choice(["recovered", "died", ""], rows, p=[0.8, 0.01, 0.19]),
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def long_parquet(path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    chunk = pa.table({"date": pa.repeat("2024-01-01", 10**6), "new_cases": pa.repeat(1, 10**6)})
    with pyarrow.parquet.ParquetWriter(path, chunk.schema) as writer:
        for _ in range(150):
            writer.write_table(chunk)


def text(content: Callable[[], str]) -> Callable[[Path], object]:
    return lambda path: path.write_text(content())


TOWNS = (f"Town {town},2024-01-0{day},1\n" for town in range(300_000) for day in (1, 2))
BEYOND_LIMITS = {
    "rows.parquet": long_parquet,
    "rows.csv": text(lambda: "date,new_cases\n" + "2024-01-01,1\n" * 31_000_000),
    "ragged.csv": text(lambda: "date,new_cases\n" + "2024-01-01,1\n2024-01-01,1,\n" * 6_000_000),
    "columns.csv": text(lambda: "date" + ",x" * 20_000_000),
    "localities.csv": text(lambda: "locality,date,new_cases\n" + "".join(TOWNS)),
    "nested.json": text(lambda: "[" * 10**6 + "]" * 10**6),
    "values.json": text(lambda: "[" + "{}," * 30_000_000 + "{}]"),
    "packed.csv.gz": lambda path: path.write_bytes(gzip.compress(b"0" * 10**7) * 300),
}


def measure(label: str, script: str, path: Path) -> float:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))

    command = [sys.executable, "-Wignore", "-c", script, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=cap) as process:
        said = process.stdout.read().strip()
        usage = os.wait4(process.pid, 0)[2]
    seconds = usage.ru_utime + usage.ru_stime
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"{label:16}{seconds:7.1f}{peak:9.2f}  {said}", flush=True)
    return seconds


def made(write: Callable[[Path], object], path: Path) -> Path:
    """Write in another process, since a child's peak memory starts from that of its parent."""
    if (child := os.fork()) == 0:
        write(path)
        os._exit(0)
    os.waitpid(child, 0)
    return path


if __name__ == "__main__":
    length = int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000
    print(f"{'':16}{'CPU s':>7}{'peak GB':>9}")
    with tempfile.TemporaryDirectory() as scratch:
        people = made(lambda path: line_list(path, length), Path(scratch, "people.csv"))
        ratio = measure("line list", READ, people) / measure("pandas alone", BARE, people)
        print(f"{'ratio':16}{ratio:7.1f}")
        for name, write in BEYOND_LIMITS.items():
            measure(name, READ, made(write, Path(scratch, name)))
            Path(scratch, name).unlink()
