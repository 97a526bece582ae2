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
from sirbayes.model import Epidemic
from sirbayes.model.internal import Guide, fitted_reports

_COMPLETE = 0.95  # share of a day's reports that must have arrived
_CORRECTABLE = 0.7  # the same, where the share was learned and the count can be scaled up


def guides_for(places: Iterable[Series], spec: Epidemic) -> dict[str, Guide]:
    """Learn from the same repaired reports of the leading signal as each fit sees."""
    drifts = spec.transmission.kind in ("random-walk", "own")
    if spec.forecast.history == "none" or spec.forecast.transmission == "constant" or not drifts:
        return {}
    histories: dict[str, dict[str, Counts]] = defaultdict(dict)
    for series in places:
        # A locality that cannot be fitted is reported when its turn comes.
        with suppress(SirbayesError):
            completeness: dict[str, Completeness] = {}
            own, reports, *_ = fitted_reports(series, spec, {}, completeness)
            signal = own.leading(reports)
            arrived = own.signals[signal].reporting_delay
            waited = np.searchsorted(arrived.typical_weights.cumsum(), _COMPLETE) * DAY
            is_whole = reports[signal].date <= (series._uncut or series).end - waited
            if late := completeness.get(signal):
                share = np.exp(late.on(reports[signal].date).log_mean)
                is_whole &= np.minimum.accumulate(share) >= _CORRECTABLE
                reports[signal] = replace(reports[signal], value=reports[signal].value / share)
            histories[signal][series.locality] = reports[signal]._take(is_whole)
    guides: dict[str, Guide] = {}
    for signal, counts in histories.items():
        guides |= learn_guides(signal, counts)
    return guides
