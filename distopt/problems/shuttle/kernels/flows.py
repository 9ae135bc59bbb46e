"""Separation of connectivity cuts by maximum flow: sets that a fractional loop cannot reach."""

from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.shuttle.kernels.paths import far_end
from distopt.problems.shuttle.model import CENTRE, NONE, Network
from distopt.search.compiling import inlined, kernel

LEAST_SHORTFALL = 0.02
"""A cut that is broken by less than this would add a row and hardly move the bound."""

LEAST_FLOW = 1e-6
"""Less spare capacity than this is the solver's rounding error."""

MEMBERS_PER_NODE = 12
"""Sets may nest, so they get room for several times the nodes. More would bloat the model."""


class Flow(NamedTuple):
    """A flow towards the `sinks`. `along` is positive from a street's first end to its second.

    `queue` holds the nodes that the last search reached, each `by` a street.
    """

    capacity: Floats
    along: Floats
    sinks: Flags
    queue: Integers
    by: Integers
    reached: Flags


def cut_off_sets(network: Network, capacity: Floats, need: Floats) -> list[Integers]:
    """Sets without the centre whose border has less capacity than a node inside needs."""
    nodes = network.node_count
    order = np.argsort(-need, kind="stable")[: np.count_nonzero(need > LEAST_SHORTFALL)]
    sinks, reached = np.arange(nodes) == CENTRE, np.zeros(nodes, np.bool_)
    queue, by, stops = (np.zeros(nodes, np.int64) for _ in range(3))
    flow = Flow(capacity, np.zeros(network.street_count), sinks, queue, by, reached)
    members = np.zeros(MEMBERS_PER_NODE * nodes, np.int64)
    count = _find_sets(network, flow, order, need, members, stops)
    return np.split(members, stops[:count])[:count]


@kernel
def _find_sets(
    network: Network, flow: Flow, order: Integers, need: Floats, members: Integers, stops: Integers
) -> int:
    """Each node in turn sends what it needs, and then becomes a sink, which keeps searches short.

    The flow is never cleared: all that it holds starts and ends at sinks, so it uses up no border.
    """
    count = filled = 0
    for source in order:
        missing = 0.0 if flow.sinks[source] else need[source]
        while missing > LEAST_SHORTFALL:
            size, sink = _search(network, flow, source)
            if sink != NONE:
                missing -= _augment(network, flow, source, sink, missing)
                continue
            if filled + size <= len(members):
                for place in range(size):
                    members[filled + place] = flow.queue[place]
                filled += size
                stops[count], count = filled, count + 1
            break
        flow.sinks[source] = True
    return count


@inlined
def _search(network: Network, flow: Flow, source: int) -> tuple[int, int]:
    """How many nodes a breadth-first search reached, and the sink that it found or `NONE`."""
    flow.queue[0], flow.reached[source] = source, True
    place, size, sink = 0, 1, NONE
    while place < size and sink == NONE:
        node = flow.queue[place]
        place += 1
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            head, street = network.arc_head[arc], network.arc_street[arc]
            if not flow.reached[head] and _spare(network, flow, street, node) > LEAST_FLOW:
                flow.queue[size], flow.reached[head], flow.by[head] = head, True, street
                size += 1
                sink = head if flow.sinks[head] else sink
    for place in range(size):
        flow.reached[flow.queue[place]] = False
    return size, sink


@inlined
def _augment(network: Network, flow: Flow, source: int, sink: int, amount: float) -> float:
    node = sink
    while node != source:
        street = flow.by[node]
        node = far_end(network, street, node)
        amount = min(amount, _spare(network, flow, street, node))
    node = sink
    while node != source:
        street = flow.by[node]
        node = far_end(network, street, node)
        flow.along[street] += amount if node == network.ends[street, 0] else -amount
    return amount


@inlined
def _spare(network: Network, flow: Flow, street: int, tail: int) -> float:
    used = flow.along[street] if tail == network.ends[street, 0] else -flow.along[street]
    return float(flow.capacity[street] - used)
