"""Cheapest insertion: the best feasible slot for a request, and the paper's pass over them all."""

import math
from typing import NamedTuple

from distopt.core.arrays import Floats
from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE, ROUNDING, Day, Fleet, Prices, Route
from distopt.problems.dial_a_ride.kernels.calls import delay_cost, distance, minutes, splice
from distopt.problems.dial_a_ride.kernels.routes import commit, insert, route_of
from distopt.problems.dial_a_ride.kernels.schedule_blocks import price_in_schedule_blocks
from distopt.problems.dial_a_ride.kernels.waiting import settle_earliest
from distopt.search.compiling import kernel
from distopt.search.kernels import RandomState, uniform


class Slot(NamedTuple):
    """A place for a request. Gap k lies between the calls at places k and k + 1 of the route."""

    cost: float
    vehicle: int
    pickup_gap: int
    dropoff_gap: int


class Scan(NamedTuple):
    """How to look for a slot.

    A slot is passed over if its distance and the request's own delay already cost `saving` more
    than the best slot, and otherwise with the chance `blink`.
    """

    prices: Prices
    saving: float
    blink: float
    random: RandomState


@kernel
def cheapest_slot(day: Day, fleet: Fleet, request: int, scan: Scan, limit: float) -> Slot:
    """The cheapest slot below `limit`. If there is none, its vehicle is `NOWHERE`."""
    best = Slot(limit, NOWHERE, 0, 0)
    pickup = day.calls[2 * request]
    for vehicle in range(len(fleet.vehicles)):
        route, seats = route_of(fleet, vehicle), fleet.vehicles[vehicle].capacity - pickup.boarding
        if len(route) + 2 > len(fleet.trial):
            continue
        for gap in range(first_gap(route, pickup.opens), len(route) - 1):
            before, after = route[gap], route[gap + 1]
            if before.earliest > pickup.closes + ROUNDING:
                break
            added = distance(day, before, pickup) + distance(day, pickup, after)
            added -= before.leg_distance
            if before.load > seats or scan.prices.distance * added - scan.saving >= best.cost:
                continue
            approach, onward = minutes(day, before, pickup), minutes(day, pickup, after)
            time = max(pickup.opens, before.earliest + before.service + approach)
            detour = approach + pickup.service + onward - before.leg_minutes
            if time <= pickup.closes + ROUNDING and detour <= before.spare + ROUNDING:
                begun = Slot(added, vehicle, gap, gap)
                best = _with_cheapest_dropoff(day, fleet, request, scan, begun, time, best)
    return best


@kernel
def first_gap(route: Route, time: float) -> int:
    """The first gap whose next call can wait until `time`."""
    low, high = 0, len(route) - 1
    while low < high:
        middle = (low + high) // 2
        if route[middle + 1].latest + ROUNDING < time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _with_cheapest_dropoff(
    day: Day, fleet: Fleet, request: int, scan: Scan, begun: Slot, time: float, best: Slot
) -> Slot:
    """Ride along from a pick-up at `time` at the earliest, and try each gap for the drop-off.

    The cost of `begun` is the distance that the pick-up adds.
    """
    route = route_of(fleet, begun.vehicle)
    last, dropoff = day.calls[2 * request], day.calls[2 * request + 1]
    seats = fleet.vehicles[begun.vehicle].capacity - last.boarding
    leaving, ride = time + last.service, 0.0
    least_other_cost = delay_cost(scan.prices, last, time) - scan.saving
    if scan.prices.distance * begun.cost + least_other_cost >= best.cost:
        return best
    for gap in range(begun.pickup_gap, len(route) - 1):
        after = route[gap + 1]
        approach, leg = minutes(day, last, dropoff), minutes(day, last, after)
        time = max(dropoff.opens, leaving + approach)
        if time > dropoff.closes + ROUNDING or ride + approach > dropoff.longest_ride + ROUNDING:
            break
        onward = dropoff.service + minutes(day, dropoff, after)
        detour = approach + onward - leg
        if time + onward <= after.latest + ROUNDING and detour <= route[gap].spare + ROUNDING:
            added = distance(day, last, dropoff) + distance(day, dropoff, after)
            cost = scan.prices.distance * (begun.cost + added - distance(day, last, after))
            if cost + least_other_cost < best.cost and uniform(scan.random) >= scan.blink:
                cost += _price(day, fleet, route, request, begun.pickup_gap, gap, scan.prices)
                if cost < best.cost:
                    best = Slot(cost, begun.vehicle, begun.pickup_gap, gap)
        time = max(after.earliest, leaving + leg)
        if time > after.latest + ROUNDING or after.load > seats:
            break
        last, leaving, ride = after, time + after.service, ride + leg + after.service
    return best


@kernel
def _price(
    day: Day,
    fleet: Fleet,
    route: Route,
    request: int,
    pickup_gap: int,
    dropoff_gap: int,
    prices: Prices,
) -> float:
    """What a slot costs besides its distance, by the exact test of the day's rules."""
    if not day.may_wait_with_riders:
        return price_in_schedule_blocks(day, fleet, route, request, pickup_gap, dropoff_gap, prices)
    trial = fleet.trial[: len(route) + 2]
    splice(day, route, request, pickup_gap, dropoff_gap, trial)
    return 0.0 if settle_earliest(trial, fleet.position) == NOWHERE else math.inf


@kernel
def insert_in_turn(
    day: Day, fleet: Fleet, weights: Floats, saving: float, random: RandomState
) -> None:
    """Give each request its cheapest slot, by its own row of `weights` in the order of `Prices`."""
    for request in range(len(weights)):
        own = weights[request]
        prices = Prices(own[0], own[1], own[2], own[3], own[4], own[5], own[6])
        slot = cheapest_slot(day, fleet, request, Scan(prices, saving, 0.0, random), math.inf)
        if slot.vehicle != NOWHERE:
            insert(day, fleet, request, slot.vehicle, slot.pickup_gap, slot.dropoff_gap)
    commit(fleet)
