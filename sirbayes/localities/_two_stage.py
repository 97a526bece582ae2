"""Pooling any number of localities: fit their summed counts, then lend each one that trend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirbayes.data import Counts, Series
from sirbayes.data.internal import DAY, repair
from sirbayes.errors import DataError
from sirbayes.model import Epidemic
from sirbayes.model.internal import Design, prepare

_LEAST_COVERAGE = 0.8  # the share of a group's counts that must be reporting for a day to be used


@dataclass(frozen=True, eq=False)
class GroupTrend:
    """A group's steps in log beta, each from the knot on `dates` to the next; all (step,)."""

    dates: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    unknown_sd: float  # for a step outside the group's dates

    def lent_to(self, design: Design) -> Design:
        """Return the design with this trend, and its uncertainty, as the prior of its steps."""
        dates = design.date_of(design.levels.days[:-1])
        known = np.searchsorted(self.dates, dates).clip(max=len(self.dates) - 1)
        borrowed = np.array([self.mean[known], self.sd[known]])
        borrowed[:, self.dates[known] != dates] = [[0], [self.unknown_sd]]
        return replace(design, trend=borrowed)


def group_trend(members: Sequence[Series], spec: Epidemic, seed: int) -> GroupTrend:
    """Fit the members' summed counts, by Laplace, and return the steps that they share."""
    from sirbayes.inference.internal import infer

    design = prepare(_summed(sorted(members, key=lambda one: one.locality)), spec, alone=False)
    (posterior,) = infer([design], "laplace", seed)
    levels = posterior.draws("log_beta")
    steps = np.diff(levels, axis=1)
    # Members add up these errors as if independent, but neighbouring steps' errors mostly cancel.
    # So pass on the growth in the levels' variance, which is large in the last weeks, and a little.
    variance = np.maximum(np.diff(levels.var(axis=0)), 0) + steps.var(axis=0) / 8
    dates = design.date_of(design.levels.days[:-1])
    return GroupTrend(
        dates, steps.mean(axis=0), np.sqrt(variance), float(np.sqrt(np.mean(steps**2)))
    )


def _summed(members: Sequence[Series]) -> Series:
    """Add up repaired reports by day, scaling up for members that have none on a day."""
    start = min(c.date[0] - int(c.days[0]) * DAY for one in members for c in one.counts.values())
    n_days = int((max(one.end for one in members) - start).astype(int)) + 1
    summed: dict[str, Counts] = {}
    kinds = {name: counts.kind for one in members for name, counts in one.counts.items()}
    for name, kind in kinds.items():
        if kind not in ("count", "occupancy"):  # only people add up
            continue
        total, reporting, everyone, earlier = np.zeros(n_days), np.zeros(n_days), 0.0, 0.0
        for counts in (one.counts[name] for one in members if name in one.counts):
            counts, _ = repair(counts, name)
            if kind != "count":
                counts = replace(counts, days=np.ones_like(counts.days))
            earlier += counts.value[counts.days == 0].sum()
            dates, daily = counts._by_day()
            covered = (dates - start) // DAY
            total[covered] += daily
            size = counts.value[counts.days > 0].sum()
            # A member that is not in the data yet has had no cases yet.
            reporting[: covered[0] if len(covered) else 0] += size
            reporting[covered] += size
            everyone += size
        usable = np.flatnonzero(reporting > _LEAST_COVERAGE * everyone)
        usable = usable[usable > 0]
        if len(usable):
            value = np.append(earlier, total[usable] * everyone / reporting[usable])
            dates = start + np.append(usable[0] - 1, usable) * DAY
            opening = int(kind != "count")
            summed[name] = Counts(
                dates[opening:], (np.arange(len(dates)) > 0)[opening:], value[opening:], kind
            )
    name = members[0].group or "the group"
    if not summed:
        raise DataError(f"The localities of {name} have no counts to share a trend from.")
    populations = [one.population for one in members]
    return Series.of(name, summed, None if None in populations else sum(filter(None, populations)))
