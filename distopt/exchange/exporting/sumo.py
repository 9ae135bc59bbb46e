"""A SUMO scenario that drives a plan to its timetable, on roads built from its links."""

import tempfile
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

from distopt.core.errors import InputError
from distopt.core.layout import Course, Layout
from distopt.exchange.exporting.sumo_roads import Roads, safe_ids
from distopt.simulation.scenario import Scenario, Variant
from distopt.simulation.streets import VEHICLE_CLASS
from distopt.simulation.xml import XmlFile, element

CONFIGURATION = "best.sumocfg"
BUS_TYPE = "distopt_bus"
SEED = 42
LONGEST_WAIT_SECONDS = 45
PULLING_UP_SECONDS = 7


def write_scenario(layout: Layout, folder: Path) -> None:
    """Raises `InputError` for a plan in which nothing moves."""
    courses = [course for course in layout.courses if course.places and course.starts_minutes]
    if not courses:
        raise InputError("this plan has no vehicle to drive")
    roads = Roads(layout)
    with tempfile.TemporaryDirectory() as scratch:
        roads.write(Path(scratch, "links.net.xml"))
        net = XmlFile.read(Path(scratch, "links.net.xml"))
    stops = XmlFile.of("stops.add.xml", "additional", [x.element() for x in roads.stops.values()])
    starts = sorted((start, n) for n, x in enumerate(courses) for start in x.starts_minutes)
    # SUMO has no time before zero, but a vehicle may leave its depot before midnight.
    delay = max(0.0, -starts[0][0])
    lines = safe_ids(list(dict.fromkeys(course.route for course in courses)))
    driver = dict(sigma=0, speedFactor=1, speedDev=0)
    bus_type = element("vType", id=BUS_TYPE, vClass=VEHICLE_CLASS, **driver)
    routes = [_route(f"course{n}", course, roads) for n, course in enumerate(courses)]
    vehicles = [
        element(
            "vehicle",
            id=f"{lines[courses[number].route]}.{count}",
            type=BUS_TYPE,
            route=f"course{number}",
            line=lines[courses[number].route],
            depart=_seconds(start + delay),
            departPos="stop",
        )
        for count, (start, number) in enumerate(starts)
    ]
    plan = XmlFile.of("plan.rou.xml", "routes", [bus_type, *routes, *vehicles])
    scenario = Scenario(net, (stops,), begin=_seconds(starts[0][0] + delay))
    scenario.write(folder / CONFIGURATION, Variant(SEED, [plan]))


def _route(id: str, course: Course, roads: Roads) -> Element:
    onward = (edge for hop in pairwise(course.places) for edge in roads.edges_after(*hop))
    edges = " ".join([roads.platform(course.places[0]), *onward])
    return element("route", *_calls(course, roads), id=id, edges=edges)


def _calls(course: Course, roads: Roads) -> Iterator[Element]:
    """In a route, `until` counts from the departure. Buses pull in, so that others can pass.

    A bus that is early by much waits off the road behind its stop. At the stop itself it would
    take up room, even parked, and the next bus would block the road.
    """
    leaving = zip(course.places, course.leave_minutes, strict=True)
    before, left = course.places[0], 0
    for place, calls in groupby(leaving, key=lambda call: call[0]):
        stop, until = roads.stops[place], _seconds(max(minutes for _, minutes in calls))
        if until - left - roads.seconds(before, place) > LONGEST_WAIT_SECONDS:
            layover = dict(lane=stop.lane, endPos=stop.start, parking="true")
            yield element("stop", until=until - PULLING_UP_SECONDS, **layover)
        yield element("stop", busStop=stop.id, until=until, parking="true")
        before, left = place, until


def _seconds(minutes: float) -> int:
    return round(60 * minutes)
