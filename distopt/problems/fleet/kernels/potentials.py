"""Kernels on the duals of the multi-commodity flow: reduced costs, a bound, and scaling.

A column's reduced cost is its arc's cost, less `leave` at its tail, less `enter` at its head. Both
are by node and commodity, and minus infinity where a commodity may not go.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.flows.graph import Graph
from distopt.search.compiling import inlined, kernel

LARGEST_FACTOR = 30.0
"""How far a node's factors move in a round. Further on, columns that were left out would count."""

NO_FLOW = 1e-30


class Potentials(NamedTuple):
    """The duals, as what a vehicle earns on entering and on leaving each node."""

    enter: Floats
    leave: Floats


class Adjacency(NamedTuple):
    """The columns at each node and commodity, from `first` on: their `other` end and `weight`."""

    first: Integers
    other: NDArray[np.int32]
    weight: Floats


@kernel
def cheap_columns(graph: Graph, duals: Potentials, limit: float, found: Integers) -> int:
    """Counts the columns of reduced cost up to `limit`, and lists them while `found` has room."""
    count, commodities = 0, duals.enter.shape[1]
    for arc in range(len(graph.cost)):
        tail, head, cost = graph.tail[arc], graph.head[arc], graph.cost[arc]
        for commodity in range(commodities):
            if cost - duals.leave[tail, commodity] - duals.enter[head, commodity] <= limit:
                if count < len(found):
                    found[count] = arc * commodities + commodity
                count += 1
    return count


@kernel
def cheapest_paths(graph: Graph, worth: Floats, reach: Floats, onward: Floats) -> None:
    """The least reduced cost up to and including each node, and from after it to a sink.

    `worth` has each trip's dual at its node, `reach` comes filled in at the sources, and `onward`
    at the sinks. A trip's dual is lowered where a path from it would be negative from the start.
    """
    commodities, first_sink = reach.shape[1], len(worth) - graph.depots
    for node in range(graph.depots, first_sink):
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            for each in range(commodities):
                cost = reach[graph.tail[arc], each] + graph.cost[arc]
                reach[node, each] = min(reach[node, each], cost)
        for each in range(commodities):
            worth[node] = min(worth[node], reach[node, each] + onward[node, each])
        for each in range(commodities):
            reach[node, each] -= worth[node]
    for arc in range(len(graph.cost) - 1, -1, -1):
        tail, head = graph.tail[arc], graph.head[arc]
        for each in range(commodities):
            cost = graph.cost[arc] - worth[head] + onward[head, each]
            onward[tail, each] = min(onward[tail, each], cost)


@kernel
def scale(
    into: Adjacency,
    out_of: Adjacency,
    factors: Potentials,
    capacity: Integers,
    highest: Floats,
    shares: Floats,
    sweeps: int,
    excess: float,
) -> None:
    """Sinkhorn's scaling: node by node, each commodity's flow in is made equal to its flow out.

    At a trip the flows are also made to sum to 1, and at a source to stay within its `capacity`,
    by a factor of at most `highest`. Each step goes too far by the share `excess` of itself, which
    is successive over-relaxation. `shares` gets the flow through each node.
    """
    (nodes, commodities), depots = shares.shape, len(capacity)
    enter, leave = factors.enter.reshape(-1), factors.leave.reshape(-1)
    balance = shares[nodes - 1]  # A sink's row is free for scratch.
    for _ in range(sweeps):
        for depot in range(depots):
            own = depot * commodities + depot
            flow = leave[own] * _gather(out_of, enter, own) + NO_FLOW
            step = _within_reach(_step(capacity[depot] / flow, excess), leave[own] ** 2)
            leave[own] = min(leave[own] * step, highest[depot])
        for node in range(depots, nodes - depots):
            base, total = node * commodities, 0.0
            unused = into.first[base] == into.first[base + commodities]
            if unused and out_of.first[base] == out_of.first[base + commodities]:
                continue
            for each in range(commodities):
                flow_in = enter[base + each] * _gather(into, leave, base + each) + NO_FLOW
                flow_out = leave[base + each] * _gather(out_of, enter, base + each) + NO_FLOW
                balance[each] = math.sqrt(flow_out / flow_in)
                shares[node, each] = flow_in * balance[each]
                total += shares[node, each]
            level = _step(1 / total, excess) if (node - depots) % 2 else 1.0
            level = _within_reach(level, enter[base] * leave[base])
            for each in range(commodities):
                step = _step(balance[each], excess)
                step = _within_reach(step, enter[base + each] / leave[base + each])
                enter[base + each] *= level * step
                leave[base + each] *= level / step


@inlined
def _within_reach(step: float, squared: float) -> float:
    """As much of a step as a factor may take, whose square is `squared` so far."""
    if squared * step * step > LARGEST_FACTOR**2:
        return LARGEST_FACTOR / math.sqrt(squared)
    if squared * step * step < LARGEST_FACTOR**-2:
        return 1 / LARGEST_FACTOR / math.sqrt(squared)
    return step


@inlined
def _gather(columns: Adjacency, factors: Floats, at: int) -> float:
    total = 0.0
    for column in range(columns.first[at], columns.first[at + 1]):
        total += columns.weight[column] * factors[columns.other[column]]
    return total


@inlined
def _step(factor: float, excess: float) -> float:
    """About `factor` to the power 1 + `excess` near 1, and far less of an excess away from it."""
    lean = excess * (factor - 1) / (factor + 1)
    return factor * (1 + lean) / (1 - lean)
