"""A line's inputs, read and checked."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Solution
from distopt.formats.transit_tables import Node, read_demand, read_nodes
from distopt.problems.line.settings import LineSettings, Weights
from distopt.simulation.legs import Legs, cut_off_stops
from distopt.simulation.placing import place_stop, with_stops
from distopt.simulation.scenario import Scenario
from distopt.simulation.streets import BusStop, Streets

# Legs grow with the square of the stops, and each passenger is a person in every simulation.
MOST_STOPS = 500
MOST_PASSENGERS = 500_000


class Service(NamedTuple):
    """A plan in the searches' form: the stop order as numbers, and the headway."""

    order: list[int]
    headway_minutes: int


@dataclass(frozen=True)
class Line:
    """The instance: a line's stops, streets, demand and prices.

    Stops are numbered as their table lists them. `demand` has the trips from each to each.
    """

    scenario: Scenario
    legs: Legs
    ids: tuple[str, ...]
    towns: tuple[str, ...]
    demand: Floats
    horizon_seconds: int
    dwell_seconds: float
    bus_capacity: int
    weights: Weights | None
    """None under the objective `operator`."""

    @property
    def end(self) -> float:
        return self.scenario.begin + self.horizon_seconds

    def service(self, solution: Solution) -> Service:
        number = {id: stop for stop, id in enumerate(self.ids)}
        return Service([number[id] for id in solution["stops"]], solution["headway_minutes"])

    def solution(self, service: Service) -> Solution:
        stops = [self.ids[stop] for stop in service.order]
        return {"stops": stops, "headway_minutes": int(service.headway_minutes)}

    def departures(self, service: Service) -> range:
        """When buses leave the first stop, in seconds after the scenario begins."""
        return range(0, self.horizon_seconds, service.headway_minutes * 60)


def read_line(settings: LineSettings) -> Line:
    nodes = list(read_nodes(settings.stops, optional=["town"]).values())
    if not 2 <= len(nodes) <= MOST_STOPS:
        raise InputError(f"{settings.stops}: a line has 2 to {MOST_STOPS} stops, not {len(nodes)}")
    end = settings.begin + settings.horizon_seconds
    scenario = settings.read_scenario(settings.net, settings.begin, end)
    streets = Streets(scenario, settings.net)
    try:
        stops = [_bus_stop(node, streets) for node in nodes]
        legs = Legs(streets, stops)
        _require_drivable(legs, nodes)
    except InputError as error:
        if not streets.closures:
            raise
        raise InputError(f"{error}\nNote that {streets.closures_in_words()}") from None
    streets.warn_of_closures()
    ids = tuple(stop.id for stop in stops)
    scenario = with_stops(scenario, [stop for stop in stops if stop.id not in streets.stops])
    scenario.check()
    return Line(
        scenario=scenario,
        legs=legs,
        ids=ids,
        towns=tuple(node.row.text("town") if node.row.has("town") else "" for node in nodes),
        demand=_demand_matrix(settings.demand, ids),
        horizon_seconds=settings.horizon_seconds,
        dwell_seconds=settings.dwell_seconds,
        bus_capacity=settings.bus_capacity,
        weights=settings.weights if settings.objective == "social" else None,
    )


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


def _require_drivable(legs: Legs, nodes: list[Node]) -> None:
    """Any order must be drivable, except that no bus returns to the first stop."""
    if math.isfinite(legs.seconds[:, 1:].max()):
        return
    faults = cut_off_stops(legs)
    if faults.get(0) == "reach":
        del faults[0]
    errors = [
        nodes[stop].row.error(f"buses cannot {verb} stop {legs.stops[stop].id!r}")
        for stop, verb in sorted(faults.items())
    ]
    raise InputError("\n".join(map(str, errors)))


def _demand_matrix(path: Path | None, ids: tuple[str, ...]) -> Floats:
    number = {id: stop for stop, id in enumerate(ids)}
    demand = np.zeros((len(ids), len(ids)))
    for origin, destination, trips, row in read_demand(path) if path else []:
        for id in (origin, destination):
            if id not in number:
                raise row.error(f"{id!r} is not a stop of the line{suggestion(id, ids)}")
        if origin != destination:
            demand[number[origin], number[destination]] += trips
    if demand.sum() > MOST_PASSENGERS:
        raise InputError(f"{path}: {demand.sum():,.0f} trips; the limit is {MOST_PASSENGERS:,}")
    return demand
