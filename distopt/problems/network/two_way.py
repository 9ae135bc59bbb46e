"""The road graph of the paper's objectives, whose routes run both ways and call at every node."""

import logging
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from distopt.core.errors import InputError
from distopt.core.evaluation import Solution
from distopt.core.wording import listing
from distopt.formats.gravity import CATCHMENT_METRES, points_in_space
from distopt.formats.text import read_solution_file
from distopt.problems.network.instance import (
    Network,
    Route,
    both_ways,
    cut_off,
    graph_of,
    read_network,
    require_connected,
)
from distopt.problems.network.settings import NetworkSettings
from distopt.problems.network.solutions import read_solution, routes_of

logger = logging.getLogger("distopt")

SERVICE_KEYS = ("buses", "headway_choices", "route_minutes", "most_changes", "other_lines")


def two_way_network(settings: NetworkSettings) -> tuple[Network, Solution | None]:
    """A job with `one_way` links and a present plan is reduced to that plan's ways out.

    The reduced plan is then returned too. Raises `InputError`.
    """
    if ignored := [key for key in SERVICE_KEYS if getattr(settings, key) is not None]:
        logger.warning(f'only objective = "service" heeds {listing(ignored)}')
    given = read_network(settings)
    network = Network(given.places, both_ways(given.links), given.demand, given.terminals)
    if not settings.one_way or not settings.start_from:
        require_connected(network, settings)
        return network, None
    data = read_solution_file(settings.start_from)
    try:
        routes = routes_of(network, read_solution(network, data))
    except InputError as error:
        raise InputError(f"{settings.start_from}: {error}") from None
    return _along(network, routes, settings)


def _along(
    network: Network, routes: list[Route], settings: NetworkSettings
) -> tuple[Network, Solution]:
    """The largest connected part of the routes, each with its loops left out."""
    links, paths = dict(network.links), []
    for route in routes:
        path, minutes = list(dict.fromkeys(route)), network.minutes_along(route)
        for a, b in pairwise(path):
            links.setdefault((a, b), float(minutes[route.index(b)] - minutes[route.index(a)]))
        paths += [path] if len(path) > 1 and np.isfinite(minutes[-1]) else []
    if not paths:
        raise InputError(f"{settings.start_from}: it has no route between two nodes")
    served = {node for path in paths for node in path}
    driven = graph_of({leg: 1 for path in paths for leg in pairwise(path)}, len(network.ids))
    kept = sorted(served - set(cut_off(driven, served)))
    number = {node: place for place, node in enumerate(kept)}
    among = {(number[a], number[b]): x for (a, b), x in links.items() if {a, b} <= number.keys()}
    places = {id: network.places[id] for id in network.named(kept)}
    demand = _moved_demand(network, kept)
    if not demand.any():
        raise InputError(f"{settings.start_from}: no demand lies along its routes")
    logger.warning(
        f'objective = "{settings.objective}" runs routes both ways, so it plans on the '
        f"{len(kept):,} of {len(network.ids):,} nodes along today's ways out, with "
        f"{demand.sum() / network.demand.sum():.0%} of the demand"
    )
    reduced = Network(places, both_ways(among), demand, network.terminals[kept])
    return reduced, {"routes": [network.named(path) for path in paths if path[0] in number]}


def _moved_demand(network: Network, kept: list[int]) -> np.typing.NDArray[np.float64]:
    """Trips go to the nearest kept node, if that is within a walk."""
    from scipy.spatial import KDTree

    sources, targets = np.array(kept), np.arange(len(kept))
    spots = [place.lon_lat for place in network.places.values() if place.lon_lat]
    if len(spots) == len(network.ids):
        points = points_in_space(spots)
        metres, nearest = KDTree(points[kept]).query(points)
        nearest[kept] = targets
        sources = np.flatnonzero(metres <= CATCHMENT_METRES)
        targets = nearest[sources]
    moves = csr_array((np.ones(len(sources)), (targets, sources)), (len(kept), len(network.ids)))
    demand = np.ascontiguousarray((moves @ (moves @ network.demand).T).T)
    np.fill_diagonal(demand, 0)
    return demand
