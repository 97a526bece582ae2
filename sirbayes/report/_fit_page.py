"""The page of a fit that is in no run folder, as one of a user's own model is."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sirbayes.localities.internal import weekly_forecast
from sirbayes.report._language import language
from sirbayes.report._locality_page import Locality
from sirbayes.report._results import Results
from sirbayes.report._templates import write_page

if TYPE_CHECKING:
    from sirbayes.fits import Fit


def write_fit_page(fit: "Fit", path: str | os.PathLike[str], lang: str) -> None:
    t, outlook = language(lang), fit.outlook()
    results = replace(Results.of_fit(fit, outlook.bands()), weeks=weekly_forecast(outlook))
    write_page(Path(path), "fit.html", t, fit.locality, locality=Locality(t, results), run=None)
