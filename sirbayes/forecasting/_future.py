"""Carrying each posterior draw forward, under the baseline or under changed transmission.

The fitted graph itself is run, a day at a time, from the state in which each draw ends.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirbayes.data._series import DAY
from sirbayes.errors import ModelError
from sirbayes.forecasting._drift import Drift
from sirbayes.inference._posterior import FORECASTING, Posterior, stream_of
from sirbayes.model._horizon import check_horizon
from sirbayes.tape._program import Function

_LEAST_DRAWS = 2000
_FASTEST_RATE = 30.0  # per day; the integrator takes one step a day for each unit

# Given the day (0 is the first ahead), the baseline's beta and the beta that would make Rt 1 in
# this scenario, each of shape (draw,), return the beta to use.
type Adjustment = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Projection:
    """Draws of the days ahead; each array has shape (draw, date).

    `daily` has `rt`, `beta`, `infections` and `active`; `fatality` if deaths were fitted; and each
    fitted signal as it would be reported, in full. `expected` has those signals before noise.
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
        self._parameters = posterior.values(self.rows)
        self._sources = [f"source_{name}" for name in posterior.design.reports]
        self._drivers = {
            name: posterior.ahead(name, days)[self.rows, 1:]
            for name in posterior.graph.drivers
            if name != "fatality"
        }
        self._steppers: dict[int, Function] = {}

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
        posterior = self.posterior
        daily = {name: paths[name] for name in ("rt", "beta", "infections")}
        daily["active"] = paths["infectious"]
        if "deaths" in posterior.design.reports:
            daily["fatality"] = paths["fatality"]
        expected = {}
        for name in posterior.design.reports:
            expected[name] = self._expected_reports(name, paths[f"source_{name}"])
            daily[name] = posterior.predict(
                name, expected[name], self.rows, self._streams(name), ahead=True
            )
        return Projection(self.dates, daily, expected)

    def _streams(self, signal: str) -> Callable[[int], np.random.Generator]:
        return lambda k: self.posterior.rng(
            FORECASTING, 1 + k if k < 2 else 10 + k, stream_of(signal)
        )

    def _integrate(
        self,
        choose_beta: Callable[[int, np.ndarray, np.ndarray], np.ndarray],
        choose_fatality: Callable[[int, np.ndarray], np.ndarray],
    ) -> dict[str, np.ndarray]:
        posterior, rows = self.posterior, self.rows
        state, susceptible, reproduction = (values[rows] for values in posterior.final.values())
        names = ("infections", "infectious", *self._sources)
        today = {name: posterior.paths[name][rows, -1].astype(float) for name in names}
        paths = {
            name: np.empty((self.days, len(rows))) for name in ("rt", "beta", "fatality", *names)
        }
        for day in range(self.days):
            reproduction = reproduction.clip(1e-9)
            beta = choose_beta(day, 1 / reproduction, susceptible.clip(1e-9))
            fatality = choose_fatality(day, today["infectious"])
            realised = (beta * self._drift.luck(day, today["infections"])).clip(max=_FASTEST_RATE)
            paths["rt"][day], paths["beta"][day] = beta * reproduction, beta
            paths["fatality"][day] = fatality
            inputs = {name: values[:, day] for name, values in self._drivers.items()}
            inputs |= {"realised_beta": realised, "fatality": fatality}
            given = self._parameters | {name: x[:, None] for name, x in inputs.items()}
            given["state"] = state
            steps = max(int(np.ceil(realised.max())), posterior.design.steps_per_day)
            state, susceptible, reproduction, *found = self._stepper(steps, given)(given, len(rows))
            for name, values in zip(names, found, strict=True):
                today[name] = paths[name][day] = values[:, 0]
        return {name: path.T for name, path in paths.items()}

    def _stepper(self, steps: int, given: dict[str, np.ndarray]) -> Function:
        if steps not in self._steppers:
            graph = self.posterior.graph
            finals = [f"final_{name}" for name in self.posterior.final]
            self._steppers[steps] = Function(
                graph.expression,
                graph.data | {"steps_per_day": np.array(steps)},
                {name: values.shape[1:] for name, values in given.items()},
                [*finals, "path_infections", "path_infectious", *self._sources],
            )
        return self._steppers[steps]

    def _expected_reports(self, signal: str, ahead: np.ndarray) -> np.ndarray:
        posterior, n_days = self.posterior, self.posterior.design.n_days
        source = np.hstack([posterior.paths[f"source_{signal}"][self.rows], ahead])
        if signal == "deaths":
            factors = self._drift.recent_fatality_factors()
            source[:, n_days - factors.shape[1] : n_days] *= factors
        fixed, given = {"n_days": np.array(n_days + self.days)}, {f"source_{signal}": source}
        try:
            (expected,) = posterior.evaluate([f"expected_{signal}"], self.rows, fixed, given)
        except ValueError:  # shapes that do not match
            expected = source[:, :0]
        if expected.shape != source.shape:
            raise ModelError(
                f"The part for {signal} is tied to the fitted days, so it cannot be forecast. Let "
                "it take whatever depends on the date from `signal.scope.calendar`."
            )
        return expected[:, n_days:].copy()
