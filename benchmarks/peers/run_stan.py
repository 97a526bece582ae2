"""Fit the exported problem with Stan, or evaluate its density: run_stan.py JOB.json OUT.npz."""

import json
import shutil
import sys
from pathlib import Path

import httpstan.cache
import numpy as np
import stan


def build(job: dict) -> stan.model.Model:
    data = job["data"]
    from_one = {name: [index + 1 for index in data[name]] for name in ("weekday", "chancy")}
    code = Path(__file__).with_name("sirm.stan").read_text()
    return stan.build(code, data=data | from_one, random_seed=job["seed"])


def sample(model: stan.model.Model, job: dict) -> dict[str, np.ndarray]:
    # httpstan stores seeded fits, and would answer a second run without sampling at all.
    shutil.rmtree(httpstan.cache.model_directory(model.model_name) / "fits", ignore_errors=True)
    rng, start, chains = np.random.default_rng(job["seed"]), job["start"], job["chains"]

    def jittered(name: str) -> np.ndarray:
        return start[name] * np.exp(rng.uniform(-1, 1, np.shape(start[name])))

    starts = [start | {name: jittered(name) for name in job["jittered"]} for _ in range(chains)]
    fit = model.sample(
        num_chains=chains, num_warmup=job["warmup"], num_samples=job["draws"], init=starts
    )

    def by_chain(name: str) -> np.ndarray:
        return fit[name].reshape(-1, job["draws"], chains).T  # pystan interleaves the chains

    return {
        "rt": by_chain("rt"),
        "diverging": by_chain("divergent__"),
        "n_steps": by_chain("n_leapfrog__"),
    }


def evaluate(model: stan.model.Model, job: dict) -> dict[str, list]:
    free = [model.unconstrain_pars(point) for point in job["points"]]
    return {
        "log_density": [model.log_prob(point, adjust_transform=False) for point in free],
        "rt": [model.constrain_pars(point)[-job["data"]["n_reports"] :] for point in free],
    }


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    np.savez(sys.argv[2], **(evaluate if "points" in job else sample)(build(job), job))
