"""The streets that a feed's buses drive, and the turns between them that no route takes today."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, as_graph
from distopt.formats.geography import LonLat, metres_between
from distopt.formats.gravity import points_in_space
from distopt.formats.gtfs import Stop, Trip
from distopt.problems.network.service.hours import without_passing_points

SHORTEST_LINK_MINUTES = 0.1
"""Timetables in whole minutes put some stops no time apart."""

JUNCTION_METRES = 25.0
"""Two ways meet where they come this near. They are looked at in steps of this length."""

HEADING_STEPS, SHARPEST_TURN = 3, -0.6
"""A turn whose headings, over so many steps, have a cosine below this is a U-turn."""

LONGEST_STRAIGHT_METRES = 500.0
"""Without a shape, a longer hop says too little of where its street lies."""

TURN_MINUTES = 0.5
"""Added to a new turn, for the wait at the junction."""

LEAST_SAVING_MINUTES = 1.0
"""A new turn must save this much on today's ways, or it only skips a stop."""

STAND_METRES, STAND_METRES_A_MINUTE = 400.0, 250.0
"""A bus gets from a last stop to a first stop within this reach, at 15 km/h and a minute more."""

Link = tuple[str, str]


class Hop(NamedTuple):
    """A drive between two nodes: the calls `first` and `last` of a trip."""

    trip: Trip
    first: int
    last: int

    @property
    def stops(self) -> Link:
        return self.trip.stops[self.first], self.trip.stops[self.last]


class Turn(NamedTuple):
    """A link that follows one hop until the share `leave`, and another from the share `join`."""

    minutes: float
    one: Hop
    leave: float
    other: Hop
    join: float

    @property
    def stops(self) -> Link:
        return self.one.stops[int(self.leave == 1)], self.other.stops[int(self.join > 0)]


