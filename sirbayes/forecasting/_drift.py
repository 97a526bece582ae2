"""How transmission, fatality and reporting are assumed to move after the last observed day."""

import numpy as np

from sirbayes.inference._posterior import FORECASTING, Posterior


class Drift:
    def __init__(self, posterior: Posterior, rows: np.ndarray, days: int) -> None:
        self._walks, self._shape = posterior.design.walks, (len(rows), days)
        self._log_rt = np.log(posterior.paths["rt"][rows, -1].astype(float))
        self._beta = posterior.paths["beta"][rows, -1].astype(float)
        self._fatality = posterior.paths["fatality"][rows, -1].astype(float)
        self._susceptible = posterior.final_state[rows, 0]
        self._steps = 0.04 * posterior.rng(FORECASTING, 0).standard_normal((days, len(rows)))
        self.assumptions = [
            "Growth or decline fades by about a third each week."
            if self._walks
            else "Beta keeps its last value."
        ]

    def beta(self, day: int, critical: np.ndarray, susceptible: np.ndarray) -> np.ndarray:
        if not self._walks:
            return self._beta
        depletion = np.log(susceptible / self._susceptible)
        self._log_rt = 0.95 * self._log_rt + depletion + self._steps[day]
        self._susceptible = susceptible
        return critical * np.exp(self._log_rt)

    def fatality(self, day: int, infections: np.ndarray) -> np.ndarray:
        return self._fatality

    def reporting(self, stream: int) -> np.ndarray:
        return np.ones(self._shape)
