"""Simulation-based calibration (Talts et al. 2018) of NUTS and Laplace. All data are simulated.

python benchmarks/calibration.py [--datasets 200]

PyMC draws parameters and counts from the model's prior, and sirbayes fits them. If inference is
right, each true value's rank among the posterior draws is uniform.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import kstest

import sirbayes as sb
from sirbayes.inference._infer import infer
from sirbayes.model._prepare import design_for

DAYS = 84
# The default priors, except for a start that neither dies out nor explodes every time.
MODEL = {
    "dynamics": {"initial_infected": {"median": 300, "spread": 1.0}},
    "transmission": {"initial_r": {"median": 1.1, "spread": 0.2}},
}
RT_DAYS = {"Rt, first day": 0, "Rt, middle": DAYS // 2, "Rt, 14 days back": -15, "Rt, last day": -1}
PARAMETERS = ("step_sd", "initial_fatality", "fatality_step_sd", "cases_noise", "deaths_noise")


def template():
    dates = pd.date_range("2021-01-04", periods=DAYS)
    counts = np.random.default_rng(0).poisson(50, DAYS)
    table = pd.DataFrame({"date": dates, "new_cases": counts, "new_deaths": counts})
    return sb.read(table, population=2e6)


def ranks(seed, counts, truth):
    design = design_for(template(), MODEL, None, None)
    reports = {name: replace(design.reports[name], value=counts[name]) for name in counts}
    rows = []
    for method in ("nuts", "laplace"):
        (posterior,) = infer([replace(design, reports=reports)], method, seed, cores=1)
        draws = {name: posterior.path("rt")[:, day] for name, day in RT_DAYS.items()}
        draws |= {name: posterior.draws(name) for name in PARAMETERS}
        rank = {name: (values < truth[name]).mean() for name, values in draws.items()}
        rows.append({"method": method, "converged": posterior.diagnostics.converged, **rank})
    return rows


def main():
    import pymc as pm

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with sb.build_model(template(), MODEL):
        drawn = pm.sample_prior_predictive(2 * options.datasets, random_seed=1).sel(chain=0)
    prior, data = drawn["prior"], drawn["prior_predictive"]
    # Choosing data sets by their counts alone leaves the ranks uniform.
    chosen = np.flatnonzero(data["cases"].values.sum(axis=1) > 0)[: options.datasets]
    counts = [{name: data[name].values[i] for name in ("cases", "deaths")} for i in chosen]
    truths = [
        {name: prior["rt"].values[i, day] for name, day in RT_DAYS.items()}
        | {name: prior[name].values[i] for name in PARAMETERS}
        for i in chosen
    ]
    with ProcessPoolExecutor(options.workers) as pool:
        table = pd.DataFrame(
            row for rows in pool.map(ranks, chosen.tolist(), counts, truths) for row in rows
        )
    for method, part in table.groupby("method"):
        print(f"\n{method}: {part['converged'].sum()} of {len(part)} converged")
        for name in (*RT_DAYS, *PARAMETERS):
            rank = part[name]
            uniform = kstest(rank, "uniform").pvalue
            print(
                f"  {name:18} 50% covers {rank.between(0.25, 0.75).mean():.0%}, 90% covers "
                f"{rank.between(0.05, 0.95).mean():.0%}, uniform p = {uniform:.3f}"
            )


if __name__ == "__main__":
    main()
