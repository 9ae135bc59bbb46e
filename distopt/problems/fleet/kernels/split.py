"""Prins's split, and the score of a plan: the kernels that all searches share."""

import math

import numpy as np
from numba import njit

from distopt.core.arrays import Integers
from distopt.problems.fleet.model import SLACK_MINUTES, Fleet, Timetable

STRANDED_COST = 1e12
"""Far above the dearest vehicle that a job may name, so the split strands a trip last of all."""


@njit(cache=True)
def deadhead(timetable: Timetable, tail: int, head: int) -> float:
    """The deadhead minutes between two trips, or infinity if `head` cannot follow `tail`."""
    minutes: float = timetable.shortest[timetable.destination[tail], timetable.origin[head]]
    in_order = tail < head or tail == len(timetable.origin) - 1
    in_time = timetable.arrival[tail] + minutes <= timetable.departure[head] + SLACK_MINUTES
    return minutes if in_order and in_time else math.inf


@njit(cache=True)
def cheapest_type(fleet: Fleet, left: Integers, minutes: float) -> int:
    """Of the types with vehicles `left`, the cheapest whose battery lasts; or -1."""
    for kind in range(len(left)):
        if left[kind] > 0 and minutes <= fleet.battery[kind] + SLACK_MINUTES:
            return kind
    return -1


@njit(cache=True)
def split(timetable: Timetable, fleet: Fleet, order: Integers, after: Integers) -> None:
    """Cut an order of all trips into the cheapest routes, as if no type could run out."""
    depot, largest = len(order), fleet.battery.max() + SLACK_MINUTES
    least = np.full(depot + 1, math.inf)
    route_start = np.zeros(depot + 1, np.int64)
    least[0] = 0.0
    for start in range(depot):
        driven, tail = 0.0, depot
        for end in range(start, depot):
            driven += deadhead(timetable, tail, order[end]) + timetable.duration[order[end]]
            if driven > largest and end > start:
                break
            tail = order[end]
            minutes = driven + deadhead(timetable, tail, depot)
            kind = cheapest_type(fleet, fleet.available, minutes)
            if kind < 0 and end > start:
                continue
            cost = least[start] + minutes + (STRANDED_COST if kind < 0 else fleet.cost[kind])
            if cost < least[end + 1]:
                least[end + 1], route_start[end + 1] = cost, start
    end = depot
    while end > 0:
        after[order[end - 1]] = depot
        for place in range(route_start[end], end - 1):
            after[order[place]] = order[place + 1]
        end = route_start[end]


@njit(cache=True)
def score(timetable: Timetable, fleet: Fleet, after: Integers) -> tuple[int, float]:
    """How many routes are left without a vehicle that lasts, and the plan's cost."""
    depot, routes = len(after), 0
    driven = np.full(depot + 1, -1.0)
    lengths = np.empty(depot)
    for trip in range(depot):
        if driven[trip] < 0:
            driven[trip] = deadhead(timetable, depot, trip)
        minutes = driven[trip] + timetable.duration[trip] + deadhead(timetable, trip, after[trip])
        driven[after[trip]] = minutes
        if after[trip] == depot:
            lengths[routes] = minutes
            routes += 1
    left, stranded, cost = fleet.available.copy(), 0, 0.0
    if len(left) > 1:
        lengths[:routes].sort()
    for route in range(routes - 1, -1, -1):
        kind = cheapest_type(fleet, left, lengths[route])
        cost += lengths[route] + fleet.cost[kind]
        if kind < 0:
            stranded += 1
        else:
            left[kind] -= 1
    return stranded, cost
