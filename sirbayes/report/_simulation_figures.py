"""Figures of simulated epidemics."""

from collections.abc import Iterable, Iterator
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sirbayes._text import did_you_mean
from sirbayes.dynamics import Simulation, SirAnalysis, Trajectory
from sirbayes.errors import ModelError
from sirbayes.report._palette import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    VERMILION,
    Look,
)
from sirbayes.report._style import (
    axes_or_new,
    count_axis,
    legend,
    log_axis,
    new_axes,
    styled,
    threshold_line,
)

type Runs = Simulation | Trajectory | Iterable[Trajectory]

_COMPARTMENT_LINES: dict[str, Look] = {
    "susceptible": {"color": BLUE},
    "exposed": {"color": ORANGE},
    "infected": {"color": VERMILION, "linewidth": 2.2},
    "removed": {"color": GREEN},
    "dead": {"color": INK},
}
_MOST_PANELS = 12
_MOST_LEGEND_ENTRIES = 16


@styled
def plot_compartments(run: Trajectory, ax: Axes | None = None) -> Axes:
    """Draw each compartment against time, and S∞ and R∞ dashed where theory gives them."""
    ax, table = axes_or_new(ax), _eventful(run)
    # Beside a vast S that hardly moves, the other compartments would lie flat on the axis.
    dwarfed = table["susceptible"].min() > 0.9 * run.settings["population"]
    shown = [n for n in _COMPARTMENT_LINES if n in table and not (dwarfed and n == "susceptible")]
    own = [name for name in table if name.startswith("state_")][int(dwarfed) :]
    for name, line in zip(own, _lines(), strict=False):
        ax.plot(table["day"], table[name], label=name.removeprefix("state_"), **line)
    for name in () if own else shown:
        ax.plot(table["day"], table[name], label=name.capitalize(), **_COMPARTMENT_LINES[name])
    if 0 < run.peak_infected < ax.dataLim.ymax / 15:
        zoom = 10 ** int(np.log10(ax.dataLim.ymax / run.peak_infected))
        label = f"Infected × {zoom:,}"
        ax.plot(table["day"], zoom * table["infected"], ":", color=VERMILION, label=label)
    if run.analysis:
        final = {"removed": run.analysis.final_removed() + run.settings["initial_removed"]}
        if not dwarfed:
            final["susceptible"] = run.analysis.final_susceptible()
        for name, level in final.items():
            color = _COMPARTMENT_LINES[name]["color"]
            label = f"{name[0].upper()}∞"
            ax.axhline(level, color=color, linestyle="--", linewidth=0.8, label=label)
    ax.set(title=run.name, xlabel="Day")
    count_axis(ax, "Persons")
    legend(ax, loc="center right")
    return ax


@styled
def plot_scenarios(runs: Runs, variable: str = "infected", ax: Axes | None = None) -> Axes:
    """Draw one column of each trajectory, such as `infected`, `removed`, `r0` or `error`."""
    ax, runs = axes_or_new(ax), _listed(runs)
    having = [run for run in runs if variable in run.table]
    if not having:
        known = [name for run in runs for name in run.table]
        raise ModelError(f"No scenario has {variable!r}.{did_you_mean(variable, known)}")
    for run, line in zip(having, _lines(), strict=False):
        values = run.table[variable]
        values = values.where(values > 0) if variable == "error" else values
        ax.plot(run.table["day"], values, label=run.name, **line)
    ax.set_xlabel("Day")
    if variable in ("r0", "rt", "beta"):
        ax.set_ylabel({"r0": "r0", "rt": "Rt", "beta": "β (per day)"}[variable])
        if variable != "beta":
            threshold_line(ax)
        if ax.dataLim.ymax > 30:  # a runaway trend would squash the rest
            ax.set_yscale("symlog", linthresh=1)
            ax.set_ylim(min(ax.dataLim.ymin, 0) - 0.1, 1.5 * ax.dataLim.ymax)
            count_axis(ax, ax.get_ylabel())
    elif variable == "error":
        ax.set_ylabel("Error against the adaptive solver (persons)")
        if any((run.table["error"] > 0).any() for run in having):
            log_axis(ax)
    else:
        count_axis(ax, f"{variable.replace('_', ' ').capitalize()} (persons)")
    if len(having) <= _MOST_LEGEND_ENTRIES:
        legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


