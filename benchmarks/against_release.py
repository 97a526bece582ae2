"""Whole-process times of this checkout as ratios to an older one, in one run.

python benchmarks/against_release.py TIDY_FOLDER OLDER_CHECKOUT

Needs brazil_states.csv and populations.csv in that folder. Fits São Paulo's first 180 days with
each checkout: cold, with an empty compile cache, and then warm, in turns. Then compares their
posteriors, and times users' own models against the built-in one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import arviz as az
import numpy as np
import xarray as xr

ROOT = Path(__file__).parents[1]
WINDOW = {"locality": "SP", "start": "2020-03-20", "end": "2020-09-15"}
PREAMBLE = """
import sys, warnings
import numpy as np, pymc as pm, sirbayes as sb
warnings.simplefilter("ignore")
data = sb.read(sys.argv[1], population=sys.argv[2], **{window})
"""
OWN_MODELS = {
    "built in": "fit = sb.fit(data, seed=1)",
    "added potential": """
with sb.build_model(data) as model:
    pm.Potential("tracing", pm.logp(pm.Normal.dist(model["rt"][-1], 0.1), 1.0))
fit = sb.fit(data, model, seed=1)
""",
    "own beta": """
def beta(dates):
    weeks = (dates - dates[0]) / np.timedelta64(7, "D")
    start, decay = pm.LogNormal("start", np.log(0.25), 0.3), pm.HalfNormal("decay", 0.1)
    return start * pm.math.exp(-decay * weeks)
fit = sb.fit(data, beta=beta, seed=1)
""",
}


def timed(checkout, cache, *arguments):
    environment = os.environ | {"PYTHONPATH": str(checkout), "SIRBAYES_CACHE": str(cache)}
    began = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def rt_of(run):
    with xr.open_datatree(next((run / "fits").glob("*.nc"))) as tree:
        return tree["posterior"].to_dataset()[["rt"]].load()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("older", type=lambda text: Path(text).resolve())
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    data, populations = options.folder / "brazil_states.csv", options.folder / "populations.csv"
    flags = [f"--{key}={value}" for key, value in WINDOW.items()]
    with tempfile.TemporaryDirectory() as name:
        work, checkouts = Path(name), {"older": options.older, "this": ROOT}
        seconds = {label: [] for label in checkouts}
        for _ in range(1 + options.repeats):
            for label, checkout in checkouts.items():
                command = ["-m", "sirbayes", "fit", data, "--population", populations, *flags]
                command += ["--seed", "1", "--out", work / label]
                seconds[label].append(timed(checkout, work / f"{label}-cache", *command))
        cold, warm = (
            [pick(times) for times in seconds.values()]
            for pick in (lambda t: t[0], lambda t: min(t[1:]))
        )
        for label, (older, this) in (("Cold", cold), ("Warm", warm)):
            print(f"{label}: {this:.1f} s against {older:.1f} s, {this / older:.2f} times")

        rts = [rt_of(work / label) for label in checkouts]
        older, this = (
            float(az.ess(rt)["rt"].min()) / time for rt, time in zip(rts, warm, strict=True)
        )
        print(f"Least Rt ESS a second: {this:.0f} against {older:.0f}, {this / older:.2f} times")
        gap = (rts[0].mean(("chain", "draw")) - rts[1].mean(("chain", "draw")))["rt"]
        z = np.abs(gap) / np.hypot(*(az.mcse(rt)["rt"] for rt in rts))
        print(f"Means of Rt differ by at most {float(z.max()):.1f} Monte Carlo standard errors")

        own = {}
        for label, code in OWN_MODELS.items():
            script = f"{PREAMBLE.format(window=WINDOW)}\n{code}\nassert fit.converged"
            own[label] = timed(ROOT, work / "this-cache", "-c", script, data, populations)
            print(f"{label}: {own[label]:.1f} s, {own[label] / own['built in']:.2f} times")


if __name__ == "__main__":
    main()
