"""Spikes that are a backlog rather than a rise."""

import numpy as np

from sirbayes.data._reports import NEIGHBOURS, Reports
from sirbayes.data._series import DAY

_LONGEST_BACKLOG = 35  # days over which a late batch may be spread back
_DUMP_FACTOR = 3.0
_HIGH_R = 4.0  # counts may grow by this much in a generation
_STEEPEST_STEP = 8.0  # from one report to the next, however fast the disease


def settle_dumps(reports: Reports) -> None:
    """Spread a spike back over a shortfall that explains it; otherwise leave it out."""
    if len(reports) < 7:
        return
    ceiling = _usual_ceiling(reports) * reports.days
    spikes = reports.value > _DUMP_FACTOR * ceiling + 4 * np.sqrt(ceiling) + 8
    edges = np.flatnonzero(np.diff(np.concatenate([[0], spikes, [0]])))
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        spikes[first:stop] = not _is_real_peak(reports, first, stop)
    absorbed_from = len(reports)
    for i in np.flatnonzero(spikes)[::-1]:
        if i >= absorbed_from:
            continue
        value, daily = reports.value[i], ceiling[i] / reports.days[i]
        what = f"{value:,.0f} {reports.name} in one report, against about {ceiling[i]:,.0f} nearby."
        first = i
        while (
            first > 0
            and reports.rate[first - 1] <= 0.3 * daily
            and reports.days[first - 1 : i + 1].sum() <= _LONGEST_BACKLOG
            and reports.adjoin(first - 1, i)
        ):
            first -= 1
        spread = reports.value[first : i + 1].sum() / reports.days[first : i + 1].sum()
        if first < i and spread <= 2 * daily + 2:
            reports.merge(first, i, i, "dump", what)
            absorbed_from = first
        elif daily >= 1 or value >= 50:  # among near-zeros, a small spike may be a real cluster
            latest = " If the rise is real, the latest Rt is too low." * bool(i >= len(reports) - 3)
            reports.leave_out(i, i, "dump", f"{what} Left out as a backlog.{latest}")


def _is_real_peak(reports: Reports, first: int, stop: int) -> bool:
    """Whether a run of spikes is climbed and descended in steps that an epidemic can take.

    At an end of the data one slope is missing, so the other must be steep enough to lead to it.
    """
    rate = reports.rate + 1 / reports.days
    generations = np.median(reports.days[first:stop]) / reports.generation_days
    step = np.clip(_HIGH_R**generations, _DUMP_FACTOR + (stop - first > 1), _STEEPEST_STEP)
    hill = np.log(rate[max(first - 2, 0) : stop + 2])
    if np.abs(np.diff(hill)).max() > np.log(step):
        return False
    slopes = (np.log(rate[first::-1][:4]), np.log(rate[stop - 1 :][:4]))  # from the run, outward
    whole = [-np.diff(slope) for slope in slopes if len(slope) == 4]
    if not whole or any((falls <= 0).any() for falls in whole):
        return False
    return len(whole) == 2 or bool(whole[0].min() > whole[0][0] / 2)


def _usual_ceiling(reports: Reports) -> np.ndarray:
    """A high but ordinary daily rate for each report, from its neighbours alone."""
    rate, count = reports.rate, len(reports)
    offsets = np.delete(np.arange(-NEIGHBOURS, NEIGHBOURS + 1), NEIGHBOURS)
    places = np.arange(count)[:, None] + offsets
    valid = (places >= 0) & (places < count)
    places = places.clip(0, count - 1)
    # With long reports, ten neighbours would span a whole wave.
    apart = np.abs((reports.date[places] - reports.date[:, None]).astype(int))
    valid &= (apart <= 21) | (np.abs(offsets) <= 2)
    ranked = np.sort(np.where(valid, rate[places], np.inf), axis=1)
    ceiling = ranked[np.arange(count), (0.75 * (valid.sum(axis=1) - 1)).round().astype(int)]

    def weeks_away(weeks: int) -> np.ndarray:
        wanted = reports.date + 7 * weeks * DAY
        found = np.searchsorted(reports.date, wanted).clip(max=count - 1)
        return np.where(reports.date[found] == wanted, rate[found], np.nan)

    # A weekday that is always high is no dump.
    same_weekday = np.sort([np.nan_to_num(weeks_away(k)) for k in (-2, -1, 1, 2)], axis=0)[-2]
    ceiling = np.maximum(ceiling, same_weekday)
    # Near either end there are neighbours on one side only, and growth must not pass for a dump.
    for i in (*range(3), *range(count - 5, count)):
        inward = rate[i + 1 : i + 8] if i < 3 else rate[max(i - 7, 0) : i]
        benefit_of_doubt = 1.5 if reports.days[i] < 5 else 2.5
        ceiling[i] = max(ceiling[i], benefit_of_doubt * np.sort(inward)[-2])
        if i >= 3 and reports.days[i] >= 5:  # a week is long enough to multiply several times
            ceiling[i] = max(ceiling[i], rate[i - 1] * min(rate[i - 1] / (rate[i - 2] + 1), 3))
    return ceiling
