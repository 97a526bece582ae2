"""One scenario, integrated and checked against the adaptive solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from sirbayes.dynamics._curve import Curve
from sirbayes.dynamics._flows import FlowTable, flow_table
from sirbayes.dynamics._integrators import Derivative, solve, time_grid
from sirbayes.dynamics._simulation_file import Scenario, ScenarioKeys
from sirbayes.dynamics._sir_analysis import SirAnalysis
from sirbayes.errors import ModelError

COLUMN_OF = {"S": "susceptible", "E": "exposed", "I": "infected", "R": "removed", "M": "dead"}
_TOLERATED_ERROR = 0.05  # of the largest change in any compartment


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The course of one simulated epidemic.

    Attributes
    ----------
    name : str
    table : DataFrame
        One row per step: `day`; each compartment and `cumulative_infections` since day 0, in
        persons; `beta` in 1/day; `r0`; `rt`; and `error`, the largest difference in persons
        between a compartment and its adaptive solution.
    settings : dict
        The keys of the scenario, defaults included.
    analysis : SirAnalysis or None
        The exact results, for an SIR epidemic with constant rates.
    notes : tuple of str
        The warnings that were raised.
    """

    name: str
    table: pd.DataFrame
    settings: ScenarioKeys
    analysis: SirAnalysis | None
    notes: tuple[str, ...]

    @property
    def peak_day(self) -> float:
        """The first step at which prevalence is largest; 0 if it only falls."""
        return float(self.table["day"][self.table["infected"].idxmax()])

    @property
    def peak_infected(self) -> float:
        """The largest prevalence, in persons."""
        return float(self.table["infected"].max())

    @property
    def end_day(self) -> float | None:
        """The first step with fewer than `end_below` infected or exposed; None if not reached."""
        ended = self.table["day"][_carriers(self.table) < self.settings["end_below"]]
        return float(ended.iloc[0]) if len(ended) else None

    @property
    def attack_rate(self) -> float:
        """Infections by the last day, those before day 0 included, per person: 1 − S/N in SIR."""
        spared = self.table["susceptible"].iloc[0] - self.table["cumulative_infections"].iloc[-1]
        return float(1 - spared / self.settings["population"])

    @property
    def max_error(self) -> float:
        """The integrator's largest error, in persons."""
        return float(self.table["error"].max())


def run_scenario(name: str, scenario: Scenario) -> Trajectory:
    flows = flow_table(
        scenario.compartments,
        vital=bool(scenario.birth_rate or scenario.death_rate),
        waning=scenario.immunity_period is not None,
    )
    curve = scenario.transmission
    if not isinstance(curve, Curve):
        curve = Curve(values=[curve])
    beta_at = _beta(scenario)
    derivative = _derivative(flows, scenario, beta_at)
    day, people = time_grid(scenario.days, scenario.step_days), scenario.population
    initial = np.array([*(scenario.initial[key] for key in flows.compartments), 0.0]) / people
    jumps = curve.jumps(scenario.days)

    states = exact = people * solve(derivative, initial, day, scenario.integrator, jumps)
    _refuse_negative(states[:, :-1], day, flows, scenario)
    if scenario.integrator != "adaptive":
        exact = people * solve(derivative, initial, day, "adaptive", jumps)

    beta = np.array([beta_at(d) for d in day.tolist()])
    r0 = beta / (scenario.beta_at_threshold or np.nan)
    table = pd.DataFrame({
        "day": day,
        **{COLUMN_OF[key]: states[:, i] for i, key in enumerate(flows.compartments)},
        "cumulative_infections": states[:, -1],
        "beta": beta,
        "r0": r0,
        "rt": r0 * states[:, 0] / people,
        "error": abs(states - exact)[:, :-1].max(axis=1),
    })  # fmt: skip
    if scenario.start_date:
        elapsed = np.floor(day).astype(np.int64).astype("timedelta64[D]")
        table.insert(1, "date", np.datetime64(scenario.start_date) + elapsed)

    notes = curve.notes(day) + _notes(table, abs(exact - exact[0])[:, :-1].max(), scenario)
    settings = cast(ScenarioKeys, scenario.model_dump(exclude_none=True))
    return Trajectory(name, table, settings, _analysis(scenario, flows), tuple(notes))


