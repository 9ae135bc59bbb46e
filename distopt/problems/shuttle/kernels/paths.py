"""What the shuttle's kernels share: a street's demand and Dijkstra's queue."""

from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.shuttle.model import NONE, Network
from distopt.search.compiling import inlined, whole


@inlined
def collected(network: Network, street: int, passes: int) -> float:
    """The demand that so many passes along a street collect."""
    share = min(passes, 1) + network.repeat_share * (passes > 1)
    return float(network.demand[street] * share)


@inlined
def far_end(network: Network, street: int, node: int) -> int:
    return int(network.ends[street, 0] + network.ends[street, 1] - node)


class Frontier(NamedTuple):
    """One search for least-cost paths.

    A node's `cost` and `street`, the last of its path, hold only while its `stamp` is that of
    the `search`. So a short search on a large network has nothing to clear.
    """

    cost: Floats
    street: Integers
    stamp: Integers
    search: Integers
    heap_cost: Floats
    heap_node: Integers
    heap_size: Integers

    @classmethod
    def empty(cls, network: Network) -> "Frontier":
        nodes, entries = network.node_count, len(network.arc_head) + 1
        return cls(
            cost=np.zeros(nodes),
            street=np.zeros(nodes, np.int64),
            stamp=np.zeros(nodes, np.int64),
            search=np.zeros(1, np.int64),
            heap_cost=np.zeros(entries),
            heap_node=np.zeros(entries, np.int64),
            heap_size=np.zeros(1, np.int64),
        )


@inlined
def set_out(frontier: Frontier, source: int) -> None:
    frontier.search[0] += 1
    frontier.heap_size[0] = 0
    offer(frontier, source, whole(NONE), 0.0)


@inlined
def offer(frontier: Frontier, node: int, street: int, cost: float) -> None:
    """Reach a node along a street, unless a path at least as cheap is known."""
    if frontier.stamp[node] == frontier.search[0] and frontier.cost[node] <= cost:
        return
    frontier.stamp[node] = frontier.search[0]
    frontier.cost[node], frontier.street[node] = cost, street
    costs, nodes, slot = frontier.heap_cost, frontier.heap_node, frontier.heap_size[0]
    frontier.heap_size[0] += 1
    while slot > 0:
        above = (slot - 1) >> 1
        if costs[above] <= cost:
            break
        costs[slot], nodes[slot] = costs[above], nodes[above]
        slot = above
    costs[slot], nodes[slot] = cost, node


@inlined
def settle(frontier: Frontier) -> int:
    """The cheapest node not yet settled, or `NONE`."""
    costs, nodes = frontier.heap_cost, frontier.heap_node
    while frontier.heap_size[0] > 0:
        cost, node = costs[0], nodes[0]
        frontier.heap_size[0] -= 1
        last, slot = frontier.heap_size[0], 0
        while 2 * slot + 1 < last:
            child = 2 * slot + 1
            child += child + 1 < last and costs[child + 1] < costs[child]
            if costs[child] >= costs[last]:
                break
            costs[slot], nodes[slot] = costs[child], nodes[child]
            slot = child
        costs[slot], nodes[slot] = costs[last], nodes[last]
        if cost == frontier.cost[node]:
            return int(node)
    return NONE
