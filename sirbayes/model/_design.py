"""A specification applied to one series: its calendar, knots and parameters.

Both the PyMC model and the compiled density are built from a `Design`, so they cannot disagree
about what is fitted. Day 0 is the first day of the unobserved lead-in.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sirbayes.data._reports import DataNote
from sirbayes.data._series import DAY, Counts, Series, weekday_of
from sirbayes.dynamics._flows import FlowTable, flow_table
from sirbayes.model._priors import Distribution, Prior, centre, resolve
from sirbayes.model._spec import Delay, ModelSpec, Reporting

STREAMS = ("cases", "deaths", "active")
# One value of each of these serves all localities that are fitted jointly.
POOLED_SCALARS = (
    "trend_sd",
    "step_sd",
    "fatality_step_sd",
    *(f"{s}_weekday_drift" for s in STREAMS),
)
UNLIMITED_POPULATION = 1e13  # stands in for an unknown one: large enough for no depletion
STUDENT_DEGREES = 4.0
CHANGE_WIDTH = 1.0  # days; an estimated change is a sigmoid, so that its date has a gradient
SOFTNESS = 0.15  # of the softplus that keeps 1 + x positive; it is linear well above this
# Realised beta stops at this much for each step of a day, short of where the integrator blows up.
# Without it, a wild but unobserved last week is a cliff in the posterior, which NUTS falls off.
MOST_BETA_PER_STEP = 2.0
WEEKDAY_SD = 0.5
WEEKDAY_KNOT_DAYS = 91
TOTALS_FROM_DAYS = 4  # reports this long get their own noise, if shorter ones are common too
SMALLEST_MEAN = 1e-9

# Orthonormal directions in which seven log effects can vary and still sum to zero, shape (7, 6).
WEEKDAY_BASIS = np.column_stack([
    np.concatenate([np.ones(k), [-k], np.zeros(6 - k)]) / math.sqrt(k * (k + 1))
    for k in range(1, 7)
])  # fmt: skip


@dataclass(frozen=True)
class Knots:
    """Linear interpolation: day t takes (1 - weight[t]) of knot left[t], the rest from the next."""

    days: np.ndarray  # (knot,) the day on which each knot, or each piece, starts
    left: np.ndarray  # (day,)
    weight: np.ndarray  # (day,)

    @classmethod
    def linear(cls, days: np.ndarray, n_days: int) -> "Knots":
        position = np.interp(np.arange(n_days) + 0.5, days, np.arange(len(days)))
        left = np.minimum(position.astype(int), max(len(days) - 2, 0))
        return cls(days, left, position - left)

    @classmethod
    def stepped(cls, days: np.ndarray, n_days: int) -> "Knots":
        piece = np.searchsorted(days, np.arange(n_days), side="right") - 1
        left = np.minimum(piece, max(len(days) - 2, 0))
        return cls(days, left, (piece - left).astype(float))

    def __len__(self) -> int:
        return len(self.days)

    @property
    def right(self) -> np.ndarray:
        return np.minimum(self.left + 1, len(self) - 1)


@dataclass(frozen=True, eq=False)
class Design:
    """Everything decided before fitting. A fit file stores these fields as they are."""

    series: Series
    spec: ModelSpec
    reports: dict[str, Counts]  # the repaired reports that the likelihood sees
    start: np.datetime64  # the first observed day
    end: np.datetime64
    lead_in: int
    steps_per_day: int
    reported_earlier: float  # cases infected before day 0, in persons
    initial_infected: float  # a rough guess, which centres the default prior
    initial_spread: float  # the sd of that prior's logarithm
    weekday_knots: dict[str, int]  # 0 for no weekday effect, 1 for a fixed one
    separate_totals: tuple[str, ...]  # streams whose multi-day reports have their own noise
    least_fatality: float = 0.0  # a floor under its prior, when nothing else holds it up
    covariates: dict[str, np.ndarray] = field(default_factory=dict)  # each of shape (day,)
    trend: np.ndarray | None = None  # (2, level - 1): mean and sd of borrowed steps in log beta
    chance_sd: np.ndarray | None = None  # (level,): relative sd of realised beta; 0 if slight
    # In a joint fit: which of the pool's shared steps is this locality's first, and their count.
    pool_steps: tuple[int, int] | None = None
    notes: tuple[DataNote, ...] = ()
    cautions: tuple[tuple[str, str], ...] = ()  # each a kind and a sentence

    @property
    def pooled(self) -> bool:
        return self.pool_steps is not None

    @property
    def borrows(self) -> bool:
        return self.pooled or self.trend is not None

    @property
    def n_days(self) -> int:
        return self.day_of(self.end) + 1

    @property
    def dates(self) -> np.ndarray:
        """The observed days, without the lead-in."""
        return np.arange(self.start, self.end + DAY, DAY)

    @property
    def population(self) -> float:
        return self.series.population or UNLIMITED_POPULATION

    def day_of(self, date: np.datetime64) -> int:
        return int((date - self.start).astype(int)) + self.lead_in

    def date_of(self, day: np.ndarray) -> np.ndarray:
        return self.start + (np.asarray(day).astype(int) - self.lead_in) * DAY

    def reporting(self, stream: str) -> Reporting:
        return getattr(self.spec, stream)

    def first_days(self, stream: str) -> np.ndarray:
        """The first day that each report covers, shape (report,)."""
        reports = self.reports[stream]
        return (reports.date - self.start).astype(int) + self.lead_in - reports.days + 1

    def weekdays(self, n_days: int) -> np.ndarray:
        """Monday is 0, shape (n_days,)."""
        return weekday_of(self.date_of(np.arange(n_days)))

    @cached_property
    def table(self) -> FlowTable:
        dynamics = self.spec.dynamics
        return flow_table(
            dynamics.compartments,
            vital=dynamics.birth_rate != 0 or dynamics.death_rate != 0,
            waning=dynamics.immunity_period is not None,
            imports=dynamics.imports != 0,
        )

    @property
    def leading_stream(self) -> str:
        """The fitted series that says most about infections."""
        return next(name for name in ("cases", "active", "deaths") if name in self.reports)

    @property
    def seen_share(self) -> str:
        """The parameter that scales infections to the leading series."""
        leader = self.leading_stream
        return "initial_fatality" if leader == "deaths" else f"{leader}_ascertainment"

    @property
    def has_latency(self) -> bool:
        return "E" in self.table.compartments

    @property
    def exposed_share(self) -> float:
        """The share of those infected on day 0 who are not yet infectious."""
        dynamics = self.spec.dynamics
        latent = centre(dynamics.latent_period) * self.has_latency
        return latent / (latent + centre(dynamics.infectious_period))

    @property
    def walks(self) -> bool:
        return self.spec.transmission.kind == "random-walk"

    @property
    def n_estimated_changes(self) -> int:
        points = self.spec.transmission.change_points
        return points if isinstance(points, int) else 0

    @cached_property
    def levels(self) -> Knots:
        """Where the values of `log_beta` apply; unused when change dates are estimated."""
        transmission = self.spec.transmission
        if self.walks:
            return self._calendar_knots(transmission.step_days)
        if isinstance(transmission.change_points, list):
            days = [self.day_of(np.datetime64(date)) for date in transmission.change_points]
            return Knots.stepped(np.array([0, *sorted(days)]), self.n_days)
        return Knots.stepped(np.zeros(1 + self.n_estimated_changes, dtype=int), self.n_days)

    @property
    def chancy_levels(self) -> np.ndarray:
        """The levels with so few infections that each has a `chance` parameter."""
        return np.flatnonzero(self.chance_sd if self.chance_sd is not None else [])

    @property
    def step_scale(self) -> float:
        """Turns `step_sd`, which is per week, into the sd of one step."""
        return math.sqrt(self.spec.transmission.step_days / 7) if self.walks else 1.0

    @property
    def heavy_tailed(self) -> bool:
        # Departures from a shared trend are normal: each locality's own scale makes them flexible.
        return self.spec.transmission.steps == "student-t" and not self.borrows

    @cached_property
    def fatality_knots(self) -> Knots:
        deaths = self.spec.deaths
        # With deaths alone, a moving fatality could not be told from moving transmission.
        if "deaths" in self.reports and len(self.reports) > 1 and deaths.fatality_step_sd != 0:
            return self._calendar_knots(deaths.fatality_step_days)
        return Knots.linear(np.array([0]), self.n_days)

    @property
    def fatality_step_scale(self) -> float:
        """Turns `fatality_step_sd`, which is per fortnight, into the sd of one step."""
        return math.sqrt(self.spec.deaths.fatality_step_days / 14)

    def weekday_interpolation(self, stream: str) -> Knots:
        days = self.lead_in + WEEKDAY_KNOT_DAYS * np.arange(max(self.weekday_knots[stream], 1))
        return Knots.linear(days, self.n_days)

    def _calendar_knots(self, spacing: int) -> Knots:
        # Fixed in the calendar (weekly knots start Sundays), so a day's new data cannot move them.
        first = -((int(self.date_of(np.array(0)).astype(int)) + 4) % spacing)
        return Knots.linear(np.arange(first, self.n_days + spacing, spacing), self.n_days)

    @cached_property
    def covariate_matrix(self) -> np.ndarray:
        """Each covariate less its value on day 0, shape (covariate, day)."""
        rows = [values - values[0] for values in self.covariates.values()]
        return np.array(rows).reshape(len(rows), self.n_days)

    @cached_property
    def scalars(self) -> dict[str, float | Distribution]:
        """Every single-number parameter in use, as a fixed value or a prior, by variable name."""
        dynamics, transmission, deaths = (
            self.spec.dynamics,
            self.spec.transmission,
            self.spec.deaths,
        )
        guess = Prior(median=self.initial_infected, spread=self.initial_spread)
        numbers: dict[str, float | Prior | None] = {
            "infectious_period": dynamics.infectious_period,
            "latent_period": dynamics.latent_period if self.has_latency else None,
            "immunity_period": dynamics.immunity_period,
            "birth_rate": dynamics.birth_rate,
            "death_rate": dynamics.death_rate,
            "imports": dynamics.imports,
            "initial_infected": dynamics.initial_infected or guess,
        }
        if len(self.levels) > 1:
            numbers["step_sd"] = transmission.step_sd if self.walks else transmission.jump_sd
        if self.pooled:
            numbers["trend_sd"] = transmission.step_sd
        if self.borrows:
            numbers["step_sd"] = transmission.departure_sd
            numbers["step_factor"] = Prior(median=1, spread=0.6)  # some stray more than others
        if len(self.fatality_knots) > 1:
            numbers["fatality_step_sd"] = deaths.fatality_step_sd
        fatality = deaths.fatality if "deaths" in self.reports else centre(deaths.fatality, True)
        proportions = {"initial_fatality": fatality if "M" in self.table.compartments else 0.0}
        for stream in self.reports:
            reporting = self.reporting(stream)
            proportions[f"{stream}_ascertainment"] = reporting.ascertainment
            numbers[f"{stream}_noise"] = reporting.noise
            if stream in self.separate_totals:
                numbers[f"{stream}_totals_noise"] = reporting.noise
            if self.weekday_knots[stream] > 1:
                numbers[f"{stream}_weekday_drift"] = reporting.weekday_drift
            for name, delay in self.delays(stream).items():
                numbers[f"{stream}_{name}_mean"], numbers[f"{stream}_{name}_sd"] = (
                    delay.mean,
                    delay.sd,
                )

        scalars = {name: resolve(value) for name, value in numbers.items() if value is not None}
        scalars |= {name: resolve(value, True) for name, value in proportions.items()}
        if isinstance(fatal := scalars["initial_fatality"], Distribution) and self.least_fatality:
            scalars["initial_fatality"] = replace(fatal, lower=self.least_fatality)
        for k in range(self.n_estimated_changes):
            # Breaking the remaining stick like this gives the sorted values of uniform dates.
            shape = self.n_estimated_changes - k
            scalars[f"change_share_{k + 1}"] = Distribution("beta", 1, shape, upper=1)
        for k, row in enumerate(self.covariate_matrix):
            sd = transmission.effect_sd / np.ptp(row)
            scalars[f"effect_{k + 1}"] = Distribution("normal", 0, sd, lower=-math.inf)
        return scalars

    @cached_property
    def vectors(self) -> dict[str, tuple[int, ...]]:
        """The shape of every array parameter in use, by variable name."""
        shapes: dict[str, tuple[int, ...]] = {"log_beta": (len(self.levels),)}
        if len(self.chancy_levels):
            shapes["chance"] = (len(self.chancy_levels),)
        if self.pool_steps:
            shapes["trend"] = (self.pool_steps[1],)
        if len(self.fatality_knots) > 1:
            shapes["fatality_logit"] = (len(self.fatality_knots) - 1,)
        for stream, count in self.weekday_knots.items():
            if count:
                shapes[f"{stream}_weekday"] = (count, 6)
        return shapes

    def dims(self, name: str) -> tuple[str, ...]:
        """The names of a parameter's axes."""
        if name.endswith("_weekday"):
            return f"{name}_knot", "weekday_contrast"
        return {
            "log_beta": ("level",),
            "trend": ("step",),
            "chance": ("chancy_level",),
            "fatality_logit": ("fatality_knot",),
        }.get(name, ())

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return {
            dim: np.arange(size)
            for name, shape in self.vectors.items()
            for dim, size in zip(self.dims(name), shape, strict=True)
        }

    def delays(self, stream: str) -> dict[str, Delay]:
        reporting = self.reporting(stream)
        named = {"delay": reporting.delay, "reporting_delay": reporting.reporting_delay}
        return {name: delay for name, delay in named.items() if delay.mean != 0}


def chance_sd(offspring_variance: float, infections: np.ndarray) -> np.ndarray:
    """The relative sd of realised beta over a time with this many infections; at most 0.4."""
    return np.sqrt(offspring_variance / (infections + 6.25 * offspring_variance))
