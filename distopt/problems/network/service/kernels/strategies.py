"""Transit assignment by optimal strategies (Spiess and Florian 1989), with walking.

At a stop, a passenger boards the first bus of the attractive lines. With frequencies f and onward
costs c, the expected cost is (1/2 + sum of f c) / (sum of f), over the lines whose c lies below it.
The labels are found by rounds of sweeps along the lines, one round for each ride.
"""

from typing import Any

from distopt.problems.network.service.kernels.arrays import (
    FAR,
    NO_JOURNEY,
    RIDE,
    TRANSFERS,
    WAIT,
    WALK,
    Destinations,
    Labels,
    Lines,
    Loads,
    Walks,
)
from distopt.problems.network.service.kernels.vectors import (
    Singles,
    any_below,
    every,
    lesser,
    load,
    store,
    total,
)
from distopt.search.compiling import inlined, kernel, whole

SETTLED = 1 - 3e-7
"""A label that falls by less than this factor has changed by rounding alone."""

NOBODY = 1e-20
"""Keeps a division by no frequency finite, and is a flow too small to follow."""

MOST_LOADED_RIDES = 200
"""Only bounds the loop: flows die out long before."""


@kernel
def index_calls(lines: Lines) -> None:
    """List the calls by node, with a counting sort."""
    first_at, calls = lines.first_at, whole(lines.first[lines.used[0]])
    for node in range(len(first_at)):
        first_at[node] = 0
    for call in range(calls):
        first_at[lines.node[call] + 2] += 1
    for node in range(2, len(first_at)):
        first_at[node] += first_at[node - 1]
    for call in range(calls):
        after = lines.node[call] + 1
        lines.calls[first_at[after]] = call
        first_at[after] += 1


@kernel
def find_strategies(
    lines: Lines, walks: Walks, to: Destinations, block: int, labels: Labels, costs: Singles
) -> None:
    """Set the labels of one block. Row `block` of `costs` gets its part of the mean journey."""
    nodes = len(labels.waiting)
    reach = load(to.reach, block)
    for node in range(nodes):
        walk = load(to.walk, block * nodes + node)
        walk = walk + (reach < walk) * every(FAR)
        store(labels.last_walk, node, walk)
        store(labels.alighted, node, walk)
        store(labels.waiting, node, every(FAR))
    for ride in range(to.most_rides):
        if ride:
            for node in range(nodes):
                if lines.first_at[node] < lines.first_at[node + 1]:
                    onward = _best_stop(walks, labels, node, walks.short_end[node])
                    onward = onward + every(to.transfer_minutes)
                    store(labels.alighted, node, lesser(onward, load(labels.last_walk, node)))
        _sweep_lines(lines, labels)
        if not _choose_lines(lines, labels):
            break
    summed = every(0.0)
    for node in range(nodes):
        on_foot = lesser(load(to.walk, block * nodes + node), every(to.longest_journey))
        minutes = lesser(on_foot, _best_stop(walks, labels, node, walks.first[node + 1]))
        store(labels.starting, node, minutes)
        summed = summed + minutes * load(to.trips, block * nodes + node)
    store(costs, block, summed)


@inlined
def _best_stop(walks: Walks, labels: Labels, node: int, end: int) -> Any:
    best = every(2 * FAR)
    for walk in range(walks.first[node], end):
        best = lesser(best, every(walks.minutes[walk]) + load(labels.waiting, walks.node[walk]))
    return best


@inlined
def _sweep_lines(lines: Lines, labels: Labels) -> None:
    for line in range(lines.used[0]):
        onward = every(2 * FAR)
        for call in range(whole(lines.first[line + 1]) - 1, whole(lines.first[line]) - 1, -1):
            store(labels.riding, call, onward)
            onward = lesser(onward, load(labels.alighted, lines.node[call]))
            onward = onward + every(lines.minutes[call])


