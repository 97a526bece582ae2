"""Running every scenario of a simulation file."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import pandas as pd

from sirbayes._text import did_you_mean
from sirbayes.dynamics._integrators import MOST_STEPS
from sirbayes.dynamics._own_trajectory import run_own_scenario
from sirbayes.dynamics._simulation_file import Scenario, SimulationKeywords, read_scenarios
from sirbayes.dynamics._trajectory import Trajectory, run_scenario
from sirbayes.errors import FitError, ModelError, SirbayesWarning
from sirbayes.storage.internal import kind_of, load_toml

SUMMARY_KEYS = ("peak_day", "peak_infected", "end_day", "attack_rate", "max_error")
_ONLY_FOR_FITS = ("transmission", "cases", "deaths", "active", "signals", "forecast", "disease")
_MOST_STEPS_IN_ALL = 5_000_000  # each is a row of the table


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of `simulate`. `simulation[name]` is the `Trajectory` of one scenario.

    Attributes
    ----------
    scenarios : dict of Trajectory, by name
    description : str
    figures : tuple of str, or None
        The figures that the file asks the command line for.
    """

    scenarios: dict[str, Trajectory]
    description: str = ""
    figures: tuple[str, ...] | None = None

    def __getitem__(self, name: str) -> Trajectory:
        if name not in self.scenarios:
            raise _unknown_scenario(name, list(self.scenarios))
        return self.scenarios[name]

    def __repr__(self) -> str:
        return f"Simulation\n{self.summary()}"

    def summary(self) -> pd.DataFrame:
        """Return peak, end day (NaN if not reached), attack rate and error, by scenario."""
        rows = [[getattr(run, key) for key in SUMMARY_KEYS] for run in self.scenarios.values()]
        index = pd.Index(list(self.scenarios), name="scenario")
        return pd.DataFrame(rows, index=index, columns=list(SUMMARY_KEYS), dtype=float)

    def to_frame(self) -> pd.DataFrame:
        """Return every trajectory in one table, with a `scenario` column."""
        tables = {name: run.table for name, run in self.scenarios.items()}
        return pd.concat(tables, names=["scenario"]).reset_index(0).reset_index(drop=True)

    def _warnings(self) -> list[str]:
        runs = self.scenarios.values()
        return [f"Scenario {run.name!r}: {note}" for run in runs for note in run.notes]


def simulate(
    source: str | os.PathLike[str] | Mapping[str, object] | None = None,
    /,
    *,
    only: str | Sequence[str] = (),
    **settings: Unpack[SimulationKeywords],
) -> Simulation:
    """Simulate a compartment model with known rates.

    Parameters
    ----------
    source : name, path or mapping, optional
        A ready-made simulation, a simulation file, or the content of one.
    only : str or list of str
        The scenarios to run; all by default. The name of a sweep selects all of its runs.
    **settings
        Keys of a simulation file, which override it in every scenario.

    Examples
    --------
    >>> simulate("curitiba-2020").summary()  # doctest: +SKIP
    >>> simulate(population=1e6, r0=2.5, infectious_period=7)["baseline"].peak_day
    66.5
    """
    simulation = run_simulation(source, settings, only)
    for warning in simulation._warnings():
        warnings.warn(warning, SirbayesWarning, stacklevel=2)
    return simulation


def run_simulation(
    source: str | os.PathLike[str] | Mapping[str, object] | None,
    settings: Mapping[str, object],
    only: str | Sequence[str],
) -> Simulation:
    """Simulate, leaving the notes for the caller to show."""
    if source is None:
        content, settings, place = settings, {}, "The settings"
    elif isinstance(source, Mapping):
        content, place = dict(source), "The simulation"
    else:
        content, place = load_toml(source, "simulation"), os.fspath(source)
        if isinstance(own := content.get("dynamics"), dict) and "flows" in own:
            content = {key: value for key, value in content.items() if key not in _ONLY_FOR_FITS}
        elif {"dynamics", "transmission", "cases", "deaths"} & set(content):
            raise ModelError(
                f"{place} is a model for `sirbayes fit --model`, and has nothing to simulate. "
                "`sirbayes models` lists the simulations."
            )
        if kind_of(content) == "scenario":
            raise ModelError(
                f"{place} holds scenarios for `sirbayes forecast RUN --scenario`, which change a "
                "fit. `sirbayes models` lists the simulations."
            )
    scenarios = _selected(read_scenarios(content, settings, place), only)
    # One scenario that is too long gets the integrator's own advice.
    steps = sum(
        min(each.days / max(each.step_days, 1e-300), MOST_STEPS) for each in scenarios.values()
    )
    if steps > _MOST_STEPS_IN_ALL:
        raise ModelError(
            f"{place} asks for {steps:,.0f} steps in all; the limit is {_MOST_STEPS_IN_ALL:,}. Use "
            "a longer step, or run some of the scenarios at a time with --scenario."
        )

    runs = {}
    for name, scenario in scenarios.items():
        try:
            runs[name] = _run(name, scenario)
        except (ModelError, FitError) as error:
            raise type(error)(f"Scenario {name!r}: {error}") from None
    figures = content.get("figures")
    return Simulation(
        runs,
        str(content.get("description", "")),
        tuple(figures) if isinstance(figures, Iterable) else None,
    )


def _run(name: str, scenario: Scenario) -> Trajectory:
    if scenario.dynamics is None:
        return run_scenario(name, scenario)
    # Only now: a table may hold priors, which belong to models.
    from sirbayes.model.internal import own_compartments

    return run_own_scenario(name, scenario, own_compartments(scenario.dynamics))


def _selected(scenarios: dict[str, Scenario], only: str | Sequence[str]) -> dict[str, Scenario]:
    chosen: dict[str, Scenario] = {}
    for wanted in [only] if isinstance(only, str) else only:
        found = {name: s for name, s in scenarios.items() if f"{name}/".startswith(f"{wanted}/")}
        if not found:
            raise _unknown_scenario(wanted, list(scenarios))
        chosen |= found
    return chosen or scenarios


def _unknown_scenario(name: str, known: list[str]) -> ModelError:
    hint = did_you_mean(str(name), known) or f" Use one of {', '.join(known[:20])}."
    return ModelError(f"There is no scenario {name!r}.{hint}")
