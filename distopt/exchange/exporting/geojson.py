"""A plan as GeoJSON: a line for each course and a point for each place."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from distopt.core.layout import Course, Layout
from distopt.exchange.exporting.ground import positions, ways, without_pauses
from distopt.formats.notation import clock_text


def write_geojson(layout: Layout, path: Path) -> None:
    """Raises `InputError` for a plan without coordinates."""
    spots, between = positions(layout, "GeoJSON"), ways(layout)
    features = []
    routes_at: dict[str, dict[str, None]] = {id: {} for id in spots}
    for course in layout.courses:
        onward = (id for hop in pairwise(course.places) for id in between[hop][1:])
        passed = [spots[id] for id in (*course.places[:1], *onward) if id in spots]
        if line := without_pauses(course.shape or passed):
            # A line needs two points, even if the vehicle never leaves the first.
            features.append(
                _feature("LineString", line * 2 if len(line) < 2 else line, _of(course))
            )
        for id in course.places:
            routes_at[id][course.route] = None
    for id, spot in spots.items():
        facts = {"id": id, "name": layout.places[id].name, "routes": list(routes_at[id])}
        features.append(_feature("Point", spot, facts))
    rows = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    path.write_text(f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}\n', "utf-8")


def _of(course: Course) -> dict[str, Any]:
    return {
        "route": course.route,
        "direction": course.direction,
        "stops": course.places,
        "minutes": round(course.arrive_minutes[-1], 2),
        "departures": [clock_text(60 * start) for start in course.starts_minutes],
    }


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
