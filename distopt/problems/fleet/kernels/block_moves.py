"""The kernel of the annealing for jobs with charging, energy in kWh, or rules for the depots.

The moves are those of `moves.py`. A move that their driving alone does not rule out gets depots, a
type and charges for both of its routes. The points of chargers are never overbooked. A route may
overrun its battery, a type its count, and a depot its capacity, at a penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.kernels.charging import (
    Bookings,
    Fronts,
    Vehicle,
    book_charging,
    choose_chargers,
    occupy,
)
from distopt.problems.fleet.kernels.moves import (
    HOPELESS_TEMPERATURES,
    NO_ROUTE,
    Chains,
    Neighbours,
    Segment,
    link,
    minutes_with,
    propose,
    refresh,
    splice,
)
from distopt.problems.fleet.model import Depots, Energy, Fleet, Schedule, Timetable
from distopt.search.compiling import inlined, inner, kernel, whole
from distopt.search.kernels import RandomState, below, tolerance, uniform

REPLAN, OTHER_DEPOTS = 0.02, 0.005
"""The shares of moves that keep two routes' trips and plan them again, and that draw their depots.

These let vehicles trade points, depots and types. Each costs as much as twenty other moves.
"""

ANY = -1
"""In place of a depot or a type, it leaves the choice to the kernel."""


class Rules(NamedTuple):
    """The arrays of an instance."""

    timetable: Timetable
    fleet: Fleet
    homes: Depots
    energy: Energy


class Blocks(NamedTuple):
    """What a plan has beyond its `Chains`, which hold the order of its trips.

    At a route's last trip stand its `extra` minutes, to chargers and to other depots than the
    nearest, and the energy that it was `lent`. `starts` and `ends` count the vehicles by depot.
    """

    schedule: Schedule
    extra: Floats
    lent: Floats
    starts: Integers
    ends: Integers
    bookings: Bookings


class Draft(NamedTuple):
    """Room for two `routes` that are being tried, laid out as in `Blocks`."""

    routes: Integers
    schedule: Schedule
    extra: Floats
    lent: Floats
    fronts: Fronts

    @classmethod
    def room_for(cls, trips: int) -> "Draft":
        routes, schedule = np.empty((2, trips), np.int64), Schedule.blank(trips)
        return cls(routes, schedule, np.empty(trips), np.empty(trips), Fronts.room_for(trips))


class Terms(NamedTuple):
    """The temperature and the penalties in force. So many vehicles are `paid` for, and so free."""

    temperature: float
    per_energy: float
    per_vehicle: float
    paid: int


@kernel
def anneal_blocks(
    rules: Rules,
    neighbours: Neighbours,
    chains: Chains,
    blocks: Blocks,
    draft: Draft,
    terms: Terms,
    moves: int,
    random: RandomState,
    best: Schedule,
    best_cost: float,
) -> float:
    """Try `moves` moves. A feasible plan under `best_cost` goes into `best`; returns its cost."""
    timetable, depot, cheapest = rules.timetable, len(best.after), rules.fleet.cost[0]
    cost, overruns, vehicles = 0.0, 0, 0
    for trip in range(depot):
        if chains.last[trip] == trip:
            cost += _cost(rules, chains, blocks, trip)
            overruns, vehicles = overruns + (blocks.lent[trip] > 0), vehicles + 1
    for _ in range(moves):
        choice = uniform(random)
        if choice < REPLAN:
            one, other = _whole_routes(neighbours, chains, random)
        else:
            one, other = propose(timetable, neighbours, chains, random)
        driving = (
            minutes_with(timetable, chains, one, other),
            minutes_with(timetable, chains, other, one),
        )
        olds = chains.last[min(one.head, one.first)], chains.last[min(other.head, other.first)]
        if math.isinf(driving[0] + driving[1]) or olds[0] == olds[1]:
            continue
        least, most, count = 0.0, 0.0, vehicles
        for side in range(2):
            if driving[side] != NO_ROUTE:
                least, count = least + driving[side] + cheapest, count + 1
            if olds[side] != depot:
                most, count = most + _price(rules, chains, blocks, terms, olds[side]), count - 1
        least -= cheapest * (min(count, terms.paid) - min(vehicles, terms.paid))
        if least - most > HOPELESS_TEMPERATURES * terms.temperature:
            continue
        room = tolerance(random, terms.temperature) - least
        if room + most < 0:
            continue
        for old in olds:
            if old != depot:
                room += _price(rules, chains, blocks, terms, old)
                _hold(rules, chains, blocks, old, whole(-1))
        sizes = (
            _spliced(chains, one, other, draft.routes[0]),
            _spliced(chains, other, one, draft.routes[1]),
        )
        routes = draft.routes[0][: sizes[0]], draft.routes[1][: sizes[1]]
        fitted = 0
        while fitted < 2 and room >= 0:
            if len(routes[fitted]):
                wish = _wish(rules.homes, random, choice < OTHER_DEPOTS)
                room -= _fit(
                    rules, chains, blocks, draft, terms, routes[fitted], wish, room, random
                )
            fitted += room > -math.inf
        if room < 0:
            for side in range(fitted):
                _unfit(rules, chains, blocks, draft, routes[side])
            for old in olds:
                if old != depot:
                    _hold(rules, chains, blocks, old, whole(1))
            continue
        for old in olds:
            if old != depot:
                cost -= _cost(rules, chains, blocks, old)
                overruns -= blocks.lent[old] > 0
        splice(chains, one, other)
        splice(chains, other, one)
        for route in routes:
            if len(route):
                _commit(rules, chains, blocks, draft, route)
                cost += _cost(rules, chains, blocks, route[-1])
                overruns += blocks.lent[route[-1]] > 0
        vehicles = count
        if cost < best_cost - 1e-7 and overruns == 0 and _within_limits(rules, chains, blocks):
            best_cost = cost
            for trip in range(depot):
                _copy(blocks.schedule, best, trip)
                best.after[trip] = chains.after[trip]
    return best_cost


@kernel
def plan_routes(
    rules: Rules,
    chains: Chains,
    blocks: Blocks,
    draft: Draft,
    terms: Terms,
    random: RandomState,
    cut: bool,
) -> None:
    """Fill blank chains with the routes of `blocks.schedule`, and plan their charges.

    With `cut`, the chains are filled already, and each route that overruns its battery is cut
    instead into the longest pieces that last.
    """
    schedule, depot = blocks.schedule, len(blocks.extra)
    for trip in range(0 if cut else depot):
        link(chains, trip, schedule.after[trip])
    for last in range(depot):
        if chains.after[last] != depot or (cut and blocks.lent[last] == 0):
            continue
        wish = schedule.start[last], schedule.end[last], schedule.kind[last]
        if cut:
            _hold(rules, chains, blocks, last, whole(-1))
            wish = whole(ANY), whole(ANY), whole(ANY)
        nothing = Segment(depot, depot, depot, depot)
        count = _spliced(chains, Segment(last, depot, depot, depot), nothing, draft.routes[0])
        rest = draft.routes[0][:count]
        while count:
            piece = rest[:count]
            _fit(rules, chains, blocks, draft, terms, piece, wish, math.inf, random)
            if cut and count > 1 and draft.lent[piece[-1]] > 0:
                _unfit(rules, chains, blocks, draft, piece)
                count -= 1
            else:
                chains.before[piece[0]] = chains.after[piece[-1]] = depot
                _commit(rules, chains, blocks, draft, piece)
                rest = rest[count:]
                count = len(rest)


@inlined
def _whole_routes(
    neighbours: Neighbours, chains: Chains, random: RandomState
) -> tuple[Segment, Segment]:
    """Two routes as segments, whose exchange changes no trips; or one, and an empty segment."""
    depot = whole(len(neighbours))
    one, other = below(random, depot), below(random, depot)
    if chains.last[one] == chains.last[other]:
        other = depot
    while chains.before[one] != depot:
        one = chains.before[one]
    while chains.before[other] != depot:
        other = chains.before[other]
    return Segment(depot, one, chains.last[one], depot), Segment(
        depot, other, chains.last[other], depot
    )


@inlined
def _wish(homes: Depots, random: RandomState, drawn: bool) -> tuple[int, int, int]:
    """The depots and the type to plan a route for."""
    start = end = whole(ANY)
    if drawn:
        start = below(random, len(homes.capacity))
        end = start if homes.same else below(random, len(homes.capacity))
    return start, end, whole(ANY)


@inlined
def _spliced(chains: Chains, host: Segment, guest: Segment, room: Integers) -> int:
    """List the host's trips, with the guest's segment for its own. Returns their number."""
    depot, count, trip = len(chains.after) - 1, 0, host.head
    while trip != depot:
        room[count], count, trip = trip, count + 1, chains.before[trip]
    for place in range(count // 2):
        room[place], room[count - 1 - place] = room[count - 1 - place], room[place]
    trip = guest.first
    while trip != guest.tail:
        room[count], count, trip = trip, count + 1, chains.after[trip]
    trip = host.tail
    while trip != depot:
        room[count], count, trip = trip, count + 1, chains.after[trip]
    return count


@inlined
def _cost(rules: Rules, chains: Chains, blocks: Blocks, last: int) -> float:
    return float(chains.minutes[last] + blocks.extra[last] + rules.fleet.cost[chains.kind[last]])


@inlined
def _price(rules: Rules, chains: Chains, blocks: Blocks, terms: Terms, last: int) -> float:
    """What the plan would save without a route, penalties included."""
    start, end, kind = blocks.schedule.start[last], blocks.schedule.end[last], chains.kind[last]
    over = int(chains.used[kind] > rules.fleet.available[kind])
    over += int(blocks.starts[start] > rules.homes.capacity[start])
    over += int(blocks.ends[end] > rules.homes.capacity[end])
    penalties: float = terms.per_energy * blocks.lent[last] + terms.per_vehicle * over
    return _cost(rules, chains, blocks, last) + penalties


@inlined
def _count(chains: Chains, blocks: Blocks, schedule: Schedule, last: int, change: int) -> None:
    chains.used[schedule.kind[last]] += change
    blocks.starts[schedule.start[last]] += change
    blocks.ends[schedule.end[last]] += change


@inner
def _hold(rules: Rules, chains: Chains, blocks: Blocks, trip: int, change: int) -> None:
    """With -1, the route that ends with `trip` gives back its vehicle and points; 1 undoes that."""
    _count(chains, blocks, blocks.schedule, trip, change)
    while trip != len(blocks.extra) and len(blocks.bookings.busy):
        occupy(rules.energy, blocks.bookings, blocks.schedule, trip, change)
        trip = chains.before[trip]


@inner
def _fit(
    rules: Rules,
    chains: Chains,
    blocks: Blocks,
    draft: Draft,
    terms: Terms,
    route: Integers,
    wish: tuple[int, int, int],
    cutoff: float,
    random: RandomState,
) -> float:
    """Give a route depots, a type and charges, in the draft, and hold them for it.

    Returns what this adds to its direct driving from the nearest depots in the cheapest type.
    Above `cutoff` that is infinite, and nothing is held.
    """
    timetable, fleet, energy, last = rules.timetable, rules.fleet, rules.energy, route[-1]
    here, there = timetable.origin[route[0]], timetable.destination[last]
    start, end, full = _depots(rules, blocks, terms, here, there, wish)
    extra = timetable.shortest[start, here] - timetable.shortest[-1, here]
    extra += timetable.shortest[there, end] - timetable.shortest[there, -1]
    # Where no way leads to a depot, the route can only be a fault; it is lent a whole battery.
    lost = math.isinf(extra)
    if lost and cutoff < math.inf:
        return math.inf
    chosen, tried, least, base = -1, -1, cutoff, 0.0
    for kind in range(len(fleet.cost)):
        price = (0.0 if lost else extra) + full + fleet.cost[kind] - fleet.cost[0]
        price += terms.per_vehicle * (chains.used[kind] >= fleet.available[kind])
        if fleet.available[kind] and wish[2] in (ANY, kind) and price <= least:
            vehicle, tried = Vehicle(start, end, fleet.battery[kind]), kind
            more = choose_chargers(
                timetable,
                energy,
                blocks.bookings,
                draft.fronts,
                route,
                vehicle,
                terms.per_energy,
                least - price,
            )
            if price + more < least or (
                chosen < 0 and price + more == least and (more < math.inf or lost)
            ):
                chosen, least, base = kind, price + more, price
    if chosen < 0:
        return math.inf
    vehicle = Vehicle(start, end, fleet.battery[chosen])
    if tried != chosen:
        choose_chargers(
            timetable,
            energy,
            blocks.bookings,
            draft.fronts,
            route,
            vehicle,
            terms.per_energy,
            math.inf,
        )
    if lost:
        extra, detours, lent = 0.0, 0.0, vehicle.battery
        for trip in route:
            draft.schedule.charger[trip] = -1
    else:
        detours, lent = book_charging(
            timetable, energy, blocks.bookings, draft.fronts, route, vehicle, draft.schedule, random
        )
    draft.schedule.start[last], draft.schedule.end[last], draft.schedule.kind[last] = (
        start,
        end,
        chosen,
    )
    draft.extra[last], draft.lent[last] = extra + detours, lent
    _count(chains, blocks, draft.schedule, last, whole(1))
    return base + detours + terms.per_energy * lent


@inlined
def _depots(
    rules: Rules, blocks: Blocks, terms: Terms, here: int, there: int, wish: tuple[int, int, int]
) -> tuple[int, int, float]:
    """The cheapest depots before `here` and after `there`, and the penalty for any that is full."""
    shortest, capacity = rules.timetable.shortest, rules.homes.capacity
    start, end, least_out, least_home = max(wish[0], 0), max(wish[1], 0), math.inf, math.inf
    for depot in range(len(capacity) if wish[0] == ANY else 0):
        out = shortest[depot, here] + terms.per_vehicle * (blocks.starts[depot] >= capacity[depot])
        home = shortest[there, depot] + terms.per_vehicle * (blocks.ends[depot] >= capacity[depot])
        if rules.homes.same:
            out = home = out + home
        if out < least_out:
            start, least_out = depot, out
        if home < least_home:
            end, least_home = depot, home
    full = int(blocks.starts[start] >= capacity[start]) + int(blocks.ends[end] >= capacity[end])
    return start, end, terms.per_vehicle * full


@inner
def _unfit(rules: Rules, chains: Chains, blocks: Blocks, draft: Draft, route: Integers) -> None:
    if len(route):
        _count(chains, blocks, draft.schedule, route[-1], whole(-1))
    for trip in route:
        occupy(rules.energy, blocks.bookings, draft.schedule, trip, whole(-1))


@inner
def _commit(rules: Rules, chains: Chains, blocks: Blocks, draft: Draft, route: Integers) -> None:
    """Take over the draft of a route whose trips are linked."""
    last = route[-1]
    for trip in route:
        _copy(draft.schedule, blocks.schedule, trip)
    blocks.extra[last], blocks.lent[last] = draft.extra[last], draft.lent[last]
    refresh(rules.timetable, chains, last, draft.schedule.kind[last])


@inlined
def _copy(source: Schedule, target: Schedule, trip: int) -> None:
    target.start[trip], target.end[trip] = source.start[trip], source.end[trip]
    target.kind[trip], target.charger[trip] = source.kind[trip], source.charger[trip]
    target.plugged[trip], target.minutes[trip] = source.plugged[trip], source.minutes[trip]


@inlined
def _within_limits(rules: Rules, chains: Chains, blocks: Blocks) -> bool:
    over = 0
    for kind in range(len(chains.used)):
        over += chains.used[kind] > rules.fleet.available[kind]
    for depot in range(len(blocks.starts)):
        over += max(blocks.starts[depot], blocks.ends[depot]) > rules.homes.capacity[depot]
    return over == 0
