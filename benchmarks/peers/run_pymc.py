"""Fit the exported problem with PyMC, or evaluate its density: run_pymc.py JOB.json OUT.npz."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.tensor.signal import convolve1d


def epidemic(beta: pt.TensorVariable, infected: pt.TensorVariable, data: SimpleNamespace) -> list:
    """Return the susceptible and infectious shares at the start of each day and after the last."""

    def rk4(beta, s, i):
        f1 = beta * s * i
        i2 = i + 0.5 * (f1 - data.removal * i)
        f2 = beta * (s - 0.5 * f1) * i2
        i3 = i + 0.5 * (f2 - data.removal * i2)
        f3 = beta * (s - 0.5 * f2) * i3
        i4 = i + f3 - data.removal * i3
        f4 = beta * (s - f3) * i4
        infections = (f1 + 2 * (f2 + f3) + f4) / 6
        return s - infections, i + infections - data.removal / 6 * (i + 2 * (i2 + i3) + i4)

    i = (1 - data.immune) * infected / (infected + data.population)
    first = [1 - data.immune - i, i]
    later = pytensor.scan(rk4, sequences=[beta], outputs_info=first, return_updates=False)
    return [pt.concatenate([one[None], rest]) for one, rest in zip(first, later, strict=True)]


def build(job: dict) -> pm.Model:
    data = SimpleNamespace(
        **{name: np.array(v) if isinstance(v, list) else v for name, v in job["data"].items()}
    )
    with pm.Model() as model:
        # The counts pin these two walks down, so they are centred. The weekday drift is not.
        step_sd = pm.LogNormal("step_sd", *data.step_sd_prior)
        log_beta = pm.RandomWalk(
            "log_beta",
            init_dist=pm.Normal.dist(*data.log_beta_prior),
            innovation_dist=pm.StudentT.dist(data.degrees, mu=0, sigma=step_sd),
            steps=data.n_levels - 1,
        )
        fatality_logit = pm.GaussianRandomWalk(
            "fatality_logit",
            init_dist=pm.Normal.dist(*data.initial_fatality_prior),
            sigma=pm.LogNormal("fatality_step_sd", *data.fatality_step_sd_prior),
            steps=data.n_fatality - 1,
        )
        level = pt.exp(log_beta)
        luck = pm.Normal("chance", shape=data.n_chancy) * data.chance_sd
        factor = data.softness * pt.softplus((1 + luck) / data.softness)
        realised = level[data.chancy].set(level[data.chancy] * factor)
        infected = pm.LogNormal("initial_infected", *data.initial_infected_prior)
        s, i = epidemic(pt.dot(data.level_weights, realised), infected, data)
        rt = pt.dot(data.level_weights, level) * (s[:-1] + s[1:]) / 2 / data.removal
        pm.Deterministic("rt", rt[data.lead_in :])

        infections = s[:-1] - s[1:]
        fatality = pt.dot(data.fatality_weights, pt.sigmoid(fatality_logit))
        sources = infections, fatality * (infections + i[:-1] - i[1:])
        noise = pm.LogNormal("noise", *data.noise_prior.T)
        drift = pm.LogNormal("drift", *data.drift_prior.T)
        weekday_z = pm.Normal("weekday_z", shape=(2, data.n_weekday_knots, 6))
        is_first = np.arange(data.n_weekday_knots)[:, None] == 0
        seen = slice(data.lead_in, data.n_days)
        for k, name in enumerate(("cases", "deaths")):
            contrasts = (pt.switch(is_first, data.weekday_sd, drift[k]) * weekday_z[k]).cumsum(0)
            factors = 7 * pt.special.softmax(pt.dot(contrasts, data.weekday_basis.T), axis=1)
            weekday = (factors.T[data.weekday[seen]] * data.weekday_weights[seen]).sum(axis=1)
            delayed = convolve1d(sources[k], np.trim_zeros(data.lags[k], "b"))[seen]
            mean = data.population * delayed * weekday + data.smallest_mean
            pm.NegativeBinomial(name, mu=mean, alpha=noise[k] ** -2, observed=data.counts[k])
    return model


def sample(model: pm.Model, job: dict) -> dict[str, np.ndarray]:
    compiled = nutpie.compile_pymc_model(
        model,
        initial_points={name: np.array(value) for name, value in job["start"].items()},
        jitter_rvs={model[name] for name in job["jittered"]},
    )
    trace = nutpie.sample(
        compiled,
        chains=job["chains"],
        tune=job["warmup"],
        draws=job["draws"],
        seed=job["seed"],
        progress_bar=False,
    )
    statistics = {name: trace["sample_stats"][name].values for name in ("diverging", "n_steps")}
    return {"rt": trace["posterior"]["rt"].values} | statistics


def evaluate(model: pm.Model, job: dict) -> dict[str, tuple]:
    model = remove_value_transforms(model)
    outputs = [model.logp(), *model.replace_rvs_by_values([model["rt"]])]
    function = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    results = [function({k: np.array(v) for k, v in point.items()}) for point in job["points"]]
    return dict(zip(("log_density", "rt"), zip(*results, strict=True), strict=True))


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    np.savez(sys.argv[2], **(evaluate if "points" in job else sample)(build(job), job))
