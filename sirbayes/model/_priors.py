"""Priors as users write them, and the distributions that they stand for."""

import math
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

type Family = Literal["normal", "lognormal", "logit-normal", "gamma", "beta", "uniform"]

STUDENT_DEGREES = 4.0
NORMAL_DEGREES = 1e7  # a Student-t with these is normal

_FORMS = {
    ("mean", "sd"): ("normal", "lognormal", "gamma", "beta"),
    ("median", "spread"): ("lognormal", "logit-normal"),
    ("lower", "upper"): ("uniform",),
}


@dataclass(frozen=True)
class Distribution:
    """A family with its two usual parameters, truncated to (lower, upper).

    `a` and `b` are the location and scale for the three normals, the shape and rate for the
    gamma, and the two shapes for the beta, which a uniform is too, on (lower, upper).
    """

    family: Literal["normal", "lognormal", "logit-normal", "gamma", "beta"]
    a: float
    b: float
    lower: float = 0.0
    upper: float = math.inf

    @property
    def centre(self) -> float:
        """A typical value, strictly inside the bounds."""
        match self.family:
            case "lognormal":
                return math.exp(self.a)
            case "logit-normal":
                return self.lower + (1 - self.lower) / (1 + math.exp(-self.a))
            case "gamma":
                return self.a / self.b
            case "beta":
                return self.lower + (self.upper - self.lower) * self.a / (self.a + self.b)
        return self.a

    def nearest(self, value: float) -> float:
        """Return a value itself, or one just inside the bounds if it is not."""
        if self.upper == math.inf:
            return value
        share = min(max((value - self.lower) / (self.upper - self.lower), 1e-6), 0.999)
        return self.lower + share * (self.upper - self.lower)

    @property
    def unconstrained_sd(self) -> float:
        """Roughly the standard deviation on the log or logit scale used for sampling."""
        from scipy.special import polygamma

        if self.family == "gamma":
            return math.sqrt(polygamma(1, self.a))
        if self.family == "beta":
            return math.sqrt(polygamma(1, self.a) + polygamma(1, self.b))
        if self.family == "normal" and self.lower > -math.inf:
            return min(self.b / self.a + self.b / (self.upper - self.a), 1.0)
        return self.b


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Prior(Section):
    """Uncertainty about a number: `mean` and `sd`, `median` and `spread`, or `lower` and `upper`.

    `spread` is the standard deviation of the logarithm, or of the logit for a proportion. With
    `mean` and `sd`, `distribution` may be "gamma" or "normal" in place of lognormal or beta.
    """

    distribution: Family | None = None
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    spread: float | None = None
    lower: float | None = None
    upper: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_dump(exclude_none=True, exclude={"distribution"})
        if tuple(given) not in _FORMS:
            raise ValueError("a prior takes mean and sd, median and spread, or lower and upper.")
        (first, a), (second, b) = given.items()
        if self.distribution not in (None, *_FORMS[first, second]):
            raise ValueError(
                f"{first} and {second} describe a {' or '.join(_FORMS[first, second])} prior, "
                f"not a {self.distribution} one."
            )
        if any(value and not 1e-30 <= abs(value) <= 1e30 for value in (a, b)):
            raise ValueError(f"the prior's {first} and {second} must lie from 1e-30 to 1e30.")
        if first == "lower" and not 0 <= a < b:
            raise ValueError(f"a uniform prior needs 0 <= lower < upper, not {a:g} and {b:g}.")
        if first != "lower" and min(a, b) <= 0:
            raise ValueError(f"the prior's {first} and {second} must be above 0.")
        return self

    def resolve(self, proportion: bool) -> Distribution:
        """Return the distribution for a positive number or, if so, for one between 0 and 1."""
        a, b = self.model_dump(exclude_none=True, exclude={"distribution"}).values()
        if proportion and (b > 1 if self.upper else a >= 1):
            raise ValueError("this is a proportion, so its prior must lie between 0 and 1.")
        if self.upper is not None:
            return Distribution("beta", 1, 1, a, b)
        usual = ("beta" if self.mean else "logit-normal") if proportion else "lognormal"
        family = self.distribution or usual
        if family != "normal" and proportion != (family in ("beta", "logit-normal")):
            what = "a proportion" if proportion else "a positive number"
            raise ValueError(f"a {family} prior does not suit {what}; use {usual}.")
        match family:
            case "normal":
                return Distribution("normal", a, b, upper=1 if proportion else math.inf)
            case "gamma":
                return Distribution("gamma", (a / b) ** 2, a / b**2)
            case "logit-normal":
                return Distribution("logit-normal", math.log(a / (1 - a)), b, upper=1)
            case "beta":
                size = a * (1 - a) / b**2 - 1
                if size <= 0:
                    most = math.sqrt(a * (1 - a))
                    raise ValueError(f"a proportion of mean {a:g} needs an sd below {most:.3g}.")
                return Distribution("beta", a * size, (1 - a) * size, upper=1)
        if self.median is not None:
            return Distribution("lognormal", math.log(a), b)
        variance = math.log1p((b / a) ** 2)
        return Distribution("lognormal", math.log(a) - variance / 2, math.sqrt(variance))


def resolve(value: float | Prior, proportion: bool = False) -> float | Distribution:
    return value.resolve(proportion) if isinstance(value, Prior) else float(value)


def centre(value: float | Prior, proportion: bool = False) -> float:
    """Return a number itself, or a typical value of a prior."""
    return value.resolve(proportion).centre if isinstance(value, Prior) else float(value)
