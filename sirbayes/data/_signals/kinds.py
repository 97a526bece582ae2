"""What turns published values into a share, a concentration or persons."""

from dataclasses import replace

import numpy as np

from sirbayes.data._series import Counts
from sirbayes.errors import DataError

_Z_95 = 1.959964


def _on_dates_of(counts: Counts, other: Counts | None) -> np.ndarray:
    value = np.full(len(counts.date), np.nan)
    if other is not None:
        _, ours, theirs = np.intersect1d(counts.date, other.date, return_indices=True)
        value[ours] = other.value[theirs]
    return value


def concentration(counts: Counts, sampled: Counts | None, notes: list[str]) -> Counts:
    """A zero is a sample in which nothing was detected."""
    upper = np.full(len(counts.value), np.nan) if counts.upper is None else counts.upper.copy()
    unbounded = (counts.value == 0) & np.isnan(upper)
    if unbounded.any() and counts.value.any():
        upper[unbounded] = limit = counts.value[counts.value > 0].min()
        notes.append(f"Samples with nothing detected lie below the lowest measured, {limit:g}.")
    size = _on_dates_of(counts, sampled)
    is_known = size > 0
    if is_known.any() and not is_known.all():
        size[~is_known] = np.median(size[is_known])
        notes.append("Samples with no population are given the median one.")
    return replace(
        counts,
        upper=None if np.isnan(upper).all() else upper,
        size=size if is_known.any() else None,
    )


def share(
    where: str, positive: Counts, companions: dict[str, Counts], is_percent: bool, notes: list[str]
) -> Counts | None:
    """Return shares from 0 to 1, with the persons tested, or as many as an interval implies."""
    tested, lower, upper = (
        _on_dates_of(positive, companions.get(name))
        for name in ("tested", "positive_lower", "positive_upper")
    )
    value = positive.value
    are_persons = "tested" in companions and not is_percent and not np.any(value % 1)
    if are_persons:
        scale = np.where(tested > 0, tested, np.nan)
    else:
        is_percent |= bool(np.any(value > 1) or np.any(upper > 1))
        scale = np.full(len(value), 100 if is_percent else 1)
        notes += ["The share positive is given in per cent."] * is_percent
    value, lower, upper = value / scale, lower / scale, upper / scale
    if (odd := np.flatnonzero((value > 1) | (lower > value) | (upper < value))).size:
        fault = "lies outside its interval" if value[odd[0]] <= 1 else "is more than all tested"
        raise DataError(
            f"{where}: on {positive.date[odd[0]]}, {positive.value[odd[0]]:g} positive {fault}. "
            "Correct it. If these are cases, name the column with --cases-column."
        )
    size = np.where(tested > 0, tested, np.nan)
    # A 95% interval is as wide as that of a simple sample of this size.
    width = np.where(upper > lower, upper - lower, np.nan)
    middle = np.where((value > 0) & (value < 1), value, (lower + upper) / 2)
    effective = middle * (1 - middle) * (2 * _Z_95 / width) ** 2
    size = np.where(np.isnan(effective), size, effective)
    has_sizes = not np.isnan(size).all()
    kept = ~np.isnan(value) & (positive.days > 0) & ~(has_sizes & np.isnan(size))
    if left_out := np.count_nonzero(~kept & (positive.days > 0)):
        notes.append(f"{left_out:,} share(s) without a number tested or an interval are left out.")
    if not kept.any():
        return None
    bound = None if positive.upper is None else np.minimum(positive.upper / scale, 1)
    shares = Counts(
        positive.date,
        positive.days,
        np.nan_to_num(value),
        "share",
        bound,
        size if has_sizes else None,
    )
    return shares._take(kept)


def persons(rates: Counts, per: float, population: float) -> Counts:
    """Turn rates into whole persons. A rate that is rounded to 0 may hide some."""
    factor = population / per
    if rates.days[0] == 0:
        return replace(rates, value=np.diff(np.rint(rates.total * factor), prepend=0))
    upper = np.full(len(rates.value), np.nan) if rates.upper is None else rates.upper.copy()
    for step in 10.0 ** -np.arange(4):
        if np.allclose(rates.value / step, np.rint(rates.value / step), rtol=0, atol=1e-6):
            upper[(rates.value == 0) & np.isnan(upper)] = step / 2
            break
    upper = np.floor(upper * factor)
    upper[upper < 1] = np.nan
    value = np.rint(rates.value * factor)
    return replace(rates, value=value, upper=None if np.isnan(upper).all() else upper)
