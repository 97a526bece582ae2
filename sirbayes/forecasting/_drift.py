"""How transmission and fatality are assumed to move after the last observed day.

Left to itself, the fitted random walk forecasts worse than "no change": real growth provokes its
own end. The constants were chosen on weekly COVID-19 counts; see docs/forecast-methods.md.
They are in units of log Rt at a generation time of a week, so they stand for rates of growth: with
a generation half as long, the same growth takes half the log Rt.
"""

import numpy as np

from sirbayes.inference.internal import FORECASTING, Posterior
from sirbayes.model import RandomWalk
from sirbayes.model.internal import STUDENT_DEGREES, chance_sd

_FADE = 0.27  # share of log Rt lost in a week, when it is small
_FADE_OF_EXTREMES = 0.7  # further share, for each unit of |log Rt|
_MOMENTUM = 0.3  # share of the last fortnight's change in log Rt that the first week repeats
_MOMENTUM_KEPT = 0.93  # from one day to the next
_STEP_SCALE = 0.225  # of weekly steps in log Rt, after weeks of typical steadiness
_TYPICAL_STEP = 0.1
_STEPS_AT_SPEED = 0.7  # further share of that, for each unit of |log Rt| up to 0.6
_INFECTIONS_PER_CASE = 10.0  # depletion acts as if there were at least this many
_DILUTION_UP, _DILUTION_DOWN = 0.3, 0.08  # fall in log fatality per rise in log infectious
_FATALITY_STEP = 0.045  # weekly sd of log fatality
_UNSEEN_DAYS = 14  # deaths do not yet show what fatality did over these last days
_MOST_RISE = 20.0  # beta may not pass this multiple of its last value, however few are susceptible


