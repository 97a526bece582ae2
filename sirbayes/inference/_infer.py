"""From designs to posteriors: Laplace, or NUTS that tries harder until it converges."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from sirbayes._native.library import load
from sirbayes._workers import Progress, available_cores
from sirbayes.errors import FitError
from sirbayes.inference._chains import Chains, Effort, run_chains
from sirbayes.inference._density.observation import OBSERVATION
from sirbayes.inference._density.posterior import POSTERIOR
from sirbayes.inference._diagnostics import Diagnostics, Method
from sirbayes.inference._laplace import approximate
from sirbayes.inference._mixing import rhat_and_ess
from sirbayes.inference._nuts import SAMPLER
from sirbayes.inference._packing import kernel_of
from sirbayes.inference._posterior import FITTING, Posterior
from sirbayes.inference._target import Target
from sirbayes.inference._transport import Transport, divergence, log_weights
from sirbayes.model._design import Design

DRAWS = 1000  # for each of the four chains, or in all for Laplace

_FIRST_EFFORT = Effort(warm_up=100, draws=DRAWS, thin=1, acceptance=0.92, max_depth=5)
_MOST_ATTEMPTS = 4  # each replaces the one before, unless it is no better
_MOST_DAYS = 2.5e9  # integrated by a third or fourth attempt: about five minutes of one core
# A pool of very small towns is this far from normal, and would waste the first attempt.
_HARD_POOL = 0.15

_log = logging.getLogger("sirbayes")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def infer(
    designs: Sequence[Design],
    method: Method,
    seed: int,
    *,
    draws: int = DRAWS,
    cores: int | None = None,
    progress: Progress | None = None,
) -> list[Posterior]:
    """Fit one design, or several pooled ones jointly. Returns a posterior for each."""
    load(POSTERIOR, OBSERVATION, kernel_of(designs[0]), *[SAMPLER] * (method == "nuts"))
    # Threaded BLAS is slower on matrices this small, and would make results depend on the cores.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        cores = cores if cores and cores > 0 else available_cores()
        target = Target(designs, cores=cores)
        transport = approximate(designs, cores)
        root = np.random.SeedSequence([seed, FITTING])
        wanted = draws if method == "laplace" else DRAWS
        points, kl = _laplace_draws(target, transport, wanted, np.random.default_rng(root))
        checks = Diagnostics("laplace", len(points), kl, transport.converged)
        laplace = _posteriors(target, points[None], seed, checks, {})
        if method == "laplace":
            return laplace

        best: list[Posterior] = []
        effort = replace(_FIRST_EFFORT, draws=draws)
        if len(designs) > 1 and kl > _HARD_POOL:
            effort = effort.with_smaller_steps().with_longer_chains()
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            chains = run_chains(target, transport, effort, root.spawn(1)[0], cores, progress)
            latest = _checked(target, transport, chains, laplace)
            if not best or _badness(latest) <= _badness(best):
                best = latest
            harder = _harder(effort, latest[0].diagnostics)
            days = chains.statistics["n_steps"].sum() * sum(design.n_days for design in designs)
            too_slow = attempt > 1 and days * harder.cost / effort.cost > _MOST_DAYS * draws / DRAWS
            if best[0].diagnostics.converged or attempt == _MOST_ATTEMPTS or too_slow:
                break
            problems = "; ".join(latest[0].diagnostics.problems)
            _log.info(f"{problems}. Trying harder (attempt {attempt + 1} of {_MOST_ATTEMPTS}).")
            effort = harder
            transport = transport.recentred(chains.normals.reshape(-1, target.size))
        return [p.with_diagnostics(replace(p.diagnostics, attempts=attempt)) for p in best]


def _harder(effort: Effort, checks: Diagnostics) -> Effort:
    """Divergences call for smaller steps, and slow mixing for longer chains."""
    if not replace(checks, divergences=0).converged:
        effort = effort.with_longer_chains()
    return effort.with_smaller_steps() if checks.divergences else effort


def _laplace_draws(
    target: Target, transport: Transport, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Return possible points (count, size), and the KL divergence for each parameter."""
    kept, seen = np.empty((0, target.size)), np.empty(0)
    for _ in range(20):
        normals = rng.standard_normal((max(count - len(kept), 50), target.size))
        points, weights = log_weights(target, transport, normals)
        seen = np.append(seen, weights)
        # Drop draws that the data rule out: they are the approximation's tails, not the model's.
        floor = np.quantile(seen, 0.9, method="higher") - 100 - target.size
        kept = np.vstack([kept, points[np.isfinite(weights) & (weights > floor)]])
        if len(kept) >= count:
            return kept[:count], divergence(seen, target.size)
    raise FitError(
        f"The model could not be fitted to {target.designs[0].series.locality!r}: nearly every "
        "epidemic near its best fit is impossible. Check the population and the ascertainment."
    )


def _posteriors(
    target: Target,
    points: np.ndarray,
    seed: int,
    diagnostics: Diagnostics,
    statistics: dict[str, np.ndarray],
) -> list[Posterior]:
    """`points` has shape (chain, draw, size)."""
    posteriors = []
    for unit, design in enumerate(target.designs):
        parameters = {}
        for name, draws in target.parameters(points.reshape(-1, target.size), unit).items():
            if name in design.vectors and (design.walks or name != "log_beta"):
                # Digits far below the Monte Carlo error would only double the size of fit files.
                grid = 2.0 ** (14 if name in ("log_beta", "trend") else 10)
                draws = np.round(draws * grid) / grid
            parameters[name] = draws.astype(np.float32).reshape(*points.shape[:2], *draws.shape[1:])
        posteriors.append(Posterior(design, parameters, seed, diagnostics, statistics))
    return posteriors


def _checked(
    target: Target, transport: Transport, chains: Chains, laplace: list[Posterior]
) -> list[Posterior]:
    shape, first = chains.normals.shape, laplace[0]
    points = transport.push(chains.normals.reshape(-1, target.size))[0].reshape(shape)
    posteriors = _posteriors(target, points, first.seed, first.diagnostics, chains.statistics)
    rhats, sizes, rt_sizes, errors = [], [], [], []
    for posterior, approximation in zip(posteriors, laplace, strict=True):
        rt = posterior.path("rt")
        columns = [part.reshape(*shape[:2], -1) for part in (rt, *posterior.parameters.values())]
        rhat, ess = rhat_and_ess(np.concatenate(columns, axis=2))
        rhats.append(rhat.max())
        sizes.append(ess.min())
        rt_sizes.append(ess[: rt.shape[1]].min())
        weekly = np.s_[:, ::-7]
        gap = np.median(approximation.path("rt")[weekly], axis=0) - np.median(rt[weekly], axis=0)
        errors.append(np.abs(gap / rt[weekly].std(axis=0)).max())
    diagnostics = replace(
        first.diagnostics,
        method="nuts",
        draws=shape[0] * shape[1],
        rhat_max=float(np.nan_to_num(np.max(rhats), nan=99, posinf=99)),
        ess_bulk_min=float(np.nan_to_num(np.min(sizes))),
        divergences=int(chains.statistics["diverging"].sum()),
        rt_ess_bulk_min=float(np.nan_to_num(np.min(rt_sizes))),
        laplace_rt_error=float(np.nan_to_num(np.max(errors), nan=99, posinf=99)),
    )
    return [posterior.with_diagnostics(diagnostics) for posterior in posteriors]


def _badness(posteriors: list[Posterior]) -> tuple[bool, float]:
    checks = posteriors[0].diagnostics
    return not checks.converged, (checks.rhat_max or 0) + 1e-3 * (checks.divergences or 0)
