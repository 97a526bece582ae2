"""When a curve turns down, and how high it gets, draw by draw."""

import numpy as np

from sirbayes.inference.internal import quantiles

# A level curve wanders, so its highest day is often inside the range. That is not a peak.
_PROMINENCE = 1.05
_LIKELY = 0.5
_LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}

PEAK_COLUMNS = ["probability", *(f"{of}_{q}" for of in ("date", "height") for q in _LEVELS)]


def find_peak(dates: np.ndarray, curves: np.ndarray) -> dict[str, float | np.datetime64]:
    """Return the chance of a peak among `dates` and, if it is likely, its date and height.

    `curves` is free of reporting noise, shape (draw, date). The bands are over the draws that peak.
    """
    peaks = _has_peak(curves)
    found: dict[str, float | np.datetime64] = {"probability": float(peaks.mean())}
    if peaks.mean() >= _LIKELY and _has_peak(quantiles(curves, [0.5]).T)[0]:
        both = np.column_stack([curves.argmax(axis=1), curves.max(axis=1)])[peaks]
        days, heights = quantiles(both, list(_LEVELS.values()))
        found |= {f"date_{q}": dates[round(day)] for q, day in zip(_LEVELS, days, strict=True)}
        found |= {f"height_{q}": value for q, value in zip(_LEVELS, heights, strict=True)}
    return found


def _has_peak(curves: np.ndarray) -> np.ndarray:
    return curves.max(axis=1) > _PROMINENCE * curves[:, [0, -1]].max(axis=1)


def centred_week_mean(past: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Remove the weekday pattern. The result lacks the last three days of `ahead`."""
    joined = np.hstack([past[:, -3:], ahead])
    return np.lib.stride_tricks.sliding_window_view(joined, 7, axis=1).mean(axis=2)
