"""The ruins around one request, the seed: related removal, string removal and 2-opt*."""

import math

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats
from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE, ROUNDING, Call, Day, Fleet
from distopt.problems.dial_a_ride.kernels.calls import (
    copy_calls,
    distance,
    is_dropoff,
    link,
    minutes,
)
from distopt.problems.dial_a_ride.kernels.placing import first_gap
from distopt.problems.dial_a_ride.kernels.routes import (
    claim,
    keep,
    mend_within,
    release,
    route_of,
    sweep,
)
from distopt.search.compiling import kernel, whole
from distopt.search.kernels import RandomState, below, uniform

MOST_STRINGS = 4
"""The released requests are shared among the strings, so more would leave each too short."""

TIME_WEIGHT = 0.3
"""In how related two calls are, a minute between their times counts as this much driving.

At 0, calls far apart in time would be related, though they cannot trade places; far above 1, place
would not count.
"""

RIDER_WEIGHT = 0.3
"""What each rider on board adds to a swap of tails, in its noise: they must find another place."""

MOST_MENDED = 3
"""Requests that a route may shed after a swap of tails. With more, the round is slow and fails."""


@kernel
def neighbourhood(fleet: Fleet, seed: int) -> tuple[int, int]:
    """The range of requests that are near the seed in time."""
    reach = 24 + 4 * len(fleet.vehicles)
    return max(0, seed - reach), min(len(fleet.vehicle_of), seed + reach + 1)


@kernel
def release_related(
    day: Day, fleet: Fleet, seed: int, count: int, scores: Floats, random: RandomState
) -> None:
    """Release the requests that are most like the seed, give or take (Shaw 1998)."""
    first, end = neighbourhood(fleet, seed)
    pickup, dropoff = day.calls[2 * seed], day.calls[2 * seed + 1]
    time_weight = 2 * TIME_WEIGHT * uniform(random)
    for request in range(first, end):
        other = day.calls[2 * request]
        apart = minutes(day, pickup, other) + minutes(day, dropoff, day.calls[2 * request + 1])
        apart += time_weight * abs(other.opens - pickup.opens)
        served = fleet.vehicle_of[request] != NOWHERE
        scores[request - first] = apart * (0.3 + uniform(random)) if served else math.inf
    for _ in range(count):
        nearest = _take_lowest(scores[: end - first])
        if nearest != NOWHERE:
            release(fleet, first + nearest)


