"""The least-c paths and the starts of `sa`, where a street's c is its time over its demand."""

from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.shuttle.kernels.paths import Frontier
from distopt.problems.shuttle.kernels.sa import LeastC
from distopt.problems.shuttle.model import NONE, Network, Tree

MOST_TREE_ENTRIES = 25_000_000
"""100 MB, which holds every tree of 5,000 nodes. Beyond that, trees are grown again as needed."""


class Groundwork(NamedTuple):
    """What all runs of `sa` on one problem share.

    `turns` are the nodes that a start can go to and come back from within the limit, along
    `tree`. `turn_c` is the least-c total of each.
    """

    paths: LeastC
    tree: Tree
    turns: Integers
    turn_c: Floats
    longest_walk: int


def lay_groundwork(network: Network) -> Groundwork:
    # A street without demand has no c. It counts as having a hundredth of the least demand.
    wanted = network.demand[network.demand > 0]
    c = network.minutes / np.maximum(network.demand, wanted.min() / 100 if len(wanted) else 1.0)
    nodes = network.node_count
    rows = min(nodes, MOST_TREE_ENTRIES // nodes)
    trees = np.empty((rows, nodes), np.int32)
    paths = LeastC(c, trees, np.full(rows, NONE), Frontier.empty(network))

    tree = Tree.shortest(network, c)
    total_c, minutes = tree.totals(np.column_stack([c, network.minutes])).T
    turns = np.flatnonzero(2 * minutes <= network.limit_minutes)[1:]
    longest_walk = 4 * network.street_count + 2 * nodes
    if (shortest := network.minutes.min()) > 0:
        longest_walk = int(min(longest_walk, network.limit_minutes / shortest + 1))
    return Groundwork(paths, tree, turns, total_c[turns], longest_walk)
