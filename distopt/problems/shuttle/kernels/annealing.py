"""Simulated annealing on passes per street, with an adaptive penalty for the time limit.

A route's price of time rises while it is over the limit and falls while it is under, so the route
hovers at the limit and trades streets freely. At the end of a round the limit turns hard.
"""

import math
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.shuttle.kernels.cycles import ShortCycles
from distopt.problems.shuttle.kernels.loops import (
    Flood,
    Loops,
    Move,
    holds_together,
    keeps_required,
    on_route,
    undo,
)
from distopt.problems.shuttle.kernels.moves import detour, double, go_round
from distopt.problems.shuttle.kernels.paths import Frontier
from distopt.problems.shuttle.model import NONE, Network
from distopt.problems.shuttle.walks import Passes
from distopt.search.compiled import Trace
from distopt.search.compiling import inlined, kernel
from distopt.search.kernels import RandomState, below, note_best, tolerance, uniform

DEMAND, MINUTES, OVERTIME = 0, 1, 2

DETOUR_SHARE = 0.03
"""Rare, since a detour needs a path search. Without any, distant demand is hard to reach."""

DOUBLE_SHARE = 0.15
"""Moves that add or drop a spur. A minority, since a second pass collects little."""

HANDOVER_SHARE = 0.3
"""Moves that hand streets to another route. They balance the routes, but collect nothing new."""

SECOND_CYCLE_SHARE = 0.3
"""The chance to go on to an adjoining cycle. That can cross a poor one, but is accepted less."""

SHORTEST_SWEEP = 50
"""The fewest moves between updates of the prices, so that a tiny route has time to respond."""

PRICE_STEP = 0.01
"""A price's change in a sweep. Larger steps make a route swing, and smaller ones lag behind it."""

KINK = 0.06
"""A minute costs this share more over the limit and less under it, which holds a route there."""

SPRING = 0.3
"""The price of a minute doubles at this share over the limit.

A stiffer spring hinders trades, and a softer one lets a route swell and collapse.
"""

LANDING = 0.9
"""From here on in a round the limit turns hard.

An earlier landing shortens the free search, and a later one may end over the limit.
"""


class Best(NamedTuple):
    """The best loops so far.

    `score` holds the `DEMAND`, the `MINUTES` and the `OVERTIME` of all routes together.
    """

    passes: Passes
    score: Floats


class Room(NamedTuple):
    """Working memory. `anchors` lists route * nodes + node for the nodes on each route."""

    move: Move
    flood: Flood
    frontier: Frontier
    anchors: Integers

    @classmethod
    def empty(cls, network: Network) -> "Room":
        anchors = np.zeros(network.routes * network.node_count, np.int64)
        return cls(Move.empty(network), Flood.empty(network), Frontier.empty(network), anchors)


class Cooling(NamedTuple):
    """The cooling schedule of one round.

    A round cools from `hot_minutes` to `cold_minutes`; a price turns these into demand.

    `position` runs from 0 to 1 through the round, by `step` with each move.
    """

    hot_minutes: float
    cold_minutes: float
    position: float
    step: float
    lowest_price: float
    highest_price: float


class SweepTerms(NamedTuple):
    """A sweep's temperature in minutes, and the share of its price that a minute costs.

    The share is `under` below the time limit, and `over` above it.
    """

    temperature: float
    under: float
    over: float


