"""Checks SUMO's rides against the calls that the buses made.

SUMO lets a passenger on or off at any stop within some 20 m of their own on the same street. Such
a ride ends too early, or has no departure and the time of day as its duration.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence

from distopt.simulation.outputs import Call, Ride

# SUMO starts a ride once the bus moves, which may be a step or two after its call has ended.
PULLING_OUT_SECONDS = 2


class RideCheck:
    """The calls of a line's buses, in a simulation that ended at the second `end`."""

    def __init__(self, calls: Mapping[str, Sequence[Call]], end: float) -> None:
        self._calls, self._end = calls, end
        self._starts = {bus: [call.started for call in own] for bus, own in calls.items()}
        self._departures: dict[str | None, list[tuple[float, str, int]]] = defaultdict(list)
        for bus, own in calls.items():
            for index, call in enumerate(own):
                self._departures[call.stop].append((call.left, bus, index))

    def checked(self, ride: Ride, origin: str, destination: str, came: float) -> Ride:
        """The ride itself if it is sound, or else the ride between the passenger's own stops."""
        if not ride.arrived:
            if ride.depart >= 0:
                return ride
            waited = min(ride.waiting_seconds or math.inf, self._end - came)
            return ride._replace(waiting_seconds=waited, riding_seconds=0)
        stops = self._stop_at(ride.vehicle, ride.depart), self._stop_at(ride.vehicle, ride.arrival)
        if ride.depart >= 0 and stops == (origin, destination):
            return ride
        boarded = ride.depart if ride.depart >= 0 else ride.arrival
        earliest = max(came, boarded - PULLING_OUT_SECONDS) if ride.vehicle in self._calls else came
        later = (each for each in self._departures[origin] if earliest <= each[0] < self._end)
        left, bus, index = min(later, default=(self._end, "", 0))
        onward = self._calls.get(bus, [])[index + 1 :]
        arrival = next((call.started for call in onward if call.stop == destination), None)
        riding = (self._end if arrival is None else arrival) - left
        return Ride(ride.person, arrival is not None, left - came, riding, bus, left, arrival or -1)

    def _stop_at(self, bus: str, second: float) -> str | None:
        """Where a bus last began a call."""
        index = bisect_right(self._starts.get(bus, []), second)
        return self._calls[bus][index - 1].stop if index else None
