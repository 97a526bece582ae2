"""Simulation-based calibration (Talts et al. 2018) of NUTS and Laplace. All data are simulated.

python benchmarks/calibration.py [--datasets 100] [--only default groups ...]

PyMC draws parameters and reports from a model's prior, and sirbayes fits them. If inference is
right, each true value's rank among the posterior draws is uniform. Each study's design is made
once, from a template, so that its priors do not follow the data.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from late_report_simulation import weekly_triangle
from scipy.stats import kstest

import sirbayes as sb
from sirbayes.inference.internal import infer
from sirbayes.model._rough import implied_infections
from sirbayes.model.internal import design_for, locality_model, scope_of

DAYS, POPULATION = 84, 2e6
# The default priors, except for a start that neither dies out nor explodes every time.
START = {
    "dynamics.initial_infected": {"median": 300, "spread": 1.0},
    "transmission.initial_r": {"median": 1.1, "spread": 0.2},
}
RT_DAYS = {"Rt, first day": 0, "Rt, middle": 42, "Rt, 14 days back": -15, "Rt, last day": -1}
# Drawing takes less time in Python than compiling would.
INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
INTERPRETED = INTERPRETED.excluding("fusion").including("inline_ofg_expansion")


def table(columns, periods=DAYS, freq="D"):
    dates, rng = pd.date_range("2021-01-04", periods=periods, freq=freq), np.random.default_rng(0)
    return pd.DataFrame({"date": dates} | {name: rng.poisson(50, periods) for name in columns})


def design(rows, disease=None, settings=None, **reading):
    data = sb.read(rows, **{"population": POPULATION} | reading)
    return design_for(data, "sirm", START | (settings or {}), None, None, disease)


def share(median):
    return {"median": median, "spread": 0.5}


def default():
    return design(table(["new_cases"]).assign(new_deaths=5))


def renewal():
    """With an uncertain generation time, and cases that drift against admissions."""
    known = {"cases.ascertainment": 0.5, "signals.admissions.ascertainment": share(0.05)}
    return design(table(["new_cases", "new_admissions"]), "covid-19", known)


def occupancy():
    known = {"signals.in_hospital.ascertainment": 0.05}
    return design(table(["in_hospital"]), "covid-19", known)


def samples():
    """Wastewater twice a week, and a weekly survey."""
    rows = table(["wastewater", "positive"]).assign(tested=20_000)
    rows.loc[~(rows.index % 7).isin([0, 3]), "wastewater"] = np.nan
    rows.loc[rows.index % 7 != 6, ["positive", "tested"]] = np.nan
    known = {"signals.positive.ascertainment": 0.9, "signals.wastewater.ascertainment": share(2.0)}
    known["dynamics.initial_infected"] = {"median": 5000, "spread": 1.0}  # or the survey sees none
    return design(rows, "covid-19", known)


def nowcast():
    """Weekly counts whose first report holds about 15% of the final count."""
    cases = table(["cases"], 140).set_index("date")["cases"]
    cells = weekly_triangle(np.random.default_rng(0), cases, unsteady=0.25)
    return design(cells[cells["report_date"] <= cells["date"].max() + pd.Timedelta(days=2)])


def groups():
    one = table(["new_cases", "new_admissions"])
    rows = pd.concat(one.assign(age=age, population=7e5) for age in ("0-19", "20-59", "60+"))
    settings = {"cases.drift": 0, "signals.admissions.drift": 0, "groups.severity_sd": 1.0}
    settings |= {"groups.susceptibility_sd": 0.3, "signals.admissions.ascertainment": 0.1}
    return design(rows, None, settings | {"cases.ascertainment": 1.0}, by="age", population=None)


def years():
    """Three years of weekly admissions, which waning immunity and imports keep going."""
    settings = {"dynamics.immunity_period": 200, "dynamics.imports": 100}
    settings |= {"signals.admissions.ascertainment": 0.05, "transmission.step_sd": share(0.03)}
    return design(table(["new_admissions"], 156, "7D"), "influenza", settings)


STUDIES = {f.__name__: f for f in (default, renewal, occupancy, samples, nowcast, groups, years)}


def datasets(template, count):
    """Yield designs with reports drawn from the prior, each with its true values."""
    model, rng = locality_model(template), np.random.default_rng(1)
    kept = scope_of(model).notes.kept
    wanted = {rv.name: rv for rv in model.free_RVs if rv.ndim == 0} | {"rt": model["rt"]}
    scalars = list(wanted)[:-1]
    wanted |= {name: model[name] for name in template.reports}
    wanted |= {k: x for k, x in kept.items() if k.startswith(("group_expected", "group_precision"))}
    with pytensor.config.change_flags(mode=INTERPRETED):
        draw = pm.compile([], list(wanted.values()), random_seed=1, mode=INTERPRETED)
    while count:
        drawn, reports = dict(zip(wanted, draw(), strict=True)), {}
        for name, old in template.reports.items():
            reports[name] = replace(
                old, value=drawn[name] / (old.size if old.kind == "share" else 1)
            )
        if is_usual(fitted := replace(template, reports=reports)):
            strata = template.strata and with_splits(template, drawn, rng)
            truth = {name: drawn["rt"][day] for name, day in RT_DAYS.items()}
            yield replace(fitted, strata=strata), truth | {name: drawn[name] for name in scalars}
            count -= 1


def is_usual(design):
    """Choosing data sets by their reports alone leaves the ranks uniform.

    Those with no case are left out, and those that infect nearly everyone, which take minutes.
    """
    leader, wanes = design.leading_signal, design.spec.dynamics.immunity_period
    if not design.reports[leader].value.any():
        return False
    return wanes or implied_infections(design, leader).sum() < 0.8 * design.population


def with_splits(template, drawn, rng):
    """Share each week's total among the groups, which the model states only as a potential."""
    splits = {}
    for name, split in template.strata.splits.items():
        daily = np.concatenate([np.zeros(template.lead_in), drawn[name], [0]])
        means = np.pad(drawn[f"group_expected_{name}"], ((0, 1), (0, 0)))[split.days].sum(1) + 1e-9
        weights = drawn[f"group_precision_{name}"] * means / means.sum(1, keepdims=True)
        totals = daily[split.days].sum(1).astype(int)
        counts = rng.multinomial(totals, [rng.dirichlet(row) for row in weights])
        splits[name] = replace(split, counts=counts.astype(float))
    return replace(template.strata, splits=splits)


