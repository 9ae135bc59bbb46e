"""A feed's routes as a comparison lists and draws them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from distopt.core.comparison import RouteFigures
from distopt.exchange.routing.hours import mean_buses
from distopt.formats.geography import LonLat, on_plane
from distopt.formats.gtfs import ServiceDay, Trip, read_shapes

TOLERANCE_METRES = 10.0  # Less than a street's width, and it drops most points of a shape.


def route_figures(path: Path, day: ServiceDay, start: float, end: float) -> list[RouteFigures]:
    """Every route that runs on the day, in the feed's order."""
    by_route = defaultdict(list)
    for trip in day.trips:
        by_route[trip.route].append(trip)
    drawn = {id: list(_covering(trips)) for id, trips in by_route.items()}
    shapes = read_shapes(path, {trip.shape for trips in drawn.values() for trip in trips})
    return [
        RouteFigures(
            id=id,
            name=route.short_name or route.long_name or id,
            long_name=route.long_name if route.short_name else "",
            colour=route.colour,
            is_bus=route.is_bus,
            headway_minutes=_headway(by_route[id], start, end),
            buses=mean_buses(by_route[id], start, end) * route.is_bus,
            trips=len(by_route[id]),
            stops=list(dict.fromkeys(stop for trip in drawn[id] for stop in trip.stops)),
            paths=[_simplified(_path(trip, day, shapes)) for trip in drawn[id]],
        )
        for id, route in day.routes.items()
        if id in by_route
    ]


def _headway(trips: Sequence[Trip], start: float, end: float) -> float | None:
    """In the busier direction. In a feed without directions, the first stop tells them apart."""
    ways = defaultdict(list)
    for trip in trips:
        if start <= trip.departure < end + 60:
            ways[trip.stops[0] if trip.direction is None else trip.direction].append(trip.departure)
    if not (times := max(ways.values(), key=len, default=[])):
        return None
    minutes, gap = end + 60 - start, (max(times) - min(times)) / max(len(times) - 1, 1)
    # The mean gap is exact for a steady service, but flatters one that runs only part of the time.
    return gap if gap * (len(times) + 1) >= minutes else minutes / len(times)


def _covering(trips: Sequence[Trip]) -> Iterator[Trip]:
    """A trip of each pattern that adds a stop to those of the more frequent patterns."""
    examples = {trip.stops: trip for trip in trips}
    seen: set[str] = set()
    for stops, _ in Counter(trip.stops for trip in trips).most_common():
        if not seen.issuperset(stops):
            seen.update(stops)
            yield examples[stops]


def _path(trip: Trip, day: ServiceDay, shapes: Mapping[str, list[LonLat]]) -> list[LonLat]:
    return shapes.get(trip.shape) or [day.stops[id].lon_lat for id in trip.stops]


def _simplified(path: list[LonLat]) -> list[LonLat]:
    """By the algorithm of Ramer, Douglas and Peucker."""
    points = np.array([complex(*on_plane(point, path[0])) for point in path])
    kept, spans = {0, len(path) - 1}, [(0, len(path) - 1)]
    while spans:
        first, last = spans.pop()
        inner, chord = points[first + 1 : last] - points[first], points[last] - points[first]
        along = (inner / chord).real.clip(0, 1) if chord else 0
        if len(inner) and (away := abs(inner - along * chord)).max() > TOLERANCE_METRES:
            kept.add(farthest := first + 1 + int(away.argmax()))
            spans += [(first, farthest), (farthest, last)]
    return [(round(path[x][0], 5), round(path[x][1], 5)) for x in sorted(kept)]
