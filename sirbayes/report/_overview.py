"""What a page says about many localities at once."""

from collections import Counter
from collections.abc import Mapping, Sequence

from sirbayes.fits.internal import Summary
from sirbayes.localities.internal import Failed
from sirbayes.report._language import Language
from sirbayes.report._results import Results
from sirbayes.report._side_by_side import SideBySide
from sirbayes.report._verdict import has_current_rt, trend, trend_words

_NAMED = 8


class Overview:
    """The values of localities.html. `count` is by tone; `ranking` has the surely growing first."""

    def __init__(self, t: Language, summaries: Mapping[str, Summary | Failed]) -> None:
        self._t, words = t, trend_words(t)
        self.trends = {name: trend(summary) for name, summary in summaries.items()}
        self.count = Counter(words[state].tone for state in self.trends.values())
        fitted = {name: each for name, each in summaries.items() if each["status"] != "failed"}
        self.ends = sorted({each["end"] for each in fitted.values()})
        self.has_populations = any(each["population"] for each in fitted.values())
        rts = {name: each["current"]["rt"] for name, each in fitted.items() if has_current_rt(each)}
        growing = (name for name in rts if words[self.trends[name]].tone == "growing")
        self.growing = sorted(growing, key=lambda name: -rts[name]["q05"])[:_NAMED]
        ranks = {state: rank for rank, state in enumerate(words)}
        self.ranking = sorted(
            summaries,
            key=lambda name: (ranks[self.trends[name]], -rts[name]["q50"] if name in rts else 0),
        )

    def named(self, state: str) -> list[str]:
        """The localities with this trend, or the first few and how many more."""
        t, names = self._t, [name for name, own in self.trends.items() if own == state]
        if len(names) <= _NAMED:
            return names
        return [*names[: _NAMED - 1], t("{count} more", count=t.number(len(names) - _NAMED + 1))]


def side_by_side(t: Language, results: Sequence[Results]) -> SideBySide:
    """Latest Rt and Rt over time, for those of `results` whose fits are not in doubt."""
    sound = [each for each in results if trend_words(t)[trend(each.summary)].tone != "unreliable"]
    sound.sort(key=lambda each: -each.summary["current"]["rt"]["q50"])
    return SideBySide(
        t,
        {r.locality: r.summary["current"]["rt"] for r in sound if has_current_rt(r.summary)},
        {r.locality: (r.past("rt"), r.summary["provisional_from"]) for r in sound},
    )
