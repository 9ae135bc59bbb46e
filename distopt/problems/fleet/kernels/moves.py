"""The kernel of the simulated annealing: two routes exchange segments of trips.

The moves are 2-opt*, which swaps tails, and cross-exchange, which includes relocation. A route may
overrun its battery, and a type its count, at a penalty.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.kernels.split import deadhead
from distopt.problems.fleet.model import SLACK_MINUTES, Fleet, Timetable
from distopt.search.compiling import kernel
from distopt.search.kernels import RandomState, below, tolerance, uniform

Neighbours: TypeAlias = NDArray[np.int32]

NO_ROUTE = -1.0
"""The minutes of a route that has lost all its trips. No real route's are negative."""

NEW_VEHICLE, ANY_NEIGHBOUR, SWAP_TAILS, PULL_AFTER = 0.04, 0.08, 0.5, 0.75
"""A move's kind is the first of these that lies above a uniform draw.

New vehicles and random trips seldom pay, but keep every plan within reach, so they are rare. The
rest is about half 2-opt* and half cross-exchange.
"""


HOPELESS_TEMPERATURES = 20
"""A rise of more temperatures has a chance of 2 in a billion, so no number is drawn for it."""


class Chains(NamedTuple):
    """Routes as linked lists, by trip, with an entry for the depot that never changes.

    `driven` segments from the depot to the trip's end, and `to_drive` from its start to the depot.
    `last`, `minutes` and `kind` are those of its route. `used` counts the vehicles of each type.
    """

    after: Integers
    before: Integers
    last: Integers
    kind: Integers
    driven: Floats
    to_drive: Floats
    minutes: Floats
    used: Integers

    @classmethod
    def blank(cls, trips: int, types: int) -> "Chains":
        after, before, last = (np.full(trips + 1, trips) for _ in range(3))
        driven, to_drive, minutes = (np.zeros(trips + 1) for _ in range(3))
        kind, used = np.full(trips + 1, -1), np.zeros(types, np.int64)
        return cls(after, before, last, kind, driven, to_drive, minutes, used)


class Cooling(NamedTuple):
    """A point of the cooling: the temperature, and the penalties in force.

    These are for each minute past a battery, and for each vehicle past its type's count.
    """

    temperature: float
    per_minute: float
    per_vehicle: float


class Segment(NamedTuple):
    """The trips `first` to `last` of a route, between `head` and `tail`.

    In an empty segment, `first` is the `tail`.
    """

    head: int
    first: int
    last: int
    tail: int


@kernel
def anneal(
    timetable: Timetable,
    fleet: Fleet,
    neighbours: Neighbours,
    chains: Chains,
    cooling: Cooling,
    moves: int,
    random: RandomState,
    best: Integers,
    best_cost: float,
) -> float:
    """Try `moves` moves. A feasible plan under `best_cost` goes into `best`; returns its cost."""
    depot = len(best)
    cost, overruns = _totals(fleet, chains)
    for _ in range(moves):
        one, other = propose(timetable, neighbours, chains, random)
        one_minutes = minutes_with(timetable, chains, one, other)
        other_minutes = minutes_with(timetable, chains, other, one)
        if math.isinf(one_minutes + other_minutes):
            continue
        one_trip, other_trip = min(one.head, one.first), min(other.head, other.first)
        if chains.last[one_trip] == chains.last[other_trip]:
            continue
        one_old, other_old = chains.kind[one_trip], chains.kind[other_trip]
        old_minutes = chains.minutes[one_trip], chains.minutes[other_trip]
        old = _release(fleet, chains.used, cooling, one_old, old_minutes[0])
        old += _release(fleet, chains.used, cooling, other_old, old_minutes[1])
        one_kind, one_price = _take(fleet, chains.used, cooling, one_minutes)
        other_kind, other_price = _take(fleet, chains.used, cooling, other_minutes)
        rise = one_price + other_price - old
        if rise > 0 and (
            rise > HOPELESS_TEMPERATURES * cooling.temperature
            or rise > tolerance(random, cooling.temperature)
        ):
            _replace(chains.used, one_kind, one_old)
            _replace(chains.used, other_kind, other_old)
            continue
        for kind, minutes, sign in (
            (one_old, old_minutes[0], -1),
            (other_old, old_minutes[1], -1),
            (one_kind, one_minutes, 1),
            (other_kind, other_minutes, 1),
        ):
            if kind >= 0:
                cost += sign * (minutes + fleet.cost[kind])
                overruns += sign * (minutes > fleet.battery[kind] + SLACK_MINUTES)
        one_trip, other_trip = splice(chains, one, other), splice(chains, other, one)
        refresh(timetable, chains, one_trip, one_kind)
        refresh(timetable, chains, other_trip, other_kind)
        if cost < best_cost - 1e-7 and overruns == 0 and _surplus(fleet, chains.used) == 0:
            best_cost = cost
            for trip in range(depot):
                best[trip] = chains.after[trip]
    return best_cost


