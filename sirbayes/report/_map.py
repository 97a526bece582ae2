"""Maps of the latest Rt and of the chance of growth, as inline SVG."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sirbayes.fits.internal import Summary
from sirbayes.localities.internal import Failed
from sirbayes.report._boundaries import Area, match
from sirbayes.report._language import Language
from sirbayes.report._palette import RT_COLOURS, RT_EDGES
from sirbayes.report._side_by_side import colour_key, rt_key
from sirbayes.report._verdict import LIKELY, SURE, has_current_rt

_SIZE = 1500  # SVG units along the longer side. Points are rounded to them.
_MARGIN = 0.04
_CHANCE_EDGES = (1 - SURE, 1 - LIKELY, LIKELY, SURE)
_CHANCE_COLOURS = (*RT_COLOURS[1:3], "#C9CDD3", *RT_COLOURS[3:5])


class Maps:
    """The values of parts/map.html. A locality whose Rt is in doubt has no colour."""

    def __init__(
        self, t: Language, summaries: Mapping[str, Summary | Failed], areas: Sequence[Area]
    ) -> None:
        self.matching = match(list(summaries), areas)
        own = list(self.matching.areas.values())
        project, self.width, self.height = _projection(own)
        outlines = {area: _outline(area, project, self.width, self.height) for area in areas}
        self.outlines, matched = [outlines[area] for area in own], set(own)
        self.rest = "".join(path for area, path in outlines.items() if area not in matched)
        self.example = ", ".join(f"{k} = {v}" for k, v in list(areas[0].properties.items())[:8])
        self.rt_key = rt_key(t)
        self.chance_key = colour_key(t, _CHANCE_COLOURS, [t.percent(x) for x in _CHANCE_EDGES])
        self.rt_colours, self.chance_colours = {}, {}
        for name, summary in summaries.items():
            if summary["status"] != "failed" and has_current_rt(summary):
                rt, chance = summary["current"]["rt"], summary["current"]["probability_rt_above_1"]
                self.rt_colours[name] = RT_COLOURS[np.digitize(rt["q50"], RT_EDGES)]
                self.chance_colours[name] = _CHANCE_COLOURS[np.digitize(chance, _CHANCE_EDGES)]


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
