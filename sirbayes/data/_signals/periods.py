"""The days that each report covers: one, a week, a month, or those since the report before."""

import numpy as np

from sirbayes.data._advice import warn
from sirbayes.data._signals.rows import Rows
from sirbayes.data._words.vocabulary import WEEK
from sirbayes.errors import Choice, DataError

_WEEKS_OF_A_RHYTHM = 3


def periods(name: str, rows: Rows, notes: list[str]) -> tuple[Rows, np.ndarray, np.ndarray]:
    """Return the rows that count, and the last day and the length of the period of each."""
    dataset, feed, _ = rows.pieces[0]
    stated = [source.timeline.covered for source, _, _ in rows.pieces]
    if all(covered is not None for covered in stated):
        days = rows.by_table_row([covered for covered in stated if covered is not None])
        return rows, *_stated(rows, days)
    period, meaning = dataset.timeline.period, feed.chosen.candidate.meaning
    # Blanks on the dates of other signals say nothing about this one's calendar.
    if len(rows.day) > 1 and np.diff(rows.day).min() < 7:
        rows = rows[~np.isnan(rows.value)]
    day, steps = rows.day, np.diff(rows.day)
    says_weekly = meaning.style == "weekly"
    if period == "rolling":
        notes.append("Of the 7-day sums, every seventh is used, counting back from the last.")
        rows = rows[(day[-1] - day) % 7 == 0]
        return rows, rows.day, np.full(len(rows.day), 7)
    if (says_weekly or meaning.window) and len(steps) and np.median(steps) < max(meaning.window, 7):
        raise DataError(
            f"{dataset.table.name}: {feed.label!r} covers a week or more but has rows more often, "
            "so it is a moving sum. Name a column of daily or cumulative counts instead. Or, if "
            "it is a 7-day sum, pass --period rolling to use separate weeks.",
            choices=[Choice("period", ("rolling",))] * (meaning.window <= 7),
        )
    has_week_dates = bool(dataset.clock.column.meaning.words & WEEK)
    is_weekly = (feed.is_weekly or has_week_dates) and not np.any(steps < 7)
    if period == "day" or (np.all(steps == 1) and not (is_weekly or says_weekly)):
        return rows, day, np.ones(len(day), int)
    if is_weekly or says_weekly:
        lengths = np.full(len(day) + 1, 7)
        lengths[1:-1] = np.minimum(steps, 7)
    else:
        regular = steps if dataset.options.period else _regular_steps(steps, rows.value)
        lengths = np.concatenate([regular[:1], regular, regular[-1:]])
        if not dataset.options.period and (opening := _week_before(regular)):
            lengths[0] = opening
    if np.all(lengths == 1):
        if np.median(steps) > 1 and len(steps) > 3 and not feed.may_omit_zeros:
            notes.append(note := _IRREGULAR.format(label=feed.label, name=name))
            warn(note)
        return rows, day, lengths[1:]
    date = day.astype("datetime64[D]")
    if period != "ending" and np.all(date == date.astype("datetime64[M]")) and lengths.min() >= 28:
        next_month = date.astype("datetime64[M]") + np.timedelta64(1, "M")
        last = next_month.astype(date.dtype).astype(int) - 1
        notes.append("Each count covers the month that starts on its date.")
        return rows, last, last - day + 1
    if period == "starting" or (dataset.timeline.starts_weeks and not period):
        notes.append("Each count covers the period that starts on its date.")
        return rows, day + lengths[1:] - 1, lengths[1:]
    hint = "" if period else " (if not, pass --period starting or --period day)"
    notes.append(f"Spaced-out counts cover the period that ends on their date{hint}.")
    return rows, day, lengths[:-1]


_IRREGULAR = (
    "Most days have no {label!r} for {name!r}, and count as missing. If each row holds everything "
    "since the one before, pass --period ending. If the other days had none, pass --absent zero."
)


def _stated(rows: Rows, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    day, steps = rows.day, np.diff(rows.day)
    if rows.pieces[0][0].options.period == "rolling" or not len(steps):
        return day, days
    # A period that ends on the day the next one starts does not include that day.
    if np.all(days[1:] <= steps + 1) and np.mean(days[1:] > steps) > 0.5:
        return day - 1, days - 1
    if (overlaps := np.flatnonzero(days[1:] > steps)).size:
        raise DataError(
            f"{rows.locate(overlaps[0] + 1)}: this period overlaps the one before, as in a "
            "moving sum. Use a file of daily counts or of separate weeks."
        )
    return day, days


def _repeating(fits: np.ndarray, times: int) -> np.ndarray:
    """Mark the members of every run of at least `times` in a row."""
    if len(fits) < times:
        return np.zeros(len(fits), bool)
    starts = np.convolve(fits, np.ones(times, int), "valid") == times
    return np.convolve(starts, np.ones(times, int)) > 0


def _regular_steps(steps: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Keep the steps of a rhythm, and turn other gaps to 1.

    Many publishers went from daily reports to weekdays, twice a week or weekly, midway.
    """
    regular = np.zeros(len(steps), bool)
    for fits in (steps == 7, steps == 14, (steps >= 28) & (steps <= 31)):
        regular |= _repeating(fits, _WEEKS_OF_A_RHYTHM)
    for reports in range(2, 7):
        span = reports * _WEEKS_OF_A_RHYTHM
        if len(steps) < span:
            break
        is_week = np.convolve(steps, np.ones(reports, int), "valid") == 7
        rhythm = np.convolve(_repeating(is_week, span - reports + 1), np.ones(reports, int)) > 0
        if reports <= 3 or _makes_up_for_gaps(steps[rhythm], value[1:][rhythm]):
            regular |= rhythm
    # A report that comes early or late, as at a holiday, still covers the days since the last.
    in_rhythm = regular & (steps > 1)
    is_near = np.convolve(in_rhythm, np.ones(7, int))[3:-3] > 0
    has_begun = (np.cumsum(in_rhythm) > 0) | (steps[: np.argmax(in_rhythm)] > 1).all()
    is_daily_again = np.append(steps[1:] == 1, False) & ~np.append(regular[1:], False)
    regular |= is_near & has_begun & ~is_daily_again & (steps <= 10)
    # A week left out of a weekly stretch does not make the next report a daily one.
    lengths = np.where(regular, steps, 1)
    in_weekly = np.maximum.accumulate(np.where(regular | (steps % 7 > 0), np.arange(len(steps)), 0))
    lengths = np.where((lengths[in_weekly] == 7) & (steps % 7 == 0), 7, lengths)
    is_weekly = np.median(steps) == 7 and steps.min() >= 4 and len(steps) > 2
    return np.where(steps <= 10, steps, 7) if is_weekly else lengths


def _week_before(lengths: np.ndarray) -> int:
    """Return the days of the first report, if it opens a rhythm: those of a week later."""
    ends = np.cumsum(lengths[:6])
    return int(lengths[np.argmax(ends == 7)]) if 7 in ends else 0


def _makes_up_for_gaps(steps: np.ndarray, value: np.ndarray) -> bool:
    """Say whether Monday's report, say, is so large that it must include the weekend."""
    after_gap = steps > 1
    if after_gap.all() or not after_gap.any():
        return False
    needed = 1 + 0.3 * (steps[after_gap].mean() - 1)
    return bool(value[after_gap].mean() > needed * value[~after_gap].mean() > 0)
