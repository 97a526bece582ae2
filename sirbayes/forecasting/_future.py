"""Carrying each posterior draw forward, under the baseline or under changed transmission."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirbayes.data._series import DAY
from sirbayes.dynamics._kernel import advance_one_day
from sirbayes.forecasting._drift import Drift
from sirbayes.forecasting._horizon import check_horizon
from sirbayes.inference._density import layout as at
from sirbayes.inference._packing import kernel_of
from sirbayes.inference._posterior import FORECASTING, Posterior
from sirbayes.model._delays import delay_length, lag_weights

_LEAST_DRAWS = 2000
_FASTEST_RATE = 30.0  # per day; the integrator takes one step a day for each unit

# Given the day (0 is the first ahead), the baseline's beta and the beta that would make Rt 1 in
# this scenario, each of shape (draw,), return the beta to use.
type Adjustment = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Projection:
    """Draws of the days ahead; each array has shape (draw, date).

    `daily` has `rt`, `beta`, `infections` and `active`; `fatality` if deaths were fitted; and each
    fitted series as it would be reported, in full. `expected` has those series before noise.
    """

    dates: np.ndarray
    daily: dict[str, np.ndarray]
    expected: dict[str, np.ndarray]


class Future:
    """The random choices of a forecast, made once so that every scenario shares them.

    A longer horizon extends a shorter one without changing it.
    """

    def __init__(self, posterior: Posterior, days: int) -> None:
        check_horizon(days)
        self.posterior, self.days = posterior, days
        # Which posterior draw each forecast draw continues.
        self.rows = np.arange(max(posterior.n_draws, _LEAST_DRAWS)) % posterior.n_draws
        self.dates = posterior.design.end + np.arange(1, days + 1) * DAY
        self._drift = Drift(posterior, self.rows, days)

    @property
    def assumptions(self) -> list[str]:
        """What the baseline takes for granted, as sentences."""
        return self._drift.assumptions

    @cached_property
    def _baseline_paths(self) -> dict[str, np.ndarray]:
        return self._integrate(self._drift.beta, self._drift.fatality)

    @cached_property
    def baseline(self) -> Projection:
        return self._project(self._baseline_paths)

    def scenario(self, adjust: Adjustment) -> Projection:
        """Change transmission only: fatality follows the baseline's path."""
        beta, fatality = self._baseline_paths["beta"], self._baseline_paths["fatality"]
        paths = self._integrate(
            lambda day, critical, _: adjust(day, beta[:, day], critical),
            lambda day, _: fatality[:, day],
        )
        return self._project(paths)

    def _project(self, paths: dict[str, np.ndarray]) -> Projection:
        design = self.posterior.design
        daily = {name: paths[name] for name in ("rt", "beta", "infections")}
        daily["active"] = paths["infectious"]
        if "deaths" in design.reports:
            daily["fatality"] = paths["fatality"]
        expected = {}
        for stream in design.reports:
            expected[stream] = self._expected_reports(stream, paths)
            daily[stream] = self._add_noise(stream, expected[stream])
        return Projection(self.dates, daily, expected)

    def _integrate(
        self,
        choose_beta: Callable[[int, np.ndarray, np.ndarray], np.ndarray],
        choose_fatality: Callable[[int, np.ndarray], np.ndarray],
    ) -> dict[str, np.ndarray]:
        posterior, design = self.posterior, self.posterior.design
        table, population = design.table, design.population
        kernel = kernel_of(design)
        flow_names = np.array([flow.name for flow in table.flows])
        infectious = table.compartments.index("I")
        state, rates = posterior.final_state[self.rows], posterior.final_rates[self.rows]
        removal = rates[:, at.RECOVERY] + rates[:, at.MORTALITY]
        leaving = (removal + rates[:, at.DEATH]) * (
            1 + rates[:, at.DEATH] / rates[:, at.PROGRESSION]
        )
        infections = posterior.paths["infections"][self.rows, -1].astype(float)
        names = ("rt", "beta", "infections", "infectious", "fatality", "dying")
        paths = {name: np.empty((self.days, len(self.rows))) for name in names}
        for day in range(self.days):
            susceptible = state[:, 0].clip(1e-9)
            beta = choose_beta(day, leaving / susceptible, susceptible)
            fatality = choose_fatality(day, state[:, infectious] * population)
            rates[:, at.BETA] = (beta * self._drift.luck(day, infections)).clip(max=_FASTEST_RATE)
            rates[:, at.MORTALITY] = fatality * removal
            rates[:, at.RECOVERY] = (1 - fatality) * removal
            steps = int(np.clip(np.ceil(rates[:, at.BETA].max()), design.steps_per_day, None))
            state, flows = advance_one_day(kernel, state, rates, len(table.flows), steps)
            infections = (
                flows[:, np.isin(flow_names, ["infection", "importation"])].sum(1) * population
            )
            paths["rt"][day], paths["beta"][day] = beta * susceptible / leaving, beta
            paths["infections"][day], paths["fatality"][day] = infections, fatality
            paths["infectious"][day] = state[:, infectious] * population
            paths["dying"][day] = flows[:, flow_names == "mortality"].sum(axis=1) * population
        return {name: path.T for name, path in paths.items()}

    def _expected_reports(self, stream: str, paths: dict[str, np.ndarray]) -> np.ndarray:
        posterior, design = self.posterior, self.posterior.design
        name = {"cases": "infections", "deaths": "dying", "active": "infectious"}[stream]
        n_lags = delay_length(design.reporting(stream).delay)
        expected = paths[name]
        if n_lags > 1:
            past = posterior.paths[name][self.rows, -(n_lags - 1) :]
            if stream == "deaths":
                factors = self._drift.recent_fatality_factors()[:, -past.shape[1] :]
                past[:, -factors.shape[1] :] *= factors
            padding = np.zeros((len(past), n_lags - 1 - past.shape[1]))
            source = np.hstack([padding, past, expected])
            parts = [f"{stream}_delay_{part}" for part in ("mean", "sd")]
            rows = self.rows if posterior.parameters.keys() & parts else [0]
            mean, sd = (posterior.draws(part)[rows] for part in parts)
            windows = np.lib.stride_tricks.sliding_window_view(source, n_lags, axis=1)
            weights = np.broadcast_to(lag_weights(mean, sd, n_lags)[:, ::-1], (len(past), n_lags))
            expected = np.einsum("dtl,dl->dt", windows, np.ascontiguousarray(weights))
        weekdays = design.weekdays(design.n_days + self.days)[design.n_days :]
        factor = (
            posterior.final_weekday(stream) * posterior.draws(f"{stream}_ascertainment")[:, None]
        )
        return expected * factor[self.rows][:, weekdays]

    def _add_noise(self, stream: str, expected: np.ndarray) -> np.ndarray:
        posterior, which = self.posterior, ("cases", "deaths", "active").index(stream)
        usual_length = np.median(posterior.design.reports[stream].days[-9:], keepdims=True)
        size = (posterior.size(stream, usual_length) / usual_length)[self.rows, 0]
        # Days come first, so that a longer horizon only draws more numbers after these.
        scatter = posterior.rng(FORECASTING, 1, which).standard_gamma(size, expected.T.shape) / size
        rate = expected.T * scatter
        return posterior.rng(FORECASTING, 2, which).poisson(rate.clip(0, 1e15)).T.astype(float)
