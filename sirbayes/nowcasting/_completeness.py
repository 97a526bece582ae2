"""What a fit needs of the delay model: how complete the latest reports are."""

import numpy as np
from threadpoolctl import threadpool_limits

from sirbayes.data import Revisions
from sirbayes.data.internal import Completeness
from sirbayes.nowcasting._backfill import (
    check_learnable,
    settling_days,
    shows_backfill,
    unsettled_warning,
    widest_triangle,
)
from sirbayes.nowcasting._delay_model import fit_delay
from sirbayes.nowcasting._outstanding import log_completeness
from sirbayes.nowcasting._triangle import Triangle

_MOST_FACTORS = 8
_VARIANCE_KEPT = 0.97


def learn_completeness(revisions: Revisions, what: str) -> tuple[Completeness | None, str | None]:
    """Return the completeness, or None if the counts do not fill in; and a warning, if any.

    Raises a DataError, which names `what`, if they fill in but the delay cannot be learned.
    """
    if not len(revisions.date) or not shows_backfill(widest := widest_triangle(revisions)):
        return None, None
    check_learnable(revisions, what)
    warning = unsettled_warning(widest, what)
    triangle = Triangle.of(revisions, settling_days(widest))
    if not triangle.open_periods:
        return None, warning
    with threadpool_limits(1):
        draws = log_completeness(fit_delay(triangle), np.random.default_rng(0))
        factor = _factor(draws)
    return Completeness(triangle.dates[-len(draws) :], draws.mean(axis=1), factor), warning


def _factor(draws: np.ndarray) -> np.ndarray:
    """The leading principal components, scaled so that each report keeps its whole variance."""
    variances, vectors = np.linalg.eigh(np.atleast_2d(np.cov(draws)))
    variances, vectors = variances[::-1].clip(min=0), vectors[:, ::-1]
    kept = np.searchsorted(np.cumsum(variances), _VARIANCE_KEPT * variances.sum()) + 1
    factor = (vectors * np.sqrt(variances))[:, : min(kept, _MOST_FACTORS)]
    return factor * (draws.std(axis=1) / (np.linalg.norm(factor, axis=1) + 1e-12))[:, None]
