"""Neighbour lists for a granular neighbourhood, as in Toth and Vigo's granular tabu search.

A trip's neighbours are the trips that a vehicle would most likely serve just before or after it.
"""

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES

NEIGHBOURS_EACH_WAY = 64
"""Fewer leave good links out of reach; more spend moves on long deadheads."""

WINDOW = 3000
"""How many trips each way are looked at, so that the work does not grow with their square."""


DAY_IN_DEADHEADS = 1.0
"""Waiting is free, but takes a vehicle from other trips: a day of it counts as one deadhead."""


def find_neighbours(instance: Instance) -> NDArray[np.int32]:
    """A row for each trip, the best first, successors and predecessors in turn."""
    timetable, size = instance.timetable, instance.size
    departure, arrival = timetable.departure, timetable.arrival
    day = max(departure[size - 1] - departure[0], instance.typical_deadhead)
    per_minute = DAY_IN_DEADHEADS * instance.typical_deadhead / day
    window = min(WINDOW, 15_000_000 // size)
    by_arrival = np.argsort(arrival[:size], kind="stable")
    arrived = np.searchsorted(arrival[by_arrival], departure[:size], side="right")
    leaving = np.searchsorted(departure[:size], arrival[:size])

    def distances(tails: Integers | int, heads: Integers | int) -> Floats:
        deadheads, between = timetable.deadheads(tails, heads), departure[heads] - arrival[tails]
        return np.where(
            deadheads <= between + SLACK_MINUTES, deadheads + per_minute * between, np.inf
        )

    neighbours = np.empty((size, 2 * NEIGHBOURS_EACH_WAY), np.int32)
    for trip in range(size):
        later = np.arange(leaving[trip], min(size, leaving[trip] + window))
        earlier = by_arrival[max(0, arrived[trip] - window) : arrived[trip]]
        successors = _nearest(later, distances(trip, later))
        predecessors = _nearest(earlier, distances(earlier, trip))
        for side, choices in enumerate([(successors, predecessors), (predecessors, successors)]):
            found = next(filter(len, choices), np.array([trip]))
            neighbours[trip, side::2] = found[
                np.arange(NEIGHBOURS_EACH_WAY) * len(found) // NEIGHBOURS_EACH_WAY
            ]
    return neighbours


def _nearest(trips: Integers, distances: Floats) -> Integers:
    near = np.isfinite(distances)
    if near.sum() > NEIGHBOURS_EACH_WAY:
        near = distances <= np.partition(distances, NEIGHBOURS_EACH_WAY)[NEIGHBOURS_EACH_WAY]
    return trips[near][np.argsort(distances[near], kind="stable")[:NEIGHBOURS_EACH_WAY]]
