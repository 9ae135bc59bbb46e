"""The minibus in SUMO, which both measures the legs and replays the plan."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from distopt.simulation.legs import BUS_TOP_SPEED
from distopt.simulation.streets import VEHICLE_CLASS, BusStop
from distopt.simulation.sumo import simulator
from distopt.simulation.xml import element

MINIBUS_TYPE = "distopt_minibus"
WARM_UP_SECONDS = 900
"""Traffic starts this much earlier than the minibuses, so that they find the streets filled."""

WATCH_SECONDS = 120
"""How often to ask SUMO whether all is done. Each look costs a call; rarer ones overrun more."""

# SUMO would teleport a stuck or collided vehicle onward, which flatters its times. Ours stay put.
OPTIONS: dict[str, object] = {"collision.action": "warn"}


def minibus_type(*parameters: Element, seats: int = 8) -> Element:
    return element(
        "vType",
        *parameters,
        id=MINIBUS_TYPE,
        vClass=VEHICLE_CLASS,
        guiShape="passenger/van",
        length=7,
        width=2.1,
        accel=1.6,
        maxSpeed=BUS_TOP_SPEED,
        speedFactor=1,
        speedDev=0,
        personCapacity=seats,
        boardingDuration=0,
        timeToTeleport=-1,
    )


def starting_at(stop: BusStop) -> dict[str, Any]:
    """The attributes of a minibus that stands at a stop when it appears."""
    lane = stop.lane.rpartition("_")[2]
    return dict(type=MINIBUS_TYPE, departLane=lane, departPos=stop.end, departSpeed=0)


def run_until_done(configuration: Path, earliest_second: int, last_second: int) -> None:
    """Simulate until no minibus is left, or until the last second."""
    with simulator(configuration) as sumo:
        for second in (*range(earliest_second, last_second, WATCH_SECONDS), last_second):
            sumo.simulationStep(float(second))
            if not any(id.startswith(MINIBUS_TYPE) for id in sumo.vehicle.getLoadedIDList()):
                return
