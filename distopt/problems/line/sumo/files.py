"""A plan as SUMO's route files: its buses and its passengers."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from distopt.problems.line.boarding import choose_stops
from distopt.problems.line.instance import Line, Service
from distopt.problems.line.timetable import Timetable
from distopt.simulation.buses import (
    BUS_TYPE,
    NO_TELEPORTING,
    BusLine,
    bus_id,
    bus_type,
    standing_at,
)
from distopt.simulation.passengers import Passengers, passenger_type
from distopt.simulation.scenario import Variant
from distopt.simulation.xml import XmlFile, element

LINE_NAME = "distopt"


def variant(line: Line, service: Service, passengers: Passengers, seed: int) -> Variant:
    begin, timetable = line.scenario.begin, Timetable(line, service)
    buses = _round_trips(line, timetable) if line.round_trip else _one_way(line, timetable)
    kind = bus_type(line.scenario, line.bus_capacity)
    routes = [XmlFile.of("line.rou.xml", "routes", [kind, *buses])]
    if len(passengers.seconds):
        carried = choose_stops(line, service, passengers).carried
        persons = [passenger_type(line.scenario), *carried.persons(line.ids, LINE_NAME, begin)]
        routes.append(XmlFile.of(f"passengers-{seed}.rou.xml", "routes", persons))
    options = {"end": begin + timetable.end, "stop-output.write-unfinished": True}
    return Variant(seed, routes, options=NO_TELEPORTING | options)


def _one_way(line: Line, timetable: Timetable) -> Iterator[Element]:
    bus_line = BusLine(LINE_NAME, line.legs, timetable.calls, line.dwell_seconds)
    yield bus_line.route()
    for number, start in enumerate(timetable.starts):
        yield bus_line.bus(bus_id(number), line.scenario.begin + start)


def _round_trips(line: Line, timetable: Timetable) -> Iterator[Element]:
    """One vehicle for each bus's whole day, so that a late trip delays its next."""
    first, begin = line.legs.stops[timetable.calls[0]], line.scenario.begin
    there_and_back = line.legs.route(timetable.calls)[1:]
    for number, block in enumerate(timetable.blocks()):
        yield element(
            "vehicle",
            element("route", edges=" ".join([first.edge, *there_and_back * len(block)])),
            element("stop", busStop=first.id, duration=line.dwell_seconds, until=begin + block[0]),
            *(
                stop
                for start in block
                for stop in _stops(line, timetable, start, start == block[-1])
            ),
            id=bus_id(number),
            type=BUS_TYPE,
            line=LINE_NAME,
            depart=begin + max(0, block[0] - line.dwell_seconds),
            **standing_at(first),
            arrivalPos=first.end,
        )


def _stops(line: Line, timetable: Timetable, start: int, is_last: bool) -> Iterator[Element]:
    """The stops of one round trip after it has left, with the rests at its ends."""
    rests = {timetable.turn: timetable.turn_departure}
    rests |= {} if is_last else {len(timetable.legs): timetable.cycle}
    for position, number in enumerate(timetable.calls[1:], start=1):
        stop, resting = line.legs.stops[number], position in rests
        # Passengers board during the rest, so that it counts as their wait and not their ride.
        boarding = "nobody" if resting else None
        yield element("stop", busStop=stop.id, duration=line.dwell_seconds, permitted=boarding)
        if resting:
            # It parks beside the lane: at the stop itself it would keep the next bus out.
            yield element(
                "stop",
                lane=stop.lane,
                startPos=stop.start,
                endPos=stop.end,
                friendlyPos="true",
                parking="true",
                duration=line.layover_seconds,
                until=line.scenario.begin + start + rests[position],
            )
