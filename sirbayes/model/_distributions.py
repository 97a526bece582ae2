"""Priors as PyMC variables."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, Transform

from sirbayes.model._priors import Distribution


def scalar(name: str, prior: float | Distribution) -> Any:
    """Return a fixed number as it is, or add its prior to the model."""
    if not isinstance(prior, Distribution):
        return pt.constant(prior, dtype="float64")
    a, b, lower, upper = prior.a, prior.b, prior.lower, prior.upper
    match prior.family:
        case "lognormal":
            return pm.LogNormal(name, a, b)
        case "logit-normal" if lower:
            return pm.CustomDist(
                name,
                dist=lambda size: lower + (1 - lower) * pm.LogitNormal.dist(a, b, size=size),
                default_transform=Interval(lower, 1),
            )
        case "logit-normal":
            return pm.LogitNormal(name, a, b)
        case "gamma":
            return pm.Gamma(name, a, b)
        case "beta":
            return (
                pm.Beta(name, a, b) if (lower, upper) == (0, 1) else pm.Uniform(name, lower, upper)
            )
    if lower == -math.inf:
        return pm.Normal(name, a, b)
    return pm.TruncatedNormal(name, a, b, lower=lower, upper=upper if upper < math.inf else None)


def walk(
    name: str,
    steps: Callable[[Any, Any], Any],
    mean: Any,
    sd: Any,
    guess: np.ndarray,
    dims: tuple[str, ...],
    transform: Transform | None = None,
) -> Any:
    """Add a running sum, down the first axis, of `steps(mean, sd)`; samplers start at `guess`."""
    core = "(k)" if guess.ndim == 1 else "(k,j)"

    def draw(mean: Any, sd: Any, size: Any) -> Any:
        return steps(mean, sd).cumsum(axis=-guess.ndim)

    def log_density(value: Any, mean: Any, sd: Any) -> Any:
        differences = pt.concatenate([value[:1], value[1:] - value[:-1]])
        return pm.logp(steps(mean, sd), differences).sum()

    return pm.CustomDist(
        name,
        *(pt.specify_shape(part + np.zeros(guess.shape), guess.shape) for part in (mean, sd)),
        dist=draw,
        logp=log_density,
        support_point=lambda *_: pt.as_tensor(guess),
        signature=f"{core},{core}->{core}",
        dims=dims,
        default_transform=transform,
    )


class Differenced(Transform):
    """Samples the running sum of log beta's departure from a guess, which counts pin down."""

    name = "summed"
    ndim_supp = 1
    _SCALE = 0.1  # PyMC starts chains up to 1 from zero, which must stay a plausible epidemic

    def __init__(self, guess: np.ndarray) -> None:
        self.guess = guess

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (value - self.guess).cumsum(axis=-1) / self._SCALE

    def backward(self, value: Any, *inputs: Any) -> Any:
        steps = pt.concatenate([value[..., :1], value[..., 1:] - value[..., :-1]], axis=-1)
        return self.guess + self._SCALE * steps

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.full(value.shape[:-1], len(self.guess) * math.log(self._SCALE))
