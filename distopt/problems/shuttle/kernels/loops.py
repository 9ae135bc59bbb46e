"""Loops as passes per street, and changes to them that can be checked and undone.

A route is a loop if every node has an even number of passes, and all are connected to the centre.
Every move keeps the first rule by its shape. `holds_together` checks the second.
"""

from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.shuttle.kernels.paths import collected
from distopt.problems.shuttle.model import CENTRE, Network
from distopt.problems.shuttle.walks import MOST_PASSES, Passes
from distopt.search.compiling import inlined, whole


class Loops(NamedTuple):
    """`passes`, and what follows from them.

    `total` is each street's passes over all routes, `degree` each route's passes at each node,
    `minutes` each route's time, and `demand` the one figure collected.
    """

    passes: Passes
    total: Integers
    degree: Integers
    minutes: Floats
    demand: Floats

    @classmethod
    def of(cls, network: Network, passes: Passes) -> "Loops":
        total = passes.sum(axis=0, dtype=np.int64)
        degree = np.add.reduceat(
            passes[:, network.arc_street], network.first_arc[:-1], axis=1, dtype=np.int64
        )
        demand = (network.demand * ((total > 0) + network.repeat_share * (total > 1))).sum()
        minutes = (passes * network.minutes).sum(axis=1)
        return cls(passes.copy(), total, np.ascontiguousarray(degree), minutes, np.array([demand]))


class Move(NamedTuple):
    """The changes of one move: each set the passes of a `route` on a `street`, from `before`."""

    route: Integers
    street: Integers
    before: Integers
    size: Integers

    @classmethod
    def empty(cls, network: Network) -> "Move":
        room = 3 * network.node_count + 256
        return cls(*(np.zeros(length, np.int64) for length in (room, room, room, 1)))


class Flood(NamedTuple):
    """Room for `holds_together`. A node's `patch` holds while its `stamp` is that of the `check`.

    A patch that has met another points to it in `joined`. `waiting` counts its nodes in `queue`.
    """

    queue: Integers
    patch: Integers
    joined: Integers
    waiting: Integers
    stamp: Integers
    check: Integers

    @classmethod
    def empty(cls, network: Network) -> "Flood":
        return cls(*(np.zeros(length, np.int64) for length in [network.node_count] * 5 + [1]))


@inlined
def on_route(loops: Loops, route: int, node: int) -> bool:
    return bool(node == CENTRE or loops.degree[route, node] > 0)


@inlined
def change(network: Network, loops: Loops, move: Move, route: int, street: int, by: int) -> None:
    """Add passes to a street, or take them away. A fourth pass cancels the third."""
    entry, before = move.size[0], whole(loops.passes[route, street])
    move.route[entry], move.street[entry], move.before[entry] = route, street, before
    move.size[0] += 1
    _add(network, loops, route, street, by - 2 if before + by > MOST_PASSES else by)


@inlined
def undo(network: Network, loops: Loops, move: Move) -> None:
    for entry in range(move.size[0] - 1, -1, -1):
        route, street = move.route[entry], move.street[entry]
        _add(network, loops, route, street, move.before[entry] - loops.passes[route, street])


@inlined
def _add(network: Network, loops: Loops, route: int, street: int, by: int) -> None:
    loops.demand[0] += gain(network, street, loops.total[street], by)
    loops.minutes[route] += by * network.minutes[street]
    loops.passes[route, street] += by
    loops.total[street] += by
    loops.degree[route, network.ends[street, 0]] += by
    loops.degree[route, network.ends[street, 1]] += by


@inlined
def gain(network: Network, street: int, passes: int, more: int) -> float:
    return float(collected(network, street, passes + more) - collected(network, street, passes))


@inlined
def keeps_required(network: Network, loops: Loops, move: Move) -> bool:
    for entry in range(move.size[0]):
        street = move.street[entry]
        if network.required_street[street] and loops.total[street] == 0:
            return False
        for side in range(2):
            node = network.ends[street, side]
            if network.required_stop[node]:
                visits = 0
                for route in range(network.routes):
                    visits += on_route(loops, route, node)
                if visits == 0:
                    return False
    return True


@inlined
def holds_together(network: Network, loops: Loops, move: Move, route: int, flood: Flood) -> bool:
    """Whether a route is still one piece after a move that began at one of its nodes.

    Every piece has a node that the move touched. A patch spreads from each of these, until all
    have met or one can spread no further. So the cost is that of the smallest piece.
    """
    patches = queued = _seed_patches(network, loops, move, route, flood)
    place = 0
    while patches > 1:
        node = flood.queue[place]
        place += 1
        own = _patch_of(flood, node)
        flood.waiting[own] -= 1
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            if loops.passes[route, network.arc_street[arc]] == 0:
                continue
            head = network.arc_head[arc]
            if flood.stamp[head] != flood.check[0]:
                _enqueue(flood, queued, head, own)
                queued += 1
            elif _patch_of(flood, head) != own:
                other = _patch_of(flood, head)
                flood.joined[other] = own
                flood.waiting[own] += flood.waiting[other]
                patches -= 1
        if patches > 1 and flood.waiting[own] == 0:
            return False
    return True


@inlined
def _seed_patches(network: Network, loops: Loops, move: Move, route: int, flood: Flood) -> int:
    flood.check[0] += 1
    patches = whole(0)
    for entry in range(move.size[0]):
        for side in range(2 if move.route[entry] == route else 0):
            node = network.ends[move.street[entry], side]
            if on_route(loops, route, node) and flood.stamp[node] != flood.check[0]:
                flood.joined[patches], flood.waiting[patches] = patches, 0
                _enqueue(flood, patches, node, patches)
                patches += 1
    return int(patches)


@inlined
def _enqueue(flood: Flood, place: int, node: int, patch: int) -> None:
    flood.queue[place], flood.patch[node], flood.stamp[node] = node, patch, flood.check[0]
    flood.waiting[patch] += 1


@inlined
def _patch_of(flood: Flood, node: int) -> int:
    patch = flood.patch[node]
    while flood.joined[patch] != patch:
        flood.joined[patch] = flood.joined[flood.joined[patch]]
        patch = flood.joined[patch]
    return int(patch)
