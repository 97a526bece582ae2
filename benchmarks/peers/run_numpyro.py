"""Fit the exported renewal problem with NumPyro: run_numpyro.py JOB.json OUT.npz."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value


def walk(name: str, steps: dist.Distribution) -> jax.Array:
    """The counts pin these walks down, so they are centred."""
    levels = numpyro.sample(
        name, dist.ImproperUniform(dist.constraints.real, (), steps.batch_shape)
    )
    numpyro.factor(f"{name}_steps", steps.log_prob(jnp.diff(levels, prepend=0)).sum())
    return levels


def infections(data: SimpleNamespace) -> jax.Array:
    """Return each day's infections, as a share of the population, and record Rt."""
    rest = numpyro.sample("generation", dist.LogNormal(*data.generation_prior)) - 1
    gamma = dist.Gamma((rest / data.generation_sd) ** 2, rest / data.generation_sd**2)
    weights = data.grid_shares @ jax.nn.softmax(gamma.log_prob(data.grid))

    step_sd = numpyro.sample("step_sd", dist.LogNormal(*data.step_sd_prior))
    is_first = np.arange(data.level_weights.shape[1]) == 0
    steps = dist.StudentT(
        np.where(is_first, data.normal_degrees, data.degrees),
        np.where(is_first, data.initial_r_prior[0], 0),
        jnp.where(is_first, data.initial_r_prior[1], step_sd),
    )
    r = data.level_weights @ jnp.exp(walk("log_r", steps))

    def day(state, r):
        susceptible, recent = state  # the latest first
        new = -susceptible * jnp.expm1(-r * (weights @ recent))
        return (susceptible - new, jnp.append(new, recent[:-1])), (susceptible - new / 2, new)

    persons = numpyro.sample("initial_infected", dist.LogNormal(*data.initial_infected_prior))
    infected = (1 - data.immune) * persons / (persons + data.population)
    recent = data.seeding * infected / (data.seeding @ weights[::-1].cumsum()[::-1])
    _, (at_noon, new) = jax.lax.scan(day, (1 - data.immune - infected, recent), r)
    numpyro.deterministic("rt", (r * at_noon)[data.lead_in :])
    return new


def model(data: SimpleNamespace) -> None:
    new, seen = infections(data) * data.population, slice(data.lead_in, data.n_days)
    drift_sd = numpyro.sample("drift_sd", dist.LogNormal(*data.drift_sd_prior))
    steps = dist.Normal(np.zeros(len(data.drift_shares) - 1), drift_sd)
    logs = jnp.append(0, walk("log_drift", steps))
    shares = (
        data.drift_weights[seen] @ jnp.exp(logs + data.mean_log_share - data.drift_shares @ logs),
        numpyro.sample("admitted", dist.LogNormal(*data.admitted_prior)),
    )
    noise = numpyro.sample("noise", dist.LogNormal(*data.noise_prior.T))
    drift = numpyro.sample("drift", dist.LogNormal(*data.drift_prior.T))
    n_knots = data.weekday_weights.shape[1]
    weekday_z = numpyro.sample("weekday_z", dist.Normal(np.zeros((2, n_knots, 6))))
    for k, name in enumerate(("cases", "admissions")):
        sds = jnp.where(np.arange(n_knots)[:, None] == 0, data.weekday_sd, drift[k])
        factors = 7 * jax.nn.softmax((sds * weekday_z[k]).cumsum(0) @ data.weekday_basis.T, axis=1)
        weekday = (factors.T[data.weekday[seen]] * data.weekday_weights[seen]).sum(axis=1)
        mean = jnp.convolve(new, data.lags[k])[seen] * shares[k] * weekday + data.smallest_mean
        numpyro.sample(name, dist.NegativeBinomial2(mean, noise[k] ** -2), obs=data.counts[k])


def sample(job: dict) -> dict[str, np.ndarray]:
    data = {name: np.array(v) if isinstance(v, list) else v for name, v in job["data"].items()}
    start = init_to_value(values={name: np.array(v) for name, v in job["start"].items()})
    sampler = MCMC(
        NUTS(lambda: model(SimpleNamespace(**data)), init_strategy=start),
        num_warmup=job["warmup"],
        num_samples=job["draws"],
        num_chains=job["chains"],
        progress_bar=False,
    )
    sampler.run(jax.random.key(job["seed"]), extra_fields=["num_steps"])
    extra = sampler.get_extra_fields(group_by_chain=True)
    rt = sampler.get_samples(group_by_chain=True)["rt"]
    return {"rt": rt, "diverging": extra["diverging"], "n_steps": extra["num_steps"]}


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    numpyro.set_host_device_count(job["chains"])
    numpyro.enable_x64()
    np.savez(sys.argv[2], **sample(job))
