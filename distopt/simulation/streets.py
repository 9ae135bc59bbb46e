"""A SUMO network as buses see it: the edges and turns open to them, and the stops."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.errors import InputError
from distopt.core.wording import abridged
from distopt.simulation.closures import closures_for
from distopt.simulation.scenario import Scenario
from distopt.simulation.xml import XmlFile, element

log = logging.getLogger(__name__)

VEHICLE_CLASS = "bus"
# A stop that we place has room for one 12 m bus. It may be shorter on a short street.
STOP_METRES = 15.0
SHORTEST_STOP_METRES = 10.0
# Coordinates farther than this from any street are more likely a mistake than a stop.
FARTHEST_STOP_METRES = 200.0

Point = tuple[float, float]


class BusStop(NamedTuple):
    """A bus stop on a lane of the network.

    `start` and `end` are metres along the lane. Buses halt with their front at the end.
    """

    id: str
    name: str
    lane: str
    edge: str
    start: float
    end: float

    def element(self) -> Element:
        place = {"lane": self.lane, "startPos": f"{self.start:.2f}", "endPos": f"{self.end:.2f}"}
        return element("busStop", id=self.id, name=self.name or None, friendlyPos="true", **place)


class Stretch(NamedTuple):
    """A piece of road. Where lanes differ, it has the shortest length and the highest speed."""

    metres: float
    speed: float


class Streets:
    """The part of a scenario's network that is open to buses, and its stops.

    A *section* is the lanes of an edge that a bus can reach from one of them. Most edges are one
    section, named as the edge is; a tram lane or a solid line makes more. `closures` are kept
    closed throughout, so that all buses take the same detour.

    Raises `InputError` if the scenario's net is not a SUMO network. `source` names that file.
    """

    def __init__(self, scenario: Scenario, source: object = "the network") -> None:
        import sumolib

        try:
            self.net: Any = sumolib.net.readNet(str(scenario.unpacked_net()), withInternal=True)
        except Exception as error:
            raise InputError(f"{source}: not a SUMO network ({error!r})") from None
        if not self.net.getEdges():
            raise InputError(f"{source}: not a SUMO network: it has no edges")
        self._source = source
        self.closures = closures_for(VEHICLE_CLASS, scenario)
        self._closed = {closure.id for closure in self.closures}
        self._solid_lines = _solid_lines(scenario.net)
        self.edges: dict[str, Stretch] = {}
        self.sections: dict[str, Stretch] = {}
        self.section_of: dict[str, str] = {}
        """The section in which a bus is, by the id of its lane."""
        self._lanes_of: dict[str, list[Any]] = {}
        for edge in self.net.getEdges(withInternal=False):
            self._add_edge(edge)
        self.stops: dict[str, BusStop] = {}
        self.off_network: dict[str, str] = {}
        for file in scenario.with_included(scenario.additional):
            for each in file.tree().iter():
                if each.tag in ("busStop", "trainStop"):
                    self._add_stop(each, file.name)

    @cached_property
    def turns(self) -> dict[tuple[str, str], Stretch]:
        """The way across the junction, for each pair of sections that a bus can turn between."""
        ways = defaultdict(list)
        for origin, lanes in self._lanes_of.items():
            for connection in (each for lane in lanes for each in lane.getOutgoing()):
                entered = self.section_of.get(connection.getToLane().getID())
                if entered and (way := self._way_across(connection)):
                    for lane in self._lanes_of[entered]:
                        ways[origin, self.section_of[lane.getID()]].append(way)
        return {turn: _best_of(each) for turn, each in ways.items()}

    @cached_property
    def main_edges(self) -> set[str]:
        """The largest set of sections among which a bus can drive from any to any."""
        import networkx as nx

        parts = nx.strongly_connected_components(nx.DiGraph(list(self.turns)))
        return max(parts, key=len, default=set())

    def admits_buses(self, stop: BusStop) -> bool:
        return stop.lane in self.section_of

    def closures_in_words(self) -> str:
        listed = ", ".join(abridged([*map(str, self.closures)], most=5, at_each_end=2))
        return f"the scenario closes {listed}"

    def warn_of_closures(self) -> None:
        if self.closures:
            log.warning(f"Buses take a detour at all times, since {self.closures_in_words()}")

    def position(self, stop: BusStop) -> Point:
        return self._point_on(self.net.getLane(stop.lane), (stop.start + stop.end) / 2)

    def heading(self, stop: BusStop) -> float:
        """The direction in which a bus faces at a stop, in radians."""
        lane = self.net.getLane(stop.lane)
        (x0, y0), (x1, y1) = self._point_on(lane, stop.start), self._point_on(lane, stop.end)
        return math.atan2(y1 - y0, x1 - x0)

    def shape(self, edges: Sequence[str], start: float = 0, end: float = math.inf) -> list[Point]:
        """The path over these edges, from `start` metres into the first to `end` into the last."""
        points: list[Point] = []
        for place, edge in enumerate(edges):
            lanes = self.net.getEdge(edge).getLanes()
            lane = next((lane for lane in lanes if lane.allows(VEHICLE_CLASS)), lanes[0])
            first = start if place == 0 else 0
            last = min(end if place == len(edges) - 1 else math.inf, lane.getLength())
            bends = [point for along, point in _bends(lane) if first < along < last]
            points += [self._point_on(lane, first), *bends, self._point_on(lane, last)]
        return points

    def lon_lat(self, point: Point) -> Point | None:
        """None if the network has no map projection."""
        if not self.net.hasGeoProj():
            return None
        longitude, latitude = self.net.convertXY2LonLat(*point)
        return float(longitude), float(latitude)

    def stop_near(self, id: str, name: str, lon_lat: Point) -> BusStop:
        """A new stop on the nearest lane that buses can reach and leave. Raises `InputError`."""
        from sumolib.geomhelper import (
            distancePointToPolygon,
            polygonOffsetWithMinimumDistanceToPoint,
        )

        if not self.net.hasGeoProj():
            raise InputError(
                f"{self._source} has no map projection, so lat and lon cannot be placed"
            )
        point = self.net.convertLonLat2XY(*lon_lat)
        outside = np.maximum(self._kerb_boxes[:, :2] - point, point - self._kerb_boxes[:, 2:])
        near = np.flatnonzero(outside.max(axis=1) <= FARTHEST_STOP_METRES)
        lanes = (self._kerb_lanes[index] for index in near)
        distance, lane = min(
            ((distancePointToPolygon(point, lane.getShape()), lane) for lane in lanes),
            key=lambda found: found[0],
            default=(math.inf, None),
        )
        if lane is None or not distance <= FARTHEST_STOP_METRES:
            raise InputError(
                f"no street for buses lies within {FARTHEST_STOP_METRES:g} m of {id!r}"
            )
        along = polygonOffsetWithMinimumDistanceToPoint(point, lane.getShape()) / _stretch(lane)
        end = round(min(max(along + STOP_METRES / 2, STOP_METRES), lane.getLength()), 2)
        return BusStop(
            id, name, lane.getID(), lane.getEdge().getID(), max(0, end - STOP_METRES), end
        )

    @cached_property
    def _kerb_lanes(self) -> list[Any]:
        edges = [
            edge
            for edge in sorted(self.main_edges & self.edges.keys())
            if self.edges[edge].metres > SHORTEST_STOP_METRES
        ]
        return [self._lanes_of[edge][0] for edge in edges]

    @cached_property
    def _kerb_boxes(self) -> Floats:
        return np.array([lane.getBoundingBox(False) for lane in self._kerb_lanes]).reshape(-1, 4)

    def _add_edge(self, edge: Any) -> None:
        lanes = {
            lane.getIndex(): lane
            for lane in edge.getLanes()
            if lane.allows(VEHICLE_CLASS) and self._closed.isdisjoint((edge.getID(), lane.getID()))
        }
        names: dict[tuple[int, int], str] = {}
        for index, lane in lanes.items():
            low = high = index
            while low - 1 in lanes and (lanes[low].getID(), "Right") not in self._solid_lines:
                low -= 1
            while high + 1 in lanes and (lanes[high].getID(), "Left") not in self._solid_lines:
                high += 1
            # No id of SUMO's has a space in it.
            name = names.setdefault((low, high), edge.getID() + (f" {index}" if names else ""))
            self.section_of[lane.getID()] = name
            self._lanes_of[name] = own = [lanes[each] for each in range(low, high + 1)]
            self.sections[name] = _best_of([(x.getLength(), x.getSpeed()) for x in own])
        if lanes:
            self.edges[edge.getID()] = _best_of([self.sections[name] for name in names.values()])

    def _add_stop(self, stop: Element, file: str) -> None:
        id, lane_id = stop.get("id", ""), stop.get("lane", "")
        try:
            lane = self.net.getLane(lane_id)
        except (KeyError, IndexError, ValueError):
            self.off_network[id] = lane_id
            return
        length = lane.getLength()
        try:
            given = float(stop.get("startPos", 0)), float(stop.get("endPos", length))
        except ValueError:
            raise InputError(f"{file}: the position of stop {id!r} is not a number") from None
        # SUMO counts a negative position from the lane's end.
        start, end = (min(max(x + length if x < 0 else x, 0), length) for x in given)
        self.stops[id] = BusStop(
            id, stop.get("name", ""), lane_id, lane.getEdge().getID(), start, end
        )

    def _way_across(self, connection: Any) -> tuple[float, float] | None:
        inner = []
        via = connection.getViaLaneID()
        while via:
            inner.append(self.net.getLane(via))
            via = inner[-1].getOutgoing()[0].getViaLaneID() if inner[-1].getOutgoing() else ""
        lanes = [connection.getFromLane(), *inner, connection.getToLane()]
        if not all(each.allows(VEHICLE_CLASS) for each in (connection, *lanes)):
            return None
        return sum(x.getLength() for x in inner), max(x.getSpeed() for x in inner or lanes)

    @staticmethod
    def _point_on(lane: Any, metres: float) -> Point:
        from sumolib.geomhelper import positionAtShapeOffset

        x, y = positionAtShapeOffset(lane.getShape(), metres * _stretch(lane))[:2]
        return x, y


def edge_of(section: str) -> str:
    return section.partition(" ")[0]


def _solid_lines(net: XmlFile) -> set[tuple[str, str]]:
    """The lanes that a bus may not leave to the "Left" or the "Right". sumolib omits them."""
    if not re.search(rb"change(Left|Right)=", net.unpacked()):
        return set()
    return {
        (lane.attrib["id"], side)
        for lane in net.tree().iter("lane")
        for side in ("Left", "Right")
        if {VEHICLE_CLASS, "all"}.isdisjoint((lane.get(f"change{side}") or "all").split())
    }


def _best_of(ways: Sequence[tuple[float, float]]) -> Stretch:
    return Stretch(min(metres for metres, _ in ways), max(speed for _, speed in ways))


def _stretch(lane: Any) -> float:
    """How much longer a lane is drawn than it is driven."""
    shape = lane.getShape()
    return max(sum(map(math.dist, shape, shape[1:])), 1e-6) / max(float(lane.getLength()), 1e-6)


def _bends(lane: Any) -> Iterator[tuple[float, Point]]:
    shape, stretch, along = lane.getShape(), _stretch(lane), 0.0
    for before, point in pairwise(shape):
        along += math.dist(before, point) / stretch
        yield along, point
