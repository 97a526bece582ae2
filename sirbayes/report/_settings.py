"""Reading a stored model file, which may come from an older release or name a user's own parts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

type Spec = Mapping[str, Any]
type Setting = float | Spec  # a number, or a prior on it


def signal_settings(spec: Spec, name: str) -> Spec:
    """A signal's section, which is empty if it has only defaults."""
    own = spec.get("signals", {}).get(name, spec.get(name))
    return own if isinstance(own, Mapping) else {}


def mean_days(delay: Spec | list[float], first_day: int) -> Setting:
    """The mean of a delay. Daily weights start on `first_day`, or on day 0 if the first is 0."""
    weights = delay.get("weights") if isinstance(delay, Mapping) else delay
    if weights:
        first_day *= weights[0] != 0
        return float(np.average(first_day + np.arange(len(weights)), weights=weights))
    return delay.get("mean", {}) if isinstance(delay, Mapping) else {}


def typical(setting: Setting) -> float | None:
    """The number, or the centre of its prior if that is stated."""
    return setting.get("median", setting.get("mean")) if isinstance(setting, Mapping) else setting
