"""The moves of `auto`. Each starts at a node of a route, and leaves every degree even.

`price` is the demand that a minute of the route's time is worth.
"""

from distopt.problems.shuttle.kernels.cycles import ShortCycles
from distopt.problems.shuttle.kernels.loops import Loops, Move, change, gain
from distopt.problems.shuttle.kernels.paths import Frontier, far_end, offer, set_out, settle
from distopt.problems.shuttle.model import NONE, Network
from distopt.search.compiling import inlined, whole
from distopt.search.kernels import RandomState, below, uniform

WANDER_SHARE = 0.25
"""The share of moves round a cycle that choose at random, as greedy choices alone repeat."""

LONGEST_SECTION = 200
"""Cuts off the heavy tail of a deleted section's length, which bounds the cost of a move."""

LEAST_SEARCH = 24
"""The least effort of a detour's path search. Most stay near it and are cheap; a few go far."""

LEAST_COST_SHARE = 0.1
"""Demand lowers a street's cost to this share at most, as Dijkstra needs positive costs."""


@inlined
def double(network: Network, loops: Loops, move: Move, route: int, street: int) -> None:
    """Drive a street there and back once more, or once less."""
    change(network, loops, move, route, street, 2 if loops.passes[route, street] < 2 else -2)


@inlined
def go_round(
    network: Network,
    cycles: ShortCycles,
    loops: Loops,
    move: Move,
    route: int,
    street: int,
    cycle: int,
    price: float,
    random: RandomState,
) -> None:
    """Give each street of a cycle a pass more or a pass less, whichever pays better.

    This pushes the route across the cycle, adds or drops a ring, or reconnects two stretches.
    Some moves toss a coin instead, since a street that does not pay may hold the route together.
    """
    wander = uniform(random) < WANDER_SHARE
    for place in range(cycles.length[street, cycle]):
        side = whole(cycles.streets[street, cycle, place])
        passes = loops.passes[route, side]
        if passes == 0 or passes == 3:
            more = passes == 0
        elif wander and passes == 1:
            more = uniform(random) < 0.5
        else:
            more = gain(network, side, loops.total[side] - 1, 2) > 2 * price * network.minutes[side]
        change(network, loops, move, route, side, 1 if more else -1)


@inlined
def detour(
    network: Network,
    loops: Loops,
    move: Move,
    route: int,
    node: int,
    price: float,
    frontier: Frontier,
    random: RandomState,
) -> bool:
    """Delete a section of any length, and join its ends, mostly through an unserved street.

    Returns false if the ends are left apart.
    """
    end = _delete_section(network, loops, move, route, node, random)
    patience = int(LEAST_SEARCH / (1 - uniform(random))) + 4 * move.size[0]
    if move.size[0] == 0 or uniform(random) < 0.7:
        skipped = below(random, patience // 2)
        node = _drive(network, loops, move, route, node, NONE, skipped, patience, price, frontier)
    if node != NONE and node != end:
        node = _drive(network, loops, move, route, node, end, 0, 4 * patience, price, frontier)
    return bool(node == end)


@inlined
def _delete_section(
    network: Network, loops: Loops, move: Move, route: int, node: int, random: RandomState
) -> int:
    """Follow the route at random, turning back only at a dead end. Returns where that stops."""
    last = NONE
    for _ in range(min(int(3 / (1 - uniform(random))) - 3, LONGEST_SECTION)):
        chosen, choices = last, 0
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            street = network.arc_street[arc]
            if loops.passes[route, street] > 0 and street != last:
                choices += 1
                chosen = street if below(random, choices) == 0 else chosen
        if chosen == NONE or loops.passes[route, chosen] == 0:
            break
        change(network, loops, move, route, chosen, -1)
        node, last = far_end(network, chosen, node), chosen
    return node


@inlined
def _drive(
    network: Network,
    loops: Loops,
    move: Move,
    route: int,
    origin: int,
    goal: int,
    skipped: int,
    patience: int,
    price: float,
    frontier: Frontier,
) -> int:
    """Add the cheapest path to `goal`, searching `patience` nodes. Returns its end, or `NONE`.

    Without a goal, it ends along the first unserved street past the `skipped` nearest nodes.
    """
    set_out(frontier, origin)
    for settled in range(patience):
        node = settle(frontier)
        if node == NONE:
            break
        if node == goal:
            _add_path(network, loops, move, route, origin, node, frontier)
            return goal
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            street = network.arc_street[arc]
            worth, cost = gain(network, street, loops.total[street], 1), network.minutes[street]
            wanted = worth > 0 and loops.total[street] == 0 and street != frontier.street[node]
            if goal == NONE and settled >= skipped and wanted:
                _add_path(network, loops, move, route, origin, node, frontier)
                change(network, loops, move, route, street, 1)
                return int(network.arc_head[arc])
            cost = max(cost - worth / price, LEAST_COST_SHARE * cost)
            offer(frontier, network.arc_head[arc], street, frontier.cost[node] + cost)
    return NONE


@inlined
def _add_path(
    network: Network, loops: Loops, move: Move, route: int, origin: int, end: int, found: Frontier
) -> None:
    while end != origin:
        change(network, loops, move, route, found.street[end], 1)
        end = far_end(network, found.street[end], end)
