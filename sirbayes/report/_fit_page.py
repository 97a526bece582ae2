"""The page of a fit that is in no run folder, as one of a user's own model is."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from sirbayes.localities.internal import weekly_forecast
from sirbayes.report._html import write_page
from sirbayes.report._language import language
from sirbayes.report._locality_page import locality_parts
from sirbayes.report._results import Results

if TYPE_CHECKING:
    from sirbayes.fits import Fit


def write_fit_page(fit: "Fit", path: str | os.PathLike[str], lang: str) -> None:
    t, outlook = language(lang), fit.outlook()
    results = Results.of_fit(fit, outlook.bands())
    results.summary["weekly_forecast"] = weekly_forecast(outlook)
    title = f"{fit.locality} · {t('Epidemic report')}"
    write_page(Path(path), t, title, locality_parts(t, results))
