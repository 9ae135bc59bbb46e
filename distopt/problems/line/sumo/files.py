"""A plan as SUMO's route files: its buses and its passengers."""

from distopt.problems.line.instance import Line, Service
from distopt.simulation.buses import NO_TELEPORTING, BusLine, bus_id, bus_type
from distopt.simulation.passengers import Passengers, passenger_type
from distopt.simulation.scenario import Variant
from distopt.simulation.xml import XmlFile

LINE_NAME = "distopt"


def variant(line: Line, service: Service, passengers: Passengers, seed: int) -> Variant:
    begin = line.scenario.begin
    bus_line = BusLine(LINE_NAME, line.legs, service.order, line.dwell_seconds)
    departures = enumerate(line.departures(service))
    buses = [bus_line.bus(bus_id(number), begin + seconds) for number, seconds in departures]
    definitions = [bus_type(line.scenario, line.bus_capacity), bus_line.route()]
    routes = [XmlFile.of("line.rou.xml", "routes", definitions + buses)]
    if len(passengers.seconds):
        carried = passengers.carried_by(service.order, len(line.ids))
        persons = [passenger_type(line.scenario), *carried.persons(line.ids, LINE_NAME, begin)]
        routes.append(XmlFile.of(f"passengers-{seed}.rou.xml", "routes", persons))
    return Variant(seed, routes, options=NO_TELEPORTING | {"stop-output.write-unfinished": True})
