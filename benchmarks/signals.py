"""Rt from several signals at once: a simulated fall in case-finding, and three countries.

python benchmarks/signals.py FOLDER [--method laplace] [--only simulated new_zealand ...]

FOLDER has the national series of cases, admissions, deaths and wastewater, and published Rt.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sirbayes as sb

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from renewal import FALL, TIMING, fading_case_finding


def timed(data, method, **options):
    began = time.process_time()
    fit = sb.fit(data, method=method, seed=1, cores=1, **options)
    return fit, time.process_time() - began


def only(data, *signals):
    """Settings that leave out every other signal."""
    return {f"signals.{name}.use": False for name in data.counts if name not in signals}


def verdict(fit):
    return f"converged {fit.converged}; warnings {[w['kind'] for w in fit.summary()['warnings']]}"


def difference(fit, path):
    both = fit.rt().merge(pd.read_csv(path, parse_dates=["date"]), on="date")
    return (both["q50"] - both["rt"]).abs().mean()


def simulated(_, method):
    rows = []
    for seed in range(8):
        table, truth = fading_case_finding(seed)
        data = sb.read(table)
        for signals in (["cases"], list(data.counts)):
            fit, _ = timed(data, method, settings=TIMING | only(data, *signals))
            rt = fit.rt()
            error = np.abs(rt["q50"].to_numpy() - truth)
            kinds = [warning["kind"] for warning in fit.summary()["warnings"]]
            rows.append({
                "signals": ", ".join(signals),
                "error": error.mean(),
                "during the fall": error[slice(*FALL)].mean(),
                "90% coverage": np.mean((rt["q05"] <= truth) & (truth <= rt["q95"])),
                "converged": fit.converged,
                "warned": "signals-disagree" in kinds,
            })  # fmt: skip
    print(pd.DataFrame(rows).groupby("signals").mean().round(3).to_string())


def new_zealand(folder, method):
    data = sb.read(folder / "new_zealand.csv.gz", population=5_150_000, end="2023-04-30")
    for signals in (["cases"], list(data.counts)):
        options = {"disease": "covid-19-omicron", "settings": only(data, *signals)}
        timed(data.between(end="2022-04-01"), "laplace", **options)  # so that no import is timed
        fit, seconds = timed(data, method, **options)
        gap = difference(fit, folder / "new_zealand_rt.csv.gz")
        print(f"New Zealand, {signals}: {seconds:.1f} s; off by {gap:.3f}; {verdict(fit)}")


def scotland(folder, method):
    data = sb.read(folder / "scotland.csv.gz", population=5_466_000)
    survey_timing = {"dynamics.generation_time": {"mean": 3.64, "sd": 3.08}}
    fit, seconds = timed(data, method, disease="covid-19", settings=survey_timing)
    gap = difference(fit, folder / "scotland_survey.csv.gz")
    print(f"Scotland: {seconds:.1f} s; off by {gap:.3f}; {verdict(fit)}")


def germany(folder, method):
    table = pd.read_csv(folder / "germany.csv.gz").drop(columns="wastewater_sites")
    for name, rows in table.groupby("disease"):
        data = sb.read(rows.drop(columns="disease"), population=83_500_000)
        disease = "covid-19-omicron" if "covid" in name.lower() else name
        fit, seconds = timed(data, method, disease=disease)
        rt, inside = fit.rt()["q50"], fit.summary()["predictive_coverage"]
        print(
            f"Germany, {name}: {seconds:.1f} s; Rt {rt.min():.2f} to {rt.max():.2f}; 90% bands "
            f"hold { {signal: share['90'] for signal, share in inside.items()} }; {verdict(fit)}"
        )


def main():
    studies = {study.__name__: study for study in (simulated, new_zealand, scotland, germany)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    for name in options.only:
        studies[name](options.folder, options.method)


if __name__ == "__main__":
    main()
