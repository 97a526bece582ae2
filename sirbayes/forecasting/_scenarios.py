"""A scenario applied to one fit: its beta on each day ahead, and that in words."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sirbayes._text import did_you_mean
from sirbayes.data.internal import DAY
from sirbayes.errors import FitError, ModelError
from sirbayes.forecasting._by_group import GroupChanges
from sirbayes.forecasting._future import Future, Projection
from sirbayes.forecasting._scenario_file import Change, Scenario
from sirbayes.forecasting._summary_keys import AppliedChange

# Per day. Holding Rt above 1 takes an ever larger beta as susceptibles run out.
_LARGEST_BETA = 30.0


@dataclass(frozen=True, eq=False)
class Step:
    """A change with its dates settled."""

    change: Change
    start: np.datetime64
    weight: np.ndarray  # (day,) how far the ramp has come, from 0 to 1
    covariates: dict[str, np.ndarray]  # each (day,)


class Plan:
    """A scenario with its dates and covariates checked against one fit."""

    def __init__(self, scenario: Scenario, future: Future) -> None:
        self.scenario, self._future, self._dates = scenario, future, future.dates
        posterior = future.posterior
        self._locality = posterior.design.series.locality
        self._fitted = posterior.design.covariates
        self._effects = {
            name: posterior.draws(f"effect_{k}")[future.rows]
            for k, name in enumerate(self._fitted, 1)
        }
        self.steps = [self._settle(change) for change in scenario.changes]
        for earlier, later in zip(self.steps, self.steps[1:], strict=False):
            if later.start <= earlier.start:
                raise ModelError(
                    f"{scenario.place}: the change on {later.start} is listed after the one on "
                    f"{earlier.start}. Give each a later start or after_days than the one before."
                )
        weighted = [(step.change, step.weight) for step in self.steps]
        self._groups = GroupChanges(posterior.design, weighted, scenario.place)

    def project(self) -> Projection:
        # NumPy refuses to draw reports from the NaN of an integration that blew up.
        with suppress(ValueError), np.errstate(all="ignore"):
            projection = self._future.scenario(self._beta, self._groups)
            if all(np.isfinite(draws).all() for draws in projection.daily.values()):
                return projection
        raise FitError(
            f"{self.scenario.place} cannot be integrated for {self._locality!r}: some draws have "
            "rates too extreme. Use a fit that converged, or a milder change."
        )

    def _beta(self, day: int, baseline: np.ndarray, critical: np.ndarray) -> np.ndarray:
        beta = baseline
        for step in self.steps:
            if step.weight[day]:
                wanted = self._wanted(step, day, baseline, critical)
                wanted = np.minimum(wanted, np.maximum(baseline, _LARGEST_BETA))
                beta = beta + step.weight[day] * (wanted - beta)
        return beta

    def _wanted(
        self, step: Step, day: int, baseline: np.ndarray, critical: np.ndarray
    ) -> np.ndarray:
        change = step.change
        if change.set_rt is not None:
            return change.set_rt * critical
        shift = sum(
            self._effects[name] * (values[day] - self._fitted[name][-1])
            for name, values in step.covariates.items()
        )
        scale = 1.0 if change.scale_beta is None else change.scale_beta
        return baseline * scale * np.exp(np.minimum(shift, 50))

    def _settle(self, change: Change) -> Step:
        first = self._dates[0]
        start = first + (change.after_days or 0) * DAY
        if change.start is not None and (start := np.datetime64(change.start, "D")) < first:
            raise ModelError(
                f"{self.scenario.place} starts on {start}, but {self._locality!r} is fitted up to "
                f"{first - DAY}, and a scenario cannot change the past. Start on {first} or "
                "later, or use after_days."
            )
        weight = ((self._dates - start) // DAY + 1) / max(change.ramp_days, 1)
        return Step(change, start, weight.clip(0, 1), self._covariates(change))

    def _covariates(self, change: Change) -> dict[str, np.ndarray]:
        given = change.covariates or {}
        if isinstance(given, str):
            return self._from_table(self.scenario.tables[given], given)
        return {self._known(name): np.full(len(self._dates), x) for name, x in given.items()}

    def _from_table(self, table: pd.DataFrame, file: str) -> dict[str, np.ndarray]:
        if "locality" in table:
            table = table[table["locality"] == self._locality].drop(columns="locality")
        table = table[table["date"] >= self._dates[0]]
        if table.drop(columns="date").isna().all(axis=None):
            raise ModelError(
                f"{self.scenario.place}: {file} has no values for {self._locality!r} from "
                f"{self._dates[0]} on. Add rows for the days ahead."
            )
        daily = {}
        for name in table.columns.drop("date"):
            known = table.dropna(subset=name)
            values = np.append(self._fitted[self._known(name)][-1], known[name])
            row_dates = known["date"].to_numpy("datetime64[D]")
            daily[name] = values[np.searchsorted(row_dates, self._dates, side="right")]
        return daily

    def _known(self, name: str) -> str:
        if name not in self._fitted:
            raise ModelError(
                f"{self.scenario.place} sets the covariate {name!r}, but the fit of "
                f"{self._locality!r} has {', '.join(map(repr, self._fitted)) or 'none'}."
                f"{did_you_mean(name, self._fitted)} Fit with --covariates to learn its effect."
            )
        return name

    @property
    def extrapolated(self) -> list[str]:
        """The covariates that go outside the range from which their effect was learned."""
        outside = [
            name
            for step in self.steps
            for name, values in step.covariates.items()
            if values.min() < self._fitted[name].min() or values.max() > self._fitted[name].max()
        ]
        return list(dict.fromkeys(outside))

    def changes(self) -> list[AppliedChange]:
        """Return the changes as they were applied, for `summary.json`."""
        found = []
        for step in self.steps:
            change = step.change
            applied = AppliedChange(
                start=str(step.start),
                scale_beta=change.scale_beta,
                set_rt=change.set_rt,
                covariates=change.covariates,
                ramp_days=change.ramp_days,
            )
            if change.contacts is not None:
                applied["contacts"] = change.contacts
            if change.doses is not None:
                applied["doses"] = change.doses
            found.append(applied)
        return found

    @property
    def assumptions(self) -> list[str]:
        sentences = [self._describe(step) for step in self.steps]
        if any(step.covariates for step in self.steps):
            sentences.append("Covariates act as they did in the fit, which shows no cause.")
        for name in self.extrapolated:
            sentences.append(f"{name} goes outside its fitted range: its effect there is a guess.")
        return sentences + self._groups.assumptions

    def _describe(self, step: Step) -> str:
        change, parts = step.change, []
        if change.set_rt is not None:
            parts.append(f"Rt is held at {change.set_rt:g}")
            parts[0] += " while susceptibles last" * (change.set_rt > 1)
        if change.scale_beta == 1 and not change.covariates:
            parts.append("beta is the baseline's")
        elif change.scale_beta is not None:
            parts.append(f"beta is {change.scale_beta:g} times the baseline's")
        if isinstance(change.covariates, str):
            parts.append(f"covariates follow {change.covariates}")
        elif change.covariates:
            parts += [f"{name} is {value:g}" for name, value in change.covariates.items()]
        for label, factor in (change.contacts or {}).items():
            parts.append(f"the contacts of {label} are {factor:g} times the baseline's")
        if isinstance(change.doses, dict):
            parts += [
                f"{n:,.0f} more doses a day go to {label}" for label, n in change.doses.items()
            ]
        elif change.doses is not None:
            parts.append(f"{change.doses:,.0f} more doses are given each day")
        ramp = f", phased in over {change.ramp_days} days" * (change.ramp_days > 1)
        late = " That is after the last day forecast." * (not step.weight.any())
        return f"From {step.start}, {' and '.join(parts)}{ramp}.{late}"
