"""How close Rt is to a known truth, and how often its bands cover it. All data are simulated.

python benchmarks/rt_accuracy.py [--gostic gostic_seir.csv] [--outbreaks 20] [--method laplace]
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import sirbayes as sb
from sirbayes.model._spec import parse_setting

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from outbreaks import outbreak

DAYS = 150


def gostic(path, method, settings):
    """The SEIR run of Gostic et al. (2020), with its true periods and delay."""
    table = pd.read_csv(path)
    table["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(table["day"], unit="D")
    data = sb.read(table[["date"]].assign(new_cases=table["delayed_noisy_cases"]), population=2e6)
    periods = {"dynamics.latent_period": 4, "dynamics.infectious_period": 4}
    settings = periods | {"cases.delay.mean": 4, "cases.delay.sd": 4} | settings
    fit = sb.fit(data, "seir", settings=settings, method=method, seed=1)
    both = fit.rt().merge(table, on="date").query("20 <= day <= 290")
    error = (both["q50"] - both["true_rt"]).abs().mean()
    covered = both["true_rt"].between(both["q025"], both["q975"]).mean()
    print(f"Gostic, days 20 to 290: mean absolute error {error:.3f}, 95% coverage {covered:.1%}\n")


def random_r0(shape, rng):
    """Swings between growth and decline, so that incidence stays near its intended level."""
    days = np.arange(DAYS)
    if shape == "smooth":
        period, size = rng.uniform(60, 130), rng.uniform(0.15, 0.35)
        return np.exp(size * np.sin(2 * np.pi * (days / period + rng.uniform())))
    piece = np.searchsorted(np.cumsum(rng.uniform(25, 55, 6)), days) + rng.integers(2)
    return np.exp((-1.0) ** piece * rng.uniform(0.1, 0.3, 8)[piece])


def one_outbreak(shape, level, seed, method, model, settings):
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    rng = np.random.default_rng([seed, level, shape == "smooth"])
    while True:  # an outbreak that dies out has no Rt to recover
        r0 = random_r0(shape, rng)
        typical = np.exp(np.cumsum(r0 - 1) / 7).mean()
        truth = outbreak(r0, seed=rng, infected=7 * level / typical, population=20_000 * level)
        if truth.active.min() > 0:
            break
    fit = sb.fit(sb.read(truth.table), model, settings=settings, method=method, seed=seed, cores=1)
    rt = fit.rt()
    true = truth.rt[-len(rt) :]
    covered = ((rt["q05"] <= true) & (true <= rt["q95"])).to_numpy()
    return {
        "changes": shape,
        "cases a day": level,
        "90% coverage": covered[:-14].mean(),
        "last 14 days": covered[-14:].mean(),
        "error": np.abs(rt["q50"] - true)[:-14].mean(),
        "converged": fit.converged,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gostic", type=Path)
    parser.add_argument("--outbreaks", type=int, default=20, help="of each shape and size")
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--model", default="sirm")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    settings = dict(map(parse_setting, options.set))
    if options.gostic:
        gostic(options.gostic, options.method, settings)
    cases = (("abrupt", "smooth"), (5, 50, 500, 5000), range(options.outbreaks))
    arguments = zip(*product(*cases, [options.method], [options.model], [settings]), strict=True)
    with ProcessPoolExecutor(options.workers) as pool:
        table = pd.DataFrame(pool.map(one_outbreak, *arguments))
    print(table.groupby(["changes", "cases a day"]).mean().round(3).to_string())
    print(table.drop(columns=["changes", "cases a day"]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
