"""Which stops each passenger uses: an all-or-nothing assignment by walking and riding time."""

from typing import NamedTuple

import numpy as np

from distopt.problems.line.instance import Line, Service
from distopt.problems.line.settings import Weights
from distopt.problems.line.timetable import Timetable
from distopt.simulation.passengers import Passengers


class Boarding(NamedTuple):
    """The passengers whom a plan can carry, from stop to stop, and how long all of them walk."""

    carried: Passengers
    walking_seconds: float


def choose_stops(line: Line, service: Service, passengers: Passengers) -> Boarding:
    """Each passenger takes the pair of served stops within reach that costs them least."""
    if line.is_plain:
        return Boarding(passengers.carried_by(service.order, len(line.ids)), 0.0)
    weights, timetable = line.weights or Weights(), Timetable(line, service)
    served = np.unique(timetable.calls)
    walks = line.walk_seconds[:, served]
    # Prices of 0 must not hide what is out of reach.
    walking = max(weights.walking_hour, 1e-6) * walks
    riding = max(weights.riding_hour, 1e-6) * timetable.riding_seconds()[np.ix_(served, served)]
    boards, alights = np.zeros((2, len(passengers.seconds)), np.intp)
    carried = np.zeros(len(boards), bool)
    for origin in np.unique(passengers.origin):
        theirs = passengers.origin == origin
        to_stop = walking[origin][:, None] + riding
        to_door = to_stop.min(axis=0) + walking[passengers.destination[theirs]]
        alights[theirs] = to_door.argmin(axis=1)
        boards[theirs] = to_stop.argmin(axis=0)[alights[theirs]]
        carried[theirs] = np.isfinite(to_door.min(axis=1))
    walked = walks[passengers.origin, boards] + walks[passengers.destination, alights]
    stops = served[boards[carried]], served[alights[carried]]
    return Boarding(Passengers(*stops, passengers.seconds[carried]), float(walked[carried].sum()))


def best_headway(line: Line, service: Service, headways: range) -> int:
    """The headway at which a round trip costs least under `social`, by planned running times."""
    weights = line.weights or Weights()
    origins, destinations = np.nonzero(line.demand)
    pairs = Passengers(origins, destinations, np.arange(len(origins)))
    carried = choose_stops(line, service, pairs).carried.seconds
    riders = line.demand[origins, destinations][carried].sum()

    def cost(minutes: int) -> float:
        timetable = Timetable(line, service._replace(headway_minutes=minutes))
        duties = (block[-1] - block[0] + timetable.planned[-1] for block in timetable.blocks())
        return float(
            weights.waiting_hour * riders * minutes / 120
            + weights.bus_hour * sum(duties) / 3600
            + weights.bus_kilometre * len(timetable.starts) * timetable.metres / 1000
        )

    return min(headways, key=cost)
