"""What the search knows of a problem of `service`: its arrays, and a plan to start from."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from distopt.core.errors import InputError
from distopt.problems.network.service.assignment import in_blocks, laid_lines
from distopt.problems.network.service.city import WALK_METRES_A_MINUTE, City
from distopt.problems.network.service.kernels import arrays
from distopt.problems.network.service.kernels.annealing import cover
from distopt.problems.network.service.kernels.arrays import DRAFTS, FAR, Editor, Judge, Routes
from distopt.problems.network.service.kernels.vectors import vector_rows
from distopt.problems.network.service.rules import SLACK, ServiceRules
from distopt.problems.network.service.solutions import Service
from distopt.problems.network.service.zones import search_destinations
from distopt.search.kernels import RandomState, random_state

NEAREST_NODES = 300
"""A move sends a route through one of the nodes nearest to it. Farther ones come by crossings."""

SPARE_SLOTS = 16
"""The room for more routes than today's, or than one for every five nodes."""

ZONE_CAPACITY = 0.9
"""Loads among zones are estimates, so the search fills only this share of a bus."""

COVER_STEPS = 200_000
COVER_TRIES = 3
"""The search for the fewest buses takes a second in a town, and some seconds in a large city."""


class ServiceSpace:
    """The plans of one instance, as the kernels' arrays.

    The constructor finds a plan that keeps the rules, or else raises `InputError`.
    """

    def __init__(self, rules: ServiceRules) -> None:
        self.rules, self.city, self.settings = rules, rules.city, rules.settings
        unseen = [x for x in rules.fixed if x.path not in {each.path for each in rules.today}]
        self.known = rules.today + unseen
        """The routes in the first slots: today's, and then the other fixed ones."""
        self._fixed = self._fixed_slots()
        start = [
            list(self._pieces(each)) if slot not in self._fixed else [each]
            for slot, each in enumerate(self.known)
        ]
        further = [piece for pieces in start for piece in pieces[1:]]
        spare = SPARE_SLOTS + (0 if rules.today else self.city.size // 5)
        self.slots = len(start) + len(further) + min(spare, self.settings.routes)
        longest = max([0, *(len(way) for each in self.known for way in each.ways)])
        self._width = 1 + max(longest, min(self.settings.stops_per_route[1], self.city.size))
        self.start = self.routes_of([own[0] if own else None for own in start] + [*further])
        slowest = self.settings.headway_range[1]
        services = [each._replace(headway=slowest) for each in self.services_in(self.start)]
        buses = float(self.start.cycle.sum()) / slowest
        if not services or rules.violations(services, buses) or len(further):
            self.start = self._cheaper_start()

    def routes_of(self, services: Sequence[Service | None]) -> Routes:
        """Each service in its slot."""
        rows = 2 * (self.slots + DRAFTS)
        stops, length = np.zeros((rows, self._width), np.int16), np.zeros(rows, np.int64)
        routes = Routes(stops, length, np.zeros(rows // 2), np.zeros(rows // 2))
        for slot, service in enumerate(services):
            if service and service.out:
                for row, way in enumerate(service.ways, start=2 * slot):
                    stops[row, : len(way)], length[row] = way, len(way)
                routes.cycle[slot] = service.cycle_minutes(self.city)
                routes.frequency[slot] = 1 / service.headway
        return routes

    def services_in(self, routes: Routes) -> list[Service]:
        """Headways are rounded up to hundredths of a minute, so the buses still suffice."""
        services, (shortest, longest) = [], self.settings.headway_range
        for slot in np.flatnonzero(routes.length[: 2 * self.slots : 2]):
            out, back = (
                routes.stops[x, : routes.length[x]].tolist() for x in 2 * slot + np.arange(2)
            )
            exact = 1 / float(routes.frequency[slot])
            headway = min(max(math.ceil(100 * exact / math.sqrt(SLACK)) / 100, shortest), longest)
            if choices := self.settings.headway_choices:
                headway = min(choices, key=lambda choice: abs(choice - exact))
            services.append(Service(out, back, headway))
        return services

    def new_editor(self, routes: Routes, random: RandomState, exact_loads: bool = True) -> Editor:
        limits, size = self._limits, self.city.size
        limits = limits if exact_loads else limits._replace(full=limits.full * ZONE_CAPACITY)
        scratch = (
            np.zeros(self.slots + DRAFTS, bool),
            np.zeros(size, np.int64),
            np.zeros(size, bool),
        )
        walks = self.city.walks
        return Editor(self.roads, walks, limits, self._today, routes.copy(), *scratch, random)

    def new_judge(self) -> Judge:
        city, (to, _), others = self.city, self.zones, len(self.city.other_lines)
        lines = laid_lines(city, city.other_lines, 2 * self.slots, 2 * self.slots * self._width)
        calls, blocks = len(lines.node), len(to.reach)
        labels = arrays.Labels.empty(calls, city.size)
        loads = arrays.Loads.empty(len(lines.route), calls, city.size)
        costs, parents = (
            vector_rows(2 * blocks),
            np.zeros(others + self.slots + city.size, np.int64),
        )
        return Judge(
            lines, others, to, self._weights, labels, loads, costs[:blocks], costs[blocks:], parents
        )

    @cached_property
    def zones(self) -> tuple[arrays.Destinations, bool]:
        return search_destinations(self.city)

    @cached_property
    def _weights(self) -> arrays.Singles:
        by_block = self.zones[0].trips.reshape(len(self.zones[0].reach), self.city.size, -1)
        return in_blocks(by_block.sum(axis=1, dtype=float).reshape(1, -1))

    @cached_property
    def roads(self) -> arrays.Roads:
        return _roads(self.city)

    @cached_property
    def _today(self) -> Routes:
        routes = self.routes_of(self.rules.today)
        for slot, each in enumerate(self.rules.today):
            routes.cycle[slot] *= not any(self.rules.path_violations(each))
        return routes

    @cached_property
    def _limits(self) -> arrays.Limits:
        settings, rules, (shortest, longest) = (
            self.settings,
            self.rules,
            self.settings.headway_range,
        )
        changes, fixed = settings.most_changes, np.zeros(self.slots + DRAFTS, bool)
        fixed[list(self._fixed)] = True
        # A headway that is rounded up makes its buses a little fuller.
        rounding = 0 if settings.headway_choices else 0.01 / shortest
        return arrays.Limits(
            buses=float(settings.buses or 0) * (1 + 1e-12),
            layover=float(settings.layover_minutes),
            least_frequency=1 / longest,
            most_frequency=1 / shortest,
            choices=np.unique(1 / np.array(settings.headway_choices or [], float)),
            fewest_stops=settings.stops_per_route[0],
            most_stops=min(settings.stops_per_route[1], self._width - 1),
            route_minutes=min((settings.route_minutes or FAR) * math.sqrt(SLACK), FAR / 2),
            routes=settings.routes,
            changes=len(fixed) if changes is None else min(changes, len(fixed)),
            parts=rules.most_parts,
            fixed=fixed,
            needs_stop=rules.needs_stop,
            turn_metres=rules.turn_metres,
            turns=np.array(sorted(x for x in rules.turns if x[0] != x[1]), np.int16).reshape(-1, 2),
            full=settings.bus_capacity / self.city.trips_a_minute / (1 + rounding),
        )

    def _fixed_slots(self) -> set[int]:
        slots: set[int] = set()
        for fixed in self.rules.fixed:
            own = {slot for slot, each in enumerate(self.known) if each.path == fixed.path} - slots
            if not own:
                own = {len(self.known)}
                self.known.append(fixed)
            slots.add(min(own))
        return slots

    def _pieces(self, service: Service) -> Iterator[Service]:
        """A route of today as it is if it keeps the rules, or else those of its parts that do."""
        if not any(self.rules.path_violations(service)):
            yield service
        elif len(service.out) > 2 and service.back:
            middle, points = len(service.out) // 2, self.city.points
            apart = np.linalg.norm(points[service.back] - points[service.out[middle]], axis=1)
            turn = int(apart.argmin())
            for out, back in (
                (service.out[: middle + 1], service.back[turn:]),
                (service.out[middle:], service.back[: turn + 1]),
            ):
                yield from self._pieces(service._replace(out=out, back=back))

    def _cheaper_start(self) -> Routes:
        settings, judge, fewest = self.settings, self.new_judge(), math.inf
        one_route = 2 * settings.layover_minutes + 4 * float(self.roads.link_minutes.mean())
        hottest = max(one_route, 1e-3) / settings.headway_range[1] / 4
        for seed in range(COVER_TRIES):
            current, best = self.start.copy(), self.start.copy()
            editor = self.new_editor(current, random_state(np.random.default_rng(seed)))
            fewest = min(fewest, cover(editor, judge, current, best, COVER_STEPS, hottest))
            if fewest <= self._limits.buses:
                return best
        if fewest == math.inf:
            keys = ("routes", "stops_per_route", "route_minutes", "most_changes")
            given = {key: getattr(settings, key) for key in keys}
            listed = ", ".join(f"{key} = {x}" for key, x in given.items() if x is not None)
            raise InputError(
                f"problem: no connected routes were found that serve every node, whatever the "
                f"buses. Loosen one of {listed}".replace("(", "[").replace(")", "]")
            )
        raise InputError(
            f"problem.buses: {settings.buses:g} are too few to keep every node within a walk of a "
            f"route that runs every {settings.headway_range[1]:g} minutes. The least that was "
            f"found to do it is {math.ceil(100 * fewest - 1e-10) / 100:g}"
        )


def _roads(city: City) -> arrays.Roads:
    network, graph = city.network, city.network.graph
    # Paths to a node are paths from it in the reversed graph, whose predecessors lead onward.
    towards, toward = dijkstra(graph.T, return_predecessors=True)
    minutes = np.ascontiguousarray(towards.T.clip(max=FAR), np.float32)
    del towards
    nearest = np.empty((city.size, min(NEAREST_NODES, city.size - 1)), np.int16)
    home = np.arange(city.size, dtype=np.int16)
    for node in range(city.size):
        either_way = np.minimum(minutes[node], minutes[:, node])
        on_foot = np.linalg.norm(city.points - city.points[node], axis=1) / WALK_METRES_A_MINUTE
        apart = np.minimum(either_way, on_foot)
        apart[node] = np.inf
        nearest[node] = apart.argsort(kind="stable")[: nearest.shape[1]]
        if not network.terminals[node]:
            home[node] = np.where(network.terminals, either_way, np.inf).argmin()
    return arrays.Roads(
        first_link=graph.indptr.astype(np.uint32),
        link_head=graph.indices.astype(np.uint32),
        link_minutes=graph.data,
        minutes=minutes,
        toward=toward.clip(min=-1).astype(np.int16),
        nearest=nearest,
        home=home,
        points=city.points,
        two_way=not city.settings.one_way,
    )
