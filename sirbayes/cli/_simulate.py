"""`sirbayes simulate`: run the scenarios of a simulation file."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes.cli._console import say, tell
from sirbayes.cli._flags import out_option

if TYPE_CHECKING:
    from sirbayes.dynamics import Simulation, Trajectory
    from sirbayes.storage.internal import TomlTable

_FIGURES = ("compartments", "comparison", "r0", "phase-plane", "reduced-ode", "integrator-error")


@click.command("simulate", short_help="Simulate epidemics with known rates.")
@click.argument("source", metavar="NAME|FILE")
@out_option()
@click.option("--scenario", "only", multiple=True, metavar="NAME", help="Run only these.")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key of the file in every scenario. Repeatable.",
)
@click.option(
    "--figure",
    "figures",
    multiple=True,
    type=click.Choice([*_FIGURES, "all", "none"]),
    help="Draw these in place of the usual ones. Repeatable.",
)
@click.option("--figure-format", type=click.Choice(["png", "svg", "pdf"]), default="png")
def command(
    source: str,
    out: Path,
    only: tuple[str, ...],
    assignments: tuple[str, ...],
    figures: tuple[str, ...],
    figure_format: str,
) -> None:
    """Simulate epidemics with known rates, from a ready-made file or your own.

    Writes trajectory.csv, summary.json and figures/. `sirbayes models` lists the ready-made
    files, and docs/simulate.md describes their keys.

    \b
    Examples:
      sirbayes simulate sao-paulo-2020 --out runs/sao-paulo
      sirbayes simulate curitiba-2020 --scenario july --set days=90 --out runs/july
      sirbayes simulate town.toml --set 'sweep.gamma=[0.1, 0.2]' --out runs/town
    """
    from sirbayes.dynamics.internal import run_simulation
    from sirbayes.storage.internal import output_folder, write_csv, write_json

    simulation = run_simulation(source, _settings(assignments), only)
    files = {name: f"figures/{name}.{figure_format}" for name in _chosen(simulation, figures)}
    output = output_folder(out, "simulate", ["trajectory.csv", "summary.json", *files.values()])
    for warning in simulation._warnings():
        tell(f"Warning: {warning}")
    summary = {
        "format": 1,
        "description": simulation.description,
        "scenarios": {name: _summary(run) for name, run in simulation.scenarios.items()},
    }
    with output as folder:
        write_csv(simulation.to_frame(), folder / "trajectory.csv", digits=12)
        (folder / "figures").mkdir()
        for name, file in files.items():
            _draw(simulation, name, folder / file)
        write_json(summary, folder / "summary.json")
    _print(simulation)
    say(f"Results are in {out}")


def _settings(assignments: tuple[str, ...]) -> "TomlTable":
    from sirbayes.storage.internal import parse_toml

    settings: TomlTable = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise click.UsageError(f"--set {assignment} is not KEY=VALUE, as in --set days=90.")
        try:
            value = parse_toml(f"value = {text}", f"--set {key}")["value"]
        except tomllib.TOMLDecodeError:
            value = text  # a bare word, such as euler
        *parents, last = key.split(".")
        table = settings
        for parent in parents:
            if not isinstance(inner := table.setdefault(parent, {}), dict):
                raise click.UsageError(f"--set gives both {parent} and {key}. Keep one.")
            table = inner
        table[last] = value
    return settings


def _summary(run: "Trajectory") -> dict[str, object]:
    from sirbayes.dynamics.internal import SUMMARY_KEYS

    summary = {key: getattr(run, key) for key in SUMMARY_KEYS}
    if analysis := run.analysis:
        summary["theory"] = {
            "threshold": analysis.threshold,
            "reproduction_number": analysis.reproduction_number,
            "peak_infected": analysis.peak_infected,
            "final_susceptible": analysis.final_susceptible(),
        }
    return summary | {"notes": run.notes, "settings": run.settings}


def _chosen(simulation: "Simulation", asked: tuple[str, ...]) -> list[str]:
    """The names of the figures to draw."""
    if "none" in asked:
        return []
    from sirbayes.report.internal import default_figures

    names = asked or simulation.figures
    if names is None:
        names = tuple(default_figures(simulation))
    has_theory = any(run.analysis for run in simulation.scenarios.values())
    # Unless it was asked for by name, skip a figure that these scenarios cannot have.
    names = _FIGURES if "all" in names else names
    return [name for name in names if has_theory or name != "reduced-ode" or name in asked]


def _draw(simulation: "Simulation", name: str, file: Path) -> None:
    from sirbayes.report import save_figure
    from sirbayes.report.internal import draw_simulation

    save_figure(draw_simulation(simulation, name), file)


def _print(simulation: "Simulation") -> None:
    rows = [("Scenario", "Peak day", "Peak infected", "End day", "Attack rate", "Step error")]
    for name, run in simulation.scenarios.items():
        rows.append((
            name,
            f"{run.peak_day:g}",
            _persons(run.peak_infected),
            "not reached" if run.end_day is None else f"{run.end_day:g}",
            f"{run.attack_rate:.3%}",
            _persons(run.max_error),
        ))  # fmt: skip
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if simulation.description:
        say(simulation.description)
    for name, *cells in rows:
        say("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))


def _persons(count: float) -> str:
    return f"{count:,.0f}" if count >= 100 else f"{count:.3g}"
