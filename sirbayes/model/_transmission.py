"""What every kind of transmission has, and the kind that users write themselves."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from sirbayes.errors import ModelError
from sirbayes.model._dynamics import Process
from sirbayes.model._forcing import Forcing, Seasonal, covariate_effects
from sirbayes.model._horizon import LONGEST_HORIZON
from sirbayes.model._knots import Knots
from sirbayes.model._lazy import Tensor, pm, pt, pytensor
from sirbayes.model._priors import Prior, Section
from sirbayes.model._scope import Reparameterisation, Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design

SOFTNESS = 0.15  # of the softplus that keeps 1 + x positive; it is linear well above this
_GUIDANCE_SD = 0.1  # in log beta


class Transmission(Section):
    """The keys that all kinds take. Multiply one by a `Forcing`, such as `Seasonal()`."""

    kind: ClassVar[str]

    initial_r: Prior = Prior(median=1.5, spread=0.7)
    effect_sd: Annotated[float, Field(gt=0, le=10)] = 0.7
    seasonal: Seasonal | None = None
    forcings: Annotated[tuple[Forcing, ...], Field(exclude=True)] = ()

    @model_validator(mode="before")
    @classmethod
    def _seasonal_as_flag(cls, content: object) -> object:
        if isinstance(content, dict) and isinstance(flag := content.get("seasonal"), bool):
            return content | {"seasonal": {} if flag else None}
        return content

    @model_validator(mode="after")
    def _check_initial_r(self) -> Self:
        if self.initial_r.resolve(False).family != "lognormal":
            raise ValueError("initial_r takes a lognormal prior, such as {median=2, spread=0.3}.")
        return self

    def __mul__(self, forcing: Forcing) -> Self:
        if not isinstance(forcing, Forcing):
            return NotImplemented
        if type(forcing) is Seasonal and self.seasonal is None:
            return self.model_copy(update={"seasonal": forcing})
        return self.model_copy(update={"forcings": (*self.forcings, forcing)})

    def knots(self, design: "Design") -> Knots:
        """The days on which log beta has a value of its own."""
        return Knots.stepped(np.zeros(1, int), design.n_days)

    def build(self, scope: Scope, process: Process) -> tuple[Tensor, Tensor]:
        """Return daily beta, and the beta that the epidemic realises once chance is added."""
        forcings = [*[self.seasonal] * (self.seasonal is not None), *self.forcings]
        logs = [forcing.log_factor(scope) for forcing in forcings if forcing]
        logs += covariate_effects(scope, self.effect_sd)
        log_factor = scope.keep("log_forcing", sum(logs[1:], logs[0])) if logs else None
        beta, realised = self._unforced(scope, process, log_factor)
        if log_factor is None:
            return beta, realised
        factor = pt.exp(log_factor)
        return beta * factor, realised * factor

    def _unforced(
        self, scope: Scope, process: Process, log_factor: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def _first_level(self, process: Process) -> tuple[Tensor, float]:
        """The prior mean and sd of log beta on day 0."""
        prior = self.initial_r.resolve(False)
        return prior.a - pt.log(process.period), prior.b

    def _capped(self, scope: Scope) -> Tensor:
        return scope.data(lambda d: d.spec.dynamics.most_beta(d))


class OwnBeta(Transmission):
    """Transmission from a function of the dates, written in PyMC: `beta=` of `sirbayes.fit`."""

    kind: ClassVar[str] = "own"

    beta: Annotated[Callable[[np.ndarray], object] | None, Field(exclude=True)] = None

    def _unforced(
        self, scope: Scope, process: Process, log_factor: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        if self.beta is None:
            raise ModelError(
                'transmission.kind is "own", which stands for a function that was given in Python. '
                "Pass it again as beta=, or choose another kind."
            )
        model, dates = pm.modelcontext(None), scope.dates
        known = set(model.named_vars)
        beta = _on_dates(self.beta, dates)
        own = {name: rv for name, rv in model.named_vars.items() if name not in known}
        rough, weight = scope.design.rough.beta, 1 / _GUIDANCE_SD**2 / 7
        scope.notes.guidance = -0.5 * weight * ((pt.log(beta) - np.log(rough)) ** 2).sum()
        if (prior := scope.notes.priors.get("initial_infected")) and prior(
            scope.design
        ).upper == np.inf:
            _sample_mean_infected(scope, process, beta)
        later = scope.design.date_of(np.arange(len(dates) + LONGEST_HORIZON))
        scope.notes.deferred.append(lambda: self._continue(scope, later, own))
        return beta, beta

    def _continue(self, scope: Scope, dates: np.ndarray, own: dict[str, Tensor]) -> None:
        """Keep the same formula over later dates, if those need no new parameters."""
        assert self.beta is not None
        # The function may be tied to the fitted dates in any way, and so may raise anything.
        try:
            with pm.Model(model=None) as scratch:
                longer = _on_dates(self.beta, dates)
            pairs = {rv: own[rv.name] for rv in scratch.free_RVs}
        except Exception:
            return
        if all(a.type == b.type and None not in a.type.shape for a, b in pairs.items()):
            scope.keep("own_beta", pytensor.graph.graph_replace(longer, pairs, strict=False))


def _sample_mean_infected(scope: Scope, process: Process, beta: Tensor) -> None:
    """Sample the mean log number infected, which counts pin down, in place of the first number.

    Otherwise each change of beta in the lead-in must be undone by that one, along a bent ridge.
    """
    design, mean_log = scope.design, pt.dscalar()
    power = sum(power for _, power in process.stages)
    generation = sum(days * power for days, power in process.stages)
    r = pt.maximum(beta * process.period * design.rough.susceptible, 1e-9)
    growth = pt.expm1(pt.log(r) / power) * power / generation
    # Each day's growth shows in the observed days after it.
    shown = np.minimum(np.arange(design.n_days)[::-1] / len(design.dates), 1)
    log_first = mean_log - (growth * shown).sum()
    guess = np.log(design.rough.infected[design.lead_in :]).mean()
    values, starts = {"initial_infected": pt.exp(log_first)}, pt.constant([guess], dtype="float64")
    scope.notes.reparameterisations.append(
        Reparameterisation(
            "initial_infected", mean_log, values, pt.constant(0.0), starts, log_first
        )
    )
    scope.notes.guidance -= 0.5 * ((mean_log - guess) / _GUIDANCE_SD) ** 2


def _on_dates(beta: Callable[[np.ndarray], object], dates: np.ndarray) -> Tensor:
    values = pt.as_tensor(beta(dates))
    if values.type.shape not in ((), (1,), (None,), dates.shape):
        raise ModelError(
            f"`beta` returned the shape {values.type.shape}, but it was given {len(dates)} dates, "
            "lead-in included. Return one value for each, or a single number."
        )
    return values + np.zeros(len(dates))


def log_r_of_growth(
    process: Process, growth: Tensor, softness: Tensor | float
) -> tuple[Tensor, Tensor]:
    """Return the log R that gives this growth per day, softly above zero, and its slope."""
    logs, slopes = [], []
    for days, power in process.stages:
        argument = (1 + growth * days) / softness
        soft = pt.softplus(argument)
        logs.append(power * pt.log(soft * softness))
        slopes.append(power * days * pt.sigmoid(argument) / (soft * softness))
    return sum(logs[1:], logs[0]), sum(slopes[1:], slopes[0])


def seen_persons(scope: Scope) -> Tensor:
    """What turns a fraction infected into the number that the leading signal would show."""
    leader = scope.choice(lambda d: d.leading_signal)
    return scope.population * scope.spec.signals[leader].seen(scope, leader)


def rough_log_seen(design: "Design") -> np.ndarray:
    """The rough number infected on each day, on the scale of `seen_persons`."""
    leader = design.leading_signal
    return np.log(design.rough.infected * design.observation(leader).typical_seen(design, leader))