@kernel
def anneal(
    network: Network,
    cycles: ShortCycles,
    loops: Loops,
    prices: Floats,
    best: Best,
    cooling: Cooling,
    room: Room,
    random: RandomState,
    trace: Trace,
    moves: int,
) -> None:
    made, nodes = 0, len(network.required_stop)
    while made < moves:
        anchors = _list_anchors(loops, room.anchors)
        sweep = max(SHORTEST_SWEEP, anchors, len(room.anchors) // 16)
        position = min(1.0, cooling.position + made * cooling.step)
        terms = _sweep_terms(cooling, position)
        for step in range(made, min(made + sweep, moves)):
            route, node = divmod(room.anchors[below(random, anchors)], nodes)
            moved = _try_move(network, cycles, loops, prices, route, node, terms, room, random)
            if moved and keep_if_best(network, loops, best):
                note_best(trace, step, best.score[DEMAND])
        if position < LANDING:
            _reprice(network, loops, prices, cooling, min(1.0, (moves - made) / sweep))
        made += sweep


@inlined
def _list_anchors(loops: Loops, anchors: Integers) -> int:
    routes, nodes = loops.degree.shape
    count = 0
    for route in range(routes):
        for node in range(nodes):
            anchors[count] = route * nodes + node
            count += on_route(loops, route, node)
    return count


@inlined
def _sweep_terms(cooling: Cooling, position: float) -> SweepTerms:
    minutes = cooling.hot_minutes * (cooling.cold_minutes / cooling.hot_minutes) ** position
    landed = max(0.0, (position - LANDING) / (1 - LANDING))
    return SweepTerms(minutes, (1 - KINK) * (1 - 0.9 * landed), (1 + KINK) * 1e4 ** (landed**2))


@inlined
def _reprice(network: Network, loops: Loops, prices: Floats, cooling: Cooling, by: float) -> None:
    for route in range(network.routes):
        sign = 1 if loops.minutes[route] > network.limit_minutes else -1
        price = prices[route] * math.exp(sign * by * PRICE_STEP)
        prices[route] = min(max(price, cooling.lowest_price), cooling.highest_price)


@inlined
def _try_move(
    network: Network,
    cycles: ShortCycles,
    loops: Loops,
    prices: Floats,
    route: int,
    node: int,
    terms: SweepTerms,
    room: Room,
    random: RandomState,
) -> bool:
    if not on_route(loops, route, node):
        return False
    move, partner = room.move, _partner(network, loops, route, node, random)
    move.size[0] = 0
    demand, minutes, partner_minutes = loops.demand[0], loops.minutes[route], loops.minutes[partner]
    if partner == route and uniform(random) < DETOUR_SHARE:
        closed = detour(network, loops, move, route, node, prices[route], room.frontier, random)
    else:
        closed = True
        _change_nearby(network, cycles, loops, move, prices, route, partner, node, random)

    loss = demand - loops.demand[0]
    loss += prices[route] * _charge(network, terms, minutes, loops.minutes[route])
    if partner != route:
        loss += prices[partner] * _charge(network, terms, partner_minutes, loops.minutes[partner])
    if closed and (loss <= 0 or loss < tolerance(random, prices[route] * terms.temperature)):
        valid = keeps_required(network, loops, move)
        for turn in range(1 + (partner != route)):
            changed = partner if turn else route
            valid = valid and holds_together(network, loops, move, changed, room.flood)
        if valid:
            return True
    undo(network, loops, move)
    loops.demand[0], loops.minutes[route], loops.minutes[partner] = demand, minutes, partner_minutes
    return False


@inlined
def _partner(network: Network, loops: Loops, route: int, node: int, random: RandomState) -> int:
    """Now and then another route at the node, to hand streets over to; else the route itself."""
    if network.routes > 1 and uniform(random) < HANDOVER_SHARE:
        first = below(random, network.routes)
        for offset in range(network.routes):
            other = (first + offset) % network.routes
            if other != route and on_route(loops, other, node):
                return other
    return route


@inlined
def _change_nearby(
    network: Network,
    cycles: ShortCycles,
    loops: Loops,
    move: Move,
    prices: Floats,
    route: int,
    partner: int,
    node: int,
    random: RandomState,
) -> None:
    """Change a street at the node or up to three cycles in a row, in the route and its partner."""
    first = network.first_arc[node]
    street = network.arc_street[first + below(random, network.first_arc[node + 1] - first)]
    doubling = uniform(random) < DOUBLE_SHARE
    for _ in range(3):
        cycle = (
            NONE if doubling or not cycles.number[street] else below(random, cycles.number[street])
        )
        for turn in range(1 + (partner != route)):
            changed = partner if turn else route
            if cycle == NONE:
                double(network, loops, move, changed, street)
            else:
                go_round(
                    network, cycles, loops, move, changed, street, cycle, prices[changed], random
                )
        if cycle == NONE or uniform(random) >= SECOND_CYCLE_SHARE:
            break
        street = cycles.streets[street, cycle, 1 + below(random, cycles.length[street, cycle] - 1)]


@inlined
def _charge(network: Network, terms: SweepTerms, before: float, after: float) -> float:
    return float(_burden(network, terms, after) - _burden(network, terms, before))


@inlined
def _burden(network: Network, terms: SweepTerms, minutes: float) -> float:
    """A route's time, with each minute dearer the later it comes.

    At one flat price a route would swell and collapse by turns.
    """
    excess, spring = minutes - network.limit_minutes, SPRING * network.limit_minutes
    if excess > 0:
        return terms.over * excess * (1 + excess / (2 * spring))
    near = max(excess, -spring / 2)
    return terms.under * (near * (1 + near / (2 * spring)) + (excess - near) / 2)


@kernel
def keep_if_best(network: Network, loops: Loops, best: Best) -> bool:
    """Least overtime comes first, then most demand, then least time."""
    minutes = overtime = 0.0
    for own in loops.minutes:
        minutes += own
        overtime += max(0.0, own - network.limit_minutes)
    score, demand = best.score, loops.demand[0]
    if overtime > score[OVERTIME]:
        return False
    if overtime >= score[OVERTIME] * (1 - 1e-9) and (overtime > 0 or score[OVERTIME] == 0):
        shorter = demand >= score[DEMAND] * (1 - 1e-11) and minutes < score[MINUTES] * (1 - 1e-9)
        if not (shorter or demand > score[DEMAND] * (1 + 1e-11)):
            return False
    score[DEMAND], score[MINUTES], score[OVERTIME] = demand, minutes, overtime
    for route in range(network.routes):
        for street in range(len(network.minutes)):
            best.passes[route, street] = loops.passes[route, street]
    return True
