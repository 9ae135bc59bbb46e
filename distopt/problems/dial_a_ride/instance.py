"""Requests, vehicles and travel times under either set of rules. All times are minutes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distopt.core.layout import Place
from distopt.problems.dial_a_ride.settings import Weights
from distopt.problems.dial_a_ride.travel import Travel

NO_ROOM = "no vehicle had room and time for it"


class End(NamedTuple):
    """One end of a trip. Its service must start from `opens` to `closes`."""

    stop: int
    service: float
    opens: float
    closes: float


class Request(NamedTuple):
    """A trip to serve, with its time windows and its longest ride.

    `wanted` is the time that was asked for, and `period` the period of the day that holds it.
    """

    id: str
    riders: int
    pickup: End
    dropoff: End
    direct: float
    longest_ride: float
    wanted: float = 0.0
    arrive_by: bool = False
    period: int = 0

    @property
    def narrowed(self) -> tuple[End, End]:
        """Both ends, each with what the other's window and the longest ride leave of its own."""
        pickup, dropoff = self.pickup, self.dropoff
        span = pickup.service + self.longest_ride
        return (
            pickup._replace(
                opens=max(pickup.opens, dropoff.opens - span),
                closes=min(pickup.closes, dropoff.closes - pickup.service),
            ),
            dropoff._replace(
                opens=max(dropoff.opens, pickup.opens + pickup.service),
                closes=min(dropoff.closes, pickup.closes + span),
            ),
        )


class Vehicle(NamedTuple):
    """A minibus, which leaves its depot at `start` and is back there at `end`."""

    capacity: int
    start: End
    end: End
    longest_route: float = math.inf


class Visit(NamedTuple):
    """A pick-up or a drop-off in a plan, with the time at which its service starts."""

    request: int
    is_pickup: bool
    time: float


Routes = Sequence[Sequence[Visit]]


@dataclass(frozen=True)
class Instance:
    """The requests, vehicles and travel times of one dial-a-ride problem.

    Under `cordeau_rules` vehicles may wait with riders on board, and must serve everyone.

    A leg takes the time of the later of the periods of the two requests that it joins.
    """

    places: Sequence[Place]
    requests: Sequence[Request]
    vehicles: Sequence[Vehicle]
    travel: Travel
    weights: Weights
    cordeau_rules: bool

    @cached_property
    def number(self) -> dict[str, int]:
        return {request.id: number for number, request in enumerate(self.requests)}

    @cached_property
    def hopeless(self) -> dict[int, str]:
        """The requests that no plan can serve, each with the reason."""
        kinds = list(dict.fromkeys(self.vehicles))
        reasons = (self._obstacle(request, kinds) for request in self.requests)
        return {number: reason for number, reason in enumerate(reasons) if reason}

    @cached_property
    def servable(self) -> list[int]:
        """The other requests, in order of their earliest pick-up."""
        numbers = (number for number in range(len(self.requests)) if number not in self.hopeless)
        return sorted(numbers, key=lambda number: self.requests[number].narrowed[0].opens)

    @cached_property
    def rejection_cost(self) -> float:
        """A power of ten above the cost of any plan, so that serving more always comes first."""
        weights, travel = self.weights, self.travel
        longest_leg = weights.distance * _finite_max(travel.distance)
        longest_leg += weights.active * _finite_max(travel.minutes)
        most, latest = 1.0, 0.0
        for request in (self.requests[number] for number in self.servable):
            pickup, dropoff = request.narrowed
            asked = dropoff if request.arrive_by else pickup
            most += self.rider_cost(request, asked.closes - asked.opens, request.longest_ride)
            most += 3 * longest_leg + weights.active * (pickup.service + dropoff.service)
            latest = max(latest, dropoff.closes)
        most += weights.slack * len(self.vehicles) * latest
        return float(10 ** math.ceil(math.log10(most)))

    def rider_cost(self, request: Request, delay: float, ride: float) -> float:
        weights, detour = self.weights, max(0.0, ride - request.direct)
        each = weights.delay * delay + weights.delay_squared * delay**2
        return request.riders * (
            each + weights.detour * detour + weights.detour_squared * detour**2
        )

    def reason(self, request: int) -> str:
        """Why a request was rejected."""
        return self.hopeless.get(request, NO_ROOM)

    def _obstacle(self, request: Request, vehicles: Sequence[Vehicle]) -> str | None:
        minutes = self.travel.minutes[request.period]
        pickup, dropoff = request.narrowed
        if pickup.stop == dropoff.stop:
            return "it starts and ends at the same stop"
        if math.isinf(request.direct):
            return "no road leads from its first stop to its second"
        vehicles = [vehicle for vehicle in vehicles if vehicle.capacity >= request.riders]
        if not vehicles:
            return "the group is larger than any vehicle's capacity"
        if request.direct > request.longest_ride:
            return "its direct ride is longer than the longest ride allowed"
        reason = "no road leads from a depot to its stops and back"
        for _, start, end, longest_route in vehicles:
            out = start.service + minutes[start.stop, pickup.stop]
            trip = pickup.service + request.direct
            back = dropoff.service + minutes[dropoff.stop, end.stop]
            boards = max(pickup.opens, start.opens + out)
            alights = max(dropoff.opens, boards + trip)
            lateness = boards - pickup.closes, alights - dropoff.closes, alights + back - end.closes
            if math.isfinite(out + back):
                if max(*lateness, out + trip + back - longest_route) <= 1e-9:
                    return None
                reason = "no vehicle can make the trip in time, within its shift"
        return reason


def _finite_max(values: np.ndarray) -> float:
    return float(values.max(where=np.isfinite(values), initial=0))
