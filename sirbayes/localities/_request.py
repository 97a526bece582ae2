"""What a run asks of every locality."""

from dataclasses import dataclass, field
from typing import Literal, Self

from sirbayes.errors import ModelError
from sirbayes.fits.internal import FitOptions
from sirbayes.localities._summary_keys import Pool, RunSettings
from sirbayes.localities._tables import COLUMNS, Tables
from sirbayes.model.internal import check_horizon

LARGE_RUN = 300  # localities; beyond this a run stores less of each
MOST_JOINT = 40


def default_draws(n_localities: int) -> int:
    return 500 if n_localities > LARGE_RUN else 1000


@dataclass(frozen=True, eq=False)
class Request:
    """`size` says how much is stored of each locality."""

    options: FitOptions
    horizon: int
    size: Literal["single", "several", "large"]
    pool: Pool | None
    tables: Tables = field(default_factory=COLUMNS.copy)
    compress: bool = False

    @classmethod
    def checked(
        cls, n_localities: int, options: FitOptions, horizon: int, pool: bool | Pool = False
    ) -> Self:
        check_horizon(horizon)
        form = _pool_form(pool, n_localities)
        if form == "two-stage" and options.covariates is not None:
            raise ModelError(
                "In two-stage pooling a group's trend would absorb the covariates' effects. "
                "Use --pool-form joint on fewer localities, or leave out --pool."
            )
        if n_localities > LARGE_RUN:
            return cls(options, horizon, "large", form)
        return cls(options, horizon, "several" if n_localities > 1 else "single", form)

    def description(self) -> RunSettings:
        """Return the run's own part of `summary.json`."""
        return {
            "horizon": self.horizon,
            "pool": self.pool,
            "compress": self.compress,
            **self.options.description(),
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
