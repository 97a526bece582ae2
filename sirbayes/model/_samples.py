"""Signals that are measured in samples: concentrations in wastewater, and shares of people."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np

from sirbayes.data import Counts
from sirbayes.data.internal import SignalKind
from sirbayes.model._counts import Staying
from sirbayes.model._delays import Delay
from sirbayes.model._lazy import Tensor, pm, pt
from sirbayes.model._observation import Observation, Signal, is_censored
from sirbayes.model._priors import Prior
from sirbayes.model._quantities import Number, Scale, within

if TYPE_CHECKING:
    from sirbayes.model._design import Design

NOMINAL_POPULATION = 1e6  # gives infections a scale when nothing else does
_NOMINAL_SAMPLE = 1000.0


class Concentration(Observation):
    """A concentration in wastewater, in any unit, with lognormal noise.

    A sample in which nothing was detected lies below the detection limit; if that is not given,
    below the smallest value measured. Samples from fewer people are noisier, by a learned amount.

    Parameters
    ----------
    delay : Delay
        The shedding profile: when, after infection, the virus is shed.
    ascertainment : float or Prior, optional
        The concentration that one infection a day gives.
    noise : float or Prior
        The sd of a sample's logarithm.
    """

    kind: ClassVar[SignalKind] = "concentration"

    delay: Delay = Delay(mean=7, sd=5)
    ascertainment: Annotated[Number, within(1e-30, 1e30)] | None = None
    noise: Scale = Prior(median=0.3, spread=0.7)

    def usable(self, reports: Counts) -> Counts | None:
        if not (reports.value > 0).any():
            return None
        upper = np.full(len(reports.date), np.nan) if reports.upper is None else reports.upper
        limit = reports.value[reports.value > 0].min()
        upper = np.where((reports.value == 0) & ~(upper > 0), limit, upper)
        measured = replace(reports, days=reports.days.clip(1), upper=upper, kind=self.kind)
        return measured._take(reports.value >= 0)

    def distribution(self, signal: Signal, mean: Tensor) -> Tensor:
        variance = signal.number("noise", self.noise, is_noise=True) ** 2
        if signal.scope.choice(lambda d: bool(np.ptp(_smallness(d.reports[signal.name])) > 0)):
            of_few = signal.number("sampling_noise", self.noise, is_noise=True) ** 2
            variance = variance + of_few * signal.per_report("smallness", _smallness)
        return pm.LogNormal.dist(pt.log(mean) - variance / 2, pt.sqrt(variance))

    def _log_probability_within(
        self, signal: Signal, only: Callable[[Tensor], Tensor], rows: Tensor
    ) -> Tensor:
        return pm.logcdf(only(rows), signal.data(lambda r: np.asarray(r.upper)[is_censored(r)]))


def _smallness(reports: Counts) -> np.ndarray:
    """The square root of how many times fewer people than usual each sample is from."""
    if reports.size is None or not (reports.size > 0).any():
        return np.ones(len(reports.date))
    usual = np.median(reports.size[reports.size > 0])
    return np.sqrt(usual / np.where(reports.size > 0, reports.size, usual))


class Share(Staying):
    """The share of people who test positive, in a survey or among those tested.

    The number positive is beta-binomial.

    Parameters
    ----------
    delay : Delay
        From infection to testing positive.
    stay : Delay
        For how long a person tests positive.
    noise : float or Prior
        The relative sd of the share, beyond that of sampling.
    """

    kind: ClassVar[SignalKind] = "share"

    delay: Delay = Delay(mean=2, sd=1)
    stay: Delay = Delay(mean=10, sd=6)
    noise: Scale = Prior(median=0.1, spread=1.0)

    def usable(self, reports: Counts) -> Counts | None:
        size = np.full(len(reports.date), np.nan) if reports.size is None else reports.size
        usual = np.median(size[size > 0]) if (size > 0).any() else _NOMINAL_SAMPLE
        size = np.nan_to_num(size, nan=usual).clip(max=1e8).round()
        kept = (reports.value >= 0) & (reports.value <= 1) & (size > 0) & ~is_censored(reports)
        measured = replace(
            reports, days=reports.days.clip(1), size=size, upper=None, kind=self.kind
        )
        return measured._take(kept) if kept.any() else None

    def gain(self, design: "Design") -> float:
        return super().gain(design) / _sampled_from(design)

    def expected(self, signal: Signal, source: Tensor) -> Tensor:
        return super().expected(signal, source) / signal.scope.data(_sampled_from)

    def _bounded(self, daily: Tensor) -> Tensor:
        return daily / (1 + daily**8) ** 0.125 * (1 - 1e-6)  # the same, until near 1

    def distribution(self, signal: Signal, mean: Tensor) -> Tensor:
        tested = signal.per_report("tested", lambda reports: np.asarray(reports.size).astype(int))
        precision = signal.number("noise", self.noise, is_noise=True) ** -2
        # Past this it is the binomial to within 1%, and its gradient would lose its digits.
        total = pt.minimum(precision / (mean * (1 - mean)), 100.0 * tested + 1e5)
        return pm.BetaBinomial.dist(n=tested, alpha=total * mean, beta=total * (1 - mean))

    def observed(self, reports: Counts) -> np.ndarray:
        return (reports.value * np.asarray(reports.size)).round().astype(np.int64)

    def as_reported(self, signal: Signal, draw: Tensor) -> Tensor:
        return draw / signal.scope.notes.kept[f"{signal.name}_report_tested"]


def _sampled_from(design: "Design") -> float:
    return design.series.population or NOMINAL_POPULATION
