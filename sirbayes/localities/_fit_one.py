"""A run of one locality: in this process, with its chains on every core."""

import os
from collections.abc import Callable
from pathlib import Path

from sirbayes._output import output_folder
from sirbayes.data import Series
from sirbayes.localities._outcome import outcome_of
from sirbayes.localities._request import Request
from sirbayes.localities._writing import write_outcomes
from sirbayes.model._prepare import prepare


def fit_one(
    series: Series,
    out: str | os.PathLike[str],
    request: Request,
    cores: int | None,
    progress: Callable[[int, int], None] | None,
    finish: Callable[[Path], None],
) -> None:
    """Write the run folder. `finish` may add to it before it replaces the earlier one."""
    design = prepare(series, request.spec, request.covariates)
    with output_folder(out) as folder:
        # Only now, so that bad input and a busy folder are refused before the slow imports.
        from sirbayes.fits._fit import Fit
        from sirbayes.inference._infer import infer

        (posterior,) = infer(
            [design],
            request.method,
            request.seed,
            draws=request.draws,
            cores=cores,
            progress=progress,
        )
        outcome = outcome_of(Fit(posterior), request)
        write_outcomes(folder, request.description(), [(series.locality, outcome)])
        finish(folder)
