"""How a signal of any name and kind is titled, drawn and printed."""

from typing import TYPE_CHECKING

from sirbayes.data.internal import SignalKind
from sirbayes.fits.internal import Summary
from sirbayes.report._chart import Chart
from sirbayes.report._language import Language

if TYPE_CHECKING:  # a series in a notebook need not load the model
    from sirbayes.localities.internal import Forecasted


def signal_kinds(summary: "Summary | Forecasted") -> dict[str, SignalKind]:
    """The kind of each fitted signal. Runs from before kinds were recorded had only these."""
    recorded: dict[str, SignalKind] = {"active": "occupancy", **summary.get("signal_kinds", {})}
    return {name: recorded.get(name, "count") for name in summary["series"]}


def _usual_titles(t: Language) -> dict[str, str]:
    return {
        "cases": t("Cases"),
        "deaths": t("Deaths"),
        "active": t("Active cases"),
        "admissions": t("Hospital admissions"),
        "in_hospital": t("People in hospital"),
        "in_icu": t("People in intensive care"),
        "wastewater": t("Wastewater"),
        "positive": t("Share testing positive"),
        "imported": t("Imported cases"),
        "infections": t("Infections"),
    }


def series_title(t: Language, name: str) -> str:
    """A usual signal's title. Any other keeps the name that its user gave it."""
    return _usual_titles(t).get(name, name)


def variable_name(t: Language, variable: str) -> str:
    names = {"rt": "Rt", "beta": "β", "active": t("Active infections"), "fatality": t("Fatality")}
    return names.get(variable) or series_title(t, variable)


def series_noun(t: Language, name: str) -> str:
    """The title as it is written inside a sentence."""
    title = _usual_titles(t).get(name)
    return title.lower() if title else name


def signal_chart(t: Language, name: str, kind: SignalKind, flag: str = "") -> Chart:
    """An empty chart with the signal's title, unit and kind of axis."""
    unit = {
        "count": t("per day"),
        "occupancy": t("people"),
        "concentration": t("concentration, in the unit of the data"),
        "share": t("share of those tested"),
    }[kind]
    is_people = kind in ("count", "occupancy")
    return Chart(
        t, series_title(t, name), unit, percent=kind == "share", persons=is_people, flag=flag
    )


def estimate_text(t: Language, value: float, kind: SignalKind) -> str:
    """An estimate of a signal, to two significant digits."""
    if kind == "share":
        return f"{t.rounded(100 * value)}%"
    return t.rounded(value if kind == "concentration" else round(value))


def reported_text(t: Language, value: float, kind: SignalKind) -> str:
    """A reported value. People are counted exactly."""
    if kind in ("count", "occupancy") or value != value:
        return t.number(value)
    return estimate_text(t, value, kind)