def ranks(methods, job):
    seed, (design, truth) = job
    rows = []
    for method in methods:
        try:
            (posterior,) = infer([design], method, seed, cores=1)
        except sb.FitError:
            rows.append({"method": method, "converged": False})
            continue
        draws = {name: posterior.path("rt")[:, day] for name, day in RT_DAYS.items()}
        draws |= {name: posterior.draws(name) for name in truth if name not in RT_DAYS}
        rank = {name: (values < truth[name]).mean() for name, values in draws.items()}
        rows.append({"method": method, "converged": posterior.diagnostics.converged, **rank})
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--methods", nargs="+", default=["nuts", "laplace"])
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    for study in options.only:
        jobs = list(enumerate(datasets(STUDIES[study](), options.datasets)))
        with ProcessPoolExecutor(options.workers) as pool:
            found = pd.DataFrame(
                row for rows in pool.map(partial(ranks, options.methods), jobs) for row in rows
            )
        for method, part in found.groupby("method"):
            print(f"\n{study}, {method}: {part['converged'].sum()} of {len(part)} converged")
            for name, rank in part.drop(columns=["method", "converged"]).items():
                rank = rank.dropna()
                print(
                    f"  {name:28} 50% covers {rank.between(0.25, 0.75).mean():.0%}, 90% covers "
                    f"{rank.between(0.05, 0.95).mean():.0%}, uniform p = "
                    f"{kstest(rank, 'uniform').pvalue:.3f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
