"""Set partitioning over every possible vehicle block, for jobs that have few. Import it late.

Each block has its cheapest charging. The points of chargers are not counted, so the optimum is a
bound, and it is the best plan unless its vehicles get in each other's way.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.charging import Bookings, Fronts, Vehicle, choose_chargers
from distopt.problems.fleet.model import SLACK_MINUTES, Schedule
from distopt.search.highs import (
    Status,
    add_columns,
    add_rows,
    has_solution,
    new_model,
    solve_integer,
)

MOST_BLOCKS = 30_000
"""So many are listed in about a second."""

NODES = 2_000
"""Ends the branch and bound at a point that no clock decides."""

FORBIDDING = 1e24
"""A penalty that puts the least overrun beyond `AFFORDABLE`, which no real detour reaches."""
AFFORDABLE = 1e14


class Block(NamedTuple):
    """A route with its depots, its type and its cost."""

    trips: list[int]
    start: int
    end: int
    kind: int
    cost: float


def partition(instance: Instance, seconds: float) -> tuple[Schedule | None, float]:
    """The best plan, without its charges, and a bound. That is infinite if no plan is feasible."""
    blocks = _all_blocks(instance)
    if not blocks:
        return None, -math.inf if blocks is None else math.inf
    size, depots, capacity = instance.size, len(instance.depots), instance.homes.capacity
    upper = np.r_[np.ones(size), capacity, capacity, instance.fleet.available]
    model = new_model(mip_max_nodes=NODES)
    add_rows(model, np.where(np.arange(len(upper)) < size, 1.0, 0.0), upper)
    rows = [
        [*x.trips, size + x.start, size + depots + x.end, size + 2 * depots + x.kind]
        for x in blocks
    ]
    entries, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    matrix = csc_array((np.ones(len(entries)), entries, starts), shape=(len(upper), len(blocks)))
    add_columns(model, np.array([block.cost for block in blocks]), matrix)
    count = len(blocks)
    model.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))
    if solve_integer(model, seconds) == Status.kInfeasible:
        return None, math.inf
    schedule = Schedule.blank(size) if has_solution(model) else None
    for block, chosen in zip(blocks, model.getSolution().col_value, strict=False):
        if schedule and chosen > 0.5:
            schedule.after[block.trips[:-1]], last = block.trips[1:], block.trips[-1]
            schedule.start[last], schedule.end[last], schedule.kind[last] = block[1:4]
    return schedule, model.getInfo().mip_dual_bound


def _all_blocks(instance: Instance) -> list[Block] | None:
    """None if there are too many."""
    timetable, fleet, homes = instance.timetable, instance.fleet, instance.homes
    depots, kinds = (
        np.flatnonzero(homes.capacity).tolist(),
        np.flatnonzero(fleet.available).tolist(),
    )
    ends = [(a, b) for a, b in itertools.product(depots, repeat=2) if a == b or not homes.same]
    routes = _all_routes(instance, MOST_BLOCKS // (len(ends) * len(kinds)))
    if routes is None:
        return None
    energy = instance.energy._replace(points=np.full_like(instance.energy.points, instance.size))
    arrays = timetable, energy, Bookings(np.zeros((0, 0), np.int32), 0.0, 1.0)
    fronts, blocks, crowded = (
        Fronts.room_for(instance.size),
        [],
        homes.capacity.min() < instance.size,
    )
    for route, kind in itertools.product(routes, kinds):
        trips, choices = np.array(route), []
        driving = timetable.duration[trips].sum() + timetable.deadheads(trips[:-1], trips[1:]).sum()
        for start, end in ends:
            cost = driving + instance.pull_outs[start, route[0]] + instance.pull_ins[end, route[-1]]
            if math.isfinite(cost):
                vehicle = Vehicle(start, end, fleet.battery[kind])
                cost += choose_chargers(*arrays, fronts, trips, vehicle, FORBIDDING, AFFORDABLE)
            if math.isfinite(cost):
                choices.append(Block(route, start, end, kind, cost + fleet.cost[kind]))
        blocks += choices if crowded else sorted(choices, key=lambda block: block.cost)[:1]
    return None if fronts.outcome[1] else blocks


def _all_routes(instance: Instance, most: int) -> list[list[int]] | None:
    """Every order of trips that keeps its times and might last; None if more than `most` do."""
    timetable, energy, trips = instance.timetable, instance.energy, np.arange(instance.size)
    battery = math.inf if len(energy.station) else instance.fleet.battery.max() + SLACK_MINUTES
    ending: list[list[tuple[list[int], float]]] = []
    count = 0
    for trip in range(instance.size):
        routes = [([trip], energy.deadhead[-1, timetable.origin[trip]] + energy.trip[trip])]
        for before in np.flatnonzero(timetable.connect(trips[:trip], trip)).tolist():
            step = energy.deadhead[timetable.destination[before], timetable.origin[trip]]
            step += energy.trip[trip]
            routes += [
                ([*x, trip], used + step) for x, used in ending[before] if used + step <= battery
            ]
        ending.append(routes)
        if (count := count + len(routes)) > most:
            return None
    return [route for routes in ending for route, _ in routes]
