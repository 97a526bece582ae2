"""A forecast's assumptions in the reader's language, for its page and its figure."""

from collections.abc import Iterator

from sirbayes.fits.internal import Summary
from sirbayes.forecasting.internal import BASELINE, AppliedChange, ScenarioSummary
from sirbayes.localities.internal import Forecasted
from sirbayes.report._language import Language
from sirbayes.report._settings import section
from sirbayes.storage.internal import JsonTable


def forecast_premise(t: Language, spec: JsonTable, summary: Summary | Forecasted) -> str:
    if guide := summary.get("guide"):
        sentences = [t("The forecast is guided by what followed similar weeks in the past.")]
        if guide["knows_seasons"]:
            sentences.append(t("It allows for the time of year."))
        if guide["others"]:
            count = t.number(int(guide["others"]))
            sentences.append(t("Other localities that it learns from: {count}.", count=count))
        return " ".join(sentences)
    transmission = section(spec, "transmission")
    if transmission.get("seasonal") is not None:
        return t("The forecast follows the fitted seasonal pattern.")
    if transmission["kind"] not in ("random-walk", "piecewise", "constant"):
        return t("The forecast continues the model's own transmission.")
    ahead = section(spec, "forecast")
    if transmission["kind"] == "random-walk" and ahead.get("transmission") == "fading":
        return t("The forecast lets today's growth or decline fade over the coming weeks.")
    return t("The forecast keeps transmission at its latest level.")


def assumptions(t: Language, summary: Forecasted, scenario: str) -> list[str]:
    found = summary["scenarios"][scenario]
    if scenario != BASELINE:
        return list(_scenario_assumptions(t, found, summary["end"]))
    if not t.sentences:
        return found["assumptions"]
    # The forecaster words its own assumptions in English, so other languages get their gist.
    held = summary["covariates"].items()
    return [
        forecast_premise(t, summary["spec"], summary),
        *(t("{name} stays at {value}.", name=name, value=t.rounded(x, 6)) for name, x in held),
    ]


def _scenario_assumptions(t: Language, found: ScenarioSummary, end: str) -> Iterator[str]:
    for change in found["changes"]:
        blanks = {"date": t.date(change["start"]), "change": t.listed(_effects(t, change))}
        if change["ramp_days"] > 1:
            days = change["ramp_days"]
            yield t("From {date}, {change}, phased in over {days} days.", days=days, **blanks)
        else:
            yield t("From {date}, {change}.", **blanks)
        if change["start"] > end:
            yield t("That is after the last day forecast.")
    if any(change["covariates"] for change in found["changes"]):
        yield t("Covariates act as they did in the fit, which shows no cause.")
    for name in found["extrapolated"]:
        yield t("{name} goes outside its fitted range: its effect there is a guess.", name=name)


def _effects(t: Language, change: AppliedChange) -> Iterator[str]:
    rt, scale, covariates = change["set_rt"], change["scale_beta"], change["covariates"] or {}
    if rt is not None and rt > 1:
        yield t("Rt is held at {value} while susceptibles last", value=t.rounded(rt, 6))
    elif rt is not None:
        yield t("Rt is held at {value}", value=t.rounded(rt, 6))
    if scale == 1 and not covariates:
        yield t("transmission is the baseline's")
    elif scale is not None:
        yield t("transmission is {value} times the baseline's", value=t.rounded(scale, 6))
    for group, factor in change.get("contacts", {}).items():
        value = t.rounded(factor, 6)
        yield t(
            "the contacts of {group} are {value} times the baseline's", group=group, value=value
        )
    if isinstance(doses := change.get("doses", {}), dict):
        for group, count in doses.items():
            yield t("{count} more doses a day go to {group}", count=t.number(count), group=group)
    else:
        yield t("{count} more doses are given each day", count=t.number(doses))
    if isinstance(covariates, str):
        yield t("covariates follow {file}", file=covariates)
    else:
        for name, level in covariates.items():
            yield t("{name} is {value}", name=name, value=t.rounded(level, 6))