@kernel
def propose(
    timetable: Timetable, neighbours: Neighbours, chains: Chains, random: RandomState
) -> tuple[Segment, Segment]:
    """Two segments whose exchange links a trip to a neighbour, or starts a new vehicle."""
    depot, choice = len(neighbours), uniform(random)
    trip = below(random, depot)
    if choice < NEW_VEHICLE:
        last = trip if choice < NEW_VEHICLE / 2 else chains.last[trip]
        nothing = Segment(depot, depot, depot, depot)
        return Segment(chains.before[trip], trip, last, chains.after[last]), nothing
    rank = uniform(random)
    near: int = neighbours[trip, int(rank * rank * neighbours.shape[1])]
    neighbour = below(random, depot) if choice < ANY_NEIGHBOUR else near
    early, late = min(trip, neighbour), max(trip, neighbour)
    if choice < SWAP_TAILS:
        return (
            Segment(early, chains.after[early], chains.last[early], depot),
            Segment(chains.before[late], late, chains.last[late], depot),
        )
    more, spare = int(uniform(random) ** 2 * 3), uniform(random) < 0.4
    if choice < PULL_AFTER:
        return _pull_after(timetable, chains, early, late, more, spare)
    return _pull_before(timetable, chains, early, late, more, spare)


@kernel
def _pull_after(
    timetable: Timetable, chains: Chains, early: int, late: int, more: int, spare: bool
) -> tuple[Segment, Segment]:
    """`late` and `more` trips go after `early`, for those in their way and perhaps one to spare."""
    depot, last, tail, displaced = len(chains.after) - 1, late, chains.after[early], early
    for _ in range(more):
        last = last if chains.after[last] == depot else chains.after[last]
    while tail != depot and (spare or math.isinf(deadhead(timetable, last, tail))):
        displaced, tail, spare = tail, chains.after[tail], False
    return (
        Segment(early, chains.after[early], displaced, tail),
        Segment(chains.before[late], late, last, chains.after[last]),
    )


@kernel
def _pull_before(
    timetable: Timetable, chains: Chains, early: int, late: int, more: int, spare: bool
) -> tuple[Segment, Segment]:
    """The mirror image: `early` and `more` trips go before `late`."""
    depot, first, head, displaced = len(chains.after) - 1, early, chains.before[late], late
    for _ in range(more):
        first = first if chains.before[first] == depot else chains.before[first]
    while head != depot and (spare or math.isinf(deadhead(timetable, head, first))):
        displaced, head, spare = head, chains.before[head], False
    return (
        Segment(head, displaced, chains.before[late], late),
        Segment(chains.before[first], first, early, chains.after[early]),
    )


@kernel
def minutes_with(timetable: Timetable, chains: Chains, host: Segment, guest: Segment) -> float:
    """The host's driving with the guest's segment in place of its own."""
    minutes: float = chains.driven[host.head] + chains.to_drive[host.tail]
    if guest.first == guest.tail:
        emptied = host.head == host.tail
        return NO_ROUTE if emptied else minutes + deadhead(timetable, host.head, host.tail)
    segment: float = chains.driven[guest.last] - chains.driven[guest.first]
    segment += float(timetable.duration[guest.first])
    deadheads = deadhead(timetable, host.head, guest.first)
    deadheads += deadhead(timetable, guest.last, host.tail)
    return minutes + segment + deadheads


