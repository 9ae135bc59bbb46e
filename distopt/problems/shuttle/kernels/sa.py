"""The loop of Kuo, Luo and Wang's annealing: delete a section, and join its ends through a node."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.shuttle.kernels.paths import (
    Frontier,
    collected,
    far_end,
    offer,
    set_out,
    settle,
)
from distopt.problems.shuttle.model import CENTRE, NONE, Network
from distopt.search.compiled import Trace
from distopt.search.compiling import inlined, kernel, whole
from distopt.search.kernels import RandomState, below, note_best, tolerance, uniform

DEMAND, UNSERVED = 0, 1


class LeastC(NamedTuple):
    """All-pairs least-c paths, as a tree for each node that is grown when first asked for.

    A node's tree lives in row `node % len(trees)`, so a large network keeps only some.
    """

    c: Floats
    trees: NDArray[np.int32]
    roots: Integers
    frontier: Frontier


class Routes(NamedTuple):
    """The routes as walks.

    Each row of `streets` starts with a walk of `lengths[row]` streets.

    `score` holds the `DEMAND` collected, and how many required stops and streets are `UNSERVED`.
    """

    streets: NDArray[np.int32]
    lengths: Integers
    score: Floats


class Counts(NamedTuple):
    """What all routes together drive: the passes along each street, and those at each node."""

    street: Integers
    node: Integers


class Work(NamedTuple):
    """Room for one move: the streets that it puts in, and a mark for each node on the route."""

    detour: Integers
    on_route: Flags


class Rules(NamedTuple):
    """The keys of `sa` that the kernel reads."""

    section_links: int
    switch_every: int
    initial_temperature: float
    final_temperature: float


@kernel
def anneal(
    network: Network,
    paths: LeastC,
    rules: Rules,
    routes: Routes,
    counts: Counts,
    best: Routes,
    work: Work,
    random: RandomState,
    trace: Trace,
    first: int,
    iterations: int,
    cooled: float,
    cooling_step: float,
) -> None:
    """Make the iterations from number `first` on. `cooled` runs from 0 to 1 through a run."""
    for step in range(iterations):
        route = below(random, network.routes)
        repeats_first = (first + step) // rules.switch_every % 2 == 1
        start, stop = choose_section(paths, rules, routes, counts, route, repeats_first, random)
        allowed = tolerance(random, temperature(rules, cooled + step * cooling_step))
        moved = _rejoin(network, paths, routes, counts, work, route, start, stop, allowed, random)
        if moved and _beats(routes.score, best.score[DEMAND], best.score[UNSERVED]):
            _copy(routes, best)
            note_best(trace, step, best.score[DEMAND])


@kernel
def temperature(rules: Rules, cooled: float) -> float:
    """Lundy and Mees's U ← U / (1 + bU) adds b to 1/U in every iteration."""
    cooled = min(cooled, 1.0)
    return 1 / ((1 - cooled) / rules.initial_temperature + cooled / rules.final_temperature)


@kernel
def choose_section(
    paths: LeastC,
    rules: Rules,
    routes: Routes,
    counts: Counts,
    route: int,
    repeats_first: bool,
    random: RandomState,
) -> tuple[int, int]:
    """The places in the walk where the section to delete starts and stops."""
    walk, length = routes.streets[route], routes.lengths[route]
    chosen = NONE
    if repeats_first:
        repeats = 0
        for place in range(length):
            if counts.street[walk[place]] > 1:
                repeats += 1
                chosen = place if below(random, repeats) == 0 else chosen
        if repeats:
            return chosen, chosen + 1
    links = min(rules.section_links, length)
    run_c = total_c = 0.0
    for place in range(length):
        run_c += paths.c[walk[place]] - (paths.c[walk[place - links]] if place >= links else 0.0)
        if place + 1 >= links:
            # Each run takes over with its share of the c so far, which leaves each its due chance.
            total_c += run_c
            if chosen == NONE or uniform(random) * total_c < run_c:
                chosen = place + 1 - links
    return chosen, chosen + links


