"""A drawing of a model's own compartments, and the table of its flows."""

from collections.abc import Iterator, Mapping

from markupsafe import Markup

from sirbayes.model import Flows
from sirbayes.model.internal import Movement
from sirbayes.report._html import joined, tag
from sirbayes.report._language import MISSING, Language
from sirbayes.report._table import table

_HEIGHT, _GAP, _LETTER, _RISE = 32, 44, 9, 16  # in pixels; an arc rises with each state it spans
_LINE = {"fill": "none", "stroke": "currentColor", "stroke_width": 1.3}


def flow_diagram(t: Language, dynamics: Mapping[str, object]) -> Markup | None:
    """Nothing for built-in dynamics."""
    if "flows" not in dynamics:
        return None
    flows = Flows.model_validate(dynamics)
    rows = (
        [name, f"{flow.source or MISSING} → {flow.target or MISSING}", _rate(name, flow)]
        for name, flow in flows.flows.items()
    )
    key = t("A solid arrow moves individuals. A dashed one shows a state that drives a flow.")
    return joined(
        _drawing(flows, key),
        tag("p.aside", key),
        table(t, [t("Flow"), t("From and to"), t("Rate per day")], rows),
    )


def _rate(name: str, flow: Movement) -> str:
    rate = str(flow.rate) if isinstance(flow.rate, str | float) else f"{name}_rate"
    if not flow.by:
        return rate
    factors = (rate, " + ".join(flow.by))
    return " * ".join(f"({factor})" if set(factor) & set("+-") else factor for factor in factors)


def _drawing(flows: Flows, label: str) -> Markup:
    """States stand in one row. Flows that skip a state arch above it, and causes below."""
    width = 20 + _LETTER * max(map(len, flows.states))
    centre = {state: _GAP + width / 2 + k * (width + _GAP) for k, state in enumerate(flows.states)}
    shapes = []
    for state, x in centre.items():
        box = {"x": x - width / 2, "y": 0, "width": width, "height": _HEIGHT, "rx": 5}
        place = {"x": x, "y": _HEIGHT / 2 + 5, "text_anchor": "middle", "font_size": 15}
        shapes += [tag("rect", **box, **_LINE), tag("text", state, fill="currentColor", **place)]
    arrows = list(dict.fromkeys(_arrows(flows, centre, width)))
    for path, is_cause, _ in arrows:
        dashes = "4 3" if is_cause else None
        shapes.append(
            tag("path", d=path, marker_end="url(#flow)", stroke_dasharray=dashes, **_LINE)
        )
    top = min(0, *(reach for *_, reach in arrows)) - 6
    bottom = max(_HEIGHT, *(reach for *_, reach in arrows)) + 6
    head = {"viewBox": "0 0 8 8", "refX": 8, "refY": 4, "markerWidth": 6, "markerHeight": 6}
    arrowhead = tag("path", d="M0 0L8 4L0 8z", fill="currentColor")
    whole = len(centre) * (width + _GAP) + _GAP
    return tag(
        "svg",
        tag("marker", arrowhead, id="flow", orient="auto", **head),
        shapes,
        viewBox=f"0 {top:g} {whole} {bottom - top:g}",
        style=f"width:100%;max-width:{1.3 * whole:.0f}px;height:auto",
        role="img",
        aria_label=label,
    )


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
