"""From models to posteriors: Laplace, or NUTS that tries harder until it converges."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from sirbayes._native.library import Library, compiling
from sirbayes._workers import Progress, available_cores
from sirbayes.errors import FitError, ModelError
from sirbayes.inference._chains import Effort, run_chains
from sirbayes.inference._diagnostics import Diagnostics, Method
from sirbayes.inference._laplace import approximate
from sirbayes.inference._mixing import rhat_and_ess
from sirbayes.inference._nuts import SAMPLER
from sirbayes.inference._posterior import FITTING, Draws, Posterior
from sirbayes.inference._target import Target
from sirbayes.inference._transport import Transport, divergence, log_weights
from sirbayes.model.internal import Design, is_shared
from sirbayes.tape.internal import DRIVERS, PASSES

if TYPE_CHECKING:
    from pymc import Model

DRAWS = 1000  # for each of the four chains, or in all for Laplace

_FIRST_EFFORT = Effort(warm_up=100, draws=DRAWS, thin=1, acceptance=0.92, max_depth=5)
_MOST_ATTEMPTS = 4  # each replaces the one before, unless it is no better
_MOST_SLOTS = 2e11  # filled by a third or fourth attempt: about five minutes of one core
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
    own_model: "Model | None" = None,
) -> list[Posterior]:
    """Fit one design, or several pooled ones jointly. Returns a posterior for each.

    `own_model` is the one design's model, if its user has added to it.
    """
    kernels = designs[0].spec.dynamics.kernels(designs[0])
    with compiling(*_libraries(method), *kernels):
        from sirbayes.inference._from_pymc import graph_for, graph_of

        graphs = [graph_for(d) for d in designs] if own_model is None else [graph_of(own_model)]
    target = Target(graphs, is_shared, _cores(cores))
    if foreign := target.densities[0].foreign:
        text = (
            f"The fast engine lacks {', '.join(foreign)}, so PyTensor's own compiler runs that "
            "part of the model. The results are the same, but the fit is slower."
        )
        _log.warning(text)
        designs = [replace(d, cautions=(*d.cautions, ("slow-operation", text))) for d in designs]

    def posterior(unit: int, **fields: object) -> Posterior:
        is_own = own_model is not None or not designs[unit].spec.is_built_in
        return Posterior(design=designs[unit], is_own=is_own, **fields)  # type: ignore[arg-type]

    try:
        return _sampled(target, posterior, method, seed, draws, progress)
    except FitError as error:
        is_own = own_model is not None or not designs[0].spec.is_built_in
        if is_own and (undefined := target.densities[0].undefined_terms()):
            raise ModelError(
                "The model cannot be sampled: the log density of "
                f"{', '.join(map(repr, undefined))} "
                "is not finite where the search starts. Check its parameters and their signs, or "
                "give your variables an `initval` at which it is."
            ) from None
        raise FitError(
            f"The model could not be fitted to {designs[0].series.locality!r}. {error} Check the "
            "population, the ascertainment and the periods, or raise dynamics.steps_per_day."
        ) from None


def sample(
    model: "Model", method: Method, seed: int, *, draws: int = DRAWS, cores: int | None = None
) -> Draws:
    """Fit any PyMC model with continuous variables."""
    with compiling(*_libraries(method)):
        from sirbayes.inference._from_pymc import plain_graph

        graph = plain_graph(model)
    target = Target([graph], cores=_cores(cores))
    return _sampled(target, lambda _, **fields: Draws(**fields), method, seed, draws, None)[0]


def _libraries(method: Method) -> list[Library]:
    return [DRIVERS, PASSES, *[SAMPLER] * (method == "nuts")]


def _cores(wanted: int | None) -> int:
    return wanted if wanted and wanted > 0 else available_cores()


def _sampled[T: Draws](
    target: Target,
    make: Callable[..., T],
    method: Method,
    seed: int,
    draws: int,
    progress: Progress | None,
) -> list[T]:
    def results(
        points: np.ndarray, checks: Diagnostics, statistics: dict[str, np.ndarray]
    ) -> list[T]:
        """`points` has shape (chain, draw, size)."""
        shared = {"seed": seed, "diagnostics": checks, "statistics": statistics}
        return [
            make(unit, parameters=_parameters(target, points, unit), known_graph=graph, **shared)
            for unit, graph in enumerate(target.graphs)
        ]

    # Threaded BLAS is slower on matrices this small, and would make results depend on the cores.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        transport = approximate(target)
        root = np.random.SeedSequence([seed, FITTING])
        wanted = draws if method == "laplace" else DRAWS
        points, kl = _laplace_draws(target, transport, wanted, np.random.default_rng(root))
        checks = Diagnostics("laplace", len(points), kl, transport.converged)
        laplace = results(points[None], checks, {})
        if method == "laplace":
            return laplace

        best: list[T] = []
        effort = replace(_FIRST_EFFORT, draws=draws)
        if len(target.graphs) > 1 and kl > _HARD_POOL:
            effort = effort.with_smaller_steps().with_longer_chains()
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            chains = run_chains(target, transport, effort, root.spawn(1)[0], target.cores, progress)
            normals = chains.normals.reshape(-1, target.size)
            points = transport.push(normals)[0].reshape(chains.normals.shape)
            latest = _checked(results(points, checks, chains.statistics), laplace)
            if not best or _badness(latest) <= _badness(best):
                best = latest
            harder = _harder(effort, latest[0].diagnostics)
            slots = chains.statistics["n_steps"].sum() * target.cost * harder.cost / effort.cost
            too_slow = attempt > 1 and slots > _MOST_SLOTS * draws / DRAWS
            if best[0].diagnostics.converged or attempt == _MOST_ATTEMPTS or too_slow:
                break
            problems = "; ".join(latest[0].diagnostics.problems)
            _log.info(f"Sampling again, more slowly (attempt {attempt + 1}), because {problems}.")
            effort, transport = harder, transport.recentred(normals)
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
    raise FitError("Nearly every epidemic near its best fit is impossible.")


def _parameters(target: Target, points: np.ndarray, unit: int) -> dict[str, np.ndarray]:
    graph, parameters = target.graphs[unit], {}
    for name, draws in target.parameters(points.reshape(-1, target.size), unit).items():
        # Digits far below the Monte Carlo error would only double the size of fit files.
        axis = next(iter(graph.variables[name]), "")
        if axis.endswith("chancy_level"):  # in units of its own sd
            draws = np.round(draws * 2.0**6) / 2.0**6
        elif axis.endswith("_knot"):
            draws = np.round(draws * 2.0**10) / 2.0**10
        elif name in ("log_beta", "trend") and graph.is_flexible:
            draws = np.round(draws * 2.0**14) / 2.0**14
        parameters[name] = draws.astype(np.float32).reshape(*points.shape[:2], *draws.shape[1:])
    return parameters


def _checked[T: Draws](sampled: list[T], laplace: list[T]) -> list[T]:
    shape, rhats, sizes, rt_sizes, errors = sampled[0].shape, [], [], [], []
    for result, approximation in zip(sampled, laplace, strict=True):
        rt = result.watched
        columns = [
            part.reshape(*shape, part.size // result.n_draws)
            for part in (rt, *result.parameters.values())
        ]
        rhat, ess = rhat_and_ess(np.concatenate(columns, axis=2))
        rhats.append(rhat.max())
        sizes.append(ess.min())
        rt_sizes.append(ess[: rt.shape[1] or None].min())
        weekly = np.s_[:, ::-7]
        gap = np.median(approximation.watched[weekly], axis=0) - np.median(rt[weekly], axis=0)
        errors.append(np.abs(gap / rt[weekly].std(axis=0)).max(initial=0))
    diagnostics = replace(
        sampled[0].diagnostics,
        method="nuts",
        draws=shape[0] * shape[1],
        rhat_max=float(np.nan_to_num(np.max(rhats), nan=99, posinf=99)),
        ess_bulk_min=float(np.nan_to_num(np.min(sizes))),
        divergences=int(sampled[0].statistics["diverging"].sum()),
        rt_ess_bulk_min=float(np.nan_to_num(np.min(rt_sizes))),
        laplace_rt_error=float(np.nan_to_num(np.max(errors), nan=99, posinf=99)),
    )
    return [result.with_diagnostics(diagnostics) for result in sampled]


def _badness(results: Sequence[Draws]) -> tuple[bool, float]:
    checks = results[0].diagnostics
    return not checks.converged, (checks.rhat_max or 0) + 1e-3 * (checks.divergences or 0)
