"""Simulated annealing on the surrogate, for the shortest tour and for the best untried plan.

Its moves are those for the asymmetric travelling salesman problem: segment exchange (or-3opt),
with some reversals (2-opt) and swaps. Neighbour lists choose most of the cuts.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.line.kernels.surrogate import Order, Surrogate, predict
from distopt.search.kernels import RandomState, below, tolerance, uniform

# The last temperature as a share of the first: cold enough to end as a descent.
COOLING_RANGE = 0.01
# There are far more stop orders than headways, so most moves go to the order.
HEADWAY_MOVE_SHARE = 0.15
# Good tours mostly join a stop to one of its nearest few. Lists of 5 to 10 are customary.
NEAR_STOPS = 8


def nearest_stops(cost: Floats) -> Integers:
    """Neighbour lists: for each stop, the cheapest ones to go on to."""
    ranked = np.argsort(cost + np.diag(np.full(len(cost), np.inf)), axis=1, kind="stable")
    return np.ascontiguousarray(ranked[:, : min(NEAR_STOPS, len(cost) - 1)], np.int64)


@njit(cache=True)
def shortest_tour(
    cost: Floats, near: Integers, start: Order, temperature: float, moves: int, random: RandomState
) -> Order:
    """Anneal an order by exchanging adjacent segments: 3-opt that reverses nothing.

    The way back to the first stop must cost 0, which makes the open line a cycle.
    """
    order, best, changed = start.copy(), start.copy(), start.copy()
    count, position = len(order), np.empty_like(order)
    _index(order, position)
    excess, cooling = 0.0, COOLING_RANGE ** (1 / moves)
    for _ in range(moves):
        temperature *= cooling
        first, second, third = _three_cuts(order, position, near, random)
        if first == second or second == third:
            continue
        a, b, c = order[first - 1], order[second - 1], order[third - 1]
        after_a, after_b, after_c = order[first], order[second], order[third % count]
        change = cost[a, after_b] + cost[c, after_a] + cost[b, after_c]
        change -= cost[a, after_a] + cost[b, after_b] + cost[c, after_c]
        # A rise of 20 temperatures passes twice in a billion tries, so it is not worth a draw.
        if change < 20 * temperature and change < tolerance(random, temperature):
            _exchange(order, changed, first, second, third)
            order, changed = changed, order
            _index(order, position)
            excess += change
            if excess < -1e-9:
                best, excess = order.copy(), 0.0
    return best


@njit(cache=True)
def best_untried_plan(
    model: Surrogate,
    near: Integers,
    start: Order,
    headways: tuple[int, int, int],
    tried: NDArray[np.uint64],
    temperature: float,
    moves: int,
    random: RandomState,
) -> tuple[Order, int]:
    """Anneal order and headway together. A headway of 0 says that no untried plan turned up.

    `headways` are the shortest, the one to start from and the longest. `tried` holds the sorted
    hashes of the plans already proposed.
    """
    shortest, headway, longest = headways
    order, changed, best, position = start.copy(), start.copy(), start.copy(), np.empty_like(start)
    scratch = np.empty((3, len(order)))
    _index(order, position)
    current, lowest, best_headway = np.inf, np.inf, 0
    cooling = COOLING_RANGE ** (1 / moves)
    for move in range(moves):
        temperature *= cooling
        proposed = headway
        if move == 0 or uniform(random) < HEADWAY_MOVE_SHARE:
            _exchange(order, changed, 1, 1, 1)
            proposed = shortest + below(random, longest - shortest + 1) if move else headway
        else:
            _reorder(order, position, near, changed, random)
        value = predict(model, changed, proposed, scratch)
        if value < lowest and not _is_among(plan_hash(changed, proposed), tried):
            best, best_headway, lowest = changed.copy(), proposed, value
        if value <= current + tolerance(random, temperature):
            order, changed, headway, current = changed, order, proposed, value
            _index(order, position)
    return best, best_headway


@njit(cache=True)
def plan_hash(order: Order, headway_minutes: int) -> np.uint64:
    """A multiplicative hash. Checkpoints hold its values, so it must not change."""
    mixed = np.uint64(headway_minutes)
    for stop in order:
        mixed = (mixed + np.uint64(stop + 1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed


@njit(cache=True)
def _is_among(value: np.uint64, ascending: NDArray[np.uint64]) -> bool:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return bool(low < len(ascending) and ascending[low] == value)


@njit(cache=True)
def _reorder(
    order: Order, position: Integers, near: Integers, changed: Order, random: RandomState
) -> None:
    """Exchange two segments, reverse one, or swap the two stops at its ends."""
    first, second, third = _three_cuts(order, position, near, random)
    kind = uniform(random)
    if kind < 0.75:
        _exchange(order, changed, first, second, third)
        return
    _exchange(order, changed, 1, 1, 1)
    for step in range((second - first) // 2):
        if step == 0 or kind < 0.9:
            changed[first + step] = order[second - 1 - step]
            changed[second - 1 - step] = order[first + step]


@njit(cache=True)
def _three_cuts(
    order: Order, position: Integers, near: Integers, random: RandomState
) -> tuple[int, int, int]:
    """Positions to cut before, ascending. Most of them join a stop to a near one."""
    first = 1 + below(random, len(order))
    second = _cut_near(order, position, near, first, random)
    third = _cut_near(order, position, near, second, random)
    low, high = min(first, second, third), max(first, second, third)
    return low, first + second + third - low - high, high


@njit(cache=True)
def _cut_near(
    order: Order, position: Integers, near: Integers, cut: int, random: RandomState
) -> int:
    if uniform(random) < 0.2:
        return 1 + below(random, len(order))
    partner = near[order[cut - 1], below(random, near.shape[1])]
    return int(position[partner]) if position[partner] else len(order)


@njit(cache=True)
def _exchange(order: Order, changed: Order, first: int, second: int, third: int) -> None:
    """Copy the order with the segments [first, second) and [second, third) exchanged."""
    for index in range(len(order)):
        changed[index] = order[index]
    for index in range(second, third):
        changed[first + index - second] = order[index]
    for index in range(first, second):
        changed[third - second + index] = order[index]


@njit(cache=True)
def _index(order: Order, position: Integers) -> None:
    for index in range(len(order)):
        position[order[index]] = index
