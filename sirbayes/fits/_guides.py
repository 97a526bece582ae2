"""Which history each locality's forecast learns from."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sirbayes.data import Counts, Series
from sirbayes.data.internal import DAY, Completeness
from sirbayes.errors import SirbayesError
from sirbayes.forecasting.internal import learn_guides
from sirbayes.model import Epidemic, Observation
from sirbayes.model.internal import Design, Guide, fitted_reports

_COMPLETE = 0.95  # share of a day's reports that must have arrived
_CORRECTABLE = 0.7  # the same, where the share was learned and the count can be scaled up


def guides_for(places: Iterable[Series], spec: Epidemic) -> dict[str, Guide]:
    """Learn from the same repaired reports of the leading signal as each fit sees."""
    if not _is_guided(spec):
        return {}
    histories: dict[str, dict[str, Counts]] = defaultdict(dict)
    for series in places:
        # A locality that cannot be fitted is reported when its turn comes.
        with suppress(SirbayesError):
            late: dict[str, Completeness] = {}
            own, reports, *_ = fitted_reports(series, spec, {}, late)
            signal = own.leading(reports)
            history = _settled(series, own.signals[signal], reports[signal], late.get(signal))
            histories[signal][series.locality] = history
    guides: dict[str, Guide] = {}
    for signal, counts in histories.items():
        guides |= learn_guides(signal, counts)
    return guides


def own_guide(design: Design) -> Guide | None:
    """The same for one locality alone, whose reports are already repaired."""
    if not _is_guided(design.spec):
        return None
    series, signal = design.series, design.leading_signal
    part, late = design.observation(signal), design.completeness.get(signal)
    history = _settled(series, part, design.reports[signal], late)
    return learn_guides(signal, {series.locality: history}).get(series.locality)


def _is_guided(spec: Epidemic) -> bool:
    drifts = spec.transmission.kind in ("random-walk", "own")
    return drifts and spec.forecast.history != "none" and spec.forecast.transmission != "constant"


def _settled(
    series: Series, part: Observation, reports: Counts, late: Completeness | None
) -> Counts:
    """The reports that are complete, or can be scaled up to be."""
    waited = np.searchsorted(part.reporting_delay.typical_weights.cumsum(), _COMPLETE) * DAY
    is_whole = reports.date <= (series._uncut or series).end - waited
    if late:
        share = np.exp(late.on(reports.date).log_mean)
        is_whole &= np.minimum.accumulate(share) >= _CORRECTABLE
        reports = replace(reports, value=reports.value / share)
    return reports._take(is_whole)