@styled
def plot_phase_plane(runs: Runs, ax: Axes | None = None) -> Axes:
    """Draw S against I, marking each start, end and peak, under the line S + I = N."""
    ax, runs = new_axes(size=(8, 5))[0] if ax is None else ax, _listed(runs)
    for run, line in zip(runs, _lines(), strict=False):
        infected, susceptible = run.table["infected"], run.table["susceptible"]
        ax.plot(infected, susceptible, label=run.name, **line)
        mark: Look = {"color": line["color"], "linestyle": "none"}
        ax.plot(infected.iloc[0], susceptible.iloc[0], marker="o", **mark)
        ax.plot(infected.iloc[-1], susceptible.iloc[-1], marker="s", **mark)
        if run.analysis and run.analysis.reproduction_number > 1:
            ax.plot(run.analysis.peak_infected, run.analysis.threshold, marker="D", **mark)
    for marker, label in (("o", "Start"), ("D", "Peak (I max, ρ)"), ("s", "End")):
        ax.plot([], [], marker, color=GREY, label=label)
    for i, people in enumerate({run.settings["population"] for run in runs}):
        label = "" if i else "S + I = N"
        ax.plot([0, people], [people, 0], color=GREY, linewidth=0.8, label=label)
    count_axis(ax, "Infected (persons)", axis="x")
    count_axis(ax, "Susceptible (persons)")
    if len(runs) <= _MOST_LEGEND_ENTRIES:
        legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


@styled
def plot_reduced_ode(analysis: SirAnalysis, days: float, ax: Axes | None = None) -> Axes:
    """Draw S, I and R from the reduced equation, with Kermack and McKendrick's R beside them."""
    ax = axes_or_new(ax)
    table = analysis.reduced_ode(days, days / 500, "adaptive")
    for name in ("susceptible", "infected", "removed"):
        ax.plot(table["day"], table[name], label=name.capitalize(), **_COMPARTMENT_LINES[name])
    if analysis.infected:
        label = "Kermack–McKendrick" + ("" if analysis._is_small() else " (out of its range)")
        approximate = analysis._second_order().cumulative(table["day"])
        ax.plot(table["day"], approximate, ":", color=GREEN, label=label)
    ax.set_xlabel("Day")
    count_axis(ax, "Persons")
    legend(ax)
    return ax


def default_figures(simulation: Simulation) -> list[str]:
    runs = _listed(simulation)
    wanted = {
        "compartments": True,
        "comparison": len(runs) > 1,
        "r0": any(run.table["r0"].nunique() > 1 for run in runs),
        "phase-plane": all(run.analysis for run in runs),
    }
    return [name for name, useful in wanted.items() if useful]


@styled
def draw_simulation(simulation: Simulation, figure: str) -> Axes:
    """Return some axes of the whole figure that the command line saves under this name."""
    runs = _listed(simulation)
    if figure == "phase-plane":
        return plot_phase_plane(runs)
    if figure == "integrator-error":
        return plot_scenarios(runs, "error")
    if figure == "r0":
        return plot_scenarios(runs, "r0")
    if figure == "comparison":
        top, bottom = new_axes(2, sharex=True)
        plot_scenarios(runs, "infected", top).set_xlabel("")
        _drop_legend(plot_scenarios(runs, "removed", bottom))
        return top
    if figure == "reduced-ode":
        runs = [run for run in runs if run.analysis]
        if not runs:
            raise ModelError(
                "The reduced-ode figure needs a scenario of SIR with constant rates. Leave it out."
            )
    return _panels(runs, figure)


def _panels(runs: list[Trajectory], figure: str) -> Axes:
    shown = runs[:_MOST_PANELS]
    columns = 1 if len(shown) == 1 else 2 if len(shown) <= 8 else 3
    axes = new_axes(ceil(len(shown) / columns), columns)
    seen: set[str] = set()  # a panel has a legend only for something new or magnified
    for run, ax in zip(shown, axes, strict=False):
        if figure == "reduced-ode" and run.analysis:
            plot_reduced_ode(run.analysis, run.settings["days"], ax).set_title(run.name)
        else:
            plot_compartments(run, ax)
        labels = set(ax.get_legend_handles_labels()[1])
        if labels <= seen and not any("×" in label for label in labels):
            _drop_legend(ax)
        seen |= labels
    for ax in axes[len(shown) :]:
        ax.remove()
    if len(shown) < len(runs):
        axes[0].figure.suptitle(f"The first {len(shown)} of {len(runs)} scenarios")
    return axes[0]


def _drop_legend(ax: Axes) -> None:
    if (drawn := ax.get_legend()) is not None:
        drawn.remove()


def _eventful(run: Trajectory) -> pd.DataFrame:
    """Return the rows up to a little after the last with anyone infected."""
    ill = np.flatnonzero(run.table["infected"] >= run.settings["end_below"])
    return run.table.iloc[: int(1.1 * ill[-1]) + 2] if len(ill) else run.table


def _listed(runs: Runs) -> list[Trajectory]:
    if isinstance(runs, Simulation):
        return list(runs.scenarios.values())
    return [runs] if isinstance(runs, Trajectory) else list(runs)


def _lines() -> Iterator[Look]:
    """Vary colour and dashes together, so that curves that coincide both show."""
    index = 0
    while True:
        yield {
            "color": PALETTE[index % len(PALETTE)],
            "linestyle": DASHES[index % len(DASHES)],
        }
        index += 1
