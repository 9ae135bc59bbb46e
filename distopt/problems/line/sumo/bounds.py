"""Proven lower bounds on a plan's objective, before its simulation and during it.

They rest on what the bus type guarantees: a bus never exceeds a lane's speed limit or its own
acceleration, dwells at every stop, and is never teleported.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from distopt.problems.line.instance import Line, Service
from distopt.problems.line.objective import INFEASIBLE, social_cost
from distopt.simulation.buses import BUS_ACCELERATION, bus_id
from distopt.simulation.passengers import Passengers
from distopt.simulation.streets import Stretch

# Each of these can change a speed limit or a route while the simulation runs.
UNPREDICTABLE = (b"<variableSpeedSign", b"<rerouter", b"<calibrator")
# Others can change how far or how fast a bus goes, as `step-length` and `mesosim` do.
HARMLESS_OPTIONS = ("scale", "tls.", "device.rerouting.", "routing-algorithm", "ignore-")
# SUMO counts a stop as reached up to a step early, and anywhere along its length.
STEP_SECONDS = 1.0


class FastestTrip(NamedTuple):
    """The least that a bus needs for a plan. `seconds_after[k]` is from leaving its kth stop."""

    seconds: float
    metres: float
    seconds_after: list[float]


class Bounds:
    """The lower bounds of one line. `hold` is false if its scenario can break their premises.

    They are proven only for the paper's plain line.
    """

    def __init__(self, line: Line) -> None:
        self._line = line
        files = (file.unpacked() for file in line.scenario.files[1:])
        self.hold = not any(tag in content for content in files for tag in UNPREDICTABLE) and all(
            name.startswith(HARMLESS_OPTIONS) for name in line.scenario.options
        )
        self.hold &= line.is_plain
        self._leg_seconds: dict[tuple[int, int], float] = {}

    def fastest_trip(self, service: Service) -> FastestTrip:
        line, legs = self._line, list(pairwise(service.order))
        dwell = max(0.0, line.dwell_seconds - STEP_SECONDS)
        for leg in legs:
            if leg not in self._leg_seconds:
                self._leg_seconds[leg] = least_seconds(line.legs.stretches(*leg))
        after = [0.0, *accumulate(self._leg_seconds[leg] + dwell for leg in reversed(legs))][::-1]
        last = line.legs.stops[service.order[-1]]
        metres = float(sum(line.legs.metres[leg] for leg in legs)) - (last.end - last.start)
        return FastestTrip(dwell + after[0], max(0.0, metres), after)

    def before(self, service: Service, passengers: Passengers) -> float:
        """The bound that needs no simulation."""
        if not self.hold:
            return -math.inf
        line, fastest = self._line, self.fastest_trip(service)
        if fastest.seconds > line.horizon_seconds:
            return INFEASIBLE
        if line.weights is None:
            return fastest.seconds + fastest.metres
        weights = line.weights
        carried = passengers.carried_by(service.order, len(line.ids))
        after = np.zeros(len(line.ids))
        after[service.order] = fastest.seconds_after
        riding = np.maximum(
            0, after[carried.origin] - after[carried.destination] - line.dwell_seconds
        )
        certain = {
            "unserved": len(passengers.seconds) - len(carried.seconds),
            "bus_hours": fastest.seconds / 3600,
            "bus_kilometres": fastest.metres / 1000,
        }
        passenger_cost = np.minimum(weights.riding_hour * riding / 3600, weights.unserved).sum()
        return min(INFEASIBLE, social_cost(weights, certain) + float(passenger_cost))


class RunningBound:
    """A lower bound on Z during a simulation, from the time that the buses have lost so far."""

    def __init__(self, line: Line, service: Service, fastest: FastestTrip) -> None:
        self._fastest = fastest
        self._end = line.scenario.begin + line.horizon_seconds
        departures = enumerate(line.departures(service))
        self._to_come = {bus_id(number): line.scenario.begin + at for number, at in departures}
        self._cost_seen: dict[str, float] = {}

    def bound(self, sumo: Any, now: float) -> float:
        fastest = self._fastest
        # For each bus not yet arrived: its least cost if it finishes, and if it does not.
        undecided: dict[str, tuple[float, float]] = {}
        for bus in sumo.vehicle.getIDList():
            if bus in self._to_come or bus in self._cost_seen:
                self._to_come.pop(bus, None)
                departed = sumo.vehicle.getDeparture(bus)
                next_stop = len(fastest.seconds_after) - max(1, len(sumo.vehicle.getStops(bus)))
                arrival = now - STEP_SECONDS + fastest.seconds_after[next_stop]
                self._cost_seen[bus] = max(arrival - departed, fastest.seconds) + fastest.metres
                unfinished = self._end - departed + sumo.vehicle.getDistance(bus) - STEP_SECONDS
                undecided[bus] = (
                    self._cost_seen[bus] if arrival <= self._end else math.inf,
                    unfinished,
                )
        finished = [cost for bus, cost in self._cost_seen.items() if bus not in undecided]
        for bus, departure in self._to_come.items():
            in_time = departure + fastest.seconds <= self._end
            undecided[bus] = fastest.seconds + fastest.metres if in_time else math.inf, 0.0
        return _least_z(finished, list(undecided.values()))


def least_seconds(stretches: Sequence[Stretch]) -> float:
    """The least time to drive these stretches from a standstill, with no braking at all.

    SUMO gives a vehicle each step's gain in speed at the step's start, so every acceleration here
    begins a step ahead.
    """
    seconds = speed = 0.0
    limit = 0.0
    for metres, next_limit in stretches:
        if next_limit > limit:
            speed += BUS_ACCELERATION * STEP_SECONDS
        limit = next_limit
        speed = min(speed, limit)
        run_up = min(metres, (limit**2 - speed**2) / (2 * BUS_ACCELERATION))
        reached = math.sqrt(speed**2 + 2 * BUS_ACCELERATION * run_up)
        seconds += (reached - speed) / BUS_ACCELERATION + (metres - run_up) / limit
        speed = reached
    return max(0.0, seconds - STEP_SECONDS)


def _least_z(finished: Sequence[float], undecided: Sequence[tuple[float, float]]) -> float:
    """Z is a total over a count of finishers: for each count, the cheapest buses finish."""
    total = sum(finished) + sum(unfinished for _, unfinished in undecided)
    extras = sorted(finishing - unfinished for finishing, unfinished in undecided)
    totals = enumerate(accumulate(extras, initial=total), start=len(finished))
    return min([INFEASIBLE, *(total / count for count, total in totals if count)])
