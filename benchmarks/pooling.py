"""What pooling does for towns with few cases. All data are simulated.

python benchmarks/pooling.py [--repeats 4] [--method nuts]

Each region has twenty towns of about 3 cases a day whose R0 is a common wave plus a small walk of
their own, and one town of about 30 a day whose R0 moves against the wave.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import sirbayes as sb
from sirbayes.fits._options import FitOptions
from sirbayes.localities._pooling import fit_pooled
from sirbayes.localities._two_stage import group_trend
from sirbayes.model._spec import load_spec

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from outbreaks import outbreak

DAYS, TOWNS = 140, 20


def region(rng):
    wave = 0.25 * np.sin(2 * np.pi * (np.arange(DAYS) / rng.uniform(70, 110) + rng.uniform()))
    towns = {}
    for name in [*map(str, range(TOWNS)), "different"]:
        while name not in towns:
            own = np.cumsum(rng.normal(0, 0.02 / np.sqrt(7), DAYS))
            log_r0, level = (-wave, 30) if name == "different" else (wave + own, 3)
            typical = np.exp(np.cumsum(np.exp(log_r0) - 1) / 7).mean()
            truth = outbreak(
                np.exp(log_r0), seed=rng, infected=7 * level / typical, population=200_000
            )
            if truth.active.min() > 0:
                towns[name] = replace(sb.read(truth.table), locality=name), truth.rt
    return towns


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=4)
    parser.add_argument("--method", default="nuts")
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    spec, method, rows = load_spec("sirm"), options.method, []
    for seed in range(options.repeats):
        towns = region(np.random.default_rng(seed))
        series = [one for one, _ in towns.values()]
        trend = group_trend(series, spec, seed)
        asked = FitOptions(spec, None, method, 1000, seed)
        forms = {
            "alone": [sb.fit(one, method=method, seed=seed) for one in series],
            "joint": fit_pooled(series, asked).values(),
            "two-stage": [asked.fit([trend.lent_to(asked.design(one))])[0] for one in series],
        }
        for form, fits in forms.items():
            for fit in fits:
                rt = fit.rt()
                true = towns[fit.locality][1][-len(rt) :]
                rows.append(
                    {
                        "town": "different" if fit.locality == "different" else "small",
                        "form": form,
                        "error": np.abs(rt["q50"] - true).mean(),
                        "90% coverage": ((rt["q05"] <= true) & (true <= rt["q95"])).mean(),
                        "correlation with truth": np.corrcoef(rt["q50"], true)[0, 1],
                        "converged": fit.converged,
                    }
                )
    print(pd.DataFrame(rows).groupby(["town", "form"]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
