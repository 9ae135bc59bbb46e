"""Runs a loaded simulation to its end, with a look now and then for reasons to stop early."""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from distopt.simulation.options import seconds_in

# Stepping second by second from Python would cost more than the simulation.
LOOK_SECONDS = 120
# Without an end, and with teleports turned off, a gridlock would be simulated for ever.
GRIDLOCK_SECONDS = 3600


class Ended(NamedTuple):
    """What SUMO's outputs do not tell.

    `queued` is the type of each vehicle that was seen waiting to enter, where SUMO drops those that
    wait longer than `patience_seconds`.
    """

    teleports: int
    bus_types: frozenset[str]
    queued: dict[str, str]
    patience_seconds: float
    gridlocked: bool

    def is_bus(self, type: str) -> bool:
        """SUMO names a vehicle's own copy of a type TYPE@VEHICLE."""
        return type in self.bus_types or type.partition("@")[0] in self.bus_types


def run_to_end(
    sumo: Any, bus_classes: Collection[str], give_up: Callable[[], bool]
) -> Ended | None:
    """None if `give_up` said so on the way."""
    simulation, vehicle = sumo.simulation, sumo.vehicle
    end = simulation.getEndTime() if simulation.getEndTime() >= 0 else math.inf
    patience = _patience_seconds(simulation)
    stride = max(simulation.getDeltaT(), min(LOOK_SECONDS, patience))
    queued: dict[str, str] = {}
    gridlocked, next_look = False, simulation.getTime() + LOOK_SECONDS
    while simulation.getTime() < end and not gridlocked:
        sumo.simulationStep(min(end, simulation.getTime() + stride))
        if patience < math.inf:
            queued |= {id: vehicle.getTypeID(id) for id in simulation.getPendingVehicles()}
        if next_look <= simulation.getTime() < end:
            next_look = simulation.getTime() + LOOK_SECONDS
            if end == math.inf and not simulation.getMinExpectedNumber():
                break
            if give_up():
                return None
            gridlocked = end == math.inf and _is_gridlocked(sumo)
    types = sumo.vehicletype
    buses = frozenset(id for id in types.getIDList() if types.getVehicleClass(id) in bus_classes)
    teleports = int(simulation.getParameter("", "stats.teleports.total"))
    return Ended(teleports, buses, queued, patience, gridlocked)


def seconds_lost(sumo: Any) -> float:
    """The delay of all vehicles so far. It can only grow."""
    simulation, vehicle = sumo.simulation, sumo.vehicle

    def arrived(name: str) -> float:
        return float(simulation.getParameter("", f"device.tripinfo.{name}"))

    # SUMO rounds these means to hundredths of a second.
    lost = arrived("count") * (arrived("timeLoss") + arrived("departDelay") - 0.01)
    lost += sum(vehicle.getTimeLoss(id) + vehicle.getDepartDelay(id) for id in vehicle.getIDList())
    return float(lost + sum(map(vehicle.getDepartDelay, simulation.getPendingVehicles())))


def _patience_seconds(simulation: Any) -> float:
    seconds = seconds_in(simulation.getOption("max-depart-delay"))
    return seconds if seconds >= 0 else math.inf


def _is_gridlocked(sumo: Any) -> bool:
    waits = map(sumo.vehicle.getWaitingTime, sumo.vehicle.getIDList())
    return bool(max(waits, default=0) >= GRIDLOCK_SECONDS)
