"""The destinations that the search scores: nodes or, in a large city, zones of nearby nodes."""

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.network.kernels.simd import LANES
from distopt.problems.network.service.assignment import MOST_RIDES, destinations
from distopt.problems.network.service.city import City
from distopt.problems.network.service.kernels.arrays import Destinations

FEWEST_ZONES, MOST_ZONES = 128, 256
NODES_PER_ZONE = 8
"""Finer zones slow the search by more than they sharpen it."""

SEARCH_RIDES = 4
"""Among zones, the search looks at journeys of up to this many rides. Longer ones are rare."""

LLOYD_ROUNDS = 15
"""The centres hardly move after this many."""


def zone_count(city: City) -> int:
    wanted = int(city.network.demand.any(axis=0).sum())
    zones = min(max(wanted // NODES_PER_ZONE, FEWEST_ZONES), MOST_ZONES) // LANES * LANES
    return min(zones, wanted) if city.walkable else wanted


def search_destinations(city: City) -> tuple[Destinations, bool]:
    """The destinations, and whether they give the exact score.

    The walk to a zone is the mean walk to its nodes. Every block is a sample of the whole city.
    """
    demand = city.network.demand
    wanted, zones = np.flatnonzero(demand.any(axis=0)), zone_count(city)
    weights, exact = demand.sum(axis=0)[wanted], zones == len(wanted)
    zone_of = np.arange(zones) if exact else _k_means(city.points[wanted], weights, zones)
    trips, walk, radius = [], [], []
    for zone in np.random.default_rng(0).permutation(np.unique(zone_of)):
        nodes, own = wanted[zone_of == zone], weights[zone_of == zone]
        trips.append(demand[:, nodes].sum(axis=1))
        walk.append(city.walking_minutes(nodes) @ (own / own.sum()))
        radius.append(walk[-1][nodes].min())
    rides = MOST_RIDES if exact else SEARCH_RIDES
    return destinations(city, np.array(trips).T, np.array(walk).T, np.array(radius), rides), exact


def _k_means(points: Floats, weights: Floats, zones: int) -> Integers:
    """Lloyd's algorithm, from centres chosen greedily where most walking is left."""
    from scipy.spatial.distance import cdist

    centres = [points[weights.argmax()]]
    metres = cdist(points, centres)[:, 0]
    while len(centres) < zones:
        centres.append(points[(metres * np.sqrt(weights)).argmax()])
        metres = np.minimum(metres, cdist(points, centres[-1:])[:, 0])
    for _ in range(LLOYD_ROUNDS):
        zone_of = cdist(points, centres).argmin(axis=1)
        centres = [
            np.average(points[zone_of == zone], axis=0, weights=weights[zone_of == zone])
            for zone in np.unique(zone_of)
        ]
    return np.asarray(zone_of)
