"""A loop as passes per street, and as a walk along streets."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.problems.shuttle.model import CENTRE, NONE, Network

Passes: TypeAlias = NDArray[np.int8]
"""How often each route (a row) drives each street (a column)."""

Walk: TypeAlias = list[int]
"""The streets of a loop in the order driven, from the centre."""

# A third pass collects nothing, but may be the way on after a second. A fourth is never needed.
MOST_PASSES = 3
"""Two of four passes can always be dropped: the loop stays whole and collects as much."""


def walk_of(network: Network, passes: Passes, rng: np.random.Generator | None = None) -> Walk:
    """An Euler tour of one route's passes, by Hierholzer's method; with `rng`, a random one."""
    driven = np.repeat(np.arange(len(passes)), passes)
    if rng:
        rng.shuffle(driven)
    exits: dict[int, list[tuple[int, int]]] = {CENTRE: []}
    for number, (one, other) in enumerate(network.ends[driven].tolist()):
        exits.setdefault(one, []).append((other, number))
        exits.setdefault(other, []).append((one, number))
    taken: set[int] = set()
    tour, trail = [], [(CENTRE, NONE)]
    while trail:
        if not (ahead := exits[trail[-1][0]]):
            tour.append(trail.pop()[1])
        elif (step := ahead.pop())[1] not in taken:
            taken.add(step[1])
            trail.append(step)
    walk: Walk = driven[tour[:-1]].tolist()
    return walk


def passes_of(network: Network, walks: list[Walk]) -> Passes:
    """Passes beyond the third are dropped in pairs, which saves time and loses nothing."""
    counts = np.zeros((network.routes, network.street_count), np.int64)
    for route, walk in enumerate(walks):
        np.add.at(counts[route], walk, 1)
    return np.where(counts > MOST_PASSES, 2 + counts % 2, counts).astype(np.int8)


def nodes_of(network: Network, walk: Walk) -> list[int]:
    nodes = [CENTRE]
    for both_ends in network.ends[walk].sum(axis=1).tolist():
        nodes.append(both_ends - nodes[-1])
    return nodes


def shortest_loop(network: Network) -> Walk:
    at_centre = network.arc_street[: network.first_arc[CENTRE + 1]]
    return [int(at_centre[np.argmin(network.minutes[at_centre])])] * 2
