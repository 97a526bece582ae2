"""`sirbayes.fit`: check the request, then infer."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from sirbayes.data import Series
from sirbayes.errors import SirbayesWarning
from sirbayes.fits._options import FitOptions
from sirbayes.model._covariates import CovariatesLike
from sirbayes.model._prepare import design_for
from sirbayes.model._spec import ModelLike

if TYPE_CHECKING:
    from sirbayes.fits._fit import Fit


def fit(
    data: Series,
    model: ModelLike = "sirm",
    *,
    settings: Mapping[str, Any] | None = None,
    covariates: CovariatesLike | None = None,
    method: Literal["nuts", "laplace"] = "nuts",
    draws: int = 1000,
    seed: int | None = None,
    cores: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "Fit":
    """Fit a model to one locality's counts.

    Parameters
    ----------
    data : Series
        From `sirbayes.read`. A path or DataFrame with one locality is read for you.
    model : str, path or mapping
        A ready-made name, a model file, or a model file's content.
    settings : mapping, optional
        Changes to the model by dotted key, such as `{"cases.delay.mean": 4}`.
    covariates : path or DataFrame, optional
        A `date` column and columns of numbers that may move transmission.
    method : {"nuts", "laplace"}
    draws : int
        For each of NUTS's four chains, or in all for Laplace.
    seed : int, optional
        The same seed gives the same numbers. Without one, a random seed is recorded.
    cores : int, optional
        How many to use; by default, or if below 1, all of them.
    progress : callable, optional
        Called with the draws done and the draws wanted.

    Warns
    -----
    SirbayesWarning
        If the fit did not converge, or a result rests on less than it seems to.
    """
    design = design_for(data, model, settings, covariates)
    options = FitOptions.checked(design.spec, None, method, draws, seed)
    (result,) = options.fit([design], cores, progress)
    for message in result.warnings:
        warnings.warn(message, SirbayesWarning, stacklevel=2)
    return result
