"""What any duals of the flow prove: a Lagrangian bound, and which arcs a better plan could use."""

import math
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.fleet.flows.graph import Columns, Graph
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.potentials import Potentials, cheap_columns, cheapest_paths


class Proof(NamedTuple):
    """No plan costs less than `bound` plus the `slack` of any one of its columns.

    A column's reduced cost under `slack` is that of the cheapest vehicle block which uses it.
    """

    bound: float
    slack: Potentials


def for_commodities(graph: Graph, duals: Potentials, commodities: int) -> Potentials:
    """The duals of one commodity as those of several, of which each has a depot of its own."""
    enter, leave = (np.repeat(each, commodities // each.shape[1], axis=1) for each in duals)
    if commodities > 1:
        foreign = ~np.eye(commodities, dtype=bool)
        leave[: graph.depots][foreign] = enter[graph.first_sink :][foreign] = -np.inf
    return Potentials(enter, leave)


def columns_within(graph: Graph, duals: Potentials, limit: float) -> Columns:
    """All whose reduced cost is at most `limit`."""
    found = np.empty(count_within(graph, duals, limit), np.int64)
    cheap_columns(graph, duals, float(limit), found)
    return Columns(*np.divmod(found, duals.enter.shape[1]))


def count_within(graph: Graph, duals: Potentials, limit: float) -> int:
    return cheap_columns(graph, duals, float(limit), np.empty(0, np.int64))


def limit_for(graph: Graph, duals: Potentials, limit: float, most: int) -> float:
    """`limit`, or by bisection a lower one that lets about the `most` columns pass."""
    if count_within(graph, duals, limit) <= most:
        return limit
    low, high = 0.0, min(limit, graph.nodes * float(graph.cost.max()))
    finest = 1e-7 * high
    while high - low > max(0.03 * high, finest):
        middle = (low + high) / 2
        low, high = (middle, high) if count_within(graph, duals, middle) <= most else (low, middle)
    return low


def reduced_costs(graph: Graph, duals: Potentials, columns: Columns) -> Floats:
    arc, commodity = columns
    earned = duals.leave[graph.tail[arc], commodity] + duals.enter[graph.head[arc], commodity]
    return np.asarray(graph.cost[arc] - earned)


def prove(
    instance: Instance, graph: Graph, duals: Potentials, fewest: int, rise: float = 0.0
) -> Proof:
    """The bound on plans of the `fewest` vehicles or more. Each trip's dual first gets a `rise`."""
    trips, depots, sinks = graph.trip_nodes, graph.depots, graph.first_sink
    worth = np.zeros(graph.nodes)
    worth[trips] = (duals.enter[trips] + duals.leave[trips]).max(axis=1) + rise
    reach, onward = np.full((2, *duals.enter.shape), np.inf)
    reach[:depots], onward[sinks:] = -duals.leave[:depots], -duals.enter[sinks:]
    for depot, minutes in enumerate(instance.pull_ins):
        onward[trips] = np.minimum(onward[trips], minutes[:, None] + onward[sinks + depot])
    prices = reach[:depots].min(axis=1), onward[sinks:].min(axis=1)
    cheapest_paths(graph, worth, reach, onward)
    # The paths paid these prices at their depots in place of what vehicles cost.
    costs = instance.vehicle_costs
    out, home = (np.sort(x.repeat(instance.homes.capacity))[::-1][: len(costs)] for x in prices)
    vehicles = np.cumsum(costs - out - home)[fewest - 1 :].min(initial=np.inf)
    bound = instance.trip_minutes + math.fsum(worth) + float(vehicles)
    return Proof(bound, Potentials(worth[:, None] - onward, -reach))
