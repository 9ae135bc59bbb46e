"""Demand between the nodes of an imported feed: the user's own, or a gravity estimate."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from distopt.core.errors import InputError, suggestion
from distopt.exchange.importing.nodes import Node
from distopt.formats.geography import in_space
from distopt.formats.transit_tables import read_demand

log = logging.getLogger(__name__)

PASSENGERS_PER_TRIP = 20
WALKING_METRES = 1000.0
DECAY_METRES = 8000.0
ESTIMATE_NOTE = "Demand is a gravity estimate from the timetable, not a count of passengers"

Flow = tuple[str, str, float]


def own_demand(path: Path, node_of: Mapping[str, str | None]) -> list[Flow]:
    """A table between stops or stations, summed by node. None is a stop outside the network."""
    flows: dict[tuple[str, str], float] = defaultdict(float)
    lost = 0.0
    for origin, destination, trips, row in read_demand(path):
        for id in (origin, destination):
            if id not in node_of:
                raise row.error(f"{id!r} is not a stop in use that day{suggestion(id, node_of)}")
        start, end = node_of[origin], node_of[destination]
        if start is None or end is None or start == end:
            lost += trips
        elif trips:
            flows[start, end] += trips
    if not flows:
        raise InputError(f"{path}: it has no demand between two nodes of the network")
    if lost:
        log.warning(f"{path}: left out {lost:,g} trips within one node or outside the network")
    return [(*pair, round(trips, 9)) for pair, trips in flows.items()]


def gravity_estimate(nodes: Sequence[Node], calls: Mapping[str, int], trips: int) -> Iterator[Flow]:
    """Places with more buses draw more people; short ways are walked, and long ones are rare."""
    from scipy.spatial.distance import cdist

    points = [in_space(node.lon_lat) for node in nodes]
    metres = cdist(points, points) + 1
    weights = np.array([calls[node.id] for node in nodes], float)
    # The floor keeps a network of far-apart towns from having no demand at all.
    appeal = -np.expm1(-metres / WALKING_METRES) * np.maximum(np.exp(-metres / DECAY_METRES), 1e-3)
    flows = np.outer(weights, weights) * appeal
    np.fill_diagonal(flows, 0)
    flows = (flows * PASSENGERS_PER_TRIP * trips / flows.sum()).round(2)
    for a, b in np.argwhere(flows).tolist():
        yield nodes[a].id, nodes[b].id, float(flows[a, b])
