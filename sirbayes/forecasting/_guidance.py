"""A guide applied to one fit: from the unguided forecast to the course and the helm."""

import math

import numpy as np

from sirbayes.data.internal import DAY
from sirbayes.forecasting._course import Helm, blend, guide_shares
from sirbayes.forecasting._predictors import OFFSET
from sirbayes.inference.internal import FORECASTING, Posterior
from sirbayes.model.internal import Guide

_DECLARED_DAYS = 35  # a holiday or a new definition this near the last day upsets the guide
_GAP_KEPT = 0.93  # from week to week, of the gap between a fit and a guide that knows less


class Guidance:
    """For a forecast of `days` days, the model is run for `unguided_days` and then `guided_days`.

    Both reach past the horizon, so that a longer horizon cannot change the days before it.
    """

    def __init__(self, guide: Guide, posterior: Posterior, rows: np.ndarray, days: int) -> None:
        self.signal, self._guide, self._posterior, self._rows = guide.signal, guide, posterior, rows
        design = posterior.design
        self._lag = round(design.observation(self.signal).lag_days(design.spec.dynamics))
        self.guided_days = 7 * (math.ceil(days / 7) + 1)
        self.unguided_days = self.guided_days + 7 * math.ceil((self._lag + 8) / 7)
        self._days_behind = int((design.end - np.datetime64(guide.until)) // DAY)

    @property
    def assumptions(self) -> list[str]:
        guide = self._guide
        found = [
            f"Transmission is guided by what followed weeks like the latest in {guide.weeks:,} "
            f"weeks of {guide.signal}{', and by the time of year' * guide.knows_seasons}."
        ]
        if guide.others:
            found.append(
                f"This forecast also depends on {guide.others:,} other localities in the data. "
                'To forecast each alone, fit with forecast.history = "own".'
            )
        return found

    def course(self, expected: np.ndarray) -> np.ndarray:
        """From unguided daily reports (draw, day), return the weekly totals to keep to."""
        guide, reports = self._guide, self._posterior.design.reports[self.signal]
        unguided = expected.reshape(len(expected), -1, 7).sum(axis=2)
        weeks = np.arange(unguided.shape[1])
        median, error = (
            np.interp(weeks + self._days_behind / 7, np.arange(len(part)), part)
            for part in (guide.median, guide.error)
        )
        shares = guide_shares(guide, bool(np.median(reports.days[-9:]) < 7), len(weeks))
        if self._fit_knows_more():
            median += (np.log(np.median(unguided[:, 0]) + OFFSET) - median[0]) * _GAP_KEPT**weeks
            shares *= (weeks / 6).clip(max=1)
        rng = self._posterior.rng(FORECASTING, 5)
        return blend(median, error, shares, unguided, self._scatter(), rng)

    def helm(self, course: np.ndarray, expected: np.ndarray, infections: np.ndarray) -> Helm:
        """`expected` and `infections` are the unguided forecast's, shape (draw, day)."""
        paths = self._posterior.paths
        past = paths["infections"][self._rows, -self._lag - 1 :].astype(float)
        behind = np.hstack([past, infections[:, :7]])[:, 1:8].sum(axis=1)
        per_infection = (expected[:, :7].sum(axis=1) / behind.clip(1e-30)).clip(1e-9)
        days = self._lag + np.arange(self.guided_days)
        return Helm(course, days, per_infection, paths["rt"][self._rows, -1], past[:, -1])

    def _fit_knows_more(self) -> bool:
        """Whether it has newer reports than the guide, or was told why the latest mislead."""
        design = self._posterior.design
        part = design.observation(self.signal)
        declared = np.array([*(part.holidays or ()), *(part.definition_changes or ())], "M8[D]")
        newest = max(reports.date[-1] for reports in design.reports.values())
        return bool(
            newest - np.datetime64(self._guide.until) >= 7 * DAY
            or np.any(np.abs(declared - design.end) <= _DECLARED_DAYS * DAY)
        )

    def _scatter(self) -> float:
        """The variance of the log of a large week's reports, whatever the signal's distribution."""
        rng, large = self._posterior.rng(FORECASTING, 6), np.full((len(self._rows), 7), 1e5)
        reports = self._posterior.predict(self.signal, large, self._rows, rng, ahead=True)
        return float(np.log1p(reports.sum(axis=1)).var())
