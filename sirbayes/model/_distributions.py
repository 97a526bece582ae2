"""The distributions that PyMC lacks, or has only in forms that are slow to build."""

import math
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, Transform
from pytensor.tensor.random.op import RandomVariable
from scipy.special import expit

from sirbayes.model._priors import NORMAL_DEGREES, Distribution

type Tensor = pt.TensorVariable
type Size = tuple[int, ...] | None


def variable(name: str, prior: Distribution, a: Tensor, b: Tensor, lower: Tensor) -> Tensor:
    """Add a prior of the same family to the model, with these as its numbers."""
    match prior.family:
        case "lognormal":
            return pm.LogNormal(name, a, b)
        case "logit-normal":
            return LogitNormal(name, a, b, lower, default_transform=_ABOVE_LAST_PARAMETER)
        case "gamma":
            return pm.Gamma(name, a, b)
        case "beta" if (prior.lower, prior.upper) == (0, 1):
            return pm.Beta(name, a, b)
        case "beta":
            return pm.Uniform(name, lower, prior.upper)
    if prior.lower == -math.inf:
        return pm.Normal(name, a, b)
    upper = prior.upper if prior.upper < math.inf else None
    return pm.TruncatedNormal(name, a, b, lower=lower, upper=upper)


class LogitNormalRV(RandomVariable):
    name, signature, dtype = "logit_normal", "(),(),()->()", "floatX"

    @classmethod
    def rng_fn(
        cls, rng: np.random.Generator, mu: np.ndarray, sd: np.ndarray, lower: np.ndarray, size: Size
    ) -> np.ndarray:
        return lower + (1 - lower) * expit(rng.normal(mu, sd, size))


class LogitNormal(pm.Continuous):
    """On the range from `lower` to 1."""

    rv_op = LogitNormalRV()

    @classmethod
    def dist(cls, mu: Tensor, sd: Tensor, lower: Tensor, **options: object) -> Tensor:
        return super().dist([mu, sd, lower], **options)

    def support_point(rv, size: Tensor, mu: Tensor, sd: Tensor, lower: Tensor) -> Tensor:
        return lower + (1 - lower) * pt.sigmoid(mu)

    def logp(value, mu: Tensor, sd: Tensor, lower: Tensor) -> Tensor:
        below, above = pt.log(value - lower), pt.log1p(-value)
        return _normal(below - above, mu, sd) - below - above + pt.log1p(-lower)


_ABOVE_LAST_PARAMETER = Interval(bounds_fn=lambda *inputs: (inputs[-1], 1))


def _normal(value: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    return -0.5 * ((value - mean) / sd) ** 2 - (pt.log(sd) + 0.5 * math.log(2 * math.pi))


def step_density(steps: Tensor, sd: Tensor, degrees: Tensor | float | None = None) -> Tensor:
    """The log density of steps centred on 0: normal, or Student-t with these degrees of freedom."""
    if degrees is None:
        return _normal(steps, pt.constant(0.0), sd)
    half = pt.as_tensor(degrees) / 2
    constant = pt.gammaln(half + 0.5) - pt.gammaln(half) - 0.5 * pt.log(2 * math.pi * half)
    return constant - pt.log(sd) - (half + 0.5) * pt.log1p((steps / sd) ** 2 / degrees)


def differences(levels: Tensor, mean: Tensor) -> Tensor:
    """How far each step down the first axis, from 0 before the first level, is from its mean."""
    return pt.concatenate([levels[:1], levels[1:] - levels[:-1]]) - mean


class WalkRV(RandomVariable):
    name, signature, dtype = "walk", "(k),(k),(k),(k)->(k)", "floatX"

    @classmethod
    def rng_fn(
        cls,
        rng: np.random.Generator,
        mean: np.ndarray,
        sd: np.ndarray,
        degrees: np.ndarray,
        guess: np.ndarray,
        size: Size,
    ) -> np.ndarray:
        core = np.shape(mean)[-cls._rank() :]
        shape = np.shape(mean) if size is None else (*size, *core)
        return (mean + sd * rng.standard_t(degrees, shape)).cumsum(axis=-len(core))

    @classmethod
    def _rank(cls) -> int:
        return 1 + ("j" in cls.signature)


class TableWalkRV(WalkRV):
    name, signature = "table_walk", "(k,j),(k,j),(k,j),(k,j)->(k,j)"


class Walk(pm.Continuous):
    """Running sums of independent steps. Samplers start at `guess`, which also gives the shape."""

    rv_op: RandomVariable = WalkRV()

    @classmethod
    def dist(
        cls,
        guess: Tensor,
        mean: Tensor,
        sd: Tensor,
        degrees: Tensor | None = None,
        **options: object,
    ) -> Tensor:
        given = (mean, sd, pt.constant(NORMAL_DEGREES) if degrees is None else degrees)
        return super().dist([*(pt.second(guess, part) for part in given), guess], **options)

    def support_point(rv, size: Tensor, *parameters: Tensor) -> Tensor:
        return parameters[-1]

    def logp(value, *parameters: Tensor) -> Tensor:
        mean, sd, degrees = _as_given(parameters[:3])
        is_normal = (
            isinstance(degrees, pt.TensorConstant) and (degrees.data == NORMAL_DEGREES).all()
        )
        return step_density(differences(value, mean), sd, None if is_normal else degrees).sum()


class TableWalk(Walk):
    """Several walks side by side, shape (step, walk)."""

    rv_op = TableWalkRV()
    # PyMC registers these for an operation only when its own class names them.
    support_point, logp = Walk.__dict__["support_point"], Walk.__dict__["logp"]


def _as_given(parameters: Sequence[Tensor]) -> list[Tensor]:
    """Before `Walk.dist` broadcast them, so that a function of one number is computed once."""
    found = []
    for tensor in parameters:
        if tensor.owner and tensor.owner.op == pt.second:
            tensor = tensor.owner.inputs[1]
            if tensor.owner and isinstance(tensor.owner.inputs[0], pt.TensorConstant):
                is_expanded = isinstance(tensor.owner.op, pt.elemwise.DimShuffle)
                tensor = tensor.owner.inputs[0] if is_expanded else tensor
        found.append(tensor)
    return found


class Differenced(Transform):
    """Samples the running sum of log beta's departure from a guess, which counts pin down."""

    name = "summed"
    ndim_supp = 1
    _SCALE = 0.1  # PyMC starts chains up to 1 from zero, which must stay a plausible epidemic

    def __init__(self, guess: Tensor) -> None:
        self.guess = guess

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (value - self.guess).cumsum(axis=-1) / self._SCALE

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        steps = pt.concatenate([value[..., :1], value[..., 1:] - value[..., :-1]], axis=-1)
        return self.guess + self._SCALE * steps

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.full(value.shape[:-1], self.guess.shape[0] * math.log(self._SCALE))
