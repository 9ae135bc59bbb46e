"""Changes to a fleet's routes. Each leaves the route timed and priced, and can be undone."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from distopt.core.arrays import Integers
from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE, ROUNDING, Day, Fleet, Prices, Route
from distopt.problems.dial_a_ride.kernels.calls import (
    copy_calls,
    delay_cost,
    detour_cost,
    is_dropoff,
    link,
    splice,
    step,
)
from distopt.problems.dial_a_ride.kernels.schedule_blocks import time_schedule_blocks
from distopt.problems.dial_a_ride.kernels.waiting import narrow_latest, settle_earliest
from distopt.search.compiling import kernel


@njit(inline="always")
def route_of(fleet: Fleet, vehicle: int) -> Route:
    """Inlined, because a kernel cannot return a view."""
    return fleet.routes[vehicle, : fleet.vehicles[vehicle].size]


@kernel
def total_cost(fleet: Fleet) -> float:
    cost = 0.0
    for vehicle in fleet.vehicles:
        cost += vehicle.cost
    return cost


@kernel
def count_rejected(fleet: Fleet) -> int:
    rejected = len(fleet.vehicle_of)
    for vehicle in fleet.vehicles:
        rejected -= vehicle.size // 2 - 1
    return rejected


@kernel
def refresh(day: Day, fleet: Fleet, vehicle: int) -> int:
    """Time and price a route. Returns a place where it breaks a rule, if there is one."""
    route = route_of(fleet, vehicle)
    broken = _bound_times(route, fleet.position, fleet.vehicles[vehicle].capacity)
    if broken != NOWHERE:
        return broken
    if day.may_wait_with_riders:
        broken = settle_earliest(route, fleet.position)
        narrow_latest(route, fleet.position)
        for call in route:
            call.time = call.earliest
    else:
        broken = time_schedule_blocks(route)
    fleet.vehicles[vehicle].cost = _cost(day.prices, route)
    return broken


@kernel
def _bound_times(route: Route, position: Integers, capacity: int) -> int:
    """Set loads, rides and spares, and the limits that windows alone put on each call's time."""
    load, arrival, driven = 0, -math.inf, 0.0
    for place in range(len(route)):
        call = route[place]
        load += call.boarding
        position[call.id] = place
        call.load, call.time, call.spare = load, driven, math.inf
        call.earliest = max(call.opens, arrival)
        if load > capacity or call.earliest > call.closes + ROUNDING:
            return place
        if is_dropoff(call):
            boarded = position[call.id - 1]
            call.ride = driven - route[boarded].time - route[boarded].service
            if call.ride > call.longest_ride + ROUNDING:
                return place
            for passed in route[boarded:place]:
                passed.spare = min(passed.spare, call.longest_ride - call.ride)
        arrival, driven = call.earliest + step(call), driven + step(call)
    latest = math.inf
    for place in range(len(route) - 1, -1, -1):
        latest = min(route[place].closes, latest - step(route[place]))
        route[place].latest = latest
    return NOWHERE


@kernel
def _cost(prices: Prices, route: Route) -> float:
    cost = 0.0
    for call in route:
        cost += delay_cost(prices, call, call.time) + detour_cost(prices, call, call.ride)
        cost += prices.distance * call.leg_distance
    back = route[len(route) - 1]
    slack = back.time - route[0].time - back.ride
    return float(cost + prices.active * back.ride + prices.slack * slack)


@kernel
def insert(
    day: Day, fleet: Fleet, request: int, vehicle: int, pickup_gap: int, dropoff_gap: int
) -> None:
    keep(fleet, vehicle)
    onward, target = route_of(fleet, vehicle)[pickup_gap:], fleet.routes[vehicle, pickup_gap:]
    splice(day, onward, request, 0, dropoff_gap - pickup_gap, target)
    fleet.vehicles[vehicle].size += 2
    fleet.vehicle_of[request] = vehicle
    mend(day, fleet, vehicle)


@kernel
def add_to_pool(fleet: Fleet, request: int) -> None:
    fleet.pool[fleet.pool_size[0]] = request
    fleet.pool_size[0] += 1


