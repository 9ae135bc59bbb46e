"""Buses in SUMO, for any problem: their type, their trips along a line, and what they drove."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from distopt.core.errors import InputError
from distopt.simulation.legs import BUS_TOP_SPEED, Legs
from distopt.simulation.outputs import Trip, mean_of_known
from distopt.simulation.scenario import Scenario
from distopt.simulation.streets import VEHICLE_CLASS, BusStop
from distopt.simulation.xml import element

BUS_TYPE = "distopt_bus"
# SUMO's default for a bus, in m/s². It is written out because lower bounds rest on it.
BUS_ACCELERATION = 1.2
# SUMO would teleport a collided bus onward, which flatters its plan.
NO_TELEPORTING: dict[str, object] = {"collision.action": "warn"}


class BusLine(NamedTuple):
    """Buses that serve stops of `legs` in one order, and end at the last.

    `name` is the line that persons wait for, and it must suit SUMO as an id.
    """

    name: str
    legs: Legs
    order: Sequence[int]
    dwell_seconds: float

    def route(self) -> Element:
        """The edges and stops, which a route file must list before the buses."""
        stops = (self.legs.stops[stop] for stop in self.order)
        calls = (element("stop", busStop=stop.id, duration=self.dwell_seconds) for stop in stops)
        edges = " ".join(self.legs.route(self.order))
        return element("route", *calls, id=self._route_id, edges=edges)

    def bus(self, id: str, depart: float) -> Element:
        """One trip of a bus of `BUS_TYPE`, which appears at the first stop."""
        first, last = self.legs.stops[self.order[0]], self.legs.stops[self.order[-1]]
        return element(
            "vehicle",
            id=id,
            type=BUS_TYPE,
            route=self._route_id,
            line=self.name,
            depart=depart,
            **standing_at(first),
            arrivalPos=last.end,
        )

    @property
    def _route_id(self) -> str:
        return f"{self.name}_line"


def bus_id(number: int) -> str:
    return f"{BUS_TYPE}.{number}"


def bus_type(
    scenario: Scenario,
    capacity: int,
    id: str = BUS_TYPE,
    acceleration: float = BUS_ACCELERATION,
    boarding_seconds: float | None = None,
    parameters: Iterable[Element] = (),
    **attributes: object,
) -> Element:
    """A type of bus that keeps to the speed limits, and is not teleported out of a jam."""
    return element(
        "vType",
        *parameters,
        id=id,
        vClass=VEHICLE_CLASS,
        **attributes,
        accel=acceleration,
        maxSpeed=BUS_TOP_SPEED,
        speedFactor=1,
        speedDev=0,
        personCapacity=capacity,
        boardingDuration=boarding_seconds,
        timeToTeleport=-1,
        scale=unscaled(scenario),
    )


def unscaled(scenario: Scenario) -> float | None:
    """The `scale` of a type of ours, which undoes that of the scenario's demand."""
    if scenario.scale == 0:
        raise InputError("with scale = 0 SUMO would run no bus either; use traffic = []")
    return None if scenario.scale == 1 else 1 / scenario.scale


def standing_at(stop: BusStop) -> dict[str, Any]:
    """The attributes of a vehicle that appears at rest, at the first stop that it serves."""
    return {"departLane": stop.lane.rpartition("_")[2], "departPos": "stop", "departSpeed": 0}


def bus_metrics(buses: Sequence[Trip]) -> dict[str, Any]:
    """Means are over the buses that finished, and totals over all that departed."""
    finished = [bus for bus in buses if bus.finished]
    return {
        "buses_departed": len(buses),
        "buses_finished": len(finished),
        "trip_minutes": mean_of_known([bus.duration / 60 for bus in finished]),
        "trip_kilometres": mean_of_known([bus.metres / 1000 for bus in finished]),
        "bus_hours": sum(bus.duration for bus in buses) / 3600,
        "bus_kilometres": sum(bus.metres for bus in buses) / 1000,
        "halts": sum(bus.halts for bus in buses),
    }
