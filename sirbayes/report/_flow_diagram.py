"""A drawing of a model's own compartments, and the table of its flows."""

from collections.abc import Iterator, Mapping

from markupsafe import Markup

from sirbayes.model import Flows
from sirbayes.model.internal import Movement
from sirbayes.report._language import Language
from sirbayes.report._templates import render

_HEIGHT, _GAP, _LETTER, _RISE = 32, 44, 9, 16  # in pixels; an arc rises with each state it spans


def flow_diagram(t: Language, dynamics: Mapping[str, object]) -> Markup:
    """States stand in one row. Flows that skip a state arch above it, and causes below."""
    if "flows" not in dynamics:  # built-in dynamics are not drawn
        return Markup()
    flows = Flows.model_validate(dynamics)
    width = 20 + _LETTER * max(map(len, flows.states))
    centre = {state: _GAP + width / 2 + k * (width + _GAP) for k, state in enumerate(flows.states)}
    arrows = list(dict.fromkeys(_arrows(flows, centre, width)))
    return render(
        "parts/flows.html",
        t,
        flows=flows.flows,
        rates={name: _rate(name, flow) for name, flow in flows.flows.items()},
        centre=centre,
        width=width,
        height=_HEIGHT,
        arrows=arrows,
        top=min(0, *(reach for *_, reach in arrows)) - 6,
        bottom=max(_HEIGHT, *(reach for *_, reach in arrows)) + 6,
        whole=len(centre) * (width + _GAP) + _GAP,
    )


def _rate(name: str, flow: Movement) -> str:
    rate = str(flow.rate) if isinstance(flow.rate, str | float) else f"{name}_rate"
    if not flow.by:
        return rate
    factors = (rate, " + ".join(flow.by))
    return " * ".join(f"({factor})" if set(factor) & set("+-") else factor for factor in factors)


def _arrows(
    flows: Flows, centre: Mapping[str, float], width: float
) -> Iterator[tuple[str, bool, float]]:
    """Each one's path, whether it is a cause, and the height that it reaches."""

    def arc(a: float, b: float, y: float, side: int) -> tuple[str, bool, float]:
        rise = side * _RISE * (0.8 + abs(b - a) / (width + _GAP))
        a, b = (a + 6, b - 6) if a < b else (a - 6, b + 6)
        return (
            f"M{a:g} {y}C{a:g} {y + rise:g} {b:g} {y + rise:g} {b:g} {y}",
            side > 0,
            y + rise * 0.8,
        )

    for flow in flows.flows.values():
        if flow.source is None:
            x = centre[str(flow.target)] - width / 2
            yield f"M{x - 20:g} -18L{x:g} 2", False, -18
        elif flow.target is None:
            x = centre[flow.source] + width / 2
            yield f"M{x:g} 2L{x + 20:g} -18", False, -18
        elif (b := centre[flow.target]) - (a := centre[flow.source]) == width + _GAP:
            yield f"M{a + width / 2:g} {_HEIGHT / 2}H{b - width / 2:g}", False, 0
        else:
            yield arc(a, b, 0, -1)
        for state in flow.by if flow.source else ():
            yield arc(centre[state], centre[str(flow.source)], _HEIGHT, 1)