@kernel
def release(fleet: Fleet, request: int) -> None:
    """Move a served request to the pool. Its calls stay in the route until that is swept."""
    keep(fleet, fleet.vehicle_of[request])
    fleet.vehicle_of[request] = NOWHERE
    add_to_pool(fleet, request)


@kernel
def sweep(day: Day, fleet: Fleet, vehicle: int) -> None:
    """Drop the calls of released requests from a route."""
    route, size, gap = route_of(fleet, vehicle), 1, False
    for place in range(1, len(route)):
        if place < len(route) - 1 and fleet.vehicle_of[route[place].id // 2] == NOWHERE:
            gap = True
            continue
        if size < place:
            route[size] = route[place]
        if gap:
            link(day, route, size - 1)
        size, gap = size + 1, False
    fleet.vehicles[vehicle].size = size


@kernel
def mend(day: Day, fleet: Fleet, vehicle: int) -> None:
    """Release requests until the route keeps all rules.

    Fewer calls can break one: without a detour, the vehicle may have to wait with riders on board.
    """
    mend_within(day, fleet, vehicle, len(fleet.vehicle_of))


@kernel
def mend_within(day: Day, fleet: Fleet, vehicle: int, most: int) -> bool:
    """As `mend`, but it gives up and returns False once `most` requests have not been enough."""
    for released, last in enumerate(range(fleet.vehicles[vehicle].size - 2, -1, -2)):
        broken = refresh(day, fleet, vehicle)
        if broken == NOWHERE or last == 0 or released == most:
            return broken == NOWHERE
        release(fleet, fleet.routes[vehicle, min(max(broken, 1), last)].id // 2)
        sweep(day, fleet, vehicle)
    return False


@kernel
def keep(fleet: Fleet, vehicle: int) -> None:
    """Remember a route before its first change."""
    state = fleet.vehicles[vehicle]
    if not state.kept_size:
        state.kept_size, state.kept_cost = state.size, state.cost
        copy_calls(route_of(fleet, vehicle), fleet.kept[vehicle])


@kernel
def commit(fleet: Fleet) -> None:
    fleet.pool_size[0] = 0
    for state in fleet.vehicles:
        state.kept_size = 0


@kernel
def undo(fleet: Fleet) -> None:
    """Take back every change since the last commit."""
    for request in fleet.pool[: fleet.pool_size[0]]:
        fleet.vehicle_of[request] = NOWHERE
    for vehicle in range(len(fleet.vehicles)):
        state = fleet.vehicles[vehicle]
        if state.kept_size:
            state.size, state.cost = state.kept_size, state.kept_cost
            copy_calls(fleet.kept[vehicle, : state.size], fleet.routes[vehicle])
            claim(fleet, vehicle)
    commit(fleet)


@kernel
def claim(fleet: Fleet, vehicle: int) -> None:
    for call in route_of(fleet, vehicle)[1:-1]:
        fleet.vehicle_of[call.id // 2] = vehicle


@kernel
def write_sequence(fleet: Fleet, sequence: NDArray[np.int32]) -> None:
    """A plan as its call sequence: the ids of all calls, route after route, depots included."""
    written = 0
    for vehicle in range(len(fleet.vehicles)):
        for call in route_of(fleet, vehicle):
            sequence[written] = call.id
            written += 1


@kernel
def read_sequence(day: Day, fleet: Fleet, sequence: NDArray[np.int32]) -> None:
    """Give the fleet the plan that `write_sequence` wrote."""
    for request in range(len(fleet.vehicle_of)):
        fleet.vehicle_of[request] = NOWHERE
    read = 0
    for vehicle in range(len(fleet.vehicles)):
        route, size = fleet.routes[vehicle], 0
        while size < 2 or route[size - 1].id < 2 * len(fleet.vehicle_of):
            route[size] = day.calls[sequence[read + size]]
            size += 1
        for place in range(size - 1):
            link(day, route, place)
        fleet.vehicles[vehicle].size = size
        read += size
        claim(fleet, vehicle)
        refresh(day, fleet, vehicle)
    commit(fleet)


def empty_sequence(fleet: Fleet) -> NDArray[np.int32]:
    """The plan in which no vehicle leaves its depot."""
    return np.roll(np.arange(len(fleet.position), dtype=np.int32), 2 * len(fleet.vehicles))
