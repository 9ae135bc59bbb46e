"""The short cycles through each street: on a planar map, usually the faces on its two sides."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Integers
from distopt.problems.shuttle.kernels.paths import Frontier, far_end, offer, set_out, settle
from distopt.problems.shuttle.model import NONE, Network
from distopt.search.compiling import inlined, kernel

CYCLES_PER_STREET = 3
"""One for each side of a street, and one more for maps that are not planar."""

LONGEST_CYCLE = 24
"""In streets. A move round a longer cycle is seldom accepted, and every row takes this room."""

MOST_ARCS_SEARCHED = 400
"""Ends the search from a bridge, which has no cycle and would scan much of the network."""


class ShortCycles(NamedTuple):
    """A few short cycles through each street, found by breadth-first search.

    A street has `number[street]` cycles. Each is the first `length` of its row of `streets`.
    """

    number: Integers
    length: Integers
    streets: NDArray[np.int32]

    @classmethod
    def of(cls, network: Network) -> "ShortCycles":
        shape = (network.street_count, CYCLES_PER_STREET, LONGEST_CYCLE)
        cycles = cls(
            np.zeros(shape[0], np.int64), np.zeros(shape[:2], np.int64), np.zeros(shape, np.int32)
        )
        _find_cycles(network, cycles, Frontier.empty(network), np.full(shape[0], NONE))
        return cycles


@kernel
def _find_cycles(
    network: Network, cycles: ShortCycles, frontier: Frontier, barred: Integers
) -> None:
    """A street's cycles share no other street, and none is far longer than its first."""
    for street in range(len(network.minutes)):
        barred[street] = street
        origin, longest = network.ends[street, 0], LONGEST_CYCLE
        for cycle in range(CYCLES_PER_STREET):
            if not _find_way_round(network, frontier, barred, street, longest - 1):
                break
            cycles.streets[street, cycle, 0] = street
            node, length = network.ends[street, 1], 1
            while node != origin:
                step = frontier.street[node]
                cycles.streets[street, cycle, length], barred[step] = step, street
                node, length = far_end(network, step, node), length + 1
            cycles.length[street, cycle] = length
            cycles.number[street] += 1
            longest = min(longest, 2 * length - 1 if cycle == 0 else cycles.length[street, 0])


@inlined
def _find_way_round(
    network: Network, frontier: Frontier, barred: Integers, street: int, most_steps: int
) -> bool:
    set_out(frontier, network.ends[street, 0])
    searched = 0
    while searched < MOST_ARCS_SEARCHED:
        node = settle(frontier)
        if node == NONE or frontier.cost[node] >= most_steps:
            break
        first = network.first_arc[node]
        for arc in range(first, min(network.first_arc[node + 1], first + MOST_ARCS_SEARCHED)):
            searched += 1
            if barred[network.arc_street[arc]] != street:
                head = network.arc_head[arc]
                offer(frontier, head, network.arc_street[arc], frontier.cost[node] + 1)
                if head == network.ends[street, 1]:
                    return True
    return False
