"""What a history of weekly counts says about the weeks after each of its weeks.

Everything is on the scale ln(count + 1/2), and arrays have shape (week, locality). A predictor
for a past week uses that week's past and other seasons, never the weeks that it is to predict.
"""

from functools import cached_property

import numpy as np

YEAR = 365.25 / 7  # weeks
OFFSET = 0.5  # with it, the mean logarithm of a Poisson count is nearly the logarithm of its mean

_LEVEL_VARIANCE, _SLOPE_VARIANCE, _SLOPE_KEPT = 0.01, 0.008, 0.8  # of the weekly trend
_SEASON_SMOOTHING = 2.5  # sd in weeks; what is sharper and recurs is a holiday
_SAME_WAVE = 16  # weeks on either side that do not count as other seasons
_SETTLING_WEEKS = 4  # before the trend means anything


class Predictors:
    """The terms of the regressions, for every week and locality.

    Parameters
    ----------
    counts : ndarray, shape (week, locality)
        Persons; NaN if unknown.
    peers : int
        The first so many localities inform the others.
    weeks_ahead : int
        The longest horizon that will be asked for.
    """

    def __init__(self, counts: np.ndarray, peers: int, weeks_ahead: int) -> None:
        counts, usual = _without_outages(counts)
        self.observed = np.log(counts + OFFSET)
        self._known = known = np.isfinite(counts)
        self._weeks, self._weeks_ahead = len(counts), weeks_ahead
        self._size = (np.nan_to_num(counts) + usual) / 2 + 1
        self.noise = 1 / self._size + _scatter(self.observed, self._size)
        self.level, slope, self.level_variance = _trend(self.observed, self.noise)
        self.usable = known & (known.cumsum(axis=0) >= _SETTLING_WEEKS)

        self._trust = known * 0.05 / (0.05 + self.noise)
        self._slope = np.tanh(slope)  # a jump in reporting must not pass for explosive growth
        growth = np.tanh(self.observed - shifted(self.observed, -1, np.nan))
        self._growth, self._growth_trust = np.nan_to_num(growth), np.isfinite(growth) * self._trust
        self._likeness = _likeness(self._slope * self._trust, peers)
        self._shared_slope = self._shared(self._slope, self._trust)
        self._mean = (self.level * known).sum(axis=0) / known.sum(axis=0).clip(1)
        self._compare_with_other_waves()
        self._compare_with_other_years()

    def growth_terms(self, horizon: int, at: tuple[np.ndarray, ...]) -> dict[str, np.ndarray]:
        """Return the predictors of the change from `level`, at these weeks and localities."""
        later = (at[0] + horizon, at[1])
        to_usual = (self._usual_level[later] - self.level[at]) * self._years_weight[later]
        terms = {name: values[at] for name, values in self._present.items()}
        terms |= {name: path[later] - path[at] for name, path in self._usual_paths.items()}
        return terms | {"to_usual": to_usual, "to_regular": to_usual * self.regularity[at[1]]}

    def spread_terms(self, at: tuple[np.ndarray, ...]) -> dict[str, np.ndarray]:
        """Return the predictors of the logarithm of the error's size."""
        return {name: values[at] for name, values in self._unrest.items()}

    @cached_property
    def _present(self) -> dict[str, np.ndarray]:
        slope, level, weeks = self._slope, self.level, self._weeks
        shared_growth = self._shared(self._growth, self._growth_trust)
        season, holiday = (self._usual_paths[name][:weeks] for name in ("shared_season", "holiday"))
        return {
            "constant": np.ones_like(level),
            "last_week": np.nan_to_num(self.observed - level).clip(-1, 1),
            "slope": slope,
            "rise": slope.clip(0),
            "bend": slope - shifted(slope, -2),
            "above_recent": level - _fading_mean(level, self._known, 0.85),
            "shared_growth": shared_growth,
            "shared_growth_before": shifted(shared_growth, -1),
            "shared_slope": self._shared_slope,
            "height": self.height - 0.3 * self._waves_weight,
            "slope_at_height": slope * self.height,
            "above_mean": self._above_mean,
            "above_others": self._above_mean - self._shared(self._above_mean, self._trust),
            "above_usual": (level - self._usual_level[:weeks]) * self._years_weight[:weeks],
            "season_before": season - shifted(season, -2),
            "holiday_before": holiday - shifted(holiday, -1),
        }

    @cached_property
    def _unrest(self) -> dict[str, np.ndarray]:
        missed = np.nan_to_num(self.observed - shifted(self.level + _SLOPE_KEPT * self._slope, -1))
        surprise = _fading_mean(missed.clip(-1.5, 1.5) ** 2, self.usable, 0.85, start=0.1)
        return {
            "constant": np.ones_like(surprise),
            "noise": np.log(self.level_variance + self.noise) + 3,
            "surprise": np.log(surprise) + 2.5,
            "shared_surprise": np.log(self._shared(surprise, self._trust) + 0.01) + 2.5,
            "speed": np.abs(self._slope),
            "shared_speed": np.abs(self._shared_slope),
            "height": self.height,
            "size": np.log(self._size / 100).clip(-4, 2),
        }

    def _shared(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Average each week over the localities that move like each one, itself included."""
        return (values * weights) @ self._likeness / (weights @ self._likeness + 1e-3)

    def _compare_with_other_waves(self) -> None:
        week, centred = np.arange(self._weeks), self.level - self._mean

        def elsewhere(values: np.ndarray) -> np.ndarray:
            total = np.vstack([0 * values[:1], (values * self._known).cumsum(axis=0)])
            after = total[-1] - total[np.minimum(week + _SAME_WAVE + 1, self._weeks)]
            return after + total[np.maximum(week - _SAME_WAVE, 0)]

        count = elsewhere(np.ones_like(centred)).clip(1e-6)
        self._waves_weight = (count / 40).clip(max=1) ** 2
        self._above_mean = (centred - elsewhere(centred) / count) * self._waves_weight
        # Twice the root mean square is near a usual peak, however many years there are.
        peak = np.log(2 * np.sqrt(elsewhere(np.exp(2 * centred)).clip(1e-9) / count))
        self.height = np.exp((centred - peak).clip(max=0.7)) * self._waves_weight

    def _compare_with_other_years(self) -> None:
        length = self._weeks + self._weeks_ahead + 8
        gain = _other_years(self._growth * self._growth_trust, length)
        trust = _other_years(self._growth_trust, length)
        years = _other_years(self._known.astype(float), length)
        shared = self._shared(gain / (trust + 1e-9), trust)
        shared *= (years / (years + 1)).mean(axis=1, keepdims=True)
        season = _smoothed(shared)
        self._usual_paths = {
            "own_season": (_smoothed(gain) / (_smoothed(trust) + 0.7)).cumsum(axis=0),
            "shared_season": season.cumsum(axis=0),
            "holiday": (shared - season).cumsum(axis=0),
        }
        centred, years = (self.level - self._mean) * self._known, _smoothed(years)
        usual = _smoothed(_other_years(centred, length)) / (years + 1e-6)
        self._usual_level, self._years_weight = self._mean + usual, years / (years + 1)

        # The share of the level's variance that other years explain; less if they barely overlap.
        overlap = years[: self._weeks].clip(max=1) * self._known
        pairs = ((centred, usual[: self._weeks]), (centred,) * 2, (usual[: self._weeks],) * 2)
        both, own, other = ((overlap * a * b).sum(axis=0) for a, b in pairs)
        compared = overlap.sum(axis=0)
        correlation = (both / np.sqrt(own * other + 1e-9)).clip(0)
        self.regularity = correlation**2 * compared / (compared + YEAR / 2)


def shifted(values: np.ndarray, weeks: int, fill: float = 0.0) -> np.ndarray:
    """Return, for each week, the value so many weeks later."""
    moved, kept = np.full_like(values, fill), max(len(values) - abs(weeks), 0)
    if weeks < 0:
        moved[len(values) - kept :] = values[:kept]
    else:
        moved[:kept] = values[weeks:]
    return moved


def _without_outages(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Blank corrections, and weeks with next to no reports. Also return the usual count before."""
    counts = np.where(counts < 0, np.nan, counts)
    before = np.sort([shifted(counts, -lag, np.nan) for lag in (1, 2, 3)], axis=0)
    usual = np.nan_to_num(np.where(np.isfinite(before[1]), before[1], before[0]))
    return np.where((usual > 20) & (counts < 0.03 * usual), np.nan, counts), usual


def _scatter(observed: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Each locality's variance of weekly reporting noise, beyond that of Poisson counts."""
    rough, size = np.diff(observed, 2, axis=0) ** 2 / 6, size[1:-1]
    weight = (size / (size + 30)) ** 2 * np.isfinite(rough)
    excess = np.nan_to_num(rough.clip(max=0.3) - (1 / size).clip(max=0.15))
    return (((excess * weight).sum(axis=0) + 0.04) / (weight.sum(axis=0) + 2)).clip(0.003)


def _trend(observed: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Kalman-filter a damped linear trend. Return its level, slope and the level's variance."""
    found = np.empty((3, *observed.shape))
    level, slope, covariance = np.zeros((3, observed.shape[1]))
    level_var, slope_var = level + 1e3, level + 0.05
    for week, (value, variance) in enumerate(zip(observed, noise, strict=True)):
        slope, covariance = _SLOPE_KEPT * slope, _SLOPE_KEPT * covariance
        slope_var = _SLOPE_KEPT**2 * slope_var + _SLOPE_VARIANCE
        level_var = level_var + 2 * covariance + slope_var + _LEVEL_VARIANCE
        level, covariance = level + slope, covariance + slope_var
        known = np.isfinite(value)
        precision, error = known / (level_var + variance), np.where(known, value - level, 0)
        level, slope = level + level_var * precision * error, slope + covariance * precision * error
        kept = 1 - level_var * precision
        slope_var = slope_var - covariance**2 * precision
        level_var, covariance = level_var * kept, covariance * kept
        found[:, week] = level, slope, level_var
    return found


def _likeness(slopes: np.ndarray, peers: int) -> np.ndarray:
    """How much each locality (row) counts for each (column), by how alike their growth has been."""
    centred = slopes - slopes.mean(axis=0)
    unit = centred / (np.linalg.norm(centred, axis=0) + 1e-9)
    weights = (unit.T @ unit).clip(0.05) ** 3
    weights[peers:] = 0
    np.fill_diagonal(weights, 1)
    return weights / weights.sum(axis=0)


def _fading_mean(
    values: np.ndarray, known: np.ndarray, kept: float, start: float = 0.0
) -> np.ndarray:
    """Average the past with fading weights. A `start` other than 0 counts as one more week."""
    sums = np.stack([values * known, known], axis=1)
    for week in range(1, len(sums)):
        sums[week] += kept * sums[week - 1]
    doubt = 0.2 if start else 1e-9
    return (sums[:, 0] + doubt * start) / (sums[:, 1] + doubt)


def _other_years(values: np.ndarray, length: int) -> np.ndarray:
    """Sum, for each of `length` weeks, the values on the same date of every other year."""
    padded = np.zeros((length, values.shape[1]))
    padded[: len(values)] = values
    total = np.zeros_like(padded)
    for years in range(1, int(length / YEAR) + 1):
        weeks, part = divmod(years * YEAR, 1)
        for sign in (-1, 1):
            total += (1 - part) * shifted(padded, sign * int(weeks))
            total += part * shifted(padded, sign * int(weeks + 1))
    return total


def _smoothed(values: np.ndarray) -> np.ndarray:
    lags = np.arange(-8, 9)
    weights = np.exp(-0.5 * (lags / _SEASON_SMOOTHING) ** 2)
    padded = np.pad(values, ((8, 8), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, 17, axis=0) @ (weights / weights.sum())
