"""Draws of the parameters, and the daily paths and predictions that follow from them."""

import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from sirbayes.inference._diagnostics import Diagnostics
from sirbayes.inference._target import Target
from sirbayes.model._design import SMALLEST_MEAN, TOTALS_FROM_DAYS, WEEKDAY_BASIS, Design

# Separate streams of random numbers, so that asking for one result never changes another.
FITTING, PREDICTING, FORECASTING = range(3)


@dataclass(frozen=True, eq=False)
class Posterior:
    design: Design
    parameters: dict[str, np.ndarray]  # each (chain, draw, ...), named as in the PyMC model
    seed: int
    diagnostics: Diagnostics
    statistics: dict[str, np.ndarray] = field(default_factory=dict)  # the sampler's, (chain, draw)

    @property
    def shape(self) -> tuple[int, int]:
        """Chains, and draws in each."""
        return self.parameters["log_beta"].shape[:2]

    @property
    def n_draws(self) -> int:
        return self.shape[0] * self.shape[1]

    def draws(self, name: str) -> np.ndarray:
        """A parameter with its chains end to end, shape (draw, ...); a fixed one is repeated."""
        if name not in self.parameters:
            return np.full(self.n_draws, self.design.scalars[name])
        values = self.parameters[name]
        return values.reshape(self.n_draws, *values.shape[2:]).astype(float)

    @cached_property
    def _integrated(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        return Target([self.design]).paths({name: self.draws(name) for name in self.parameters})

    @property
    def paths(self) -> dict[str, np.ndarray]:
        """Each of `PATH_NAMES` from the first day of the lead-in, shape (draw, day)."""
        return self._integrated[0]

    def path(self, name: str) -> np.ndarray:
        """A path on the observed days only, shape (draw, date)."""
        return self.paths[name][:, self.design.lead_in :]

    @property
    def final_state(self) -> np.ndarray:
        """Fractions at the end of the last day, shape (draw, compartment)."""
        return self._integrated[1][:, : len(self.design.table.compartments)]

    @property
    def final_rates(self) -> np.ndarray:
        """The last day's rates in the order of `RATES`, shape (draw, rate)."""
        return self._integrated[1][:, len(self.design.table.compartments) :]

    def with_diagnostics(self, diagnostics: Diagnostics) -> "Posterior":
        """A copy that keeps the paths already computed."""
        changed = copy.copy(self)
        object.__setattr__(changed, "diagnostics", diagnostics)
        return changed

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose])

    @property
    def change_days(self) -> np.ndarray:
        """When each piece of a piecewise beta begins, in days from day 0, shape (draw, change)."""
        design = self.design
        if not design.n_estimated_changes:
            return np.tile(design.levels.days[1:], (self.n_draws, 1)).astype(float)
        shares = [self.draws(f"change_share_{k + 1}") for k in range(design.n_estimated_changes)]
        return design.n_days - len(design.dates) * np.cumprod(1 - np.array(shares).T, axis=1)

    def growth_rate(self, rt: np.ndarray) -> np.ndarray:
        """The exponential growth per day that goes with `rt`, shape (draw,)."""
        death = self.draws("death_rate")
        removal = 1 / self.draws("infectious_period") + death
        if not self.design.has_latency:
            return (rt - 1) * removal
        onset = 1 / self.draws("latent_period") + death
        return (np.sqrt((onset - removal) ** 2 + 4 * onset * removal * rt) - onset - removal) / 2

    def final_weekday(self, stream: str) -> np.ndarray:
        """The latest factors from Monday to Sunday, which average 1, shape (draw, 7)."""
        if not self.design.weekday_knots[stream]:
            return np.ones((self.n_draws, 7))
        knots = self.design.weekday_interpolation(stream)
        effects = self.draws(f"{stream}_weekday")[:, [knots.left[-1], knots.right[-1]]]
        factors = np.exp(effects @ WEEKDAY_BASIS.T)
        factors /= factors.mean(axis=2, keepdims=True)
        return factors[:, 0] + knots.weight[-1] * (factors[:, 1] - factors[:, 0])

    def size(self, stream: str, days: np.ndarray) -> np.ndarray:
        """The negative binomial's size for reports of these lengths, shape (draw, report)."""
        noise = self.draws(f"{stream}_noise")[:, None]
        if stream in self.design.separate_totals:
            totals = self.draws(f"{stream}_totals_noise")[:, None]
            noise = np.where(days >= TOTALS_FROM_DAYS, totals, noise)
        return days / noise**2

    def report_means(self, stream: str, rows: slice = slice(None)) -> np.ndarray:
        """The expected value of each fitted report, shape (draw, report)."""
        first, days = self.design.first_days(stream), self.design.reports[stream].days
        expected = self.paths[f"expected_{stream}"][rows]
        means = expected[:, first].astype(float) + SMALLEST_MEAN
        for offset in range(1, days.max()):
            means[:, days > offset] += expected[:, first[days > offset] + offset]
        return means

    def log_likelihood(self, stream: str) -> np.ndarray:
        """Pointwise, shape (draw, report)."""
        reports, means = self.design.reports[stream], self.report_means(stream)
        lengths, of_length = np.unique(reports.days, return_inverse=True)
        sizes = self.size(stream, lengths)
        size, count = sizes[:, of_length], reports.value
        result = gammaln(count + size) + (sizes * np.log(sizes) - gammaln(sizes))[:, of_length]
        result += count * np.log(means) - (count + size) * np.log(means + size)
        return result - gammaln(count + 1)


def negative_binomial(mean: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Counts with variance mean + mean² / size, in the shape of `mean`."""
    rate = mean * rng.standard_gamma(size, mean.shape) / size
    return rng.poisson(rate.clip(0, 1e15)).astype(float)
