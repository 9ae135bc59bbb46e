"""What passengers find in a city besides the plan: ways to walk, and lines that are not planned."""

from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from distopt.core.arrays import Floats, Integers
from distopt.core.errors import suggestion
from distopt.formats.gravity import points_in_space
from distopt.formats.tables import read_table
from distopt.problems.network.instance import Network, Route, read_network
from distopt.problems.network.service.kernels.arrays import FAR, Walks
from distopt.problems.network.settings import NetworkSettings

WALK_METRES_A_MINUTE = 80.0

END_WALKS = 2
"""At the ends of a journey, people walk up to this many times `walk_metres`."""

LONGEST_JOURNEY_MINUTES = 180.0
"""What a trip with no journey counts, unless the roads make longer journeys ordinary."""


class Line(NamedTuple):
    """One direction of a route. `minutes` count from its first stop."""

    stops: Route
    minutes: Floats
    headway: float


class City:
    """The instance of `service`. The constructor raises `InputError`.

    Nobody walks unless every node has a position and `walk_metres` is above 0.
    """

    def __init__(self, settings: NetworkSettings) -> None:
        self.settings = settings
        self.network = network = read_network(settings)
        self.size = len(network.ids)
        self.other_lines = _read_lines(settings.other_lines, network)
        spots = [place.lon_lat for place in network.places.values() if place.lon_lat]
        self.located = len(spots) == self.size
        self.walkable = self.located and settings.walk_metres > 0
        # Without positions, nodes stand in a row so far apart that none is near another.
        far_apart = np.outer(np.arange(self.size, dtype=float), [FAR * WALK_METRES_A_MINUTE, 0, 0])
        self.points: Floats = points_in_space(spots) if self.located else far_apart
        self.trips = float(network.demand.sum())
        self.trips_a_minute = self.trips / (60 * settings.demand_hours)
        self.end_walk_minutes = END_WALKS * settings.walk_metres / WALK_METRES_A_MINUTE

    def walking_minutes(self, nodes: Integers) -> Floats:
        """From every node, in rows, to each of these."""
        from scipy.spatial.distance import cdist

        if not self.walkable:
            return np.where(np.arange(self.size)[:, None] == nodes, 0.0, FAR)
        return np.asarray(cdist(self.points, self.points[nodes]) / WALK_METRES_A_MINUTE)

    @cached_property
    def walks(self) -> Walks:
        from scipy.spatial import KDTree

        metres = self.settings.walk_metres
        pairs = np.empty((0, 2), np.int64)
        if self.walkable:
            pairs = KDTree(self.points).query_pairs(END_WALKS * metres, output_type="ndarray")
        selves = np.arange(self.size).repeat(2).reshape(-1, 2)
        start, end = np.vstack([selves, pairs, pairs[:, ::-1]]).T
        apart = np.linalg.norm(self.points[start] - self.points[end], axis=1)
        order = np.lexsort((end, start != end, apart, start))
        first = np.cumsum([0, *np.bincount(start)])
        short_end = first[:-1] + np.bincount(start[apart <= metres])
        indices = (each.astype(np.uint32) for each in (first, short_end, end[order]))
        minutes = (apart[order] / WALK_METRES_A_MINUTE).astype(np.float32)
        return Walks(*indices, minutes)  # type: ignore[call-arg, arg-type]

    def within_a_walk(self, nodes: Route) -> np.typing.NDArray[np.bool_]:
        """Which nodes lie within `walk_metres` of any of these."""
        walks, near = self.walks, np.zeros(self.size, bool)
        for node in set(nodes):
            near[walks.node[walks.first[node] : walks.short_end[node]]] = True
        return near

    @cached_property
    def longest_journey(self) -> float:
        """Twice the longest drive from the busiest node, and a wait for each half, at least."""
        busiest = int(self.network.demand.sum(axis=0).argmax())
        drives = dijkstra(self.network.graph, directed=False, indices=busiest)
        across = 2 * float(drives[np.isfinite(drives)].max())
        return max(LONGEST_JOURNEY_MINUTES, across + self.settings.headway_range[1])

    def line(self, stops: Route, headway: float) -> Line:
        """Stops that no road joins count as a day apart."""
        legs = [
            self.network.links.get(leg) or min(self.network.minutes_along([*leg])[1], 1440.0)
            for leg in pairwise(stops)
        ]
        return Line(stops, np.cumsum([0.0, *legs]), headway)


def _read_lines(path: Path | None, network: Network) -> list[Line]:
    lines = []
    rows = read_table(path, ("line", "headway_minutes", "stop", "minutes")) if path else []
    for _, group in groupby(rows, lambda row: row.text("line")):
        own, before = list(group), 0.0
        for row in own:
            if (id := row.text("stop")) not in network.numbers:
                raise row.error(f"{id!r} is not a node{suggestion(id, network.ids)}")
            before = row.number("minutes", before)
        if len(own) < 2:
            raise own[0].error("a line needs two stops or more, in rows that follow each other")
        stops = [network.numbers[row.text("stop")] for row in own]
        minutes = np.array([row.number("minutes") for row in own])
        lines.append(Line(stops, minutes - minutes[0], own[0].number("headway_minutes", 0.01)))
    return lines