@kernel
def _price(fleet: Fleet, used: Integers, cooling: Cooling, kind: int, minutes: float) -> float:
    """What one more vehicle of a type costs for a route."""
    price: float = minutes + fleet.cost[kind]
    if minutes > fleet.battery[kind] + SLACK_MINUTES:
        price += cooling.per_minute * (minutes - fleet.battery[kind])
    return price + (cooling.per_vehicle if used[kind] >= fleet.available[kind] else 0.0)


@kernel
def _release(fleet: Fleet, used: Integers, cooling: Cooling, kind: int, minutes: float) -> float:
    if kind < 0:
        return 0.0
    used[kind] -= 1
    return _price(fleet, used, cooling, kind, minutes)


@kernel
def _take(fleet: Fleet, used: Integers, cooling: Cooling, minutes: float) -> tuple[int, float]:
    """Take a vehicle of the best type for a route; returns the type and its price."""
    if minutes == NO_ROUTE:
        return -1, 0.0
    chosen, least = 0, _price(fleet, used, cooling, 0, minutes)
    for kind in range(1, len(used)):
        price = _price(fleet, used, cooling, kind, minutes)
        if price < least:
            chosen, least = kind, price
    used[chosen] += 1
    return chosen, least


@kernel
def _replace(used: Integers, kind: int, replacement: int) -> None:
    if kind >= 0:
        used[kind] -= 1
    if replacement >= 0:
        used[replacement] += 1


@kernel
def splice(chains: Chains, host: Segment, guest: Segment) -> int:
    """Link the guest's segment into the host's route, and return a trip of that route."""
    if guest.first == guest.tail:
        link(chains, host.head, host.tail)
        return min(host.head, host.tail)
    link(chains, host.head, guest.first)
    link(chains, guest.last, host.tail)
    return guest.first


@kernel
def link(chains: Chains, tail: int, head: int) -> None:
    depot = len(chains.after) - 1
    if tail != depot:
        chains.after[tail] = head
    if head != depot:
        chains.before[head] = tail


@kernel
def refresh(timetable: Timetable, chains: Chains, trip: int, kind: int) -> None:
    """Work out the sums along the route of a trip."""
    depot = len(chains.after) - 1
    if trip == depot:
        return
    while chains.before[trip] != depot:
        trip = chains.before[trip]
    last, driven = depot, 0.0
    while trip != depot:
        driven += deadhead(timetable, last, trip) + timetable.duration[trip]
        chains.driven[trip] = driven
        last, trip = trip, chains.after[trip]
    minutes, trip = driven + deadhead(timetable, last, depot), last
    while trip != depot:
        chains.to_drive[trip] = minutes - chains.driven[trip] + timetable.duration[trip]
        chains.last[trip], chains.minutes[trip], chains.kind[trip] = last, minutes, kind
        trip = chains.before[trip]


@kernel
def load(
    timetable: Timetable, fleet: Fleet, chains: Chains, cooling: Cooling, after: Integers
) -> None:
    """Fill blank chains with a plan."""
    for trip in range(len(after)):
        link(chains, trip, after[trip])
    for trip in range(len(after)):
        if after[trip] == len(after):
            refresh(timetable, chains, trip, chains.kind[trip])
            kind, _ = _take(fleet, chains.used, cooling, chains.minutes[trip])
            refresh(timetable, chains, trip, kind)


@kernel
def _totals(fleet: Fleet, chains: Chains) -> tuple[float, int]:
    """The plan's cost, and how many of its routes overrun their batteries."""
    cost, overruns = 0.0, 0
    for trip in range(len(chains.after) - 1):
        if chains.last[trip] == trip:
            kind, minutes = chains.kind[trip], chains.minutes[trip]
            cost += minutes + fleet.cost[kind]
            overruns += minutes > fleet.battery[kind] + SLACK_MINUTES
    return cost, overruns


@kernel
def _surplus(fleet: Fleet, used: Integers) -> int:
    """How many vehicles are used that the fleet does not have."""
    surplus = 0
    for kind in range(len(used)):
        surplus += max(0, used[kind] - fleet.available[kind])
    return surplus


@kernel
def overrun_share(fleet: Fleet, chains: Chains) -> float:
    """The share of routes that overrun their batteries or the count of their type."""
    return float((_totals(fleet, chains)[1] + _surplus(fleet, chains.used)) / chains.used.sum())
