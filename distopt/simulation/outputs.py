"""What SUMO writes about vehicles, passengers and stops. Times are seconds."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from xml.etree import ElementTree

from distopt.simulation.scenario import STOPINFO, TRIPINFO


class Trip(NamedTuple):
    """One vehicle's trip, or as much of it as there was time for."""

    id: str
    type: str
    finished: bool
    depart: float
    depart_delay: float
    duration: float
    metres: float
    waiting_seconds: float
    lost_seconds: float
    halts: int


class Ride(NamedTuple):
    """One passenger's wait for a vehicle and ride in it. A time of -1 never came."""

    person: str
    arrived: bool
    waiting_seconds: float
    riding_seconds: float
    vehicle: str = ""
    depart: float = -1
    arrival: float = -1


class Call(NamedTuple):
    """A vehicle's stay at a stop, after which it may have `rested` for some seconds nearby.

    One that the simulation's end cut short never ends. SUMO lists those only if it is asked to.
    """

    vehicle: str
    stop: str | None
    started: float
    ended: float
    rested: float = 0

    @property
    def left(self) -> float:
        return self.ended + self.rested


def read_tripinfo(folder: Path) -> tuple[list[Trip], list[Ride]]:
    root = ElementTree.parse(folder / TRIPINFO).getroot()
    trips = [
        Trip(
            id=trip["id"],
            type=trip["vType"],
            finished=float(trip["arrival"]) >= 0 and not trip.get("vaporized"),
            depart=float(trip["depart"]),
            depart_delay=float(trip["departDelay"]),
            duration=float(trip["duration"]),
            metres=float(trip["routeLength"]),
            waiting_seconds=float(trip["waitingTime"]),
            lost_seconds=float(trip["timeLoss"]),
            halts=int(trip["waitingCount"]),
        )
        for trip in (each.attrib for each in root.iter("tripinfo"))
    ]
    rides = [
        Ride(
            person=person.attrib["id"],
            arrived=float(ride.attrib["arrival"]) >= 0,
            waiting_seconds=max(0.0, float(ride.attrib["waitingTime"])),
            riding_seconds=max(0.0, float(ride.attrib["duration"])),
            vehicle=ride.get("vehicle", ""),
            depart=float(ride.attrib["depart"]),
            arrival=float(ride.attrib["arrival"]),
        )
        for person in root.iter("personinfo")
        for ride in person.iter("ride")
    ]
    return trips, rides


def read_calls(folder: Path) -> list[Call]:
    calls = (each.attrib for each in ElementTree.parse(folder / STOPINFO).iter("stopinfo"))
    return [Call(c["id"], c.get("busStop"), float(c["started"]), _ended(c)) for c in calls]


def _ended(call: dict[str, str]) -> float:
    return float(call["ended"]) if float(call["ended"]) >= 0 else math.inf


def mean_of_known(values: Sequence[float | None]) -> float | None:
    """The mean of the values that are not None, or None if there are none."""
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
