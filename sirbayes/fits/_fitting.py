"""`sirbayes.fit`: check the request, then infer."""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

from sirbayes.data import Series, read
from sirbayes.data.internal import warn, with_keywords
from sirbayes.errors import DataError, ModelError
from sirbayes.fits._options import FitOptions
from sirbayes.model.internal import (
    ContactsLike,
    CovariatesLike,
    Design,
    ModelLike,
    design_for,
    scope_of,
    with_contacts,
)

if TYPE_CHECKING:
    from pymc import Model

    from sirbayes.fits._fit import Fit


def fit(
    data: Series,
    model: "ModelLike | Model" = "sirm",
    *,
    settings: Mapping[str, object] | None = None,
    covariates: CovariatesLike | None = None,
    disease: str | None = None,
    contacts: ContactsLike | None = None,
    beta: Callable[[np.ndarray], object] | None = None,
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
    model : str, path, mapping, Epidemic or pymc.Model
        A ready-made name, a model file, a model file's content, or the same as parts. Or what
        `build_model` made of the same data, with any terms that you have added.
    settings : mapping, optional
        Changes to the model by dotted key, such as `{"cases.delay.mean": 4}`.
    covariates : path or DataFrame, optional
        A `date` column and columns of numbers that may move transmission.
    disease : str, optional
        A preset of a disease's timing, such as "influenza". `model` and `settings` overrule it.
    contacts : path or DataFrame, optional
        For data that were read with `by`: the daily contacts of one person in each group with each
        group, as the columns `group, contact_group, contacts` or as a square table.
    beta : callable, optional
        Your own prior for transmission. It is called inside the PyMC model with every modelled
        date, lead-in included, and returns beta on those dates in 1/day, shape (day,). It is called
        once more, with later dates too, to see whether forecasts can follow it.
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
    own_model, settings = None, with_contacts(settings, contacts)
    if "pymc" in sys.modules and isinstance(model, sys.modules["pymc"].Model):
        own_model = model
        design = _design_of(
            model, data, settings=settings, covariates=covariates, disease=disease, beta=beta
        )
    else:
        try:
            design = design_for(data, model, settings, covariates, beta, disease)
        except (DataError, ModelError) as error:
            error.args = (with_keywords(str(error)) if isinstance(data, Series) else str(error),)
            raise
    options = FitOptions.checked(design.spec, None, method, draws, seed)
    (result,) = options.fit([design], cores, progress, own_model)
    for message in result.warnings:
        warn(message)
    return result


def _design_of(model: "Model", data: Series, **unusable: object) -> Design:
    if given := [name for name, value in unusable.items() if value is not None]:
        raise ModelError(f"This PyMC model is already built. Pass `{given[0]}` to `build_model`.")
    design, series = scope_of(model).design, data if isinstance(data, Series) else read(data)
    built_on = design.series
    if series.population != built_on.population or not series.to_frame().equals(
        built_on.to_frame()
    ):
        raise ModelError(
            f"This PyMC model was built for other data, {built_on!r}. Pass the same data to `fit` "
            "as to `build_model`."
        )
    return design
