"""Rt of simulated influenza, measles and Ebola, given only the true generation time and delay.

python benchmarks/rt_outbreaks.py FOLDER [--method laplace] [--set KEY=VALUE]

FOLDER has simulated.csv.gz: disease, run, day, date, true_rt, new_cases. The rivals' errors were
measured on the same runs and days, with the true distributions.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import sirbayes as sb
from sirbayes.model._spec import parse_setting

# The mean and sd of the generation time and of the delay, and the first and last day scored.
DISEASES = {
    "flu": ((3, 1.5), (3, 1.5), (7, 51)),
    "measles": ((12, 2.5), (12, 2.5), (25, 204)),
    "ebola": ((15, 9), (10, 5), (31, 255)),
    "measles_fast": ((12, 2.5), (12, 2.5), (25, 168)),
}
RIVALS = {"Cori": (0.083, 0.086, 0.082, 0.129), "epyestim": (0.106, 0.070, 0.066, 0.101)}


def score(disease, run, method, settings):
    *times, (first, last) = DISEASES[disease]
    keys = ("dynamics.generation_time", "cases.delay")
    timing = {key: {"mean": mean, "sd": sd} for key, (mean, sd) in zip(keys, times, strict=True)}
    data = sb.read(run[["date", "new_cases"]])
    fit = sb.fit(data, settings=timing | settings, method=method, seed=1, cores=1)
    both = fit.rt().merge(run, on="date")
    both = both[both["day"].between(first, last)]
    return {
        "disease": disease,
        "error": (both["q50"] - both["true_rt"]).abs().mean(),
        "90% coverage": both["true_rt"].between(both["q05"], both["q95"]).mean(),
        "converged": fit.converged,
        "warned": any(w["kind"] != "no-population" for w in fit.summary()["warnings"]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    runs = pd.read_csv(options.folder / "simulated.csv.gz", parse_dates=["date"])
    settings = dict(map(parse_setting, options.set))
    scores = [
        score(disease, run, options.method, settings)
        for (disease, _), run in runs.groupby(["disease", "run"])
    ]
    table = pd.DataFrame(scores).groupby("disease").mean().loc[list(DISEASES)]
    print(table.assign(**RIVALS).round(3).to_string())


if __name__ == "__main__":
    main()
