"""Signals that count people: new reports, deaths, and people who are present on a day."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from sirbayes.data import Counts
from sirbayes.data.internal import DAY, SignalKind
from sirbayes.model._delays import Delay, convolved
from sirbayes.model._dynamics import Dynamics, imported_cases
from sirbayes.model._lazy import Tensor, pm, pt
from sirbayes.model._observation import Observation, Signal
from sirbayes.model._priors import Distribution, Prior, centre
from sirbayes.model._quantities import Number, Proportion, StepSize, within
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design

TOTALS_FROM_DAYS = 4  # reports this long get their own noise, if shorter ones are common too


class Reported(Observation):
    """New events, such as cases or admissions, with negative binomial noise.

    A report of d days with mean m has the variance m + (noise × m)² / d. See `Observation`.
    """

    kind: ClassVar[SignalKind] = "count"
    usual_ascertainment: ClassVar[float] = 0.02  # about that of admissions

    delay: Delay = Delay(mean=5, sd=3)
    weekday: bool = True

    def distribution(self, signal: Signal, mean: Tensor) -> Tensor:
        scope, name = signal.scope, signal.name
        precision = signal.number("noise", self.noise, is_noise=True) ** -2
        if isinstance(self.noise, Prior):
            guess = self.noise.resolve(False)
            scope.notes.starts[f"{name}_noise"] = signal.data(lambda r: _rough_noise(r, guess))
        if scope.choice(lambda d: name in d.separate_totals):
            is_total = signal.per_report("is_total", lambda r: r.days >= TOTALS_FROM_DAYS, past=0)
            of_totals = signal.number("totals_noise", self.noise, is_noise=True) ** -2
            precision = pt.switch(is_total, of_totals, precision)
        alpha = signal.days * self._precision(signal, mean, precision)
        return pm.NegativeBinomial.dist(mu=mean, alpha=alpha)

    def _precision(self, signal: Signal, mean: Tensor, precision: Tensor) -> Tensor:
        return precision

    def observed(self, reports: Counts) -> np.ndarray:
        return reports.value.astype(np.int64)

    def usable(self, reports: Counts) -> Counts | None:
        """Those that cover known days, as whole numbers that are not negative."""
        days = reports.days if self.kind == "count" else np.ones_like(reports.days)
        kept = (days > 0) & (reports.value >= 0)
        whole = replace(reports, days=days, value=reports.value.round(), kind=self.kind)
        return whole._take(kept) if kept.any() else None


class Cases(Reported):
    """Reported cases. Unless told otherwise, the model takes them for all infections."""

    ascertainment: Proportion = 1.0

    def _source(self, signal: Signal, paths: dict[str, Tensor]) -> Tensor:
        known = signal.scope.notes.kept.get("imported_infections")
        return (
            paths["infections"]
            if known is None
            else paths["infections"] - known * paths["susceptible"]
        )

    def _daily(self, signal: Signal, source: Tensor) -> Tensor:
        local = super()._daily(signal, source)
        if "imported_infections" not in signal.scope.notes.kept:
            return local
        return pt.maximum(local, 0) + signal.scope.daily(imported_cases)


class Deaths(Reported):
    """Reported deaths. `delay` is from the end of the infectious period.

    Parameters
    ----------
    fatality : float or Prior
        The share of the infected who die, at the start.
    fatality_step_days : int
    fatality_step_sd : float or Prior
        Of a fortnight's step in the logit of fatality. 0 keeps it constant.
    """

    source: ClassVar[str] = "dying"

    delay: Delay = Delay(mean=12, sd=6)
    ascertainment: Proportion = 1.0
    fatality: Annotated[Number, within(1e-7, 0.999, proportion=True)] = Prior(
        median=0.02, spread=1.5
    )
    fatality_step_days: Annotated[int, Field(ge=1, le=365)] = 14
    fatality_step_sd: StepSize = Prior(median=0.15, spread=0.6)

    def lag_days(self, dynamics: Dynamics) -> float:
        return centre(self.delay.mean) + dynamics.generation_days

    def seen(self, scope: Scope, name: str) -> Tensor:
        return scope.variables["initial_fatality"]

    def typical_seen(self, design: "Design", name: str) -> float:
        prior = self._prior(design)
        return prior if isinstance(prior, float) else prior.centre

    def _prior(self, design: "Design") -> float | Distribution:
        if not isinstance(self.fatality, Prior):
            return self.fatality
        prior = self.fatality.resolve(True)
        return replace(prior, lower=design.least_fatality or prior.lower)

    def daily_fatality(self, scope: Scope) -> Tensor:
        """Shape (day,). Without deaths to fit, it is fixed."""
        if not (scope.choice(lambda d: "deaths" in d.reports) and isinstance(self.fatality, Prior)):
            initial = scope.number("initial_fatality", centre(self.fatality, True))
        else:
            initial = scope.number("initial_fatality", self._prior)  # type: ignore[arg-type]
            scope.notes.starts["initial_fatality"] = scope.data(
                lambda d: self._prior(d).nearest(d.rough.fatality[0])  # type: ignore[union-attr]
            )
        if scope.choice(lambda d: len(d.fatality_knots) == 1):
            return pt.alloc(initial, scope.n_days)

        def rough_logits(design: "Design") -> np.ndarray:
            rough = design.rough.fatality[
                design.fatality_knots.days[1:].clip(max=design.n_days - 1)
            ]
            return np.log(rough / (1 - rough))

        guess = scope.data(rough_logits)
        mean = pt.zeros_like(guess)[0].set(pt.log(initial / (1 - initial)))
        sd = scope.number("fatality_step_sd", self.fatality_step_sd) * math.sqrt(
            self.fatality_step_days / 14
        )
        logits = scope.walk("fatality_logit", ["fatality_knot"], guess, mean, sd)
        scope.scale("fatality_step_sd", "sd", ["fatality_logit", "initial_fatality"])
        return scope.interpolate(
            lambda d: d.fatality_knots, pt.concatenate([initial[None], pt.sigmoid(logits)])
        )


class Active(Reported):
    """The people who are infectious at the end of each day."""

    kind: ClassVar[SignalKind] = "occupancy"
    source: ClassVar[str] = "infectious"

    delay: Delay = Delay(mean=0)
    ascertainment: Proportion = 1.0
    weekday: bool = False

    def gain(self, design: "Design") -> float:
        return design.spec.dynamics.infectious_days

    def lag_days(self, dynamics: Dynamics) -> float:
        return centre(self.delay.mean) + dynamics.latent_days


class Staying(Observation):
    """A signal in which each person shows for some days, from the end of `delay`."""

    stay: Delay

    @model_validator(mode="after")
    def _check_stay(self) -> Self:
        if centre(self.stay.mean) < 0.5:
            raise ValueError("stay needs a mean of half a day or more.")
        return self

    def expected(self, signal: Signal, source: Tensor) -> Tensor:
        leaving = self.stay.weights(signal.scope, f"{signal.name}_stay")
        return convolved(super().expected(signal, source), pt.maximum(1 - leaving.cumsum(), 0))

    @property
    def reach_days(self) -> float:
        return super().reach_days + centre(self.stay.mean) + centre(self.stay.sd)

    def gain(self, design: "Design") -> float:
        return centre(self.stay.mean)

    def lag_days(self, dynamics: Dynamics) -> float:
        mean, sd = centre(self.stay.mean), centre(self.stay.sd)
        return centre(self.delay.mean) + (mean**2 + sd**2) / (2 * mean)


class Occupancy(Staying, Reported):
    """The people who are present on each day, such as patients in hospital.

    Parameters
    ----------
    delay : Delay
        From infection to entry.
    stay : Delay
        The length of stay.
    """

    kind: ClassVar[SignalKind] = "occupancy"

    delay: Delay = Delay(mean=8, sd=4)
    stay: Delay = Delay(mean=9, sd=8)
    weekday: bool = False

    def _precision(self, signal: Signal, mean: Tensor, precision: Tensor) -> Tensor:
        """The same people are counted on many days, so a report says less than its size suggests.

        A fitted report has at least the Poisson variance times the reports that one stay spans.
        """
        mean_stay, sd = centre(self.stay.mean), centre(self.stay.sd)

        def repeats(reports: Counts) -> np.ndarray:
            apart = np.diff(reports.date, prepend=reports.date[0] - DAY) // DAY
            return np.maximum((mean_stay + sd**2 / mean_stay) / apart - 1, 0)

        shared = signal.per_report("repeats", repeats, past=0, ahead=0) / (mean + 1)
        return (precision**-2 + shared**2) ** -0.5


def _rough_noise(reports: Counts, prior: Distribution) -> float:
    """Overdispersion from how each report differs from those a week before and after it."""
    lag = 7 if np.median(reports.days) == 1 and len(reports.days) > 35 else 1
    rate = reports.value / reports.days
    if len(rate) <= 2 * lag + 5:
        return prior.centre
    before, here, after = rate[: -2 * lag], rate[lag:-lag], rate[2 * lag :]
    level = (before + here + after) / 3
    excess = ((here - (before + after) / 2) ** 2 / 1.5 - level) / (level + 2) ** 2
    variance = excess.sum() / (((level / (level + 2)) ** 2).sum() + 1)
    return prior.nearest(math.sqrt(max(variance, 0.01)))
