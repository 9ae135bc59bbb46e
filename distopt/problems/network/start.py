"""Routes to start from. They are paths of at most the most stops; the search repairs the rest."""

from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra

from distopt.problems.network.instance import Network, Route
from distopt.problems.network.rules import Rules, either_way


def random_routes(rules: Rules, rng: np.random.Generator) -> list[Route]:
    """Random paths of random lengths, which turn round once if they get stuck."""
    network, routes = rules.network, []
    most_stops = min(rules.most_stops, len(network.ids))
    for length in rng.integers(rules.fewest_stops, most_stops + 1, rules.free_routes):
        route = [int(rng.choice(np.flatnonzero(network.terminals)))]
        for _ in range(2):
            while len(route) < length:
                onward = [node for node in network.neighbours[route[-1]] if node not in route]
                if not onward:
                    break
                route.append(onward[rng.integers(len(onward))])
            route.reverse()
        routes.append(route)
    return routes


def adapted_routes(rules: Rules, present: list[Route]) -> list[Route]:
    """As much of a present network as fits beside the fixed routes, whatever rules it breaks."""
    free = [route for route in present if len(route) > 1]
    for fixed in map(either_way, rules.fixed):
        if twins := [route for route in free if either_way(route) == fixed]:
            free.remove(twins[0])
    pieces = [
        piece
        for route in free
        for piece in _cut_into_paths(_on_roads(rules.network, route), rules.most_stops)
    ]
    if len(pieces) <= rules.free_routes:
        return pieces
    # Keep the pieces that reach most nodes not yet served, and then the longest.
    served, kept = {node for route in rules.fixed for node in route}, []
    for _ in range(rules.free_routes):
        kept.append(max(pieces, key=lambda piece: (len(set(piece) - served), len(piece))))
        pieces.remove(kept[-1])
        served.update(kept[-1])
    return kept


def _on_roads(network: Network, route: Route) -> Route:
    """The route with its gaps closed by shortest paths."""
    driven = route[:1]
    for a, b in pairwise(route):
        if (a, b) in network.links:
            driven.append(b)
            continue
        towards_b = dijkstra(network.graph, indices=b, return_predecessors=True)[1]
        while driven[-1] != b:
            driven.append(int(towards_b[driven[-1]]))
    return driven


def _cut_into_paths(route: Route, most_stops: int) -> list[Route]:
    pieces = [route[:1]]
    for node in route[1:]:
        if node in pieces[-1] or len(pieces[-1]) == most_stops:
            pieces.append(pieces[-1][-1:])
        pieces[-1].append(node)
    return pieces
