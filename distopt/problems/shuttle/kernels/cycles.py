"""The short cycles through each street: on a street map, the blocks on its two sides."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Integers
from distopt.problems.shuttle.kernels.paths import Frontier, far_end, offer, set_out, settle
from distopt.problems.shuttle.model import NONE, Network
from distopt.search.compiling import inlined, kernel

BLOCKS_PER_STREET = 3
LONGEST_BLOCK = 24
MOST_ARCS_SEARCHED = 400


class Blocks(NamedTuple):
    """A street has `number[street]` blocks. Each is the first `length` of its row of `streets`."""

    number: Integers
    length: Integers
    streets: NDArray[np.int32]

    @classmethod
    def of(cls, network: Network) -> "Blocks":
        shape = (network.street_count, BLOCKS_PER_STREET, LONGEST_BLOCK)
        blocks = cls(
            np.zeros(shape[0], np.int64), np.zeros(shape[:2], np.int64), np.zeros(shape, np.int32)
        )
        _find_blocks(network, blocks, Frontier.empty(network), np.full(shape[0], NONE))
        return blocks


@kernel
def _find_blocks(network: Network, blocks: Blocks, frontier: Frontier, barred: Integers) -> None:
    """A street's blocks share no other street, and none is far longer than its first."""
    for street in range(len(network.minutes)):
        barred[street] = street
        origin, longest = network.ends[street, 0], LONGEST_BLOCK
        for block in range(BLOCKS_PER_STREET):
            if not _find_way_round(network, frontier, barred, street, longest - 1):
                break
            blocks.streets[street, block, 0] = street
            node, length = network.ends[street, 1], 1
            while node != origin:
                step = frontier.street[node]
                blocks.streets[street, block, length], barred[step] = step, street
                node, length = far_end(network, step, node), length + 1
            blocks.length[street, block] = length
            blocks.number[street] += 1
            longest = min(longest, 2 * length - 1 if block == 0 else blocks.length[street, 0])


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
