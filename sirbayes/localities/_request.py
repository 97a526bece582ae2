"""What a run asks of every locality."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Literal

import pandas as pd

from sirbayes.errors import ModelError
from sirbayes.fits._fitting import check_request
from sirbayes.model._spec import ModelSpec

LARGE_RUN = 300  # localities; beyond this a run stores less of each

_LONGEST_HORIZON = 730
_PACKAGES = ("sirbayes", "numpy", "scipy", "numba", "pandas", "xarray")


@dataclass(frozen=True, eq=False)
class Request:
    """Checked options. `size` says how much is stored of each locality."""

    spec: ModelSpec
    covariates: pd.DataFrame | None
    method: Literal["nuts", "laplace"]
    draws: int
    seed: int
    seed_was_given: bool
    horizon: int
    size: Literal["single", "several", "large"]

    @classmethod
    def checked(
        cls,
        n_localities: int,
        spec: ModelSpec,
        covariates: pd.DataFrame | None,
        method: Literal["nuts", "laplace"],
        draws: int | None,
        seed: int | None,
        horizon: int,
    ) -> "Request":
        is_large = n_localities > LARGE_RUN
        if draws is None:
            draws = 500 if is_large else 1000
        if not 1 <= horizon <= _LONGEST_HORIZON:
            raise ModelError(f"The horizon is {horizon} days; use 1 to {_LONGEST_HORIZON}.")
        chosen = check_request(method, draws, seed)
        size: Any = "large" if is_large else "several" if n_localities > 1 else "single"
        return cls(spec, covariates, method, draws, chosen, seed is not None, horizon, size)

    def description(self) -> dict[str, Any]:
        """Return the run's own part of `summary.json`."""
        covariates = [] if self.covariates is None else list(self.covariates.columns)
        return {
            "versions": {name: version(name) for name in _PACKAGES},
            "seed": self.seed,
            "method": self.method,
            "draws": self.draws,
            "horizon": self.horizon,
            "covariates": [name for name in covariates if name not in ("date", "locality")],
            "spec": self.spec.to_dict(),
        }
