"""A plan as SUMO's route files: its buses and its passengers."""

from distopt.problems.line.instance import Line, Service
from distopt.problems.line.sumo.passengers import Passengers
from distopt.simulation.legs import BUS_TOP_SPEED
from distopt.simulation.scenario import Variant
from distopt.simulation.xml import XmlFile, element

BUS_TYPE = "distopt_bus"
BUS_ACCELERATION = 1.2
LINE_NAME = "distopt"
PASSENGER_PREFIX = "distopt_passenger."


def bus_id(number: int) -> str:
    return f"{BUS_TYPE}.{number}"


def variant(line: Line, service: Service, passengers: Passengers, seed: int) -> Variant:
    routes = [_buses(line, service)]
    if len(passengers.seconds):
        routes.append(_persons(line, passengers.carried_by(service, len(line.ids)), seed))
    # SUMO would teleport a stuck or collided bus onward, which flatters its plan. Ours stay put.
    return Variant(seed, routes, options={"collision.action": "warn"})


def _buses(line: Line, service: Service) -> XmlFile:
    bus_type = element(
        "vType",
        id=BUS_TYPE,
        vClass="bus",
        accel=BUS_ACCELERATION,
        maxSpeed=BUS_TOP_SPEED,
        speedFactor=1,
        speedDev=0,
        personCapacity=line.bus_capacity,
        timeToTeleport=-1,
    )
    stops = [line.legs.stops[stop] for stop in service.order]
    calls = (element("stop", busStop=stop.id, duration=line.dwell_seconds) for stop in stops)
    route = element(
        "route", *calls, id="distopt_line", edges=" ".join(line.legs.route(service.order))
    )
    buses = [
        element(
            "vehicle",
            id=bus_id(number),
            type=BUS_TYPE,
            route="distopt_line",
            line=LINE_NAME,
            depart=line.scenario.begin + seconds,
            departLane=stops[0].lane.rpartition("_")[2],
            departPos="stop",
            departSpeed=0,
            arrivalPos=stops[-1].end,
        )
        for number, seconds in enumerate(line.departures(service))
    ]
    return XmlFile.of("line.rou.xml", "routes", [bus_type, route, *buses])


def _persons(line: Line, passengers: Passengers, seed: int) -> XmlFile:
    persons = [
        element(
            "person",
            element("stop", busStop=line.ids[origin], duration=0),
            element("ride", busStop=line.ids[destination], lines=LINE_NAME),
            id=f"{PASSENGER_PREFIX}{number}",
            depart=line.scenario.begin + seconds,
        )
        for number, (origin, destination, seconds) in enumerate(zip(*passengers, strict=True))
    ]
    return XmlFile.of(f"passengers-{seed}.rou.xml", "routes", persons)
