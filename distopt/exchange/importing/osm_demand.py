"""A town's places, and an estimate of who would ride a line among them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from distopt.core.arrays import Floats
from distopt.formats.geography import LonLat, on_plane, rounded
from distopt.formats.gravity import Places, flows_from, points_in_space
from distopt.formats.osm_buildings import Site

# Fine enough to tell which stops are within a walk, and coarse enough for a quick search.
CELL_METRES = 250.0
WALK_METRES = 400
# About three journeys a day for each resident, of which a small town's buses carry one in fifteen.
BUS_TRIPS_A_RESIDENT = 0.2
# Nobody waits for a bus to save less than this walk.
SHORTEST_TRIP_METRES = 2.0 * WALK_METRES
# Rarer trips would add many rows and hardly a passenger.
FEWEST_TRIPS = 0.01
# Where no building is mapped, each stop stands for a neighbourhood of this size.
RESIDENTS_AT_A_STOP = 200.0


def places_of(sites: Sequence[Site]) -> Places:
    """The sites gathered into square cells, each at the centre of its people."""
    cells: dict[tuple[float, float], list[Site]] = defaultdict(list)
    for site in sites:
        east, north = on_plane(site.lon_lat, sites[0].lon_lat)
        cells[north // CELL_METRES, east // CELL_METRES].append(site)
    rows = []
    for _, own in sorted(cells.items()):
        people = np.array([site[1:] for site in own])
        lon, lat = np.average([site.lon_lat for site in own], axis=0, weights=people.sum(axis=1))
        rows.append((rounded((float(lon), float(lat))), people.sum(axis=0).round(1)))
    population, jobs = np.transpose([people for _, people in rows])
    ids = [f"place {number}" for number in range(1, len(rows) + 1)]
    return Places(ids, [spot for spot, _ in rows], population, jobs if jobs.any() else population)


def journeys_from(places: Places, points: Floats, origin: int) -> Floats:
    """The gravity model's weights for the journeys from one place to each other."""
    metres = np.linalg.norm(points - points[origin], axis=1)
    return flows_from(origin, metres, places.population, places.jobs)


def bus_trips(places: Places, stops: Sequence[LonLat]) -> Iterator[tuple[str, str, float]]:
    """A day's trips whose two ends are both within a walk of one of these stops."""
    from scipy.spatial import KDTree

    points = points_in_space(places.lon_lats)
    total = sum(journeys_from(places, points, origin).sum() for origin in range(len(points)))
    scale = BUS_TRIPS_A_RESIDENT * places.population.sum() / (total or 1)
    near = np.flatnonzero(KDTree(points_in_space(stops)).query(points)[0] <= WALK_METRES)
    for origin in near.tolist():
        trips = scale * journeys_from(places, points, origin)[near]
        far = np.linalg.norm(points[near] - points[origin], axis=1) >= SHORTEST_TRIP_METRES
        for index in np.flatnonzero(far & (trips >= FEWEST_TRIPS)):
            yield places.ids[origin], places.ids[near[index]], round(float(trips[index]), 3)
