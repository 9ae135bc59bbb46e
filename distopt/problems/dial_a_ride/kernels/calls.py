"""Legs between calls, what a call costs its riders, and trial routes."""

from distopt.problems.dial_a_ride.kernels.arrays import Call, Day, Prices, Route
from distopt.search.compiling import kernel


@kernel
def minutes(day: Day, origin: Call, destination: Call) -> float:
    period = max(origin.period, destination.period)
    return float(day.minutes[period, origin.stop, destination.stop])


@kernel
def distance(day: Day, origin: Call, destination: Call) -> float:
    return float(day.distance[origin.stop, destination.stop])


@kernel
def step(call: Call) -> float:
    """The minutes from the start of a call to the arrival at the next."""
    return float(call.service + call.leg_minutes)


@kernel
def link(day: Day, route: Route, place: int) -> None:
    """Measure the leg that leaves a place of the route."""
    route[place].leg_minutes = minutes(day, route[place], route[place + 1])
    route[place].leg_distance = distance(day, route[place], route[place + 1])


@kernel
def is_dropoff(call: Call) -> bool:
    return bool(call.id & 1)


@kernel
def delay_cost(prices: Prices, call: Call, time: float) -> float:
    delay = abs(time - call.wanted)
    return float(abs(call.leaning) * delay * (prices.delay + prices.delay_squared * delay))


@kernel
def detour_cost(prices: Prices, call: Call, ride: float) -> float:
    detour = max(0.0, ride - call.direct)
    return float(max(0, -call.boarding) * detour * (prices.detour + prices.detour_squared * detour))


@kernel
def copy_calls(source: Route, target: Route) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@kernel
def splice(
    day: Day, route: Route, request: int, pickup_gap: int, dropoff_gap: int, target: Route
) -> None:
    """Write the route to `target` with a request in it. Gap k lies between places k and k + 1.

    The target may begin where the route does.
    """
    for place in range(len(route) - 1, -1, -1):
        target[place + int(place > pickup_gap) + int(place > dropoff_gap)] = route[place]
    target[pickup_gap + 1] = day.calls[2 * request]
    target[dropoff_gap + 2] = day.calls[2 * request + 1]
    for place in (pickup_gap, pickup_gap + 1, dropoff_gap + 1, dropoff_gap + 2):
        link(day, target, place)
