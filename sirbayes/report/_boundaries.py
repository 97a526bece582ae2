"""Reading a user's GeoJSON boundaries, and matching localities to them."""

import json
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sirbayes.errors import DataError

_MOST_BYTES = 200_000_000
_FIX = "Export the boundaries as GeoJSON polygons, each with its name among its properties."


@dataclass(frozen=True, eq=False)
class Area:
    """`rings` are outlines and holes, each of shape (point, 2)."""

    properties: Mapping[str, str]
    rings: Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Matching:
    """Which area is each locality's, by the property `key`."""

    key: str
    areas: Mapping[str, Area]
    ambiguous: Sequence[str]
    absent: Sequence[str]


def read_boundaries(path: str | os.PathLike[str]) -> list[Area]:
    """Return the features that have polygons."""
    try:
        if Path(path).stat().st_size > _MOST_BYTES:
            raise DataError(
                f"{path} is over {_MOST_BYTES // 10**6} MB. Simplify the boundaries first, for "
                "example with mapshaper."
            )
        text = Path(path).read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read the map {path}: {error.strerror}. Check the path.") from None
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"The map {path} is not JSON in UTF-8 ({error}). {_FIX}") from None
    features = content.get("features") if isinstance(content, dict) else None
    if not isinstance(features, list):
        raise DataError(f"The map {path} is not a GeoJSON FeatureCollection. {_FIX}")
    areas = []
    for number, feature in enumerate(features, 1):
        try:
            if rings := list(_rings(feature["geometry"])):
                areas.append(Area(_properties(feature), rings))
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
            raise DataError(f"Feature {number} of the map {path} is damaged. {_FIX}") from None
    if not areas:
        raise DataError(f"The map {path} has no polygons. {_FIX}")
    return areas


def _rings(geometry: dict | None) -> Iterator[np.ndarray]:
    if geometry is None:
        return
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _rings(part)
    elif geometry["type"] in ("Polygon", "MultiPolygon"):
        polygons = geometry["coordinates"]
        for polygon in [polygons] if geometry["type"] == "Polygon" else polygons:
            for ring in filter(None, polygon):
                points = np.array([(x, y) for x, y, *_ in ring], float)
                if not (np.abs(points) < 1e12).all():
                    raise ValueError("not a place on Earth")
                yield points


def _properties(feature: dict) -> dict[str, str]:
    given = {"id": feature.get("id"), **(feature.get("properties") or {})}
    return {
        key: str(value).removesuffix(".0").encode(errors="replace").decode()
        for key, value in given.items()
        if isinstance(value, str | int | float)
    }


def match(localities: Sequence[str], areas: Sequence[Area]) -> Matching:
    """Match by the property that fits the most localities. A doubtful match is no match."""
    keys = dict.fromkeys(key for area in areas for key in area.properties)
    words = {area: set(map(_plain, area.properties.values())) for area in areas}
    tries = (_match_by(key, localities, words) for key in keys)
    return max(tries, key=lambda m: len(m.areas), default=Matching("", {}, [], localities))


def _match_by(key: str, localities: Sequence[str], words: Mapping[Area, set[str]]) -> Matching:
    named = defaultdict(list)
    for area in words:
        if key in area.properties:
            named[_plain(area.properties[key])].append(area)
    anywhere = set().union(*words.values())
    # Namesakes are called Itabaiana/SE and Itabaiana/PB. A map that has such states must agree.
    states = {name: _plain(name.partition("/")[2]) for name in localities if "/" in name}
    has_states = not anywhere.isdisjoint(states.values())
    found = {}
    for name in localities:
        found[name] = named.get(_plain(name), [])
        if not found[name] and name in states:
            namesakes = named.get(_plain(name.partition("/")[0]), [])
            found[name] = [a for a in namesakes if not has_states or states[name] in words[a]]
    claims = Counter(areas[0] for areas in found.values() if len(areas) == 1)
    own = {name: a[0] for name, a in found.items() if len(a) == 1 and claims[a[0]] == 1}
    ambiguous = [name for name, areas in found.items() if areas and name not in own]
    return Matching(key, own, ambiguous, [name for name, areas in found.items() if not areas])


def _plain(name: str) -> str:
    """Without case, accents, punctuation or the leading zeros of a code."""
    letters = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))
    kept = "".join(c for c in letters if unicodedata.category(c)[0] in "LMN")
    return kept.lstrip("0") or kept or name
