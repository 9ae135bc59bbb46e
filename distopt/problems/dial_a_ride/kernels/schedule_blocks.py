"""Timing by schedule blocks (Jaw and others 1986): a vehicle waits only when it is empty.

A schedule block runs from a pick-up into the empty vehicle until the vehicle is empty again, and
can only be shifted as a whole. It runs as early as it can, unless most of its riders asked to
arrive by a time: then it runs as late as it can without delaying the next one.
"""

import math

from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE, ROUNDING, Day, Fleet, Prices, Route
from distopt.problems.dial_a_ride.kernels.calls import (
    delay_cost,
    detour_cost,
    is_dropoff,
    splice,
    step,
)
from distopt.search.compiling import kernel


@kernel
def time_schedule_blocks(route: Route) -> int:
    """Set each `time` from `earliest` and `latest`. Returns a place that has none, if any."""
    last = len(route) - 2
    route[last + 1].time = route[last + 1].latest
    while last > 0:
        first, length, leaning = last, 0.0, int(route[last].leaning)
        while route[first - 1].load > 0:
            first -= 1
            length += step(route[first])
            leaning += route[first].leaning
        start = route[last].earliest - length
        if start > route[first].latest + ROUNDING:
            return first
        if leaning > 0:
            room = route[last + 1].time - step(route[last]) - length
            start = max(start, min(room, route[first].latest))
        for place in range(first, last + 1):
            route[place].time = start
            start += step(route[place])
        last = first - 1
    route[0].time = route[1].time - step(route[0])
    route[len(route) - 1].time = route[len(route) - 2].time + step(route[len(route) - 2])
    return NOWHERE


@kernel
def price_in_schedule_blocks(
    day: Day,
    fleet: Fleet,
    route: Route,
    request: int,
    pickup_gap: int,
    dropoff_gap: int,
    prices: Prices,
) -> float:
    """What a request adds to the route's cost, distance aside. It is infinite if a rule breaks.

    The request makes one new schedule block, out of all that it touches; the others can only
    shift. The price is exact unless an earlier one could now run later, for riders who arrive by
    a time.
    """
    before, after = pickup_gap, dropoff_gap + 1
    while route[before].load > 0:
        before -= 1
    while route[after - 1].load > 0:
        after += 1
    old, new = route[before : after + 1], fleet.trial[: after - before + 3]
    splice(day, old, request, pickup_gap - before, dropoff_gap - before, new)
    start, length = _start_and_length(fleet, new)
    if start == math.inf:
        return math.inf
    cost = 0.0
    for call in new[1:-1]:
        cost += delay_cost(prices, call, start + call.time) + detour_cost(prices, call, call.ride)
    for call in old[1:-1]:
        cost -= delay_cost(prices, call, call.time) + detour_cost(prices, call, call.ride)
    pulled, leaves = _pull(prices, route[: before + 1], start - step(new[0]))
    pushed, returns = _push(prices, route[after:], start + length)
    active = step(new[0]) + length
    for call in old[:-1]:
        active -= step(call)
    duration = (returns - leaves) - (route[len(route) - 1].time - route[0].time)
    return float(
        cost + pulled + pushed + prices.active * active + prices.slack * (duration - active)
    )


@kernel
def _start_and_length(fleet: Fleet, calls: Route) -> tuple[float, float]:
    """Time the schedule block between the first and last of these calls, from its start."""
    soonest, latest = calls[0].earliest + step(calls[0]), math.inf
    length, leaning = 0.0, 0
    for place in range(1, len(calls) - 1):
        call = calls[place]
        fleet.position[call.id], call.time = place, length
        if is_dropoff(call):
            pickup = calls[fleet.position[call.id - 1]]
            call.ride = length - pickup.time - pickup.service
            if call.ride > call.longest_ride + ROUNDING:
                return math.inf, length
        soonest, latest = max(soonest, call.opens - length), min(latest, call.closes - length)
        leaning += call.leaning
        length += step(call)
    after = calls[len(calls) - 1]
    if soonest > min(latest, after.latest - length) + ROUNDING:
        return math.inf, length
    if leaning <= 0:
        return soonest, length
    next_start = after.latest if is_dropoff(after) else after.time
    return max(soonest, min(latest, next_start - length)), length


@kernel
def _push(prices: Prices, calls: Route, arrival: float) -> tuple[float, float]:
    """The cost of reaching the first of these calls at `arrival`, and the return to the depot."""
    cost = 0.0
    for call in calls[:-1]:
        if arrival <= call.time:
            return cost, calls[len(calls) - 1].time
        cost += delay_cost(prices, call, arrival) - delay_cost(prices, call, call.time)
        arrival += step(call)
    return cost, arrival


@kernel
def _pull(prices: Prices, calls: Route, time: float) -> tuple[float, float]:
    """The cost of making the last of these calls by `time`, and the start from the depot."""
    cost = 0.0
    for place in range(len(calls) - 1, 0, -1):
        call = calls[place]
        if time >= call.time:
            return cost, calls[0].time
        cost += delay_cost(prices, call, time) - delay_cost(prices, call, call.time)
        time -= step(calls[place - 1])
    return cost, time
