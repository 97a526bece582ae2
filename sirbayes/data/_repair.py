"""Finding reporting artefacts, and regrouping reports so that they do not bend Rt.

Nothing is invented: a report is kept, merged with its neighbours into one longer report, or left
out. Every change gets a note.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sirbayes.data._series import DAY, Counts

_NEIGHBOURS = 10  # reports on each side that say what is usual
_LONGEST_BACKLOG = 35  # days over which a late batch may be spread back
IMPLAUSIBLE_ZERO = 5.0  # expected count at which reporting none means "no report"
_DUMP_FACTOR = 3.0


@dataclass(frozen=True)
class DataNote:
    """One artefact in one series, and what was done with it. `text` says both in a sentence."""

    series: str
    date: np.datetime64
    kind: Literal["dump", "correction", "no-report", "gap"]
    value: float
    action: Literal["merged", "left-out"]
    text: str


def repair(counts: Counts, name: str) -> tuple[Counts, list[DataNote]]:
    """Return the reports fit to compare with a model of new `name`, and a note on each change.

    An opening total, which covers an unknown time, is passed through.
    """
    reports = _Reports(counts, name)
    if name == "active":
        for i in np.flatnonzero(reports.value < 0)[::-1]:
            reports.leave_out(i, i, "correction", "a negative number of active cases was left out.")
    else:
        reports.note_gaps()
        _settle_corrections(reports)
        _settle_zero_runs(reports)
        _settle_dumps(reports)
    return reports.to_counts(), sorted(reports.notes, key=lambda note: note.date)


class _Reports:
    """Reports under repair. Edits shift later indices, so callers work from the end."""

    def __init__(self, counts: Counts, name: str) -> None:
        self.name, self.original = name, counts
        dated = (counts.days > 0) | (name == "active")
        self.date, self.days, self.value = (
            counts.date[dated],
            counts.days[dated],
            counts.value[dated],
        )
        self.notes: list[DataNote] = []

    def __len__(self) -> int:
        return len(self.value)

    @property
    def rate(self) -> np.ndarray:
        return self.value / self.days

    def first_day(self, i: int) -> np.datetime64:
        return self.date[i] - (self.days[i] - 1) * DAY

    def adjoin(self, first: int, last: int) -> bool:
        covered = (self.date[last] - self.first_day(first)).astype(int) + 1
        return covered == self.days[first : last + 1].sum()

    def merge(self, first: int, last: int, at: int, kind: str, what: str) -> None:
        total, days = self.value[first : last + 1].sum(), self.days[first : last + 1].sum()
        text = f"{what} Read as {total:,.0f} over {self.first_day(first)} to {self.date[last]}."
        self._note(at, kind, "merged", text)
        self.value[last], self.days[last] = total, days
        self._delete(first, last - 1)

    def leave_out(self, first: int, last: int, kind: str, what: str) -> None:
        self._note(last, kind, "left-out", what)
        self._delete(first, last)

    def note_gaps(self) -> None:
        missing = np.diff(self.date).astype(int) - self.days[1:]
        for i in np.flatnonzero(missing):
            day, days = self.date[i] + DAY, missing[i]
            text = f"{day}: no {self.name} for {days} day(s). Treated as missing, not as zero."
            self.notes.append(DataNote(self.name, day, "gap", float(days), "left-out", text))

    def to_counts(self) -> Counts:
        old = self.original
        opening = slice(int(old.days[0] == 0 and self.name != "active"))
        if not len(self) and not opening.stop:
            return Counts(old.date[:1], [0], [0])  # type: ignore[arg-type]
        return Counts(
            np.concatenate([old.date[opening], self.date]),
            np.concatenate([old.days[opening], self.days]),
            np.concatenate([old.value[opening], self.value]),
        )

    def _note(self, i: int, kind: str, action: str, what: str) -> None:
        date, value = self.date[i], float(self.value[i])
        self.notes.append(DataNote(self.name, date, kind, value, action, f"{date}: {what}"))  # type: ignore[arg-type]

    def _delete(self, first: int, last: int) -> None:
        self.date, self.days, self.value = (
            np.concatenate([array[:first], array[last + 1 :]])
            for array in (self.date, self.days, self.value)
        )


def _settle_corrections(reports: _Reports) -> None:
    """Net a fall against a nearby excess that it undoes; otherwise its day is unknown."""
    while (falls := np.flatnonzero(reports.value < 0)).size:
        i = falls[-1]
        fall = -reports.value[i]
        what = f"the total of {reports.name} fell by {fall:,.0f}."
        nearby = reports.rate[max(i - _NEIGHBOURS, 0) : i + _NEIGHBOURS + 1]
        usual = max(np.median(nearby), 0)
        for j in (i + step for size in range(1, 8) for step in (-size, size)):
            first, last = min(i, j), max(i, j)
            if first < 0 or last >= len(reports) or not reports.adjoin(first, last):
                continue
            expected = usual * reports.days[first : last + 1].sum()
            undone = reports.value[j] - 2 * usual * reports.days[j] >= fall / 2
            if undone and reports.value[first : last + 1].sum() >= expected / 2:
                reports.merge(first, last, i, "correction", what)
                break
        else:
            reports.leave_out(i, i, "correction", f"{what} That report was left out.")


def _settle_zero_runs(reports: _Reports) -> None:
    """Tell days on which nothing was published from days on which nothing happened."""
    value, days = reports.value.copy(), reports.days.copy()
    edges = np.flatnonzero(np.diff(np.concatenate([[0], value == 0, [0]])))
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
        if first == 0:
            continue
        length = elapsed[stop] - elapsed[first]
        window = max(14, 2 * length) // int(np.median(days[first:stop])) + 1
        before = level(first - window, first)
        what = f"no {reports.name} were reported for {length} day(s)"
        if stop == len(value):
            recent = min(before, level(first - max(window // 2, 1), first))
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
        elif usual * days[first] >= IMPLAUSIBLE_ZERO:
            reports.leave_out(first, stop - 1, "no-report", f"{what}. Treated as missing.")


def _settle_dumps(reports: _Reports) -> None:
    """Spread a spike back over a shortfall that explains it; otherwise leave it out."""
    if len(reports) < 7:
        return
    ceiling = _usual_ceiling(reports) * reports.days
    spikes = reports.value > _DUMP_FACTOR * ceiling + 4 * np.sqrt(ceiling) + 8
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


def _usual_ceiling(reports: _Reports) -> np.ndarray:
    """A high but ordinary daily rate for each report, from its neighbours alone."""
    rate, count = reports.rate, len(reports)
    offsets = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)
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
