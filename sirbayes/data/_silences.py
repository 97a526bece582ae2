"""Days and weeks on which little or nothing was published, though people fell ill."""

import numpy as np

from sirbayes.data._reports import Reports
from sirbayes.data._series import DAY

IMPLAUSIBLE_ZERO = 5.0  # expected count at which reporting none means "no report"
_AS_GOOD_AS_ZERO = 0.01  # of the usual count
_LONG_REPORT = 4  # days
_WEEKLY_EVIDENCE = 6  # counts in a row on one weekday, which chance gives once in 17,000 times
_UNDER_WAY = 20  # a day; fewer may start, stop or resume by chance
_OUTAGE_DAYS = range(7, 43)
_OUTAGE_SHARE = 0.25  # with no spread at all, a 7-day infection still gives 0.37 of the week before
_TAPER = 3  # reports


def settle_weekly_batches(reports: Reports) -> None:
    """Where daily rows have counts on one weekday only, read them as weekly totals."""
    counted = reports.date[reports.value > 0]
    breaks = np.flatnonzero(np.diff(counted) // DAY % 7) + 1
    for batches in reversed(np.split(counted, breaks)):
        if len(batches) < _WEEKLY_EVIDENCE:
            continue
        # Zeros at either end of the data belong to the same rhythm.
        since = reports.date[0] - DAY if batches[0] == counted[0] else batches[0]
        until = reports.date[-1] if batches[-1] == counted[-1] else batches[-1]
        first, stop = np.searchsorted(reports.date, [since, until], side="right")
        date, days, value = (a[first:stop] for a in (reports.date, reports.days, reports.value))
        if (days > 1).any() or len(date) < 7:
            continue
        weeks, week = np.unique(date + (batches[0] - date) // DAY % 7 * DAY, return_inverse=True)
        if np.mean(np.bincount(week) == 7) < 0.7:  # too few rows to say what a count covers
            continue
        whole = np.isin(weeks, date) & (weeks - 6 * DAY >= date[0])
        what = f"{reports.name} came once a week from {date[0]} on. Read as weekly totals"
        what += "." if whole.all() else ", without the weeks that are cut short."
        reports.replace(first, stop, weeks[whole], 7, np.bincount(week, value)[whole], what)


def settle_zero_runs(reports: Reports) -> None:
    """Tell days on which nothing was published from days on which nothing happened."""
    value, days = reports.value.copy(), reports.days.copy()
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_silent(value, days), [0]])))
    runs = list(zip(edges[::2], edges[1::2], strict=True))
    total, elapsed = np.cumsum(np.append(0, value)), np.cumsum(np.append(0, days))

    def level(first: int, stop: int) -> float:
        """Mean daily count, with the largest report capped in case it is a dump."""
        first, stop = max(first, 0), min(stop, len(value))
        if stop <= first:
            return np.inf
        ranked = np.sort(value[first:stop])
        excess = max(ranked[-1] - 3 * ranked[-2], 0) if len(ranked) > 1 and ranked[-2] else 0
        return (total[stop] - total[first] - excess) / (elapsed[stop] - elapsed[first])

    for first, stop in reversed(runs):
        length = elapsed[stop] - elapsed[first]
        window = max(14, 2 * length) // int(np.median(days[first:stop])) + 1
        before = level(first - window, first)
        none = "almost no" if value[first:stop].any() else "no"
        what = f"{none} {reports.name} were reported for {length} day(s)"
        if first == 0:
            # An outbreak's real start is gradual, so its first counts are small.
            after = min(level(stop + 1, stop + 15), reports.rate[stop]) if stop < len(value) else 0
            if after >= _UNDER_WAY and stop + 7 < len(value):
                reports.leave_out(first, stop - 1, "no-report", f"{what}. Treated as missing.")
            continue
        if stop == len(value):
            recent = min(before, level(first - max(window // 2, 1), first))
            if days[first] >= _LONG_REPORT:  # weeks are long enough for an outbreak to end
                recent = min(recent, value[first - 1] / days[first - 1] / 2)
            if _has_tapered(value[:first], recent * days[first]):
                recent = value[first - 1] / days[first - 1]
            # A source that publishes in batches has simply not published the latest one yet.
            pauses = [elapsed[b] - elapsed[a] for a, b in runs[-5:-1] if b >= first - window]
            batched = len(pauses) > 1 and length <= max(pauses) + 1
            if recent * days[first] >= IMPLAUSIBLE_ZERO or (
                batched and recent * max(pauses) >= IMPLAUSIBLE_ZERO
            ):
                reports.leave_out(first, stop - 1, "no-report", f"{what}. Treated as missing.")
            continue
        usual = min(before, level(stop, stop + window))
        if usual * length < IMPLAUSIBLE_ZERO:
            continue
        caught_up = value[stop] >= 0.4 * usual * (length + days[stop])
        if caught_up and reports.adjoin(first, stop):
            reports.merge(first, stop, stop - 1, "no-report", f"{what}.")
        elif usual * days[first] >= IMPLAUSIBLE_ZERO and not (
            length >= 7 and _has_tapered(value[:first], before * days[first])
        ):
            reports.leave_out(first, stop - 1, "no-report", f"{what}. Treated as missing.")


def _has_tapered(value: np.ndarray, usual: float) -> bool:
    """Whether the last counts dwindle from the `usual` one so far that zero may well be next."""
    last = value[-_TAPER:]
    if len(value) <= _TAPER or last[-1] >= IMPLAUSIBLE_ZERO:
        return False
    is_few = last.max() < IMPLAUSIBLE_ZERO and last.mean() < usual / 3
    is_falling = (np.diff(value[-_TAPER - 2 :]) < 0).all() and last[-2] < 10 * last[-1]
    # The quiet days of a weekly rhythm were as quiet a week before, after busy ones.
    is_rhythm = len(value) >= 14 and value[-8] < min(
        3 * last[-1] + IMPLAUSIBLE_ZERO, value[-14:-7].max() / 3
    )
    return bool((is_few or is_falling) and not is_rhythm)


def is_silent(value: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Zeros, and the stray handful that gets in on a holiday, shape (report,)."""
    rate = np.abs(value) / days.clip(1)
    if not len(rate) or np.median(days) >= _LONG_REPORT:  # over weeks, counts do fall that far
        return rate == 0
    weeks = np.lib.stride_tricks.sliding_window_view(np.pad(rate, 7, mode="reflect"), 7)
    usual = np.sort(weeks, axis=1)[:, -2]  # the highest may be a dump
    usual = np.minimum(usual[: len(rate)], usual[8:]) * (days < _LONG_REPORT)
    return rate <= _AS_GOOD_AS_ZERO * usual


def settle_outages(reports: Reports) -> None:
    """Find weeks in which reports all but stop and then resume, faster than infections could."""
    rate, elapsed = reports.rate, np.cumsum(np.append(0, reports.days))
    total = np.cumsum(np.append(0, reports.value))

    def mean(edge: int | np.integer | np.ndarray, days: int) -> np.ndarray:
        """The daily rate over the reported days after, or before, the start of report `edge`."""
        other = (elapsed[edge] + days).clip(0, elapsed[-1])
        span = np.abs(other - elapsed[edge])
        return np.abs(np.interp(other, elapsed, total) - total[edge]) / np.maximum(span, 4)

    share = _OUTAGE_SHARE * min(np.exp(1 - 7 / reports.generation_days), 1)
    edges = np.arange(len(reports))
    week, fortnight, after = mean(edges, -7), mean(edges, -14), mean(edges, 7)
    before = np.minimum(week, fortnight)  # one high week is no level
    trend = week / np.maximum(2 * fortnight - week, week + 1)  # a fall under way may go on
    is_fall = (after < share * before * trend) & (rate < before / 2)
    is_fall &= (before >= _UNDER_WAY) & (elapsed[:-1] >= 14)
    found, stop = [], 0
    for first in np.flatnonzero(is_fall):
        later, usual = edges[first + 1 :], before[first]
        later = later[(rate[later] > usual / 2) & (after[later] > usual / 2)]
        if first < stop or not len(later):
            continue
        length = int(elapsed[later[0]] - elapsed[first])
        usual = min(usual, after[later[0]])
        ends_suddenly = mean(later[0], -7) < usual / 3
        # A return to where counts stood before a cluster is no outage.
        lowest = week[(elapsed[:-1] >= max(elapsed[first] - 56, 7)) & (edges <= first)].min()
        is_low = mean(first, length) < min(share * usual, lowest / 2)
        if length in _OUTAGE_DAYS and ends_suddenly and is_low:
            stop = later[0]
            found.append((first, stop, length, usual))
    for first, stop, length, usual in reversed(found):
        what = (
            f"only {total[stop] - total[first]:,.0f} {reports.name} were reported in {length} "
            f"days, against {usual:,.0f} or more a day before and after."
        )
        last = _end_of_catching_up(reports, first, stop, before[first])
        if last is not None:
            reports.merge(first, last, stop - 1, "outage", what)
        else:
            reports.leave_out(first, stop - 1, "outage", f"{what} Treated as missing.")


def _end_of_catching_up(reports: Reports, first: int, stop: int, usual: float) -> int | None:
    """The last report that clears an outage's backlog, if a bulge that then subsides does so."""
    owed = usual * reports.days[first:stop].sum() - reports.value[first:stop].sum()
    days, value = reports.days[stop:], reports.value[stop:]
    soon = max(np.searchsorted(np.cumsum(days), 21, side="right"), 1)
    repaid = np.cumsum(value - usual * days)[:soon]
    count = 1 + int(np.argmax(repaid >= min(owed, 0.9 * repaid.max())))
    next_week = slice(count, count + max(7 // int(days[count - 1]), 1))
    subsides = value[next_week].sum() <= 1.5 * usual * days[next_week].sum()
    if repaid[count - 1] >= owed / 2 and subsides and reports.adjoin(first, stop + count - 1):
        return stop + count - 1
    return None
