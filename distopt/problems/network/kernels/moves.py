"""The neighbourhood moves. Each drafts a replacement for one or two routes, if it can.

`TURN` is 2-opt within a route. `SWAP_TAILS` is 2-opt* and `SWAP_MIDDLES` is cross-exchange, both at
stops that two routes share. `PAPER` is Fan and Mumford's "make-small-change".
"""

from distopt.problems.network.kernels.arrays import ABSENT, FAR, Routes, State
from distopt.problems.network.kernels.drafting import (
    NOWHERE,
    a_few,
    any_neighbour,
    fit,
    follow,
    grow,
    head_for,
)
from distopt.problems.network.kernels.routes import (
    append,
    last_stop,
    new_draft,
    positions_on,
    reverse,
    route_count,
    shorten,
    stop_at,
)
from distopt.problems.network.kernels.simd import (
    LANES,
    count_bits,
    load,
    lowest_bit,
    spread,
    where_less,
)
from distopt.search.compiling import inlined, inner, whole
from distopt.search.kernels import below, uniform

REGROW, SLIDE, DETOUR, SHORTCUT, TURN, SWAP_TAILS, SWAP_MIDDLES, SERVE, RENEW, PAPER = range(10)
KINDS = PAPER + 1
PAIRS_COMPARED = 12
"""The tournament for a badly served trip. Larger picks the same few trips; smaller, any trip."""

TRIES = 16
"""Random stops tried for a reversal or an exchange. More waste time on routes that allow none."""

TURNING_ROUND = 0.2
"""The chance of reversing a route first. Both ends get moves, and few moves pay for a reversal."""


@inlined
def any_free_route(state: State) -> int:
    fixed = state.roads.fixed_routes
    return fixed + below(state.random, route_count(state.routes) - fixed)


@inlined
def propose_any(state: State) -> bool:
    return propose(state, below(state.random, whole(PAPER)), any_free_route(state))


@inner
def propose(state: State, kind: int, route: int) -> bool:
    """Draft a move of some kind on a route. False if it breaks a rule or changes nothing."""
    routes, tally = state.routes, state.tally
    tally.drafts, tally.steered = 0, kind != PAPER
    tally.work += 100 + 8 * state.roads.most_stops
    if kind == PAPER:
        return _small_change(state, route) and _differs(state)
    # The moves work towards a route's tail, so a route now and then faces the other way.
    if uniform(state.random) < TURNING_ROUND:
        reverse(routes, routes.rows[route])
    if kind in (REGROW, SLIDE):
        return _change_ends(state, route, kind == SLIDE) and _differs(state)
    if kind in (DETOUR, SHORTCUT):
        drafted = _reroute(state, route, kind == DETOUR)
    elif kind in (SWAP_TAILS, SWAP_MIDDLES):
        drafted = _swap(state, route, kind == SWAP_MIDDLES)
    elif kind == TURN:
        drafted = _turn(state, route)
    elif kind == SERVE:
        drafted = _serve_pair(state)
    else:
        drafted = renew(state, route)
    return drafted and _differs(state) and _fit_drafts(state) and _differs(state)


@inlined
def _fit_drafts(state: State) -> bool:
    routes, fitting = state.routes, True
    for draft in range(state.tally.drafts):
        row = routes.rows[route_count(routes) + draft]
        length = routes.lengths[row]
        if _longer_is_better(state):
            length = state.roads.most_stops
        elif uniform(state.random) < 0.3:
            length = routes.lengths[routes.rows[state.tally.replaced[draft]]]
        fitting = fitting and fit(state, row, length)
    return fitting


@inlined
def _longer_is_better(state: State) -> bool:
    return bool(state.tally.violations > 0 or state.tally.length_is_free)


@inlined
def _differs(state: State) -> bool:
    """Whether the first draft is neither its own route nor the other one that the move replaces."""
    routes = state.routes
    for draft in range(state.tally.drafts):
        old = routes.rows[state.tally.replaced[draft]]
        if _same_path(routes, routes.rows[route_count(routes)], old):
            return False
    return True


@inlined
def _same_path(routes: Routes, row: int, other: int) -> bool:
    last = routes.lengths[row] - 1
    ends = positions_on(routes, other, row, whole(0), last)
    if routes.lengths[other] != last + 1 or ends != (0, last):
        return False
    forwards = backwards = True
    for position in range(last + 1):
        forwards &= routes.positions[other, routes.stops[row, position]] == position
        backwards &= routes.positions[other, routes.stops[row, position]] == last - position
    return bool(forwards or backwards)


