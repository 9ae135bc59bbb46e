"""A line's inputs, read and checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.errors import InputError
from distopt.core.evaluation import Solution
from distopt.formats.transit_tables import Node, read_nodes
from distopt.problems.line.demand import read_trips
from distopt.problems.line.settings import LineSettings, Weights
from distopt.simulation.legs import Legs, cut_off_stops
from distopt.simulation.opposites import opposite_stops
from distopt.simulation.placing import place_stop, with_stops
from distopt.simulation.scenario import Scenario
from distopt.simulation.streets import BusStop, Streets

# Legs grow with the square of the stops.
MOST_STOPS = 500


class Service(NamedTuple):
    """A plan in the searches' form, with its stops as numbers.

    `back` are the stops on the way back. Without `buses`, the timetable works out their number.
    """

    order: list[int]
    headway_minutes: int
    back: Sequence[int] = ()
    buses: int | None = None

    @property
    def sequence(self) -> list[int]:
        """Each served stop once, in the order of a bus's first calls."""
        return list(dict.fromkeys([*self.order, *self.back]))


@dataclass(frozen=True)
class Line:
    """The instance: a line's stops, streets, demand and prices.

    Stops are numbered as their table lists them, and then come those across the street from them.
    `opposite` pairs the two, and is -1 for a stop that has no partner. `demand` has the trips from
    each place to each, and `walk_seconds` the way from each place to each stop. The first places
    are the stops themselves.
    """

    scenario: Scenario
    legs: Legs
    ids: tuple[str, ...]
    towns: tuple[str, ...]
    optional: tuple[bool, ...]
    opposite: tuple[int, ...]
    demand: Floats
    walk_seconds: Floats
    horizon_seconds: int
    dwell_seconds: float
    round_trip: bool
    layover_seconds: float
    bus_capacity: int
    weights: Weights | None
    """None under the objective `operator`."""

    is_plain: bool
    """Whether this is the paper's problem: one way, every stop, and nobody walks."""

    @property
    def has_two_ends(self) -> bool:
        """Without any stop across the street, buses can only come back in a loop."""
        return self.round_trip and max(self.opposite) >= 0

    @cached_property
    def remoteness(self) -> Floats:
        """The free-flow time from the first stop to each stop and back."""
        return np.asarray(self.legs.seconds[0] + self.legs.seconds[:, 0])

    def service(self, solution: Solution) -> Service:
        number = {id: stop for stop, id in enumerate(self.ids)}
        order, back = ([number[id] for id in solution.get(key, ())] for key in ("stops", "return"))
        return Service(order, solution["headway_minutes"], tuple(back), solution.get("buses"))

    def service_through(self, stops: list[int], headway_minutes: int) -> Service:
        """The plan that serves these stops in turn, and turns back at the most remote of them."""
        later = range(len(stops) - 1, 0, -1)
        turn = (
            max(later, key=lambda at: self.remoteness[stops[at]]) if self.has_two_ends else later[0]
        )
        return Service(stops[: turn + 1], headway_minutes, tuple(stops[turn + 1 :]))

    def solution(self, service: Service) -> Solution:
        solution: dict[str, Any] = {"stops": [self.ids[stop] for stop in service.order]}
        if self.round_trip:
            solution["return"] = [self.ids[stop] for stop in service.back]
        solution["headway_minutes"] = int(service.headway_minutes)
        return solution | ({"buses": service.buses} if service.buses else {})

    def departures(self, service: Service) -> range:
        """When one-way buses leave the first stop, in seconds after the scenario begins."""
        return range(0, self.horizon_seconds, service.headway_minutes * 60)


