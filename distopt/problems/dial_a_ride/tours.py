"""A plan as it is driven: each vehicle's halts, and each request's ride."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from distopt.core.evaluation import Solution
from distopt.problems.dial_a_ride.instance import End, Instance, Vehicle, Visit
from distopt.problems.dial_a_ride.solutions import routes_of


class Halt(NamedTuple):
    """A visit, or a depot. `minutes` and `distance` are those of the leg that leads to it.

    A leg that no road joins is not `drivable`, and counts as nothing.
    """

    visit: Visit | None
    end: End
    minutes: float
    distance: float
    drivable: bool
    load: int
    arrival: float = math.nan
    time: float = math.nan

    @property
    def departure(self) -> float:
        return self.time + self.end.service


class Tour(NamedTuple):
    """A vehicle's day, with its depot at both ends. `number` counts the vehicles from 1."""

    number: int
    vehicle: Vehicle
    halts: list[Halt]

    @property
    def stays(self) -> list[list[Halt]]:
        """The halts, with those in a row at one stop taken together."""
        return [list(stay) for _, stay in groupby(self.halts, lambda halt: halt.end.stop)]


class Ride(NamedTuple):
    """A served request's trip.

    `wait` is the time from the one asked for to the pick-up, or from the drop-off to it.
    """

    request: int
    vehicle: int
    pickup: float
    dropoff: float
    wait: float
    minutes: float
    distance: float


def tours_of(instance: Instance, solution: Solution) -> list[Tour]:
    """The vehicles that leave their depots. A route without times gets the earliest it can have."""
    tours = []
    for index, route in enumerate(routes_of(instance, solution)):
        if route:
            vehicle = instance.vehicles[index % len(instance.vehicles)]
            halts = _halts(instance, vehicle, route)
            times = [visit.time for visit in route]
            if math.isnan(times[0]):
                times = _earliest_times(instance, vehicle, halts)[1:-1]
            tours.append(Tour(index + 1, vehicle, _timed(halts, times)))
    return tours


def rides_of(instance: Instance, tours: Sequence[Tour]) -> dict[int, Ride]:
    rides = {}
    for tour in tours:
        for number, first, last in _trips(tour.halts):
            request, pickup, dropoff = (
                instance.requests[number],
                tour.halts[first],
                tour.halts[last],
            )
            rides[number] = Ride(
                request=number,
                vehicle=tour.number,
                pickup=pickup.time,
                dropoff=dropoff.time,
                wait=abs((dropoff if request.arrive_by else pickup).time - request.wanted),
                minutes=dropoff.time - pickup.departure,
                distance=sum(halt.distance for halt in tour.halts[first + 1 : last + 1]),
            )
    return rides


def _trips(halts: Sequence[Halt]) -> Iterator[tuple[int, int, int]]:
    """Each request that is picked up and later dropped off, with the places of both."""
    boarded = {}
    for place, halt in enumerate(halts):
        if halt.visit and halt.visit.is_pickup:
            boarded[halt.visit.request] = place
        elif halt.visit and halt.visit.request in boarded:
            yield halt.visit.request, boarded.pop(halt.visit.request), place


def _halts(instance: Instance, vehicle: Vehicle, route: Sequence[Visit]) -> list[Halt]:
    halts, period = [Halt(None, vehicle.start, 0.0, 0.0, True, 0)], 0
    for visit in (*route, None):
        end, own_period, boarding = vehicle.end, 0, 0
        if visit:
            request = instance.requests[visit.request]
            end, own_period = request.pickup if visit.is_pickup else request.dropoff, request.period
            boarding = request.riders if visit.is_pickup else -request.riders
        leg = halts[-1].end.stop, end.stop
        minutes = float(instance.travel.minutes[max(period, own_period)][leg])
        drivable = math.isfinite(minutes)
        length = (minutes, float(instance.travel.distance[leg])) if drivable else (0.0, 0.0)
        halts.append(Halt(visit, end, *length, drivable, halts[-1].load + boarding))
        period = own_period
    return halts


def _timed(halts: Sequence[Halt], times: Sequence[float]) -> list[Halt]:
    """The vehicle leaves its depot as late as it can, and drives on at once after each visit."""
    depot = halts[0].end
    start = min(times[0] - halts[1].minutes - depot.service, depot.closes)
    timed = [halts[0]._replace(arrival=start, time=start)]
    for halt, time in zip(halts[1:], [*times, None], strict=True):
        arrival = timed[-1].departure + halt.minutes
        time = max(arrival, halt.end.opens) if time is None else time
        timed.append(halt._replace(arrival=arrival, time=time))
    return timed


def _earliest_times(instance: Instance, vehicle: Vehicle, halts: Sequence[Halt]) -> list[float]:
    """The earliest times that keep every rule that waiting can keep."""
    steps = [before.end.service + halt.minutes for before, halt in pairwise(halts)]
    spans = [(0, len(halts) - 1, vehicle.longest_route)]
    spans += [(a, b, instance.requests[number].longest_ride) for number, a, b in _trips(halts)]
    # A limit on each span of the route, but never one below its driving, which nothing could meet.
    limits = [(a, b, max(most + halts[a].end.service, sum(steps[a:b]))) for a, b, most in spans]
    if not instance.cordeau_rules:
        limits += [(a, a + 1, step) for a, step in enumerate(steps) if halts[a].load > 0]
    times = [halt.end.opens for halt in halts]
    for _ in halts:
        before = list(times)
        for place, step in enumerate(steps):
            times[place + 1] = max(times[place + 1], times[place] + step)
        for first, last, most in sorted(limits, reverse=True):
            times[first] = max(times[first], times[last] - most)
        if math.dist(times, before) < 1e-9:
            break
    return times