class Drift:
    """One set of futures. Call `beta` and `fatality` once for each day, in order."""

    def __init__(self, posterior: Posterior, rows: np.ndarray, days: int) -> None:
        design, paths = posterior.design, posterior.paths
        self._formula, walk = _formula(posterior, rows, days), design.spec.transmission
        moves = design.walks or (walk.kind == "own" and self._formula is None)
        self.fades = moves and design.spec.forecast.transmission == "fading"
        self._dilutes = self.fades and len(design.fatality_knots) > 1
        self._offspring_variance = walk.offspring_variance if isinstance(walk, RandomWalk) else 0
        self._beta = paths["beta"][rows, -1].astype(float)
        self._fatality = paths["fatality"][rows, -1].astype(float)
        # With long generations a step in Rt moves incidence at once, so steps must grow less.
        weeks = design.spec.dynamics.generation_days / 7
        self._pace = min(weeks, weeks**0.5)
        self._log_rt = np.log(paths["rt"][rows, -1].astype(float).clip(1e-6)) / self._pace
        self._departure = np.zeros(len(rows))  # from the formula, in the same units
        self._susceptible = posterior.final["susceptible"][rows].clip(1e-9)
        self._recent_infectious = paths["infectious"][rows, -_UNSEEN_DAYS - 1 :].astype(float)

        shape, self._days_past = (days // 7 + 3, len(rows)), self._recent_infectious.shape[1] - 1
        self._luck = posterior.rng(FORECASTING, 3).standard_normal(shape)
        steps = posterior.rng(FORECASTING, 4).normal(0, _FATALITY_STEP / 7, shape)
        self._fatality_walk = np.repeat(steps, 7, axis=0).cumsum(axis=0)

        # The recent path, week by week; its last week is mostly prior, so says nothing of steps.
        # This is log Rt near 1, but does not make much of moves between values near 0.
        recent = paths["rt"][:, :-85:-7].clip(0) ** (1 / self._pace)
        weekly = 1.3 * np.log(recent + 0.3).mean(axis=0, dtype=float)[::-1]
        roughness = (
            np.sqrt(np.mean(np.diff(weekly)[:-1] ** 2)) if len(weekly) > 5 else _TYPICAL_STEP
        )
        scale = _STEP_SCALE * (min(roughness / _TYPICAL_STEP, 3) + 0.1) ** 0.35
        scale *= 1 + _STEPS_AT_SPEED * min(abs(self._log_rt.mean()), 0.6)
        self._steps = scale * posterior.rng(FORECASTING, 0).standard_t(STUDENT_DEGREES, shape)
        self._momentum = _MOMENTUM * (weekly[-1] - weekly[-min(3, len(weekly))])
        seen = posterior.draws("cases_ascertainment")[rows] if "cases" in design.reports else 0.0
        self._depletion = np.maximum(_INFECTIONS_PER_CASE * seen, 1) / self._pace

    @property
    def follows_formula(self) -> bool:
        return self._formula is not None

    @property
    def assumptions(self) -> list[str]:
        if not self.fades and self._formula is not None:
            return ["Beta follows its fitted formula, and fatality keeps its last value."]
        if not self.fades:
            return ["Beta and fatality keep their last values; only immunity changes Rt."]
        return [
            "Beta follows its fitted formula, with random weekly steps that fade."
            if self.follows_formula
            else "Growth or decline fades, by a quarter to a half each week, as it usually has in "
            "COVID-19; Rt also takes random weekly steps and falls as susceptibles are used up.",
            *["Fatality drifts, and falls when infections surge."] * self._dilutes,
            "Testing and reporting continue as they are.",
        ]

    def beta(self, day: int, critical: np.ndarray, susceptible: np.ndarray) -> np.ndarray:
        """`critical` is the beta at which Rt would be 1; all are of shape (draw,)."""
        if not self.fades:
            return self._beta if self._formula is None else self._formula[:, day]
        if self._formula is not None:
            self._departure += (self._steps[day // 7] - _FADE * self._departure) / 7
            return self._formula[:, day] * np.exp(self._pace * self._departure.clip(max=3))
        log_rt = self._log_rt + self._depletion * np.log(susceptible / self._susceptible)
        fade = np.minimum(_FADE + _FADE_OF_EXTREMES * np.abs(log_rt), 3)
        fade *= np.where(log_rt < 0, susceptible.clip(max=1), 1)  # immunity does not fade
        pushes = self._momentum * _MOMENTUM_KEPT**day + self._steps[day // 7]
        self._log_rt, self._susceptible = log_rt + (pushes - fade * log_rt) / 7, susceptible
        rt = np.exp(self._pace * self._log_rt.clip(max=3))
        return np.minimum(critical * rt, _MOST_RISE * self._beta)

    def luck(self, day: int, infections: np.ndarray) -> np.ndarray:
        """The factor by which chance moves realised beta, given a day's infections (draw,)."""
        if not self._offspring_variance:
            return np.ones_like(infections)
        sd = chance_sd(self._offspring_variance, 7 * infections.clip(0))
        return np.maximum(1 + sd * self._luck[day // 7], 0)

    def fatality(self, day: int, infectious: np.ndarray) -> np.ndarray:
        return (self._fatality * self._fatality_factor(day, infectious)).clip(max=1)

    def recent_fatality_factors(self) -> np.ndarray:
        """What the same drift does to the last observed days' fatality, shape (draw, day)."""
        days = range(-self._days_past, 0)
        return np.array([self._fatality_factor(d, self._recent_infectious[:, d]) for d in days]).T

    def _fatality_factor(self, day: int, infectious: np.ndarray) -> np.ndarray:
        if not self._dilutes:
            return np.ones_like(infectious)
        # Adding a few people stops a handful of cases from counting as a surge.
        surge = np.log((infectious.clip(0) + 10) / (self._recent_infectious[:, 0] + 10)).clip(-3, 3)
        dilution = surge * np.where(surge > 0, _DILUTION_UP, _DILUTION_DOWN)
        return np.exp(self._fatality_walk[day + self._days_past] - dilution)


def _formula(posterior: Posterior, rows: np.ndarray, days: int) -> np.ndarray | None:
    """Beta ahead, shape (draw, day), if the model has it as a function of the date."""
    beta, transmission = posterior.paths["beta"], posterior.design.spec.transmission
    if "own_beta" in posterior.graph:
        (longer,) = posterior.evaluate(["own_beta"], precise=0)
        # A formula that depends on how many dates it is given would change the past too.
        is_same = np.allclose(longer[:, : beta.shape[1]], beta, rtol=1e-4)
        ahead = longer[rows, beta.shape[1] : beta.shape[1] + days].astype(float)
        return ahead.clip(0) if is_same and np.isfinite(ahead).all() else None
    if "log_forcing" in posterior.graph and (transmission.seasonal or posterior.is_own):
        forcing = posterior.ahead("log_forcing", days)[rows]
        return beta[rows, -1:] * np.exp(forcing[:, 1:] - forcing[:, :1])
    return None
