"""A renewal model of cases and admissions, fitted to the same reports by sirbayes and by NumPyro.

    uv pip install --python .venv/bin/python --group benchmarks
    python benchmarks/peers_renewal.py germany_by_age.csv.gz populations.csv

The file's groups are added up. The model is that of `--disease covid-19`: an uncertain generation
time, weekday effects, and cases that drift against admissions. Runs are as in peers.py. The exit
status is 1 if the posteriors disagree.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import CHAINS, SEED, interpolation, posteriors_agree, print_ratios, time_tools

import sirbayes as sb
from sirbayes.inference._from_pymc import graph_for
from sirbayes.model import _delays, _priors, _reporting
from sirbayes.model._design import Design
from sirbayes.model._knots import Knots
from sirbayes.model._observation import SMALLEST_MEAN
from sirbayes.model._prepare import design_for
from sirbayes.model._renewal import _early_growth

SIGNALS, DISEASE = ("cases", "admissions"), "covid-19"


def export(design: Design) -> dict:
    """Everything that the peer knows of the problem."""
    is_daily = all(np.array_equal(design.reports[name].date, design.dates) for name in SIGNALS)
    n_knots = set(design.weekday_knots.values())
    if not is_daily or len(n_knots) > 1 or min(n_knots) < 2 or np.any(design.chance_sd):
        sys.exit("The peer needs large counts for every day of five months or more.")
    scalars, generation = graph_for(design).priors, design.spec.dynamics.generation_time

    def prior(name: str) -> list[float]:
        assert scalars[name].family == "lognormal"
        return [scalars[name].a, scalars[name].b]

    lags = [design.observation(name).delay.typical_weights for name in SIGNALS]
    knot_days = design.lead_in + _reporting.WEEKDAY_KNOT_DAYS * np.arange(min(n_knots))
    initial_r = design.spec.transmission.initial_r.resolve(False)
    grid, grid_shares = _delays._grid(generation.length)
    return {
        "n_days": design.n_days,
        "lead_in": design.lead_in,
        "population": float(design.population),
        "immune": design.reported_earlier / design.population,
        "generation_sd": generation.sd,
        "grid": grid,
        "grid_shares": grid_shares,
        "seeding": np.exp(-_early_growth(design) * np.arange(1, generation.length + 1)),
        "degrees": _priors.STUDENT_DEGREES,
        "normal_degrees": _priors.NORMAL_DEGREES,
        "smallest_mean": SMALLEST_MEAN,
        "level_weights": interpolation(design.levels),
        "drift_weights": interpolation(_reporting.drift_knots(design)),
        "drift_shares": design.held_drifts["cases"][0],
        "mean_log_share": design.held_drifts["cases"][1] + np.log(design.ascertainments["cases"]),
        "weekday_sd": _reporting.WEEKDAY_SD,
        "weekday_weights": interpolation(Knots.linear(knot_days, design.n_days)),
        "weekday_basis": _reporting.WEEKDAY_BASIS,
        "weekday": design.weekdays(design.n_days),
        "lags": [np.pad(weights, (0, max(map(len, lags)) - len(weights))) for weights in lags],
        "counts": [design.reports[name].value.astype(int) for name in SIGNALS],
        "initial_r_prior": [initial_r.a, initial_r.b],
        "generation_prior": prior("generation_time_mean"),
        "initial_infected_prior": prior("initial_infected"),
        "step_sd_prior": prior("step_sd"),
        "drift_sd_prior": prior("cases_drift_sd"),
        "admitted_prior": prior("admissions_ascertainment"),
        "noise_prior": [prior(f"{name}_noise") for name in SIGNALS],
        "drift_prior": [prior(f"{name}_weekday_drift") for name in SIGNALS],
    }


def start(design: Design, data: dict) -> dict[str, np.ndarray]:
    """The peer is given the start that sirbayes uses."""
    beta = design.rough.beta[design.levels.days.clip(0, design.n_days - 1)]
    medians = {
        name.removesuffix("_prior"): np.exp(np.array(prior)[..., 0])
        for name, prior in data.items()
        if name.endswith("_prior") and name != "initial_r_prior"
    }
    return medians | {
        "log_r": np.log(beta * design.spec.dynamics.infectious_days),
        "log_drift": _reporting.rough_drift_by_knot(design, "cases")[1:],
        "weekday_z": np.zeros((2, data["weekday_weights"].shape[1], 6)),
    }


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("groups", type=Path, help="daily cases and admissions by age_group")
    add("sizes", type=Path, help="the groups' populations")
    add("--start", default="2020-09-01")
    add("--end", default="2021-02-27")
    add("--warmup", type=int, default=500, help="warm-up draws in each of the peer's chains")
    add("--draws", type=int, default=500, help="kept draws in each of the peer's chains")
    add("--skip-cold", action="store_true", help="time only warm runs, compiling first")
    add("--peer-python", default=sys.executable, help="a Python with the benchmarks group")
    parser.set_defaults(tools=["sirbayes", "numpyro"], flags=["--disease", DISEASE], locality="all")
    args = parser.parse_args()
    args.population = str(pd.read_csv(args.sizes)["population"].sum())
    totals = pd.read_csv(args.groups).groupby("date")[[f"new_{name}" for name in SIGNALS]].sum()
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        args.data = work / "totals.csv"
        totals.assign(locality=args.locality).to_csv(args.data)
        series = sb.read(args.data, population=int(args.population), start=args.start, end=args.end)
        design = design_for(series, "sirm", None, None, None, DISEASE)
        data = export(design)
        job = {"data": data, "start": start(design, data), "seed": SEED, "chains": CHAINS}
        for tool in args.tools:
            (work / tool).mkdir()
        runs = time_tools(work, args, job | {"warmup": args.warmup, "draws": args.draws})
    for state, by_tool in runs.items():
        print_ratios(state, by_tool)
    return 0 if posteriors_agree(runs["warm"]) else 1


if __name__ == "__main__":
    sys.exit(main())
