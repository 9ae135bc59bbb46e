"""Turns an answer of the model, fractional or in pieces, into loops for annealing to start from.

The loops serve all that is required, but may be over the time limit.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from distopt.core.arrays import Flags, Floats, as_graph
from distopt.problems.shuttle.model import CENTRE, Network, Tree, pieces_of
from distopt.problems.shuttle.walks import Passes, nodes_of, passes_of, walk_of


def round_to_loops(network: Network, choices: Floats, rng: np.random.Generator) -> Passes:
    """`choices[route, k, street]` is how far a route drives a street exactly k + 1 times.

    With one row of choices for several routes, its loop is cut into equal parts.
    """
    threshold = rng.uniform(0.3, 0.7)
    rounded = np.array([_round(network, own, threshold) for own in choices])
    rounded[0, network.required_street & ~rounded.any(axis=0)] = 2
    stops = network.required_stop.copy()
    stops[network.ends[rounded[1:].any(axis=0)]] = False
    for route, own in enumerate(choices):
        _connect(network, rounded[route], stops & (route == 0), own.sum(axis=0))
    return rounded if len(rounded) == network.routes else _split(network, rounded[0], rng)


def _round(network: Network, choices: Floats, threshold: float) -> Passes:
    once, twice, thrice = choices
    odd = _even_out(network, once + thrice, threshold)
    twos = np.where(odd, thrice > threshold, twice > threshold)
    return np.array(odd + 2 * twos, np.int8)


def _even_out(network: Network, oddness: Floats, threshold: float) -> Flags:
    """The streets to drive an odd number of times, with an even number of them at every node.

    Nodes that rounding leaves odd pair up along a spanning tree of the most doubtful streets.
    """
    odd = oddness > threshold
    uneven = (np.bincount(network.ends[odd].ravel(), minlength=network.node_count) % 2).tolist()
    if any(uneven):
        certainty = as_graph(network.ends, 1 + np.abs(oddness - 0.5), network.node_count)
        order, parent = breadth_first_order(minimum_spanning_tree(certainty), CENTRE, False)
        tree = Tree.of(network, parent)
        for node in order[:0:-1].tolist():
            if uneven[node]:
                odd[tree.street[node]] ^= True
                uneven[tree.parent[node]] ^= 1
    return odd


def _connect(network: Network, passes: Passes, stops: Flags, liking: Floats) -> None:
    """Join every piece and stop to the centre, there and back along the streets most liked."""
    cost = network.minutes * np.where(passes > 0, 0, np.maximum(1 - liking, 0.05))
    tree = Tree.shortest(network, cost)
    joined = {CENTRE}
    pieces = pieces_of(network, passes > 0)
    wanted = np.union1d(network.ends[passes > 0], np.flatnonzero(stops))
    for node in wanted[np.unique(pieces[wanted], return_index=True)[1]].tolist():
        while node not in joined:
            joined.add(node)
            street, parent = tree.street[node], tree.parent[node]
            if pieces[node] != pieces[parent]:
                passes[street] = 2
            node = parent


def _split(network: Network, passes: Passes, rng: np.random.Generator) -> Passes:
    walk, tree = walk_of(network, passes, rng), Tree.shortest(network, network.minutes)
    nodes, clock = nodes_of(network, walk), np.cumsum([0, *network.minutes[walk]])
    shares = clock[-1] * np.arange(1, network.routes) / network.routes
    cuts = [0, *np.searchsorted(clock, shares).tolist(), len(walk)]
    parts = [
        tree.way_home(nodes[start]) + walk[start:stop] + tree.way_home(nodes[stop])
        for start, stop in pairwise(cuts)
    ]
    return passes_of(network, parts)
