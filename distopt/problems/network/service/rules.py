"""What makes a plan of `service` feasible."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from distopt.core.errors import InputError, suggestion
from distopt.core.wording import plural
from distopt.problems.network.instance import Route, graph_of
from distopt.problems.network.service.city import City
from distopt.problems.network.service.solutions import Service

TURN_METRES = 400.0
"""Where links are one-way, a bus may start back this far from where it arrived: round a block."""

SLACK = 1 + 1e-9
"""Sums of minutes and of buses may exceed their limits by rounding."""


class ServiceRules:
    """The constraints on routes and headways. `today` is empty if the job has no present plan.

    The constructor raises `InputError` where plainly no plan can keep them.
    """

    def __init__(self, city: City, today: list[Service]) -> None:
        self.city, self.settings, self.today = city, city.settings, today
        self.turn_metres = TURN_METRES if self.settings.one_way else 0.0
        self.turns = {
            (way[-1], other[0])
            for each in today
            if each.back
            for way, other in ((each.out, each.back), (each.back, each.out))
            if way and other
        }
        self.fixed = [
            self._read_fixed(route, f"problem.fixed_routes[{index}]")
            for index, route in enumerate(self.settings.fixed_routes)
        ]
        if self.settings.most_changes is not None and not today:
            raise InputError("problem.most_changes: it counts from today's routes, in start_from")
        on_roads = [node for link in city.network.links for node in link]
        if beyond := np.flatnonzero(self.needs_stop & ~city.within_a_walk(on_roads)).tolist():
            raise InputError(
                f"{self.settings.links}: no road comes within walk_metres of "
                f"{city.network.listed(beyond)}"
            )

    @cached_property
    def needs_stop(self) -> np.typing.NDArray[np.bool_]:
        """All nodes but those that other lines serve often enough, or that only they can reach."""
        city, longest = self.city, self.settings.headway_range[1]
        regular = [stop for x in city.other_lines if x.headway <= longest for stop in x.stops]
        needs = ~city.within_a_walk(regular)
        off_road = {stop for line in city.other_lines for stop in line.stops}
        needs[list(off_road - {node for link in city.network.links for node in link})] = False
        return needs

    @cached_property
    def most_parts(self) -> int:
        """A plan may fall into as many parts as the roads do, or as today's routes."""
        roads = self._parts([list(link) for link in self.city.network.links])
        if self.today and not self._lost(self.today):
            return max(roads, self._parts([each.out + each.back for each in self.today]))
        return roads

    def changes(self, services: Sequence[Service]) -> int:
        """Today's routes that are gone, or the plan's that are new, whichever are more."""
        old, new = (Counter(each.path for each in plan) for plan in (self.today, services))
        return max((old - new).total(), (new - old).total())

    def violations(self, services: Sequence[Service], buses: float) -> list[str]:
        settings, network, found = self.settings, self.city.network, []
        if buses > (settings.buses or 0) * SLACK:
            found.append(f"it needs {buses:.2f} buses, and there are {settings.buses:g}")
        if len(services) > settings.routes:
            found.append(f"there are {len(services)} routes, and the most is {settings.routes}")
        missing = Counter(each.path for each in self.fixed)
        for number, service in enumerate(services, start=1):
            missing[service.path] -= 1
            broken = [] if missing[service.path] >= 0 else [*self.path_violations(service)]
            broken += self._headway_violations(service)
            found += [f"route {number} {violation}" for violation in dict.fromkeys(broken)]
        for path in +missing:
            found.append(f"the fixed route {'-'.join(network.named(path[0]))} is missing")
        most = settings.most_changes
        if most is not None and (changes := self.changes(services)) > most:
            found.append(f"it changes {plural(changes, 'route')}, and most_changes is {most}")
        if lost := self._lost(services):
            found.append(f"no route serves {network.listed(lost)}, or a node within a walk")
        if (parts := self._parts([x.out + x.back for x in services])) > self.most_parts:
            found.append(f"the routes are not connected: they fall into {parts} parts")
        return found

    def path_violations(self, service: Service) -> Iterator[str]:
        network, (fewest, most) = self.city.network, self.settings.stops_per_route
        yield from self._gaps(service)
        for stops in [service.out, *service.ways[1:]]:
            if not fewest <= len(stops) <= most:
                yield f"has {len(stops)} stops, outside {fewest} to {most}"
            minutes, longest = self.city.line(stops, 0).minutes[-1], self.settings.route_minutes
            if longest and minutes > longest * SLACK:
                yield f"takes {minutes:.1f} minutes one way, and route_minutes is {longest:g}"
            for end in stops[:1] + stops[-1:]:
                if not network.terminals[end]:
                    yield f"ends at {network.ids[end]!r}, which is not a terminal"
        if service.out and not self.closes(service) and not self._as_today(service):
            yield "does not bring its buses back to where they start"

    def closes(self, service: Service) -> bool:
        """Whether each way ends where a bus can begin the next."""
        ways, points = service.ways, self.city.points
        return all(
            (way[-1], onward[0]) in self.turns
            or math.dist(points[way[-1]], points[onward[0]]) <= self.turn_metres
            for way, onward in zip(ways, ways[::-1], strict=True)
        )

    def _gaps(self, service: Service) -> Iterator[str]:
        network = self.city.network
        for a, b in (leg for way in service.ways for leg in pairwise(way)):
            if (a, b) not in network.links:
                yield f"goes from {network.ids[a]!r} to {network.ids[b]!r}, which no link joins"

    def _as_today(self, service: Service) -> list[Service]:
        return [each for each in self.today if each.path == service.path]

    def _headway_violations(self, service: Service) -> Iterator[str]:
        headway, choices = service.headway, self.settings.headway_choices
        shortest, longest = self.settings.headway_range
        if choices and not any(math.isclose(headway, choice) for choice in choices):
            yield f"runs every {headway:g} minutes, which is not among headway_choices"
        elif not shortest / SLACK <= headway <= longest * SLACK:
            yield f"runs every {headway:g} minutes, outside {shortest:g} to {longest:g}"
        today = min([longest, *(each.headway for each in self._as_today(service))])
        if self._as_today(service) and not self.closes(service) and headway * SLACK < today:
            yield "runs one way only, and more often than today"

    def _lost(self, services: Sequence[Service]) -> list[int]:
        served = [node for each in services for node in each.out + each.back]
        return [int(x) for x in np.flatnonzero(self.needs_stop & ~self.city.within_a_walk(served))]

    def _parts(self, routes: list[Route]) -> int:
        """Passengers pass between routes at a node, by a short walk, or on the other lines."""
        walks, every = self.city.walks, routes + [line.stops for line in self.city.other_lines]
        served = {node for route in every for node in route}
        joins = {leg: 1 for route in every for leg in pairwise(route)}
        for node in served:
            near = walks.node[walks.first[node] : walks.short_end[node]].tolist()
            joins |= {(node, other): 1 for other in near if other in served}
        part = connected_components(graph_of(joins, self.city.size), directed=False)[1]
        return len({part[route[0]] for route in routes if route})

    def _read_fixed(self, given: tuple[str, ...] | str, key: str) -> Service:
        """A route of today keeps its way back."""
        if isinstance(given, str):
            named = {each.name: each for each in self.today}
            if given not in named:
                hint = suggestion(given, named)
                raise InputError(f"{key}: start_from has no route named {given!r}{hint}")
            service = named[given]
        else:
            out = self.city.network.numbered(given, key)
            service = Service(out, out[::-1], self.settings.headway_range[1])
            service = next((each for each in self.today if out in each.ways), service)
        if len(service.out) < 2:
            raise InputError(f"{key}: a route needs two stops or more")
        for violation in self._gaps(service):
            raise InputError(f"{key}: the route {violation}")
        return service
