"""Passengers in SUMO, for any problem: drawn from demand, written as persons, and summed up."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.simulation.buses import unscaled
from distopt.simulation.outputs import Ride, mean_of_known
from distopt.simulation.rides import RideCheck
from distopt.simulation.scenario import Scenario
from distopt.simulation.xml import element

PASSENGER_TYPE = "distopt_passenger"
PASSENGER_PREFIX = f"{PASSENGER_TYPE}."


class Passengers(NamedTuple):
    """The passengers of one simulation, with their stops as numbers.

    They are sorted by `seconds`, the time after the scenario begins at which each comes to a stop.
    """

    origin: NDArray[np.intp]
    destination: NDArray[np.intp]
    seconds: Integers

    def carried_by(self, order: Sequence[int], stop_count: int) -> "Passengers":
        """Those whose destination comes after their origin, on a line that runs one way."""
        position = np.full(stop_count, np.nan)
        position[list(order)] = np.arange(len(order))
        onward = position[self.origin] < position[self.destination]
        return Passengers(self.origin[onward], self.destination[onward], self.seconds[onward])

    def persons(self, stop_ids: Sequence[str], lines: str, begin: float) -> list[Element]:
        """All of them for a route file. `begin` is the second at which the scenario begins."""
        return [
            person(f"{PASSENGER_PREFIX}{number}", stop_ids[a], stop_ids[b], lines, begin + seconds)
            for number, (a, b, seconds) in enumerate(zip(*self, strict=True))
        ]

    def checked(
        self, rides: Sequence[Ride], check: RideCheck, stop_ids: Sequence[str], begin: float
    ) -> list[Ride]:
        """The rides of those who were written by `persons`, each from and to the right stop."""
        by_person = {ride.person: ride for ride in rides}
        return [
            check.checked(ride, stop_ids[a], stop_ids[b], begin + float(seconds))
            for number, (a, b, seconds) in enumerate(zip(*self, strict=True))
            if (ride := by_person.get(f"{PASSENGER_PREFIX}{number}"))
        ]


def draw_passengers(demand: Floats, horizon_seconds: int, seed: int) -> Passengers:
    """Passengers who come at uniformly random times, from a matrix of trips between stops.

    A fraction of a trip is the chance of one more passenger. Plans that share a seed meet the same
    passengers (common random numbers).
    """
    rng = np.random.default_rng(seed)
    counts = (demand + rng.random(demand.shape)).astype(np.int64)
    pairs = rng.permutation(np.repeat(np.arange(counts.size), counts.ravel()))
    seconds = np.sort(rng.integers(horizon_seconds, size=len(pairs)))
    return Passengers(pairs // len(demand), pairs % len(demand), seconds)


def passenger_type(scenario: Scenario) -> Element:
    """The type of all our persons, which a route file must list before them."""
    return element("vType", id=PASSENGER_TYPE, vClass="pedestrian", scale=unscaled(scenario))


def person(id: str, origin: str, destination: str, lines: str, depart: float) -> Element:
    """Someone who comes to a stop and rides to another. `lines` names lines or vehicles to take."""
    return element(
        "person",
        element("stop", busStop=origin, duration=0),
        element("ride", busStop=destination, lines=lines),
        id=id,
        type=PASSENGER_TYPE,
        depart=depart,
    )


def passenger_metrics(rides: Sequence[Ride], passengers: int) -> dict[str, Any]:
    """Figures for one ride a person. `passengers` also counts those who were not simulated."""
    served = [ride for ride in rides if ride.arrived]
    return {
        "passengers": passengers,
        "served": len(served),
        "unserved": passengers - len(served),
        "waiting_hours": sum(ride.waiting_seconds for ride in rides) / 3600,
        "riding_hours": sum(ride.riding_seconds for ride in rides) / 3600,
        "mean_wait_minutes": mean_of_known([ride.waiting_seconds / 60 for ride in served]),
        "mean_ride_minutes": mean_of_known([ride.riding_seconds / 60 for ride in served]),
    }
