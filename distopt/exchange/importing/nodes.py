"""Joins the stops that passengers take for one: a station's platforms, or a street's two sides."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise, product
from typing import NamedTuple

from distopt.core.layout import Place
from distopt.formats.geography import LonLat, in_space, metres_between, middle
from distopt.formats.gtfs import ServiceDay, Stop

NAMESAKE_REACH = 2.5
"""Stops of one name may lie this many times farther apart than others."""


class Node(NamedTuple):
    """Stops that passengers take for one."""

    id: str
    name: str
    lon_lat: LonLat

    @property
    def place(self) -> Place:
        return Place(*self)


def nodes_of_stops(day: ServiceDay, merge_metres: float) -> dict[str, Node]:
    """The node of every served stop and station. A node is named after its busiest member."""
    station = {id: stop.station for id, stop in day.stops.items()}
    courses: Counter[tuple[str, ...]] = Counter()
    for stops, trips in Counter(trip.stops for trip in day.trips).items():
        courses[tuple(station[id] for id in stops)] += trips
    calls: Counter[str] = Counter()
    for course, trips in courses.items():
        calls.update(dict.fromkeys(course, trips))
    nodes = {}
    for group in _groups([day.stops[id] for id in calls], _Service(courses), merge_metres):
        chief = min(group, key=lambda stop: (-calls[stop.id], stop.id))
        node = Node(chief.id, chief.name, middle([stop.lon_lat for stop in group]))
        nodes.update({stop.id: node for stop in group})
    return {id: nodes[station[id]] for id in day.stops if station[id] in nodes}


class _Service:
    """How the trips use the stops, which tells two sides of a street from two stops along it."""

    def __init__(self, courses: Collection[tuple[str, ...]]) -> None:
        self._hops = {hop for course in courses for hop in pairwise(course)}
        self._two_way = {a for a, b in self._hops if (b, a) in self._hops}
        self._courses: Mapping[str, set[int]] = defaultdict(set)
        for number, course in enumerate(courses):
            for id in course:
                self._courses[id].add(number)

    def keeps_apart(self, one: str, other: str) -> bool:
        in_a_row = (one, other) in self._hops or (other, one) in self._hops
        both_whole = one in self._two_way and other in self._two_way
        # If the same trips serve both, joining them would only tie a loop into those trips.
        return in_a_row or both_whole or self._courses[one] == self._courses[other]


def _groups(stops: list[Stop], service: _Service, metres: float) -> list[list[Stop]]:
    """The nearest pairs join first, and only if every member of a group suits every other."""
    from scipy.spatial import KDTree

    def suit(one: Stop, other: Stop) -> bool:
        namesakes = one.name and one.name.casefold() == other.name.casefold()
        reach = metres * (NAMESAKE_REACH if namesakes else 1)
        near = metres_between(one.lon_lat, other.lon_lat) < reach
        return near and not service.keeps_apart(one.id, other.id)

    pairs = KDTree([in_space(stop.lon_lat) for stop in stops]).query_pairs(metres * NAMESAKE_REACH)
    groups = {stop.id: [stop] for stop in stops}
    for _, a, b in sorted(
        (metres_between(stops[a].lon_lat, stops[b].lon_lat), a, b) for a, b in pairs
    ):
        one, other = groups[stops[a].id], groups[stops[b].id]
        if one is not other and all(suit(*pair) for pair in product(one, other)):
            one += other
            groups.update({stop.id: one for stop in other})
    return [group for id, group in groups.items() if group[0].id == id]
