"""Today's service as routes with headways, and the trips that stay as they are."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distopt.exchange.importing.nodes import Node
from distopt.exchange.importing.patterns import Pattern, find_patterns
from distopt.formats.geography import metres_between
from distopt.formats.gravity import points_in_space
from distopt.formats.gtfs import ServiceDay, Trip
from distopt.problems.network.service.hours import hourly_bus_minutes, without_passing_points

LAYOVER_MINUTES = 5.0
WALK_METRES = 400.0

BUSY_SHARE = 0.7
"""The busy hours run from the first to the last that has this share of the peak's buses."""

HOURLY = (60.0, 90.0)
"""A headway in this range counts as hourly: such a route only starts late or ends early."""

RARER = 3
"""A route is too rare to plan if its headway is over this many times that of the median trip.

The rarest route that is planned sets the longest headway, which a plan may then give to any stop.
"""

WIDEST_TURN = 0.15
"""Two patterns are one route if their ends lie within a walk, or this share of its length."""

SHARED_GROUND = 0.6
"""Feed routes that run one way each are paired if this share of their nodes are near."""


class Variant(NamedTuple):
    """A pattern with its trips. `busy` counts those that leave in the busy hours."""

    pattern: Pattern
    trips: list[Trip]
    busy: int


@dataclass
class TodaysRoute:
    """One or two variants that run opposite ways, and minor ones whose buses count with them."""

    ways: list[Variant]
    minor: list[Variant] = field(default_factory=list)
    name: str = ""
    headway: float = math.inf

    @property
    def nodes(self) -> list[str]:
        return [node for way in self.ways for node in way.pattern.nodes]

    @property
    def trips(self) -> list[Trip]:
        return [trip for variant in self.ways + self.minor for trip in variant.trips]

    def departures(self, busy: bool) -> float:
        """In each direction. A short trip of a minor variant counts as part of one."""
        ways = {id(x): x.pattern.minutes[-1] + LAYOVER_MINUTES for x in self.ways + self.minor}
        used = sum((x.busy if busy else len(x.trips)) * ways[id(x)] for x in self.ways + self.minor)
        return used / sum(ways[id(x)] for x in self.ways)


class Present(NamedTuple):
    """`hours` are the busy ones, in minutes after midnight. `kept` trips are not planned."""

    routes: list[TodaysRoute]
    hours: tuple[int, int]
    kept: list[Trip]


def present_service(day: ServiceDay, node_of: Mapping[str, Node], every_route: bool) -> Present:
    """Routes that are rare, such as night buses, are kept as they are unless `every_route`."""
    nodes = {node.id: node for node in node_of.values()}
    buses = hourly_bus_minutes(day.trips, LAYOVER_MINUTES)
    busy = np.flatnonzero(buses >= BUSY_SHARE * buses.max())
    hours = 60 * int(busy[0]), 60 * int(busy[-1] + 1)
    span = hours[1] - hours[0]
    routes = _paired(variants_of(day.trips, node_of, hours), nodes)
    routes = _without_minor(routes, nodes, span)
    for route in routes:
        route.headway = span / (route.departures(busy=True) or route.departures(busy=False))
    planned = routes if every_route or not routes else _regular(routes)
    for route in planned:
        hourly = HOURLY[0] < route.headway <= HOURLY[1]
        route.headway = HOURLY[0] if hourly else min(max(round(route.headway, 2), 0.5), 1440)
    _name(planned, day)
    replaced = {trip.id for route in planned for trip in route.trips}
    return Present(planned, hours, [trip for trip in day.trips if trip.id not in replaced])


def _regular(routes: list[TodaysRoute]) -> list[TodaysRoute]:
    """Those that run about hourly or more often, and others that are not rare for this feed."""
    usual = statistics.median_low(len(route.trips) for route in routes)
    routes = [
        route
        for route in routes
        if (route.headway <= HOURLY[1] and route.departures(busy=True))
        or 2 * len(route.trips) >= usual
    ]
    typical = statistics.median_high(route.headway for route in routes for _ in route.trips)
    return [route for route in routes if route.headway <= max(HOURLY[1], RARER * typical)]