@kernel
def release_strings(
    day: Day, fleet: Fleet, seed: int, count: int, scores: Floats, random: RandomState
) -> None:
    """Release a row of calls in each of a few routes that pass near the seed at its time.

    After Christiaens and Vanden Berghe (2020).
    """
    centre = day.calls[2 * seed + below(random, 2)]
    time = centre.opens + (centre.closes - centre.opens) * uniform(random)
    for vehicle in range(len(fleet.vehicles)):
        route = route_of(fleet, vehicle)
        scores[vehicle] = math.inf
        if len(route) > 2:
            call = route[_place_at(fleet, vehicle, time)]
            apart = minutes(day, call, centre) + TIME_WEIGHT * abs(call.time - time)
            scores[vehicle] = apart * uniform(random) if fleet.vehicle_of[seed] != vehicle else -1.0
    strings = 1 + below(random, min(MOST_STRINGS, len(fleet.vehicles)))
    for _ in range(strings):
        vehicle = _take_lowest(scores[: len(fleet.vehicles)])
        if vehicle == NOWHERE:
            return
        route, length = route_of(fleet, vehicle), 1 + below(random, 1 + 2 * count // strings)
        first = max(1, _place_at(fleet, vehicle, time) - below(random, length))
        for call in route[first : min(first + length, len(route) - 1)]:
            if fleet.vehicle_of[call.id // 2] != NOWHERE:
                release(fleet, call.id // 2)


@kernel
def _place_at(fleet: Fleet, vehicle: int, time: float) -> int:
    route = route_of(fleet, vehicle)
    return min(first_gap(route, time) + 1, len(route) - 2)


@kernel
def _take_lowest(scores: Floats) -> int:
    lowest, score = NOWHERE, math.inf
    for index in range(len(scores)):
        if scores[index] < score:
            lowest, score = index, scores[index]
    if lowest != NOWHERE:
        scores[lowest] = math.inf
    return lowest


@kernel
def exchange_tails(
    day: Day,
    fleet: Fleet,
    vehicle: int,
    time: float,
    noise: float,
    when_empty: bool,
    random: RandomState,
) -> bool:
    """Let a vehicle swap the rest of its day with another, about `time`. False if that fails.

    The other is the one that adds least distance, give or take `noise`. They swap `when_empty`, or
    else release those on board: a busy vehicle is seldom empty.
    """
    route = route_of(fleet, vehicle)
    gap = min(first_gap(route, time), len(route) - 2)
    direction = 1 if below(random, 2) else -1
    while when_empty and route[gap].load > 0:
        gap += direction
    before, after = route[gap], route[gap + 1]
    least, partner, partner_gap = math.inf, NOWHERE, 0
    for other in range(len(fleet.vehicles)):
        theirs = route_of(fleet, other)
        for cut in range(first_gap(theirs, before.earliest), len(theirs) - 1):
            ahead = theirs[cut]
            if other == vehicle or ahead.earliest > after.latest:
                break
            # Each vehicle keeps its own depot.
            our_next = theirs[cut + 1] if cut + 2 < len(theirs) else route[len(route) - 1]
            their_next = after if gap + 2 < len(route) else theirs[len(theirs) - 1]
            if our_next.id == after.id or (when_empty and ahead.load > 0):
                continue
            if not when_empty or (
                _can_follow(day, before, our_next) and _can_follow(day, ahead, their_next)
            ):
                added = distance(day, before, our_next) + distance(day, ahead, their_next)
                added += noise * (uniform(random) + RIDER_WEIGHT * ahead.load) - ahead.leg_distance
                if added < least:
                    least, partner, partner_gap = added, other, cut
    if partner == NOWHERE:
        return True
    gap = _empty_at(day, fleet, vehicle, gap)
    return _swap_tails(
        day, fleet, vehicle, gap, partner, _empty_at(day, fleet, partner, partner_gap)
    )


@kernel
def _can_follow(day: Day, call: Call, next: Call) -> bool:
    return bool(call.earliest + call.service + minutes(day, call, next) <= next.latest + ROUNDING)


@kernel
def _empty_at(day: Day, fleet: Fleet, vehicle: int, gap: int) -> int:
    """Release those who are on board in a gap. Returns the gap's new number."""
    route, released = route_of(fleet, vehicle), 0
    if route[gap].load == 0:
        return gap
    for place in range(1, len(route) - 1):
        call = route[place]
        fleet.position[call.id] = place
        if is_dropoff(call) and fleet.position[call.id - 1] <= gap < place:
            release(fleet, call.id // 2)
            released += 1
    sweep(day, fleet, vehicle)
    return gap - released


@kernel
def _swap_tails(day: Day, fleet: Fleet, vehicle: int, gap: int, other: int, other_gap: int) -> bool:
    ours, theirs = route_of(fleet, vehicle), route_of(fleet, other)
    our_tail, their_tail = ours[gap + 1 : -1], theirs[other_gap + 1 : -1]
    if max(gap + len(their_tail), other_gap + len(our_tail)) + 2 > len(fleet.trial):
        return False
    keep(fleet, vehicle)
    keep(fleet, other)
    copy_calls(our_tail, fleet.trial)
    return _append(day, fleet, vehicle, gap, their_tail) and _append(
        day, fleet, other, other_gap, fleet.trial[: len(our_tail)]
    )


@kernel
def _append(day: Day, fleet: Fleet, vehicle: int, gap: int, tail: NDArray[np.void]) -> bool:
    """Replace all that follows a gap, but for the depot. False if the route cannot be mended."""
    route, end = fleet.routes[vehicle], gap + 1 + len(tail)
    route[end] = day.calls[route[0].id + 1]
    copy_calls(tail, route[gap + 1 :])
    link(day, route, gap)
    link(day, route, end - 1)
    fleet.vehicles[vehicle].size = end + 1
    claim(fleet, vehicle)
    return mend_within(day, fleet, vehicle, whole(MOST_MENDED))
