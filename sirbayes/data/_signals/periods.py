"""The days that each row of new counts covers: one, a week, a month or a stated period."""

import warnings

import numpy as np

from sirbayes.data._signals.rows import Rows
from sirbayes.data._words.vocabulary import WEEK
from sirbayes.errors import DataError, SirbayesWarning


def periods(name: str, rows: Rows, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the last day and the length of the period that each row of new counts covers."""
    dataset, feed, _ = rows.pieces[0]
    day, steps = rows.day, np.diff(rows.day)
    stated = [source.timeline.covered for source, _, _ in rows.pieces]
    if all(covered is not None for covered in stated):
        days = rows.by_table_row([covered for covered in stated if covered is not None])
        # A period that ends on the day the next one starts does not include that day.
        if len(steps) and np.all(days[1:] <= steps + 1) and np.mean(days[1:] > steps) > 0.5:
            return day - 1, days - 1
        if (overlaps := np.flatnonzero(days[1:] > steps)).size:
            raise DataError(
                f"{rows.locate(overlaps[0] + 1)}: this period overlaps the one before, as in a "
                "moving sum. Use a file of daily counts or of separate weeks."
            )
        return day, days
    period = dataset.timeline.period
    says_weekly = feed.chosen.candidate.meaning.style == "weekly"
    has_week_dates = bool(dataset.clock.column.meaning.words & WEEK)
    is_weekly = (feed.is_weekly or has_week_dates) and not np.any(steps < 7)
    if says_weekly and len(steps) and np.median(steps) < 7:
        raise DataError(
            f"{dataset.table.name}: {feed.label!r} is weekly but has a row for each day, so it is "
            "a moving sum. Name a column of daily or cumulative counts with --cases-column."
        )
    if period == "day" or (np.all(steps == 1) and not (is_weekly or says_weekly)):
        return day, np.ones(len(day), int)
    if is_weekly or says_weekly:
        lengths = np.full(len(day) + 1, 7)
        lengths[1:-1] = np.minimum(steps, 7)
    else:
        regular = steps if dataset.options.period else _regular_steps(steps)
        lengths = np.concatenate([regular[:1], regular, regular[-1:]])
    if np.all(lengths == 1):
        if np.median(steps) > 1 and len(steps) > 3:
            notes.append(note := _IRREGULAR.format(label=feed.label, name=name))
            warnings.warn(note, SirbayesWarning, stacklevel=2)
        return day, lengths[1:]
    date = day.astype("datetime64[D]")
    if period != "ending" and np.all(date == date.astype("datetime64[M]")) and lengths.min() >= 28:
        next_month = date.astype("datetime64[M]") + np.timedelta64(1, "M")
        last = next_month.astype(date.dtype).astype(int) - 1
        notes.append("Each count covers the month that starts on its date.")
        return last, last - day + 1
    if period == "starting":
        notes.append("Each count covers the period that starts on its date.")
        return day + lengths[1:] - 1, lengths[1:]
    hint = "" if period else " (if not, pass --period starting)"
    notes.append(f"Spaced-out counts cover the period that ends on their date{hint}.")
    return day, lengths[:-1]


_IRREGULAR = (
    "Most days have no {label!r} for {name!r}, and count as missing. If each row holds everything "
    "since the one before, pass --period ending."
)


def _regular_steps(steps: np.ndarray) -> np.ndarray:
    """Keep the steps of a weekly, fortnightly or monthly rhythm, and turn other gaps to 1.

    Many publishers went from daily to weekly reports in the middle of a file.
    """
    regular = np.zeros(len(steps), bool)
    for fits in (steps == 7, steps == 14, (steps >= 28) & (steps <= 31)):
        thrice = fits[2:] & fits[1:-1] & fits[:-2]
        for shift in range(3):
            regular[shift : shift + len(thrice)] |= thrice
    # A week left out of a weekly stretch does not make the next report a daily one.
    lengths = np.where(regular, steps, 1)
    in_weekly = np.maximum.accumulate(np.where(regular | (steps % 7 > 0), np.arange(len(steps)), 0))
    return np.where((lengths[in_weekly] == 7) & (steps % 7 == 0), 7, lengths)
