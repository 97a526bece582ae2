"""`sirbayes classic`: point-estimate methods on any input that `fit` reads."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes._text import file_stem
from sirbayes.cli._console import EXIT_UNRELIABLE, say, tell
from sirbayes.cli._data_options import DataArguments, data_options
from sirbayes.cli._flags import Command, Flag, out_option
from sirbayes.errors import ModelError, SirbayesError

if TYPE_CHECKING:
    from sirbayes.classical import ClassicalResult
    from sirbayes.classical.internal import Parameter, Settings
    from sirbayes.data import Series
    from sirbayes.data.internal import DateLike

_MOST_SHOWN = 12  # localities that get figures, warnings and printed results


def _flag(
    text: str, kind: type | list[str] = float, metavar: str | None = None, multiple: bool = False
) -> Flag:
    parser = click.Choice(kind) if isinstance(kind, list) else kind
    return {"help": text, "type": parser, "metavar": metavar, "multiple": multiple}


def _switch(text: str) -> Flag:
    return {"help": text, "is_flag": True, "default": None}


# Each is a keyword of `sirbayes.classic`; the methods hold the defaults and check the values.
_SETTINGS: dict[str, Flag] = {
    "infectious_period": _flag(
        "Mean days ill: 14, but 7 in cori, r0-trend, sir-fit and sirm-fit, and fitted in "
        "reduced-ode.",
        metavar="DAYS",
    ),
    "window": _flag("Days to sum or smooth over (7).", int, "DAYS"),
    "horizon": _flag("Days ahead, in chen-forecast (28), sirm-kappa and r0-trend.", int, "DAYS"),
    "target": _flag("Which counts to use, such as deaths, admissions or removed.", str, "NAME"),
    "generation_time": _flag("Its mean, in toyo-keizai (5) and cori.", metavar="DAYS"),
    "generation_sd": _flag("cori: its standard deviation.", metavar="DAYS"),
    "prior_mean": _flag("cori: of Rt (5)."),
    "prior_sd": _flag("cori: of Rt (5)."),
    "prevalence": _flag(
        "time-dependent-sir, chen-forecast: where active cases come from.",
        ["reported", "window", "kernel"],
    ),
    "removal": _flag("time-dependent-sir: the γ that divides β.", ["constant", "daily"]),
    "lags": _flag("chen-forecast: past days in each regression (3).", int),
    "ridge_beta": _flag("chen-forecast: penalty for β (0.003765)."),
    "ridge_gamma": _flag("chen-forecast: penalty for γ (0.001675)."),
    "intercept": _switch("chen-forecast: add a constant to each regression."),
    "exclude": _flag("chen-forecast: a day not to learn from.", str, "DATE", multiple=True),
    "recipe": _flag(
        "sirm-kappa: how to find κ (self-consistent).",
        ["self-consistent", "authors-code", "printed"],
    ),
    "birth_rate": _flag("sirm-kappa: per person per day (0)."),
    "death_rate": _flag("sirm-kappa: from other causes, per person per day (0)."),
    "kappa_cap": _flag("sirm-kappa: the largest κ allowed, per day."),
    "factors": _flag("sirm-kappa: a multiple of κ to forecast with (0.8, 1, 1.2).", multiple=True),
    "fatality": _flag("active-cases, sirm-fit: deaths per case, if not to be estimated."),
    "monotone": _switch("removed, reduced-ode: repair removals that fall."),
    "solver": _flag("sech2: how to search (trust-region).", ["trust-region", "newton", "printed"]),
    "guess": _flag("sech2: where to start the search.", metavar="P Q A") | {"nargs": 3},
    "degree": _flag("r0-trend: of the polynomial (5).", int),
    "beyond": _flag("r0-trend: what to do past the data.", ["hold", "extrapolate"]),
    "change_points": _flag("sir-fit, sirm-fit: a day when β changes.", str, "DATE", multiple=True),
    "loss": _flag(
        "sir-fit, sirm-fit: what to minimise (least-squares).",
        ["least-squares", "poisson", "negative-binomial"],
    ),
}


def _flag_name(setting: str) -> str:
    singular = {"factors": "factor", "change_points": "change_point"}.get(setting, setting)
    return f"--{singular.replace('_', '-')}"


def _setting_options(command: Command) -> Command:
    for setting, flag in reversed(_SETTINGS.items()):
        command = click.option(_flag_name(setting), setting, **flag)(command)
    return command


@click.command("classic", short_help="Apply classical point-estimate methods.")
@click.option("--method", "methods", required=True, multiple=True, metavar="NAME", help="As above.")
@out_option()
@click.option("--figure-format", type=click.Choice(["png", "svg", "pdf", "none"]), default="png")
@_setting_options
@data_options
def command(
    data: DataArguments, methods: tuple[str, ...], out: Path, figure_format: str, **flags: object
) -> None:
    """Apply classical point-estimate methods, dated by report.

    Writes classical.csv, summary.json and figures/. Repeat --method to compare several. Cases
    before --start still count toward who is ill by then. See docs/classical.md.

    \b
    Methods:
      toyo-keizai         Rt from this week's cases over last week's
      time-dependent-sir  daily β, γ and Rt from the SIR equations
      chen-forecast       those rates carried ahead by ridge regression
      cori                Rt as in EpiEstim
      sirm-kappa          κ(t), Rt, lethality, reconstruction and scenarios
      active-cases        active cases and lethality from the duration of illness
      removed             removals from cumulative and active cases
      sech2               a bell through daily counts
      reduced-ode         the one-equation SIR through cumulative removals
      r0-trend            a line and a polynomial through r0(t)
      sir-fit, sirm-fit   the best trajectory with a constant or piecewise β

    \b
    Examples:
      sirbayes classic sp.csv --method toyo-keizai --method time-dependent-sir --out runs/sp
      sirbayes classic flu.csv --method cori --generation-time 2.6 --generation-sd 1.5 --out flu
      sirbayes classic caso.csv --locality Aracaju --method sirm-kappa --horizon 30 --out aracaju
    """
    import pandas as pd

    from sirbayes.storage.internal import output_folder, write_csv, write_json

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    settings = _share_out(given, methods)
    # The methods need the history before --start, so the reader must not cut it off.
    options = data.options.copy()
    start = options.pop("start", None)
    places = replace(data, options=options).read_all()

    prefixes = {name: f"{file_stem(name)}-" * (len(places) > 1) for name in places}
    drawn = list(prefixes.values())[:_MOST_SHOWN] if figure_format != "none" else []
    figures = [f"figures/{each}{method}.{figure_format}" for each in drawn for method in methods]
    output = output_folder(out, "classic", ["classical.csv", "summary.json", *figures])

    results, failures = _apply(places, settings, start)
    shown = [name for name in places if results[name]][:_MOST_SHOWN]
    every = [result for found in results.values() for result in found]
    with output as folder:
        write_csv(pd.concat(result.to_frame() for result in every), folder / "classical.csv")
        (folder / "figures").mkdir()
        for name in shown if figure_format != "none" else ():
            prefix = prefixes[name]
            _draw(places[name], start, results[name], folder / "figures", prefix, figure_format)
        write_json(_summary(settings, results, failures), folder / "summary.json")

    for result in (result for name in shown for result in results[name]):
        for note in result.notes:
            tell(f"Warning: {result.locality}, {result.method}: {note}")
        _print(result)
    messages = [message for failed in failures.values() for message in failed.values()]
    for message in messages[:_MOST_SHOWN]:
        tell(f"Failed: {message}")
    if len(places) > _MOST_SHOWN:
        tell(
            f"Of {len(places):,} localities, {len(failures):,} failed and {len(shown)} are shown "
            "and drawn. summary.json has the warnings of all; choose others with --locality."
        )
    say(f"Results are in {out}")
    if failures:
        click.get_current_context().exit(EXIT_UNRELIABLE)


def _share_out(given: dict[str, object], methods: tuple[str, ...]) -> "dict[str, Settings]":
    """Give each method the settings that it takes, refusing any that none takes."""
    from sirbayes.classical.internal import METHODS, check_settings, settings_of

    takes = {method: settings_of(method).model_fields for method in methods}
    for setting in given:
        if not any(setting in fields for fields in takes.values()):
            users = [method for method in METHODS if setting in settings_of(method).model_fields]
            raise ModelError(
                f"{_flag_name(setting)} has no effect on {' or '.join(takes)}; it is for "
                f"{', '.join(users)}. Leave it out."
            )
    return {
        method: check_settings(method, {k: v for k, v in given.items() if k in fields})
        for method, fields in takes.items()
    }


def _apply(
    places: "Mapping[str, Series]", settings: "dict[str, Settings]", start: "DateLike | None"
) -> "tuple[dict[str, list[ClassicalResult]], dict[str, dict[str, str]]]":
    """Return the results and the failures by locality; raise if nothing at all succeeded."""
    from sirbayes.classical.internal import apply_method

    results: dict[str, list[ClassicalResult]] = {name: [] for name in places}
    failures: dict[str, dict[str, str]] = {}
    errors = []
    for name in places:
        for method, own in settings.items():
            try:
                results[name].append(apply_method(places[name], method, own, start))
            except SirbayesError as error:
                errors.append(error)
                failures.setdefault(name, {})[method] = str(error)
    if not any(results.values()):
        raise errors[0]
    return results, failures


def _summary(
    settings: "dict[str, Settings]",
    results: "dict[str, list[ClassicalResult]]",
    failures: dict[str, dict[str, str]],
) -> dict[str, object]:
    localities = {}
    for name, found in results.items():
        methods = {r.method: {"parameters": r.parameters, "notes": r.notes} for r in found}
        errors = {method: {"error": text} for method, text in failures.get(name, {}).items()}
        localities[name] = {"status": "failed" if errors else "ok", "methods": methods | errors}
    return {"format": 1, "settings": settings, "localities": localities}


def _draw(
    series: "Series",
    start: "DateLike | None",
    results: "list[ClassicalResult]",
    folder: Path,
    prefix: str,
    suffix: str,
) -> None:
    from sirbayes.report import plot_classical_rt, plot_counts, save_figure
    from sirbayes.report.internal import draw_classical, style

    for result in results:
        save_figure(draw_classical(result), folder / f"{prefix}{result.method}.{suffix}")
    if sum("rt" in result.estimates for result in results) > 1:
        with style():
            ax = plot_classical_rt(results)
            ax.set_title(series.locality)
        save_figure(ax, folder / f"{prefix}rt.{suffix}")
    if any(result.method in ("removed", "active-cases") for result in results):
        save_figure(plot_counts(series.between(start))[0], folder / f"{prefix}counts.{suffix}")


def _print(result: "ClassicalResult") -> None:
    say(f"{result.locality}, {result.method}")
    table = result.estimates
    # The last daily value says more about the weekday than about the epidemic.
    headline = ("rt_smoothed" if "rt_smoothed" in table else "rt", "removed")
    for name in table:
        wanted = name in headline or name.startswith(("forecast_cases", "forecast_deaths"))
        wanted |= result.method == "active-cases" and name == "active"
        if wanted and (date := table[name].last_valid_index()) is not None:
            caveat = " (provisional)" * (name == "rt" and "provisional_from" in result.parameters)
            say(f"  {name} on {date:%Y-%m-%d}: {_text(float(table[name][date]))}{caveat}")
    for name, value in result.parameters.items():
        say(f"  {name}: {_text(value)}")


def _text(value: "Parameter") -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"
    return "none" if value is None else str(value)
