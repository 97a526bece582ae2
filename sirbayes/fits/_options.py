"""How to fit: what `fit`, `fit_many` and `backtest` all ask for."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Self, TypedDict

import pandas as pd

from sirbayes._workers import Progress
from sirbayes.data import Series
from sirbayes.errors import ModelError
from sirbayes.fits._guides import guides_for, own_guide
from sirbayes.inference.internal import Method
from sirbayes.model import Epidemic
from sirbayes.model.internal import Design, Guide, prepare
from sirbayes.storage.internal import JsonTable

if TYPE_CHECKING:
    from pymc import Model

    from sirbayes.fits._fit import Fit
    from sirbayes.storage.internal import Checkpoints

_PACKAGES = ("sirbayes", "numpy", "scipy", "numba", "pymc", "pandas", "xarray")


class OptionsSummary(TypedDict):
    versions: dict[str, str]
    seed: int
    method: Method
    draws: int
    covariates: list[str]
    spec: JsonTable


@dataclass(frozen=True, eq=False)
class FitOptions:
    spec: Epidemic
    covariates: pd.DataFrame | None
    method: Method
    draws: int
    seed: int
    seed_is_settled: bool = True  # False for a random one, which yields to an interrupted run's
    guides: Mapping[str, Guide] | None = None  # by locality; None leaves each to learn its own

    @classmethod
    def checked(
        cls,
        spec: Epidemic,
        covariates: pd.DataFrame | None,
        method: Method,
        draws: int,
        seed: int | None,
    ) -> Self:
        if method not in ("nuts", "laplace"):
            raise ModelError(f"Unknown method {method!r}; use 'nuts' or 'laplace'.")
        if not 100 <= draws <= 20_000:
            raise ModelError(f"draws is {draws}; use 100 to 20,000.")
        if seed is not None and seed < 0:
            raise ModelError(f"The seed is {seed}; use 0 or more.")
        chosen = secrets.randbits(31) if seed is None else int(seed)
        return cls(spec, covariates, method, draws, chosen, seed is not None)

    def resuming(self, checkpoints: "Checkpoints") -> Self:
        seed = checkpoints.seed(self.seed, was_given=self.seed_is_settled)
        return replace(self, seed=seed, seed_is_settled=True)

    def learning_from(self, places: Iterable[Series]) -> Self:
        """Let each locality's forecast learn from all of these, unless the model says otherwise."""
        if self.spec.forecast.history != "all":
            return self
        return replace(self, guides=guides_for(places, self.spec))

    def only_for(self, locality: str) -> Self:
        """Leave out the other localities' guides, so that a task stays small."""
        if self.guides is None:
            return self
        own = {locality: self.guides[locality]} if locality in self.guides else {}
        return replace(self, guides=own)

    def design(self, series: Series, *, alone: bool = True) -> Design:
        return prepare(series, self.spec, self.covariates, alone=alone)

    def fit(
        self,
        designs: Sequence[Design],
        cores: int | None = None,
        progress: Progress | None = None,
        own_model: "Model | None" = None,
    ) -> "list[Fit]":
        """Fit one design, or several pooled ones jointly."""
        # Only now: bad input is refused first, and a process that hands out tasks needs no Numba.
        from sirbayes.fits._fit import Fit
        from sirbayes.inference.internal import infer

        posteriors = infer(
            designs,
            self.method,
            self.seed,
            draws=self.draws,
            cores=cores,
            progress=progress,
            own_model=own_model,
        )
        return [Fit(one.with_guide(self._guide(one.design))) for one in posteriors]

    def _guide(self, design: Design) -> Guide | None:
        return own_guide(design) if self.guides is None else self.guides.get(design.series.locality)

    def description(self) -> OptionsSummary:
        """Return these options as `summary.json` records them."""
        covariates = [] if self.covariates is None else list(self.covariates.columns)
        return {
            "versions": {name: version(name) for name in _PACKAGES},
            "seed": self.seed,
            "method": self.method,
            "draws": self.draws,
            "covariates": [name for name in covariates if name not in ("date", "locality")],
            "spec": self.spec.to_dict(),
        }
