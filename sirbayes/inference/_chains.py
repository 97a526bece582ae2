"""Running NUTS chains side by side in threads, in short stretches that can be interrupted."""

import math
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from threading import Event, Lock

import numpy as np

from sirbayes._workers import Progress
from sirbayes.inference import _nuts
from sirbayes.inference._target import Target, Work
from sirbayes.inference._transport import Transport

N_CHAINS = 4
_STRETCH = 50  # draws between looks at the stop signal and the progress bar


@dataclass(frozen=True)
class Effort:
    """How hard one attempt tries. Each chain keeps every `thin`th of `draws` × `thin` draws."""

    warm_up: int
    draws: int
    thin: int
    acceptance: float
    max_depth: int

    @property
    def cost(self) -> float:
        """Relative, and rough: the step size goes as the square root of the rejections."""
        return self.thin / math.sqrt(1 - self.acceptance)

    def with_smaller_steps(self) -> "Effort":
        acceptance = 1 - (1 - self.acceptance) / 3.5
        longer = self.warm_up + 100
        return replace(self, warm_up=longer, acceptance=acceptance, max_depth=self.max_depth + 1)

    def with_longer_chains(self) -> "Effort":
        # More draws are more chances to diverge.
        acceptance, depth = max(self.acceptance, 0.95), max(self.max_depth, 6)
        return replace(self, thin=2 * self.thin, acceptance=acceptance, max_depth=depth)


@dataclass(frozen=True)
class Chains:
    normals: np.ndarray  # (chain, draw, size), on the normal side of the transport
    statistics: dict[str, np.ndarray]  # each (chain, draw); thinning loses no divergence


def run_chains(
    target: Target,
    transport: Transport,
    effort: Effort,
    seed: np.random.SeedSequence,
    cores: int,
    progress: Progress | None = None,
) -> Chains:
    """Each chain has its own stream of random numbers, so `cores` does not change the draws."""
    advance = _nuts.SAMPLER["advance"]
    total = N_CHAINS * (effort.warm_up + effort.draws * effort.thin)
    stop, counting, done = Event(), Lock(), 0

    def run(chain_seed: np.random.SeedSequence) -> tuple[np.ndarray, np.ndarray]:
        rng, work = np.random.default_rng(chain_seed), Work(target)
        order = np.concatenate([transport.inner, transport.hyper]).astype(np.uint64)
        arrays = (transport.spread, transport.basis, transport.stretch, transport.shift)
        position = _dispersed_start(target, transport, rng, work)
        model = (
            work.handle(),
            order,
            transport.edges,
            transport.is_sd.astype(np.int64),
            transport.centre,
            *map(np.ascontiguousarray, arrays),
        )
        scratch = np.zeros((_nuts.SCRATCH_ROWS, target.size))
        state = np.zeros(5)
        state[_nuts.STEP_SIZE] = 0.5 * target.size**-0.25
        state[_nuts.ANCHOR] = math.log(2 * state[_nuts.STEP_SIZE])

        def stretches(count: int, thin: int, acceptance: float) -> tuple[np.ndarray, np.ndarray]:
            nonlocal done
            kept, records = np.empty((count, target.size)), np.empty((count, len(_nuts.STATISTICS)))
            per_call = max(_STRETCH // thin, 1)
            for first in range(0, count, per_call):
                if stop.is_set():
                    raise KeyboardInterrupt
                n = min(per_call, count - first)
                draws = rng.standard_normal((n * thin, target.size))
                uniforms = rng.random((n * thin, 1 + 3 * effort.max_depth))
                statistics = np.empty((n * thin, len(_nuts.STATISTICS)))
                advance(model, scratch, position, state, acceptance, draws, uniforms, statistics)
                kept[first : first + n] = draws[thin - 1 :: thin]
                records[first : first + n] = statistics[thin - 1 :: thin]
                for summed in map(_nuts.STATISTICS.index, ("diverging", "n_steps")):
                    records[first : first + n, summed] = (
                        statistics[:, summed].reshape(n, thin).sum(1)
                    )
                with counting:
                    done += n * thin
                    if progress:
                        progress(done, total)
            return kept, records

        stretches(effort.warm_up, 1, effort.acceptance)
        state[_nuts.STEP_SIZE] = math.exp(state[_nuts.AVERAGE_LOG_STEP])
        return stretches(effort.draws, effort.thin, 0.0)

    with ThreadPoolExecutor(min(cores, N_CHAINS)) as threads:
        futures = [threads.submit(run, chain_seed) for chain_seed in seed.spawn(N_CHAINS)]
        try:
            for future in as_completed(futures):
                future.result()
        finally:
            stop.set()
    normals, records = (np.array(part) for part in zip(*(f.result() for f in futures), strict=True))
    return Chains(normals, dict(zip(_nuts.STATISTICS, np.moveaxis(records, 2, 0), strict=True)))


def _dispersed_start(
    target: Target, transport: Transport, rng: np.random.Generator, work: Work
) -> np.ndarray:
    """A draw from the approximation, pulled in for as long as it is absurdly improbable."""
    position = rng.standard_normal(target.size)
    for _ in range(30):
        points, log_jacobian = transport.push(np.array([position, 0 * position]))
        here, centre = target.evaluate(points, work)[0] + log_jacobian
        if here > centre - 2 * target.size - 50:
            break
        position *= 0.7
    return position
