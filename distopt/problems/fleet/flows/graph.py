"""The time-space network with each depot apart, in which a vehicle block is a path.

The nodes are, in an order that every arc follows: each depot as a source; each trip's platform and
then the trip; each depot as a sink. Vehicles wait from platform to platform of a station. If they
must return to their own depot, each depot's vehicles are a commodity of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.proof.network import first_reached


class Graph(NamedTuple):
    """The arcs, by rising head. Those into node k start at `first_arc[k]`."""

    tail: NDArray[np.int32]
    head: NDArray[np.int32]
    cost: Floats
    first_arc: Integers
    depots: int

    @property
    def nodes(self) -> int:
        return len(self.first_arc) - 1

    @property
    def trip_nodes(self) -> Integers:
        return np.arange(self.depots + 1, self.nodes - self.depots, 2)

    @property
    def first_sink(self) -> int:
        return self.nodes - self.depots


class Columns(NamedTuple):
    """Some arcs, each for one commodity."""

    arc: Integers
    commodity: Integers

    def where(self, chosen: Flags) -> "Columns":
        return Columns(self.arc[chosen], self.commodity[chosen])

    def joined(self, other: "Columns") -> "Columns":
        """Each column of either, once."""
        pairs = np.unique(np.r_[self.arc, other.arc] << 16 | np.r_[self.commodity, other.commodity])
        return Columns(pairs >> 16, pairs & 0xFFFF)


def build_graph(instance: Instance) -> Graph:
    timetable, depots, size = instance.timetable, len(instance.depots), instance.size
    trips = depots + 1 + 2 * np.arange(size)
    parts = []

    def add(tails: Integers | int, heads: Integers | int, costs: Floats | float) -> None:
        tail, head, cost = np.broadcast_arrays(tails, heads, costs)
        real = np.isfinite(cost)
        parts.append((tail[real].astype(np.int32), head[real].astype(np.int32), cost[real]))

    for depot in np.flatnonzero(instance.homes.capacity).tolist():
        add(depot, trips, instance.pull_outs[depot])
        add(trips, depots + 2 * size + depot, instance.pull_ins[depot])
    for station in np.unique(timetable.origin[:-1]):
        line = np.flatnonzero(timetable.origin == station)
        platforms = trips[line]
        # A station's only trip needs no platform to wait at.
        if len(line) > 1:
            platforms = platforms - 1
            add(platforms, trips[line], 0.0)
            add(platforms[:-1], platforms[1:], 0.0)
        deadheads, place = first_reached(timetable, line)
        in_time = place < len(line)
        add(trips[in_time], platforms[place[in_time]], deadheads[in_time])
    tail, head, cost = map(np.concatenate, zip(*parts, strict=True))
    order, nodes = np.argsort(head, kind="stable"), np.arange(2 * (size + depots) + 1)
    return Graph(tail[order], head[order], cost[order], np.searchsorted(head[order], nodes), depots)


def most_links(graph: Graph) -> int:
    """How many trips at most can follow another on its vehicle, by Dinic's maximum flow."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    inner = (graph.tail >= graph.depots) & (graph.head < graph.first_sink)
    trips, source, sink = graph.trip_nodes, 2 * graph.nodes, 2 * graph.nodes + 1
    # A trip takes its vehicle in at a node of its own, which leads only to the sink.
    entrance = np.arange(graph.nodes)
    entrance[trips] += graph.nodes
    tails = np.r_[graph.tail[inner], np.full(len(trips), source), entrance[trips]]
    heads = np.r_[entrance[graph.head[inner]], trips, np.full(len(trips), sink)]
    room = np.r_[np.full(inner.sum(), len(trips)), np.ones(2 * len(trips))].astype(np.int32)
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return int(
        maximum_flow(csr_array((room, ends), shape=(sink + 1,) * 2), source, sink).flow_value
    )
