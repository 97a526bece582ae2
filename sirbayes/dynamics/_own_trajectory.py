"""One scenario of a simulation whose compartments are the user's own."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from sirbayes.dynamics._curve import Curve
from sirbayes.dynamics._integrators import solve, time_grid
from sirbayes.dynamics._simulation_file import Scenario, ScenarioKeys
from sirbayes.dynamics._trajectory import Trajectory, _notes, _refuse_negative
from sirbayes.errors import ModelError

if TYPE_CHECKING:
    from sirbayes.model import Flows


def run_own_scenario(name: str, scenario: Scenario, flows: "Flows") -> Trajectory:
    """A prior stands for its typical value."""
    if flows.imports != 0 or flows.initial_infected is not None:
        raise ModelError(
            "A simulation takes neither dynamics.imports nor dynamics.initial_infected. Write "
            "imports as a flow, and initial_infected beside the population."
        )
    if scenario.fatality is None and any("fatality" in f.names for f in flows.formulas.values()):
        raise ModelError("The rates use `fatality`. Give it beside the population.")
    method, people = flows.next_generation, scenario.population
    table = flows.table(waning=flows.immunity_period is not None)
    rates = flows.rates(flows.typical | {"fatality": np.array(scenario.fatality or 0.0)})
    period = float(method.reproduction(rates, method.untouched))
    given = scenario.transmission
    curve = given if isinstance(given, Curve) else Curve(values=[given])
    scale = 1 / period if scenario.r0 is not None else scenario.beta_per_unit
    usual = {key: float(rate) for key, rate in rates.items()} | {"immunity_loss": flows.waning_rate}
    is_infection = np.isin([flow.rate for flow in table.flows], flows.transmitting)
    effects = np.vstack([table._stoichiometry, is_infection])

    def derivative(day: float, state: np.ndarray) -> np.ndarray:
        factors = np.where(is_infection, scale * curve.at(day), 1)
        return effects @ (table.sizes(state, usual) * factors)

    start = flows.typical_start(scenario.initial_infected / people, rates)
    initial = np.array([*(start[state] for state in flows.states), 0.0])
    day, jumps = time_grid(scenario.days, scenario.step_days), curve.jumps(scenario.days)
    states = exact = people * solve(derivative, initial, day, scenario.integrator, jumps)
    _refuse_negative(states[:, :-1], day, table, scenario)
    if scenario.integrator != "adaptive":
        exact = people * solve(derivative, initial, day, "adaptive", jumps)

    shares = dict(zip(flows.states, states.T / people, strict=False))
    humans, sources = method.populations[0], {str(flow.source) for flow in method.infections}

    def persons(names: Iterable[str]) -> np.ndarray:
        return people * sum((shares[state] for state in humans if state in names), 0 * day)

    beta = scale * np.array([curve.at(d) for d in day.tolist()])
    frame = pd.DataFrame({
        "day": day,
        "susceptible": persons(sources),
        "exposed": persons(set(method.infected) - set(method.infectious)),
        "infected": persons(method.infectious),
        "removed": persons(set(humans) - sources - set(method.infected)),
        "cumulative_infections": states[:, -1],
        "beta": beta,
        "r0": beta * period,
        "rt": beta * method.reproduction(rates, shares),
        "error": abs(states - exact)[:, :-1].max(axis=1),
        **{f"state_{state}": persons([state]) for state in humans},
        **{f"share_{state}": share for state, share in shares.items() if state not in humans},
    })  # fmt: skip
    if scenario.start_date:
        elapsed = np.floor(day).astype(np.int64).astype("timedelta64[D]")
        frame.insert(1, "date", np.datetime64(scenario.start_date) + elapsed)
    notes = curve.notes(day) + _notes(frame, abs(exact - exact[0])[:, :-1].max(), scenario)
    settings = cast(ScenarioKeys, scenario.model_dump(exclude_none=True, exclude={"compartments"}))
    return Trajectory(name, frame, settings, None, tuple(notes))
