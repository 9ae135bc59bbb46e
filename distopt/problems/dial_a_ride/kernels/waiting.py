"""Timing under Cordeau's rules, where a vehicle may wait anywhere.

Windows, legs, longest rides and the longest route all bound a difference of two times. So the
earliest timetable is found by raising times until none has to rise (Bellman and Ford), and a route
is feasible exactly if no call then comes after its window.
"""

from distopt.core.arrays import Integers
from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE, ROUNDING, Route
from distopt.problems.dial_a_ride.kernels.calls import is_dropoff, step
from distopt.search.compiling import kernel


@kernel
def settle_earliest(route: Route, position: Integers) -> int:
    """Raise `earliest` to the earliest timetable. Returns a place that cannot be timed, if any."""
    for place in range(len(route)):
        position[route[place].id] = place
    raised = 0
    # Each pass settles at least one more ride, unless some ride is too long even without waiting.
    for _ in range(len(route) // 2 + 1):
        for place in range(raised + 1, len(route)):
            call, before = route[place], route[place - 1]
            call.earliest = max(call.earliest, call.opens, before.earliest + step(before))
            if call.earliest > call.closes + ROUNDING:
                return place
        raised = len(route)
        for place in range(len(route) - 1, 0, -1):
            if is_dropoff(route[place]):
                boarded = position[route[place].id - 1]
                pickup = route[boarded]
                needed = route[place].earliest - pickup.longest_ride - pickup.service
                if needed > pickup.closes + ROUNDING:
                    return place
                if needed > pickup.earliest + ROUNDING:
                    pickup.earliest, raised = needed, min(raised, boarded)
        if raised == len(route):
            return NOWHERE
    return raised


@kernel
def narrow_latest(route: Route, position: Integers) -> None:
    """Lower `latest` by the longest rides. One pass gives limits that are safe, if not tight."""
    for place in range(1, len(route)):
        if is_dropoff(route[place]):
            pickup = route[position[route[place].id - 1]]
            allowed = pickup.latest + pickup.service + pickup.longest_ride
            route[place].latest = min(route[place].latest, allowed)
    for place in range(len(route) - 2, -1, -1):
        call = route[place]
        call.latest = min(call.latest, route[place + 1].latest - step(call))
