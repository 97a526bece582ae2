"""The work of one origin: the fit and the forecast that a user would have got then."""

import json
from dataclasses import dataclass

import numpy as np

from sirbayes.backtesting._references import Quantiles, reference_forecasts
from sirbayes.data import Series
from sirbayes.data.internal import DAY
from sirbayes.errors import DataError, FitError
from sirbayes.fits.internal import FitOptions
from sirbayes.storage.internal import json_ready

OURS = "sirbayes"


@dataclass(frozen=True, eq=False)
class Task:
    """`series` is all that the forecast sees, and it ends no later than `origin`."""

    series: Series
    origin: np.datetime64
    weeks: int
    options: FitOptions


@dataclass(frozen=True, eq=False)
class Issued:
    """Each model's quantiles from one origin, and why our fit did not converge, if it did not."""

    quantiles: dict[str, Quantiles]
    problems: list[str]
    cautions: dict[str, str]  # about how the data were used, by kind

    def to_bytes(self) -> bytes:
        return json.dumps(json_ready([self.quantiles, self.problems, self.cautions])).encode()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Issued":
        models, problems, cautions = json.loads(stored)
        quantiles = {
            model: {name: np.array(values, float) for name, values in by_series.items()}
            for model, by_series in models.items()
        }
        return cls(quantiles, problems, cautions)


def issue_forecasts(task: Task) -> Issued:
    from sirbayes.forecasting import Outlook

    (fitted,) = task.options.fit([task.options.design(task.series)], cores=1)
    days = 7 * task.weeks + int((task.origin - task.series.end) // DAY)
    ours = Outlook(fitted._posterior, days, reference_date=task.origin)._weekly_quantiles()
    if not ours:
        raise DataError("The model fits no counts of new events, so there is nothing to score.")
    if not all(np.isfinite(values).all() for values in ours.values()):
        raise FitError(
            "The forecast is not finite. Fit these dates with `sirbayes fit` to see why."
        )
    references = {
        model: {name: values for name, values in by_series.items() if name in ours}
        for model, by_series in reference_forecasts(task.series, task.origin, task.weeks).items()
    }
    cautions = {kind: text for kind, text in fitted._design.cautions if kind != "late-start"}
    return Issued({OURS: ours, **references}, list(fitted.diagnostics.problems), cautions)