class Streets:
    """`hops` has every drive along each link, by its two stops. `minutes` are their means."""

    def __init__(
        self,
        trips: Iterable[Trip],
        node_of: Mapping[str, str],
        stops: Mapping[str, Stop],
        shapes: Mapping[str, Sequence[LonLat]],
    ) -> None:
        self._stops, self._shapes = stops, shapes
        self._feet: dict[tuple[str, tuple[str, ...]], Floats] = {}
        self.hops: dict[Link, dict[Link, list[Hop]]] = {}
        self._firsts: dict[str, Hop] = {}
        self._lasts: dict[str, Hop] = {}
        times = defaultdict(list)
        for trip in map(without_passing_points, trips):
            calls = [(place, node_of[id]) for place, id in enumerate(trip.stops) if id in node_of]
            calls = calls[:1] + [b for a, b in pairwise(calls) if a[1] != b[1]]
            for (first, a), (last, b) in pairwise(calls):
                hop = Hop(trip, first, last)
                self.hops.setdefault((a, b), {}).setdefault(hop.stops, []).append(hop)
                times[a, b].append(trip.minutes[last] - trip.minutes[first])
                if first == calls[0][0]:
                    self._firsts.setdefault(a, hop)
                if last == calls[-1][0]:
                    self._lasts.setdefault(b, hop)
        means = {link: round(sum(own) / len(own), 2) for link, own in times.items()}
        self.minutes = {link: max(mean, SHORTEST_LINK_MINUTES) for link, mean in means.items()}

    @cached_property
    def turns(self) -> dict[Link, Turn]:
        """New links, at junctions and terminals, on which buses keep to today's directions."""
        from scipy.sparse.csgraph import dijkstra

        found: dict[Link, Turn] = {}
        for link, turn in (*self._at_junctions(), *self._at_stands()):
            if link not in self.hops and turn.minutes < found.get(link, [math.inf])[0]:
                found[link] = turn._replace(minutes=round(float(turn.minutes), 2))
        nodes = dict.fromkeys(node for link in self.hops for node in link)
        number = {node: place for place, node in enumerate(nodes)}
        ends = [(number[a], number[b]) for a, b in self.minutes]
        today = dijkstra(as_graph(ends, list(self.minutes.values()), len(number)))
        return {
            (a, b): turn
            for (a, b), turn in found.items()
            if turn.minutes + LEAST_SAVING_MINUTES < today[number[a], number[b]]
        }

    def _at_stands(self) -> Iterator[tuple[Link, Turn]]:
        for a, one in self._lasts.items():
            for b, other in self._firsts.items():
                spots = (self._stops[id].lon_lat for id in (one.stops[1], other.stops[0]))
                if (metres := metres_between(*spots)) <= STAND_METRES:
                    yield (a, b), Turn(1 + metres / STAND_METRES_A_MINUTE, one, 1, other, 0)

    def _at_junctions(self) -> Iterator[tuple[Link, Turn]]:
        from scipy.spatial import KDTree

        links, hops, ways = [], [], []
        for link, by_stops in self.hops.items():
            hop = max(by_stops.values(), key=len)[0]
            points = points_in_space(self.path(hop))
            metres = _metres_along(points)
            if self._has_shape(hop) or metres[-1] <= LONGEST_STRAIGHT_METRES:
                steps = np.linspace(0, metres[-1], int(metres[-1] // JUNCTION_METRES) + 2)
                ways.append(np.array([np.interp(steps, metres, axis) for axis in points.T]).T)
                links.append(link)
                hops.append(hop)
        if not ways:
            return
        owner = np.repeat(np.arange(len(ways)), [len(way) for way in ways])
        # A junction lies between a way's stops, so that both are still served.
        shares = [np.linspace(0.001, 0.999, len(way)) for way in ways]
        joins, minutes = np.concatenate(shares), np.array([self.minutes[x] for x in links])
        onward = -np.vstack([_headings(way[::-1])[::-1] for way in ways])
        everywhere = KDTree(np.vstack(ways))
        for one, way in enumerate(ways):
            near = KDTree(way).sparse_distance_matrix(
                everywhere, JUNCTION_METRES, output_type="ndarray"
            )
            near = near[(_headings(way)[near["i"]] * onward[near["j"]]).sum(axis=1) > SHARPEST_TURN]
            for other in np.unique(owner[near["j"]]):
                # Where the two share a street, the bus passes from one to the other halfway.
                own = np.sort(near[owner[near["j"]] == other], order=["i", "j"])
                leave, join = shares[one][own["i"][len(own) // 2]], joins[own["j"][len(own) // 2]]
                total = leave * minutes[one] + (1 - join) * minutes[other] + TURN_MINUTES
                yield (
                    (links[one][0], links[other][1]),
                    Turn(total, hops[one], leave, hops[other], join),
                )

    def _has_shape(self, hop: Hop) -> bool:
        return len(self._shapes.get(hop.trip.shape, ())) > 1

    def path(self, way: Hop | Turn) -> list[LonLat]:
        """The way on the ground: today's shapes, or straight lines where there are none."""
        if isinstance(way, Turn):
            first, second = self.path(way.one), self.path(way.other)
            if way.leave == 1:
                return [first[-1], second[0]]
            return _cut(first, 0, _place(first, way.leave)) + _cut(
                second, _place(second, way.join), len(second) - 1
            )
        if not self._has_shape(way):
            return [self._stops[id].lon_lat for id in way.stops]
        shape, key = self._shapes[way.trip.shape], (way.trip.shape, way.trip.stops)
        if key not in self._feet:
            stops = [self._stops[id].lon_lat for id in way.trip.stops]
            self._feet[key] = _along_shape(points_in_space(stops), points_in_space(shape))
        return _cut(shape, *self._feet[key][[way.first, way.last]])


def _headings(way: Floats) -> Floats:
    """The direction in which a bus reaches each point."""
    places = np.arange(len(way)).clip(min=1)
    steps = way[places] - way[(places - HEADING_STEPS).clip(min=0)]
    return np.asarray(steps / np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-9))


def _metres_along(points: Floats) -> Floats:
    return np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())


def _place(points: Sequence[LonLat], share: float) -> float:
    """Where a share of a line's length lies, counted in its points."""
    metres = _metres_along(points_in_space(points))
    return float(np.interp(share * metres[-1], metres, range(len(points))))


def _cut(points: Sequence[LonLat], start: float, end: float) -> list[LonLat]:
    def at(place: float) -> LonLat:
        (a, b), (c, d) = points[math.floor(place)], points[math.ceil(place)]
        return float(a + (c - a) * (place % 1)), float(b + (d - b) * (place % 1))

    return [at(start), *points[math.floor(start) + 1 : math.ceil(end)], at(end)]


def _along_shape(stops: Floats, shape: Floats) -> Floats:
    """Where each stop lies on a shape, counted in its points, in order and as near as can be."""
    steps = np.diff(shape, axis=0)
    offsets = stops[:, None] - shape[:-1]
    shares = ((offsets * steps).sum(axis=2) / (steps**2).sum(axis=1).clip(1e-9)).clip(0, 1)
    costs = np.linalg.norm(offsets - shares[..., None] * steps, axis=2)
    for stop in range(1, len(stops)):
        costs[stop] += np.minimum.accumulate(costs[stop - 1])
    places, segment = np.zeros(len(stops)), len(steps) - 1
    for stop in reversed(range(len(stops))):
        segment = int(costs[stop, : segment + 1].argmin())
        places[stop] = segment + shares[stop, segment]
    return np.maximum.accumulate(places)
