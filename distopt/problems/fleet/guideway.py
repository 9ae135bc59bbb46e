"""Shortest travel times on the one-way links, by Dijkstra's algorithm."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from distopt.core.arrays import Floats, Integers, as_graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SOURCES_AT_ONCE = 64
"""Each source gives a row over all nodes, so small batches keep a large network in memory."""

KILOMETRE_MINUTES = 1e-9
"""Makes the shorter of two equally quick paths win, and is far below any real difference."""

Links = Mapping[tuple[str, str], float]


def shortest_minutes(links: Links, stations: Sequence[str], depots: int) -> Floats:
    """From each of `stations` to each, through any others; infinite where there is no way.

    The first `depots` of them are depots. A last row and column stand for the nearest of these.
    """
    from scipy.sparse.csgraph import dijkstra

    graph = _graph(links, stations)
    return _by_station(lambda sources: dijkstra(graph, indices=sources), len(stations), depots)


def quickest_kilometres(
    links: Links, kilometres: Links, stations: Sequence[str], depots: int
) -> Floats:
    """The lengths of the quickest paths, laid out as `shortest_minutes` lays out their times."""
    from scipy.sparse.csgraph import dijkstra

    weights = {ends: links[ends] + KILOMETRE_MINUTES * kilometres[ends] for ends in links}
    graph, lengths = _graph(weights, stations), _graph({x: kilometres[x] for x in links}, stations)

    def along_paths(sources: Integers) -> Floats:
        minutes, before = dijkstra(graph, indices=sources, return_predecessors=True)
        nodes = np.broadcast_to(np.arange(before.shape[1]), before.shape)
        before = np.where(before < 0, nodes, before)
        steps = lengths[before.ravel(), nodes.ravel()].reshape(before.shape)
        total = np.where(before == nodes, 0.0, steps)
        # Pointer jumping: each pass doubles the number of links that a total covers.
        while ((further := np.take_along_axis(before, before, 1)) != before).any():
            total, before = total + np.take_along_axis(total, before, 1), further
        return np.where(np.isfinite(minutes), total, np.inf)

    return _by_station(along_paths, len(stations), depots)


def _graph(links: Links, stations: Sequence[str]) -> "csr_array":
    ids = dict.fromkeys([*stations, *(id for ends in links for id in ends)])
    number = {id: index for index, id in enumerate(ids)}
    return as_graph([(number[a], number[b]) for a, b in links], list(links.values()), len(ids))


def _by_station(rows_of: Callable[[Integers], Floats], stations: int, depots: int) -> Floats:
    matrix = np.zeros((stations + 1, stations + 1))
    for first in range(0, stations, SOURCES_AT_ONCE):
        sources = np.arange(first, min(first + SOURCES_AT_ONCE, stations))
        matrix[sources, :-1] = rows_of(sources)[:, :stations]
    return with_nearest_depot(matrix, depots)


def with_nearest_depot(matrix: Floats, depots: int) -> Floats:
    """Fill the last row and column with the least of the first `depots`."""
    matrix[-1, :-1] = matrix[:depots, :-1].min(axis=0)
    matrix[:-1, -1] = matrix[:-1, :depots].min(axis=1)
    return matrix
