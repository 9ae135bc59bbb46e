"""Dynamic all-pairs shortest paths: the quickest journeys, kept up to date as routes change.

A *ride* joins two stops of one route, and a journey is a chain of rides. A move brings some rides
and takes others away, and each of these matters to few pairs of nodes. The new rides go in first.
From then on the sum of all journeys can only grow, so a move is given up as soon as the sum is
sure to pass its limit.
"""

import numpy as np

from distopt.core.arrays import Integers
from distopt.problems.network.kernels.arrays import ABSENT, FAR, Routes, Scratch, State, Ticks
from distopt.problems.network.kernels.routes import positions_on, route_count, stop_at
from distopt.problems.network.kernels.simd import (
    LANES,
    bit_and,
    bit_or,
    greater,
    least,
    lesser,
    load,
    lowest_bit,
    minus,
    plus,
    spread,
    store,
    where_less,
)
from distopt.search.compiling import inlined, inner, whole


@inner
def compute_journeys(state: State) -> None:
    """Find all journeys afresh by Bellman-Ford, scanning whole routes until nothing improves."""
    times, tally, nodes = state.times, state.tally, len(state.times)
    tally.journey_ticks = tally.rides = 0
    for node in range(nodes):
        for column in range(0, times.shape[1], LANES):
            store(times, node, column, spread(FAR))
    if tally.violations or not state.prices.needs_journeys:
        return
    for node in range(nodes):
        times[node, node] = 0
    for column in range(0, nodes, LANES):
        while _drive_routes(state, column):
            pass
    for a in range(nodes):
        times[a, a] = FAR
        for b in range(a):
            _account(state, a, b, whole(0))
    tally.work += nodes * nodes


