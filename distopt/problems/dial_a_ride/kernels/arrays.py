"""An instance and a plan as arrays.

Request r makes two calls: 2r is its pick-up and 2r + 1 its drop-off. A vehicle leaves and reaches
its depot like one more request that takes no seat, whose longest ride is the longest route. A
route is a row of calls with the depot at both ends. All times are minutes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.dial_a_ride.instance import Instance, Request, Vehicle, Visit

ROUNDING = 1e-9
"""By this much a time may pass its limit, so that floating-point error breaks no rule."""

NOWHERE = -1
FEWEST_PLACES_IN_ROUTE = 4000
"""A route has room for this many calls, or for four times its even share if that is more.

Room for every call in every route would take too much memory with a large fleet.
"""

Call: TypeAlias = Any
Route: TypeAlias = NDArray[Any]


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


CALL = _record(
    # What the instance fixes.
    id=np.int32,
    stop=np.int32,
    period=np.int32,
    boarding=np.int32,  # negative at a drop-off
    leaning=np.int32,  # the riders who asked for this call's time: positive if they arrive by it
    service=np.float64,
    opens=np.float64,
    closes=np.float64,
    wanted=np.float64,
    direct=np.float64,
    longest_ride=np.float64,
    # What follows from its route.
    load=np.int32,  # on leaving
    leg_minutes=np.float64,  # to the next call
    leg_distance=np.float64,
    spare=np.float64,  # the longest detour on that leg that all on board can bear
    earliest=np.float64,
    latest=np.float64,
    time=np.float64,
    ride=np.float64,  # at a drop-off: the ride without any waiting
)
VEHICLE = _record(
    capacity=np.int64,
    size=np.int64,
    cost=np.float64,
    kept_size=np.int64,  # 0 until the route is changed
    kept_cost=np.float64,
)


class Prices(NamedTuple):
    """The weights that a plan's cost has, in the order of `Weights`."""

    delay: float
    delay_squared: float
    detour: float
    detour_squared: float
    active: float
    slack: float
    distance: float


class Day(NamedTuple):
    """The instance as arrays, which no search changes. Requests are sorted by earliest pick-up."""

    calls: Route
    minutes: Floats
    distance: Floats
    prices: Prices
    may_wait_with_riders: bool


class Fleet(NamedTuple):
    """A plan under change.

    `kept` has the changed routes as they were, for `undo`. `pool` lists the requests that wait for
    a place. `trial` and `position` (by a call's id) are scratch.
    """

    routes: Route
    kept: Route
    vehicles: NDArray[Any]
    vehicle_of: Integers
    pool: Integers
    pool_size: Integers
    trial: Route
    position: Integers


def day_of(instance: Instance) -> Day:
    """The day of the requests that some vehicle can serve."""
    requests = [instance.requests[request] for request in instance.servable]
    calls = np.zeros(2 * (len(requests) + len(instance.vehicles)), CALL)
    fixed = [call for request in requests for call in _calls_of_request(request)]
    fixed += [call for vehicle in instance.vehicles for call in _calls_of_vehicle(vehicle)]
    calls["id"] = np.arange(len(calls))
    for name in fixed[0].keys() | fixed[-1].keys():
        calls[name] = [call.get(name, 0) for call in fixed]
    prices = Prices(*(float(getattr(instance.weights, name)) for name in Prices._fields))
    travel = instance.travel
    minutes, distance = map(np.ascontiguousarray, (travel.minutes, travel.distance))
    return Day(calls, minutes, distance, prices, instance.cordeau_rules)


def new_fleet(instance: Instance) -> Fleet:
    requests, count = len(instance.servable), len(instance.vehicles)
    places = 2 + min(2 * requests, max(FEWEST_PLACES_IN_ROUTE, 8 * requests // count))
    vehicles = np.zeros(count, VEHICLE)
    vehicles["capacity"] = [vehicle.capacity for vehicle in instance.vehicles]
    return Fleet(
        routes=np.zeros((count, places), CALL),
        kept=np.zeros((count, places), CALL),
        vehicles=vehicles,
        vehicle_of=np.full(requests, NOWHERE, np.int64),
        pool=np.zeros(2 * requests, np.int64),
        pool_size=np.zeros(1, np.int64),
        trial=np.zeros(places, CALL),
        position=np.zeros(2 * (requests + count), np.int64),
    )


def visits_of(instance: Instance, fleet: Fleet) -> list[Sequence[Visit]]:
    """The fleet's routes without their depots."""
    sizes = fleet.vehicles["size"]
    routes = (route[1 : size - 1] for route, size in zip(fleet.routes, sizes, strict=True))
    return [
        [
            Visit(instance.servable[call // 2], call % 2 == 0, time)
            for call, time in zip(route["id"].tolist(), route["time"].tolist(), strict=True)
        ]
        for route in routes
    ]


def _calls_of_request(request: Request) -> list[dict[str, float]]:
    shared = dict(
        period=request.period,
        wanted=request.wanted,
        direct=request.direct,
        longest_ride=request.longest_ride,
    )
    riders = request.riders
    leanings = (0, riders) if request.arrive_by else (-riders, 0)
    return [
        shared | end._asdict() | dict(boarding=boarding, leaning=leaning)
        for end, boarding, leaning in zip(
            request.narrowed, (riders, -riders), leanings, strict=True
        )
    ]


def _calls_of_vehicle(vehicle: Vehicle) -> list[dict[str, float]]:
    ends = vehicle.start, vehicle.end
    return [end._asdict() | dict(longest_ride=vehicle.longest_route) for end in ends]
