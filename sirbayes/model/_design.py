"""A model applied to one series: its calendar, and everything else that is decided before fitting.

Day 0 is the first day of the unobserved lead-in.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sirbayes.data import Counts, Series
from sirbayes.data.internal import DAY, Completeness, DataNote, weekday_of
from sirbayes.model._epidemic import Epidemic
from sirbayes.model._knots import Knots
from sirbayes.model._observation import Observation
from sirbayes.model._rough import RoughEpidemic, rough_epidemic
from sirbayes.model._strata import Strata

UNLIMITED_POPULATION = 1e13  # stands in for an unknown one: large enough for no depletion


@dataclass(frozen=True, eq=False)
class Design:
    """A fit file stores these fields as they are."""

    series: Series
    spec: Epidemic  # with a part for every fitted signal
    reports: dict[str, Counts]  # the repaired reports that the likelihood sees
    start: np.datetime64  # the first observed day
    end: np.datetime64
    lead_in: int
    steps_per_day: int
    reported_earlier: float  # cases infected before day 0, in persons
    initial_infected: float  # a rough guess, which centres the default prior
    initial_spread: float  # the sd of that prior's logarithm
    weekday_knots: dict[str, int]  # 0 for no weekday effect, 1 for a fixed one
    separate_totals: tuple[str, ...]  # signals whose multi-day reports have their own noise
    least_fatality: float = 0.0  # a floor under its prior, when nothing else holds it up
    covariates: dict[str, np.ndarray] = field(default_factory=dict)  # each of shape (day,)
    trend: np.ndarray | None = None  # (2, level - 1): mean and sd of borrowed steps in log beta
    chance_sd: np.ndarray | None = None  # (level,): relative sd of realised beta; 0 if slight
    # In a joint fit: which of the pool's shared steps is this locality's first, and their count.
    pool_steps: tuple[int, int] | None = None
    notes: tuple[DataNote, ...] = ()
    cautions: tuple[tuple[str, str], ...] = ()  # each a kind and a sentence
    # A guess at the ascertainment of each signal for which the model gives none.
    ascertainments: dict[str, float] = field(default_factory=dict)
    # For a signal that drifts and sets the number infected: weights for its knots, and the weighted
    # mean of its log drift. Were it held on day 0, nothing would set its level on observed days.
    held_drifts: dict[str, tuple[list[float], float]] = field(default_factory=dict)
    depletes: bool = True  # False if the infections that the signals imply cannot be trusted to
    completeness: dict[str, Completeness] = field(default_factory=dict)  # of signals that fill in
    strata: Strata | None = None  # if there are groups, or vaccination

    @property
    def pooled(self) -> bool:
        return self.pool_steps is not None

    @property
    def borrows(self) -> bool:
        return self.pooled or self.trend is not None

    @cached_property
    def n_days(self) -> int:
        return self.day_of(self.end) + 1

    @property
    def dates(self) -> np.ndarray:
        """The observed days, without the lead-in."""
        return np.arange(self.start, self.end + DAY, DAY)

    @property
    def population(self) -> float:
        """The persons among whom infections use up the susceptible."""
        return (self.depletes and self.series.population) or UNLIMITED_POPULATION

    @property
    def knows_infections(self) -> bool:
        """False if their number rests on nothing but a guess at the leading signal's share."""
        setter = self.spec.scale_setter(self.reports)
        return setter not in self.ascertainments or self.observation(setter).kind == "share"

    def day_of(self, date: np.datetime64) -> int:
        return int((date - self.start).astype(int)) + self.lead_in

    def date_of(self, day: np.ndarray) -> np.ndarray:
        return self.start + (np.asarray(day).astype(int) - self.lead_in) * DAY

    def weekdays(self, n_days: int) -> np.ndarray:
        """Monday is 0, shape (n_days,)."""
        return weekday_of(self.date_of(np.arange(n_days)))

    def observation(self, signal: str) -> Observation:
        return self.spec.signals[signal]

    def first_days(self, signal: str) -> np.ndarray:
        """The first day that each report covers, shape (report,)."""
        reports = self.reports[signal]
        return (reports.date - self.start).astype(int) + self.lead_in - reports.days + 1

    @cached_property
    def leading_signal(self) -> str:
        """The fitted signal that says most about infections."""
        return self.spec.leading(self.reports)

    @property
    def walks(self) -> bool:
        return self.spec.transmission.kind == "random-walk"

    @cached_property
    def levels(self) -> Knots:
        """Where the values of `log_beta` apply; unused when change dates are estimated."""
        return self.spec.transmission.knots(self)

    @cached_property
    def fatality_knots(self) -> Knots:
        deaths = self.spec.deaths
        # With deaths alone, a moving fatality could not be told from moving transmission.
        if "deaths" in self.reports and len(self.reports) > 1 and deaths.fatality_step_sd != 0:
            return self.calendar_knots(deaths.fatality_step_days)
        return Knots.linear(np.array([0]), self.n_days)

    def calendar_knots(self, spacing: int) -> Knots:
        # Fixed in the calendar (weekly knots start Sundays), so a day's new data cannot move them.
        first = -((int(self.date_of(np.array(0)).astype(int)) + 4) % spacing)
        return self.knots(first, self.n_days + spacing, spacing)

    def knots(self, first: int, stop: int, spacing: int) -> Knots:
        if (first, stop, spacing) not in self._knots:
            days = np.arange(first, stop, spacing)
            self._knots[first, stop, spacing] = Knots.linear(days, self.n_days)
        return self._knots[first, stop, spacing]

    @cached_property
    def _knots(self) -> dict[tuple[int, int, int], Knots]:
        return {}

    @cached_property
    def rough(self) -> RoughEpidemic:
        return rough_epidemic(self)

    @cached_property
    def guesses(self) -> dict[str, np.ndarray]:
        """Where parts keep other rough readings that are slow to make."""
        return {}