def _beta(scenario: Scenario) -> Callable[[float], float]:
    given, scale = scenario.transmission, scenario.beta_per_unit
    if isinstance(given, Curve):
        return lambda day: scale * given.at(day)
    return lambda day: scale * given


def _derivative(
    flows: FlowTable, scenario: Scenario, beta_at: Callable[[float], float]
) -> Derivative:
    """Return the change of the compartments and, last, of cumulative infections."""
    fatality = scenario.fatality or 0.0
    rates = {
        "recovery": (1 - fatality) * scenario.removal_rate,
        "mortality": fatality * scenario.removal_rate,
        "progression": 1 / (scenario.latent_period or np.inf),
        "waning": 1 / (scenario.immunity_period or np.inf),
        "birth": scenario.birth_rate,
        "death": scenario.death_rate,
    }
    effects = np.vstack([flows._stoichiometry, [flow.name == "infection" for flow in flows.flows]])

    def derivative(day: float, state: np.ndarray) -> np.ndarray:
        rates["beta"] = beta_at(day)
        return effects @ flows.sizes(state, rates)

    return derivative


def _refuse_negative(
    states: np.ndarray, day: np.ndarray, flows: FlowTable, scenario: Scenario
) -> None:
    broken = np.argwhere(~((states >= 0) & np.isfinite(states)))
    if not len(broken):
        return
    step, compartment = broken[0]
    fault = (
        f"{flows.compartments[compartment]} is {states[step, compartment]:.4g} on day {day[step]:g}"
    )
    if scenario.integrator == "adaptive":
        raise ModelError(f"{fault}. Keep transmission from going negative, with floor = true.")
    raise ModelError(
        f"The step of {scenario.step_days:g} days is too large for {scenario.integrator}: "
        f'{fault}. Use a smaller step, or integrator = "adaptive".'
    )


def _carriers(table: pd.DataFrame) -> np.ndarray:
    return (table["infected"] + table.get("exposed", 0)).to_numpy()


def _notes(table: pd.DataFrame, largest_change: float, scenario: Scenario) -> list[str]:
    notes = []
    error = table["error"].max()
    if error > _TOLERATED_ERROR * largest_change + 1e-9 * scenario.population:
        notes.append(
            f"The step of {scenario.step_days:g} days is too large for {scenario.integrator}: "
            f"it is off by up to {error:,.6g} persons. Use a smaller step, or "
            'integrator = "adaptive".'
        )
    carriers, infected = _carriers(table), table["infected"].to_numpy()
    ended = carriers < scenario.end_below
    if ended.any() and not ended[ended.argmax() :].all():
        notes.append(
            f"Fewer than {scenario.end_below:g} are infected on day "
            f"{table['day'][ended.argmax()]:g}, which is the end day, but the number then grows "
            "past that. Lower end_below to count what follows as the same epidemic."
        )
    if infected.argmax() == len(infected) - 1:
        notes.append(
            f"Prevalence is still rising on day {scenario.days:g}, so the peak and the attack "
            "rate are only those so far. Raise days."
        )
    return notes


def _analysis(scenario: Scenario, flows: FlowTable) -> SirAnalysis | None:
    if isinstance(scenario.transmission, Curve) or flows != flow_table("sir"):
        return None
    contact_rate = scenario.transmission * scenario.beta_per_unit / scenario.population
    values = (scenario.initial["S"], scenario.initial["I"], contact_rate, scenario.removal_rate)
    return SirAnalysis(*values) if min(values) > 0 else None
