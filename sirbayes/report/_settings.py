"""Reading a stored model file, which may come from an older release or name a user's own parts."""

import numpy as np

from sirbayes.report._language import Language
from sirbayes.storage.internal import Json, JsonTable


def section(table: JsonTable, name: str) -> JsonTable:
    """A section, which is empty if it has only defaults."""
    own = table.get(name)
    return own if isinstance(own, dict) else {}


def signal_settings(spec: JsonTable, name: str) -> JsonTable:
    signals = section(spec, "signals")
    return section(signals if name in signals else spec, name)


def mean_days(delay: Json, first_day: int) -> Json:
    """The mean of a delay. Daily weights start on `first_day`, or on day 0 if the first is 0."""
    weights = delay.get("weights") if isinstance(delay, dict) else delay
    if weights:
        daily = np.array(weights, float)
        return float(np.average(first_day * (daily[0] != 0) + np.arange(len(daily)), weights=daily))
    return delay.get("mean", {}) if isinstance(delay, dict) else {}


def typical(setting: Json) -> float | None:
    """The number, or the centre of its prior if that is stated."""
    centre = setting.get("median", setting.get("mean")) if isinstance(setting, dict) else setting
    return centre if isinstance(centre, int | float) else None


def quantity(t: Language, setting: Json, *, percent: bool = False) -> str:
    """A number, or a prior on it, as it is written inside a sentence."""
    centre = typical(setting)
    if centre is None:
        return t("an estimated share") if percent else t("an estimated number of")
    number = f"{t.rounded(100 * centre, 3)}%" if percent else t.rounded(centre, 3)
    return t("about {number}", number=number) if isinstance(setting, dict) else number
