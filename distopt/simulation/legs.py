"""The quickest free-flow way from each bus stop to each other."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Flags, Floats, as_graph
from distopt.simulation.streets import BusStop, Streets, Stretch, edge_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# 100 km/h, a usual limit for coaches. Routing and the simulated buses share it.
BUS_TOP_SPEED = 100 / 3.6


class Legs:
    """The free-flow times, lengths and edges between all pairs of stops, by Dijkstra's algorithm.

    Stops are known by their index in `stops`. A leg that buses cannot drive takes forever.

    A quickest way holds its last edge only once, so SUMO serves each stop on the intended pass,
    even where an earlier leg drove past it. A stop behind another on the same edge takes a loop.
    """

    def __init__(self, streets: Streets, stops: Sequence[BusStop]) -> None:
        from scipy.sparse.csgraph import dijkstra

        self.stops = tuple(stops)
        # The graph's nodes are sections, so an edge that a tram lane splits is here twice.
        self._names = [*map(edge_of, streets.sections)]
        number = {section: index for index, section in enumerate(streets.sections)}
        self._edges = [_capped(each) for each in streets.sections.values()]
        self._turns = {(number[a], number[b]): _capped(x) for (a, b), x in streets.turns.items()}
        self._edge_of = np.array([number[streets.section_of[stop.lane]] for stop in stops])
        # Each stop gets a node of its own to start from, so that a way can return to its edge.
        starts = len(number) + np.arange(len(stops))
        arcs = [(a, b, turn) for (a, b), turn in self._turns.items()]
        stops_on = {int(edge): starts[self._edge_of == edge] for edge in self._edge_of}
        arcs += [(start, b, turn) for a, b, turn in arcs for start in stops_on.get(a, ())]
        ends, nodes = [arc[:2] for arc in arcs], len(number) + len(stops)
        seconds = [_seconds(turn) + _seconds(self._edges[b]) for _, b, turn in arcs]
        metres = [turn.metres + self._edges[b].metres for _, b, turn in arcs]
        reach, self._before = dijkstra(
            as_graph(ends, seconds, nodes), indices=starts, return_predecessors=True
        )
        lengths = as_graph(ends, metres, nodes)
        driven = np.zeros((len(stops), len(stops)))
        for legs, before, edges in self._walk_back():
            driven.flat[legs] += lengths[before, edges]
        self.metres = self._between_stops(driven, np.ones(len(stops)))
        speeds = np.array([self._edges[edge].speed for edge in self._edge_of])
        self.seconds = self._between_stops(reach[:, self._edge_of], speeds)

    def edges(self, origin: int, destination: int) -> list[str]:
        """The edges of a leg, those of both stops included."""
        return [self._names[edge] for edge in self._path(origin, destination)]

    def route(self, order: Sequence[int]) -> list[str]:
        """The edges that serve stops in this order."""
        onward = (edge for leg in pairwise(order) for edge in self.edges(*leg)[1:])
        return [self.stops[order[0]].edge, *onward]

    def stretches(self, origin: int, destination: int) -> list[Stretch]:
        """The pieces of road from one stop to the other."""
        path = self._path(origin, destination)
        pieces = [self._edges[path[0]]]
        for turn in pairwise(path):
            pieces += [self._turns[turn], self._edges[turn[1]]]
        pieces[-1] = pieces[-1]._replace(metres=self.stops[destination].end)
        pieces[0] = pieces[0]._replace(metres=max(0.0, pieces[0].metres - self.stops[origin].end))
        return pieces

    def driven_edges(self) -> set[str]:
        """The edges of all legs together."""
        return {self._names[edge] for edge in (*np.unique(self.edge_use().indices), *self._edge_of)}

    def edge_use(self) -> "csr_array":
        """A row for each leg, origin by origin, with a 1 for each edge that it leaves."""
        from scipy.sparse import csr_array

        count = len(self.stops)
        rows, columns = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        for legs, before, _ in self._walk_back():
            rows.append(legs.astype(np.int32))
            own = self._edge_of[legs // count]
            columns.append(np.where(before >= len(self._names), own, before).astype(np.int32))
        places = np.concatenate(rows), np.concatenate(columns)
        return csr_array(
            (np.ones(len(places[0]), np.float32), places), (count**2, len(self._names))
        )

    @property
    def _direct(self) -> Flags:
        """Whether a stop lies ahead of another on the same edge."""
        ends = np.array([stop.end for stop in self.stops])
        return np.asarray((self._edge_of[:, None] == self._edge_of) & (ends[:, None] <= ends))

    def _between_stops(self, between_edge_ends: Floats, speeds: Floats) -> Floats:
        beyond = np.array([self._edges[edge].metres for edge in self._edge_of])
        beyond = (beyond - [stop.end for stop in self.stops]) / speeds
        return np.asarray(np.where(self._direct, 0, between_edge_ends) + beyond[:, None] - beyond)

    def _walk_back(self) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]]:
        """All legs at once, from their ends: each time the legs, a node, and the edge after it."""
        count = len(self.stops)
        legs = np.flatnonzero(~self._direct)
        edges = self._edge_of[legs % count]
        while True:
            before = self._before[legs // count, edges]
            legs, edges, before = legs[before >= 0], edges[before >= 0], before[before >= 0]
            if not len(legs):
                return
            yield legs, before, edges
            edges = before

    def _path(self, origin: int, destination: int) -> list[int]:
        first, last = int(self._edge_of[origin]), int(self._edge_of[destination])
        if first == last and self.stops[origin].end <= self.stops[destination].end:
            return [first]
        path = [last]
        while 0 <= (before := int(self._before[origin, path[-1]])) < len(self._names):
            path.append(before)
        return [first, *reversed(path)]


def cut_off_stops(legs: Legs) -> dict[int, str]:
    """The stops outside the largest group that buses can drive among, with "reach" or "leave"."""
    drivable = np.isfinite(legs.seconds)
    centre = int(np.argmax((drivable & drivable.T).sum(axis=1)))
    unreachable = {int(stop): "reach" for stop in np.flatnonzero(~drivable[centre])}
    return unreachable | {int(stop): "leave" for stop in np.flatnonzero(~drivable[:, centre])}


def _capped(stretch: Stretch) -> Stretch:
    return stretch._replace(speed=min(max(stretch.speed, 0.1), BUS_TOP_SPEED))


def _seconds(stretch: Stretch) -> float:
    return stretch.metres / stretch.speed