@inlined
def _small_change(state: State, route: int) -> bool:
    """Fan and Mumford's move, once or a few times: add a node after the last, or drop the first."""
    roads, routes, old = state.roads, state.routes, state.routes.rows[route]
    row = new_draft(state, route)
    follow(roads, routes, row, old, whole(0), routes.lengths[old] - 1)
    for _ in range(1 + a_few(state.random)):
        length = routes.lengths[row]
        may_drop = length > roads.fewest_stops
        if length >= roads.most_stops or (may_drop and uniform(state.random) < 0.5):
            reverse(routes, row)
            shorten(routes, row, length - 1)
            reverse(routes, row)
            continue
        grow(state, row, length + 1)
        if routes.lengths[row] == length:
            reverse(routes, old)
            return False
    return fit(state, row, routes.lengths[row])


@inlined
def _change_ends(state: State, route: int, sliding: bool) -> bool:
    """Drop some stops from the tail, or from the head if sliding, and add some at the tail."""
    routes, old = state.routes, state.routes.rows[route]
    row, last = new_draft(state, route), routes.lengths[old] - 1
    dropped, added = a_few(state.random), a_few(state.random)
    if _longer_is_better(state):
        dropped, added = dropped + 1, state.roads.most_stops
    first = min(dropped, last) if sliding else 0
    follow(state.roads, routes, row, old, first, last if sliding else max(last - dropped, 0))
    return fit(state, row, routes.lengths[row] + added)


@inlined
def _reroute(state: State, route: int, detouring: bool) -> bool:
    """Join two stops of a route by a short path, which starts with a step aside if detouring."""
    roads, routes, old = state.roads, state.routes, state.routes.rows[route]
    last, span = routes.lengths[old] - 1, a_few(state.random) + (1 if detouring else 2)
    if span > last:
        return False
    row, leave = new_draft(state, route), below(state.random, last - span + 1)
    follow(roads, routes, row, old, whole(0), leave)
    rejoin = stop_at(routes, old, leave + span)
    if detouring and not _step_aside(state, row, old, rejoin):
        return False
    if not head_for(roads, routes, state.random, row, rejoin):
        return False
    follow(roads, routes, row, old, leave + span, last)
    return True


@inlined
def _step_aside(state: State, row: int, old: int, rejoin: int) -> bool:
    """Of a few neighbours off the old route, go to the one least out of the way, or unserved."""
    roads, routes = state.roads, state.routes
    node, best, least = last_stop(routes, row), NOWHERE, FAR
    for _ in range(2 + below(state.random, whole(6))):
        other = any_neighbour(state, node)
        ticks = roads.link_ticks[node, other] + roads.shortest[rejoin, other]
        ticks *= routes.visits[other] > 0
        if routes.positions[old, other] < 0 and ticks < least:
            best, least = other, ticks
    if best != NOWHERE:
        append(roads, routes, row, best)
    return best != NOWHERE


