"""Maps of the latest Rt and of the chance of growth, as inline SVG."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup

from sirbayes.report._boundaries import Area, Matching, match
from sirbayes.report._details import detail_address
from sirbayes.report._html import Content, folded, notice, section, tag
from sirbayes.report._language import Language
from sirbayes.report._palette import RT_COLOURS, RT_EDGES
from sirbayes.report._side_by_side import rt_ranges
from sirbayes.report._verdict import (
    LIKELY,
    SURE,
    Summary,
    has_current_rt,
    interval,
    trend,
    trend_words,
)

_SIZE = 1500  # SVG units along the longer side. Points are rounded to them.
_MARGIN = 0.04
_NAMES_UNFOLDED = 20
_NOT_FITTED, _IN_DOUBT = "#F3F4F6", "url(#in-doubt)"
_CHANCE_EDGES = (1 - SURE, 1 - LIKELY, LIKELY, SURE)
_CHANCE_COLOURS = (*RT_COLOURS[1:3], "#C9CDD3", *RT_COLOURS[3:5])

type Key = list[tuple[str, str]]  # colours, with what they mean


def map_section(
    t: Language, summaries: Mapping[str, Summary], areas: Sequence[Area], detailed: Container[str]
) -> Markup:
    """Both maps, and the localities that are not on them. The `detailed` link to their pages."""
    matching = match(list(summaries), areas)
    project, width, height = _projection(list(matching.areas.values()))
    outlines = {area: _outline(area, project, width, height) for area in areas}
    own = set(matching.areas.values())
    rest = "".join(path for area, path in outlines.items() if area not in own)
    shapes = tag(
        "svg.shapes",
        tag(
            "defs",
            tag(
                "pattern",
                tag("path", d="M0 0h16v16H0z", fill="#fff"),
                tag("path", d="M-2 18L18-2", stroke="#777", stroke_width=2),
                id="in-doubt",
                width=16,
                height=16,
                patternUnits="userSpaceOnUse",
            ),
            _shape(rest, "area-rest"),
            (_shape(outlines[area], f"area-{k}") for k, area in enumerate(matching.areas.values())),
        ),
    )

    def draw(title: str, colour: Callable[[Summary], str], key: Key) -> Markup:
        places = []
        for k, name in enumerate(matching.areas):
            summary = summaries[name]
            fill = colour(summary["current"]) if has_current_rt(summary) else _IN_DOUBT
            place = tag("use", tag("title", _tip(t, name, summary)), href=f"#area-{k}", fill=fill)
            # The table below is the way to these pages by keyboard.
            link = tag("a", place, href=detail_address(name), tabindex=-1)
            places.append(link if name in detailed else place)
        backdrop = tag("use", href="#area-rest", fill=_NOT_FITTED)
        box = f"0 0 {width} {height}"
        return tag(
            "figure",
            tag("h3", title),
            tag("svg", backdrop, places, viewBox=box, role="img", aria_label=title),
            tag("div.legend", _legend(t, key)),
        )

    shares = [t.percent(edge) for edge in _CHANCE_EDGES]
    chances = [f"< {shares[0]}", *map(t.span, shares, shares[1:]), f"> {shares[-1]}"]
    maps = [
        draw(
            t("Latest Rt"),
            lambda now: RT_COLOURS[np.digitize(now["rt"]["q50"], RT_EDGES)],
            list(zip(RT_COLOURS, rt_ranges(t), strict=True)),
        ),
        draw(
            t("Chance of growth"),
            lambda now: _CHANCE_COLOURS[np.digitize(now["probability_rt_above_1"], _CHANCE_EDGES)],
            list(zip(_CHANCE_COLOURS, chances, strict=True)),
        ),
    ]
    note = t(
        "Read the two maps together: a small place can have a high Rt by chance. Localities on the "
        "map: {count} of {total}, matched by its property {key}.",
        count=t.number(len(matching.areas)),
        total=t.number(len(summaries)),
        key=repr(matching.key),
    )
    return section(
        t("Map"),
        shapes,
        tag("div.maps", maps),
        tag("p.aside", note),
        _unmatched(t, matching, areas),
    )


def _shape(outline: str, name: str) -> Markup:
    """Both maps use it, and the style sheet does not reach their copies."""
    return tag("path", d=outline, id=name, fill_rule="evenodd", vector_effect="non-scaling-stroke")


def _tip(t: Language, name: str, summary: Summary) -> str:
    lines = [name, trend_words(t)[trend(summary)][1]]
    if has_current_rt(summary):
        now = summary["current"]
        rt = f"{t.number(now['rt']['q50'], 2)} ({interval(t, now['rt'])})"
        lines += [
            f"{t('Rt on {date}', date=t.date(now['date']))}: {rt}",
            f"{t('Chance of growth')}: {t.chance(now['probability_rt_above_1'])}",
        ]
    return "\n".join(lines)


def _legend(t: Language, key: Key) -> Iterator[Markup]:
    for colour, label in [*key, (_NOT_FITTED, t("Not in the data"))]:
        yield tag("span", tag("i", style=f"background:{colour}"), label)
    yield tag("span", tag("i.period"), t("No reliable result"))


def _unmatched(t: Language, matching: Matching, areas: Sequence[Area]) -> Markup:
    def listing(lead: str, names: Sequence[str]) -> Content:
        if len(names) <= _NAMES_UNFOLDED:
            return [lead, " ", "; ".join(names)]
        return [lead, folded(t("List all {count}", count=t.number(len(names))), "; ".join(names))]

    items = []
    if matching.absent:
        items.append(listing(t("No boundary has this name:"), matching.absent))
    if matching.ambiguous:
        items.append(listing(t("Several places share this name:"), matching.ambiguous))
    if items:
        example = ", ".join(f"{k} = {v}" for k, v in list(areas[0].properties.items())[:8])
        fix = t(
            "Give each boundary a property that holds its locality's name. The first boundary "
            "has: {properties}",
            properties=example[:300] or "–",
        )
        items.append(fix)
    return notice(t("Localities that are not on the map"), items)


def _projection(framed: Sequence[Area]) -> tuple[Callable[[np.ndarray], np.ndarray], int, int]:
    """A function from coordinates to SVG units, and the size of a frame around these areas."""
    points = np.vstack([ring for area in framed for ring in area.rings])
    is_degrees = bool((np.abs(points) <= (360, 90.01)).all())
    # Places on both sides of the 180th meridian, as in Fiji or Alaska, belong together.
    wraps = is_degrees and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 90
    latitude = np.radians((points[:, 1].min() + points[:, 1].max()) / 2)
    stretch = np.array([np.cos(latitude) if is_degrees else 1, -1])

    def flat(ring: np.ndarray) -> np.ndarray:
        return (ring + np.array([360 * (wraps and ring[:, 0].mean() < 0), 0])) * stretch

    points = np.vstack([flat(ring) for area in framed for ring in area.rings])
    extent = np.ptp(points, axis=0)
    margin = _MARGIN * (extent.max() or 1)
    corner, scale = points.min(axis=0) - margin, _SIZE / (extent.max() + 2 * margin)
    width, height = np.ceil((extent + 2 * margin) * scale).astype(int).tolist()
    return lambda ring: (flat(ring) - corner) * scale, width, height


def _outline(
    area: Area, project: Callable[[np.ndarray], np.ndarray], width: int, height: int
) -> str:
    """An SVG path, without the points that are outside the frame or too close to tell apart."""
    parts = []
    for ring in area.rings:
        points = np.rint(project(ring).clip(-9, (width + 9, height + 9))).astype(int)
        steps = np.diff(points, axis=0)
        steps = steps[steps.any(axis=1)]
        if np.ptp(points, axis=0).all():
            parts.append(f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps.flat))}z")
    return "".join(parts).replace(" -", "-")
