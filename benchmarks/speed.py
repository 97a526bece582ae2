"""Where a warm fit's time goes, and how it grows with the days.

python benchmarks/speed.py TIDY_FOLDER

Needs brazil_states.csv, brazil_states_ministry.csv and populations.csv in that folder.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def whole_process(folder, file, locality, end):
    """Return seconds, peak MB and the summary of one `sirbayes fit`."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "sirbayes", "fit", folder / file, "--locality", locality]
        command += ["--population", folder / "populations.csv", "--start", "2020-03-20"]
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*command, "--end", end, "--seed", "1", "--out", out], **quiet)
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - began
        summary = json.loads(Path(out, "summary.json").read_text())["localities"][locality]
    checks = summary["diagnostics"]
    print(
        f"{locality} to {end}: {seconds:.1f} s, {usage.ru_maxrss / 1024:.0f} MB, R-hat "
        f"{checks['rhat_max']:.3f}, ESS {checks['ess_bulk_min']:.0f}, {checks['divergences']} "
        f"divergences, {checks['attempts']} attempt(s), coverage {summary['predictive_coverage']}"
    )
    return seconds


def stages(folder):
    """Time each step of the 180-day fit in this process, which has imported nothing yet."""
    times, last = {}, time.perf_counter()

    def done(name):
        nonlocal last
        times[name], last = time.perf_counter() - last, time.perf_counter()

    import sirbayes as sb
    from sirbayes.fits._file import fit_bytes
    from sirbayes.inference._infer import infer
    from sirbayes.model._prepare import design_for

    done("imports")
    window = {"start": "2020-03-20", "end": "2020-09-15", "population": folder / "populations.csv"}
    data = sb.read(folder / "brazil_states.csv", locality="SP", **window)
    design = design_for(data, "sirm", None, None)
    done("reading and repair")
    infer([design], "laplace", 1)
    done("loading compiled code, and Laplace")
    sb.fit(data, method="laplace", seed=2)
    done("(a Laplace refit)")
    fit = sb.fit(data, seed=1)
    done("Laplace again, NUTS and diagnostics")
    fit.estimates(), fit.forecast(), fit.summary(), fit.classical()
    done("tables and forecast")
    fit_bytes(fit._posterior, compact=False)
    done("fit file")
    for name, seconds in times.items():
        print(f"  {name:38} {seconds:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for end in ("2020-05-15", "2020-09-15", "2021-06-15"):  # the first also warms the cache
        whole_process(folder, "brazil_states.csv", "SP", end)
    short, long = (
        whole_process(folder, "brazil_states_ministry.csv", "MG", end)
        for end in ("2020-08-19", "2024-05-28")
    )
    print(f"Ten times the days takes {long / short:.1f} times as long.")
    stages(folder)


if __name__ == "__main__":
    main()
