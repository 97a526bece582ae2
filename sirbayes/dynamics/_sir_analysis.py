"""What can be said about an SIR epidemic with constant rates without simulating all of it."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sirbayes.dynamics._integrators import Integrator, solve, time_grid
from sirbayes.errors import FitError, ModelError, SirbayesWarning

# Beyond this R/ρ, the cubic term that the approximation drops is a sixth of the last it keeps.
_SMALL_EPIDEMIC = 0.5


def sech(x: ArrayLike) -> np.ndarray:
    """Return 1/cosh(x), without the overflow of cosh."""
    decay = np.exp(-np.abs(x))
    return 2 * decay / (1 + decay**2)


@dataclass(frozen=True)
class Sech2Curve:
    """The daily count `height`·sech²(`rate`·t + `phase`): A, p in 1/day, and q in the papers."""

    height: float
    rate: float
    phase: float

    @property
    def peak_day(self) -> float:
        """The day of the highest count."""
        return -self.phase / self.rate

    @property
    def final_total(self) -> float:
        """The count from day 0 on, for ever."""
        return float(self.cumulative(np.inf))

    def daily(self, day: ArrayLike) -> np.ndarray:
        """The count on each day, in persons a day."""
        return self.height * sech(self.rate * np.asarray(day) + self.phase) ** 2

    def cumulative(self, day: ArrayLike) -> np.ndarray:
        """Return the integral of the daily count from day 0."""
        rise = np.tanh(self.rate * np.asarray(day) + self.phase) - np.tanh(self.phase)
        return self.height / self.rate * rise


@dataclass(frozen=True)
class SirAnalysis:
    """The epidemic S' = −rSI, I' = rSI − aI. Removed persons count from day 0.

    Attributes
    ----------
    susceptible, infected : float
        Persons on day 0.
    contact_rate : float
        r = β/N, in 1/(person·day).
    gamma : float
        The removal rate a, in 1/day.
    """

    susceptible: float
    infected: float
    contact_rate: float
    gamma: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (0 < value < math.inf or (name == "infected" and value == 0)):
                raise ModelError(f"{name} is {value:g}; it must be above 0 and finite.")

    @property
    def threshold(self) -> float:
        """ρ = a/r, in persons: prevalence grows while more than this many are susceptible."""
        return self.gamma / self.contact_rate

    @property
    def reproduction_number(self) -> float:
        """S0/ρ. An epidemic occurs when it exceeds 1."""
        return self.susceptible / self.threshold

    @property
    def peak_infected(self) -> float:
        """I_max, in persons."""
        if self.reproduction_number <= 1 or self.infected == 0:
            return self.infected
        return float(self.infected_at(self.threshold))

    def infected_at(self, susceptible: ArrayLike) -> np.ndarray:
        """Return the phase curve: I when S has this value, since I + S − ρ·ln S is constant."""
        left = np.asarray(susceptible, float)
        return self._people - left + self.threshold * np.log(left / self.susceptible)

    def susceptible_at(self, removed: ArrayLike) -> np.ndarray:
        """Return S once this many have been removed."""
        return self.susceptible * np.exp(-np.asarray(removed) / self.threshold)

    def final_susceptible(self, *, absolute_tolerance: float | None = None) -> float:
        """Return S∞, the persons never infected, by Newton's method.

        From 0 it rises steadily to the root below ρ and cannot reach the spurious one above.
        It stops on a small relative step. Meira & Telch stop on a residual of at most
        `absolute_tolerance` = 1e-4 persons, which gives 0 whenever S∞ is below that.
        """
        if self.infected == 0:
            return self.susceptible
        left = 0.0
        for _ in range(1000):
            implied = float(self.susceptible_at(self._people - left))
            if absolute_tolerance is not None and abs(implied - left) <= absolute_tolerance:
                return left
            step = (implied - left) / (1 - implied / self.threshold)
            left += step
            if absolute_tolerance is None and step <= 1e-14 * left:
                return left
        raise FitError("The final size was not found in 1,000 steps. Loosen absolute_tolerance.")

    def final_removed(self) -> float:
        """Return R∞, the persons ever infected, those of day 0 included."""
        return self._people - self.final_susceptible()

    def reduced_ode(
        self, days: float, step: float = 0.1, integrator: Integrator = "rk4"
    ) -> pd.DataFrame:
        """Solve the one equation R' = a·(N − R − S(R)), which is equivalent to all three.

        Returns the columns `day`, `susceptible`, `infected` and `removed`, in persons.
        """
        day = time_grid(days, step)
        removed = self._removed(day, integrator)
        susceptible = self.susceptible_at(removed)
        infected = self._people - susceptible - removed
        # I is a difference of large numbers here, so it ends within rounding of 0.
        if not (np.minimum(infected, removed) >= -1e-9 * self._people).all():
            raise ModelError(
                f"A step of {step:g} days is too large: {integrator} makes a compartment "
                "negative. Use a smaller step."
            )
        columns = {"susceptible": susceptible, "infected": infected, "removed": removed}
        return pd.DataFrame({"day": day, **columns})

    def kermack_mckendrick(self) -> Sech2Curve:
        """Return daily removals with exp(−R/ρ) expanded to second order; warn if R/ρ is large."""
        curve = self._second_order()
        if not self._is_small():
            warnings.warn(
                f"The Kermack–McKendrick approximation needs R/ρ well below 1, but it reaches "
                f"{self.final_removed() / self.threshold:.2f}: it gives {curve.final_total:,.6g} "
                f"removed in place of {self.final_removed():,.6g}. Use reduced_ode.",
                SirbayesWarning,
                stacklevel=2,
            )
        return curve

    @property
    def _people(self) -> float:
        return self.susceptible + self.infected

    def _is_small(self) -> bool:
        return self.final_removed() <= _SMALL_EPIDEMIC * self.threshold

    def _removal_rate(self, _time: float, removed: np.ndarray) -> np.ndarray:
        # expm1 keeps a few infected persons from vanishing beside millions of susceptible.
        ever_infected = self.infected - self.susceptible * np.expm1(-removed / self.threshold)
        return self.gamma * (ever_infected - removed)

    def _removed(self, day: np.ndarray, integrator: str) -> np.ndarray:
        return solve(self._removal_rate, np.zeros(1), day, integrator)[:, 0]

    def _second_order(self) -> Sech2Curve:
        if self.infected == 0:
            raise ModelError("The Kermack–McKendrick approximation needs infected above 0.")
        excess = self.reproduction_number - 1
        seed = math.sqrt(2 * self.susceptible * self.infected) / self.threshold
        alpha = math.hypot(excess, seed)
        return Sech2Curve(
            height=self.gamma * (alpha * self.threshold) ** 2 / (2 * self.susceptible),
            rate=alpha * self.gamma / 2,
            phase=-math.asinh(excess / seed),  # artanh(excess/alpha), safe as that nears 1
        )
