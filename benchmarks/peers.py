"""The default model, fitted to the same reports by sirbayes, by Stan and by PyMC with nutpie.

    uv pip install --python .venv/bin/python --group benchmarks
    python benchmarks/peers.py brazil_states.csv populations.csv
    python benchmarks/peers.py brazil_states.csv populations.csv --check

Each run is one whole process. A cold run starts with empty compile caches, and the warm run that
follows reuses them. sirbayes runs as `sirbayes fit` with its defaults, report included. The peers,
in peers/, read the repaired reports, knots and priors from a JSON file, and only write their draws
of Rt. Memory is the peak resident size, summed over the process and its children, compilers too.

`--check` samples nothing: it compares the peers' log density and Rt with those of
`sirbayes.build_model` at a few points. The exit status is 1 if densities or posteriors disagree.
Stan needs a C++ compiler, and its cache is private only on Linux.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import arviz as az
import numpy as np
import psutil
import xarray as xr
from scipy import special, stats

import sirbayes as sb
from sirbayes.inference._from_pymc import graph_for
from sirbayes.model._design import Design
from sirbayes.model._knots import Knots
from sirbayes.model._observation import SMALLEST_MEAN
from sirbayes.model._prepare import design_for
from sirbayes.model._priors import STUDENT_DEGREES
from sirbayes.model._reporting import WEEKDAY_BASIS, WEEKDAY_KNOT_DAYS, WEEKDAY_SD
from sirbayes.model._transmission import SOFTNESS

TOOLS = ("sirbayes", "stan", "pymc")
STREAMS = ("cases", "deaths")
SEED, CHAINS = 1, 4
FALSE_ALARMS = 0.01  # how often two samplers of one posterior may be said to disagree, at most
# Jitter of the usual size would make an absurd epidemic of the walks, so only these get it.
JITTERED = ("initial_infected", "step_sd", "fatality_step_sd", "noise", "drift")


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    rt: xr.DataArray  # (chain, draw, date)
    divergences: int
    steps_per_draw: float

    @property
    def ess(self) -> float:
        return float(az.ess(self.rt.to_dataset(), method="bulk")["rt"].min(skipna=False))

    @property
    def rhat(self) -> float:
        return float(az.rhat(self.rt.to_dataset())["rt"].max(skipna=False))

    @property
    def speed(self) -> float:
        return self.ess / self.seconds


def interpolation(knots: Knots) -> np.ndarray:
    """The matrix that takes values at the knots to days, shape (day, knot)."""
    unit, weight = np.eye(len(knots)), knots.weight[:, None]
    return (1 - weight) * unit[knots.left] + weight * unit[knots.right]


def export(design: Design) -> dict:
    """Everything that the peers know of the problem. Indices count from 0."""
    daily = tuple(design.reports) == STREAMS and all(
        np.array_equal(reports.date, design.dates) and (reports.days == 1).all()
        for reports in design.reports.values()
    )
    knots = {design.weekday_knots.get(stream, 0) for stream in STREAMS}
    chancy = np.flatnonzero([] if design.chance_sd is None else design.chance_sd)
    if not daily or len(knots) > 1 or min(knots) < 2 or not len(chancy):
        sys.exit(
            "The peers need cases and deaths for every day, from early in an epidemic and for long "
            "enough that weekday effects drift. Choose another locality or other dates."
        )
    scalars = graph_for(design).priors

    def prior(name: str) -> list[float]:
        return [scalars[name].a, scalars[name].b]

    lags = [design.observation(stream).delay.typical_weights for stream in STREAMS]
    weekday_days = design.lead_in + WEEKDAY_KNOT_DAYS * np.arange(min(knots))
    n_lags, removal = max(map(len, lags)), 1 / design.spec.dynamics.infectious_days
    initial_r = design.spec.transmission.initial_r.resolve(False)
    single = ("initial_infected", "initial_fatality", "step_sd", "fatality_step_sd")
    return {
        "n_days": design.n_days,
        "lead_in": design.lead_in,
        "n_levels": len(design.levels),
        "n_chancy": len(chancy),
        "n_fatality": len(design.fatality_knots),
        "n_weekday_knots": design.weekday_knots["cases"],
        "n_lags": n_lags,
        "n_reports": len(design.dates),
        "population": float(design.population),
        "immune": design.reported_earlier / design.population,
        "removal": removal,
        "degrees": STUDENT_DEGREES,
        "softness": SOFTNESS,
        "weekday_sd": WEEKDAY_SD,
        "smallest_mean": SMALLEST_MEAN,
        "level_weights": interpolation(design.levels),
        "fatality_weights": interpolation(design.fatality_knots),
        "weekday_weights": interpolation(Knots.linear(weekday_days, design.n_days)),
        "weekday_basis": WEEKDAY_BASIS,
        "weekday": design.weekdays(design.n_days),
        "chancy": chancy,
        "chance_sd": design.chance_sd[chancy],
        "lags": [np.pad(weights, (0, n_lags - len(weights))) for weights in lags],
        "counts": [design.reports[stream].value.astype(int) for stream in STREAMS],
        "log_beta_prior": [initial_r.a + np.log(removal), initial_r.b],
        "noise_prior": [prior(f"{stream}_noise") for stream in STREAMS],
        "drift_prior": [prior(f"{stream}_weekday_drift") for stream in STREAMS],
    } | {f"{name}_prior": prior(name) for name in single}


def rough_start(design: Design, data: dict) -> dict[str, np.ndarray]:
    """Where a user would start: growth from a parabola through log cases, and crude fatality."""
    cases, deaths = data["counts"]
    infected_on = design.first_days("cases") - design.observation("cases").delay.mean
    curve = np.polynomial.Polynomial.fit(infected_on, np.log1p(cases), 2)
    beta = data["removal"] + curve.deriv()(design.levels.days).clip(min=-data["removal"] / 2)
    medians = {name: np.exp(np.array(data[f"{name}_prior"])[..., 0]) for name in JITTERED}
    return medians | {
        "initial_infected": np.exp(curve(0)) / beta[0],
        "log_beta": np.log(beta),
        "fatality_logit": np.full(data["n_fatality"], special.logit(deaths.sum() / cases.sum())),
        "chance": np.zeros(data["n_chancy"]),
        "weekday_z": np.zeros((2, data["n_weekday_knots"], 6)),
    }


def execute(command: list, folder: Path, accepted: tuple[int, ...] = (0,)) -> tuple[float, int]:
    """Run a command with its compile caches in `folder`. Return its seconds and peak bytes."""
    cache, log = folder / "cache", folder / "log.txt"
    cache.mkdir(exist_ok=True)
    environment = os.environ | {
        "SIRBAYES_CACHE": str(cache / "sirbayes"),
        "NUMBA_CACHE_DIR": str(cache / "numba"),
        "JAX_COMPILATION_CACHE_DIR": str(cache / "jax"),
        "PYTENSOR_FLAGS": f"base_compiledir={cache / 'pytensor'}",
    }
    if folder.name == "stan":  # httpstan has no setting of its own
        environment["XDG_CACHE_HOME"] = str(cache)
    peak, finished = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not finished.wait(0.1):
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))

    with log.open("w") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        threading.Thread(target=watch, daemon=True).start()
        status = process.wait()
        seconds = time.perf_counter() - started
    finished.set()
    if status not in accepted:
        sys.exit(f"{log.read_text()[-3000:]}\n{folder.name} ended with status {status}.")
    return seconds, peak


def run_peer(folder: Path, python: str, job: dict) -> tuple[float, int, dict[str, np.ndarray]]:
    given, out = folder / "job.json", folder / "result.npz"
    given.write_text(json.dumps(job, default=lambda array: array.tolist()))
    runner = Path(__file__).with_name("peers") / f"run_{folder.name}.py"
    seconds, peak = execute([python, runner, given, out], folder)
    with np.load(out) as result:
        return seconds, peak, dict(result)


def run_sirbayes(folder: Path, args: argparse.Namespace) -> tuple[float, int, dict]:
    out = folder / "run"
    shutil.rmtree(out, ignore_errors=True)  # so that no earlier fit can be reused
    command = [sys.executable, "-m", "sirbayes", "fit", args.data, "--locality", args.locality]
    command += ["--population", args.population, "--start", args.start, "--end", args.end]
    command += args.flags
    # Status 3 is a fit that did not converge, which the table will show.
    seconds, peak = execute([*command, "--seed", str(SEED), "--out", out], folder, (0, 3))
    (path,) = (out / "fits").glob("*.nc")
    with xr.open_datatree(path) as tree:
        result = {name: tree["sample_stats"][name].values for name in ("diverging", "n_steps")}
        return seconds, peak, result | {"rt": tree["posterior"]["rt"].values}


def fit(folder: Path, args: argparse.Namespace, job: dict) -> Run:
    if folder.name == "sirbayes":
        seconds, peak, result = run_sirbayes(folder, args)
    else:
        seconds, peak, result = run_peer(folder, args.peer_python, job)
    (folder / "cache" / "filled").touch()
    rt = xr.DataArray(result["rt"].astype(float), dims=("chain", "draw", "date"), name="rt")
    return Run(seconds, peak, rt, int(result["diverging"].sum()), float(result["n_steps"].mean()))


def time_tools(work: Path, args: argparse.Namespace, job: dict) -> dict[str, dict[str, Run]]:
    """Print a row for each run as it ends. Return the runs by state of the cache, then by tool."""
    runs: dict[str, dict[str, Run]] = {"warm": {}} if args.skip_cold else {"cold": {}, "warm": {}}
    print("| Tool | Cache | Seconds | ESS | ESS/s | R-hat | Divergences | Steps a draw | Peak MB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|", flush=True)
    for tool in args.tools:
        folder = work / tool
        if not args.skip_cold:
            shutil.rmtree(folder / "cache", ignore_errors=True)
        elif not (folder / "cache" / "filled").exists():
            fit(folder, args, job | {"warmup": 5, "draws": 5})  # untimed, only to compile
        for state, by_tool in runs.items():
            run = by_tool[tool] = fit(folder, args, job)
            print(
                f"| {tool} | {state} | {run.seconds:.1f} | {run.ess:.0f} | {run.speed:.2f} "
                f"| {run.rhat:.3f} | {run.divergences} | {run.steps_per_draw:.0f} "
                f"| {run.peak_bytes / 1e6:.0f} |",
                flush=True,
            )
    print("\nESS (bulk) and R-hat are those of Rt on its worst date.")
    return runs


def print_ratios(state: str, runs: dict[str, Run]) -> None:
    peers = {tool: run for tool, run in runs.items() if tool != "sirbayes"}
    if "sirbayes" not in runs or not peers:
        return
    ours, faster = runs["sirbayes"], max(peers, key=lambda tool: peers[tool].speed)
    line = f"{state.capitalize()}: sirbayes has {ours.speed / peers[faster].speed:.1f} times the "
    line += f"ESS/s of the faster peer ({faster})"
    if "stan" in peers:
        line += f", in {ours.seconds / peers['stan'].seconds:.3f} of Stan's time"
    print(f"{line}.")


def posteriors_agree(runs: dict[str, Run]) -> bool:
    """Compare the mean and sd of Rt on each date, in units of their Monte Carlo error (z)."""
    if len(runs) < 2:
        return True
    n_dates = next(iter(runs.values())).rt.sizes["date"]
    limit = stats.norm.isf(FALSE_ALARMS / (4 * n_dates))  # two tails of two moments a date
    print(f"\n| Posteriors | Largest z, means | Largest z, sds | Ratio of sds | z < {limit:.1f} |")
    print("|---|--:|--:|--:|---|")
    verdicts, over = [], ("chain", "draw")
    for first, second in combinations(runs, 2):
        pair = runs[first].rt, runs[second].rt
        means, sds = [rt.mean(over) for rt in pair], [rt.std(over, ddof=1) for rt in pair]
        z = []
        for method, (one, other) in (("mean", means), ("sd", sds)):
            errors = [az.mcse(rt.to_dataset(), method=method)["rt"] for rt in pair]
            z.append(float((abs(one - other) / np.hypot(*errors)).max(skipna=False)))
        ratio = (sds[0] / sds[1]).values
        verdicts.append(all(value < limit for value in z))
        print(
            f"| {first} / {second} | {z[0]:.2f} | {z[1]:.2f} "
            f"| {ratio.min():.2f} to {ratio.max():.2f} | {'yes' if verdicts[-1] else 'NO'} |"
        )
    # Chains that have not mixed have errors so wide that they agree with almost anything.
    if unmixed := [tool for tool, run in runs.items() if not run.rhat < 1.05]:
        print(f"\nR-hat is 1.05 or more for {', '.join(unmixed)}, so agreement there says little.")
    return all(verdicts)


def reference(design: Design, points: list[dict]) -> tuple[np.ndarray, np.ndarray]:
    """The log density and Rt of sirbayes's own PyMC model, at points in the peers' parameters."""
    from pymc.model.transform.conditioning import remove_value_transforms

    model = remove_value_transforms(sb.build_model(design.series))
    outputs = [model.logp(), *model.replace_rvs_by_values([model["rt"]])]
    function = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    densities, paths = [], []
    for point in points:
        fatality = special.expit(point["fatality_logit"][0])
        ours = point | {"initial_fatality": fatality, "fatality_logit": point["fatality_logit"][1:]}
        # The peers sample the logit of the first fatality, and weekday steps in units of their sd.
        log_jacobian = np.log(fatality * (1 - fatality))
        for k, stream in enumerate(STREAMS):
            z, drift = point["weekday_z"][k], point["drift"][k]
            steps = np.vstack([WEEKDAY_SD * z[:1], drift * z[1:]])
            ours[f"{stream}_weekday"] = steps.cumsum(axis=0)
            ours[f"{stream}_weekday_drift"], ours[f"{stream}_noise"] = drift, point["noise"][k]
            log_jacobian += z[1:].size * np.log(drift)
        density, rt = function({value.name: ours[value.name] for value in model.value_vars})
        densities.append(density + log_jacobian)
        paths.append(rt)
    return np.array(densities), np.array(paths)


def densities_agree(work: Path, args: argparse.Namespace, design: Design, job: dict) -> bool:
    rng = np.random.default_rng(SEED)

    def moved(name: str, value: np.ndarray) -> np.ndarray:
        shift = rng.normal(0, 0.1 if name == "log_beta" else 0.5, np.shape(value))
        return value * np.exp(shift) if name in JITTERED else value + shift

    points = [{name: moved(name, value) for name, value in job["start"].items()} for _ in range(6)]
    densities, rt = reference(design, points)
    print(f"The log density spans {np.ptp(densities):.0f} over {len(points)} points.")
    verdicts = []
    for tool in (tool for tool in args.tools if tool != "sirbayes"):
        *_, result = run_peer(work / tool, args.peer_python, job | {"points": points})
        density_error = np.ptp(result["log_density"] - densities)  # a constant does not matter
        rt_error = np.abs(result["rt"] - rt).max()
        verdicts.append(density_error < 1e-4 and rt_error < 1e-9)
        print(
            f"{tool}: differences of log density are off by {density_error:.1e} and Rt by "
            f"{rt_error:.1e} at most: {'the same' if verdicts[-1] else 'A DIFFERENT'} model."
        )
    return all(verdicts)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path, help="a tidy file of cases and deaths")
    add("population", type=Path, help="a file with the columns locality and population")
    add("--locality", default="SP")
    add("--start", default="2020-03-20")
    add("--end", default="2020-09-15")
    add("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    add("--warmup", type=int, default=500, help="warm-up draws in each of a peer's chains")
    add("--draws", type=int, default=500, help="kept draws in each of a peer's chains")
    add("--skip-cold", action="store_true", help="time only warm runs, compiling first if need be")
    add("--work", type=Path, help="keep caches, logs and draws here, for a later --skip-cold")
    add("--peer-python", default=sys.executable, help="a Python with the benchmarks group")
    add("--check", action="store_true", help="compare log densities, and time nothing")
    parser.set_defaults(flags=[])
    return parser.parse_args()


def main() -> int:
    args = arguments()
    series = sb.read(
        args.data,
        locality=args.locality,
        population=args.population,
        start=args.start,
        end=args.end,
    )
    design = design_for(series, "sirm", None, None)
    data = export(design)
    job = {"data": data, "start": rough_start(design, data), "jittered": JITTERED, "seed": SEED}
    job |= {"chains": CHAINS, "warmup": args.warmup, "draws": args.draws}
    with tempfile.TemporaryDirectory() as temporary:
        work = (args.work or Path(temporary)).resolve()
        for tool in args.tools:
            (work / tool).mkdir(parents=True, exist_ok=True)
        if args.check:
            return 0 if densities_agree(work, args, design, job) else 1
        print(
            f"{args.locality}, {design.start} to {design.end}, on {os.cpu_count()} cores. "
            f"The peers run {CHAINS} × ({args.warmup} + {args.draws}) draws.\n"
        )
        runs = time_tools(work, args, job)
    for state, by_tool in runs.items():
        print_ratios(state, by_tool)
    return 0 if posteriors_agree(runs["warm"]) else 1


if __name__ == "__main__":
    sys.exit(main())
