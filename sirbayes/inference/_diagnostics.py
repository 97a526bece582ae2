"""Whether a fit can be trusted, and what to do if not."""

from dataclasses import dataclass
from typing import Literal

type Method = Literal["nuts", "laplace"]

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_KL_PER_PARAMETER = 0.25


@dataclass(frozen=True)
class Diagnostics:
    """Checks over all parameters and every day's Rt. Those of the other method are None.

    `laplace_kl` estimates how far the Laplace approximation is from the posterior, in nats per
    parameter. `laplace_rt_error` is the largest gap between its median Rt and that of NUTS, in
    posterior standard deviations.
    """

    method: str
    draws: int
    laplace_kl: float
    mode_found: bool
    rhat_max: float | None = None
    ess_bulk_min: float | None = None
    divergences: int | None = None
    rt_ess_bulk_min: float | None = None
    laplace_rt_error: float | None = None
    attempts: int = 1

    @property
    def converged(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    @property
    def problems(self) -> list[str]:
        """What is wrong, as phrases; empty for a converged fit."""
        if self.rhat_max is None or self.ess_bulk_min is None:
            checks = {
                "the search for the best fit did not settle": self.mode_found,
                f"the quick method is too rough here (its error is {self.laplace_kl:.2f}, "
                f"above {MOST_KL_PER_PARAMETER})": self.laplace_kl <= MOST_KL_PER_PARAMETER,
            }
        else:
            checks = {
                f"separate searches disagree (R-hat is {self.rhat_max:.3f}, above {MOST_RHAT})": (
                    self.rhat_max <= MOST_RHAT
                ),
                f"too few draws are independent (bulk ESS is {self.ess_bulk_min:.0f}, below "
                f"{LEAST_ESS})": (self.ess_bulk_min >= LEAST_ESS),
                f"{self.divergences} sampling step(s) failed (divergences)": not self.divergences,
            }
        return [problem for problem, passed in checks.items() if not passed]

    @property
    def advice(self) -> str:
        """What to try if a check failed; otherwise empty."""
        if self.converged:
            return ""
        if self.method == "laplace":
            return "Fit again with --method nuts."
        return (
            "Check the data with `sirbayes inspect`; then try a later --start, fewer change "
            "points, or numbers in place of wide priors."
        )