@inlined
def _choose_lines(lines: Lines, labels: Labels) -> bool:
    """Find each node's attractive lines by Dinkelbach's iteration. True if any label fell."""
    fell = False
    for node in range(len(labels.waiting)):
        first, end = lines.first_at[node], lines.first_at[node + 1]
        if first == end:
            continue
        before = best = load(labels.waiting, node)
        for place in range(first, end):
            call = lines.calls[place]
            best = lesser(best, load(labels.riding, call) + every(0.5 / lines.frequency[call]))
        for _ in range(first + 1, end):
            weighted, frequency = every(0.5), every(NOBODY)
            for place in range(first, end):
                call = lines.calls[place]
                onward = load(labels.riding, call)
                taken = (onward < best) * every(lines.frequency[call])
                weighted, frequency = weighted + taken * onward, frequency + taken
            last, best = best, lesser(best, weighted / frequency)
            if not any_below(best, last * every(SETTLED)):
                break
        store(labels.waiting, node, best)
        fell |= any_below(best, before * every(SETTLED))
    return fell


@kernel
def load_passengers(
    lines: Lines, walks: Walks, to: Destinations, block: int, labels: Labels, loads: Loads
) -> None:
    """Send a block's trips along the strategies in `labels`, and add them to `loads`."""
    nodes = len(labels.waiting)
    for node in range(nodes):
        store(loads.queueing, node, every(0.0))
    for node in range(nodes):
        walk, trips = load(to.walk, block * nodes + node), load(to.trips, block * nodes + node)
        longest = every(to.longest_journey)
        riders = _go_on(
            walks, labels, loads, node, walks.first[node + 1], trips, walk, longest, 0.0
        )
        loads.sums[NO_JOURNEY] += total((trips - riders) * (longest < walk))
    for _ in range(MOST_LOADED_RIDES):
        if not _ride(lines, labels, loads):
            break
        for node in range(nodes):
            store(loads.queueing, node, every(0.0))
        for node in range(nodes):
            trips, walk = load(loads.leaving, node), load(labels.last_walk, node)
            if any_below(every(NOBODY), trips):
                end, penalty = walks.short_end[node], to.transfer_minutes
                riders = _go_on(walks, labels, loads, node, end, trips, walk, walk, penalty)
                loads.sums[TRANSFERS] += total(riders)


@inlined
def _go_on(
    walks: Walks,
    labels: Labels,
    loads: Loads,
    node: int,
    end: int,
    trips: Any,
    walk: Any,
    longest: Any,
    penalty: float,
) -> Any:
    """Trips at a node walk to their destination or to their best stop. Returns the latter."""
    on_foot, best = lesser(walk, longest), _best_stop(walks, labels, node, end)
    left = riders = trips * (best + every(penalty) < on_foot)
    walked = (trips - riders) * on_foot
    for step in range(walks.first[node], end):
        stop, minutes = walks.node[step], every(walks.minutes[step])
        going = left * (minutes + load(labels.waiting, stop) <= best)
        store(loads.queueing, stop, load(loads.queueing, stop) + going)
        left, walked = left - going, walked + going * minutes
    loads.sums[WALK] += total(walked)
    return riders


@inlined
def _ride(lines: Lines, labels: Labels, loads: Loads) -> bool:
    """Carry those who queue through one ride. False if nobody queues."""
    waited = 0.0
    for node in range(len(labels.waiting)):
        store(loads.leaving, node, every(0.0))
        frequency, label = every(NOBODY), load(labels.waiting, node)
        for place in range(lines.first_at[node], lines.first_at[node + 1]):
            call = lines.calls[place]
            attractive = load(labels.riding, call) < label
            frequency = frequency + attractive * every(lines.frequency[call])
        for_each_bus = load(loads.queueing, node) / frequency
        store(loads.queueing, node, for_each_bus)
        waited += total(for_each_bus) / 2
    loads.sums[WAIT] += waited
    for line in range(lines.used[0] if waited else 0):
        aboard = benefit = ridden = every(0.0)
        for call in range(lines.first[line], lines.first[line + 1]):
            node, onward = lines.node[call], load(labels.riding, call)
            ridden = ridden + aboard * every(lines.minutes[call])
            leaving = aboard * (load(labels.alighted, node) < onward)
            store(loads.leaving, node, load(loads.leaving, node) + leaving)
            label = load(labels.waiting, node)
            boarding = load(loads.queueing, node) * (onward < label)
            benefit = benefit + boarding * (label - onward)
            aboard = aboard - leaving + boarding * every(lines.frequency[call])
            loads.aboard[call] += total(aboard)
        loads.benefit[line] += total(benefit)
        loads.sums[RIDE] += total(ridden)
    return waited > 0