def variants_of(
    trips: Iterable[Trip], node_of: Mapping[str, Node], hours: tuple[int, int]
) -> list[Variant]:
    """In the feed's order, and with only the calls that passengers can use."""
    alike = defaultdict(list)
    for trip in map(without_passing_points, trips):
        alike[trip.route, tuple(node_of[stop].id for stop in trip.stops)].append(trip)
    return [
        Variant(pattern, own, sum(hours[0] <= trip.departure < hours[1] for trip in own))
        for own in alike.values()
        for pattern in find_patterns(own, node_of)
    ]


def _paired(variants: Sequence[Variant], nodes: Mapping[str, Node]) -> list[TodaysRoute]:
    """The busiest variants pair first: within each feed route, and then across routes."""

    def opposite(one: Pattern, other: Pattern) -> bool:
        a, b, c, d = (nodes[x.nodes[end]].lon_lat for x in (one, other) for end in (0, -1))
        length = metres_between(a, b)
        widest = max(min(WALK_METRES, length / 2), WIDEST_TURN * length)
        if max(metres_between(b, c), metres_between(d, a)) >= widest:
            return False
        return one.route == other.route or _near(one.nodes, other.nodes, nodes) >= SHARED_GROUND

    ranked = sorted(
        range(len(variants)), key=lambda x: (-variants[x].busy, -len(variants[x].trips))
    )
    partner: dict[int, int] = {}
    for across in (False, True):
        groups = defaultdict(list)
        two_way = {variants[x].pattern.route for x in partner}
        for index in ranked:
            if variants[index].pattern.route not in two_way:
                groups["" if across else variants[index].pattern.route].append(index)
        for group in groups.values():
            for place, one in enumerate(group):
                for other in group[place + 1 :]:
                    free = one not in partner and other not in partner
                    if free and opposite(variants[one].pattern, variants[other].pattern):
                        partner[one], partner[other] = other, one
    return [
        TodaysRoute([variant, variants[partner[index]]] if index in partner else [variant])
        for index, variant in enumerate(variants)
        if partner.get(index, index) >= index
    ]


def _without_minor(
    routes: list[TodaysRoute], nodes: Mapping[str, Node], span: int
) -> list[TodaysRoute]:
    """A rare or unpaired variant that reaches no new ground counts with a busier sibling."""
    main: dict[str, list[TodaysRoute]] = defaultdict(list)
    for route in sorted(routes, key=lambda x: (-len(x.ways), -x.departures(busy=True))):
        siblings = main[route.ways[0].pattern.route]
        minor = len(route.ways) == 1 or route.departures(busy=True) * HOURLY[1] < span
        hosts = [x for x in siblings if minor and _near(route.nodes, x.nodes, nodes) == 1]
        if hosts:
            hosts[0].minor += route.ways
        else:
            siblings.append(route)
    chosen = {id(route) for own in main.values() for route in own}
    return [route for route in routes if id(route) in chosen]


def _near(ids: Collection[str], targets: Collection[str], nodes: Mapping[str, Node]) -> float:
    """The share of these nodes that have one of the targets within a walk."""
    from scipy.spatial.distance import cdist

    spots = (points_in_space([nodes[id].lon_lat for id in own]) for own in (ids, targets))
    # The margin covers the rounding of positions in nodes.csv.
    return float((cdist(*spots).min(axis=1) < WALK_METRES - 1).mean())


def _name(routes: Sequence[TodaysRoute], day: ServiceDay) -> None:
    """The busiest branch has the route's own name, and the others such as "12/2"."""
    seen: Counter[str] = Counter()
    for route in sorted(routes, key=lambda route: route.headway):
        own = day.routes[route.ways[0].pattern.route]
        name = own.short_name or own.long_name or own.id
        seen[name] += 1
        route.name = name if seen[name] == 1 else f"{name}/{seen[name]}"