def read_line(settings: LineSettings) -> Line:
    nodes = list(read_nodes(settings.stops, optional=["town", "optional"]).values())
    if not 2 <= len(nodes) <= MOST_STOPS:
        raise InputError(f"{settings.stops}: a line has 2 to {MOST_STOPS} stops, not {len(nodes)}")
    towns = [node.row.text("town") if node.row.has("town") else "" for node in nodes]
    optional = [node.row.has("optional") and node.row.flag("optional") for node in nodes]
    if optional[0]:
        raise nodes[0].row.error("buses start at the first row, so that stop cannot be optional")
    end = settings.begin + settings.horizon_seconds
    scenario = settings.read_scenario(settings.net, settings.begin, end)
    streets = Streets(scenario, settings.net)
    try:
        stops = [_bus_stop(node, streets) for node in nodes]
        legs = Legs(streets, stops)
        _require_drivable(legs, nodes, settings.round_trip)
    except InputError as error:
        if not streets.closures:
            raise
        raise InputError(f"{error}\nNote that {streets.closures_in_words()}") from None
    streets.warn_of_closures()
    scenario = with_stops(scenario, [stop for stop in stops if stop.id not in streets.stops])
    scenario.check()
    opposite = [-1] * len(stops)
    if settings.round_trip:
        stops, opposite = _with_opposites(streets, stops)
        legs = Legs(streets, stops)
    demand, walk_seconds = read_trips(settings, streets, stops, opposite)
    return Line(
        scenario=scenario,
        legs=legs,
        ids=tuple(stop.id for stop in stops),
        towns=(*towns, *(towns[other] for other in opposite[len(nodes) :])),
        optional=(*optional, *[True] * (len(stops) - len(nodes))),
        opposite=tuple(opposite),
        demand=demand,
        walk_seconds=walk_seconds,
        horizon_seconds=settings.horizon_seconds,
        dwell_seconds=settings.dwell_seconds,
        round_trip=settings.round_trip,
        layover_seconds=60 * settings.layover_minutes,
        bus_capacity=settings.bus_capacity,
        weights=settings.weights if settings.objective == "social" else None,
        is_plain=not (settings.round_trip or settings.walk_metres or any(optional)),
    )


def _with_opposites(streets: Streets, stops: list[BusStop]) -> tuple[list[BusStop], list[int]]:
    """The stops and then their partners that buses can serve, and the number of each's partner."""
    across, listed = opposite_stops(streets, stops), {stop.id for stop in stops}
    others = [stop for stop in across.values() if stop.id not in listed]
    seconds = Legs(streets, [stops[0], *others]).seconds
    stops = [*stops, *compress(others, np.isfinite(seconds[0] + seconds[:, 0])[1:])]
    number = {stop.id: index for index, stop in enumerate(stops)}
    opposite = [-1] * len(stops)
    for id, other in across.items():
        if other.id in number:
            opposite[number[id]], opposite[number[other.id]] = number[other.id], number[id]
    return stops, opposite


def _bus_stop(node: Node, streets: Streets) -> BusStop:
    (id, name, _), row = node
    if id in streets.stops:
        stop = streets.stops[id]
        if not streets.admits_buses(stop):
            raise row.error(
                f"buses cannot reach stop {id!r}: its lane {stop.lane} is closed to them"
            )
        return stop._replace(name=name or stop.name)
    if id in streets.off_network:
        lane = streets.off_network[id]
        raise row.error(f"stop {id!r} lies on lane {lane!r}, which is not in the network")
    return place_stop(node, streets)


def _require_drivable(legs: Legs, nodes: list[Node], round_trip: bool) -> None:
    """Any order must be drivable, except that no one-way bus returns to the first stop."""
    if math.isfinite(legs.seconds[:, 0 if round_trip else 1 :].max()):
        return
    faults = cut_off_stops(legs)
    if faults.get(0) == "reach" and not round_trip:
        del faults[0]
    errors = [
        nodes[stop].row.error(f"buses cannot {verb} stop {legs.stops[stop].id!r}")
        for stop, verb in sorted(faults.items())
    ]
    raise InputError("\n".join(map(str, errors)))
