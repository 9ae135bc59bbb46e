"""For each trip, the trips that a vehicle would most likely serve just before or after it."""

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES

PARTNERS_EACH_WAY = 64
WINDOW = 3000
"""How many trips each way are looked at."""

DAY_IN_EMPTY_MOVES = 1.0
"""Waiting is free, but takes a vehicle from other trips: waiting all day counts as this much."""


def find_partners(instance: Instance) -> NDArray[np.int32]:
    """A row for each trip, the best first, followers and leaders in turn."""
    timetable, size = instance.timetable, instance.size
    departure, arrival = timetable.departure, timetable.arrival
    day = max(departure[size - 1] - departure[0], instance.empty_minutes)
    per_minute = DAY_IN_EMPTY_MOVES * instance.empty_minutes / day
    window = min(WINDOW, 15_000_000 // size)
    by_arrival = np.argsort(arrival[:size], kind="stable")
    arrived = np.searchsorted(arrival[by_arrival], departure[:size], side="right")
    leaving = np.searchsorted(departure[:size], arrival[:size])

    def distances(tails: Integers | int, heads: Integers | int) -> Floats:
        legs, between = timetable.legs(tails, heads), departure[heads] - arrival[tails]
        return np.where(legs <= between + SLACK_MINUTES, legs + per_minute * between, np.inf)

    partners = np.empty((size, 2 * PARTNERS_EACH_WAY), np.int32)
    for trip in range(size):
        later = np.arange(leaving[trip], min(size, leaving[trip] + window))
        earlier = by_arrival[max(0, arrived[trip] - window) : arrived[trip]]
        followers = _nearest(later, distances(trip, later))
        leaders = _nearest(earlier, distances(earlier, trip))
        for side, choices in enumerate([(followers, leaders), (leaders, followers)]):
            found = next(filter(len, choices), np.array([trip]))
            partners[trip, side::2] = found[
                np.arange(PARTNERS_EACH_WAY) * len(found) // PARTNERS_EACH_WAY
            ]
    return partners


def _nearest(trips: Integers, distances: Floats) -> Integers:
    near = np.isfinite(distances)
    if near.sum() > PARTNERS_EACH_WAY:
        near = distances <= np.partition(distances, PARTNERS_EACH_WAY)[PARTNERS_EACH_WAY]
    return trips[near][np.argsort(distances[near], kind="stable")[:PARTNERS_EACH_WAY]]
