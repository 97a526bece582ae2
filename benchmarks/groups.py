"""How well groups are fitted and forecast. docs/groups.md has the results.

python benchmarks/groups.py recovery          # simulated epidemics with known Rt
python benchmarks/groups.py speed FOLDER      # NUTS on three windows, with and without groups
python benchmarks/groups.py scaling           # whole commands, with 2 and with 20 simulated groups
python benchmarks/groups.py backtest FOLDER   # admissions by group, joint against separate fits

FOLDER has germany_by_age.csv.gz, populations.csv and contacts.csv.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import sirbayes as sb
from sirbayes.data import Series
from sirbayes.errors import SirbayesWarning

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import age_groups as truth

WINDOWS = ("2020-09-01", "2021-03-01", "2021-09-01")
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


def recovery(runs: int = 8) -> None:
    rows = []
    for seed in range(runs):
        table = truth.simulate(seed)
        data = sb.read(table.drop(columns=["given", "infections", "rt"]), by="age_group")
        fit = sb.fit(
            data,
            settings=truth.SETTINGS,
            contacts=truth.contact_table(),
            method="laplace",
            seed=seed,
        )
        rt, real = fit.rt(), table.groupby("date")["rt"].first().to_numpy()
        found = fit.estimates_by_group().query("variable == 'infections'").groupby("group")["mean"]
        ratios = found.sum() / table.groupby("age_group")["infections"].sum()
        rows.append({
            "converged": fit.converged,
            "Rt error": np.abs(rt["q50"] - real).mean(),
            "90% coverage": np.mean((rt["q05"] <= real) & (real <= rt["q95"])),
            "worst group's infections": np.abs(ratios - 1).max(),
        })  # fmt: skip
    print(pd.DataFrame(rows).round(3), pd.DataFrame(rows).mean().round(3), sep="\n")


def germany(folder: Path) -> Series:
    file = folder / "germany_by_age.csv.gz"
    return sb.read(file, by="age_group", population=folder / "populations.csv")


def speed(folder: Path) -> None:
    whole = germany(folder)
    windows = [
        whole.between(start, np.datetime64(start) + np.timedelta64(179, "D")) for start in WINDOWS
    ]
    sb.fit(replace(windows[0], strata={}), draws=100, seed=1)  # so that imports are not timed
    for window in windows:
        seconds = []
        for data, contacts in (
            (replace(window, strata={}), None),
            (window, folder / "contacts.csv"),
        ):
            before = time.process_time()
            fit = sb.fit(data, contacts=contacts, seed=1, cores=1)
            seconds.append(time.process_time() - before)
        checks = fit.diagnostics
        print(
            f"{window.start}: {seconds[1] / seconds[0]:.1f} times {seconds[0]:.1f} CPU seconds; "
            f"converged {fit.converged}, R-hat {checks.rhat_max:.3f}, ESS "
            f"{checks.ess_bulk_min:.0f}, {checks.divergences} divergences",
            flush=True,
        )


def scaling() -> None:
    """Share one simulated epidemic's reports at random among equal groups."""
    columns, rng = ["new_cases", "new_admissions"], np.random.default_rng(0)
    totals = truth.simulate(0).groupby("date")[[*columns, "population"]].sum()
    for count in (2, 20):
        parts = {name: rng.multinomial(totals[name], [1 / count] * count) for name in columns}
        table = pd.concat(
            (totals // count).assign(area=f"area {k}", **{x: parts[x][:, k] for x in columns})
            for k in range(count)
        )
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(file := Path(folder, "groups.csv"))
            command = [sys.executable, "-m", "sirbayes", "fit", file, "--by", "area", "--seed", "1"]
            began = time.perf_counter()
            process = subprocess.Popen(
                [*command, "--out", Path(folder, "run")], stdout=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
        seconds, megabytes = time.perf_counter() - began, usage.ru_maxrss / 1024
        print(f"{count} groups: {seconds:.1f} s, {megabytes:.0f} MB, exit status {status >> 8}")


def backtest(folder: Path) -> None:
    """Fit 120 days every nine weeks, and score each group's next four weekly totals."""
    whole, rows = germany(folder), []
    options = {"method": "laplace", "draws": 500, "seed": 1, "cores": 1}
    for end in pd.date_range("2020-08-02", "2022-07-24", freq="63D"):
        window = whole.between(end - pd.Timedelta(days=119), end)
        joint = sb.fit(window, contacts=folder / "contacts.csv", **options).outlook(28)
        together = joint.draws_by_group("admissions")
        for k, (label, group) in enumerate(window.strata.items()):
            counts = whole.strata[label].counts["admissions"]
            real = counts.value[counts.date > np.datetime64(end)][:28].reshape(4, 7).sum(axis=1)
            alone = sb.fit(group, **options).outlook(28).draws("admissions")
            for name, draws in (("joint", together[:, :, k]), ("separate", alone)):
                found = np.quantile(draws.reshape(-1, 4, 7).sum(axis=2), LEVELS, axis=0)
                rows.append({
                    "fit": name,
                    "group": label,
                    "WIS": wis(found, real),
                    "log WIS": wis(np.log1p(found), np.log1p(real)),
                    "95% coverage": np.mean((found[0] <= real) & (real <= found[-1])),
                })  # fmt: skip
    scores = pd.DataFrame(rows)
    print(scores.groupby(["group", "fit"]).mean().unstack().round(3).to_string())
    print(scores.drop(columns="group").groupby("fit").mean().round(3))


def wis(found: np.ndarray, real: np.ndarray) -> float:
    return float(2 * np.mean(((real < found) - LEVELS[:, None]) * (found - real)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", SirbayesWarning)
    studies = {"recovery": recovery, "speed": speed, "scaling": scaling, "backtest": backtest}
    studies[sys.argv[1]](*map(Path, sys.argv[2:]))
