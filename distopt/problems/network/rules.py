"""What makes a set of routes feasible."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from distopt.core.errors import InputError
from distopt.problems.network.instance import Network, Route, cut_off, graph_of
from distopt.problems.network.settings import NetworkSettings


class Rules:
    """The constraints on a set of routes.

    The constructor raises `InputError` where plainly no plan can keep them.
    """

    def __init__(self, network: Network, settings: NetworkSettings) -> None:
        self.network = network
        self.routes = settings.routes
        self.fewest_stops, self.most_stops = settings.stops_per_route
        self.fixed = [
            self._read_fixed(route, f"problem.fixed_routes[{index}]")
            for index, route in enumerate(settings.fixed_routes)
        ]
        self.free_routes = self.routes - len(self.fixed)
        if self.fewest_stops > len(network.ids):
            raise InputError(
                f"problem.stops_per_route: no route can have {self.fewest_stops} stops, "
                f"since there are {len(network.ids)} nodes"
            )
        self._require_enough_stops()
        self._require_enough_ends()

    def violations(self, routes: list[Route]) -> list[str]:
        found = []
        if len(routes) != self.routes:
            found.append(f"there are {len(routes)} routes, and the job asks for {self.routes}")
        missing = Counter(map(either_way, self.fixed))
        firsts: dict[tuple[int, ...], int] = {}
        for number, route in enumerate(routes, start=1):
            first = firsts.setdefault(either_way(route), number)
            if missing[either_way(route)]:
                missing[either_way(route)] -= 1
            else:
                broken = [*self._path_violations(route), *self._extent_violations(route)]
                broken += [f"is the same as route {first}"] if first != number else []
                found += [f"route {number} {violation}" for violation in broken]
        for fixed in +missing:
            found.append(f"the fixed route {'-'.join(self.network.named(fixed))} is missing")
        return found + list(self._cover_violations(routes))

    def _path_violations(self, route: Route) -> Iterator[str]:
        ids = self.network.ids
        if repeated := [node for node, visits in Counter(route).items() if visits > 1]:
            yield f"visits {self.network.listed(repeated)} more than once"
        for a, b in pairwise(route):
            if a != b and (a, b) not in self.network.links:
                yield f"goes from {ids[a]!r} to {ids[b]!r}, which no link joins"

    def _extent_violations(self, route: Route) -> Iterator[str]:
        if not self.fewest_stops <= len(route) <= self.most_stops:
            yield f"has {len(route)} stops, outside {self.fewest_stops} to {self.most_stops}"
        for end in dict.fromkeys(route[:1] + route[-1:]):
            if not self.network.terminals[end]:
                yield f"ends at {self.network.ids[end]!r}, which is not a terminal"

    def _cover_violations(self, routes: list[Route]) -> Iterator[str]:
        nodes = len(self.network.ids)
        served = {node for route in routes for node in route}
        if unserved := [node for node in range(nodes) if node not in served]:
            yield f"no route serves {self.network.listed(unserved)}"
        driven = graph_of({leg: 1 for route in routes for leg in pairwise(route)}, nodes)
        if apart := cut_off(driven, sorted(served)):
            yield f"the routes are not connected: {self.network.listed(apart)} are cut off"

    def _read_fixed(self, ids: tuple[str, ...] | str, key: str) -> Route:
        if isinstance(ids, str):
            raise InputError(f"{key}: expected a list of ids; only `service` knows routes by name")
        route = self.network.numbered(ids, key)
        if len(route) < 2:
            raise InputError(f"{key}: a route needs two stops or more")
        for violation in self._path_violations(route):
            raise InputError(f"{key}: the route {violation}")
        return route

    def _require_enough_stops(self) -> None:
        # Connected routes must hold a spanning tree, and a route of k stops gives it k - 1 links.
        nodes = len(self.network.ids)
        owed = nodes - 1 - len({frozenset(leg) for each in self.fixed for leg in pairwise(each)})
        needed = len(self.fixed) + math.ceil(owed / (self.most_stops - 1))
        if needed > self.routes:
            raise InputError(
                f"problem.routes: too few routes to cover the {nodes} nodes: with at most "
                f"{self.most_stops} stops a route (stops_per_route), it takes {needed} or more, "
                f"not {self.routes}"
            )

    def _require_enough_ends(self) -> None:
        network, served = self.network, {node for route in self.fixed for node in route}
        unserved = [node for node in range(len(network.ids)) if node not in served]
        dead_ends = [node for node in unserved if len(network.neighbours[node]) == 1]
        if barred := [node for node in dead_ends if not network.terminals[node]]:
            raise InputError(
                f"problem.nodes: no route can serve {network.listed(barred)}: "
                "a node at a dead end must be a terminal"
            )
        if len(dead_ends) > 2 * self.free_routes:
            raise InputError(
                f"problem.routes: too few routes to cover the nodes: a route must end at each of "
                f"the dead ends {network.listed(dead_ends)}, which takes "
                f"{len(self.fixed) + math.ceil(len(dead_ends) / 2)} or more, not {self.routes}"
            )
        if not self.free_routes and (violations := list(self._cover_violations(self.fixed))):
            raise InputError(f"problem.fixed_routes: every route is fixed, but {violations[0]}")


def either_way(route: Route) -> tuple[int, ...]:
    """One spelling for a route and its reverse."""
    return min(tuple(route), tuple(route[::-1]))
