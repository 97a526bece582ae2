"""The forecast that users hold: its draws under each scenario, and the tables made from them."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, cast

import numpy as np
import pandas as pd

from sirbayes._text import did_you_mean
from sirbayes.data.internal import DAY
from sirbayes.errors import ModelError
from sirbayes.forecasting import _weeks as weeks
from sirbayes.forecasting._by_group import group_shares
from sirbayes.forecasting._future import Future, Projection
from sirbayes.forecasting._hubverse import HUB_LEVELS, hubverse_table, task_table
from sirbayes.forecasting._peaks import PEAK_COLUMNS, centred_week_mean, find_peak
from sirbayes.forecasting._scenario_file import BASELINE, Scenario
from sirbayes.forecasting._scenarios import Plan
from sirbayes.forecasting._summary_keys import OutlookSummary, ScenarioSummary
from sirbayes.forecasting._targets import counted
from sirbayes.forecasting._totals import Totals
from sirbayes.inference.internal import (
    FORECASTING,
    LEVELS,
    Posterior,
    band_table,
    group_labels,
    group_table,
    no_groups,
    quantiles,
    shared_out,
    summary_of,
)
from sirbayes.storage.internal import json_ready

type Period = Literal["daily", "weekly", "cumulative"]

BAND_COLUMNS = ["locality", "date", "variable", "mean", *LEVELS, "scenario"]


class Outlook:
    """The days after a fit, under the baseline and any scenarios. Get one from `Fit.outlook`.

    Every scenario continues the same draws, so they can be subtracted draw by draw.
    """

    def __init__(
        self,
        posterior: Posterior,
        days: int,
        scenarios: Sequence[Scenario] = (),
        reference_date: np.datetime64 | None = None,
    ) -> None:
        self._future = future = Future(posterior, days)
        self._design = design = posterior.design
        self._plans = {scenario.name: Plan(scenario, future) for scenario in scenarios}
        self._projections = {BASELINE: future.baseline}
        self._projections |= {name: plan.project() for name, plan in self._plans.items()}
        self._shares: dict[str, dict[str, np.ndarray]] = {}  # of each group, by scenario
        if reference_date is None:
            weekday = weeks.closing_weekday(design.series, weeks.RECENT_WEEKS)
            reference_date = weeks.last_week_end(design.end, weekday)
        self._reference = reference_date
        events = counted(design.reports)
        self._totals = {name: Totals(future, name, reference_date) for name in events}

    @property
    def locality(self) -> str:
        """The name of the place."""
        return self._design.series.locality

    @property
    def scenarios(self) -> list[str]:
        """`baseline`, then the others in the order given."""
        return list(self._projections)

    @property
    def assumptions(self) -> dict[str, list[str]]:
        """What each scenario takes for granted. The others add to the baseline's sentences."""
        held = [
            f"{name} stays at its last value, {values[-1]:g}."
            for name, values in self._design.covariates.items()
        ]
        changed = {name: plan.assumptions for name, plan in self._plans.items()}
        return {BASELINE: [*self._future.assumptions, *held], **changed}

    def dates(self, period: Period = "daily") -> pd.DatetimeIndex:
        """Return the days ahead, or for `weekly` the last day of each week that ends in range."""
        return pd.DatetimeIndex(self._dates(period), name="date")

    def draws(
        self, variable: str, period: Period = "daily", scenario: str = BASELINE
    ) -> np.ndarray:
        """Return draws of shape (draw, date), in persons but for `rt`, `beta` and `fatality`.

        Signals include reporting noise, and only counts have `weekly` and `cumulative`
        totals. A week that has begun includes what was reported in it; running totals start from
        the reported total.
        """
        _check(variable, self._variables(period), f"{period} variable")
        ahead = self._projection(scenario).daily[variable]
        if period == "daily":
            return ahead.copy()
        totals = self._totals[variable]
        return totals.weekly(ahead) if period == "weekly" else totals.cumulative(ahead)

    def bands(self, period: Period = "daily") -> pd.DataFrame:
        """Return `locality, date, variable, mean, q025 … q975, scenario`, from `draws`."""
        return self._band_table(
            self.scenarios,
            self._variables(period),
            self._dates(period),
            lambda variable, scenario: self.draws(variable, period, scenario),
        )

    def averted(self) -> pd.DataFrame:
        """Return bands of the infections, cases and deaths that each scenario averts by each day.

        They are differences from the baseline before reporting noise; negative means more. What a
        scenario only postpones past that day counts as averted.
        """
        return self._band_table(
            list(self._plans),
            ["infections", *self._totals],
            self._future.dates,
            lambda name, scenario: (self._curve(name) - self._curve(name, scenario)).cumsum(axis=1),
        )

    @property
    def groups(self) -> list[str]:
        """The labels of the fit's groups, if it has two or more."""
        return list(group_labels(self._design))

    def draws_by_group(self, variable: str, scenario: str = BASELINE) -> np.ndarray:
        """Return daily draws of shape (draw, date, group), which add up to those of `draws`.

        `variable` is `infections`, or a signal that was given by group.
        """
        shares, future = self._group_shares(scenario), self._future
        _check(variable, list(shares), "variable by group")
        totals = self._projection(scenario).daily[variable]
        if variable == "infections":
            return totals[:, :, None] * shares[variable]
        return shared_out(
            future.posterior, variable, totals, shares[variable], future.rows, FORECASTING
        )

    def bands_by_group(self) -> pd.DataFrame:
        """Return the columns of `bands`, and `group`, from `draws_by_group`."""
        return self._group_table(
            self.scenarios, list(self._group_shares(BASELINE)), self.draws_by_group
        )

    def averted_by_group(self) -> pd.DataFrame:
        """Return the columns of `averted`, and `group`."""

        def curves(name: str, scenario: str) -> np.ndarray:
            return self._curve(name, scenario)[:, :, None] * self._group_shares(scenario)[name]

        return self._group_table(
            list(self._plans),
            [
                name
                for name in self._group_shares(BASELINE)
                if name in ("infections", *self._totals)
            ],
            lambda name, scenario: (curves(name, BASELINE) - curves(name, scenario)).cumsum(axis=1),
        )

    def exceedance(self, variable: str, threshold: float, period: Period = "daily") -> pd.DataFrame:
        """Return, for each scenario and date, the chance of being above `threshold`.

        `probability` is for that date, and `probability_by` for any date up to it.
        """
        if not math.isfinite(threshold):
            raise ModelError(f"The threshold for {variable} is {threshold}. Give a number.")
        if not len(self._dates(period)):
            raise ModelError("No week ends within the horizon. Forecast 7 days or more.")
        tables = []
        for scenario in self.scenarios:
            above = self.draws(variable, period, scenario) > threshold
            columns = {
                "locality": self.locality,
                "date": self._dates(period).astype("datetime64[s]"),
                "variable": variable,
                "period": period,
                "threshold": threshold,
                "probability": above.mean(axis=0),
                "probability_by": np.logical_or.accumulate(above, axis=1).mean(axis=0),
                "scenario": scenario,
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def peaks(self) -> pd.DataFrame:
        """Return the chance that each curve peaks in range, with the peak's date and height.

        A peak is at least 5% above both the first and the last day. Dates and heights are blank
        unless half of the draws have one, and so does their median curve. Heights are persons a
        day, or persons for `active`; those of a reported series are means over a week.
        """
        rows = []
        for scenario in self.scenarios:
            for variable in ("infections", "active", *self._totals):
                curves = self._curve(variable, scenario)
                if variable in self._design.reports and self._future.days > 3:
                    past = self._future.posterior.path(f"expected_{variable}")[:, -3:]
                    curves = centred_week_mean(past[self._future.rows], curves)
                names = {"locality": self.locality, "variable": variable, "scenario": scenario}
                rows.append(names | find_peak(self._future.dates, curves))
        table = pd.DataFrame(rows, columns=["locality", "variable", *PEAK_COLUMNS, "scenario"])
        return table.astype({name: "datetime64[s]" for name in table if name.startswith("date")})

    def hubverse(self, scenario: str = BASELINE) -> pd.DataFrame:
        """Return 23 quantiles of each weekly count in the hubverse's model-output layout."""
        found = self._weekly_quantiles(scenario)
        tasks = task_table(self.locality, self._reference, {k: len(v) for k, v in found.items()})
        return hubverse_table(tasks, np.vstack([np.empty((0, len(HUB_LEVELS))), *found.values()]))

    def summary(self) -> OutlookSummary:
        """Return this locality's entry in the `summary.json` of `sirbayes forecast`."""
        guide = self._future.posterior.guide
        summary = json_ready(
            {
                "start": self._future.dates[0],
                "end": self._future.dates[-1],
                "reference_date": self._reference,
                "guide": guide and guide.summary(),
                "reported": {
                    name: {"total": totals.reported_total, "until": totals.reported_until}
                    for name, totals in self._totals.items()
                },
                "covariates": {name: x[-1] for name, x in self._design.covariates.items()},
                "scenarios": {name: self._scenario_summary(name) for name in self.scenarios},
            }
        )
        return cast(OutlookSummary, summary)

    def __repr__(self) -> str:
        first, last = self._future.dates[[0, -1]]
        return f"<Outlook for {self.locality!r}, {first} to {last}: {', '.join(self.scenarios)}>"

    def _scenario_summary(self, scenario: str) -> ScenarioSummary:
        daily, events = self._projection(scenario).daily, ["infections", *self._totals]
        found: ScenarioSummary = {
            "assumptions": self.assumptions[scenario],
            "final_rt": summary_of(daily["rt"][:, -1]),
            "total": {name: summary_of(daily[name].sum(axis=1)) for name in events},
        }
        if scenario == BASELINE:
            return found
        plan = self._plans[scenario]
        found["description"], found["changes"] = plan.scenario.description, plan.changes()
        found |= {"extrapolated": plan.extrapolated, "averted": {}, "averted_share": {}}
        for name in events:
            without, within = (self._curve(name, each).sum(axis=1) for each in (BASELINE, scenario))
            found["averted"][name] = summary_of(without - within)
            found["averted_share"][name] = summary_of((without - within) / without.clip(1e-300))
        return found

    def _weekly_quantiles(self, scenario: str = BASELINE) -> dict[str, np.ndarray]:
        """Each of shape (week, level)."""
        levels = HUB_LEVELS.tolist()
        return {
            name: quantiles(self.draws(name, "weekly", scenario), levels) for name in self._totals
        }

    def _group_shares(self, scenario: str) -> dict[str, np.ndarray]:
        if not self.groups:
            raise no_groups()
        if scenario not in self._shares:
            future, paths = self._future, self._projection(scenario).groups
            self._shares[scenario] = group_shares(future.posterior, future.rows, paths)
        return self._shares[scenario]

    def _group_table(
        self, scenarios: list[str], variables: list[str], draws: Callable[[str, str], np.ndarray]
    ) -> pd.DataFrame:
        tables = [
            group_table(
                self._design, self._future.dates, {name: draws(name, each) for name in variables}
            ).assign(scenario=each)
            for each in scenarios
        ]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        return table.reindex(columns=[*BAND_COLUMNS, "group"])

    def _projection(self, scenario: str) -> Projection:
        _check(scenario, self.scenarios, "scenario")
        return self._projections[scenario]

    def _curve(self, variable: str, scenario: str = BASELINE) -> np.ndarray:
        """Daily draws before reporting noise."""
        projection = self._projections[scenario]
        return projection.expected.get(variable, projection.daily[variable])

    def _variables(self, period: str) -> list[str]:
        _check(period, ["daily", "weekly", "cumulative"], "period")
        return list(self._future.baseline.daily if period == "daily" else self._totals)

    def _dates(self, period: str) -> np.ndarray:
        self._variables(period)
        if period != "weekly":
            return self._future.dates
        return np.arange(self._reference + weeks.WEEK, self._future.dates[-1] + DAY, weeks.WEEK)

    def _band_table(
        self,
        scenarios: list[str],
        variables: list[str],
        dates: np.ndarray,
        draws: Callable[[str, str], np.ndarray],
    ) -> pd.DataFrame:
        if not (scenarios and variables and len(dates)):
            return pd.DataFrame(columns=BAND_COLUMNS)
        tables = [
            band_table(self.locality, {name: (dates, draws(name, scenario)) for name in variables})
            .assign(scenario=scenario)
            for scenario in scenarios
        ]  # fmt: skip
        return pd.concat(tables, ignore_index=True)


def _check(name: str, known: list[str], what: str) -> None:
    if name not in known:
        raise ModelError(
            f"This forecast has no {what} {name!r}; it has {', '.join(known) or 'none'}."
            f"{did_you_mean(str(name), known)}"
        )