@inlined
def _rejoin(
    network: Network,
    paths: LeastC,
    routes: Routes,
    counts: Counts,
    work: Work,
    route: int,
    start: int,
    stop: int,
    allowed_loss: float,
    random: RandomState,
) -> bool:
    """Replace a section by a way through a node off the route, if that is accepted."""
    walk, length = routes.streets[route], routes.lengths[route]
    node = origin = destination = CENTRE
    minutes = 0.0
    work.on_route[:] = False
    for place in range(length):
        node = far_end(network, walk[place], node)
        work.on_route[node] = True
        origin = node if place < start else origin
        destination = node if place < stop else destination
        minutes += 0.0 if start <= place < stop else network.minutes[walk[place]]
    size = _lay_detour(network, paths, origin, _node_off_route(work, random), destination, work)
    for place in range(size):
        minutes += network.minutes[work.detour[place]]
    shift = size - (stop - start)
    if minutes > network.limit_minutes or not 0 < length + shift <= len(walk):
        return False

    demand, unserved = routes.score[DEMAND], routes.score[UNSERVED]
    _exchange(network, routes, counts, walk[start:stop], work.detour[:size], 1)
    if not _beats(routes.score, demand - allowed_loss, unserved):
        _exchange(network, routes, counts, walk[start:stop], work.detour[:size], -1)
        routes.score[DEMAND] = demand
        return False
    for offset in range(length - stop):
        place = length - 1 - offset if shift > 0 else stop + offset
        walk[place + shift] = walk[place]
    for place in range(size):
        walk[start + place] = work.detour[place]
    routes.lengths[route] += shift
    return True


@inlined
def _node_off_route(work: Work, random: RandomState) -> int:
    """Any node will do once the route has them all."""
    free = 0
    for taken in work.on_route:
        free += not taken
    while True:
        node = below(random, len(work.on_route))
        if free == 0 or not work.on_route[node]:
            return node


@inlined
def _lay_detour(
    network: Network, paths: LeastC, origin: int, via: int, destination: int, work: Work
) -> int:
    """Fill `work.detour` with the least-c paths to `via` and on from it. Returns its length."""
    tree, size = paths.trees[grow_tree(network, paths, via)], 0
    while origin != via:
        work.detour[size] = tree[origin]
        origin, size = far_end(network, tree[origin], origin), size + 1
    node = destination
    while node != via:
        node, size = far_end(network, tree[node], node), size + 1
    place = size
    while destination != via:
        place -= 1
        work.detour[place] = tree[destination]
        destination = far_end(network, tree[destination], destination)
    return size


@kernel
def grow_tree(network: Network, paths: LeastC, root: int) -> int:
    """The row of `paths.trees` that gives each node's first street towards the root."""
    row, frontier = root % len(paths.roots), paths.frontier
    if paths.roots[row] != root:
        paths.roots[row] = root
        set_out(frontier, root)
        while True:
            node = settle(frontier)
            if node == NONE:
                break
            paths.trees[row, node] = frontier.street[node]
            for arc in range(network.first_arc[node], network.first_arc[node + 1]):
                street = network.arc_street[arc]
                offer(
                    frontier, network.arc_head[arc], street, frontier.cost[node] + paths.c[street]
                )
    return row


@inlined
def _exchange(
    network: Network,
    routes: Routes,
    counts: Counts,
    section: NDArray[np.int32],
    detour: Integers,
    sign: int,
) -> None:
    for place in range(len(section)):
        count_pass(network, routes, counts, whole(section[place]), -sign)
    for place in range(len(detour)):
        count_pass(network, routes, counts, detour[place], whole(sign))


@inlined
def count_pass(network: Network, routes: Routes, counts: Counts, street: int, change: int) -> None:
    before = counts.street[street]
    counts.street[street] = after = before + change
    routes.score[DEMAND] += collected(network, street, after) - collected(network, street, before)
    if network.required_street[street]:
        routes.score[UNSERVED] += int(after == 0) - int(before == 0)
    for side in range(2):
        node = network.ends[street, side]
        counts.node[node] += change
        if network.required_stop[node]:
            routes.score[UNSERVED] += int(counts.node[node] == 0) - int(counts.node[node] == change)


@kernel
def count_routes(network: Network, routes: Routes, counts: Counts) -> None:
    """Add the routes to counts and a score that are those of no route at all."""
    for route in range(network.routes):
        for place in range(routes.lengths[route]):
            count_pass(network, routes, counts, whole(routes.streets[route, place]), whole(1))


@inlined
def _beats(score: Floats, demand: float, unserved: float) -> bool:
    """Serving what is required comes before any demand."""
    if score[UNSERVED] != unserved:
        return bool(score[UNSERVED] < unserved)
    return bool(score[DEMAND] > demand * (1 + 1e-12))


@inlined
def _copy(routes: Routes, to: Routes) -> None:
    to.score[DEMAND], to.score[UNSERVED] = routes.score[DEMAND], routes.score[UNSERVED]
    for route in range(len(routes.lengths)):
        to.lengths[route] = routes.lengths[route]
        for place in range(routes.lengths[route]):
            to.streets[route, place] = routes.streets[route, place]
