"""Carrying each posterior draw forward, under the baseline or under changed transmission.

The fitted graph itself is run, a day at a time, from the state in which each draw ends.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirbayes.data.internal import DAY
from sirbayes.errors import ModelError
from sirbayes.forecasting._by_group import group_nodes, with_group_drift
from sirbayes.forecasting._course import reporting_factors
from sirbayes.forecasting._drift import Drift
from sirbayes.forecasting._guidance import Guidance
from sirbayes.forecasting._limits import impossibility
from sirbayes.inference.internal import FORECASTING, Posterior, group_labels, stream_of
from sirbayes.model.internal import check_horizon
from sirbayes.tape.internal import Function

_LEAST_DRAWS = 2000
_FASTEST_RATE = 30.0  # per day; the integrator takes one step a day for each unit
_SEASON_DAYS = 90  # beyond which a forecast needs to know the time of year

# Given the day (0 is the first ahead), the baseline's beta and the beta that would make Rt 1 in
# this scenario, each of shape (draw,), return the beta to use.
type Adjustment = Callable[[int, np.ndarray, np.ndarray], np.ndarray]
# Given the day and the graph's usual inputs on it, return those that a scenario changes.
type OtherInputs = Callable[[int, Mapping[str, np.ndarray]], dict[str, np.ndarray]]


@dataclass(frozen=True)
class Projection:
    """Draws of the days ahead; each array has shape (draw, date).

    `daily` has `rt`, `beta`, `infections` and `active`; `fatality` if deaths were fitted; and each
    fitted signal as it would be reported, in full. `expected` has those signals before noise.
    `groups` has what `group_nodes` names, with a last axis for the group.
    """

    dates: np.ndarray
    daily: dict[str, np.ndarray]
    expected: dict[str, np.ndarray]
    groups: dict[str, np.ndarray]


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
        guide = posterior.guide
        self._guidance = Guidance(guide, posterior, self.rows, days) if guide else None
        reach = self._guidance.unguided_days if self._guidance else days
        self._drift = Drift(posterior, self.rows, reach)
        if not self._drift.fades:
            self._guidance = None
        self._parameters = posterior.values(self.rows)
        self._sources = [f"source_{name}" for name in posterior.design.reports]
        self._drivers = {
            name: posterior.ahead(name, reach)[self.rows, 1:]
            for name in posterior.graph.drivers
            if name != "fatality"
        }
        if self._drift.fades:
            self._drivers = with_group_drift(posterior, self.rows, self._drivers)
        self._groups = group_nodes(posterior.design)
        self._functions: dict[tuple[object, ...], Function] = {}

    @property
    def assumptions(self) -> list[str]:
        """What the baseline takes for granted, as sentences."""
        found, guide = self._drift.assumptions, self.posterior.guide
        if self._guidance:
            found[:1] = self._guidance.assumptions
        is_seasonal = (guide and guide.knows_seasons) or self._drift.follows_formula
        if self.days > _SEASON_DAYS and not is_seasonal:
            found.append(
                "Seasons are ignored, so the later weeks say little about a seasonal disease. "
                "They are learned from a year or more of daily or weekly counts."
            )
        design = self.posterior.design
        if text := impossibility(design, self.baseline.expected[design.leading_signal]):
            found.insert(0, text)
        return found

    @cached_property
    def _baseline_paths(self) -> dict[str, np.ndarray]:
        """A guide adds the leading signal's `expected` reports, and a `reporting` factor."""
        drift, guidance = self._drift, self._guidance
        paths = self._integrate(
            guidance.unguided_days if guidance else self.days,
            lambda day, critical, susceptible, _: drift.beta(day, critical, susceptible),
            drift.fatality,
            by_chance=True,
        )
        if guidance is None:
            return paths
        expected = self._expected_reports(guidance.signal, paths)
        course = guidance.course(expected)
        helm = guidance.helm(course, expected, paths["infections"])
        # The guide's intervals already hold chance in who infects whom.
        paths = self._integrate(
            guidance.guided_days,
            lambda day, critical, _, infections: np.minimum(
                critical * helm.rt(day, infections), _FASTEST_RATE
            ),
            drift.fatality,
            by_chance=False,
        )
        expected = self._expected_reports(guidance.signal, paths)
        paths["reporting"] = reporting_factors(expected, course[:, : guidance.guided_days // 7])
        paths["expected"] = expected
        return {name: values[:, : self.days] for name, values in paths.items()}

    @cached_property
    def baseline(self) -> Projection:
        return self._project(self._baseline_paths)

    def scenario(self, adjust: Adjustment, other_inputs: OtherInputs | None = None) -> Projection:
        """Change transmission only: fatality and reporting follow the baseline's path."""
        beta, fatality = self._baseline_paths["beta"], self._baseline_paths["fatality"]
        paths = self._integrate(
            self.days,
            lambda day, critical, *_: adjust(day, beta[:, day], critical),
            lambda day, _: fatality[:, day],
            by_chance=self._guidance is None,
            other_inputs=other_inputs,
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
            if self._guidance and name == self._guidance.signal:
                own = (
                    paths["expected"]
                    if "expected" in paths
                    else self._expected_reports(name, paths)
                )
                expected[name] = own * self._baseline_paths["reporting"]
            else:
                expected[name] = self._expected_reports(name, paths)
            daily[name] = posterior.predict(
                name, expected[name], self.rows, self._streams(name), ahead=True
            )
        return Projection(self.dates, daily, expected, {name: paths[name] for name in self._groups})

    def _streams(self, signal: str) -> Callable[[int], np.random.Generator]:
        return lambda k: self.posterior.rng(
            FORECASTING, 1 + k if k < 2 else 10 + k, stream_of(signal)
        )

    def _integrate(
        self,
        days: int,
        choose_beta: Callable[[int, np.ndarray, np.ndarray, np.ndarray], np.ndarray],
        choose_fatality: Callable[[int, np.ndarray], np.ndarray],
        *,
        by_chance: bool,
        other_inputs: OtherInputs | None = None,
    ) -> dict[str, np.ndarray]:
        """`choose_beta` gets the day, the beta for Rt 1, S and the day before's infections."""
        posterior, rows = self.posterior, self.rows
        state, susceptible, reproduction = (values[rows] for values in posterior.final.values())
        names = ("infections", "infectious", *self._sources)
        today = {name: posterior.paths[name][rows, -1].astype(float) for name in names}
        paths = {name: np.empty((days, len(rows))) for name in ("rt", "beta", "fatality", *names)}
        shape = (days, len(rows), len(group_labels(posterior.design)))
        paths |= {name: np.empty(shape, np.float32) for name in self._groups}
        for day in range(days):
            reproduction = reproduction.clip(1e-9)
            beta = choose_beta(day, 1 / reproduction, susceptible.clip(1e-9), today["infections"])
            fatality = choose_fatality(day, today["infectious"])
            luck = self._drift.luck(day, today["infections"]) if by_chance else 1.0
            realised = (beta * luck).clip(max=_FASTEST_RATE)
            paths["rt"][day], paths["beta"][day] = beta * reproduction, beta
            paths["fatality"][day] = fatality
            inputs = {name: values[:, day] for name, values in self._drivers.items()}
            inputs |= {"realised_beta": realised, "fatality": fatality}
            given = self._parameters | {name: x[:, None] for name, x in inputs.items()}
            given["state"] = state
            given |= other_inputs(day, given) if other_inputs else {}
            steps = max(int(np.ceil(realised.max())), posterior.design.steps_per_day)
            state, susceptible, reproduction, *found = self._stepper(steps, given)(given, len(rows))
            for name, values in zip((*names, *self._groups), found, strict=True):
                today[name] = paths[name][day] = values[:, 0]
        return {name: path.swapaxes(0, 1) for name, path in paths.items()}

    def _stepper(self, steps: int, given: dict[str, np.ndarray]) -> Function:
        if (key := (steps, *given)) not in self._functions:
            graph = self.posterior.graph
            finals = [f"final_{name}" for name in self.posterior.final]
            self._functions[key] = Function(
                graph.expression,
                graph.data | {"steps_per_day": np.array(steps)},
                {name: values.shape[1:] for name, values in given.items()},
                [*finals, "path_infections", "path_infectious", *self._sources, *self._groups],
            )
        return self._functions[key]

    def _expected_reports(self, signal: str, paths: dict[str, np.ndarray]) -> np.ndarray:
        name = f"source_{signal}"
        past, factors = self.posterior.paths[name], np.ones((1, 0))
        function = self._reporter(signal, paths[name].shape[1])
        if signal == "deaths":
            factors = self._drift.recent_fatality_factors()
        needed = max(function.reads.get(name, 0) - paths[name].shape[1], factors.shape[1])
        recent = past[self.rows, past.shape[1] - needed :].astype(float)
        recent[:, needed - factors.shape[1] :] *= factors
        given = self._parameters | {name: np.hstack([recent, paths[name]])}
        return function(given, len(self.rows))[0]

    def _reporter(self, signal: str, days: int) -> Function:
        """A signal's expected value on the days ahead, from its source on all days."""
        if (key := (signal, days)) not in self._functions:
            graph, fitted = self.posterior.graph, self.posterior.design.n_days
            shapes = {name: values.shape[1:] for name, values in self._parameters.items()}
            shapes[f"source_{signal}"] = shape = (fitted + days,)
            fixed = graph.data | {"n_days": np.array(fitted + days)}
            with suppress(ValueError):  # shapes that do not match
                function = Function(graph.expression, fixed, shapes, [f"expected_{signal}"], fitted)
                if function.shapes == [shape]:
                    self._functions[key] = function
        if key not in self._functions:
            raise ModelError(
                f"The part for {signal} is tied to the fitted days, so it cannot be forecast. Let "
                "it take whatever depends on the date from `signal.scope.calendar`."
            )
        return self._functions[key]