@inlined
def _drive_routes(state: State, column: int) -> bool:
    """One round, for the destinations in a lane's worth of columns. True if any improved."""
    routes, times, improved = state.routes, state.times, 0
    boarding = spread(state.prices.boarding_ticks)
    for direction in range(2 * route_count(routes)):
        row = routes.rows[direction // 2]
        last, aboard, passed = routes.lengths[row] - 1, spread(FAR), 0
        for step in range(last + 1):
            position = last - step if direction % 2 else step
            aboard = plus(aboard, spread(abs(routes.along[row, position] - passed)))
            passed = routes.along[row, position]
            known = load(times, routes.stops[row, position], column)
            improved |= where_less(aboard, known)
            store(times, routes.stops[row, position], column, lesser(aboard, known))
            aboard = lesser(aboard, plus(known, boarding))
        state.tally.work += 3 * last
    return improved != 0


@inner
def update_journeys(state: State, scratch: Scratch, limit: int) -> bool:
    """Follow an exchange of drafts. False if it parts two nodes or the sum passes the limit."""
    routes, tally = state.routes, state.tally
    for draft in range(tally.drafts):
        new, old = routes.rows[tally.replaced[draft]], routes.rows[route_count(routes) + draft]
        _mark_common(routes, new, old, scratch.common, draft)
        _add_rides(state, scratch, new, scratch.common[draft, 0], scratch.common[draft, 1])
    count = sure_loss = 0
    for draft in range(tally.drafts):
        if tally.journey_ticks + sure_loss > limit:
            return False
        count, sure_loss = _list_lost_rides(state, scratch, draft, count, sure_loss, limit)
    for index in range(count):
        if tally.journey_ticks + sure_loss > limit:
            return False
        sure_loss -= scratch.lost[index, 2]
        if not _remove_ride(state, scratch, scratch.lost[index, 0], scratch.lost[index, 1]):
            return False
    return bool(tally.journey_ticks + sure_loss <= limit)


@inlined
def undo_journeys(state: State, scratch: Scratch) -> None:
    """Put the times back once the old routes are. The caller restores the tally's sums."""
    journal = scratch.journal
    if state.tally.journalled > len(journal):
        compute_journeys(state)
        return
    for index in range(state.tally.journalled - 1, -1, -1):
        a, b = journal[index, 0], journal[index, 1]
        state.times[a, b] = state.times[b, a] = journal[index, 2]


@inlined
def _add_rides(state: State, scratch: Scratch, row: int, first: int, last: int) -> None:
    routes = state.routes
    for later in range(1, routes.lengths[row]):
        b, arrival = stop_at(routes, row, later), routes.along[row, later]
        for earlier in range(first if first <= later <= last else later):
            a = stop_at(routes, row, earlier)
            ticks = arrival - routes.along[row, earlier] + state.prices.boarding_ticks
            if ticks < state.times[b, a]:
                _add_ride(state, scratch, a, b, ticks)


@inlined
def _add_ride(state: State, scratch: Scratch, a: int, b: int, ticks: int) -> None:
    times, sides = state.times, scratch.sides
    origins, destinations = _list_sides(state, scratch, a, b, ticks)
    for i in range(origins):
        origin, to_b = whole(sides[0, i, 0]), sides[0, i, 1] + ticks
        for j in range(destinations):
            destination, through = whole(sides[1, j, 0]), to_b + sides[1, j, 1]
            before = whole(times[origin, destination])
            if through < before:
                times[origin, destination] = times[destination, origin] = through
                _note_change(state, scratch, origin, destination, before)


@inlined
def _list_lost_rides(
    state: State, scratch: Scratch, draft: int, count: int, sure_loss: int, limit: int
) -> tuple[int, int]:
    """List the rides of an old route that were the one quickest way between their two stops."""
    routes, times = state.routes, state.times
    row = routes.rows[route_count(routes) + draft]
    first, last = scratch.common[draft, 2], scratch.common[draft, 3]
    for later in range(1, routes.lengths[row]):
        b, arrival = stop_at(routes, row, later), routes.along[row, later]
        for earlier in range(first if first <= later <= last else later):
            a = stop_at(routes, row, earlier)
            ticks = arrival - routes.along[row, earlier] + state.prices.boarding_ticks
            if ticks != times[b, a]:
                continue
            state.tally.work += 15
            at_least = _quickest_ride(state, a, b)
            if at_least > ticks:
                at_least = min(at_least, _quickest_change(times, a, b))
            if at_least > ticks and not _is_listed(state, scratch, row, a, b, count):
                loss = state.prices.weights[b, a] * (at_least - ticks)
                scratch.lost[count, 0], scratch.lost[count, 1], scratch.lost[count, 2] = a, b, loss
                count, sure_loss = count + 1, sure_loss + loss
                if state.tally.journey_ticks + sure_loss > limit:
                    return count, sure_loss
    return count, sure_loss


@inlined
def _is_listed(state: State, scratch: Scratch, row: int, a: int, b: int, count: int) -> bool:
    """The second of two replaced routes may lose a ride that the first has lost too."""
    routes, lost = state.routes, scratch.lost
    other = routes.rows[route_count(routes)]
    if other != row and routes.positions[other, a] >= 0 and routes.positions[other, b] >= 0:
        for index in range(count):
            if lost[index, 0] + lost[index, 1] == a + b and lost[index, 0] in (a, b):
                return True
    return False


@inlined
def _remove_ride(state: State, scratch: Scratch, a: int, b: int) -> bool:
    """Find new journeys for the pairs that could use a lost ride. False if one has none."""
    times, pairs = state.times, scratch.pairs
    count = _forget_journeys(state, scratch, a, b)
    index = settled = 0
    while settled < count:
        origin, destination = whole(pairs[index, 0]), whole(pairs[index, 1])
        settled += 1
        if times[origin, destination] > pairs[index, 2]:
            ticks = _quickest_change(times, origin, destination)
            state.tally.work += 10 + len(times) // LANES
            if ticks < times[origin, destination]:
                times[origin, destination] = times[destination, origin] = ticks
                settled = 1
        index = index + 1 if index + 1 < count else 0
    connected = True
    for index in range(count):
        origin, destination = whole(pairs[index, 0]), whole(pairs[index, 1])
        connected &= times[origin, destination] < FAR
        _note_change(state, scratch, origin, destination, whole(pairs[index, 2]))
    return connected


@inlined
def _forget_journeys(state: State, scratch: Scratch, a: int, b: int) -> int:
    """List the pairs with a quickest journey over a ride, and leave them only their direct ride."""
    times, sides, pairs = state.times, scratch.sides, scratch.pairs
    ticks, count = whole(times[a, b]), 0
    origins, destinations = _list_sides(state, scratch, a, b, ticks - 1)
    for i in range(origins):
        origin, to_b = whole(sides[0, i, 0]), sides[0, i, 1] + ticks
        for j in range(destinations):
            destination, through = whole(sides[1, j, 0]), to_b + sides[1, j, 1]
            if through == times[origin, destination]:
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = origin, destination, through
                direct = _quickest_ride(state, origin, destination)
                times[origin, destination] = times[destination, origin] = direct
                count += 1
    return count


@inlined
def _list_sides(state: State, scratch: Scratch, a: int, b: int, ticks: int) -> tuple[int, int]:
    """For each end of a ride of so many ticks, list the nodes that it brings nearer the other."""
    times, sides, ride = state.times, scratch.sides, spread(ticks)
    sides[0, 0, 0], sides[0, 0, 1], sides[1, 0, 0], sides[1, 0, 1] = a, 0, b, 0
    origins = destinations = 1
    for start in range(0, times.shape[1], 4 * LANES):
        # Four lanes' worth of bits at a time make for fewer branches that the processor misjudges.
        found = 0
        for column in range(start, min(start + 4 * LANES, times.shape[1]), LANES):
            to_a, to_b = load(times, a, column), load(times, b, column)
            bits = where_less(plus(lesser(to_a, to_b), ride), greater(to_a, to_b))
            found |= bits << (column - start)
        for end in (a - start, b - start):
            found &= ~(1 << end) if 0 <= end < 4 * LANES else -1
        while found:
            node = np.uint64(start + lowest_bit(found))
            found &= found - 1
            from_a, from_b = times[a, node], times[b, node]
            # Writing to both lists and counting it in one spares a branch.
            sides[0, origins, 0], sides[0, origins, 1] = node, from_a
            sides[1, destinations, 0], sides[1, destinations, 1] = node, from_b
            origins += from_a < from_b
            destinations += from_b < from_a
    state.tally.work += 50 + len(times) // 4 + 2 * origins * destinations
    return origins, destinations


@inlined
def _quickest_ride(state: State, a: int, b: int) -> int:
    offsets, best = state.routes.offsets, spread(FAR)
    for route in range(0, offsets.shape[1], LANES):
        at_a, at_b = load(offsets, a, route), load(offsets, b, route)
        # Unsigned, the wrong one of the two differences is huge, as is any with one end absent.
        apart = lesser(minus(at_a, at_b), minus(at_b, at_a))
        best = lesser(best, bit_or(apart, bit_and(at_a, spread(ABSENT))))
    return min(FAR, whole(least(best)) + state.prices.boarding_ticks)


@inlined
def _quickest_change(times: Ticks, a: int, b: int) -> int:
    """The quickest journey that changes at some third node."""
    best = spread(FAR)
    for column in range(0, times.shape[1], LANES):
        best = lesser(best, plus(load(times, a, column), load(times, b, column)))
    return whole(least(best))


@inlined
def _mark_common(routes: Routes, row: int, other: int, common: Integers, draft: int) -> None:
    """Note where the longest stretch that two rows share begins and ends on each."""
    first = last = start = 0
    before = -2
    for position in range(routes.lengths[row]):
        there = routes.positions[other, routes.stops[row, position]]
        if there < 0 or abs(there - before) != 1:
            start = position
        elif position - start > last - first:
            first, last = start, position
        before = there if there >= 0 else -2
    common[draft, 0], common[draft, 1] = first, last
    common[draft, 2], common[draft, 3] = positions_on(routes, other, row, first, last)


@inlined
def _note_change(state: State, scratch: Scratch, a: int, b: int, before: int) -> None:
    _account(state, a, b, before)
    journal, index = scratch.journal, state.tally.journalled
    if index < len(journal):
        journal[index, 0], journal[index, 1], journal[index, 2] = a, b, before
    state.tally.journalled += 1
    state.tally.work += 8


@inlined
def _account(state: State, a: int, b: int, before: int) -> None:
    weight, now, mask = state.prices.weights[a, b], state.times[a, b], state.prices.ride_mask
    state.tally.journey_ticks += weight * (now - before)
    if mask:
        state.tally.rides += weight * ((now & mask) - (before & mask))
