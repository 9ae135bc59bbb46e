"""Who travels where when two feeds are compared: an estimate, or the user's own table."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Place
from distopt.exchange.routing.router import END_WALK_METRES
from distopt.formats import gravity
from distopt.formats.gtfs import ServiceDay, Stop
from distopt.formats.transit_tables import read_demand

log = logging.getLogger(__name__)


class Journeys(NamedTuple):
    """Places, and the demand between them.

    `demand_from(origin, metres)` is the demand to every place, given how far away each is. `note`
    labels an estimate, and is empty for a count.
    """

    places: list[Place]
    points: Floats
    demand_from: Callable[[int, Floats], Floats]
    note: str


def by_calls(day: ServiceDay) -> Journeys:
    """Between the day's stops, each weighted by its calls."""
    calls = day.calls()
    weights = np.array(list(calls.values()), float)
    stops = [day.stops[id] for id in calls]
    return _estimate([Place(*stop[:3]) for stop in stops], weights, weights, gravity.ESTIMATE_NOTE)


def by_population(path: Path, days: Sequence[ServiceDay]) -> Journeys:
    """Between homes and jobs within a walk of a stop. A place is named after its nearest stop."""
    from scipy.spatial import KDTree

    table = gravity.read_places(path)
    stops = [Place(*day.stops[id][:3]) for day in days for id in day.calls()]
    metres, nearest = KDTree(_points(stops)).query(gravity.points_in_space(table.lon_lats))
    near = metres <= END_WALK_METRES
    kept = np.flatnonzero(near & (table.population + table.jobs > 0))
    if len(kept) < 2 or not table.population[kept].any() or not table.jobs[kept].any():
        raise InputError(
            f"{path}: too few of its people and jobs are within {END_WALK_METRES:g} m of a stop; "
            f"are lat and lon the right way round?"
        )
    if beyond := table.population[~near].sum():
        log.warning(
            f"{path}: {beyond:,.0f} of {table.population.sum():,.0f} people live more than "
            f"{END_WALK_METRES:g} m from any stop of either feed, and are left out"
        )
    places = [Place(table.ids[x], stops[nearest[x]].name, table.lon_lats[x]) for x in kept]
    return _estimate(places, table.population[kept], table.jobs[kept], gravity.PLACES_NOTE)


def _estimate(places: list[Place], origins: Floats, destinations: Floats, note: str) -> Journeys:
    def demand_from(origin: int, metres: Floats) -> Floats:
        return gravity.flows_from(origin, metres, origins, destinations)

    return Journeys(places, _points(places), demand_from, note)


def by_table(path: Path, stops: Mapping[str, Stop]) -> Journeys:
    """The table `from,to,demand` or a matrix, between stops or stations."""
    numbers: dict[str, int] = {}
    flows: dict[int, list[tuple[int, float]]] = defaultdict(list)
    within = 0.0
    for origin, destination, trips, row in read_demand(path):
        for id in (origin, destination):
            if trips and id not in stops:
                raise row.error(f"{id!r} is not a stop in use that day{suggestion(id, stops)}")
        if origin == destination:
            within += trips
        elif trips:
            start, end = (numbers.setdefault(id, len(numbers)) for id in (origin, destination))
            flows[start].append((end, trips))
    if not flows:
        raise InputError(f"{path}: it has no demand between two stops")
    if within:
        log.warning(f"{path}: left out {within:,g} trips that end where they start")

    def demand_from(origin: int, metres: Floats) -> Floats:
        ends, trips = np.array(flows.get(origin, [(0, 0)])).T
        return np.bincount(ends.astype(int), trips, len(metres)).astype(float)

    places = [Place(*stops[id][:3]) for id in numbers]
    return Journeys(places, _points(places), demand_from, "")


def _points(places: list[Place]) -> Floats:
    return gravity.points_in_space([place.lon_lat for place in places if place.lon_lat])
