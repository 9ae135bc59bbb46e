"""Pricing by a labelling algorithm for the resource-constrained shortest path, as kernels.

A label is a path from the depot: its minutes of driving and its reduced cost. A node's Pareto front
holds the labels that no other dominates, by rising minutes.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.model import SLACK_MINUTES, Fleet
from distopt.problems.fleet.proof.network import Network
from distopt.search.compiling import kernel

LARGEST_FRONT = 50_000
"""Room for a label at each second of a battery of 13 hours, in 1 MB."""

OUT_OF_ROOM = -1
NEGLIGIBLE_COST = 1e-10
"""Labels that differ only by rounding would otherwise fill the fronts."""


class Labels(NamedTuple):
    """Labels as arrays. A label's `parent` is the label that it extends."""

    minutes: Floats
    cost: Floats
    parent: NDArray[np.int32]

    @classmethod
    def room_for(cls, count: int) -> "Labels":
        return cls(np.empty(count), np.empty(count), np.empty(count, np.int32))


class Prices(NamedTuple):
    """The reduced cost of each arc, way home and type of vehicle, and the dual of each trip."""

    arc: Floats
    home: Floats
    vehicle: Floats
    trip: Floats


class Findings(NamedTuple):
    """What a pass of the labelling found.

    Node k's labels start at `first_label[k]`. `label` ends a trip's negative route, or is -1.
    """

    first_label: Integers
    label: Integers
    kind: Integers


@njit(cache=True)
def label_network(
    network: Network,
    fleet: Fleet,
    prices: Prices,
    grain: float,
    labels: Labels,
    fronts: tuple[Labels, Labels],
    found: Findings,
) -> int:
    """Find for each trip the cheapest route that ends with it. Returns the labels compared.

    Where that route's reduced cost is negative, the trip's dual is lowered by as much, and later
    trips are priced on the lowered dual. So the routes found differ from each other, and in the end
    no route is negative: the duals prove a bound. Labels within one `grain` of minutes count as
    equally long, so the proof needs a negligible grain.
    """
    arcs, first_label, compared = network.arcs, found.first_label, 0
    limits = _driving_limits(network, fleet.battery.max())
    front, spare = fronts
    labels.minutes[0], labels.cost[0], first_label[0], first_label[1] = 0.0, 0.0, 0, 1
    for node in range(1, len(limits)):
        size = 0
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            span = first_label[arcs.tail[arc]], first_label[arcs.tail[arc] + 1]
            if size + span[1] - span[0] > LARGEST_FRONT:
                return OUT_OF_ROOM
            compared += size + span[1] - span[0]
            step = arcs.minutes[arc], prices.arc[arc]
            size = _merge(front, size, labels, span, step, limits[node], grain, spare)
            front, spare = spare, front
        start, dual = first_label[node], 0.0
        if start + size > len(labels.cost):
            return OUT_OF_ROOM
        if node % 2 == 0:
            dual = _close_routes(network, fleet, prices, node // 2 - 1, front, size, found)
        for place in range(size):
            labels.minutes[start + place] = front.minutes[place]
            labels.cost[start + place] = front.cost[place] - dual
            labels.parent[start + place] = front.parent[place]
        first_label[node + 1] = start + size
    return compared


@njit(cache=True)
def _driving_limits(network: Network, battery: float) -> Floats:
    """The most that a vehicle may have driven at each node, and still get home."""
    arcs = network.arcs
    limits = np.full(len(network.first_arc) - 1, -math.inf)
    for trip in range(len(network.home.tail)):
        limits[network.home.tail[trip]] = battery + SLACK_MINUTES - network.home.minutes[trip]
    for arc in range(len(arcs.tail) - 1, -1, -1):
        onward = limits[arcs.head[arc]] - arcs.minutes[arc]
        limits[arcs.tail[arc]] = max(limits[arcs.tail[arc]], onward)
    return limits


@kernel
def _merge(
    front: Labels,
    size: int,
    labels: Labels,
    span: tuple[int, int],
    step: tuple[float, float],
    limit: float,
    grain: float,
    merged: Labels,
) -> int:
    """Merge a front with the labels of `span`, taken one `step` on. Returns the new size."""
    own, (other, end), count = 0, span, 0
    while end > other and labels.minutes[end - 1] + step[0] > limit:
        end -= 1
    least, grain_end = math.inf, -math.inf
    while own < size or other < end:
        if other == end or (own < size and front.minutes[own] <= labels.minutes[other] + step[0]):
            minutes, cost, parent = front.minutes[own], front.cost[own], front.parent[own]
            own += 1
        else:
            minutes, cost = labels.minutes[other] + step[0], labels.cost[other] + step[1]
            parent = other
            other += 1
        if cost < least:
            if minutes > grain_end:
                count, grain_end = count + 1, minutes + grain
            least = cost - NEGLIGIBLE_COST
            merged.minutes[count - 1], merged.cost[count - 1] = minutes, cost
            merged.parent[count - 1] = parent
    return count


@njit(cache=True)
def _close_routes(
    network: Network,
    fleet: Fleet,
    prices: Prices,
    trip: int,
    front: Labels,
    size: int,
    found: Findings,
) -> float:
    """Send a trip's labels home in each type of vehicle. Returns its dual, perhaps lowered."""
    for kind in range(len(fleet.battery)):
        place, limit = size - 1, fleet.battery[kind] + SLACK_MINUTES
        while place >= 0 and front.minutes[place] + network.home.minutes[trip] > limit:
            place -= 1
        if place >= 0:
            cost = front.cost[place] + prices.home[trip] + prices.vehicle[kind]
            if cost < prices.trip[trip]:
                prices.trip[trip], found.kind[trip] = cost, kind
                found.label[trip] = found.first_label[2 * trip + 2] + place
    return float(prices.trip[trip])


@njit(cache=True)
def trace_routes(
    labels: Labels, first_label: Integers, ends: Integers
) -> tuple[Integers, Integers]:
    """The routes that end in these labels: where each starts among all their trips, and those."""
    starts, trips = np.zeros(len(ends) + 1, np.int64), [0][:0]
    for route in range(len(ends)):
        label, node, backwards = ends[route], len(first_label) - 2, [0][:0]
        while label > 0:
            node = _node_of(first_label, label, node)
            if node % 2 == 0:
                backwards.append(node // 2 - 1)
            label = labels.parent[label]
        while backwards:
            trips.append(backwards.pop())
        starts[route + 1] = len(trips)
    return starts, np.array(trips)


@njit(cache=True)
def _node_of(first_label: Integers, label: int, highest: int) -> int:
    lowest = 0
    while lowest < highest:
        middle = (lowest + highest + 1) // 2
        lowest, highest = (
            (middle, highest) if first_label[middle] <= label else (lowest, middle - 1)
        )
    return lowest
