"""Stops that a table gives by latitude and longitude, and no SUMO file defines."""

from collections.abc import Sequence
from dataclasses import replace

from distopt.core.errors import InputError, suggestion
from distopt.formats.transit_tables import Node
from distopt.simulation.scenario import Scenario
from distopt.simulation.streets import BusStop, Streets
from distopt.simulation.xml import XmlFile


def place_stop(node: Node, streets: Streets) -> BusStop:
    """Raises `InputError` with the node's row."""
    (id, name, lon_lat), row = node
    if lon_lat is None:
        hint = suggestion(id, streets.stops) or ", and the row has no lat and lon"
        raise row.error(f"unknown stop {id!r}: no file in `additional` defines it{hint}")
    try:
        return streets.stop_near(id, name, lon_lat)
    except InputError as error:
        raise row.error(str(error)) from None


def with_stops(scenario: Scenario, placed: Sequence[BusStop]) -> Scenario:
    if not placed:
        return scenario
    own = XmlFile.of("placed_stops.add.xml", "additional", map(BusStop.element, placed))
    return replace(scenario, additional=(*scenario.additional, own))
