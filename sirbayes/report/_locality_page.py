"""Everything a page shows of one locality."""

from sirbayes.inference.internal import LEAST_ESS, MOST_KL_PER_PARAMETER, MOST_RHAT
from sirbayes.report import _locality_charts as charts
from sirbayes.report._assumptions import Assumptions
from sirbayes.report._forecast_words import forecast_premise
from sirbayes.report._groups import Groups
from sirbayes.report._language import Language
from sirbayes.report._outlook import WeeksAhead
from sirbayes.report._results import Results

_LEAST_COVERAGE = 0.8  # of the 90% interval


class Locality:
    """The values of parts/locality.html."""

    def __init__(self, t: Language, results: Results) -> None:
        summary, by_group = results.summary, results.by_group
        self.results = results
        self.recent_rt = charts.rt_chart(t, results, classical=False, days=charts.RECENT_DAYS)
        self.rt = charts.rt_chart(t, results, classical=True)
        self.beta = charts.beta_chart(t, results, classical=False)
        self.seasons = charts.seasons_chart(t, results)
        self.fatality = charts.fatality_chart(t, results)
        self.fitted = [charts.fit_chart(t, results, name) for name in results.kinds]
        ahead = results.kinds if len(results.forecast) else {}
        self.forecasts = [charts.forecast_chart(t, results, name) for name in ahead]
        self.premise = forecast_premise(t, results.spec, summary)
        self.outlook = WeeksAhead(results)
        self.groups = None if by_group is None else Groups(t, results, by_group)
        self.model = Assumptions(
            t, results.spec, [summary], pooled=results.pooled, grouped=by_group is not None
        )
        self.is_repaired = all(own.get("repair", True) for own in self.model.signals.values())
        self.limits = {
            "kl": MOST_KL_PER_PARAMETER,
            "rhat": MOST_RHAT,
            "ess": LEAST_ESS,
            "coverage": _LEAST_COVERAGE,
        }
