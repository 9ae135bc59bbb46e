"""The minibus in SUMO, which both measures the legs and replays the plan."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from distopt.simulation.buses import bus_type, standing_at
from distopt.simulation.scenario import Scenario
from distopt.simulation.streets import BusStop
from distopt.simulation.sumo import simulator

MINIBUS_TYPE = "distopt_minibus"
WARM_UP_SECONDS = 900
"""Traffic starts this much earlier than the minibuses, so that they find the streets filled."""

WATCH_SECONDS = 120
"""How often to ask SUMO whether all is done. Each look costs a call; rarer ones overrun more."""


def minibus_type(scenario: Scenario, *parameters: Element, seats: int = 8) -> Element:
    body: dict[str, Any] = {"guiShape": "passenger/van", "length": 7, "width": 2.1}
    return bus_type(
        scenario,
        seats,
        MINIBUS_TYPE,
        acceleration=1.6,
        boarding_seconds=0,
        parameters=parameters,
        **body,
    )


def starting_at(stop: BusStop) -> dict[str, Any]:
    """The attributes of a minibus that stands at a stop when it appears."""
    return {"type": MINIBUS_TYPE} | standing_at(stop) | {"departPos": stop.end}


def run_until_done(configuration: Path, earliest_second: int, last_second: int) -> None:
    """Simulate until no minibus is left, or until the last second."""
    with simulator(configuration) as sumo:
        for second in (*range(earliest_second, last_second, WATCH_SECONDS), last_second):
            sumo.simulationStep(float(second))
            if not any(id.startswith(MINIBUS_TYPE) for id in sumo.vehicle.getLoadedIDList()):
                return
