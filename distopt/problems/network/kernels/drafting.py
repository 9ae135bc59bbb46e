"""Randomised greedy construction of a *draft*: a route that a move proposes in place of another."""

from distopt.problems.network.kernels.arrays import FAR, Roads, Routes, State
from distopt.problems.network.kernels.routes import (
    append,
    is_terminal,
    keeps_rules,
    last_stop,
    reverse,
    shorten,
    stop_at,
)
from distopt.search.compiling import inlined, inner, whole
from distopt.search.kernels import RandomState, below, uniform

NOWHERE = -1
DETOUR_NOISE = 0.6
"""A link looks up to this share longer. With less, paths repeat; with more, they wander."""

BLIND_STEPS = 0.25
"""The share of steps that ignore demand. With none, routes would shun every quiet node."""


@inlined
def a_few(random: RandomState) -> int:
    """0 half of the time, 1 a quarter of the time, and so on."""
    count = 0
    while uniform(random) < 0.5:
        count += 1
    return count


@inlined
def any_neighbour(state: State, node: int) -> int:
    first = whole(state.roads.first_neighbour[node])
    count = state.roads.first_neighbour[node + 1] - first
    return whole(state.roads.neighbours[first + below(state.random, count)])


@inner
def follow(roads: Roads, routes: Routes, row: int, source: int, first: int, last: int) -> None:
    """Drive along another row from one of its positions to another, forwards or backwards."""
    step = 1 if last >= first else -1
    for position in range(first, last + step, step):
        append(roads, routes, row, stop_at(routes, source, position))


@inner
def head_for(roads: Roads, routes: Routes, random: RandomState, row: int, target: int) -> bool:
    """Drive a nearly shortest path that avoids the row's own stops. False if it does not arrive.

    The target one past the last node stands for any terminal.
    """
    node = last_stop(routes, row)
    for _ in range(roads.most_stops):
        if node == target or (target == len(routes.visits) and is_terminal(roads, node)):
            return True
        best, least = NOWHERE, 4.0 * FAR
        for index in range(roads.first_neighbour[node], roads.first_neighbour[node + 1]):
            other = whole(roads.neighbours[index])
            link = (roads.link_ticks[node, other] + 1) * (1 + DETOUR_NOISE * uniform(random))
            if routes.positions[row, other] < 0 and link + roads.shortest[target, other] < least:
                best, least = other, link + roads.shortest[target, other]
        if best == NOWHERE:
            break
        node = best
        append(roads, routes, row, node)
    return False


@inner
def grow(state: State, row: int, length: int) -> None:
    """Add stops up to a length, or until the last has no free neighbour.

    Steered, it prefers nodes without a route, and then those whose passengers would gain most.
    """
    roads, routes, steered = state.roads, state.routes, state.tally.steered
    while routes.lengths[row] < length:
        node, best, most = last_stop(routes, row), NOWHERE, -1.0
        by_gain = steered and state.prices.needs_journeys and uniform(state.random) > BLIND_STEPS
        for index in range(roads.first_neighbour[node], roads.first_neighbour[node + 1]):
            other = whole(roads.neighbours[index])
            if routes.positions[row, other] >= 0:
                continue
            appeal = uniform(state.random)
            if by_gain:
                appeal *= 1 + _direct_gain(state, row, other)
            if steered and routes.visits[other] == 0:
                appeal *= 1e30
            if appeal > most:
                best, most = other, appeal
        if best == NOWHERE:
            return
        append(roads, routes, row, best)


@inlined
def _direct_gain(state: State, row: int, node: int) -> int:
    """What the trips between a row's stops and a next stop would save."""
    routes, length, gain = state.routes, state.routes.lengths[row], 0
    arrival = routes.along[row, length - 1] + state.roads.link_ticks[last_stop(routes, row), node]
    arrival += state.prices.boarding_ticks
    for position in range(length):
        stop = routes.stops[row, position]
        saved = state.times[node, stop] - (arrival - routes.along[row, position])
        gain += state.prices.weights[node, stop] * max(saved, 0)
    state.tally.work += length
    return gain


@inner
def fit(state: State, row: int, length: int) -> bool:
    """Bring a draft near a length and onto terminals. False if it still breaks a rule.

    It grows at its tail while it can, and shrinks at its head.
    """
    roads, routes = state.roads, state.routes
    length = min(max(length, roads.fewest_stops), roads.most_stops)
    grow(state, row, length)
    if routes.lengths[row] == length and keeps_rules(roads, routes, row):
        return True
    for end in range(2):
        if end:
            shorten(routes, row, length)
            grow(state, row, length)
        if not is_terminal(roads, last_stop(routes, row)) and uniform(state.random) < 0.5:
            head_for(roads, routes, state.random, row, len(routes.visits))
            if end:
                shorten(routes, row, roads.most_stops)
        while routes.lengths[row] > 1 and not is_terminal(roads, last_stop(routes, row)):
            shorten(routes, row, routes.lengths[row] - 1)
        reverse(routes, row)
    return keeps_rules(roads, routes, row)
