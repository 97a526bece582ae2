"""Many runs of a flow table at once, with rates that are constant within each day.

Plain NumPy: the classical methods finish before a compiled kernel would have loaded.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sirbayes.dynamics._flows import FlowTable
from sirbayes.dynamics._integrators import rk4_step
from sirbayes.errors import ModelError


def run_days(
    table: FlowTable, initial: np.ndarray, rates: Mapping[str, ArrayLike], steps_per_day: int = 4
) -> dict[str, np.ndarray]:
    """Integrate by RK4.

    Parameters
    ----------
    initial : ndarray, shape (compartment, run)
        Fractions of the population.
    rates : mapping
        Each rate of the table in 1/day; together they broadcast to (day, run).

    Returns
    -------
    dict of ndarray, shape (day + 1, run)
        Each compartment, and the running total of each flow, by name, as fractions.
    """
    by_flow = np.stack(np.broadcast_arrays(*(rates[flow.rate] for flow in table.flows)), axis=1)
    compartments, flows = len(table.compartments), len(table.flows)
    # The state gains the flows' totals, then a row of ones to stand for a flow's absent factor.
    effects = np.vstack([table._stoichiometry, np.eye(flows), np.zeros(flows)])
    first, second = table._indices[:, 3], table._indices[:, 4]
    states = np.zeros((len(by_flow) + 1, len(effects), initial.shape[1]))
    states[0, :compartments], states[0, -1] = initial, 1.0

    def derivative(_time: float, state: np.ndarray) -> np.ndarray:
        return effects @ (by_flow[day] * state.take(first, 0) * state.take(second, 0))

    with np.errstate(over="ignore", invalid="ignore"):
        for day in range(len(by_flow)):
            state = states[day]
            for _ in range(steps_per_day):
                state = rk4_step(derivative, 0.0, 1 / steps_per_day, state)
            states[day + 1] = state
    names = [*table.compartments, *(flow.name for flow in table.flows)]
    return {name: states[:, row] for row, name in enumerate(names)}


def daily_vital_rates(annual_births: float, annual_deaths: float) -> tuple[float, float]:
    """Return the birth and death rates in 1/day, from yearly ones per person (0.0139, say)."""
    if not (0 <= annual_births < 1 and 0 <= annual_deaths < 1):
        raise ModelError(
            f"Yearly births are {annual_births:g} and deaths {annual_deaths:g}. Give them per "
            "person, from 0 to 1: 13.9 per thousand is 0.0139."
        )
    return (1 + annual_births) ** (1 / 365) - 1, 1 - (1 - annual_deaths) ** (1 / 365)
