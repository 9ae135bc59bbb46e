"""Pairs each bus stop with the one across the street."""

import math
from collections.abc import Sequence

import numpy as np

from distopt.simulation.streets import BusStop, Streets

# The two stops of a pair often stand on either side of a junction, or in two one-way streets.
ACROSS_METRES = 120.0
# Stops that share a name or a street may be further apart and still be a pair.
NAMESAKE_METRES = 300.0
# A map may hold a stop twice, so a listed partner wins over another that is up to this much nearer.
COPY_METRES = 30.0


def opposite_stops(streets: Streets, stops: Sequence[BusStop]) -> dict[str, BusStop]:
    """For each of these stops that has one, the nearest stop that faces the other way.

    The partners are these stops and the scenario's others. Each serves in one pair at most.
    """
    listed = {stop.id for stop in stops}
    known = {id: each for id, each in streets.stops.items() if streets.admits_buses(each)}
    candidates = list((known | {stop.id: stop for stop in stops}).values())
    spots = np.array([streets.position(each) for each in candidates])
    pairs = []
    for stop in stops:
        distances = np.linalg.norm(spots - streets.position(stop), axis=1)
        for index in np.flatnonzero(distances <= NAMESAKE_METRES):
            other = candidates[index]
            facing = math.cos(streets.heading(stop) - streets.heading(other)) < -0.5
            named = bool(stop.name) and stop.name == other.name and stop.edge != other.edge
            reverse = _ends(streets, stop) == _ends(streets, other)[::-1] and stop != other
            if reverse or (facing and (named or distances[index] <= ACROSS_METRES)):
                metres = float(distances[index]) + COPY_METRES * (other.id not in listed)
                pairs.append((not named, metres, stop, other))
    opposite: dict[str, BusStop] = {}
    for _, _, stop, other in sorted(pairs):
        if stop.id not in opposite and other.id not in opposite:
            opposite |= {stop.id: other, other.id: stop}
    return {stop.id: opposite[stop.id] for stop in stops if stop.id in opposite}


def _ends(streets: Streets, stop: BusStop) -> tuple[str, str]:
    edge = streets.net.getEdge(stop.edge)
    return edge.getFromNode().getID(), edge.getToNode().getID()