@inlined
def _turn(state: State, route: int) -> bool:
    """Drive a stretch of a route, or its whole tail, the other way round."""
    roads, routes, old = state.roads, state.routes, state.routes.rows[route]
    last = routes.lengths[old] - 1
    for _ in range(TRIES):
        end = min(last, below(state.random, last + last // 4 + 1))
        leave = whole(routes.positions[old, any_neighbour(state, stop_at(routes, old, end))])
        if not 0 <= leave < end - 1:
            continue
        second, rejoin = routes.stops[old, leave + 1], routes.stops[old, min(end + 1, last)]
        if end < last and roads.link_ticks[second, rejoin] == FAR:
            continue
        row = new_draft(state, route)
        follow(roads, routes, row, old, whole(0), leave)
        follow(roads, routes, row, old, end, leave + 1)
        if end < last:
            follow(roads, routes, row, old, end + 1, last)
        return True
    return False


@inlined
def _swap(state: State, route: int, middles: bool) -> bool:
    """Two routes exchange all that follows a shared stop, or what lies between two.

    Where routes are as long as they may be, the parts should be of a length, or both lose stops.
    """
    routes, one = state.routes, state.routes.rows[route]
    slack = a_few(state.random) // 2 if _longer_is_better(state) else state.roads.most_stops
    for _ in range(TRIES):
        shared = stop_at(routes, one, below(state.random, routes.lengths[one]))
        partner = _route_through(state, shared, route)
        if partner == NOWHERE:
            continue
        two = routes.rows[partner]
        if middles:
            rejoin = _next_shared_stop(routes, one, two, shared)
            if rejoin == NOWHERE:
                continue
            own_end, other_end = (
                whole(routes.positions[one, rejoin]),
                whole(routes.positions[two, rejoin]),
            )
        else:
            own_end = routes.lengths[one] - 1
            other_end = below(state.random, whole(2)) * (routes.lengths[two] - 1)
        given, taken = (
            own_end - routes.positions[one, shared],
            other_end - routes.positions[two, shared],
        )
        if abs(given - abs(taken)) <= slack:
            if taken < 0 or other_end == 0:
                reverse(routes, two)
            _splice(state, route, two, shared, given, abs(taken))
            _splice(state, partner, one, shared, abs(taken), given)
            return True
    return False


@inner
def _splice(state: State, route: int, donor: int, shared: int, given: int, taken: int) -> None:
    """Draft a route that gives up some stops after a shared one, and takes some of another row."""
    roads, routes, old = state.roads, state.routes, state.routes.rows[route]
    row, last = new_draft(state, route), routes.lengths[old] - 1
    here, there = whole(routes.positions[old, shared]), whole(routes.positions[donor, shared])
    follow(roads, routes, row, old, whole(0), here)
    follow(roads, routes, row, donor, there, there + taken)
    if here + given < last:
        follow(roads, routes, row, old, here + given, last)
    if uniform(state.random) < 0.5:
        reverse(routes, row)


@inlined
def _next_shared_stop(routes: Routes, row: int, other: int, shared: int) -> int:
    """The first stop after a shared one at which two routes meet again, having parted."""
    start, parted = routes.positions[row, shared], False
    for position in range(start + 1, routes.lengths[row]):
        there = routes.positions[other, routes.stops[row, position]]
        parted |= there < 0 or abs(there - routes.positions[other, shared]) != position - start
        if parted and there >= 0:
            return stop_at(routes, row, position)
    return NOWHERE


@inlined
def _route_through(state: State, node: int, besides: int) -> int:
    """Any free route that serves a node."""
    offsets = state.routes.offsets
    skip = below(state.random, state.routes.visits[node] - (besides != NOWHERE))
    for first in range(0, offsets.shape[1], LANES):
        serving = where_less(load(offsets, node, first), spread(ABSENT))
        if 0 <= besides - first < LANES:
            serving &= ~(1 << (besides - first))
        if skip < count_bits(serving):
            for _ in range(skip):
                serving &= serving - 1
            found = first + lowest_bit(serving)
            return found if found >= state.roads.fixed_routes else NOWHERE
        skip -= count_bits(serving)
    return NOWHERE


@inlined
def _serve_pair(state: State) -> bool:
    """Send a route that serves one end of a badly served trip on to its other end."""
    routes = state.routes
    origin, destination = _badly_served_pair(state)
    route = _route_through(state, origin, whole(NOWHERE))
    if route == NOWHERE:
        return False
    row, old = new_draft(state, route), routes.rows[route]
    position, last = whole(routes.positions[old, origin]), routes.lengths[old] - 1
    follow(state.roads, routes, row, old, 0 if 2 * position > last else last, position)
    return head_for(state.roads, routes, state.random, row, destination)


@inner
def renew(state: State, route: int) -> bool:
    """Replace a route by a short path for a badly served trip, or by as much of it as fits."""
    origin, destination = _badly_served_pair(state)
    row = new_draft(state, route)
    append(state.roads, state.routes, row, destination)
    head_for(state.roads, state.routes, state.random, row, origin)
    shorten(state.routes, row, state.roads.most_stops)
    return True


@inner
def _badly_served_pair(state: State) -> tuple[int, int]:
    """Of some random pairs, the one that loses most time against the direct way."""
    nodes, origin, destination, most = len(state.times), 0, 0, -1.0
    for _ in range(PAIRS_COMPARED):
        a, b = below(state.random, nodes), below(state.random, nodes - 1)
        b += b >= a
        delay = state.times[a, b] - state.roads.shortest[a, b] - state.prices.boarding_ticks
        loss = (state.prices.weights[a, b] + 1.0) * delay
        if state.routes.visits[b] == 0:
            loss *= 1e12
        if loss > most:
            origin, destination, most = a, b, loss
    return origin, destination
