"""Latest counts that are still filling in. The share reported so far is an unknown of the model."""

from typing import TYPE_CHECKING

import numpy as np

from sirbayes.data import Series
from sirbayes.data.internal import Completeness
from sirbayes.errors import DataError
from sirbayes.model._lazy import Tensor, pm, pt
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design
    from sirbayes.model._observation import Observation


def learned_completeness(
    series: Series, name: str, part: "Observation", cautions: dict[str, str]
) -> Completeness | None:
    """Learn from the signal's revisions, if they show that its counts fill in."""
    is_wanted = part.nowcast and part.kind == "count" and part.reporting_delay.mean == 0
    if not is_wanted or name not in series.revisions:
        return None
    from sirbayes.nowcasting.internal import learn_completeness  # slow to import

    # Dates before the fit's start show the delay too.
    revisions = (series._uncut or series).between(end=series.end).revisions[name]
    try:
        found, warning = learn_completeness(revisions, f"The {name}")
    except DataError as error:
        cautions["recent-dip"] = (
            f"The latest {name} are still being revised, and could not be corrected. {error}"
        )
        return None
    if warning:
        cautions["still-growing"] = warning
    return found


def share_reported(scope: Scope, name: str) -> Tensor:
    """Add the unknowns, and return each report's share of its eventual count, shape (report,)."""

    def of_reports(design: "Design") -> Completeness:
        return design.completeness[name].on(design.reports[name].date)

    guess = scope.data(lambda d: np.zeros(d.completeness[name].factor.shape[1]))
    unnamed = pm.Normal.dist(guess, 1.0)
    z = scope.add(f"{name}_lateness", unnamed, [f"{name}_lateness_factor"], guess)
    log_mean = scope.data(lambda d: of_reports(d).log_mean)
    factor = scope.data(lambda d: of_reports(d).factor)
    return scope.keep(f"{name}_share_reported", pt.exp(log_mean + pt.dot(factor, z)))
