"""The same riders on fixed lines, by the quickest journey that the timetable offers.

Journeys are found in rounds, one for each boarding (RAPTOR: Delling, Pajor and Werneck 2015), for
many riders at once. Riders who arrive by a time are planned on the timetable run backwards.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.settings import DialARideSettings, FixedLine
from distopt.simulation.streets import Point

MOST_BOARDINGS = 5
"""Each boarding costs a round, and hardly a rider would change more than four times."""

RIDERS_AT_ONCE = 1000
"""Enough to make array operations pay, and few enough to bound their memory."""

WALKING_METRES_PER_MINUTE = 80
"""4.8 km/h, the usual walking speed in transit planning."""

ROUNDING = 1e-9

JOURNEY = np.dtype(
    [
        ("arrival", float),
        ("moving", float),  # minutes on buses and on foot
        ("first_wait", float),
        ("distance", float),
        ("boardings", int),
    ]
)
Journeys = NDArray[Any]


class Direction(NamedTuple):
    """One way along a line. `arrive` and `leave` have a row for each stop and a column per bus."""

    stops: list[int]
    distance: Floats
    arrive: Floats
    leave: Floats

    def backwards(self) -> "Direction":
        arrive, leave = -self.leave[::-1, ::-1], -self.arrive[::-1, ::-1]
        return Direction(self.stops[::-1], -self.distance[::-1], arrive, leave)


class Walk(NamedTuple):
    """A footpath between two stops."""

    origin: int
    destination: int
    minutes: float


class Timetable:
    """The trips of all fixed lines, with a journey planner over them.

    `points` are in metres, where they are known; riders can then walk to stops nearby.
    """

    def __init__(
        self, instance: Instance, settings: DialARideSettings, points: Mapping[str, Point]
    ) -> None:
        self._instance, self._settings = instance, settings
        number = {place.id: stop for stop, place in enumerate(instance.places)}
        self._first, self._last = _usual_service(instance, settings, number)
        self.directions = [
            self._direction(line, [number[id] for id in stops])
            for line in settings.lines
            for stops in (line.stops, line.stops[::-1])[: 1 + line.both_ways]
        ]
        self._walks = [
            Walk(number[a], number[b], metres / WALKING_METRES_PER_MINUTE)
            for a in points
            for b in points
            if a != b and (metres := math.dist(points[a], points[b])) < settings.walk_metres
        ]

    def journeys(self) -> Journeys:
        """One for each request. `arrival` counts from the time asked for, and may be infinite."""
        found = np.zeros(len(self._instance.requests), JOURNEY)
        backwards = [direction.backwards() for direction in self.directions]
        for arrive_by, directions in ((False, self.directions), (True, backwards)):
            asked = [
                (number, r.dropoff.stop, r.pickup.stop, -r.wanted)
                if arrive_by
                else (number, r.pickup.stop, r.dropoff.stop, r.wanted)
                for number, r in enumerate(self._instance.requests)
                if r.arrive_by == arrive_by
            ]
            for first in range(0, len(asked), RIDERS_AT_ONCE):
                batch = zip(*asked[first : first + RIDERS_AT_ONCE], strict=True)
                numbers, origins, destinations, times = map(np.array, batch)
                reached = self._spread(directions, origins, times)
                found[numbers] = reached[destinations, np.arange(len(numbers))]
                found["arrival"][numbers] -= times
        return found

    def _direction(self, line: FixedLine, stops: list[int]) -> Direction:
        travel, dwell = self._instance.travel, self._settings.dwell_seconds / 60
        first = self._first if line.first is None else line.first
        last = self._last if line.last is None else line.last
        arrive = [np.arange(first, last + ROUNDING, line.headway_minutes)]
        leave = [arrive[0]]
        for origin, destination in pairwise(stops):
            periods = [travel.period_at(time) for time in leave[-1]]
            # Where the traffic eases, a bus still does not overtake the one ahead.
            arrive += [
                np.maximum.accumulate(leave[-1] + travel.minutes[periods, origin, destination])
            ]
            leave += [arrive[-1] + dwell]
        distance = np.cumsum([0, *travel.distance[stops[:-1], stops[1:]]])
        return Direction(stops, distance, np.array(arrive), np.array(leave))

    def _spread(
        self, directions: Sequence[Direction], origins: NDArray[Any], times: NDArray[Any]
    ) -> Journeys:
        """The earliest journey to each stop (rows) for each rider (columns)."""
        best = np.zeros((len(self._instance.places), len(origins)), JOURNEY)
        best["arrival"] = np.inf
        best["arrival"][origins, np.arange(len(origins))] = times
        ridden = best.copy()
        for _ in range(MOST_BOARDINGS):
            self._walk_on(ridden, best)
            before = best.copy()
            for direction in directions:
                _ride(direction, before, ridden, self._settings.transfer_minutes)
            _keep_earlier(best, ridden)
        self._walk_on(ridden, best)
        return best

    def _walk_on(self, ridden: Journeys, best: Journeys) -> None:
        for origin, destination, minutes in self._walks:
            walked = ridden[origin].copy()
            walked["arrival"] += minutes
            walked["moving"] += minutes
            _keep_earlier(best[destination], walked)


def _usual_service(
    instance: Instance, settings: DialARideSettings, number: Mapping[str, int]
) -> tuple[float, float]:
    """From a full hour before the first rider, until the last has had time for a transfer."""
    slowest, dwell = instance.travel.minutes.max(axis=0), settings.dwell_seconds / 60
    one_line = settings.transfer_minutes + max(
        line.headway_minutes
        + sum(slowest[number[a], number[b]] + dwell for a, b in pairwise(line.stops))
        for line in settings.lines
    )
    first = min(each.wanted - 2 * one_line * each.arrive_by for each in instance.requests)
    last = max(each.wanted + 2 * one_line * (not each.arrive_by) for each in instance.requests)
    return first // 60 * 60, last


def _ride(direction: Direction, before: Journeys, after: Journeys, transfer_minutes: float) -> None:
    """Go along the line, each rider on the first bus that they could have caught so far."""
    buses = direction.leave.shape[1]
    bus, aboard = np.full(before.shape[1], buses), np.zeros(before.shape[1], JOURNEY)
    for stop, distance, arrive, leave in zip(*direction, strict=True):
        alighting = aboard.copy()
        alighting["arrival"] = np.append(arrive, np.inf)[bus]
        alighting["moving"] += alighting["arrival"]
        alighting["distance"] += distance
        _keep_earlier(after[stop], alighting)
        ready = before[stop]["arrival"] + transfer_minutes * (before[stop]["boardings"] > 0)
        catchable = leave.searchsorted(ready - ROUNDING)
        boards = catchable < bus
        boarding, leaves = before[stop][boards], leave[catchable[boards]]
        first = boarding["boardings"] == 0
        boarding["first_wait"][first] = (leaves - boarding["arrival"])[first]
        boarding["moving"] -= leaves
        boarding["distance"] -= distance
        boarding["boardings"] += 1
        bus[boards], aboard[boards] = catchable[boards], boarding


def _keep_earlier(best: Journeys, others: Journeys) -> None:
    earlier = others["arrival"] < best["arrival"] - ROUNDING
    best[earlier] = others[earlier]
