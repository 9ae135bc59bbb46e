"""Who travels, between stops or other places, and how far they walk to each stop."""

from collections.abc import Sequence

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.errors import InputError, suggestion
from distopt.formats.transit_tables import read_demand, read_nodes
from distopt.problems.line.settings import LineSettings
from distopt.simulation.streets import BusStop, Point, Streets

# Each passenger is a person in every simulation, and demand is a square of all its places.
MOST_PASSENGERS = 500_000
MOST_PLACES = 2000
# Along the straight line: 4.7 km/h on streets that are 1.3 times as long.
WALKING_SPEED = 1.0


def read_trips(
    settings: LineSettings, streets: Streets, stops: Sequence[BusStop], opposite: Sequence[int]
) -> tuple[Floats, Floats]:
    """The trips between places, and the seconds on foot from each place to each stop.

    The first places are the stops themselves. A stop that is out of reach takes forever, and the
    one across the street is always within reach.
    """
    from scipy.spatial.distance import cdist

    points = {stop.id: streets.position(stop) for stop in stops}
    places = _read_places(settings, streets)
    rows = read_demand(settings.demand) if settings.demand else []
    for origin, destination, _, row in rows:
        for id in (origin, destination):
            if id not in points and id not in places:
                what = "a stop of the line" + (" or one of the places" if places else "")
                raise row.error(f"{id!r} is not {what}{suggestion(id, [*points, *places])}")
            if id not in points:
                points[id] = places[id]
    if (used := len(points) - len(stops)) > MOST_PLACES:
        raise InputError(
            f"{settings.demand}: it names {used:,} places; the limit is {MOST_PLACES:,}"
        )
    number = {id: place for place, id in enumerate(points)}
    demand = np.zeros((len(points), len(points)))
    for origin, destination, trips, _ in rows:
        if origin != destination:
            demand[number[origin], number[destination]] += trips
    if demand.sum() > MOST_PASSENGERS:
        raise InputError(
            f"{settings.demand}: {demand.sum():,.0f} trips; the limit is {MOST_PASSENGERS:,}"
        )
    spots = np.array(list(points.values()))
    metres = cdist(spots, spots[: len(stops)])
    reach = (metres <= settings.walk_metres) & (settings.walk_metres > 0)
    for stop, other in enumerate(opposite):
        reach[stop, [stop, other if other >= 0 else stop]] = True
    return demand, np.where(reach, metres / WALKING_SPEED, np.inf).round(1)


def _read_places(settings: LineSettings, streets: Streets) -> dict[str, Point]:
    places = {}
    for (id, _, lon_lat), row in read_nodes(settings.places).values() if settings.places else ():
        if lon_lat is None:
            raise row.error(f"the place {id!r} has no lat and lon")
        if not streets.net.hasGeoProj():
            raise row.error(f"{settings.net} has no map projection, so lat and lon mean nothing")
        places[id] = streets.net.convertLonLat2XY(*lon_lat)
    return places
