"""Telling daily counts from their 7-day moving mean or sum."""

import numpy as np

_LEAST_DAYS = 35


def looks_averaged(value: np.ndarray) -> bool:
    """Each day's noise enters a moving window, and leaves it seven days later.

    So the bends of the curve are undone at that lag, where a weekly rhythm would repeat them.
    """
    if len(value) < _LEAST_DAYS or np.median(value) < 5:
        return False
    root = np.sqrt(np.maximum(value, 0))
    bend = np.diff(root, 2)
    limit = 3 * np.median(np.abs(bend))
    if limit == 0:
        return False
    bend = np.clip(bend, -limit, limit)
    undone = -(bend[7:] @ bend[:-7]) / (bend @ bend)
    # Counts cannot be smoother than Poisson noise, whose bends have a variance of 1.5.
    is_too_smooth = np.mean(bend**2) < 0.4
    return bool(undone > max(0.25, (1.8 if is_too_smooth else 4.5) / np.sqrt(len(bend))))
