"""A first plan by the concurrent scheduler, a greedy heuristic that passes once over the day."""

import numpy as np

from distopt.core.arrays import Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, UNLIMITED

MOST_OPEN = 2000
"""Only so many of the latest vehicles are offered a trip, which keeps the pass linear."""


def greedy_plan(instance: Instance, batteries: bool = True) -> Integers:
    """Give each trip to the nearest vehicle that is in time and lasts, unless a new one is cheaper.

    New vehicles have the largest battery that is left, or without `batteries` an endless one.
    """
    timetable, fleet, depot = instance.timetable, instance.fleet, instance.size
    ranges = np.sort(np.repeat(fleet.battery, fleet.available))[::-1]
    ranges = ranges if batteries else np.full(len(ranges), UNLIMITED)
    new_vehicle = fleet.cost.min() if len(ranges) >= depot else np.inf
    after = np.full(depot, depot, np.int64)
    lasts, charges, used = np.empty(0, np.int64), np.empty(0), 0
    for trip in range(depot):
        duration, home = timetable.duration[trip], timetable.deadheads(trip, depot)
        deadheads, out = timetable.deadheads(lasts, trip), timetable.deadheads(depot, trip)
        able = timetable.connect(lasts, trip) & (
            deadheads + duration + home <= charges + SLACK_MINUTES
        )
        detours = np.where(able, deadheads - timetable.deadheads(lasts, depot), np.inf)
        if able.any() and detours.min() <= out + new_vehicle:
            vehicle = detours.argmin()
            after[lasts[vehicle]], lasts[vehicle] = trip, trip
            charges[vehicle] -= deadheads[vehicle] + duration
        else:
            charge = ranges[min(used, len(ranges) - 1)] - out - duration
            lasts, charges = (
                np.append(lasts, trip)[-MOST_OPEN:],
                np.append(charges, charge)[-MOST_OPEN:],
            )
            used += 1
    return after
