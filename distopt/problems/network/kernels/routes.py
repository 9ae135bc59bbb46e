"""Edits routes stop by stop, puts drafts in service, and counts a plan's violations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distopt.problems.network.kernels.arrays import ABSENT, DRAFTS, END, Roads, Routes, State, Table
from distopt.search.compiling import inlined, inner, whole


@inlined
def route_count(routes: Routes) -> int:
    return len(routes.rows) - DRAFTS


@inlined
def stop_at(routes: Routes, row: int, position: int) -> int:
    return whole(routes.stops[row, position])


@inlined
def last_stop(routes: Routes, row: int) -> int:
    return stop_at(routes, row, routes.lengths[row] - 1)


@inlined
def positions_on(routes: Routes, other: int, row: int, first: int, last: int) -> tuple[int, int]:
    """Where two of a row's stops lie on another row, the lower position first, or -1."""
    one = whole(routes.positions[other, routes.stops[row, first]])
    two = whole(routes.positions[other, routes.stops[row, last]])
    return min(one, two), max(one, two)


@inlined
def is_terminal(roads: Roads, node: int) -> bool:
    return bool(roads.shortest[-1, node] == 0)


@inlined
def shorten(routes: Routes, row: int, length: int) -> None:
    for position in range(length, routes.lengths[row]):
        routes.positions[row, routes.stops[row, position]] = -1
    routes.lengths[row] = min(length, routes.lengths[row])


@inlined
def append(roads: Roads, routes: Routes, row: int, node: int) -> None:
    """Drive on to a neighbour of the last stop. Coming back to a stop erases the loop."""
    length = routes.lengths[row]
    if routes.positions[row, node] >= 0:
        shorten(routes, row, routes.positions[row, node] + 1)
        return
    routes.along[row, length] = 0
    if length:
        link = roads.link_ticks[routes.stops[row, length - 1], node]
        routes.along[row, length] = routes.along[row, length - 1] + link
    routes.stops[row, length] = node
    routes.positions[row, node] = length
    routes.lengths[row] = length + 1


@inner
def reverse(routes: Routes, row: int) -> None:
    stops, along, last = routes.stops[row], routes.along[row], routes.lengths[row] - 1
    total = along[last]
    for position in range(last // 2 + 1):
        mirror = last - position
        stops[position], stops[mirror] = stops[mirror], stops[position]
        along[position], along[mirror] = total - along[mirror], total - along[position]
        routes.positions[row, stops[position]], routes.positions[row, stops[mirror]] = (
            position,
            mirror,
        )


@inlined
def keeps_rules(roads: Roads, routes: Routes, row: int) -> bool:
    return bool(
        roads.fewest_stops <= routes.lengths[row] <= roads.most_stops
        and is_terminal(roads, last_stop(routes, row))
        and is_terminal(roads, whole(routes.stops[row, 0]))
    )


@inlined
def new_draft(state: State, route: int) -> int:
    """An empty row for the route's replacement."""
    routes, tally = state.routes, state.tally
    row: int = routes.rows[route_count(routes) + tally.drafts]
    tally.replaced[tally.drafts] = route
    tally.drafts += 1
    shorten(routes, row, whole(0))
    return row


@inner
def exchange_drafts(routes: Routes, tally: Any) -> None:
    """Put the drafts in service. The routes that they replace become the drafts."""
    for draft in range(tally.drafts):
        route, spare = tally.replaced[draft], route_count(routes) + draft
        old, new = routes.rows[route], routes.rows[spare]
        routes.rows[route], routes.rows[spare] = new, old
        for position in range(routes.lengths[old]):
            routes.offsets[routes.stops[old, position], route] = ABSENT
            routes.visits[routes.stops[old, position]] -= 1
        for position in range(routes.lengths[new]):
            routes.offsets[routes.stops[new, position], route] = routes.along[new, position]
            routes.visits[routes.stops[new, position]] += 1
        tally.route_ticks += _duration(routes, new) - _duration(routes, old)


@inlined
def _duration(routes: Routes, row: int) -> int:
    return routes.along[row, routes.lengths[row] - 1] if routes.lengths[row] else 0


@inlined
def drops_a_node(state: State) -> bool:
    """Whether the routes that were just replaced had a node that now has none."""
    routes = state.routes
    for draft in range(state.tally.drafts):
        old = routes.rows[route_count(routes) + draft]
        for position in range(routes.lengths[old]):
            if routes.visits[routes.stops[old, position]] == 0:
                return True
    return False


@inner
def has_copy(routes: Routes, route: int, among: int) -> bool:
    """Whether another of the first routes has the same stops, in either order."""
    row = routes.rows[route]
    last = routes.lengths[row] - 1
    for other in range(among):
        twin = routes.rows[other]
        if other == route or routes.lengths[twin] != last + 1:
            continue
        backwards = routes.stops[twin, 0] != routes.stops[row, 0]
        for position in range(last + 1):
            mirror = last - position if backwards else position
            if routes.stops[twin, mirror] != routes.stops[row, position]:
                break
        else:
            return True
    return False


@inlined
def makes_a_copy(state: State) -> bool:
    """Whether a route that was just put in service is the same as another."""
    for draft in range(state.tally.drafts):
        if has_copy(state.routes, whole(state.tally.replaced[draft]), route_count(state.routes)):
            return True
    return False


@inner
def count_all_violations(state: State, parents: NDArray[np.uint16]) -> int:
    """Those of `count_violations`, and the free routes that are copies."""
    violations = count_violations(state, parents)
    for route in range(state.roads.fixed_routes, route_count(state.routes)):
        violations += has_copy(state.routes, route, route)
    return violations


@inner
def count_violations(state: State, parents: NDArray[np.uint16]) -> int:
    """The routes that break a rule, plus the network's parts beyond the first (by union-find)."""
    roads, routes = state.roads, state.routes
    for node in range(len(parents)):
        parents[node] = node
    violations = len(parents) - 1
    for route in range(route_count(routes)):
        row = routes.rows[route]
        violations += route >= roads.fixed_routes and not keeps_rules(roads, routes, row)
        root = _root(parents, routes.stops[row, 0])
        for position in range(1, routes.lengths[row]):
            other = _root(parents, routes.stops[row, position])
            violations -= other != root
            parents[other] = root
        state.tally.work += 5 * routes.lengths[row]
    return violations


@inlined
def _root(parents: NDArray[np.uint16], node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inner
def set_route(state: State, route: int, stops: Table) -> None:
    """Put a row of a table in service."""
    state.tally.drafts = 0
    row = new_draft(state, route)
    for node in stops:
        if node == END:
            break
        append(state.roads, state.routes, row, whole(node))
    exchange_drafts(state.routes, state.tally)


@inner
def write_table(routes: Routes, table: Table) -> None:
    for route in range(len(table)):
        row = routes.rows[route]
        for position in range(table.shape[1]):
            table[route, position] = (
                routes.stops[row, position] if position < routes.lengths[row] else END
            )
