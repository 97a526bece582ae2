"""What a run asks of every locality."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Literal

import pandas as pd

from sirbayes.errors import ModelError
from sirbayes.fits._fitting import check_request
from sirbayes.forecasting._horizon import check_horizon
from sirbayes.model._spec import ModelSpec

type Pool = Literal["joint", "two-stage"]

LARGE_RUN = 300  # localities; beyond this a run stores less of each
MOST_JOINT = 40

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
    pool: Pool | None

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
        pool: bool | Pool = False,
    ) -> "Request":
        is_large = n_localities > LARGE_RUN
        if draws is None:
            draws = 500 if is_large else 1000
        check_horizon(horizon)
        chosen = check_request(method, draws, seed)
        size: Any = "large" if is_large else "several" if n_localities > 1 else "single"
        form = _pool_form(pool, n_localities)
        if form == "two-stage" and covariates is not None:
            raise ModelError(
                "In two-stage pooling a group's trend would absorb the covariates' effects. "
                "Use --pool-form joint on fewer localities, or leave out --pool."
            )
        return cls(spec, covariates, method, draws, chosen, seed is not None, horizon, size, form)

    def description(self) -> dict[str, Any]:
        """Return the run's own part of `summary.json`."""
        covariates = [] if self.covariates is None else list(self.covariates.columns)
        return {
            "versions": {name: version(name) for name in _PACKAGES},
            "seed": self.seed,
            "method": self.method,
            "draws": self.draws,
            "horizon": self.horizon,
            "pool": self.pool,
            "covariates": [name for name in covariates if name not in ("date", "locality")],
            "spec": self.spec.to_dict(),
        }


def _pool_form(pool: bool | Pool, n_localities: int) -> Pool | None:
    if not pool:
        return None
    if pool not in (True, "joint", "two-stage"):
        raise ModelError(f"pool is {pool!r}; use True, False, 'joint' or 'two-stage'.")
    if n_localities < 2:
        raise ModelError("Pooling needs two or more localities. Add some, or leave --pool out.")
    if pool == "joint" and n_localities > MOST_JOINT:
        raise ModelError(
            f"A joint fit takes up to {MOST_JOINT} localities, not {n_localities:,}. Choose fewer "
            "with --locality, or use --pool-form two-stage."
        )
    return "two-stage" if pool == "two-stage" or n_localities > MOST_JOINT else "joint"
